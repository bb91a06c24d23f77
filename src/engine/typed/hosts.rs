//! What happens at a host: its packets, its polls, and feeding its links.

use super::TypedEngine;
use crate::engine::interface::Effects;
use crate::machine::{Header, Host, Kind, Packet, Place, Port};
use crate::network::Network;
use crate::time::Time;
use crate::topology::QueueId;

/// The first time from `ready` on at which one of a host's links may start a packet.
#[inline(always)]
fn next_host_poll(network: &Network, uplinks: &[QueueId], ready: Time) -> Time {
    if let [uplink] = uplinks {
        return network.next_start(*uplink, ready);
    }
    uplinks.iter().map(|&queue| network.next_start(queue, ready)).min().unwrap_or(ready)
}

impl<H: Header, T: Host<H>, P: Port<H>> TypedEngine<H, T, P> {
    /// Hands a host the packet that has reached it.
    #[inline]
    pub(super) fn deliver(&mut self, now: Time, seen: Time, node: usize, place: Place, out: &mut Effects) {
        let Some((host, endpoint)) = self.nodes[node].host.as_deref_mut() else { return };
        let packet = &self.port_output.store[place];
        let (reception, finish) = endpoint.receive(packet, seen, &self.network);
        if reception.is_new {
            self.tally.counts.activity.note_delivery(now);
            if let Some(sampler) = &mut self.sampler {
                sampler.note_received(now, packet.flow, packet.payload_bytes());
            }
        }
        out.finished.extend(finish.map(|finish| (packet.flow, finish)));
        host.handle_packet(now, packet, reception, &mut self.host_output);
        self.follow_host_event(now, now, node, out);
    }

    /// The host's packets count as queued from `since`, and the host is polled once the instant's events are over.
    pub(super) fn follow_host_event(&mut self, now: Time, since: Time, index: usize, out: &mut Effects) {
        self.flush_host(now, since, out);
        let node = &mut self.nodes[index];
        node.events.advance(node.host_source(), next_host_poll(&self.network, &node.queues, now));
    }

    pub(super) fn poll_host(&mut self, now: Time, index: usize, out: &mut Effects) {
        let node = &mut self.nodes[index];
        let deadline =
            node.host.as_deref_mut().map_or(Time::NEVER, |(host, _)| host.poll(now, &mut self.host_output));
        self.tally.counts.activity.note_timer(now, deadline);
        node.events.set(
            node.host_source(),
            next_host_poll(&self.network, &node.queues, deadline.max(now + Time::TICK)),
        );
        self.flush_host(now, now, out);
        if T::FEEDS_LINKS {
            for place in 0..self.nodes[index].queues.len() {
                self.schedule_port(now, self.nodes[index].queues[place]);
            }
        }
    }

    /// Lets a host fill its link, if that has nothing else to send. Returns when to ask again, should it stay free.
    #[inline]
    pub(super) fn feed_link(&mut self, now: Time, queue: QueueId, out: &mut Effects) -> Option<Time> {
        let interface = &self.interfaces[queue.index()];
        let (host, _) = self.nodes[interface.node as usize].host.as_deref_mut()?;
        if interface.port.as_ref().is_none_or(|port| port.is_active() || port.is_paused()) {
            return Some(Time::NEVER);
        }
        let again = host.poll_link(now, queue, &mut self.host_output);
        self.tally.counts.activity.note_timer(now, again);
        self.flush_host(now, now, out);
        Some(again.max(now + Time::TICK))
    }

    #[inline]
    fn flush_host(&mut self, now: Time, since: Time, out: &mut Effects) {
        for index in 0..self.host_output.runs.len() {
            let (mut first, count) = self.host_output.runs[index];
            if let Some(links) = &mut self.changing_links {
                links.reroute(now, &mut first);
            }
            if self.has_shortcut && first.kind != Kind::Data {
                self.send_by_shortcut(now, first);
            } else if self.has_fifo_departures {
                for seq in first.seq..first.seq + count {
                    let place = self.port_output.store.insert(Packet { seq, ..first });
                    self.depart_in_order(now, place, out);
                }
            } else {
                self.enqueue(now, since, first, count, out);
            }
        }
        self.host_output.runs.clear();
    }
}
