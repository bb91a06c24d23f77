//! Flowtune (Perry, Balakrishnan and Shah, 2017): the arbiter moves link prices by Newton-like steps,
//! normalises the rates that they give, and hosts pace.

use super::interface::{Needs, NodeContext, RunConfig, Scheme};
use super::pacing::PacedHost;
use super::resolved::Resolved;
use crate::error::Result;
use crate::flow::Flow;
use crate::machine::{Arbiter, Decisions, Instruction, PacketQueue};
use crate::network::Network;
use crate::time::Time;
use crate::topology::QueueId;
use crate::units::{self, Auto};
use rustc_hash::FxHashMap;
use std::sync::Arc;

#[derive(clap::Args)]
pub struct Options {
    /// The time between two price updates
    #[arg(long, value_name = "SLOTS", default_value = "auto", value_parser = units::auto(units::positive_count))]
    period: Auto<u64>,
    /// The share of a Newton step that each update takes
    #[arg(long, value_name = "FACTOR", default_value = "0.4", value_parser = |text: &str| units::share_within(text, 0.001..=2.0))]
    gamma: f64,
    /// The change in a rate that a host is told of; links keep as much spare
    #[arg(long, value_name = "SHARE", default_value = "0.01", value_parser = |text: &str| units::share_within(text, 0.0..=0.5))]
    notify_at: f64,
}

const PERIOD_S: f64 = 10e-6;
/// The same in packets of 1500 bytes at 10 Gb/s. On slower links, 10 µs would be less than a packet or two.
const LEAST_PERIOD_SLOTS: u64 = 8;

#[derive(Clone)]
pub struct Flowtune {
    network: Arc<Network>,
    period: u64,
    gamma: f64,
    threshold: f64,
}

impl Scheme for Flowtune {
    const NAME: &'static str = "flowtune";
    type Options = Options;
    type Header = ();
    type Host = PacedHost;
    type Port = PacketQueue;

    fn needs(_: &Options) -> Needs {
        Needs { is_feed_forward: true, has_fifo_ports: true, ..Needs::default() }
    }

    fn new(options: &Options, network: &Arc<Network>) -> Result<Flowtune, String> {
        Ok(Flowtune {
            network: network.clone(),
            period: options.period.or(((PERIOD_S / network.slot_s()).round() as u64).max(LEAST_PERIOD_SLOTS)),
            gamma: options.gamma,
            threshold: options.notify_at,
        })
    }

    fn arbiter(&self, _run: &RunConfig) -> Box<dyn Arbiter> {
        Box::new(Allocator {
            scheme: self.clone(),
            flows: Vec::new(),
            links: FxHashMap::default(),
            next_update: Time::NEVER,
        })
    }

    fn host(&self, _: &mut NodeContext) -> Self::Host {
        PacedHost::new(&self.network)
    }

    fn port(&self, _queue: QueueId, _: &mut NodeContext) -> Self::Port {
        PacketQueue::default()
    }

    fn resolved(&self, values: &mut Resolved) {
        values.set("period", self.period);
    }
}

struct Flowlet {
    flow: Flow,
    /// The rate that the prices give, before it is normalised.
    optimal: f64,
    /// The capacity of its slowest link.
    line_rate: f64,
    /// The rate that its host has, and the packets that this leaves at the next update.
    told: f64,
    remaining: f64,
}

struct Link {
    price: f64,
    load: f64,
    /// How fast the load falls as the price rises: the Hessian's exact diagonal.
    slope: f64,
}

struct Allocator {
    scheme: Flowtune,
    flows: Vec<Flowlet>,
    /// Those that carry a flow.
    links: FxHashMap<QueueId, Link>,
    next_update: Time,
}

impl Allocator {
    fn period(&self) -> Time {
        self.scheme.network.slot() * self.scheme.period
    }

    fn update(&mut self, at: Time, out: &mut Decisions) {
        let Flowtune { ref network, period, gamma, threshold } = self.scheme;
        let capacity = |queue: QueueId| network.capacity(queue) * (1.0 - threshold);
        self.flows.retain(|flowlet| flowlet.remaining > 0.0);
        for link in self.links.values_mut() {
            link.load = 0.0;
            link.slope = 0.0;
        }
        for Flowlet { flow, optimal, line_rate, .. } in &mut self.flows {
            // At these first prices, one flow alone has just the line rate.
            let first_price = 1.0 / *line_rate / flow.route.len() as f64;
            let price = |queue: &QueueId| self.links.get(queue).map_or(first_price, |link| link.price);
            // No flow can pass the line rate, however cheap its route.
            *optimal = line_rate.min(1.0 / flow.route.iter().map(price).sum::<f64>());
            for &queue in flow.route.iter() {
                let link =
                    self.links.entry(queue).or_insert(Link { price: first_price, load: 0.0, slope: 0.0 });
                link.load += *optimal;
                link.slope += *optimal * *optimal;
            }
        }
        self.links.retain(|_, link| link.load > 0.0);
        for Flowlet { flow, optimal, told, remaining, .. } in &mut self.flows {
            // F-NORM: each flow is scaled by the most loaded link of its own route.
            let rate = *optimal
                / flow
                    .route
                    .iter()
                    .map(|&queue| self.links[&queue].load / capacity(queue))
                    .fold(0.0, f64::max);
            if (rate - *told).abs() > threshold * *told {
                *told = rate;
                out.tell_host(at, flow, Instruction::Rate(rate));
            }
            *remaining -= *told * period as f64;
        }
        for (&queue, link) in &mut self.links {
            link.price = (link.price + gamma * (link.load - capacity(queue)) / link.slope).max(0.0);
        }
    }
}

impl Arbiter for Allocator {
    fn handle_arrival(&mut self, flow: Flow, out: &mut Decisions) -> Result<()> {
        out.tell_host(flow.arrival, &flow, Instruction::Release);
        self.flows.push(Flowlet {
            flow,
            optimal: 0.0,
            line_rate: flow
                .route
                .iter()
                .map(|&queue| self.scheme.network.capacity(queue))
                .fold(f64::INFINITY, f64::min),
            told: 0.0,
            remaining: self.scheme.network.busy_slots_of(&flow),
        });
        self.next_update = self.next_update.min(flow.arrival.round_up(self.period()));
        Ok(())
    }

    fn advance(&mut self, until: Time, out: &mut Decisions) -> Result<()> {
        while self.next_deadline() < until {
            self.update(self.next_deadline(), out);
            self.next_update =
                if self.flows.is_empty() { Time::NEVER } else { self.next_update + self.period() };
        }
        Ok(())
    }

    fn next_deadline(&self) -> Time {
        self.next_update
    }
}
