//! HPCC (Li and others, 2019): switches stamp their load into packets, and senders keep the busiest link just short of full.

mod control;
mod telemetry;

use super::rdma::{Rdma, RdmaOptions};
use crate::interface::{Network, NodeContext, QueueId, Resolved, Route, Time, parse};
use crate::switch::{Fifo, QueueSize, Switches};
use crate::transport::{Parts, Transport};
use control::{Rule, WindowRule};
use parse::Auto;
use std::sync::Arc;
use telemetry::{Cells, MOST_STAMPS, Stamping};

#[derive(clap::Args)]
pub struct Options {
    /// The use of the busiest link that senders aim at, eta
    #[arg(long, value_name = "SHARE", default_value = "0.95", value_parser = |text: &str| parse::share_within(text, 0.01..=1.0))]
    target_use: f64,
    /// The rounds of additive increase before a multiplicative one
    #[arg(long, value_name = "COUNT", default_value = "0", value_parser = parse::count)]
    max_stage: u64,
    /// The additive increase
    #[arg(long, value_name = "RATE", default_value = "auto", value_parser = parse::auto(parse::rate))]
    rate_step: Auto<f64>,
    /// The round trip T that turns rates into windows
    #[arg(long, value_name = "TIME", default_value = "auto", value_parser = parse::auto(parse::duration))]
    base_rtt: Auto<f64>,
    #[command(flatten)]
    rdma: RdmaOptions,
}

/// For each 25 Gb/s.
const STEP: f64 = 10e6;

pub struct Hpcc {
    rdma: Rdma,
    cells: Cells,
    base_rtt: Time,
    target: f64,
    max_stage: u64,
    step: Auto<f64>,
}

impl Transport for Hpcc {
    const NAME: &'static str = "hpcc";
    type Options = Options;
    type Control = WindowRule;
    type Queue = Fifo;
    type Marker = Stamping;

    fn parts(options: &Options) -> Parts {
        let mut parts = options.rdma.parts();
        parts.needs_one_path = true;
        parts
    }

    fn new(options: &Options, network: &Arc<Network>, _: &Switches) -> Result<Hpcc, String> {
        let given = options.base_rtt.given().map(|seconds| network.time_of_seconds(seconds));
        if given == Some(Time::ZERO) {
            return Err("a round trip of 0 leaves no window; give --base-rtt more than 0, or auto".into());
        }
        let switches = network.most_links() - 1;
        if switches > MOST_STAMPS {
            return Err(format!(
                "HPCC's packets have room for the stamps of {MOST_STAMPS} switches, and a path here crosses {switches}; \
                 choose a scheme without telemetry, such as dcqcn"
            ));
        }
        Ok(Hpcc {
            rdma: Rdma::new(&options.rdma, network),
            cells: Cells::new(network),
            base_rtt: given.unwrap_or_else(|| network.longest_round_trip()),
            target: options.target_use,
            max_stage: options.max_stage,
            step: options.rate_step,
        })
    }

    fn control(&self, route: &Route) -> WindowRule {
        let (network, uplink) = (&self.rdma.network, route.uplink());
        // The authors hold payload bytes against the link's bytes in a round trip.
        let payload_share = f64::from(network.payload()) / f64::from(network.full_packet());
        let rule = Rule {
            base_rtt_cells: self.cells.within(self.base_rtt),
            target: self.target,
            max_stage: self.max_stage,
            step: self.rdma.step(self.step, STEP, uplink),
            min_rate: self.rdma.min_rate(uplink),
            full_window: self.base_rtt.over(network.slot_of(uplink)) / payload_share,
        };
        WindowRule::new(rule, route.len() - 1)
    }

    fn port(&self, queue: QueueId, _: &mut NodeContext) -> (Fifo, Stamping) {
        (Fifo::default(), Stamping::new(queue, self.cells, &self.rdma.network))
    }

    fn buffer(&self, queue: QueueId, given: Option<QueueSize>) -> QueueSize {
        given.unwrap_or_else(|| self.rdma.buffer(queue))
    }

    fn resolved(&self, values: &mut Resolved) {
        self.rdma.resolved(&[("rate-step", STEP)], values);
        values.duration("base-rtt", self.base_rtt);
    }
}
