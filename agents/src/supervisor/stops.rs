//! What the supervisor does when a thread stops, and when its time has come.

use super::agenda::Due;
use super::calls::{self, Handling, PACING, REAL_PACING, REAL_TIMESTAMPS, TIMESTAMPS, TimerCall};
use super::clock::{self, CALENDAR_START, Fraction, Nanos, SECOND, UPTIME_START};
use super::ptrace::{self, Event, Registers};
use super::state::{FREE_READS, Supervisor};
use super::thread::{Activity, Request, Thread, Wait};
use super::{socket_timeouts, waits};
use nix::unistd::Pid;
use rand::{Rng, RngCore};

/// A read that stops its thread costs so many that do not, in real time.
const READS_PER_STOP: i64 = 100;
/// What a spinning thread is charged for each batch of reads: a hundredth of its spin so far, within these bounds.
/// The upper one is what a real clock would take for them.
const SPIN_CHARGE: (Nanos, Nanos) = (1000, 25 * FREE_READS as Nanos);
const TICKS_PER_SECOND: Nanos = 100;
const MOST_RANDOM_BYTES: u64 = 1 << 20;

/// The length of the instruction, if a thread has faulted on `rdtsc` or `rdtscp`.
fn counter_instruction(id: Pid) -> Option<u64> {
    let mut code = [0; 3];
    ptrace::read_bytes(id, ptrace::registers(id)?.0.rip, &mut code).filter(|()| ptrace::is_fault(id))?;
    match code {
        [0x0f, 0x31, _] => Some(2),
        [0x0f, 0x01, 0xf9] => Some(3),
        _ => None,
    }
}

impl Supervisor {
    pub(super) fn handle_event(&mut self, id: Pid, event: Event) {
        if matches!(event, Event::Signal(_) | Event::Interrupted | Event::Suspended) {
            self.end_detour(id);
        }
        let Some(thread) = self.threads.get_mut(&id) else {
            self.unclaimed.insert(id, event);
            return;
        };
        match event {
            Event::Ended(status) => return self.handle_end(id, status),
            Event::CallBegins => return self.handle_request(id, Request::Call),
            Event::CallEnds => self.end_call(id),
            Event::Signal(signal) => {
                if let Some(len) = (signal == libc::SIGSEGV).then(|| counter_instruction(id)).flatten() {
                    return self.handle_request(id, Request::Counter(len));
                }
                // The call then fails with EINTR, and the next is a new one.
                if thread.broken_wait.is_some() && thread.has_handler_for(signal) {
                    thread.broken_wait = None;
                }
                return ptrace::resume(id, signal);
            }
            Event::Spawned { is_vfork } => {
                thread.is_in_vfork = is_vfork;
                self.claim_child(id);
            }
            Event::VforkDone => thread.is_in_vfork = false,
            Event::Executed => return self.handle_exec(id),
            Event::Suspended => {
                thread.activity = Activity::Suspended;
                return ptrace::listen(id);
            }
            Event::Interrupted => match thread.activity {
                Activity::Waiting(_) | Activity::Calling(_) => return ptrace::resume_within_call(id),
                Activity::OnSocket { has_expired: true, .. } => {
                    thread.activity = Activity::Free;
                    socket_timeouts::time_out(id);
                }
                _ => thread.activity = Activity::Free,
            },
        }
        ptrace::resume(id, 0);
    }

    /// The thread has been stopped in a wait that takes the detour, or after it.
    fn end_detour(&mut self, id: Pid) {
        let Some(thread) = self.threads.get_mut(&id) else { return };
        if matches!(thread.activity, Activity::Waiting(wait) if wait.takes_detour) {
            if ptrace::registers(id).map(|registers| registers.0.rip) != thread.detour {
                thread.activity = Activity::Free;
            }
            self.end_call(id);
        }
    }

    fn claim_child(&mut self, parent: Pid) {
        let Some(child) = ptrace::other_thread(parent) else { return };
        let early = self.unclaimed.remove(&child);
        if let Ok(mut thread) = Thread::open(child, self.threads[&parent].program) {
            thread.detour = self.threads[&parent].detour;
            self.threads.insert(child, thread);
            if let Some(event) = early {
                self.handle_event(child, event);
            }
        }
    }

    fn remove_thread(&mut self, id: Pid) -> Option<Thread> {
        let thread = self.threads.remove(&id)?;
        self.agenda.cancel(thread.due);
        Some(thread)
    }

