//! HPCC (Li and others, 2019): switches stamp their load into packets, and senders keep the busiest link just short of full.

mod control;
mod telemetry;

use super::interface::{Needs, NodeContext, Scheme};
use super::pfc::{Fabric, FabricOptions, LosslessPort, PacingHost};
use super::resolved::Resolved;
use crate::network::Network;
use crate::time::Time;
use crate::topology::QueueId;
use crate::units::{self, Auto};
use control::{Parameters, WindowRule};
use std::sync::Arc;
use telemetry::{Stamping, Telemetry};

#[derive(clap::Args)]
pub struct Options {
    /// The use of the busiest link that senders aim at, eta
    #[arg(long, value_name = "SHARE", default_value = "0.95", value_parser = |text: &str| units::share_within(text, 0.01..=1.0))]
    target_use: f64,
    /// The rounds of additive increase before a multiplicative one
    #[arg(long, value_name = "COUNT", default_value = "0", value_parser = units::count)]
    max_stage: u64,
    /// The additive increase
    #[arg(long, value_name = "RATE", default_value = "auto", value_parser = units::auto(units::rate))]
    rate_step: Auto<f64>,
    /// The round trip T that turns rates into windows
    #[arg(long, value_name = "TIME", default_value = "auto", value_parser = units::auto(units::duration))]
    base_rtt: Auto<f64>,
    #[command(flatten)]
    fabric: FabricOptions,
}

pub struct Hpcc(Arc<Parameters>);

impl Scheme for Hpcc {
    const NAME: &'static str = "hpcc";
    type Options = Options;
    type Header = Telemetry;
    type Host = PacingHost<WindowRule>;
    type Port = LosslessPort<Stamping>;

    fn needs(_: &Options) -> Needs {
        // Its ports report their use as a share of the rate that they were built with, so that must not change.
        Needs { is_acknowledged: true, byte_timing: true, repairs_loss: true, ..Needs::default() }
    }

    fn new(options: &Options, network: &Arc<Network>) -> Result<Hpcc, String> {
        let given = options.base_rtt.given().map(|seconds| network.time_of_seconds(seconds));
        if given == Some(Time::ZERO) {
            return Err("a round trip of 0 leaves no window; give --base-rtt more than 0, or auto".into());
        }
        Ok(Hpcc(Arc::new(Parameters {
            fabric: Fabric::new(&options.fabric, network, telemetry::MOST_BYTES)?,
            base_rtt: given.unwrap_or_else(|| network.longest_round_trip()),
            target: options.target_use,
            max_stage: options.max_stage,
            step: options.rate_step,
        })))
    }

    fn host(&self, _: &mut NodeContext) -> Self::Host {
        PacingHost::new(self.0.fabric.clone(), self.0.clone())
    }

    fn port(&self, queue: QueueId, node: &mut NodeContext) -> Self::Port {
        let fabric = &self.0.fabric;
        LosslessPort::new(fabric, queue, node, Stamping::new(queue, &fabric.network))
    }

    fn resolved(&self, values: &mut Resolved) {
        self.0.fabric.resolved(&[("rate-step", control::STEP)], values);
        values.duration("base-rtt", self.0.base_rtt);
    }
}
