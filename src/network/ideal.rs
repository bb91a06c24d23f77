//! The completion time of a flow that has the network to itself. Slowdown divides by it, and nothing beats it.

use super::events::LinkEvents;
use super::forwarding::Forwarding;
use super::framing::Timing;
use super::links::Network;
use crate::flow::Flow;
use crate::time::Time;
use crate::topology::{NodeId, QueueId, Route, Routing};
use petgraph::algo::ford_fulkerson;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};
use std::collections::BTreeSet;
use std::sync::Arc;

const MOST_PAIRS_KEPT: usize = 1 << 16;

/// The narrowest set of links that all paths between two hosts cross.
#[derive(Clone, Copy)]
struct Cut {
    links: u32,
    /// Between two packets, when all its links send.
    gap: f64,
}

impl Cut {
    /// Each of its links can have a packet as early as the first, and the rest queue for it.
    fn queueing(self, packets: Packets) -> Time {
        Time::from_ticks((f64::from(packets.full.saturating_sub(self.links)) * self.gap) as u64)
    }
}

pub struct Ideal {
    network: Arc<Network>,
    sprays: bool,
    /// All shortest paths, for a scheme that keeps neither to a first link nor to `--routes`.
    any_path: Option<Routing>,
    has_equal_links: bool,
    /// By first link and destination.
    cuts: FxHashMap<(QueueId, NodeId), Cut>,
    /// Only if links go down.
    forwarding: Option<Forwarding>,
}

/// A flow's packets, as far as they take different times.
#[derive(Clone, Copy)]
struct Packets {
    full: u32,
    /// The payload of a last packet that is quicker than the others.
    short: Option<u32>,
}

impl Ideal {
    /// `sprays` says that a flow's packets may take any of the shortest paths that begin with its own first link.
    pub fn new(network: Arc<Network>, sprays: bool) -> Ideal {
        let link = |queue| (network.slot_of(queue), network.delay(queue));
        let has_equal_links = network.topology.queues().all(|queue| link(queue) == link(QueueId(0)));
        Ideal {
            network,
            sprays,
            any_path: None,
            has_equal_links,
            cuts: FxHashMap::default(),
            forwarding: None,
        }
    }

    /// For where an arbiter gives each packet its whole path.
    pub fn on_any_path(self) -> Ideal {
        Ideal { any_path: Some(Routing::new(self.network.topology.clone())), ..self }
    }

    /// A way around a failed link may be quicker than the flow's own, and then counts too.
    pub fn with_events(self, events: &LinkEvents) -> Ideal {
        let forwarding = events.has_outage().then(|| Forwarding::new(&self.network.routing, events, 0));
        Ideal { forwarding, ..self }
    }

    pub fn of(&mut self, flow: &Flow) -> Time {
        let network = &self.network;
        let last = network.last_payload(flow.bytes);
        let short = (network.timing() == Timing::Bytes && last < network.payload()).then_some(last);
        let packets = Packets { full: network.packets(flow.bytes) - u32::from(short.is_some()), short };
        let route = &flow.route;
        let own =
            if self.sprays { self.on_all_paths(route, packets) } else { self.on_one_path(route, packets) };
        let span = flow.arrival..flow.arrival + own;
        let detours = self.forwarding.as_mut().map(|tables| tables.detours(span, route, self.sprays));
        match detours.filter(|detours| !detours.is_empty()) {
            Some(detours) => own.min(self.with_detours(route, &detours, packets)),
            None => own,
        }
    }

    /// The short packet follows the full ones. It waits for them for the last time at some link, and then runs free.
    fn on_one_path(&self, path: &[QueueId], Packets { full, short }: Packets) -> Time {
        let network = &self.network;
        let (mut first_sent, mut slowest, mut last_sent) = (Time::ZERO, Time::ZERO, Time::ZERO);
        for &queue in path {
            if full > 0 {
                first_sent += network.slot_of(queue);
                slowest = slowest.max(network.slot_of(queue));
                last_sent = last_sent.max(first_sent + slowest * u64::from(full - 1));
            }
            if let Some(bytes) = short {
                last_sent += network.transmission_time(queue, bytes);
            }
        }
        last_sent + path.iter().map(|&queue| network.delay(queue)).sum()
    }

    fn on_all_paths(&mut self, route: &Route, packets: Packets) -> Time {
        let network = self.network.clone();
        let (uplink, destination) = (route.uplink(), network.topology.destination(route));
        let routing = self.any_path.as_ref().unwrap_or(&network.routing);
        let uplinks: SmallVec<[QueueId; 2]> = match &self.any_path {
            Some(routing) => routing.next_hops(network.topology.source(route), destination).collect(),
            None => smallvec![uplink],
        };
        let (quickest, has_choice) = self.quickest_path(routing, &uplinks, destination, packets);
        if !has_choice {
            return self.on_one_path(&quickest, packets);
        }
        let slowest = quickest.iter().map(|&queue| network.slot_of(queue)).max().unwrap_or_default();
        let is_at_an_end = uplinks.len() == 1 && network.slot_of(uplink) == slowest
            || network.ports(destination).len() == 1 && network.slot_of(route.downlink()) == slowest;
        let cut = if is_at_an_end {
            Cut { links: 1, gap: slowest.ticks() as f64 }
        } else {
            if self.cuts.len() >= MOST_PAIRS_KEPT {
                self.cuts.clear();
            }
            let links = || links_on(routing, &uplinks, destination);
            *self
                .cuts
                .entry((uplink, destination))
                .or_insert_with(|| narrowest_cut(&network, route, &links()))
        };
        self.one_packet(&quickest, packets) + cut.queueing(packets)
    }