    fn handle_end(&mut self, id: Pid, status: i32) {
        let Some(Thread { process, program, .. }) = self.remove_thread(id) else { return };
        if process == id {
            self.timers.forget(process, true, &mut self.agenda);
        }
        if self.programs[&program].0 == id {
            self.ended.push((program, status));
        }
    }

    fn handle_exec(&mut self, id: Pid) {
        // A thread that executes a program takes its process's id, and its own ends without a word.
        let Some(Thread { program, .. }) = self.remove_thread(id) else { return };
        ptrace::other_thread(id).and_then(|former| self.remove_thread(former));
        self.timers.forget(id, false, &mut self.agenda);
        let Ok(mut thread) = Thread::open(id, program) else { return };
        let random = self.random(program).random();
        let installed = self.vdso.install(id, random);
        thread.charged = thread.processor_time().unwrap_or(0);
        thread.detour = installed.unwrap_or(None);
        self.threads.insert(id, thread);
        match installed {
            Err(Some(event)) => self.handle_event(id, event),
            _ => ptrace::resume(id, 0),
        }
    }

    fn random(&mut self, program: usize) -> &mut impl RngCore {
        &mut self.programs.get_mut(&program).expect("each thread is of a program").1
    }

    /// Holds the thread first, if it owes time.
    fn handle_request(&mut self, id: Pid, request: Request) {
        let Some(registers) = ptrace::registers(id) else { return };
        let Some(thread) = self.threads.get_mut(&id) else { return };
        let handling = if request == Request::Call {
            calls::handling(registers.call())
        } else {
            Some(Handling::ReadClock)
        };
        let is_spinning = match handling {
            Some(Handling::Wait(_)) => thread.is_polling(self.now),
            Some(
                Handling::ReadClock
                | Handling::ReadTimeOfDay
                | Handling::ReadSeconds
                | Handling::ReadTicks
                | Handling::Yield,
            ) => !self.vdso.take_reads(READS_PER_STOP),
            _ => false,
        };
        self.agenda.cancel(thread.due.take());
        thread.activity = Activity::Free;
        let owed = if self.measures_cpu {
            let used = thread.processor_time().unwrap_or(0).saturating_sub(thread.charged);
            thread.charged += used;
            thread.stop_cost = thread.stop_cost.min(used);
            used - thread.stop_cost
        } else if is_spinning {
            let since = if thread.spin.1 == self.now { thread.spin.0 } else { self.now };
            let charge = ((self.now - since) / 100).clamp(SPIN_CHARGE.0, SPIN_CHARGE.1);
            thread.spin = (since, self.now + charge);
            charge
        } else {
            0
        };
        if owed == 0 {
            return self.serve(id, request, registers);
        }
        thread.activity = Activity::Held(request);
        thread.due = Some(self.agenda.add(self.now + owed, thread.program, Due::Thread(id)));
        self.allow_reads();
    }

    fn serve(&mut self, id: Pid, request: Request, mut registers: Registers) {
        if let Request::Counter(len) = request {
            let cycles = ((UPTIME_START + self.now) as f64 * self.cycles_per_ns) as u64;
            let own = &mut registers.0;
            (own.rax, own.rdx, own.rip) = (cycles & u64::from(u32::MAX), cycles >> 32, own.rip + len);
            own.rcx = if len == 3 { 0 } else { own.rcx };
            ptrace::set_registers(id, &registers);
            return ptrace::resume(id, 0);
        }
        let is_ours = |&handling: &Handling| {
            !self.measures_cpu || calls::is_ours(registers.call(), handling, &registers.args())
        };
        let handling = calls::handling(registers.call()).filter(is_ours);
        if let Some(result) = handling.and_then(|handling| self.begin_call(id, handling, &registers)) {
            registers.set_call(-1);
            registers.set_result(result);
            ptrace::set_registers(id, &registers);
        }
        match self.threads[&id].activity {
            Activity::Free | Activity::Waiting(Wait { takes_detour: true, .. }) => ptrace::resume(id, 0),
            _ => ptrace::resume_within_call(id),
        }
    }

