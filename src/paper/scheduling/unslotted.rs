//! The paper's port without slots. It holds a flow until its stamp, and then sends whole packets in the shadow's order.

use crate::flow::FlowId;
use crate::machine::{Packet, PacketQueue, Port, PortOutput, Shadow, Stamp};
use crate::network::Network;
use crate::time::Time;
use crate::topology::QueueId;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;
use std::sync::Arc;

#[derive(Default)]
struct Held {
    packets: PacketQueue,
    is_stamped: bool,
}

pub struct UnslottedLcfs {
    network: Arc<Network>,
    shadow: Shadow,
    flows: FxHashMap<FlowId, Held>,
    /// The packets here of flows whose stamps have come.
    ready: u64,
    /// A flow for each packet that came after its stamp. Only a real clock or a fault leaves any here.
    late: VecDeque<FlowId>,
}

fn next_of(flows: &FxHashMap<FlowId, Held>) -> impl Fn(FlowId) -> Option<u32> {
    |flow| Some(flows.get(&flow)?.packets.front()?.seq)
}

impl UnslottedLcfs {
    pub fn new(network: &Arc<Network>, queue: QueueId) -> UnslottedLcfs {
        UnslottedLcfs {
            network: network.clone(),
            shadow: Shadow::new(network, queue),
            flows: FxHashMap::default(),
            ready: 0,
            late: VecDeque::new(),
        }
    }
}

impl Port for UnslottedLcfs {
    fn handle_stamp(&mut self, tau: Time, flow: FlowId, stamp: Stamp, out: &mut PortOutput<()>) {
        out.begin_hop(tau);
        self.shadow.handle_stamp((tau, flow, stamp), &self.network, next_of(&self.flows));
        let held = self.flows.entry(flow).or_default();
        held.is_stamped = true;
        self.ready += held.packets.len();
    }

    fn handle_packet(&mut self, now: Time, packet: Packet, out: &mut PortOutput<()>) {
        self.handle_run(now, packet, 1, out);
    }

    fn handle_run(&mut self, _now: Time, first: Packet, count: u32, _out: &mut PortOutput<()>) {
        let held = self.flows.entry(first.flow).or_default();
        held.packets.push_run(first, count);
        if held.is_stamped {
            self.ready += u64::from(count);
            self.late.extend(std::iter::repeat_n(first.flow, count as usize));
        }
    }

    fn poll(&mut self, now: Time, out: &mut PortOutput<()>) {
        let flow = self.late.pop_front().or_else(|| self.shadow.due(now, next_of(&self.flows)));
        let Some(packet) = flow.and_then(|flow| self.flows.get_mut(&flow)?.packets.pop()) else { return };
        self.ready -= 1;
        if packet.is_last_of_flow() {
            self.flows.remove(&packet.flow);
        }
        out.send_forced(packet);
    }

    fn is_active(&self) -> bool {
        self.ready > 0
    }

    fn forget(&mut self, flow: FlowId, out: &mut PortOutput<()>) {
        if let Some(mut held) = self.flows.remove(&flow) {
            self.ready -= if held.is_stamped { held.packets.len() } else { 0 };
            held.packets.forget(flow, out);
            self.late.retain(|&owner| owner != flow);
        }
    }
}