    /// Packets may be on the old paths and on the new at once, so this is a bound for all of them together.
    fn with_detours(&self, route: &Route, detours: &[Arc<Routing>], packets: Packets) -> Time {
        let (source, destination) = self.network.ends(route);
        let own = self.sprays.then_some(&self.network.routing);
        let mut links: BTreeSet<QueueId> = route.iter().copied().collect();
        let mut one_packet = self.one_packet(route, packets);
        for routing in detours.iter().chain(own) {
            let mut uplinks: Vec<QueueId> = routing.next_hops(source, destination).collect();
            if uplinks.contains(&route.uplink()) {
                uplinks = vec![route.uplink()];
            }
            links.extend(links_on(routing, &uplinks, destination));
            let (quickest, _) = self.quickest_path(routing, &uplinks, destination, packets);
            one_packet = one_packet.min(self.one_packet(&quickest, packets));
        }
        one_packet + narrowest_cut(&self.network, route, &links).queueing(packets)
    }

    /// A short packet may overtake the full ones, so it counts only if it is alone.
    fn time_on(&self, queue: QueueId, packets: Packets) -> Time {
        let bytes = packets.short.filter(|_| packets.full == 0).unwrap_or(self.network.payload());
        self.network.transmission_time(queue, bytes) + self.network.delay(queue)
    }

    fn one_packet(&self, path: &[QueueId], packets: Packets) -> Time {
        path.iter().map(|&queue| self.time_on(queue, packets)).sum()
    }

    /// Of those that begin with one of `uplinks`. Also whether there is any other path.
    fn quickest_path(
        &self,
        routing: &Routing,
        uplinks: &[QueueId],
        destination: NodeId,
        packets: Packets,
    ) -> (Vec<QueueId>, bool) {
        let topology = &self.network.topology;
        let mut has_choice = uplinks.len() > 1;
        // All paths have the same length, so they advance together. Each node keeps the quickest way to it.
        let first = |&queue: &QueueId| (topology.queue(queue).to, self.time_on(queue, packets), vec![queue]);
        let mut reached: Vec<_> = uplinks.iter().map(first).collect();
        while reached[0].0 != destination {
            let mut next: Vec<(NodeId, Time, Vec<QueueId>)> = Vec::new();
            for (node, time, path) in &reached {
                for (index, queue) in routing.next_hops(*node, destination).enumerate() {
                    has_choice |= index > 0;
                    if index > 0 && self.has_equal_links {
                        break;
                    }
                    let (to, arrival) = (topology.queue(queue).to, *time + self.time_on(queue, packets));
                    if !next.iter().any(|known| known.0 == to && known.1 <= arrival) {
                        next.retain(|known| known.0 != to);
                        next.push((to, arrival, [path, &[queue][..]].concat()));
                    }
                }
            }
            reached = next;
        }
        let quickest = reached.into_iter().min_by_key(|(_, time, _)| *time);
        (quickest.map(|(.., path)| path).unwrap_or_default(), has_choice)
    }
}

/// Those of all shortest paths that begin with one of `uplinks`.
fn links_on(routing: &Routing, uplinks: &[QueueId], destination: NodeId) -> BTreeSet<QueueId> {
    let (mut links, mut frontier) = (BTreeSet::new(), uplinks.to_vec());
    while let Some(queue) = frontier.pop() {
        let node = routing.topology().queue(queue).to;
        if links.insert(queue) && node != destination {
            frontier.extend(routing.next_hops(node, destination).filter(|next| !links.contains(next)));
        }
    }
    links
}

/// Between the ends of `route`, by a maximum flow over `links`.
fn narrowest_cut(network: &Network, route: &Route, links: &BTreeSet<QueueId>) -> Cut {
    let mut graph = DiGraph::<NodeId, u64>::new();
    let mut indices = FxHashMap::default();
    for &queue in links {
        let link = network.topology.queue(queue);
        let [from, to] =
            [link.from, link.to].map(|node| *indices.entry(node).or_insert_with(|| graph.add_node(node)));
        // Packets in 2^32 slots. Rounded up, so that the ideal errs on the quick side.
        graph.add_edge(from, to, (network.capacity(queue) * 2f64.powi(32)).ceil() as u64);
    }
    let (source, destination) = network.ends(route);
    let start = indices[&source];
    let (most, carried) = ford_fulkerson(&graph, start, indices[&destination]);
    // The source's side of the cut is what further flow could still reach.
    let mut is_near = vec![false; graph.node_count()];
    let mut frontier: Vec<NodeIndex> = vec![start];
    while let Some(node) = frontier.pop() {
        if !std::mem::replace(&mut is_near[node.index()], true) {
            let onward = graph.edges(node).filter(|edge| carried[edge.id().index()] < *edge.weight());
            let back =
                graph.edges_directed(node, petgraph::Incoming).filter(|edge| carried[edge.id().index()] > 0);
            frontier.extend(onward.map(|edge| edge.target()).chain(back.map(|edge| edge.source())));
        }
    }
    let links = graph
        .edge_references()
        .filter(|edge| is_near[edge.source().index()] && !is_near[edge.target().index()]);
    Cut { links: links.count() as u32, gap: network.slot().ticks() as f64 * 2f64.powi(32) / most as f64 }
}
