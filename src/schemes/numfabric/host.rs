//! Swift's window, and the weight and residual that xWI asks of a sender. No port drops, so nothing is sent twice.

use super::header::{NumHeader, NumPacket};
use super::utility::Utility;
use crate::interface::{FlowId, Host, HostOutput, Kind, Network, Packet, Reception, Time};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// Enough packets in a row for the gaps between them to show a rate.
pub const FIRST_BURST: u64 = 3;
/// In the slowest link's rate. It keeps virtual time precise, and marginal utilities within a header.
const LEAST_RATE: f64 = 1e-6;

#[derive(Clone)]
pub struct SenderConfig {
    pub network: Arc<Network>,
    pub utility: Utility,
    pub delay_slack: Time,
    pub smoothing: Time,
    pub initial_window: Option<u64>,
}

/// Rates are in full packets in a slot of the slowest link.
struct Sender {
    next: NumPacket,
    in_flight: u64,
    window: u64,
    /// The least round trip and the slack, in slots.
    target_delay: f64,
    greatest_weight: f64,
    last_received_at: Option<Time>,
    rate: Option<f64>,
    path_price: f64,
}

impl Sender {
    fn new(config: &SenderConfig, first: NumPacket) -> Sender {
        let (network, uplink) = (&config.network, first.route.uplink());
        let round_trip = network.round_trip(&first.route);
        let usual_window = match config.utility {
            // A short flow cannot afford a round trip to find its rate.
            Utility::MinFct => round_trip.ticks().div_ceil(network.slot_of(uplink).ticks()).max(FIRST_BURST),
            Utility::Fair { .. } => FIRST_BURST,
        };
        let greatest_weight = match config.utility {
            // At the line rate, a short flow would weigh no more than a long one that has its link to itself.
            Utility::MinFct => 1.0 / LEAST_RATE,
            Utility::Fair { .. } => network.capacity(uplink),
        };
        Sender {
            next: first,
            in_flight: 0,
            window: config.initial_window.unwrap_or(usual_window),
            target_delay: network.slots(round_trip + config.delay_slack),
            greatest_weight,
            last_received_at: None,
            rate: None,
            path_price: 0.0,
        }
    }

    fn handle_ack(&mut self, config: &SenderConfig, header: &NumHeader) {
        self.in_flight -= 1;
        self.path_price = header.path_price.into();
        let Some(last) = self.last_received_at.replace(header.received_at) else { return };
        let gap = header.received_at - last;
        // Only on the wall clock, where late packets are taken together.
        if gap == Time::ZERO {
            return;
        }
        let sample = config.network.slot().over(gap);
        let kept = (-gap.over(config.smoothing)).exp();
        let rate = self.rate.map_or(sample, |rate| sample + kept * (rate - sample));
        self.rate = Some(rate);
        self.window = (rate * self.target_delay).ceil() as u64;
    }

    fn fill_window(&mut self, utility: Utility, out: &mut HostOutput<NumHeader>) {
        let packets = self.next.packets;
        let count = self.window.saturating_sub(self.in_flight).min((packets - self.next.seq).into()) as u32;
        if count == 0 {
            return;
        }
        let weight = utility.demand(self.path_price, packets).clamp(LEAST_RATE, self.greatest_weight);
        let marginal =
            self.rate.map_or(f64::INFINITY, |rate| utility.marginal(rate.max(LEAST_RATE), packets));
        // Only a flow's last packet is short, and its length moves no later tag.
        let header = NumHeader {
            virtual_length: (1.0 / weight) as f32,
            residual: ((marginal - self.path_price) / self.next.route.len() as f64) as f32,
            ..NumHeader::default()
        };
        out.send_run(Packet { header, ..self.next }, count);
        self.next.seq += count;
        self.in_flight += u64::from(count);
    }

    fn has_sent_all(&self) -> bool {
        self.next.seq == self.next.packets
    }
}

pub struct NumFabricHost {
    config: SenderConfig,
    senders: FxHashMap<FlowId, Sender>,
}

impl NumFabricHost {
    pub fn new(config: SenderConfig) -> NumFabricHost {
        NumFabricHost { config, senders: FxHashMap::default() }
    }
}

impl Host<NumHeader> for NumFabricHost {
    fn handle_release(&mut self, _now: Time, first: NumPacket, out: &mut HostOutput<NumHeader>) {
        let mut sender = Sender::new(&self.config, first);
        sender.fill_window(self.config.utility, out);
        if !sender.has_sent_all() {
            self.senders.insert(first.flow, sender);
        }
    }

    fn handle_packet(
        &mut self,
        now: Time,
        packet: &NumPacket,
        _: Reception,
        out: &mut HostOutput<NumHeader>,
    ) {
        if packet.kind == Kind::Data {
            let mut ack = packet.answer(Kind::Acknowledgement);
            ack.header.received_at = now;
            out.send(ack);
        } else if let Some(sender) = self.senders.get_mut(&packet.flow) {
            sender.handle_ack(&self.config, &packet.header);
            sender.fill_window(self.config.utility, out);
            if sender.has_sent_all() {
                self.senders.remove(&packet.flow);
            }
        }
    }

    fn forget(&mut self, flow: FlowId) {
        self.senders.remove(&flow);
    }
}
