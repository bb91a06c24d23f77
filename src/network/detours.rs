//! Routes around links that are down. A detour depends only on the seed, the flow and the time.

use super::events::{LinkEvents, link_of};
use crate::flow::FlowId;
use crate::seed::{self, Purpose};
use crate::time::Time;
use crate::topology::{MAX_HOPS, NodeId, QueueId, Route, Topology};
use rand::seq::IndexedRandom;
use rustc_hash::FxHashMap;
use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

const UNREACHABLE: u8 = u8::MAX;
const MOST_BYTES_KEPT: usize = 64 << 20;

pub struct Detours {
    topology: Arc<Topology>,
    seed: u64,
    /// The links that are avoided from each time on. The first time is zero.
    periods: Vec<(Time, BTreeSet<QueueId>)>,
    /// Each node's links to a host, by period and host.
    distances: FxHashMap<(usize, NodeId), Vec<u8>>,
}

impl Detours {
    /// A link is avoided, in both directions, from `delay` after it goes down until it is up again.
    pub fn new(events: &LinkEvents, delay: Time, topology: Arc<Topology>, seed: u64) -> Detours {
        let outages = events.outages();
        let times = outages.iter().flat_map(|outage| [outage.from + delay, outage.until]).chain([Time::ZERO]);
        let period = |at: Time| {
            let current = outages.iter().filter(|outage| (outage.from + delay..outage.until).contains(&at));
            (at, current.map(|outage| outage.link).collect())
        };
        let times: BTreeSet<Time> = times.filter(|&at| at < Time::NEVER).collect();
        Detours {
            topology,
            seed,
            periods: times.into_iter().map(period).collect(),
            distances: FxHashMap::default(),
        }
    }

    /// `route` itself, unless it crosses an avoided link and there is a way around.
    pub fn route(&mut self, now: Time, flow: FlowId, route: Route) -> Route {
        let period = self.periods.partition_point(|(from, _)| *from <= now) - 1;
        self.route_in(period, flow, route).unwrap_or(route)
    }

    /// The time from which no path will ever join the route's ends again.
    pub fn cut_off_from(&mut self, flow: FlowId, route: Route) -> Option<Time> {
        let periods = (0..self.periods.len()).rev();
        let first = periods.take_while(|&period| self.route_in(period, flow, route).is_none()).last()?;
        Some(self.periods[first].0)
    }

    fn route_in(&mut self, period: usize, flow: FlowId, route: Route) -> Option<Route> {
        let (topology, avoided) = (&self.topology, &self.periods[period].1);
        if !route.iter().any(|&queue| avoided.contains(&link_of(queue))) {
            return Some(route);
        }
        if self.distances.len() * topology.nodes().len() > MOST_BYTES_KEPT {
            self.distances.clear();
        }
        let (mut node, destination) = (topology.source(&route), topology.destination(&route));
        let distances = self
            .distances
            .entry((period, destination))
            .or_insert_with(|| distances_to(destination, topology, avoided));
        if distances[node.index()] == UNREACHABLE {
            return None;
        }
        let mut random = seed::stream(self.seed, Purpose::Detour, flow.0);
        let mut queues = Vec::new();
        while node != destination {
            let leads_closer = |queue: &QueueId| {
                let next = topology.queue(*queue).to;
                distances[next.index()] == distances[node.index()] - 1
                    && (next == destination || topology.forwards(next))
                    && !avoided.contains(&link_of(*queue))
            };
            let choices: Vec<QueueId> =
                topology.best_of(topology.ports(node).iter().copied().filter(leads_closer)).collect();
            let queue = *choices.choose(&mut random)?;
            queues.push(queue);
            node = topology.queue(queue).to;
        }
        Route::new(queues)
    }
}

fn distances_to(destination: NodeId, topology: &Topology, avoided: &BTreeSet<QueueId>) -> Vec<u8> {
    let mut distances = vec![UNREACHABLE; topology.nodes().len()];
    distances[destination.index()] = 0;
    let mut frontier = VecDeque::from([destination]);
    while let Some(node) = frontier.pop_front() {
        let farther = distances[node.index()] + 1;
        for &port in topology.ports(node).iter().filter(|&&port| !avoided.contains(&link_of(port))) {
            let peer = topology.queue(port).to;
            if distances[peer.index()] == UNREACHABLE {
                distances[peer.index()] = farther;
                if topology.forwards(peer) && usize::from(farther) < MAX_HOPS {
                    frontier.push_back(peer);
                }
            }
        }
    }
    distances
}