    /// The call's result, or `None` if the kernel is to make it.
    fn begin_call(&mut self, id: Pid, handling: Handling, registers: &Registers) -> Option<i64> {
        let (now, args, thread) = (self.now, registers.args(), self.threads.get_mut(&id)?);
        let program = thread.program;
        match handling {
            Handling::ReadClock => {
                Fraction::Nanoseconds.write(id, args[1], clock::start_of(args[0])? + now).map(|()| 0)
            }
            Handling::ReadTimeOfDay => {
                Fraction::Microseconds.write(id, args[0], CALENDAR_START + now)?;
                ptrace::write_words(id, args[1], [0]);
                Some(0)
            }
            Handling::ReadSeconds => {
                let seconds = ((CALENDAR_START + now) / SECOND) as i64;
                ptrace::write_words(id, args[0], [seconds]);
                Some(seconds)
            }
            Handling::Wait(call) => {
                let wait = waits::begin(thread, now, call, registers)?;
                thread.activity = Activity::Waiting(wait);
                thread.due = Some(self.agenda.add(wait.deadline, program, Due::Thread(id)));
                None
            }
            Handling::ReadTicks | Handling::Timer(TimerCall::CreateEventFile) => {
                thread.activity = Activity::Calling(*registers);
                None
            }
            Handling::Timer(TimerCall::CreateFile) => {
                clock::start_of(args[0])?;
                let mut eventfd = *registers;
                eventfd.set_call(libc::SYS_eventfd2);
                eventfd.set_arg(0, 0);
                ptrace::set_registers(id, &eventfd);
                thread.activity = Activity::Calling(*registers);
                None
            }
            Handling::Timer(call) => self.timers.answer(call, thread, args, now, &mut self.agenda),
            Handling::SetSocketOption if args[1] as i32 == libc::SOL_TCP => Some(0),
            Handling::SetSocketOption if u64::from(args[2] as u32) == PACING => {
                self.warnings.insert((program, REAL_PACING));
                Some(0)
            }
            Handling::SetSocketOption if TIMESTAMPS.contains(&u64::from(args[2] as u32)) => {
                self.warnings.insert((program, REAL_TIMESTAMPS));
                Some((-libc::ENOPROTOOPT).into())
            }
            Handling::SetSocketOption => self.socket_timeouts.set(id, args),
            Handling::GetSocketOption => self.socket_timeouts.get(id, args),
            Handling::Random => {
                let mut bytes = vec![0; args[1].min(MOST_RANDOM_BYTES) as usize];
                self.random(program).fill_bytes(&mut bytes);
                ptrace::write_bytes(id, args[0], &bytes).map(|()| bytes.len() as i64)
            }
            Handling::Yield => None,
            Handling::Ignore => Some(0),
            Handling::Refuse(what) | Handling::Warn(what) => {
                self.warnings.insert((program, what));
                matches!(handling, Handling::Refuse(_)).then_some((-libc::ENOSYS).into())
            }
        }
    }

    fn end_call(&mut self, id: Pid) {
        let (Some(thread), Some(exit)) = (self.threads.get_mut(&id), ptrace::registers(id)) else { return };
        self.agenda.cancel(thread.due.take());
        match std::mem::replace(&mut thread.activity, Activity::Free) {
            Activity::Waiting(wait) => {
                thread.broken_wait = waits::end(id, self.now, &wait, &exit).then_some(wait)
            }
            Activity::Calling(mut entry) => {
                if entry.call() == libc::SYS_times {
                    entry.set_result(((UPTIME_START + self.now) / (SECOND / TICKS_PER_SECOND)) as i64);
                } else {
                    self.timers.note_file(thread, &entry, exit.result() as i32, &mut self.agenda);
                    entry.set_result(exit.result());
                }
                ptrace::set_registers(id, &entry);
            }
            _ => {}
        }
        // What we have just cost it is no computing of its own.
        if self.measures_cpu {
            thread.charged = thread.processor_time().unwrap_or(thread.charged);
        }
    }

    /// Lets the first timeout or timer happen, if it is due. Call it only while all threads are blocked.
    pub fn wake_next(&mut self) -> bool {
        match self.pop_due() {
            None => return false,
            Some(Due::Timer(timer)) => self.timers.fire(timer, self.now, &mut self.agenda),
            Some(Due::Thread(id)) => self.wake_thread(id),
        }
        true
    }

    fn wake_thread(&mut self, id: Pid) {
        let Some(thread) = self.threads.get_mut(&id) else { return };
        thread.due = None;
        match &mut thread.activity {
            Activity::Waiting(wait) => wait.has_expired = true,
            Activity::OnSocket { has_expired, .. } => *has_expired = true,
            &mut Activity::Held(request) => {
                thread.activity = Activity::Free;
                if let Some(registers) = ptrace::registers(id) {
                    self.serve(id, request, registers);
                }
                return;
            }
            _ => return,
        }
        ptrace::interrupt(id);
    }
}
