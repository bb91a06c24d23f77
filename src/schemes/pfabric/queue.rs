//! A queue that sends the most urgent flow, and gives up the least urgent packet.

use super::control::Priority;
use crate::interface::{FlowId, Kind, Packet, PacketId, Time};
use crate::switch::Queue;
use crate::transport::TransportHeader;
use smallvec::SmallVec;

type Header = TransportHeader<Priority>;

struct Waiting {
    priority: u64,
    flow: FlowId,
    id: PacketId,
    bytes: u32,
}

pub struct ByRemainingSize {
    slot: Time,
    /// In order of arrival.
    packets: SmallVec<[Waiting; 2]>,
    /// When the last packet began, and its flow's priority.
    last_sent: Option<(Time, u64)>,
}

impl ByRemainingSize {
    pub fn new(slot: Time) -> ByRemainingSize {
        ByRemainingSize { slot, packets: SmallVec::new(), last_sent: None }
    }
}

/// What comes back is the most urgent of all.
fn priority(packet: &Packet<Header>) -> u64 {
    if matches!(packet.kind, Kind::Data | Kind::Probe) { packet.header.signal.0 } else { 0 }
}

impl Queue<Header> for ByRemainingSize {
    const EVICTS: bool = true;

    #[inline]
    fn push(&mut self, id: PacketId, packet: &Packet<Header>, bytes: u32) {
        self.packets.push(Waiting { priority: priority(packet), flow: packet.flow, id, bytes });
    }

    /// The earliest packet of the most urgent flow. Its later packets are more urgent, and would starve it.
    #[inline]
    fn pop(&mut self, now: Time) -> Option<PacketId> {
        let &Waiting { priority, flow, .. } = self.packets.iter().min_by_key(|held| held.priority)?;
        self.last_sent = Some((now, priority));
        let earliest = self.packets.iter().position(|held| held.flow == flow)?;
        Some(self.packets.remove(earliest).id)
    }

    /// A newcomer displaces only what is strictly less urgent, and of equals the last.
    fn evict(&mut self, arrival: &Packet<Header>, bytes: u32) -> Option<PacketId> {
        let large_enough = self.packets.iter().enumerate().filter(|(_, held)| held.bytes >= bytes);
        let (place, least_urgent) = large_enough.max_by_key(|(_, held)| held.priority)?;
        (least_urgent.priority > priority(arrival)).then(|| self.packets.remove(place).id)
    }

    /// A probe that cannot wait in a queue is dropped wherever it would have to.
    fn lets_pass(&mut self, now: Time, packet: &Packet<Header>) -> bool {
        let just_sent =
            self.last_sent.filter(|&(start, _)| start + self.slot >= now).map(|(_, priority)| priority);
        let mut others = self.packets.iter().map(|held| held.priority).chain(just_sent);
        packet.kind != Kind::Probe || others.all(|other| other >= priority(packet))
    }
}
