//! pFabric's own recovery. Spraying reorders packets, so only a timeout or a trimmed header reveals a loss.

use crate::interface::Time;
use crate::transport::{Recovery, Scoreboard};
use std::collections::BTreeSet;

#[derive(Default)]
pub struct OnTimeout {
    /// After a timeout: the next of the missing packets to send again.
    next: Option<u32>,
    trimmed: BTreeSet<u32>,
    /// One past the last that was given up as lost.
    lost_until: u32,
}

impl Recovery for OnTimeout {
    fn handle_delivery(&mut self, _now: Time, seq: u32, board: &Scoreboard) {
        if self.next == Some(seq) {
            self.next = board.next_unacknowledged(seq);
        }
        self.trimmed.remove(&seq);
    }

    fn handle_nack(&mut self, _now: Time, seq: u32, _sent_at: Time, board: &Scoreboard) {
        if seq < self.next.unwrap_or(board.first_unsent()) && !board.has_arrived(seq) {
            self.trimmed.insert(seq);
            self.lost_until = self.lost_until.max(seq + 1);
        }
    }

    fn handle_timeout(&mut self, _now: Time, board: &Scoreboard) {
        self.next = board.next_unacknowledged(0);
        self.trimmed.clear();
        self.lost_until = board.first_unsent();
    }

    fn has_repeat(&self, _: &Scoreboard) -> bool {
        self.next.is_some() || !self.trimmed.is_empty()
    }

    fn take_repeat(&mut self, board: &Scoreboard) -> Option<u32> {
        self.trimmed.pop_first().or_else(|| {
            let seq = self.next?;
            self.next = board.next_unacknowledged(seq + 1);
            Some(seq)
        })
    }

    /// The window starts at the first missing packet, whatever has arrived beyond it.
    fn in_flight(&self, board: &Scoreboard) -> u32 {
        self.trimmed.first().copied().or(self.next).unwrap_or(board.first_unsent()) - board.first_missing()
    }

    fn has_loss(&self, board: &Scoreboard) -> bool {
        board.first_missing() < self.lost_until
    }
}
