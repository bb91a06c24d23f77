//! Calls with a timeout. Each is made endless as it begins, and its end is put right.

use super::calls::{FUTEX_COMMAND, TimedCall, Timeout};
use super::clock::{self, CALENDAR_START, Fraction, Nanos, UPTIME_START};
use super::ptrace::{self, RESTART_UNLESS_HANDLED, Registers};
use super::thread::{Thread, Wait};
use nix::unistd::Pid;

const MILLISECOND: Nanos = 1_000_000;

/// Where a call has its timeout, and what its clock showed when the run began, if it is no span.
struct Given {
    place: usize,
    fraction: Option<Fraction>,
    clock_start: Option<Nanos>,
}

/// `None` for a clock that stays real.
fn given(timeout: Timeout, args: &[u64; 6]) -> Option<Given> {
    let timespec = |place, clock_start| Given { place, fraction: Some(Fraction::Nanoseconds), clock_start };
    Some(match timeout {
        Timeout::Milliseconds(place) => Given { place, fraction: None, clock_start: None },
        Timeout::Span(place, fraction) => Given { place, fraction: Some(fraction), clock_start: None },
        Timeout::Date(place) => timespec(place, Some(CALENDAR_START)),
        Timeout::Instant(place, clock) => timespec(place, Some(clock::start_of(args[clock])?)),
        Timeout::OfSleep => {
            let start = clock::start_of(args[0])?;
            timespec(2, (args[1] as i32 & libc::TIMER_ABSTIME != 0).then_some(start))
        }
        Timeout::OfFutex => match (args[1] & FUTEX_COMMAND) as i32 {
            libc::FUTEX_WAIT => timespec(3, None),
            libc::FUTEX_LOCK_PI => timespec(3, Some(CALENDAR_START)),
            _ if args[1] as i32 & libc::FUTEX_CLOCK_REALTIME != 0 => timespec(3, Some(CALENDAR_START)),
            _ => timespec(3, Some(UPTIME_START)),
        },
    })
}

fn is_sleep(entry: &Registers) -> bool {
    [libc::SYS_nanosleep, libc::SYS_clock_nanosleep].contains(&entry.call())
}

/// Makes the call endless. `None` leaves it to the kernel, which then returns at once or refuses it. A wait
/// that a signal broke off keeps its deadline if this is the same call again.
pub fn begin(thread: &mut Thread, now: Nanos, call: TimedCall, entry: &Registers) -> Option<Wait> {
    let (id, broken) = (thread.id, thread.broken_wait.take());
    let args = entry.args();
    let Given { place, fraction, clock_start } = given(call.timeout, &args)?;
    let time = match fraction {
        Some(fraction) => fraction.read(id, args[place])?,
        None => u64::from(args[place] as u32) * MILLISECOND,
    };
    let is_same = |wait: &Wait| (wait.entry.0.rip, wait.entry.args()) == (entry.0.rip, args);
    let deadline = match (broken.filter(is_same), clock_start) {
        (Some(wait), _) => wait.deadline,
        // Even a time that has passed is ours, as the real clock may be behind it.
        (None, Some(start)) => time.saturating_sub(start).max(now),
        (None, None) if time == 0 => return None,
        (None, None) => now.saturating_add(time),
    };
    let mut endless = *entry;
    if is_sleep(entry) {
        endless.set_call(libc::SYS_pause);
    } else {
        endless.set_arg(place, if fraction.is_some() { 0 } else { u64::MAX });
    }
    // Event loops live in these calls, so sparing the stop at their end halves the stops. The kernel never starts them
    // again by itself, and a call may change these two registers.
    let detour =
        thread.detour.filter(|_| [libc::SYS_epoll_wait, libc::SYS_epoll_pwait].contains(&entry.call()));
    if let Some(detour) = detour {
        (endless.0.rip, endless.0.rcx, endless.0.r11) = (detour, entry.0.rip, args[3]);
    }
    ptrace::set_registers(id, &endless);
    Some(Wait { entry: *entry, call, deadline, has_expired: false, takes_detour: detour.is_some() })
}

/// Puts the arguments back, and turns our own interruption into the timeout. Returns whether a signal broke it off.
pub fn end(id: Pid, now: Nanos, wait: &Wait, exit: &Registers) -> bool {
    let (mut registers, args) = (wait.entry, wait.entry.args());
    let is_broken = exit.was_interrupted() && !wait.has_expired;
    if is_broken {
        // A traced thread is woken by signals that it ignores, too.
        registers.set_result(RESTART_UNLESS_HANDLED);
    } else if exit.was_interrupted() {
        registers.set_result((-wait.call.error).into());
        if [libc::SYS_select, libc::SYS_pselect6].contains(&registers.call()) {
            let nothing_ready = vec![0; (args[0] as u32).div_ceil(u64::BITS) as usize * 8];
            for &set in args[1..4].iter().filter(|&&set| set != 0) {
                ptrace::write_bytes(id, set, &nothing_ready);
            }
        }
    } else {
        registers.set_result(exit.result());
    }
    if let Some(place) = wait.call.time_left.filter(|_| is_broken || !is_sleep(&registers))
        && let Some(Given { fraction: Some(fraction), clock_start: None, .. }) =
            given(wait.call.timeout, &args)
    {
        fraction.write(id, args[place], wait.deadline.saturating_sub(now));
    }
    ptrace::set_registers(id, &registers);
    is_broken
}
