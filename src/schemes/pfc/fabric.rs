//! The sizes of a lossless network's buffers, and how the authors' defaults carry over to its rates.

use super::buffer::{InputLimits, RESERVE, SharedBuffer};
use crate::network::Network;
use crate::schemes::resolved::Resolved;
use crate::time::Time;
use crate::topology::{NodeId, QueueId};
use crate::units::{self, Auto};
use std::sync::Arc;

#[derive(clap::Args)]
pub struct FabricOptions {
    /// The memory that the ports of a switch share
    #[arg(long, value_name = "SIZE", default_value = "auto", value_parser = units::auto(units::whole_size))]
    shared_buffer: Auto<u64>,
    /// Pause links whose packets fill their share of the buffer, or drop those packets
    #[arg(long, value_name = "CHOICE", default_value = "on", value_parser = units::variant::<FlowControl>)]
    pfc: FlowControl,
    /// The least rate of a flow: authors is 1Gbps and auto 100Mbps, or less where hosts have under 10Gbps
    #[arg(long, value_name = "RATE", default_value = "authors", value_parser = LeastRate::parse)]
    min_rate: LeastRate,
    /// The retransmission timeout
    #[arg(long, value_name = "SLOTS", default_value = "auto", value_parser = units::auto(units::positive_count))]
    rto: Auto<u64>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum FlowControl {
    On,
    Off,
}

#[derive(Clone, Copy)]
enum LeastRate {
    Given(f64),
    /// Slow motion stretches it.
    Named(f64),
}

impl LeastRate {
    fn parse(text: &str) -> Result<LeastRate, String> {
        match text.to_lowercase().as_str() {
            "authors" => Ok(LeastRate::Named(1e9)),
            // The authors' earlier value, which stored scenarios mean by this word.
            "auto" => Ok(LeastRate::Named(100e6)),
            _ => units::rate(text).map(LeastRate::Given),
        }
    }
}

/// The authors give sizes and steps for each so much of a link's rate.
const UNIT_RATE: f64 = 25e9;
/// Slower hosts count as this fast, in slow motion. Otherwise their buffers would shrink to less than a packet.
const LEAST_HOST_RATE: f64 = 10e9;
const BUFFER_PER_UNIT: f64 = (8 << 20) as f64;
/// An input at the hosts' rate may hold an eighth of the free memory.
const HALVINGS: u32 = 3;

pub struct Fabric {
    pub network: Arc<Network>,
    pub timeout: Time,
    /// Of the fastest host.
    pub host_rate: f64,
    slow_motion: f64,
    min_rate: LeastRate,
    has_pauses: bool,
    largest_packet: u64,
    size: u64,
    /// Each queue's place among those of its node.
    places: Box<[u32]>,
}

impl Fabric {
    /// `telemetry` is the most that the scheme's header adds to a packet.
    pub fn new(
        options: &FabricOptions,
        network: &Arc<Network>,
        telemetry: u32,
    ) -> Result<Arc<Fabric>, String> {
        let topology = &network.topology;
        let mut places = vec![0; topology.queues().len()];
        for node in topology.nodes() {
            for (place, queue) in (0..).zip(topology.ports(node)) {
                places[queue.index()] = place;
            }
        }
        let uplinks = topology.hosts().flat_map(|host| topology.ports(host));
        let host_rate = uplinks.map(|&queue| network.rate_of(queue)).fold(network.rate, f64::max);
        let mut fabric = Fabric {
            network: network.clone(),
            timeout: Time::NEVER,
            host_rate,
            slow_motion: (LEAST_HOST_RATE / host_rate).max(1.0),
            min_rate: options.min_rate,
            has_pauses: options.pfc == FlowControl::On,
            largest_packet: (network.framing.full_packet() + telemetry).into(),
            size: 0,
            places: places.into(),
        };
        fabric.size = fabric.choose_size(options.shared_buffer)?;
        // A packet may wait behind several full buffers, and is not lost for that.
        let drain = network.slot() * fabric.size.div_ceil(network.framing.full_packet().into());
        let timeout = (drain * 4).max(network.longest_round_trip() * 20);
        fabric.timeout = options.rto.given().map_or(timeout, |slots| network.slot() * slots);
        Ok(Arc::new(fabric))
    }

