//! The programs' clocks, and the forms in which calls give times.

use super::ptrace;
use nix::unistd::Pid;

/// Emulated time since the run began, or a span of it.
pub type Nanos = u64;

pub const SECOND: Nanos = 1_000_000_000;
/// What the clocks show when a run begins, so that it repeats: the start of 2026, and a day since boot.
pub const CALENDAR_START: Nanos = 1_767_225_600 * SECOND;
pub const UPTIME_START: Nanos = 86_400 * SECOND;

/// A bit for each clock id: `REALTIME`, its coarse and alarm forms, and `TAI`.
pub const CALENDAR_CLOCKS: u32 = 1 << 0 | 1 << 5 | 1 << 8 | 1 << 11;
/// `MONOTONIC`, its raw and coarse forms, `BOOTTIME` and its alarm form.
pub const UPTIME_CLOCKS: u32 = 1 << 1 | 1 << 4 | 1 << 6 | 1 << 7 | 1 << 9;

/// What a clock shows when the run begins. `None` for one that counts a processor's time, which stays real.
pub fn start_of(clock: u64) -> Option<Nanos> {
    let bit = 1u32.checked_shl(clock as u32)?;
    [(CALENDAR_CLOCKS, CALENDAR_START), (UPTIME_CLOCKS, UPTIME_START)]
        .into_iter()
        .find_map(|(clocks, start)| (clocks & bit != 0).then_some(start))
}

/// Seconds, and then a number of these.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Fraction {
    Nanoseconds = 1,
    Microseconds = 1000,
}

impl Fraction {
    /// `None` for what the kernel refuses.
    pub fn join(self, [seconds, fraction]: [i64; 2]) -> Option<Nanos> {
        let (seconds, fraction) = (u64::try_from(seconds).ok()?, u64::try_from(fraction).ok()?);
        let is_valid = self == Fraction::Microseconds || fraction < SECOND;
        is_valid.then(|| seconds.saturating_mul(SECOND).saturating_add(fraction.saturating_mul(self as u64)))
    }

    pub fn split(self, time: Nanos) -> [i64; 2] {
        [(time / SECOND) as i64, (time % SECOND / self as u64) as i64]
    }

    pub fn read(self, id: Pid, address: u64) -> Option<Nanos> {
        self.join(ptrace::read_words(id, address)?)
    }

    /// A null address asks for nothing.
    pub fn write(self, id: Pid, address: u64, time: Nanos) -> Option<()> {
        if address == 0 { Some(()) } else { ptrace::write_words(id, address, self.split(time)) }
    }
}
