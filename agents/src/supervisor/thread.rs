//! One thread of a program, and what the kernel tells of it.

use super::agenda::Entry;
use super::calls::TimedCall;
use super::clock::Nanos;
use super::ptrace::Registers;
use nix::unistd::Pid;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;

const FREE_WAITS: u32 = 100;
/// The calls that idle threads are mostly in. Knowing them spares a look at the state, which is slow.
const NEVER_ON_DISK: [i64; 3] = [libc::SYS_futex, libc::SYS_epoll_wait, libc::SYS_epoll_pwait];

/// A timed call that has been made endless.
#[derive(Clone, Copy)]
pub struct Wait {
    /// As the program made the call.
    pub entry: Registers,
    pub call: TimedCall,
    pub deadline: Nanos,
    pub has_expired: bool,
    /// It returns through the vDSO, and we are not told of its end.
    pub takes_detour: bool,
}

/// What a thread that has been stopped still needs of us.
#[derive(Clone, Copy, PartialEq)]
pub enum Request {
    Call,
    /// `rdtsc` or `rdtscp`, by the instruction's length.
    Counter(u64),
}

#[derive(Clone, Copy)]
pub enum Activity {
    /// It runs, or sleeps in a call that is none of ours.
    Free,
    Waiting(Wait),
    /// In a call whose end we must see, with the registers that it began with.
    Calling(Registers),
    /// Free, and asleep on a socket with a timeout since it had used so much of the processor.
    OnSocket {
        processor_time: Nanos,
        has_expired: bool,
    },
    /// We keep it stopped while time passes for it.
    Held(Request),
    Suspended,
}

/// The call in which a thread sleeps.
#[derive(Clone, Copy)]
pub struct Call {
    pub number: i64,
    pub first_argument: u64,
    pub returns_to: u64,
}

impl Call {
    fn parse(line: &str) -> Option<Call> {
        let address = |word: &str| u64::from_str_radix(word.strip_prefix("0x")?, 16).ok();
        let mut words = line.split_ascii_whitespace();
        let (number, first_argument) = (words.next()?.parse().ok()?, address(words.next()?)?);
        Some(Call { number, first_argument, returns_to: address(words.next_back()?)? })
    }
}

pub struct Thread {
    pub id: Pid,
    pub process: Pid,
    pub program: usize,
    pub activity: Activity,
    pub due: Option<Entry>,
    /// The address of the vDSO's detour in its process.
    pub detour: Option<u64>,
    /// As it was when last found blocked.
    pub call: Option<Call>,
    /// A wait that a signal has broken off, and that the kernel will start again.
    pub broken_wait: Option<Wait>,
    /// It waits for its child to execute a program, in a state that looks like a wait for the disk.
    pub is_in_vfork: bool,
    /// When it began to do nothing but read the clock or poll, and until when that has been charged.
    pub spin: (Nanos, Nanos),
    /// The last instant at which it began a timed wait, and how many it began then.
    pub waits: (Nanos, u32),
    /// Under `--cpu measured`: the processor time that has been accounted for, and the least between two of its stops.
    pub charged: Nanos,
    pub stop_cost: Nanos,
    stat: File,
    /// `None` for a process that has made itself private.
    syscall: Option<File>,
    schedstat: Option<File>,
}

fn field<'a>(status: &'a str, name: &str) -> Option<&'a str> {
    status.lines().find_map(|line| line.strip_prefix(name)).map(str::trim)
}

impl Thread {
    pub fn open(id: Pid, program: usize) -> io::Result<Thread> {
        let status = fs::read_to_string(format!("/proc/{id}/status"))?;
        let process =
            field(&status, "Tgid:").and_then(|text| text.parse().ok()).ok_or(io::ErrorKind::InvalidData)?;
        Ok(Thread {
            id,
            process: Pid::from_raw(process),
            program,
            activity: Activity::Free,
            due: None,
            detour: None,
            call: None,
            broken_wait: None,
            is_in_vfork: false,
            spin: (0, Nanos::MAX),
            waits: (0, 0),
            charged: 0,
            stop_cost: Nanos::MAX,
            stat: File::open(format!("/proc/{id}/task/{id}/stat"))?,
            syscall: File::open(format!("/proc/{id}/task/{id}/syscall")).ok(),
            schedstat: None,
        })
    }

    /// Counts a timed wait. Returns whether so many have returned at once that the thread must be polling.
    pub fn is_polling(&mut self, now: Nanos) -> bool {
        self.waits = (now, if self.waits.0 == now { self.waits.1 + 1 } else { 1 });
        self.waits.1 > FREE_WAITS
    }

    /// Whether only another thread, a packet or time can make it go on. One that waits for the disk is not.
    pub fn is_blocked(&mut self) -> bool {
        if matches!(self.activity, Activity::Held(_) | Activity::Suspended) {
            return true;
        }
        // The state alone would not do: the kernel marks a thread as asleep before it looks for what the thread wants,
        // and may preempt it in between. This file waits until it is off the run queue, or says that it runs.
        let mut line = [0; 200];
        let len = self.syscall.as_ref().and_then(|file| file.read_at(&mut line, 0).ok()).unwrap_or(0);
        self.call = str::from_utf8(&line[..len]).ok().and_then(Call::parse);
        !line.starts_with(b"running")
            && (self.call.is_some_and(|call| NEVER_ON_DISK.contains(&call.number)) || self.is_asleep())
    }

    fn is_asleep(&self) -> bool {
        // The state follows the name, which has at most 15 bytes and ends with the last bracket.
        let mut line = [0; 40];
        let len = self.stat.read_at(&mut line, 0).unwrap_or(0);
        match line[..len].iter().rposition(|&byte| byte == b')').and_then(|end| line.get(end + 2)) {
            Some(b'S' | b'Z') => true,
            Some(b'D') => self.is_in_vfork,
            _ => false,
        }
    }

    /// What it has used in all, in the kernel too.
    pub fn processor_time(&mut self) -> Option<Nanos> {
        if self.schedstat.is_none() {
            self.schedstat = File::open(format!("/proc/{0}/task/{0}/schedstat", self.id)).ok();
        }
        let mut line = [0; 64];
        let len = self.schedstat.as_ref()?.read_at(&mut line, 0).ok()?;
        str::from_utf8(&line[..len]).ok()?.split(' ').next()?.parse().ok()
    }

    pub fn name(&self) -> String {
        fs::read_to_string(format!("/proc/{}/comm", self.process)).unwrap_or_default().trim().into()
    }

    pub fn has_handler_for(&self, signal: i32) -> bool {
        let status = fs::read_to_string(format!("/proc/{}/status", self.id)).unwrap_or_default();
        let caught = field(&status, "SigCgt:").and_then(|mask| u64::from_str_radix(mask, 16).ok());
        caught.is_none_or(|caught| caught >> (signal - 1) & 1 == 1)
    }
}
