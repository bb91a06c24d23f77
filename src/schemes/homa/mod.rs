//! Homa (Montazeri and others, 2018): receivers grant to their shortest messages, and set the packets' priorities.

mod demands;
mod header;
mod host;
mod levels;
mod parameters;
mod receiver;
mod sender;

use crate::interface::{Needs, Network, NodeContext, QueueId, Resolved, RunConfig, Scheme, parse};
use crate::switch::{Forwarder, Overflow, Priorities, QueueSize, SwitchOptions, SwitchPort, Switches};
use crate::transport::{Balance, BalanceOptions};
use header::HomaHeader;
use host::HomaHost;
use levels::Levels;
use parameters::Parameters;
use parse::Auto;
use std::sync::Arc;

#[derive(clap::Args)]
pub struct Options {
    /// What a message sends unscheduled, and what its receiver keeps granted
    #[arg(long, value_name = "SIZE", default_value = "auto", value_parser = parse::auto(parse::whole_size))]
    rtt_bytes: Auto<u64>,
    /// The messages that a receiver grants to at once
    #[arg(long, value_name = "COUNT", default_value = "auto", value_parser = parse::auto(parse::positive_count))]
    overcommitment: Auto<u64>,
    /// The retransmission timeout
    #[arg(long, value_name = "SLOTS", default_value = "auto", value_parser = parse::auto(parse::positive_count))]
    rto: Auto<u64>,
    #[command(flatten)]
    balance: BalanceOptions,
    #[command(flatten)]
    switches: SwitchOptions,
}

const LEAST_TIMEOUT: u64 = 5000;
/// The draws from the workload that stand for its distribution of sizes.
const SAMPLED_SIZES: usize = 20_000;

#[derive(Clone)]
pub struct Homa {
    parameters: Arc<Parameters>,
    balance: Balance,
    switches: Switches,
    buffer: QueueSize,
    overcommitment: Option<u64>,
}

impl Scheme for Homa {
    const NAME: &'static str = "homa";
    type Options = Options;
    type Header = HomaHeader;
    type Host = HomaHost;
    type Port = SwitchPort<Priorities, ()>;

    fn needs(options: &Options) -> Needs {
        Needs {
            is_acknowledged: true,
            byte_timing: true,
            adapts_to_links: true,
            repairs_loss: true,
            sprays: options.balance.or(Balance::SPRAY).is_multipath(),
            flow_sizes: true,
            ..Needs::default()
        }
    }

    fn new(options: &Options, network: &Arc<Network>) -> Result<Homa, String> {
        let round_trip = network.longest_round_trip();
        let rtt_packets = match options.rtt_bytes.given() {
            Some(0) => return Err("a message must start unscheduled; give --rtt-bytes more than 0".into()),
            Some(bytes) => bytes.div_ceil(network.payload().into()),
            None => network.packets_in(round_trip),
        };
        let timeout = (network.slot() * LEAST_TIMEOUT).max(round_trip * 20);
        let switches = Switches::new::<HomaHeader>(&options.switches, Overflow::Drop, network)?;
        let buffer_bytes = switches.buffer().map_or(u64::MAX, |buffer| buffer.in_bytes(network));
        let parameters = Parameters {
            buffer: buffer_bytes / u64::from(network.full_packet()),
            network: network.clone(),
            rtt_packets: rtt_packets.min(u32::MAX.into()) as u32,
            levels: Levels::without_workload(),
            timeout: options.rto.given().map_or(timeout, |slots| network.slot() * slots),
        };
        Ok(Homa {
            parameters: Arc::new(parameters),
            balance: options.balance.or(Balance::SPRAY),
            switches,
            buffer: QueueSize::Bytes(buffer_bytes),
            overcommitment: options.overcommitment.given(),
        })
    }

    fn for_run(&self, run: &RunConfig) -> Option<Homa> {
        let mut parameters = Parameters::clone(&self.parameters);
        let network = &self.parameters.network;
        if let Some(sizes) = run.flow_sizes(network, SAMPLED_SIZES) {
            parameters.levels =
                Levels::for_sizes(sizes, parameters.rtt_packets.into(), network.payload().into());
        }
        if let Some(messages) = self.overcommitment {
            parameters.levels.overcommitment = messages as usize;
        }
        tracing::info!(parameters.rtt_packets, ?parameters.levels, "Homa's priorities");
        Some(Homa { parameters: Arc::new(parameters), ..self.clone() })
    }

    fn host(&self, node: &mut NodeContext) -> HomaHost {
        HomaHost::new(&self.parameters, self.balance.at_host(&self.parameters.network, node))
    }

    fn port(&self, queue: QueueId, node: &mut NodeContext) -> Self::Port {
        self.switches.port(queue, node, self.buffer, (Priorities::default(), ()))
    }

    fn forwarder(&self, node: &mut NodeContext) -> Option<Box<dyn Forwarder>> {
        self.balance.forwarder(node)
    }

    fn warnings(&self) -> Vec<String> {
        Vec::from_iter(self.switches.warning())
    }

    fn resolved(&self, values: &mut Resolved) {
        let Parameters { network, rtt_packets, levels, timeout, .. } = &*self.parameters;
        self.switches.resolved(|_| self.buffer, values);
        values.set("balance", self.balance.name());
        values.bytes("rtt-bytes", u64::from(*rtt_packets) * u64::from(network.payload()));
        values.set("overcommitment", levels.overcommitment);
        values.slots("rto", *timeout);
    }
}
