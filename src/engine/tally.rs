//! What every run counts of its packets.

use super::interface::PortCounts;
use crate::time::Time;

#[derive(Default)]
pub struct Tally {
    pub counts: PortCounts,
    /// The ends of pauses less their starts, in ticks, modulo 2^64.
    pause_balance: u64,
}

impl Tally {
    /// A port has just become paused, or has ceased to be.
    pub fn note_pause(&mut self, now: Time, is_paused: bool) {
        if is_paused {
            self.counts.pauses += 1;
            self.counts.paused_ports += 1;
            self.pause_balance = self.pause_balance.wrapping_sub(now.ticks());
        } else {
            self.counts.paused_ports -= 1;
            self.pause_balance = self.pause_balance.wrapping_add(now.ticks());
        }
    }

    /// Pauses that have not ended count until `now`.
    pub fn counts_at(&self, now: Time) -> PortCounts {
        let open = now.ticks().wrapping_mul(self.counts.paused_ports);
        PortCounts { paused: Time::from_ticks(self.pause_balance.wrapping_add(open)), ..self.counts }
    }
}
