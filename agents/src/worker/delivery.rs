//! What becomes of checked packets: payloads are compared or kept, and the packets go on to the engine.

use super::id_ranges::IdRanges;
use crate::control::messages::FlowBytes;
use crate::message_socket::ReceivedMessage;
use crate::wire::payload;
use rustc_hash::FxHashMap;
use slotnet::engine::Engine;
use slotnet::flow::FlowId;
use slotnet::machine::{Packet, SeqSet};
use slotnet::network::Network;
use slotnet::time::Time;
use slotnet::topology::NodeId;
use std::sync::Arc;

pub struct Delivery {
    pub engine: Box<dyn Engine>,
    pub corrupt: Vec<FlowId>,
    /// Without repeats.
    pub message_packets: u64,
    network: Arc<Network>,
    largest_message: u64,
    first_program_flow: Option<FlowId>,
    /// Messages and programs' flows that are arriving, each with its destination and the packets that have come.
    messages: FxHashMap<FlowId, (NodeId, ReceivedMessage, SeqSet)>,
    /// Every worker hears of each of those that ends, so these ids have gaps only for those in flight.
    closed: IdRanges,
}

impl Delivery {
    pub fn new(
        engine: Box<dyn Engine>,
        network: Arc<Network>,
        largest_message: u64,
        first_program_flow: Option<FlowId>,
    ) -> Delivery {
        Delivery {
            engine,
            corrupt: Vec::new(),
            message_packets: 0,
            network,
            largest_message,
            first_program_flow,
            messages: FxHashMap::default(),
            closed: IdRanges::default(),
        }
    }

    fn is_of_program(&self, flow: FlowId) -> bool {
        self.first_program_flow.is_some_and(|first| (first..FlowId::FIRST_MESSAGE).contains(&flow))
    }

    /// The payload of a packet that has reached its host. It may come out of order.
    pub fn take_payload(&mut self, packet: &Packet, bytes: &[u8]) {
        if packet.flow.is_message() {
            self.message_packets += u64::from(self.store(packet, bytes, self.largest_message));
        } else if self.is_of_program(packet.flow) {
            self.store(packet, bytes, FlowBytes::LIMIT);
        } else if bytes != payload::generated(packet, bytes.len()) {
            self.corrupt.push(packet.flow);
        }
    }

    /// Returns whether the packet is new.
    fn store(&mut self, packet: &Packet, bytes: &[u8], largest: u64) -> bool {
        let topology = &self.network.topology;
        let full = u64::from(self.network.payload());
        let length = u64::from(packet.packets - 1) * full + u64::from(packet.carriage.last_payload);
        if length > largest || self.closed.contains(packet.flow) {
            return false;
        }
        let (_, message, packets) = self.messages.entry(packet.flow).or_insert_with(|| {
            let message = ReceivedMessage {
                id: packet.flow,
                source: topology.source(&packet.route),
                bytes: vec![0; length as usize],
            };
            (topology.destination(&packet.route), message, SeqSet::default())
        });
        if !packets.insert(packet.seq) {
            return false;
        }
        let start = (u64::from(packet.seq) * full) as usize;
        match message.bytes.get_mut(start..start + bytes.len()) {
            Some(place) => place.copy_from_slice(bytes),
            None => self.corrupt.push(packet.flow),
        }
        true
    }

    /// Takes out the bytes of those finishes that are programs', unless an earlier call has. A packet is stored as it
    /// comes off the veth, so a finish that is only foreseen has all its bytes too.
    pub fn take_finished(&mut self, finishes: &[(FlowId, Time)], out: &mut Vec<FlowBytes>) {
        for &(flow, _) in finishes {
            if self.is_of_program(flow)
                && let Some((_, message)) = self.close_message(flow)
            {
                out.push(FlowBytes { flow, bytes: message.bytes });
            }
        }
    }

    /// Takes a message out, whole or not. Later packets of it are ignored.
    pub fn close_message(&mut self, flow: FlowId) -> Option<(NodeId, ReceivedMessage)> {
        if flow.is_message() || self.is_of_program(flow) {
            self.closed.insert(flow);
        }
        self.messages.remove(&flow).map(|(destination, message, _)| (destination, message))
    }
}
