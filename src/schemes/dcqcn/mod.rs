//! DCQCN (Zhu and others, 2015), as the simulator of HPCC's authors has it: switches mark, receivers notify, and
//! senders cut their rate and raise it again by timers.

mod control;
mod marking;

use super::interface::{Needs, NodeContext, Scheme};
use super::pfc::{Fabric, FabricOptions, LosslessPort, PacingHost};
use super::resolved::Resolved;
use crate::network::Network;
use crate::seed::{self, Purpose};
use crate::topology::QueueId;
use crate::units::{self, Auto};
use control::{Parameters, RateMachine, Rule};
use marking::Red;
use std::sync::Arc;

fn period(text: &str) -> Result<f64, String> {
    let seconds = units::duration(text)?;
    if seconds >= 1e-9 { Ok(seconds) } else { Err(format!("`{text}` must be at least 1ns")) }
}

#[derive(clap::Args)]
pub struct Options {
    /// The queue from which a port at the hosts' rate marks
    #[arg(long, value_name = "SIZE", default_value = "auto", value_parser = units::auto(units::whole_size))]
    k_min: Auto<u64>,
    /// The queue above which it marks every packet
    #[arg(long, value_name = "SIZE", default_value = "auto", value_parser = units::auto(units::whole_size))]
    k_max: Auto<u64>,
    /// The chance of a mark at --k-max
    #[arg(long, value_name = "SHARE", default_value = "0.2", value_parser = |text: &str| units::share_within(text, 0.0..=1.0))]
    p_max: f64,
    /// The weight g of each period in alpha
    #[arg(long, value_name = "SHARE", default_value = "0.00390625", value_parser = |text: &str| units::share_within(text, 1e-6..=1.0))]
    gain: f64,
    /// The time between two updates of alpha
    #[arg(long, value_name = "TIME", default_value = "auto", value_parser = units::auto(period))]
    alpha_period: Auto<f64>,
    /// The least time between two cuts of the rate
    #[arg(long, value_name = "TIME", default_value = "auto", value_parser = units::auto(period))]
    cut_period: Auto<f64>,
    /// The time without a cut after which the rate rises
    #[arg(long, value_name = "TIME", default_value = "auto", value_parser = units::auto(period))]
    rise_period: Auto<f64>,
    /// The rises after a cut that leave the target rate alone
    #[arg(long, value_name = "COUNT", default_value = "1", value_parser = |text: &str| units::count_within(text, 0..=1000))]
    fast_recoveries: u64,
    /// The additive increase
    #[arg(long, value_name = "RATE", default_value = "auto", value_parser = units::auto(units::rate))]
    rate_step: Auto<f64>,
    /// The increase of all later rises
    #[arg(long, value_name = "RATE", default_value = "auto", value_parser = units::auto(units::rate))]
    hyper_step: Auto<f64>,
    #[command(flatten)]
    fabric: FabricOptions,
}

/// Bytes for each 25 Gb/s.
const K_MIN: f64 = 100e3;
const K_MAX: f64 = 400e3;

pub struct Dcqcn {
    parameters: Parameters,
    /// For each 25 Gb/s of a port's rate.
    k_min: f64,
    k_max: f64,
    p_max: f64,
}

impl Scheme for Dcqcn {
    const NAME: &'static str = "dcqcn";
    type Options = Options;
    type Header = ();
    type Host = PacingHost<RateMachine>;
    type Port = LosslessPort<Red>;

    fn needs(_: &Options) -> Needs {
        Needs {
            is_acknowledged: true,
            byte_timing: true,
            adapts_to_links: true,
            repairs_loss: true,
            ..Needs::default()
        }
    }

    fn new(options: &Options, network: &Arc<Network>) -> Result<Dcqcn, String> {
        let fabric = Fabric::new(&options.fabric, network, 0)?;
        let units = fabric.units(fabric.host_rate);
        let per_unit =
            |given: Auto<u64>, default| given.given().map_or(default, |bytes| bytes as f64 / units);
        let (k_min, k_max) = (per_unit(options.k_min, K_MIN), per_unit(options.k_max, K_MAX));
        if k_min > k_max {
            let [k_min, k_max] = [k_min, k_max].map(|bytes| units::show_bytes(bytes * units));
            return Err(format!(
                "--k-min is {k_min}, which is above --k-max, {k_max}; lower one or raise the other"
            ));
        }
        let rule = Rule {
            gain: options.gain,
            alpha_period: fabric.period(options.alpha_period, 1e-6),
            cut_period: fabric.period(options.cut_period, 4e-6),
            rise_period: fabric.period(options.rise_period, 300e-6),
            fast_recoveries: options.fast_recoveries,
        };
        let parameters = Parameters { fabric, rule, step: options.rate_step, hyper_step: options.hyper_step };
        Ok(Dcqcn { parameters, k_min, k_max, p_max: options.p_max })
    }

    fn host(&self, _: &mut NodeContext) -> Self::Host {
        PacingHost::new(self.parameters.fabric.clone(), self.parameters.clone())
    }

    fn port(&self, queue: QueueId, node: &mut NodeContext) -> Self::Port {
        let (fabric, seed, id) = (&self.parameters.fabric, node.run.seed, node.id.0.into());
        let units = fabric.units(fabric.network.rate_of(queue));
        let random = node.shared(|| seed::stream(seed, Purpose::Ports, id));
        let red = Red { k_min: self.k_min * units, k_max: self.k_max * units, p_max: self.p_max, random };
        LosslessPort::new(fabric, queue, node, red)
    }

    fn resolved(&self, values: &mut Resolved) {
        let Parameters { fabric, rule, .. } = &self.parameters;
        fabric.resolved(&[("rate-step", control::STEP), ("hyper-step", control::HYPER_STEP)], values);
        values.bytes("k-min", (self.k_min * fabric.units(fabric.host_rate)).round() as u64);
        values.bytes("k-max", (self.k_max * fabric.units(fabric.host_rate)).round() as u64);
        values.duration("alpha-period", rule.alpha_period);
        values.duration("cut-period", rule.cut_period);
        values.duration("rise-period", rule.rise_period);
    }
}