    fn choose_size(&self, wanted: Auto<u64>) -> Result<u64, String> {
        let topology = &self.network.topology;
        let (fixed, node) =
            topology.nodes().map(|node| (self.fixed_bytes(node), node)).max().unwrap_or((0, NodeId(0)));
        let least = fixed + (self.largest_packet << HALVINGS);
        let size = wanted.or(((BUFFER_PER_UNIT * self.units(self.host_rate)) as u64).max(2 * least));
        if size < least {
            return Err(format!(
                "the links of {} take {fixed} B for reserves and headroom, which leaves too little to share; \
                 give --shared-buffer at least {least}B",
                topology.name(node)
            ));
        }
        Ok(size)
    }

    /// How many times a link's rate holds the 25 Gb/s that the defaults are given for.
    pub fn units(&self, rate: f64) -> f64 {
        (rate * self.slow_motion).max(LEAST_HOST_RATE) / UNIT_RATE
    }

    /// A period that was given, or else the authors'.
    pub fn period(&self, given: Auto<f64>, default_s: f64) -> Time {
        self.network.time_of_seconds(given.or(default_s * self.slow_motion)).max(Time::TICK)
    }

    /// A rate that was given, or else the authors' for each 25 Gb/s, as a share of a link's.
    pub fn step(&self, given: Auto<f64>, default: f64, uplink: QueueId) -> f64 {
        given.given().map_or(default / UNIT_RATE, |rate| rate / self.network.rate_of(uplink))
    }

    /// As a share of a link's rate.
    pub fn min_rate(&self, uplink: QueueId) -> f64 {
        let rate = match self.min_rate {
            LeastRate::Given(rate) => rate,
            LeastRate::Named(rate) => rate / self.slow_motion,
        };
        (rate / self.network.rate_of(uplink)).min(1.0)
    }

    /// The fabric's own options, and those of [`Fabric::step`] with their defaults.
    pub fn resolved(&self, steps: &[(&str, f64)], values: &mut Resolved) {
        values.bytes("shared-buffer", self.size);
        values.slots("rto", self.timeout);
        for uplink in self.network.topology.queues().filter(|&queue| self.network.is_uplink(queue)) {
            let rate = self.network.rate_of(uplink);
            values.rate("min-rate", self.min_rate(uplink) * rate);
            for &(name, default) in steps {
                values.rate(name, self.step(Auto::Auto, default, uplink) * rate);
            }
        }
    }

    #[inline]
    pub(super) fn place(&self, queue: QueueId) -> usize {
        self.places[queue.index()] as usize
    }

    /// Three delays at the link's rate. On short links that is too little: the pause waits for a packet, and crosses
    /// the link, while the far end has just begun another.
    fn headroom(&self, input: QueueId) -> u64 {
        let (network, back) = (&self.network, input.reverse());
        let bytes_in = |span: Time| (network.seconds(span) * network.rate_of(input) / 8.0).ceil() as u64;
        let pause =
            network.transmission_time(back, self.largest_packet as u32) + network.transmission_time(back, 0);
        let needed = bytes_in(network.delay(input) + network.delay(back) + pause) + 3 * self.largest_packet;
        if self.has_pauses { needed.max(bytes_in(network.delay(input) * 3)) } else { 0 }
    }

    fn fixed_bytes(&self, node: NodeId) -> u64 {
        self.network.topology.ports(node).iter().map(|queue| RESERVE + self.headroom(queue.reverse())).sum()
    }

    pub(super) fn buffer(&self, node: NodeId) -> SharedBuffer {
        let limits = self.network.topology.ports(node).iter().map(|queue| {
            let rate = self.network.rate_of(queue.reverse());
            let doublings =
                (0..HALVINGS).filter(|&times| rate > self.host_rate * f64::from(1 << times)).count();
            InputLimits { headroom: self.headroom(queue.reverse()), halvings: HALVINGS - doublings as u32 }
        });
        SharedBuffer::new(self.size - self.fixed_bytes(node), limits)
    }
}
