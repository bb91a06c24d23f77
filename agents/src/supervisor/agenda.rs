//! What is to happen at which emulated time.

use super::clock::Nanos;
use nix::unistd::Pid;
use std::collections::BTreeMap;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum TimerId {
    /// A process's one timer for `alarm` and `setitimer`.
    Alarm(Pid),
    Posix(Pid, i32),
    /// By the kernel's id of the eventfd that stands for it.
    File(u32),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Due {
    Thread(Pid),
    Timer(TimerId),
}

/// Those of one instant come in the order in which they were added, which repeats where process ids do not.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry {
    pub at: Nanos,
    number: u64,
}

#[derive(Default)]
pub struct Agenda {
    /// Each with its program.
    entries: BTreeMap<Entry, (usize, Due)>,
    added: u64,
}

impl Agenda {
    pub fn add(&mut self, at: Nanos, program: usize, due: Due) -> Entry {
        self.added += 1;
        let entry = Entry { at, number: self.added };
        self.entries.insert(entry, (program, due));
        entry
    }

    pub fn cancel(&mut self, entry: Option<Entry>) {
        if let Some(entry) = entry {
            self.entries.remove(&entry);
        }
    }

    /// The times and their programs, the earliest first.
    pub fn times(&self) -> impl Iterator<Item = (Nanos, usize)> {
        self.entries.iter().map(|(entry, (program, _))| (entry.at, *program))
    }

    pub fn pop_due(&mut self, now: Nanos) -> Option<Due> {
        self.entries.first_entry().filter(|first| first.key().at <= now).map(|first| first.remove().1)
    }
}
