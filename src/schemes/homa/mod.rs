//! Homa (Montazeri and others, 2018): receivers grant to their shortest messages, and set the packets' priorities.

mod demands;
mod header;
mod host;
mod levels;
mod parameters;
mod port;
mod receiver;
mod sender;

use super::interface::{Needs, NodeContext, RunConfig, Scheme};
use super::queue_size::QueueSize;
use super::resolved::Resolved;
use super::spraying::Paths;
use crate::network::Network;
use crate::seed::{self, Purpose};
use crate::topology::QueueId;
use crate::units::{self, Auto};
use header::HomaHeader;
use host::HomaHost;
use levels::Levels;
use parameters::Parameters;
use port::LevelPort;
use std::sync::Arc;

#[derive(clap::Args)]
pub struct Options {
    /// What a port holds: packets, or bytes if it has a unit
    #[arg(long, value_name = "PACKETS", default_value = "auto", value_parser = units::auto(QueueSize::parse))]
    buffer: Auto<QueueSize>,
    /// What a message sends unscheduled, and what its receiver keeps granted
    #[arg(long, value_name = "SIZE", default_value = "auto", value_parser = units::auto(units::whole_size))]
    rtt_bytes: Auto<u64>,
    /// The messages that a receiver grants to at once
    #[arg(long, value_name = "COUNT", default_value = "auto", value_parser = units::auto(units::positive_count))]
    overcommitment: Auto<u64>,
    /// The retransmission timeout
    #[arg(long, value_name = "SLOTS", default_value = "auto", value_parser = units::auto(units::positive_count))]
    rto: Auto<u64>,
}

const LEAST_TIMEOUT: u64 = 5000;
/// The draws from the workload that stand for its distribution of sizes.
const SAMPLED_SIZES: usize = 20_000;

pub struct Homa {
    parameters: Arc<Parameters>,
    buffer_bytes: u64,
    overcommitment: Option<u64>,
}

impl Scheme for Homa {
    const NAME: &'static str = "homa";
    type Options = Options;
    type Header = HomaHeader;
    type Host = HomaHost;
    type Port = LevelPort;

    fn needs(_: &Options) -> Needs {
        Needs {
            is_acknowledged: true,
            byte_timing: true,
            adapts_to_links: true,
            repairs_loss: true,
            sprays: true,
            traffic_mix: true,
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
        let buffer_bytes =
            options.buffer.or(QueueSize::Bytes(u64::MAX)).check_as_buffer(network)?.in_bytes(network);
        let parameters = Parameters {
            buffer: buffer_bytes / u64::from(network.framing.full_packet()),
            network: network.clone(),
            paths: Paths::new(network),
            rtt_packets: rtt_packets.min(u32::MAX.into()) as u32,
            levels: Levels::without_workload(),
            timeout: options.rto.given().map_or(timeout, |slots| network.slot() * slots),
        };
        Ok(Homa {
            parameters: Arc::new(parameters),
            buffer_bytes,
            overcommitment: options.overcommitment.given(),
        })
    }

    fn for_run(&self, run: &RunConfig) -> Option<Homa> {
        let mut parameters = Parameters::clone(&self.parameters);
        if let Some(mix) = &run.traffic_mix {
            let network = &parameters.network;
            // The same for every seed, as the distribution is.
            let mut random = seed::stream(0, Purpose::Workload, 0);
            let sizes = (0..SAMPLED_SIZES).map(|_| mix.draw(network, &mut random).1.0).collect();
            parameters.levels =
                Levels::for_sizes(sizes, parameters.rtt_packets.into(), network.payload().into());
        }
        if let Some(messages) = self.overcommitment {
            parameters.levels.overcommitment = messages as usize;
        }
        tracing::info!(parameters.rtt_packets, ?parameters.levels, "Homa's priorities");
        Some(Homa { parameters: Arc::new(parameters), ..*self })
    }

    fn host(&self, node: &mut NodeContext) -> HomaHost {
        HomaHost::new(&self.parameters, seed::stream(node.run.seed, Purpose::Spraying, node.id.0.into()))
    }

    fn port(&self, _: QueueId, _: &mut NodeContext) -> LevelPort {
        LevelPort::new(self.buffer_bytes, self.parameters.network.header())
    }

    fn resolved(&self, values: &mut Resolved) {
        let Parameters { network, rtt_packets, levels, timeout, .. } = &*self.parameters;
        values.bytes("buffer", self.buffer_bytes);
        values.bytes("rtt-bytes", u64::from(*rtt_packets) * u64::from(network.payload()));
        values.set("overcommitment", levels.overcommitment);
        values.slots("rto", *timeout);
    }
}
