//! pFabric (Alizadeh and others, 2013): small buffers that send and drop by remaining size, and minimal rate control.

mod control;
mod queue;
mod recovery;
#[cfg(test)]
mod tests;

use crate::interface::{Network, NodeContext, QueueId, Resolved, Route, Time, Timing, parse};
use crate::switch::{QueueSize, Switches};
use crate::transport::{Balance, Parts, RecoveryKind, Rto, Spray, Transport};
use control::MinimalControl;
use parse::Auto;
use queue::ByRemainingSize;
use recovery::OnTimeout;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Paths {
    Packet,
    Flow,
}

#[derive(clap::Args)]
pub struct Options {
    /// The window that a connection starts with
    #[arg(long, value_name = "PACKETS", default_value = "auto", value_parser = parse::auto(parse::positive_count))]
    initial_window: Auto<u64>,
    /// Timeouts in a row before a flow only probes
    #[arg(long, value_name = "COUNT", default_value = "5", value_parser = parse::auto(parse::positive_count))]
    probe_after: Auto<u64>,
    /// What --balance auto means: packet is spray, and flow is ecmp
    #[arg(long, value_name = "CHOICE", default_value = "packet", value_parser = parse::variant::<Paths>)]
    paths: Paths,
}

pub struct PFabric {
    network: Arc<Network>,
    round_trip: Time,
    buffer_bytes: u64,
    initial_window: Auto<u64>,
    probe_after: u64,
}

impl PFabric {
    /// What the host's link sends in a round trip.
    fn initial_window(&self, uplink: QueueId) -> u64 {
        self.initial_window.or(self.round_trip.ticks().div_ceil(self.network.slot_of(uplink).ticks()))
    }

    fn buffer_packets(&self) -> u64 {
        self.buffer_bytes / u64::from(self.network.full_packet())
    }
}

impl Transport for PFabric {
    const NAME: &'static str = "pfabric";
    type Options = Options;
    type Control = MinimalControl;
    type Queue = ByRemainingSize;
    type Marker = ();

    fn parts(options: &Options) -> Parts {
        let in_turn = Balance::SPRAY.with_balancer(|paths| Box::new(Spray::in_turn(paths)));
        let balance = if options.paths == Paths::Packet { in_turn } else { Balance::ECMP };
        Parts { recovery: RecoveryKind::of::<OnTimeout>("timeout"), balance, ..Parts::default() }
    }

    fn new(options: &Options, network: &Arc<Network>, switches: &Switches) -> Result<PFabric, String> {
        let round_trip = network.longest_round_trip();
        let buffer = switches.buffer().unwrap_or(QueueSize::Packets(2 * network.packets_in(round_trip)));
        Ok(PFabric {
            network: network.clone(),
            round_trip,
            buffer_bytes: buffer.in_bytes(network),
            initial_window: options.initial_window,
            probe_after: options.probe_after.or(5),
        })
    }

    fn control(&self, route: &Route) -> MinimalControl {
        let initial = self.initial_window(route.uplink());
        // A window as large as a buffer could overflow the flow's own uplink.
        MinimalControl::new(initial as f64, initial.max(self.buffer_packets() - 1) as f64, self.probe_after)
    }

    fn port(&self, queue: QueueId, _: &mut NodeContext) -> (ByRemainingSize, ()) {
        (ByRemainingSize::new(self.network.slot_of(queue)), ())
    }

    /// A packet that takes a whole slot also takes the room of a full one.
    fn buffer(&self, _: QueueId, _: Option<QueueSize>) -> QueueSize {
        match self.network.timing() {
            Timing::Slots => QueueSize::Packets(self.buffer_packets()),
            _ => QueueSize::Bytes(self.buffer_bytes),
        }
    }

    fn rto(&self) -> Option<Rto> {
        Some(Rto::Fixed(self.round_trip * 3))
    }

    fn resolved(&self, values: &mut Resolved) {
        values.set("probe-after", self.probe_after);
        for uplink in self.network.queues().filter(|&queue| self.network.is_uplink(queue)) {
            values.set("initial-window", self.initial_window(uplink));
        }
    }
}
