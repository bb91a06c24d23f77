//! pFabric (Alizadeh and others, 2013): small buffers that send and drop by remaining size, and minimal rate control.

mod header;
mod port;
mod sender;
#[cfg(test)]
mod tests;

use super::interface::{Needs, NodeContext, Scheme};
use super::queue_size::QueueSize;
use super::resolved::Resolved;
use super::transport::AcknowledgingHost;
use crate::network::Network;
use crate::time::Time;
use crate::topology::{NodeId, QueueId};
use crate::units::{self, Auto};
use header::PFabricHeader;
use port::PriorityPort;
use sender::{MinimalSender, Parameters};
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Paths {
    Packet,
    Flow,
}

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
    /// Timeouts in a row before a flow only probes
    #[arg(long, value_name = "COUNT", default_value = "5", value_parser = units::auto(units::positive_count))]
    probe_after: Auto<u64>,
    /// Spray each packet on a path of its own, or keep one for each flow
    #[arg(long, value_name = "CHOICE", default_value = "packet", value_parser = units::variant::<Paths>)]
    paths: Paths,
}

pub struct PFabric {
    network: Arc<Network>,
    round_trip: Time,
    sprays: bool,
    buffer_bytes: u64,
    initial_window: Auto<u64>,
    timeout: Time,
    probe_after: u64,
}

impl PFabric {
    fn initial_window(&self, host: NodeId) -> u64 {
        let network = &self.network;
        let in_flight = |&uplink: &QueueId| self.round_trip.ticks().div_ceil(network.slot_of(uplink).ticks());
        self.initial_window.or(network.topology.ports(host).iter().map(in_flight).max().unwrap_or(1))
    }
}

impl Scheme for PFabric {
    const NAME: &'static str = "pfabric";
    type Options = Options;
    type Header = PFabricHeader;
    type Host = AcknowledgingHost<MinimalSender>;
    type Port = PriorityPort;

    fn needs(options: &Options) -> Needs {
        Needs {
            is_acknowledged: true,
            adapts_to_links: true,
            repairs_loss: true,
            sprays: options.paths == Paths::Packet,
            ..Needs::default()
        }
    }

    fn new(options: &Options, network: &Arc<Network>) -> Result<PFabric, String> {
        let round_trip = network.longest_round_trip();
        let buffer = options.buffer.or(QueueSize::Packets(2 * network.packets_in(round_trip)));
        Ok(PFabric {
            network: network.clone(),
            round_trip,
            sprays: options.paths == Paths::Packet,
            buffer_bytes: buffer.check_as_buffer(network)?.in_bytes(network),
            initial_window: options.initial_window,
            timeout: options.rto.given().map_or(round_trip * 3, |slots| network.slot() * slots),
            probe_after: options.probe_after.or(5),
        })
    }

    fn host(&self, node: &mut NodeContext) -> Self::Host {
        let network = &self.network;
        let initial_window = self.initial_window(node.id);
        let buffer = self.buffer_bytes / u64::from(network.framing.full_packet());
        AcknowledgingHost::new(Parameters {
            spraying: self.sprays.then(|| network.routing.clone()),
            seed: node.run.seed,
            initial_window: initial_window as f64,
            // A window as large as a buffer could overflow the flow's own uplink.
            largest_window: initial_window.max(buffer - 1) as f64,
            timeout: self.timeout,
            probe_after: self.probe_after,
        })
    }

    fn port(&self, queue: QueueId, _: &mut NodeContext) -> Self::Port {
        PriorityPort::new(self.buffer_bytes, self.network.framing, self.network.slot_of(queue))
    }

    fn resolved(&self, values: &mut Resolved) {
        values.bytes("buffer", self.buffer_bytes);
        values.slots("rto", self.timeout);
        values.set("probe-after", self.probe_after);
        for host in self.network.topology.hosts() {
            values.set("initial-window", self.initial_window(host));
        }
    }
}
