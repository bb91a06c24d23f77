//! The window rule. Every acknowledgement sets the rate, from a reference that moves only once in a round trip.

use super::telemetry::Telemetry;
use crate::interface::Time;
use crate::transport::{Ack, CongestionControl, Sending};

/// Rates are shares of the host's link.
pub struct Rule {
    pub base_rtt_cells: f64,
    pub target: f64,
    pub max_stage: u64,
    pub step: f64,
    pub min_rate: f64,
    /// In packets, at the link's rate.
    pub full_window: f64,
}

pub struct WindowRule {
    rule: Rule,
    switches: usize,
    rate: f64,
    reference: f64,
    /// The paper's `U`.
    load: f64,
    stage: u64,
    /// The reference moves when this packet is acknowledged.
    round_end: Option<u32>,
    last: Telemetry,
}

impl WindowRule {
    pub fn new(rule: Rule, switches: usize) -> WindowRule {
        let last = Telemetry::default();
        WindowRule { rule, switches, rate: 1.0, reference: 1.0, load: 1.0, stage: 0, round_end: None, last }
    }

    /// The load of the busiest link since the last ACK, and the share of a round trip that this stands for.
    #[inline]
    fn busiest(&self, telemetry: &Telemetry) -> Option<(f64, f64)> {
        let (mut highest, mut weight) = (0.0, 0.0);
        for interval in telemetry.since(&self.last)? {
            let in_flight = self.rule.base_rtt_cells * interval.speed;
            // Rounding can show a little more than a full link, and a counter that has wrapped far more.
            let load = (interval.sent / interval.length.max(1.0)).min(2.0) + interval.queue / in_flight;
            if load > highest {
                highest = load;
                weight = interval.length / in_flight;
            }
        }
        (highest > 0.0).then(|| (highest, weight.min(1.0)))
    }
}

impl CongestionControl for WindowRule {
    type Signal = Telemetry;
    const IS_PACED: bool = true;

    #[inline]
    fn handle_ack(&mut self, ack: &Ack<Telemetry>) {
        let busiest = self.busiest(ack.signal);
        // A trimmed packet has only the stamps from before that switch.
        if busiest.is_some() || !ack.is_nack {
            self.last.copy_from(ack.signal);
        }
        let round_end = *self.round_end.get_or_insert(ack.progress.first_unsent);
        let Some((highest, weight)) = busiest else { return };
        let Rule { target, max_stage, step, min_rate, .. } = self.rule;
        self.load += weight * (highest - self.load);
        let scales = self.load >= target || self.stage >= max_stage;
        let scaled = if scales { self.reference * target / self.load } else { self.reference };
        self.rate = (scaled + step).clamp(min_rate, 1.0);
        if ack.progress.first_missing > round_end {
            self.reference = self.rate;
            self.stage = if scales { 0 } else { self.stage + 1 };
            self.round_end = Some(ack.progress.first_unsent);
        }
    }

    #[inline]
    fn handle_send(&mut self, _: &Sending) -> Telemetry {
        Telemetry::with_room_for(self.switches)
    }

    #[inline]
    fn window(&self) -> f64 {
        self.rate * self.rule.full_window
    }

    #[inline]
    fn rate(&mut self, _now: Time) -> f64 {
        self.rate
    }
}
