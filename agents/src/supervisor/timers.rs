//! Timers that send a signal or make a file readable. The kernel never hears of them.
//!
//! A timerfd is an eventfd in truth, which reads the same. We keep no descriptor of it, as that would keep it in an
//! epoll set after the program has closed it.

use super::agenda::{Agenda, Due, Entry, TimerId};
use super::calls::TimerCall;
use super::clock::{self, CALENDAR_START, Fraction, Nanos, SECOND};
use super::ptrace::{self, Registers};
use super::thread::Thread;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use rustc_hash::FxHashMap;
use std::fs;
use std::os::fd::{AsFd, OwnedFd};

/// Above the kernel's own ids, which timers of processor time keep.
const FIRST_POSIX_ID: i32 = 1 << 24;

#[derive(Clone, Copy)]
enum Effect {
    Nothing,
    Alarm,
    Signal {
        number: i32,
        value: i64,
        thread: Option<Pid>,
    },
    /// By the descriptor that the process last used for it.
    File(i32),
}

struct Timer {
    process: Pid,
    program: usize,
    effect: Effect,
    clock_start: Nanos,
    interval: Nanos,
    next: Option<Entry>,
}

#[derive(Default)]
pub struct Timers {
    timers: FxHashMap<TimerId, Timer>,
    created: i32,
}

fn eventfd_id(process: Pid, descriptor: i32) -> Option<u32> {
    let text = fs::read_to_string(format!("/proc/{process}/fdinfo/{descriptor}")).ok()?;
    text.lines().find_map(|line| line.strip_prefix("eventfd-id:"))?.trim().parse().ok()
}

/// `None` once the process has closed it.
fn find_file(process: Pid, last_descriptor: i32, id: u32) -> Option<OwnedFd> {
    let all =
        std::iter::once_with(|| fs::read_dir(format!("/proc/{process}/fd"))).flatten().flatten().flatten();
    let others = all.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    let descriptor =
        [last_descriptor].into_iter().chain(others).find(|&own| eventfd_id(process, own) == Some(id))?;
    ptrace::borrow_file(process, descriptor)
}

/// Setting a timerfd forgets its expirations.
fn drain(file: OwnedFd) {
    if poll(&mut [PollFd::new(file.as_fd(), PollFlags::POLLIN)], PollTimeout::ZERO) == Ok(1) {
        let _ = nix::unistd::read(&file, &mut [0; 8]);
    }
}

impl Timer {
    fn new(thread: &Thread, effect: Effect, clock_start: Nanos) -> Timer {
        Timer {
            process: thread.process,
            program: thread.program,
            effect,
            clock_start,
            interval: 0,
            next: None,
        }
    }

    fn left(&self, now: Nanos) -> Nanos {
        self.next.map_or(0, |next| next.at.saturating_sub(now).max(1))
    }

    fn set(&mut self, id: TimerId, at: Option<Nanos>, interval: Nanos, agenda: &mut Agenda) {
        agenda.cancel(self.next);
        self.next = at.map(|at| agenda.add(at, self.program, Due::Timer(id)));
        self.interval = interval;
    }

    /// As an `itimerspec` or an `itimerval`.
    fn write(&self, thread: Pid, address: u64, fraction: Fraction, now: Nanos) -> Option<i64> {
        if address != 0 {
            fraction.write(thread, address, self.interval)?;
            fraction.write(thread, address + 16, self.left(now).next_multiple_of(fraction as u64))?;
        }
        Some(0)
    }
}

