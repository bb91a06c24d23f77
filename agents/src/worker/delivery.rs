//! What becomes of checked packets: payloads are compared or kept, and the packets go on to the engine.

use super::id_ranges::IdRanges;
use crate::message_socket::ReceivedMessage;
use crate::wire::payload;
use rustc_hash::FxHashMap;
use slotnet::engine::Engine;
use slotnet::flow::FlowId;
use slotnet::machine::{Packet, SeqSet};
use slotnet::network::Network;
use slotnet::topology::NodeId;
use std::sync::Arc;

pub struct Delivery {
    pub engine: Box<dyn Engine>,
    pub corrupt: Vec<FlowId>,
    /// Without repeats.
    pub message_packets: u64,
    network: Arc<Network>,
    largest_message: u64,
    /// Messages that are arriving, each with its destination and the packets that have come.
    messages: FxHashMap<FlowId, (NodeId, ReceivedMessage, SeqSet)>,
    /// Every worker hears of every message that ends, so these ids have gaps only for those in flight.
    closed: IdRanges,
}

impl Delivery {
    pub fn new(engine: Box<dyn Engine>, network: Arc<Network>, largest_message: u64) -> Delivery {
        Delivery {
            engine,
            corrupt: Vec::new(),
            message_packets: 0,
            network,
            largest_message,
            messages: FxHashMap::default(),
            closed: IdRanges::default(),
        }
    }

    /// The payload of a packet that has reached its host. It may come out of order.
    pub fn take_payload(&mut self, packet: &Packet, bytes: &[u8]) {
        if packet.flow.is_message() {
            self.store(packet, bytes);
        } else if bytes != payload::generated(packet, bytes.len()) {
            self.corrupt.push(packet.flow);
        }
    }

    fn store(&mut self, packet: &Packet, bytes: &[u8]) {
        let topology = &self.network.topology;
        let full = u64::from(self.network.payload());
        let length = u64::from(packet.packets - 1) * full + u64::from(packet.carriage.last_payload);
        if length > self.largest_message || self.closed.contains(packet.flow) {
            return;
        }
        let (_, message, packets) = self.messages.entry(packet.flow).or_insert_with(|| {
            let message = ReceivedMessage {
                id: packet.flow,
                source: topology.source(&packet.route),
                bytes: vec![0; length as usize],
            };
            (topology.destination(&packet.route), message, SeqSet::default())
        });
        self.message_packets += u64::from(packets.insert(packet.seq));
        let start = (u64::from(packet.seq) * full) as usize;
        match message.bytes.get_mut(start..start + bytes.len()) {
            Some(place) => place.copy_from_slice(bytes),
            None => self.corrupt.push(packet.flow),
        }
    }

    /// Takes a message out, whole or not. Later packets of it are ignored.
    pub fn close_message(&mut self, flow: FlowId) -> Option<(NodeId, ReceivedMessage)> {
        if flow.is_message() {
            self.closed.insert(flow);
        }
        self.messages.remove(&flow).map(|(destination, message, _)| (destination, message))
    }
}
