//! Lets the programs run until every one of their threads is blocked.

use super::agenda::Due;
use super::clock::Nanos;
use super::ptrace;
use super::state::Supervisor;
use super::thread::Activity;
use nix::time::ClockId;
use nix::unistd::Pid;
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

/// Threads that still run after so many yields are computing, and we sleep between our looks.
const YIELDS: u32 = 4;
const LONGEST_SLEEP: Duration = Duration::from_millis(1);
const SHORTEST_SLEEP: Duration = Duration::from_micros(10);
/// A yield that takes this long may have given the core to other work, for a whole time slice. A sleep does not.
const SLOW_YIELD: Duration = Duration::from_millis(1);
const SLEEPS_AFTER_SLOW_YIELD: u32 = 200;
const CHECK_EVERY: Duration = Duration::from_millis(100);

/// Why the threads were not left to block.
#[derive(Debug, PartialEq)]
pub enum Unsettled {
    Stopped,
    /// This program has computed the most.
    Endless(usize),
}

/// Of all the process's threads.
fn processor_time(process: Pid) -> Nanos {
    // The kernel's id of that clock, which `clock_getcpuclockid` would spend another call on.
    let clock = ClockId::from_raw(!process.as_raw() << 3 | 2);
    clock.now().map_or(0, |time| Duration::from(time).as_nanos() as Nanos)
}

impl Supervisor {
    fn processor_time(&self) -> Nanos {
        self.processes().map(|(_, process)| processor_time(process)).sum()
    }

    /// The threads are looked at one by one, so this holds only if none of them has run meanwhile.
    fn are_all_blocked(&mut self) -> bool {
        let before = self.processor_time();
        self.threads.values_mut().all(|thread| thread.is_blocked()) && self.processor_time() == before
    }

    fn give_way(&mut self, idle_looks: u32) {
        if idle_looks < YIELDS && self.contended_waits == 0 {
            let start = Instant::now();
            std::thread::yield_now();
            self.contended_waits = if start.elapsed() > SLOW_YIELD { SLEEPS_AFTER_SLOW_YIELD } else { 0 };
        } else {
            self.contended_waits = self.contended_waits.saturating_sub(1);
            std::thread::sleep((SHORTEST_SLEEP * (1 + idle_looks)).min(LONGEST_SLEEP));
        }
    }

    /// Gives up once the programs have computed for `patience` without all blocking, or once `must_stop` says so.
    pub fn settle(&mut self, patience: Duration, must_stop: impl Fn() -> bool) -> Result<(), Unsettled> {
        let (mut idle_looks, mut next_check) = (0, Instant::now() + CHECK_EVERY);
        let mut first_seen = BTreeMap::new();
        loop {
            self.give_way(idle_looks);
            let mut event = ptrace::poll_event();
            if event.is_none() && self.are_all_blocked() {
                // A thread that has just ended looks blocked.
                event = ptrace::poll_event();
                if event.is_none() {
                    self.forget_ended_waits();
                    self.time_socket_calls();
                    return Ok(());
                }
            }
            idle_looks = if event.is_some() { 0 } else { idle_looks + 1 };
            if let Some((id, event)) = event {
                self.handle_event(id, event);
            }
            if Instant::now() > next_check {
                next_check = Instant::now() + CHECK_EVERY;
                if must_stop() {
                    return Err(Unsettled::Stopped);
                }
                self.check_patience(patience, &mut first_seen)?;
            }
        }
    }

    /// `used` has each process's program, and its processor time when it was first and last seen.
    fn check_patience(
        &self,
        patience: Duration,
        used: &mut BTreeMap<Pid, (usize, Nanos, Nanos)>,
    ) -> Result<(), Unsettled> {
        for (program, process) in self.processes() {
            let time = processor_time(process);
            used.entry(process).or_insert((program, time, time)).2 = time;
        }
        let spans = used.values().map(|&(program, first, last)| (last.saturating_sub(first), program));
        match spans.clone().max() {
            Some((_, busiest)) if Duration::from_nanos(spans.map(|(span, _)| span).sum()) > patience => {
                Err(Unsettled::Endless(busiest))
            }
            _ => Ok(()),
        }
    }

    /// A thread that sleeps elsewhere has come back through the detour.
    fn forget_ended_waits(&mut self) {
        for thread in self.threads.values_mut() {
            if matches!(thread.activity, Activity::Waiting(wait) if wait.takes_detour)
                && thread.call.is_some_and(|call| Some(call.returns_to) != thread.detour)
            {
                thread.activity = Activity::Free;
                self.agenda.cancel(thread.due.take());
            }
        }
    }

    /// Starts the timeout of each thread that has newly gone to sleep on a socket with one.
    fn time_socket_calls(&mut self) {
        if self.socket_timeouts.is_empty() {
            return;
        }
        for thread in self.threads.values_mut() {
            let known = match thread.activity {
                Activity::Free => None,
                Activity::OnSocket { processor_time, .. } => Some(processor_time),
                _ => continue,
            };
            let processor_time = thread.processor_time().unwrap_or(0);
            if known != Some(processor_time) {
                self.agenda.cancel(thread.due.take());
                let due = |timeout| {
                    self.agenda.add(self.now.saturating_add(timeout), thread.program, Due::Thread(thread.id))
                };
                thread.due = self.socket_timeouts.of(thread).map(due);
                thread.activity = Activity::OnSocket { processor_time, has_expired: false };
            }
        }
    }
}