impl Timers {
    /// The call's result, or `None` to leave it to the kernel. Calls that create a file are seen at their end.
    pub fn answer(
        &mut self,
        call: TimerCall,
        thread: &Thread,
        args: [u64; 6],
        now: Nanos,
        agenda: &mut Agenda,
    ) -> Option<i64> {
        let id = match call {
            TimerCall::Create => return self.create(thread, args),
            TimerCall::SetInterval | TimerCall::GetInterval if args[0] as i32 != libc::ITIMER_REAL => {
                return None;
            }
            TimerCall::Alarm | TimerCall::SetInterval | TimerCall::GetInterval => {
                let id = TimerId::Alarm(thread.process);
                self.timers.entry(id).or_insert_with(|| Timer::new(thread, Effect::Alarm, CALENDAR_START));
                id
            }
            TimerCall::SetFile | TimerCall::GetFile => TimerId::File(eventfd_id(thread.id, args[0] as i32)?),
            _ => TimerId::Posix(thread.process, args[0] as i32),
        };
        let timer = self.timers.get_mut(&id)?;
        let (flags, [new, old], fraction) = match call {
            TimerCall::Alarm => {
                let (left, seconds) = (timer.left(now).div_ceil(SECOND), u64::from(args[0] as u32));
                timer.set(id, (seconds > 0).then(|| now + seconds * SECOND), 0, agenda);
                return Some(left as i64);
            }
            TimerCall::GetInterval => return timer.write(thread.id, args[1], Fraction::Microseconds, now),
            TimerCall::Get | TimerCall::GetFile => {
                return timer.write(thread.id, args[1], Fraction::Nanoseconds, now);
            }
            TimerCall::Delete => {
                agenda.cancel(self.timers.remove(&id)?.next);
                return Some(0);
            }
            TimerCall::SetInterval => (0, [args[1], args[2]], Fraction::Microseconds),
            TimerCall::Set | TimerCall::SetFile => {
                (args[1] as i32, [args[2], args[3]], Fraction::Nanoseconds)
            }
            // Time stands still while a program runs, so no expiration is ever missed.
            _ => return Some(0),
        };
        let (interval, value) = (fraction.read(thread.id, new)?, fraction.read(thread.id, new + 16)?);
        timer.write(thread.id, old, fraction, now)?;
        let at = match flags & libc::TIMER_ABSTIME {
            0 => now.saturating_add(value),
            _ => value.saturating_sub(timer.clock_start).max(now),
        };
        timer.set(id, (value > 0).then_some(at), interval, agenda);
        if call == TimerCall::SetFile {
            (timer.process, timer.effect) = (thread.process, Effect::File(args[0] as i32));
            drain(ptrace::borrow_file(thread.process, args[0] as i32)?);
        }
        Some(0)
    }

    fn create(&mut self, thread: &Thread, [clock, event, answer, ..]: [u64; 6]) -> Option<i64> {
        let (clock_start, number) = (clock::start_of(clock)?, FIRST_POSIX_ID + self.created);
        let effect = if event == 0 {
            Effect::Signal { number: libc::SIGALRM, value: number.into(), thread: None }
        } else {
            // A `sigevent`: its value, its signal and its kind, and its thread.
            let [value, signal_and_kind, target] = ptrace::read_words(thread.id, event)?;
            let thread = Some(Pid::from_raw(target as i32));
            match (signal_and_kind as i32, (signal_and_kind >> 32) as i32) {
                (_, libc::SIGEV_NONE) => Effect::Nothing,
                (number, libc::SIGEV_THREAD_ID) => Effect::Signal { number, value, thread },
                (number, _) => Effect::Signal { number, value, thread: None },
            }
        };
        ptrace::write_bytes(thread.id, answer, &number.to_ne_bytes())?;
        self.created += 1;
        self.timers.insert(TimerId::Posix(thread.process, number), Timer::new(thread, effect, clock_start));
        Some(0)
    }

    /// A call that began with `entry` has made an eventfd.
    pub fn note_file(&mut self, thread: &Thread, entry: &Registers, descriptor: i32, agenda: &mut Agenda) {
        let Some(id) = eventfd_id(thread.id, descriptor).map(TimerId::File) else { return };
        agenda.cancel(self.timers.remove(&id).and_then(|closed| closed.next));
        if let Some(start) =
            clock::start_of(entry.args()[0]).filter(|_| entry.call() == libc::SYS_timerfd_create)
        {
            self.timers.insert(id, Timer::new(thread, Effect::File(descriptor), start));
        }
    }

    pub fn fire(&mut self, id: TimerId, now: Nanos, agenda: &mut Agenda) {
        let Some(timer) = self.timers.get_mut(&id) else { return };
        let next = (timer.interval > 0).then(|| now.saturating_add(timer.interval));
        timer.set(id, next, timer.interval, agenda);
        match (timer.effect, id) {
            (Effect::Alarm, _) => _ = kill(timer.process, Signal::SIGALRM),
            (Effect::Signal { number, value, thread }, TimerId::Posix(process, own)) => {
                ptrace::signal_from_timer(process, thread, number, own, value);
            }
            (Effect::File(descriptor), TimerId::File(own)) => match find_file(timer.process, descriptor, own)
            {
                Some(file) => _ = nix::unistd::write(file, &1u64.to_ne_bytes()),
                None => timer.set(id, None, 0, agenda),
            },
            _ => {}
        }
    }

    /// Those of a process that has ended. One that has executed a program loses only its POSIX timers.
    pub fn forget(&mut self, process: Pid, has_ended: bool, agenda: &mut Agenda) {
        let is_gone = |id: &TimerId, timer: &mut Timer| match id {
            TimerId::Posix(own, _) => *own == process,
            TimerId::Alarm(own) => *own == process && has_ended,
            // Another process may have the file.
            TimerId::File(_) => {
                if timer.process == process && has_ended {
                    agenda.cancel(timer.next.take());
                }
                false
            }
        };
        let gone: Vec<_> = self.timers.extract_if(is_gone).collect();
        for (_, timer) in gone {
            agenda.cancel(timer.next);
        }
    }
}
