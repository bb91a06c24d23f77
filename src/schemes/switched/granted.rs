//! A port that sends only what the arbiter tells it to.

use crate::flow::FlowId;
use crate::machine::{Packet, PacketQueue, Port, PortOutput};
use crate::time::Time;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

#[derive(Default)]
pub struct GrantedPort {
    flows: FxHashMap<FlowId, PacketQueue>,
    /// A flow for each packet that is to be sent, in order.
    grants: VecDeque<FlowId>,
}

impl Port for GrantedPort {
    fn handle_packet(&mut self, _now: Time, packet: Packet, _: &mut PortOutput<()>) {
        self.flows.entry(packet.flow).or_default().push(packet);
    }

    fn handle_run(&mut self, _now: Time, first: Packet, count: u32, _: &mut PortOutput<()>) {
        self.flows.entry(first.flow).or_default().push_run(first, count);
    }

    /// The arbiter wants the flow's next packet sent.
    fn handle_word(&mut self, _at: Time, flow: FlowId, _word: u32, _: &mut PortOutput<()>) {
        self.grants.push_back(flow);
    }

    fn poll(&mut self, _now: Time, out: &mut PortOutput<()>) {
        // On the wall clock a packet can be late. Its grant then waits, and holds up no other.
        for (place, flow) in self.grants.iter().enumerate() {
            if let Some(packet) = self.flows.get_mut(flow).and_then(PacketQueue::pop) {
                if packet.is_last_of_flow() {
                    self.flows.remove(flow);
                }
                self.grants.remove(place);
                return out.send(packet);
            }
        }
    }

    fn is_active(&self) -> bool {
        !self.grants.is_empty()
    }

    fn forget(&mut self, flow: FlowId, out: &mut PortOutput<()>) {
        self.grants.retain(|&other| other != flow);
        if let Some(mut packets) = self.flows.remove(&flow) {
            packets.forget(flow, out);
        }
    }
}
