//! The window rule. Every acknowledgement sets the rate, from a reference that moves only once in a round trip.

use super::telemetry::{Telemetry, cells_in};
use crate::machine::Packet;
use crate::schemes::pfc::{Fabric, RateControl};
use crate::time::Time;
use crate::units::Auto;
use std::sync::Arc;

/// For each 25 Gb/s.
pub const STEP: f64 = 10e6;

pub struct Parameters {
    pub fabric: Arc<Fabric>,
    pub base_rtt: Time,
    pub target: f64,
    pub max_stage: u64,
    pub step: Auto<f64>,
}

/// Rates are shares of the host's link.
pub struct WindowRule {
    parameters: Arc<Parameters>,
    step: f64,
    min_rate: f64,
    /// In packets, at the link's rate.
    full_window: f64,
    rate: f64,
    reference: f64,
    /// The paper's `U`.
    load: f64,
    stage: u64,
    /// The reference moves when this packet is acknowledged.
    round_end: u32,
    last: Option<Telemetry>,
}

impl RateControl for WindowRule {
    type Header = Telemetry;
    type Config = Arc<Parameters>;

    fn new(parameters: &Arc<Parameters>, first: &mut Packet<Telemetry>) -> WindowRule {
        first.header = Telemetry::for_links(first.route.len());
        let (fabric, uplink) = (&parameters.fabric, first.route.uplink());
        WindowRule {
            parameters: parameters.clone(),
            step: fabric.step(parameters.step, STEP, uplink),
            min_rate: fabric.min_rate(uplink),
            // The authors hold payload bytes against the link's bytes in a round trip.
            full_window: parameters.base_rtt.over(fabric.network.slot_of(uplink))
                / fabric.network.efficiency(),
            rate: 1.0,
            reference: 1.0,
            load: 1.0,
            stage: 0,
            round_end: 0,
            last: None,
        }
    }

    fn handle_answer(&mut self, _now: Time, answer: &Packet<Telemetry>, next: &Packet<Telemetry>) {
        let Some(last) = self.last.replace(answer.header) else {
            self.round_end = next.seq;
            return;
        };
        let Parameters { ref fabric, base_rtt, target, max_stage, .. } = *self.parameters;
        let (mut highest, mut weight) = (0.0, 0.0);
        for ((stamp, earlier), &queue) in answer.header.stamps.iter().zip(last.stamps).zip(&next.route[1..]) {
            let (interval, in_flight) = (stamp.since(earlier), cells_in(base_rtt, queue, &fabric.network));
            // Rounding can show a little more than a full link, and a counter that has wrapped far more.
            let load = (interval.sent / interval.length.max(1.0)).min(2.0) + interval.queue / in_flight;
            if load > highest {
                highest = load;
                weight = (interval.length / in_flight).min(1.0);
            }
        }
        if highest == 0.0 {
            return;
        }
        self.load += weight * (highest - self.load);
        let scales = self.load >= target || self.stage >= max_stage;
        let scaled = if scales { self.reference * target / self.load } else { self.reference };
        self.rate = (scaled + self.step).clamp(self.min_rate, 1.0);
        if answer.seq >= self.round_end {
            self.reference = self.rate;
            self.stage = if scales { 0 } else { self.stage + 1 };
            self.round_end = self.round_end.max(next.seq);
        }
    }

    fn rate(&mut self, _now: Time) -> f64 {
        self.rate
    }

    fn window(&self) -> f64 {
        self.rate * self.full_window
    }
}
