//! NUMFabric (Nagaraj and others, 2016). Ports and Swift's windows share each link by the flows' weights, and xWI's
//! prices move the weights to where the sum of the flows' utilities is greatest.

mod header;
mod host;
mod port;
mod price;
mod utility;

use crate::interface::{Needs, Network, NodeContext, QueueId, Resolved, Scheme, parse};
use header::NumHeader;
use host::{NumFabricHost, SenderConfig};
use parse::Auto;
use port::FairPort;
use price::{Price, PriceRule};
use std::sync::Arc;
use utility::Utility;

#[derive(clap::Args)]
pub struct Options {
    /// What the rates maximise: proportional, alpha:A for alpha-fairness, or min-fct
    #[arg(long, value_name = "UTILITY", default_value = "proportional", value_parser = Utility::parse)]
    utility: Utility,
    /// The time between updates of a price
    #[arg(long, value_name = "SLOTS", default_value = "auto", value_parser = parse::auto(parse::positive_count))]
    period: Auto<u64>,
    /// The queueing delay dt that a window leaves room for
    #[arg(long, value_name = "SLOTS", default_value = "auto", value_parser = parse::auto(parse::positive_count))]
    delay_slack: Auto<u64>,
    /// The time over which a sender averages its rate
    #[arg(long, value_name = "SLOTS", default_value = "auto", value_parser = parse::auto(parse::positive_count))]
    smoothing: Auto<u64>,
    /// How fast the price of a link with room to spare falls
    #[arg(long, value_name = "NUMBER", default_value = "5", value_parser = parse::number)]
    eta: f64,
    /// The share of the old price that an update keeps
    #[arg(long, value_name = "SHARE", default_value = "0.5", value_parser = |text: &str| parse::share_within(text, 0.0..=0.99))]
    beta: f64,
    /// The window that a flow starts with
    #[arg(long, value_name = "PACKETS", default_value = "auto", value_parser = parse::auto(parse::positive_count))]
    initial_window: Auto<u64>,
}

/// The authors' period of 30 µs is 25 packets of their hosts, and 1.6 of their longest round trips.
const PERIOD_SLOTS: u64 = 25;
const PERIOD_ROUND_TRIPS: f64 = 1.6;
/// Their 6 µs, 20 µs and 3 µs, as shares of that period.
const DELAY_SLACK: f64 = 6.0 / 30.0;
const SMOOTHING: f64 = 20.0 / 30.0;
const GUARD: f64 = 3.0 / 30.0;

pub struct NumFabric {
    hosts: SenderConfig,
    prices: PriceRule,
}

impl Scheme for NumFabric {
    const NAME: &'static str = "numfabric";
    type Options = Options;
    type Header = NumHeader;
    type Host = NumFabricHost;
    type Port = FairPort;

    fn needs(_: &Options) -> Needs {
        Needs { is_acknowledged: true, ..Needs::default() }
    }

    fn new(options: &Options, network: &Arc<Network>) -> Result<NumFabric, String> {
        let slot = network.slot();
        let usual_period = (slot * PERIOD_SLOTS).max(network.longest_round_trip().scaled(PERIOD_ROUND_TRIPS));
        let span =
            |slots: Auto<u64>, share| slots.given().map_or(usual_period.scaled(share), |slots| slot * slots);
        let period = span(options.period, 1.0);
        Ok(NumFabric {
            hosts: SenderConfig {
                network: network.clone(),
                utility: options.utility,
                delay_slack: span(options.delay_slack, DELAY_SLACK),
                smoothing: span(options.smoothing, SMOOTHING),
                initial_window: options.initial_window.given(),
            },
            prices: PriceRule { period, guard: period.scaled(GUARD), eta: options.eta, beta: options.beta },
        })
    }

    fn host(&self, _: &mut NodeContext) -> NumFabricHost {
        NumFabricHost::new(self.hosts.clone())
    }

    fn port(&self, queue: QueueId, _: &mut NodeContext) -> FairPort {
        FairPort::new(self.hosts.network.clone(), queue, Price::new(self.prices))
    }

    fn resolved(&self, values: &mut Resolved) {
        values.slots("period", self.prices.period);
        values.slots("delay-slack", self.hosts.delay_slack);
        values.slots("smoothing", self.hosts.smoothing);
        match self.hosts.utility {
            Utility::MinFct => values.set("initial-window", "per-flow"),
            Utility::Fair { .. } => values.set("initial-window", host::FIRST_BURST),
        }
    }
}
