//! The congestion window, in packets: Reno's growth, DCTCP's cut (RFC 8257), and proportional rate reduction
//! (RFC 6937). Where those leave a choice about marks, this takes ns-3's, and about losses, Linux's.

use crate::transport::{Ack, CongestionControl, Progress, Sending};

/// After a loss. Marks may cut further, down to one packet in flight.
const LEAST_THRESHOLD: f64 = 2.0;

/// The running estimate of the share of marked packets.
struct Alpha {
    gain: f64,
    value: f64,
    delivered: u32,
    marked: u32,
    window_end: u32,
}

impl Alpha {
    fn observe(&mut self, delivered: u32, is_marked: bool, progress: Progress) {
        self.delivered += delivered;
        self.marked += if is_marked { delivered } else { 0 };
        if progress.first_missing >= self.window_end && self.delivered > 0 {
            self.value += self.gain * (f64::from(self.marked) / f64::from(self.delivered) - self.value);
            self.delivered = 0;
            self.marked = 0;
            self.window_end = progress.first_unsent;
        }
    }
}

/// Spreads a cut over a round trip, so that the sender neither falls silent nor bursts.
#[derive(Default)]
struct RateReduction {
    flight_at_start: f64,
    delivered: f64,
    sent: f64,
}

impl RateReduction {
    /// The packets that one acknowledgement lets go.
    fn allowance(&mut self, delivered: f64, in_flight: f64, threshold: f64) -> f64 {
        self.delivered += delivered;
        let allowance = if in_flight > threshold {
            // The RFC rounds this up. ns-3 does much the same by counting one packet ahead.
            (self.delivered + 1.0) * threshold / self.flight_at_start - self.sent
        } else {
            (threshold - in_flight).min((self.delivered - self.sent).max(delivered) + 1.0)
        };
        allowance.max(if self.sent == 0.0 { 1.0 } else { 0.0 })
    }
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Open,
    AfterMark,
    AfterLoss,
    AfterTimeout,
}

pub struct Window {
    size: f64,
    /// Of slow start.
    threshold: f64,
    /// Acknowledged packets towards the next step of congestion avoidance.
    credit: u32,
    alpha: Alpha,
    state: State,
    /// The first packet sent after the last cut. Its acknowledgement opens the window again.
    first_after_cut: u32,
    reduction: RateReduction,
    /// As in Linux, a connection of short flows does not grow a window that it has never used.
    most_in_flight: u32,
}

impl Window {
    pub fn new(initial: u32, gain: f64) -> Window {
        Window {
            size: initial.into(),
            threshold: f64::INFINITY,
            credit: 0,
            alpha: Alpha { gain, value: 1.0, delivered: 0, marked: 0, window_end: initial },
            state: State::Open,
            first_after_cut: 0,
            reduction: RateReduction::default(),
            most_in_flight: 0,
        }
    }

    /// The packets that may be in flight.
    fn limit(&self) -> u32 {
        (self.size as u32).max(1)
    }

    fn is_reducing(&self) -> bool {
        matches!(self.state, State::AfterMark | State::AfterLoss)
    }

    fn half(&self) -> f64 {
        (self.size / 2.0).max(LEAST_THRESHOLD)
    }

    fn cut(&mut self, state: State, threshold: f64, progress: Progress) {
        self.state = state;
        self.threshold = threshold;
        self.first_after_cut = progress.first_unsent;
        let flight_at_start = f64::from(progress.first_unsent - progress.first_missing).max(1.0);
        self.reduction = RateReduction { flight_at_start, ..RateReduction::default() };
    }

    /// In congestion avoidance, by a whole packet once a window's worth has been acknowledged.
    fn grow(&mut self, delivered: u32) {
        if self.size < self.threshold {
            self.size = (self.size + f64::from(delivered)).min(self.threshold);
            return;
        }
        let step = self.limit();
        // Credit from before a cut is good for one packet at most.
        if self.credit >= step {
            self.credit = 0;
            self.size += 1.0;
        }
        self.credit += delivered;
        self.size += f64::from(self.credit / step);
        self.credit %= step;
    }
}

impl CongestionControl for Window {
    type Signal = ();

    #[inline]
    fn handle_ack(&mut self, ack: &Ack<()>) {
        let Ack { delivered, is_marked, progress, .. } = *ack;
        if delivered == 0 && !ack.is_nack {
            return;
        }
        if self.state != State::Open && progress.first_missing > self.first_after_cut {
            if self.is_reducing() {
                self.size = self.threshold;
            }
            self.state = State::Open;
        }
        if progress.has_loss && matches!(self.state, State::Open | State::AfterMark) {
            self.cut(State::AfterLoss, self.half(), progress);
        } else if is_marked && self.state == State::Open {
            self.cut(State::AfterMark, self.size * (1.0 - self.alpha.value / 2.0), progress);
        }
        self.alpha.observe(delivered, is_marked, progress);
        if self.is_reducing() {
            let in_flight = f64::from(progress.in_flight);
            self.size = in_flight + self.reduction.allowance(delivered.into(), in_flight, self.threshold);
        } else if self.size < 2.0 * f64::from(self.most_in_flight) {
            self.grow(delivered);
        }
    }

    /// One loss halves the threshold only once.
    fn handle_timeout(&mut self, progress: Progress, is_repeat: bool) {
        let threshold =
            if is_repeat || self.state == State::AfterLoss { self.threshold } else { self.half() };
        self.cut(State::AfterTimeout, threshold, progress);
        self.size = 1.0;
        self.credit = 0;
    }

    #[inline]
    fn handle_send(&mut self, sending: &Sending) {
        self.reduction.sent += 1.0;
        self.most_in_flight = self.most_in_flight.max(sending.in_flight + 1);
    }

    #[inline]
    fn window(&self) -> f64 {
        self.limit().into()
    }
}
