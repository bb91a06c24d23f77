//! NDP (Handley and others, 2017): small queues that trim, and receivers that pull at their link's rate.

mod header;
mod host;
mod receiver;
mod sender;

use crate::interface::{Needs, Network, NodeContext, QueueId, Resolved, Scheme, parse};
use crate::switch::{Fifo, Forwarder, Overflow, QueueSize, SwitchOptions, SwitchPort, Switches};
use crate::transport::{Balance, BalanceOptions};
use header::NdpHeader;
use host::NdpHost;
use parse::Auto;
use receiver::PullPacer;
use sender::Parameters;
use std::sync::Arc;

#[derive(clap::Args)]
pub struct Options {
    /// The window that a flow starts with
    #[arg(long, value_name = "PACKETS", default_value = "auto", value_parser = parse::auto(parse::positive_count))]
    initial_window: Auto<u64>,
    /// The retransmission timeout
    #[arg(long, value_name = "SLOTS", default_value = "auto", value_parser = parse::auto(parse::positive_count))]
    rto: Auto<u64>,
    #[command(flatten)]
    balance: BalanceOptions,
    #[command(flatten)]
    switches: SwitchOptions,
}

const BUFFER: u64 = 8;
const LEAST_TIMEOUT: u64 = 5000;
/// Of the rate of the receiver's links, as in htsim.
const PULL_RATE: f64 = 0.99;

pub struct Ndp {
    network: Arc<Network>,
    balance: Balance,
    switches: Switches,
    buffer: QueueSize,
    parameters: Parameters,
}

impl Scheme for Ndp {
    const NAME: &'static str = "ndp";
    type Options = Options;
    type Header = NdpHeader;
    type Host = NdpHost;
    type Port = SwitchPort<Fifo, ()>;

    fn needs(options: &Options) -> Needs {
        Needs {
            is_acknowledged: true,
            byte_timing: true,
            adapts_to_links: true,
            repairs_loss: true,
            sprays: options.balance.or(Balance::SPRAY).is_multipath(),
            ..Needs::default()
        }
    }

    fn new(options: &Options, network: &Arc<Network>) -> Result<Ndp, String> {
        let round_trip = network.longest_round_trip();
        let switches =
            Switches::new::<NdpHeader>(&options.switches, Overflow::Trim, network)?.with_acks_first();
        let buffer_bytes = switches.buffer().unwrap_or(QueueSize::Packets(BUFFER)).in_bytes(network);
        let buffer = switches.shared_buffer().unwrap_or(buffer_bytes) / u64::from(network.full_packet());
        let window = options.initial_window.or(network.packets_in(round_trip) + 2 * BUFFER);
        // Longer than a packet and its ACK can wait in full queues.
        let timeout = (network.slot() * LEAST_TIMEOUT.max(buffer.saturating_mul(50))).max(round_trip * 20);
        Ok(Ndp {
            network: network.clone(),
            balance: options.balance.or(Balance::SPRAY),
            switches,
            buffer: QueueSize::Bytes(buffer_bytes),
            parameters: Parameters {
                window: window.min(u32::MAX.into()) as u32,
                timeout: options.rto.given().map_or(timeout, |slots| network.slot() * slots),
            },
        })
    }

    fn host(&self, node: &mut NodeContext) -> NdpHost {
        let downlinks = self.network.ports(node.id).iter().map(|uplink| uplink.reverse());
        let packets_per_slot: f64 = downlinks.map(|queue| self.network.capacity(queue)).sum();
        let pacer = PullPacer::new(self.network.slot().scaled(1.0 / (PULL_RATE * packets_per_slot)));
        NdpHost::new(self.parameters, pacer, self.balance.at_host(&self.network, node))
    }

    fn port(&self, queue: QueueId, node: &mut NodeContext) -> Self::Port {
        self.switches.port(queue, node, self.buffer, (Fifo::default(), ()))
    }

    fn forwarder(&self, node: &mut NodeContext) -> Option<Box<dyn Forwarder>> {
        self.balance.forwarder(node)
    }

    fn warnings(&self) -> Vec<String> {
        Vec::from_iter(self.switches.warning())
    }

    fn resolved(&self, values: &mut Resolved) {
        self.switches.resolved(|_| self.buffer, values);
        values.set("balance", self.balance.name());
        values.set("initial-window", self.parameters.window);
        values.slots("rto", self.parameters.timeout);
    }
}
