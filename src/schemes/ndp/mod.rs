//! NDP (Handley and others, 2017): small queues that trim, and receivers that pull at their link's rate.

mod header;
mod host;
mod port;
mod receiver;
mod sender;

use super::interface::{Needs, NodeContext, Scheme};
use super::queue_size::QueueSize;
use super::resolved::Resolved;
use super::spraying::Paths;
use crate::network::Network;
use crate::seed::{self, Purpose};
use crate::topology::QueueId;
use crate::units::{self, Auto};
use header::NdpHeader;
use host::NdpHost;
use port::TrimmingPort;
use receiver::PullPacer;
use sender::Parameters;
use std::sync::Arc;

#[derive(clap::Args)]
pub struct Options {
    /// What a port holds: packets, or bytes if it has a unit
    #[arg(long, value_name = "PACKETS", default_value = "auto", value_parser = units::auto(QueueSize::parse))]
    buffer: Auto<QueueSize>,
    /// The window that a flow starts with
    #[arg(long, value_name = "PACKETS", default_value = "auto", value_parser = units::auto(units::positive_count))]
    initial_window: Auto<u64>,
    /// The retransmission timeout
    #[arg(long, value_name = "SLOTS", default_value = "auto", value_parser = units::auto(units::positive_count))]
    rto: Auto<u64>,
}

const BUFFER: u64 = 8;
const LEAST_TIMEOUT: u64 = 5000;
/// Of the rate of the receiver's links, as in htsim.
const PULL_RATE: f64 = 0.99;

pub struct Ndp {
    network: Arc<Network>,
    paths: Arc<Paths>,
    buffer_bytes: u64,
    parameters: Parameters,
}

impl Scheme for Ndp {
    const NAME: &'static str = "ndp";
    type Options = Options;
    type Header = NdpHeader;
    type Host = NdpHost;
    type Port = TrimmingPort;

    fn needs(_: &Options) -> Needs {
        Needs {
            is_acknowledged: true,
            byte_timing: true,
            adapts_to_links: true,
            repairs_loss: true,
            sprays: true,
            ..Needs::default()
        }
    }

    fn new(options: &Options, network: &Arc<Network>) -> Result<Ndp, String> {
        let round_trip = network.longest_round_trip();
        let buffer_bytes =
            options.buffer.or(QueueSize::Packets(BUFFER)).check_as_buffer(network)?.in_bytes(network);
        let buffer = buffer_bytes / u64::from(network.framing.full_packet());
        let window = options.initial_window.or(network.packets_in(round_trip) + 2 * BUFFER);
        // Longer than a packet and its answer can wait in full queues.
        let timeout = (network.slot() * LEAST_TIMEOUT.max(buffer.saturating_mul(50))).max(round_trip * 20);
        Ok(Ndp {
            network: network.clone(),
            paths: Paths::new(network),
            buffer_bytes,
            parameters: Parameters {
                window: window.min(u32::MAX.into()) as u32,
                timeout: options.rto.given().map_or(timeout, |slots| network.slot() * slots),
            },
        })
    }

    fn host(&self, node: &mut NodeContext) -> NdpHost {
        let downlinks = self.network.topology.ports(node.id).iter().map(|uplink| uplink.reverse());
        let packets_per_slot: f64 = downlinks.map(|queue| self.network.capacity(queue)).sum();
        let pacer = PullPacer::new(self.network.slot().scaled(1.0 / (PULL_RATE * packets_per_slot)));
        let random = seed::stream(node.run.seed, Purpose::Spraying, node.id.0.into());
        NdpHost::new(self.parameters, pacer, self.paths.clone(), random)
    }

    fn port(&self, queue: QueueId, node: &mut NodeContext) -> TrimmingPort {
        let (seed, id) = (node.run.seed, node.id.0.into());
        let coin = node.shared(|| seed::stream(seed, Purpose::Ports, id));
        TrimmingPort::new(self.network.clone(), queue, self.buffer_bytes, coin)
    }

    fn resolved(&self, values: &mut Resolved) {
        values.bytes("buffer", self.buffer_bytes);
        values.set("initial-window", self.parameters.window);
        values.slots("rto", self.parameters.timeout);
    }
}
