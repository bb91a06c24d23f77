//! The window grows while round trips stay under a target, and shrinks by their excess.

use slotnet::scheme::{Network, NodeContext, QueueId, Route, Time, parse};
use slotnet::switch::{Fifo, QueueSize, Switches, Threshold};
use slotnet::transport::{Ack, CongestionControl, Progress, Transport};
use std::sync::Arc;

pub struct Window {
    packets: f64,
    target: Time,
    /// Packets that were sent before this show nothing of the last cut.
    last_cut: Time,
}

impl CongestionControl for Window {
    type Signal = ();

    fn handle_ack(&mut self, ack: &Ack<()>) {
        let share = self.target.over(ack.round_trip);
        let share = if ack.progress.has_loss { 0.5 } else { share };
        if share >= 1.0 {
            self.packets += f64::from(ack.delivered) / self.packets;
        } else if ack.now - ack.round_trip >= self.last_cut {
            self.packets = (self.packets * share.max(0.5)).max(1.0);
            self.last_cut = ack.now;
        }
    }

    fn handle_timeout(&mut self, _: Progress, _is_repeat: bool) {
        self.packets = 1.0;
    }

    fn window(&self) -> f64 {
        self.packets
    }
}

#[derive(clap::Args)]
pub struct Options {
    /// The queueing that the target allows
    #[arg(long, value_name = "SLOTS", default_value = "16", value_parser = parse::positive_count)]
    allowance: u64,
}

pub struct Delay {
    network: Arc<Network>,
    allowance: Time,
}

impl Transport for Delay {
    const NAME: &'static str = "delay";
    type Options = Options;
    type Control = Window;
    type Queue = Fifo;
    type Marker = Threshold;

    fn new(options: &Options, network: &Arc<Network>, _: &Switches) -> Result<Delay, String> {
        Ok(Delay { network: network.clone(), allowance: network.slot() * options.allowance })
    }

    fn control(&self, route: &Route) -> Window {
        let idle = self.network.round_trip(route);
        let packets = self.network.packets_in(idle) as f64;
        Window { packets, target: idle + self.allowance, last_cut: Time::ZERO }
    }

    /// The window ignores marks. They are for the balancer.
    fn port(&self, _: QueueId, _: &mut NodeContext) -> (Fifo, Threshold) {
        (Fifo::default(), Threshold(QueueSize::Packets(8)))
    }
}
