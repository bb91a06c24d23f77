//! What HPCC and DCQCN share: go-back-N over PFC, and how the defaults of HPCC's authors carry over to other rates.

use crate::interface::{Network, QueueId, Resolved, Time, parse};
use crate::switch::{Overflow, QueueSize};
use crate::transport::{Parts, RecoveryKind};
use parse::Auto;
use std::sync::Arc;

#[derive(clap::Args)]
pub struct RdmaOptions {
    /// Under --queue auto: pause links whose packets fill their share of the buffer, or drop those packets
    #[arg(long, value_name = "CHOICE", default_value = "on", value_parser = parse::variant::<FlowControl>)]
    pfc: FlowControl,
    /// The least rate of a flow: authors is 1Gbps and auto 100Mbps, or less where hosts have under 10Gbps
    #[arg(long, value_name = "RATE", default_value = "authors", value_parser = LeastRate::parse)]
    min_rate: LeastRate,
}

impl RdmaOptions {
    pub fn parts(&self) -> Parts {
        let overflow = if self.pfc == FlowControl::On { Overflow::Pfc } else { Overflow::DropFromShared };
        Parts { recovery: RecoveryKind::GO_BACK_N, overflow, byte_timing: true, ..Parts::default() }
    }
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum FlowControl {
    On,
    Off,
}

#[derive(Clone, Copy)]
enum LeastRate {
    Given(f64),
    /// Slow motion stretches it.
    Named(f64),
}

impl LeastRate {
    fn parse(text: &str) -> Result<LeastRate, String> {
        match text.to_lowercase().as_str() {
            "authors" => Ok(LeastRate::Named(1e9)),
            // The authors' earlier value, which stored scenarios mean by this word.
            "auto" => Ok(LeastRate::Named(100e6)),
            _ => parse::rate(text).map(LeastRate::Given),
        }
    }
}

/// The authors give sizes and steps for each so much of a link's rate.
const UNIT_RATE: f64 = 25e9;
/// Slower hosts count as this fast, in slow motion. Otherwise their thresholds would shrink to less than a packet.
const LEAST_HOST_RATE: f64 = 10e9;
/// For a port with a buffer of its own: the eighth of the shared memory that one input may hold.
const BUFFER_PER_UNIT: f64 = (1 << 20) as f64;

pub struct Rdma {
    pub network: Arc<Network>,
    slow_motion: f64,
    min_rate: LeastRate,
}

impl Rdma {
    pub fn new(options: &RdmaOptions, network: &Arc<Network>) -> Rdma {
        let slow_motion = (LEAST_HOST_RATE / network.host_rate()).max(1.0);
        Rdma { network: network.clone(), slow_motion, min_rate: options.min_rate }
    }

    /// How many times a link's rate holds the 25 Gb/s that the defaults are given for.
    pub fn units(&self, rate: f64) -> f64 {
        (rate * self.slow_motion).max(LEAST_HOST_RATE) / UNIT_RATE
    }

    pub fn buffer(&self, queue: QueueId) -> QueueSize {
        QueueSize::Bytes((BUFFER_PER_UNIT * self.units(self.network.rate_of(queue))) as u64)
    }

    /// A period that was given, or else the authors'.
    pub fn period(&self, given: Auto<f64>, default_s: f64) -> Time {
        self.network.time_of_seconds(given.or(default_s * self.slow_motion)).max(Time::TICK)
    }

    /// A rate that was given, or else the authors' for each 25 Gb/s, as a share of a link's.
    pub fn step(&self, given: Auto<f64>, default: f64, uplink: QueueId) -> f64 {
        given.given().map_or(default / UNIT_RATE, |rate| rate / self.network.rate_of(uplink))
    }

    /// As a share of a link's rate.
    pub fn min_rate(&self, uplink: QueueId) -> f64 {
        let rate = match self.min_rate {
            LeastRate::Given(rate) => rate,
            LeastRate::Named(rate) => rate / self.slow_motion,
        };
        (rate / self.network.rate_of(uplink)).min(1.0)
    }

    /// `--min-rate`, and the options of [`Rdma::step`] with their defaults.
    pub fn resolved(&self, steps: &[(&str, f64)], values: &mut Resolved) {
        for uplink in self.network.queues().filter(|&queue| self.network.is_uplink(queue)) {
            let rate = self.network.rate_of(uplink);
            values.rate("min-rate", self.min_rate(uplink) * rate);
            for &(name, default) in steps {
                values.rate(name, self.step(Auto::Auto, default, uplink) * rate);
            }
        }
    }
}
