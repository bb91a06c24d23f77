//! A FIFO port that shows each header to its node's links.

use super::header::{PdqHeader, PdqPacket, WIRE_BYTES};
use super::link::Links;
use crate::interface::{FlowId, Kind, Network, PacketQueue, Port, PortOutput, Time, Timing};
use crate::switch::QueueSize;
use std::cell::RefCell;
use std::rc::Rc;

pub struct PdqPort {
    links: Rc<RefCell<Links>>,
    place: usize,
    buffer: QueueSize,
    header_bytes: u64,
    /// The time of a packet's headers and of each payload byte, as shares of a slot.
    per_packet: f64,
    per_byte: f64,
    packets: PacketQueue<PdqHeader>,
    /// Only data counts against the buffer and the rate on offer. A standing queue of probes would otherwise keep
    /// every flow paused, and so probing.
    data_packets: u64,
}

impl PdqPort {
    pub fn new(links: Rc<RefCell<Links>>, place: usize, buffer: QueueSize, network: &Network) -> PdqPort {
        let full = f64::from(network.payload() + network.header());
        let (per_packet, per_byte) = match network.timing() {
            Timing::Slots => (1.0, 0.0),
            Timing::Bytes => (f64::from(network.header() + WIRE_BYTES) / full, 1.0 / full),
        };
        PdqPort {
            links,
            place,
            buffer,
            header_bytes: network.header().into(),
            per_packet,
            per_byte,
            packets: PacketQueue::default(),
            data_packets: 0,
        }
    }

    fn has_room_for(&self, packet: &PdqPacket) -> bool {
        let packets = self.data_packets + 1;
        let payload_bytes = self.packets.payload_bytes() + u64::from(packet.payload_bytes());
        !self.buffer.is_exceeded_by(packets, payload_bytes + packets * self.header_bytes)
    }

    fn push(&mut self, packet: PdqPacket) {
        self.data_packets += u64::from(packet.kind == Kind::Data);
        self.packets.push(packet);
    }

    fn pop(&mut self) -> Option<PdqPacket> {
        let packet = self.packets.pop()?;
        self.data_packets -= u64::from(packet.kind == Kind::Data);
        Some(packet)
    }

    fn schedule(&mut self, now: Time, packet: &mut PdqPacket) {
        let mut links = self.links.borrow_mut();
        if matches!(packet.kind, Kind::Data | Kind::Probe) {
            let backlog = self.data_packets as f64 * self.per_packet
                + self.packets.payload_bytes() as f64 * self.per_byte;
            links.at(self.place).handle_request(now, packet, backlog);
        } else if let Some(last_hop) = usize::from(packet.hop).checked_sub(1) {
            links.handle_ack(now, packet.route[last_hop], packet.flow, &mut packet.header);
        }
    }
}

impl Port<PdqHeader> for PdqPort {
    fn handle_packet(&mut self, now: Time, mut packet: PdqPacket, out: &mut PortOutput<PdqHeader>) {
        // Only data is dropped, so no list keeps a flow whose termination was lost.
        if packet.kind == Kind::Data && !self.has_room_for(&packet) {
            return out.discard(packet);
        }
        self.schedule(now, &mut packet);
        self.push(packet);
    }

    fn handle_passing(&mut self, now: Time, packet: &mut PdqPacket) -> bool {
        self.schedule(now, packet);
        true
    }

    fn poll(&mut self, _now: Time, out: &mut PortOutput<PdqHeader>) {
        if let Some(packet) = self.pop() {
            out.send(packet);
        }
    }

    fn is_active(&self) -> bool {
        !self.packets.is_empty()
    }

    fn forget(&mut self, flow: FlowId, out: &mut PortOutput<PdqHeader>) {
        self.links.borrow_mut().at(self.place).forget(flow);
        let all: Vec<_> = std::iter::from_fn(|| self.pop()).collect();
        for packet in all {
            if packet.flow == flow { out.discard(packet) } else { self.push(packet) }
        }
    }
}
