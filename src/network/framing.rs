//! How packets are timed, and how long a tick must be for that to be exact.

use crate::time::Time;
use num_integer::Integer;

/// The payload when nothing calls for a smaller one.
pub const FULL_PAYLOAD: u32 = 1400;
pub const MAX_PAYLOAD: u32 = 9000;

const FEWEST_TICKS: u64 = 1 << 20;
/// A frame has 32 bits for its ticks within a slot.
const MOST_TICKS: u64 = 1 << 32;
/// For rates that share no measure. Each packet's time is then rounded to a tick.
const ROUNDED_TICKS: u64 = 1 << 28;
/// Under `bytes` a delay is rounded to a tick, and a path's delays must still add up to well within a nanosecond.
const LONGEST_TICK_S: f64 = 10e-12;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Timing {
    /// The paper's idealisation: every packet takes one slot of its link, and only data queues.
    Slots,
    /// A packet takes the time of its bytes, header included, and every packet queues.
    Bytes,
}

impl Timing {
    pub fn name(self) -> &'static str {
        match self {
            Timing::Slots => "slots",
            Timing::Bytes => "bytes",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Framing {
    pub timing: Timing,
    pub payload: u32,
    /// 0 under `slots`.
    pub header: u32,
    /// Packets start only on their link's slot boundaries, and data takes a whole slot. Always so under `slots`.
    pub is_slotted: bool,
    /// The paper's virtual networks take each flow's time on the wire, and round nothing.
    pub has_unslotted_schedule: bool,
}

impl Framing {
    pub fn full_packet(&self) -> u32 {
        self.payload + self.header
    }

    /// The slowest link's slot, in so many ticks that each link's slot is whole, and under `bytes` each byte's time.
    pub(super) fn slot(&self, rates: &[f64], slot_s: f64) -> Time {
        let rates = rates.iter().map(|rate| rate.round() as u64);
        let slowest = rates.clone().min().unwrap_or(1);
        let per_packet = if self.timing == Timing::Bytes { self.full_packet() } else { 1 };
        let parts = rates
            .map(|rate| rate / rate.gcd(&slowest))
            .try_fold(1u64, |parts, own| (parts / parts.gcd(&own)).checked_mul(own));
        let exact = parts.and_then(|parts| parts.checked_mul(per_packet.into()));
        let mut ticks = exact.filter(|&ticks| ticks <= MOST_TICKS).unwrap_or(ROUNDED_TICKS);
        let is_coarse = |ticks: u64| {
            ticks < FEWEST_TICKS || self.timing == Timing::Bytes && slot_s / ticks as f64 > LONGEST_TICK_S
        };
        while is_coarse(ticks) && 2 * ticks <= MOST_TICKS {
            ticks *= 2;
        }
        Time::from_ticks(ticks)
    }
}
