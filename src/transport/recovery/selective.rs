use super::interface::{Recovery, Scoreboard};
use crate::time::Time;
use std::collections::BTreeSet;

/// A packet is lost once this many later ones have arrived.
const DUPLICATES_FOR_LOSS: usize = 3;

/// Sends again only what is lost, after RFC 6675: a packet that three later ones have passed, or that was trimmed.
#[derive(Debug, Default)]
pub struct Selective {
    /// The highest that have arrived, in rising order.
    highest: [u32; DUPLICATES_FOR_LOSS],
    /// The packets before this one have been passed by three, or have timed out.
    passed_until: u32,
    /// Later ones that were trimmed. They have been sent again, and being passed says nothing of that copy.
    trimmed: BTreeSet<u32>,
    /// Those that wait to be sent again.
    lost: BTreeSet<u32>,
    /// One past the last that was ever lost.
    lost_until: u32,
}

impl Selective {
    fn lose(&mut self, seq: u32) {
        self.lost.insert(seq);
        self.lost_until = self.lost_until.max(seq + 1);
    }
}

impl Recovery for Selective {
    fn handle_delivery(&mut self, _now: Time, seq: u32, board: &Scoreboard) {
        if seq < self.lost_until {
            self.lost.remove(&seq);
            self.trimmed.remove(&seq);
        }
        if seq > self.highest[0] {
            let [_, middle, top] = self.highest;
            self.highest = [middle.min(seq), seq.clamp(middle, top), top.max(seq)];
        }
        for passed in self.passed_until.max(board.first_missing())..self.highest[0] {
            if !board.has_arrived(passed) && !self.trimmed.remove(&passed) {
                self.lose(passed);
            }
        }
        self.passed_until = self.passed_until.max(self.highest[0]);
    }

    fn handle_nack(&mut self, _now: Time, seq: u32, _sent_at: Time, board: &Scoreboard) {
        if seq < board.first_unsent() && !board.has_arrived(seq) {
            self.trimmed.extend((seq >= self.passed_until).then_some(seq));
            self.lose(seq);
        }
    }

    fn handle_timeout(&mut self, _now: Time, board: &Scoreboard) {
        for seq in (board.first_missing()..board.first_unsent()).filter(|&seq| !board.has_arrived(seq)) {
            self.lose(seq);
        }
        self.passed_until = board.first_unsent();
        self.trimmed.clear();
    }

    fn has_repeat(&self, _: &Scoreboard) -> bool {
        !self.lost.is_empty()
    }

    fn take_repeat(&mut self, _: &Scoreboard) -> Option<u32> {
        self.lost.pop_first()
    }

    fn in_flight(&self, board: &Scoreboard) -> u32 {
        board.unacknowledged() - self.lost.len() as u32
    }

    fn has_loss(&self, board: &Scoreboard) -> bool {
        board.first_missing() < self.lost_until
    }
}
