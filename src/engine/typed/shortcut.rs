//! Under timing `slots` an acknowledgement never queues. Where no port looks at it either, the simulator knows its
//! arrival at once, and skips the nodes between. Its host takes it in the same order as if it had crossed them.

use super::{SHORTCUT_SOURCE, TypedEngine};
use crate::engine::interface::Effects;
use crate::machine::{Header, Host, Packet, Port};
use crate::network::Timing;
use crate::time::Time;

impl<H: Header, T: Host<H>, P: Port<H>> TypedEngine<H, T, P> {
    /// For a scheme whose ports let all packets without payload pass untouched, and send one packet a slot.
    pub fn allow_shortcut(&mut self) {
        let topology = &self.network.topology;
        self.has_shortcut = self.network.timing() == Timing::Slots
            && !self.has_real_links
            && self.is_plain
            && topology.hosts().all(|host| topology.ports(host).len() == 1);
    }

    pub(super) fn send_by_shortcut(&mut self, now: Time, mut packet: Packet<H>) {
        let way = packet.route.iter().map(|&link| self.network.slot_of(link) + self.network.delay(link));
        let due = now + way.sum();
        self.tally.counts.sent += packet.route.len() as u64;
        packet.hop = packet.route.len() as u8 - 1;
        let node = self.interfaces[packet.route.downlink().reverse().index()].node as usize;
        let place = self.port_output.store.insert(packet);

        // Each node orders the arrivals of one instant by their links, so the last node decides first.
        let links_backwards = |place| {
            let route = &self.port_output.store[place].route;
            route.iter().rev().scan(due, |arrival, &link| {
                let rank = self.tie_break.map(|ties| ties.rank(link, *arrival));
                *arrival = *arrival - self.network.slot_of(link) - self.network.delay(link);
                Some((rank, self.interfaces[link.reverse().index()].arrival_source))
            })
        };
        let coming = &mut self.nodes[node].by_shortcut;
        let before = coming.iter().rposition(|&(other_due, other)| {
            other_due < due || other_due == due && links_backwards(other).le(links_backwards(place))
        });
        coming.insert(before.map_or(0, |index| index + 1), (due, place));
        self.schedule(node, SHORTCUT_SOURCE, due);
    }

    pub(super) fn take_from_shortcut(&mut self, now: Time, index: usize, out: &mut Effects) {
        let node = &mut self.nodes[index];
        let (_, place) = node.by_shortcut.pop_front().expect("an acknowledgement is due");
        node.events.set(SHORTCUT_SOURCE, node.by_shortcut.front().map_or(Time::NEVER, |&(due, _)| due));
        self.port_output.store.free(place);
        if !self.abandoned.contains(&self.port_output.store[place].flow) {
            self.deliver(now, now, index, place, out);
        }
    }
}
