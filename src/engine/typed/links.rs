//! What happens on a link: a packet leaves, and arrives at the far end.

use super::{InFlight, TypedEngine};
use crate::engine::interface::Effects;
use crate::engine::output;
use crate::machine::{Header, Host, Kind, Packet, Place, Port};
use crate::network::Network;
use crate::time::Time;
use crate::topology::QueueId;
use std::ops::Range;

/// How long a packet keeps its link busy. Where links are slotted, even short data takes its whole slot.
#[inline(always)]
fn duration<H: Header>(network: &Network, queue: QueueId, packet: &Packet<H>) -> Time {
    if network.framing.is_slotted && packet.kind == Kind::Data {
        return network.slot_of(queue);
    }
    network.transmission_time(queue, packet.payload_bytes() + packet.header.wire_bytes())
}

impl<H: Header, T: Host<H>, P: Port<H>> TypedEngine<H, T, P> {
    /// Returns when the packet has left the port.
    #[inline(always)]
    pub(super) fn transmit(
        &mut self,
        now: Time,
        queue: QueueId,
        start: Time,
        place: Place,
        out: &mut Effects,
    ) -> Time {
        let packet = &self.port_output.store[place];
        let end = if self.is_plain {
            self.tally.counts.sent += 1;
            start + duration(&self.network, queue, packet)
        } else {
            let end = self.end_of(queue, start, packet);
            if !self.note_transmission(now, start..end, place, out) {
                self.port_output.store.free(place);
                return end;
            }
            end
        };
        let arrival = end + self.network.delay(queue);
        if self.has_real_links {
            output::encode(&self.port_output.store[place], start, arrival, self.may_repeat, out);
            self.port_output.store.free(place);
        } else {
            self.put_on_link(queue, arrival, arrival, place);
        }
        end
    }

    #[inline(always)]
    pub(super) fn end_of(&self, queue: QueueId, start: Time, packet: &Packet<H>) -> Time {
        let usual = duration(&self.network, queue, packet);
        self.changing_links
            .as_ref()
            .map_or(start + usual, |links| links.end(packet, start, usual, &self.network))
    }

    /// Returns false if the link loses the packet.
    #[inline(never)]
    fn note_transmission(&mut self, now: Time, span: Range<Time>, place: Place, out: &mut Effects) -> bool {
        let packet = &self.port_output.store[place];
        let is_lost = self.changing_links.as_mut().is_some_and(|links| links.loses(packet, span.start));
        if let Some(sampler) = &mut self.sampler {
            sampler.note_left(now, packet, !is_lost);
        }
        if is_lost {
            out.freed.extend(packet.frame_id);
            self.tally.counts.dropped += u64::from(packet.kind == Kind::Data);
        } else {
            self.tally.note_sent(packet, span.start, span.end, out);
        }
        !is_lost
    }

    #[inline(always)]
    pub(super) fn put_on_link(&mut self, link: QueueId, due: Time, seen: Time, place: Place) {
        let packet = &mut self.port_output.store[place];
        let is_last = packet.is_on_last_hop() | matches!(packet.kind, Kind::Pause | Kind::Resume);
        packet.hop += u8::from(!is_last);
        let far_end = &mut self.interfaces[link.reverse().index()];
        let (node, source) = (far_end.node as usize, far_end.arrival_source as usize);
        far_end.incoming.push_back(InFlight { due, seen, place, is_last });
        if far_end.incoming.len() == 1 {
            self.schedule(node, source, due);
        }
    }

    /// Reads a node's coming packets all at once, so that the processor fetches many from memory at a time.
    #[inline]
    pub(super) fn prefetch_arrivals(&self, node: usize, until: Time) {
        let mut read = 0;
        for queue in &self.nodes[node].queues {
            for coming in self.interfaces[queue.index()].incoming.iter().take_while(|next| next.due < until) {
                let packet = &self.port_output.store[coming.place];
                read ^= packet.route.uplink().0 ^ u32::from(packet.hop);
            }
        }
        std::hint::black_box(read);
    }

    /// Takes the arrival that is due from `source`, and any others of that instant.
    #[inline(always)]
    pub(super) fn take_arrivals(&mut self, now: Time, node: usize, source: usize, out: &mut Effects) {
        let (queue, first) = self.take_off_link(now, node, source);
        let Some(ties) = self.tie_break.filter(|_| self.nodes[node].arrival_at(now).is_some()) else {
            return self.handle_arrival(now, node, queue, first, out);
        };
        self.tied.push((queue, first));
        while let Some(source) = self.nodes[node].arrival_at(now) {
            let next = self.take_off_link(now, node, source);
            self.tied.push(next);
        }
        let ranks = self.tied.iter().map(|(queue, _)| u64::from(ties.rank(queue.reverse(), now)));
        self.tied_order.extend(ranks.enumerate().map(|(index, rank)| rank << 32 | index as u64));
        self.tied_order.sort_unstable();
        for turn in 0..self.tied.len() {
            let (queue, arrival) = self.tied[self.tied_order[turn] as u32 as usize];
            self.handle_arrival(now, node, queue, arrival, out);
        }
        self.tied.clear();
        self.tied_order.clear();
    }

    #[inline(always)]
    fn take_off_link(&mut self, now: Time, node: usize, source: usize) -> (QueueId, InFlight) {
        let node = &mut self.nodes[node];
        let queue = node.queues[source - 1];
        let incoming = &mut self.interfaces[queue.index()].incoming;
        let arrival = incoming.pop_front().expect("an arrival is due");
        let next = incoming.front().map_or(Time::NEVER, |next| next.due.max(now));
        if next > now {
            node.events.set(source, next);
        }
        (queue, arrival)
    }

    #[inline(always)]
    fn handle_arrival(
        &mut self,
        now: Time,
        node: usize,
        queue: QueueId,
        arrival: InFlight,
        out: &mut Effects,
    ) {
        let InFlight { seen, place, is_last, .. } = arrival;
        if self.has_fifo_departures && !is_last {
            return self.depart_in_order(now, place, out);
        }
        let store = &mut self.port_output.store;
        store.free(place);
        let packet = &store[place];
        if is_last && matches!(packet.kind, Kind::Pause | Kind::Resume) {
            out.freed.extend(packet.frame_id);
            let is_paused = packet.kind == Kind::Pause;
            self.take_pause(now, queue, is_paused);
        } else if !self.abandoned.is_empty() && self.abandoned.contains(&packet.flow) {
            out.freed.extend(packet.frame_id);
        } else if is_last {
            self.deliver(now, seen, node, place, out);
        } else {
            let packet = *packet;
            self.enqueue(now, now, packet, 1, out);
        }
    }
}
