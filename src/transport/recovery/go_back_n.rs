use super::interface::{Recovery, Scoreboard};
use crate::time::Time;

/// Sends everything again from a lost packet on, as RDMA cards do. The receiver keeps nothing that comes out of order.
#[derive(Debug, Default)]
pub struct GoBackN {
    /// The next packet to send again, until all that had been sent have been.
    next: Option<u32>,
    /// When it last went back, and to which packet.
    last: Option<(Time, u32)>,
    /// The first packet that had not been sent then.
    lost_until: u32,
}

impl GoBackN {
    fn go_back(&mut self, now: Time, seq: u32, board: &Scoreboard) {
        self.next = board.next_unacknowledged(self.next.map_or(seq, |next| next.min(seq)));
        self.last = Some((now, seq));
        self.lost_until = board.first_unsent();
    }
}

impl Recovery for GoBackN {
    fn handle_delivery(&mut self, now: Time, seq: u32, board: &Scoreboard) {
        if self.next == Some(seq) {
            self.next = board.next_unacknowledged(seq);
        }
        // A receiver minds the order within each flow, so only this shows that the flow before has lost its end.
        if seq > board.first_missing() && !self.has_loss(board) {
            self.go_back(now, board.first_missing(), board);
        }
    }

    /// Every packet behind a gap tells of it. Those that were sent before it went back are no news.
    fn handle_nack(&mut self, now: Time, seq: u32, sent_at: Time, board: &Scoreboard) {
        if self.last.is_none_or(|(at, to)| sent_at >= at || seq < to) {
            self.go_back(now, seq, board);
        }
    }

    fn handle_timeout(&mut self, now: Time, board: &Scoreboard) {
        self.go_back(now, board.first_missing(), board);
    }

    fn has_repeat(&self, _: &Scoreboard) -> bool {
        self.next.is_some()
    }

    fn take_repeat(&mut self, board: &Scoreboard) -> Option<u32> {
        let seq = self.next?;
        self.next = board.next_unacknowledged(seq + 1);
        Some(seq)
    }

    fn in_flight(&self, board: &Scoreboard) -> u32 {
        self.next.map_or(board.unacknowledged(), |next| board.unacknowledged_before(next))
    }

    fn has_loss(&self, board: &Scoreboard) -> bool {
        board.first_missing() < self.lost_until
    }
}
