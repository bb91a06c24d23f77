//! Paths for one slot's packets that share no link, by edge colouring.
//!
//! A path is built upwards from both its ends, until the two halves meet. At each level the packets
//! form a bipartite graph, and a packet's colour is the uplink that both its halves take. A link that carries
//! several packets in a slot has a colour for each.

use crate::topology::{NodeId, QueueId, Route, Topology};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// Of a path in a Clos network of up to eight levels.
const MOST_LINKS: usize = 14;

/// A packet's colours, as the digits of one number. The lowest level is the last digit.
pub type Colours = u64;

pub struct ClosPaths {
    topology: Arc<Topology>,
    /// For each node, by colour.
    uplinks: Vec<Vec<QueueId>>,
    /// For each node, the colours of all nodes before it.
    colours_before: Vec<usize>,
    /// By queue.
    packets_in_a_slot: Vec<usize>,
}

/// A packet whose path is being chosen.
pub struct PathRequest {
    pub ends: [NodeId; 2],
    pub colours: Colours,
    pub is_blocked: bool,
}

impl PathRequest {
    pub fn new(ends: [NodeId; 2]) -> PathRequest {
        PathRequest { ends, colours: 0, is_blocked: false }
    }
}

impl ClosPaths {
    /// `None` unless the same colours lead from every host to the same switch, as in any Clos network.
    /// `packets` says how many a link carries in a slot.
    pub fn new(topology: Arc<Topology>, packets: impl Fn(QueueId) -> usize) -> Option<ClosPaths> {
        let most_in_a_slot = topology.hosts().map(|host| topology.ports(host).len()).sum();
        let levels = topology.levels();
        let peer = |port: QueueId| topology.queue(port).to;
        let uplinks_of = |node: NodeId| {
            let ports = topology.best_of(topology.ports(node).iter().copied());
            let mut ports: Vec<_> =
                ports.filter(|&port| levels[peer(port).index()] > levels[node.index()]).collect();
            ports.sort_by_key(|&port| peer(port));
            let repeated = |port| std::iter::repeat_n(port, packets(port).min(most_in_a_slot));
            ports.into_iter().flat_map(repeated).collect::<Vec<_>>()
        };
        let uplinks: Vec<_> = topology.nodes().map(uplinks_of).collect();
        let mut from_the_top: Vec<_> = topology.nodes().collect();
        from_the_top.sort_by_key(|node| std::cmp::Reverse(levels[node.index()]));
        // Nodes with the same view reach the same top switch by each sequence of colours.
        let (mut views, mut known, mut widths) =
            (vec![0; levels.len()], FxHashMap::default(), FxHashMap::default());
        for node in from_the_top {
            let above: Vec<usize> =
                uplinks[node.index()].iter().map(|&port| views[peer(port).index()]).collect();
            if *widths.entry(levels[node.index()]).or_insert(above.len()) != above.len() {
                return None;
            }
            views[node.index()] = if above.is_empty() {
                node.index()
            } else {
                *known.entry(above).or_insert(levels.len() + node.index())
            };
        }
        widths.values().try_fold(1 as Colours, |paths, &width| paths.checked_mul(width.max(1) as Colours))?;
        let is_clos = 2 * (widths.len() - 1) <= MOST_LINKS
            && topology.hosts().all(|host| views[host.index()] == views[0]);
        let mut colours_before = vec![0];
        for (index, own) in uplinks.iter().enumerate() {
            colours_before.push(colours_before[index] + own.len());
        }
        let packets_in_a_slot = topology.queues().map(packets).collect();
        is_clos.then_some(ClosPaths { topology, uplinks, colours_before, packets_in_a_slot })
    }

    pub fn ends(&self, route: &Route) -> [NodeId; 2] {
        [self.topology.source(route), self.topology.destination(route)]
    }

    /// The hosts, racks and pods that a packet leaves and enters, lowest first, with the packets that can leave or
    /// enter one in a slot. A pod goes by its first switch.
    pub fn cuts(&self, mut ends: [NodeId; 2]) -> impl Iterator<Item = ([NodeId; 2], u64)> {
        let mut links = 0;
        std::iter::from_fn(move || {
            if links > 0 {
                ends = self.above(ends, 0);
            }
            links = links.max(1) * self.width(ends[0]) as u64;
            (ends[0] != ends[1]).then_some((ends, links))
        })
    }

    pub fn packets_in_a_slot(&self) -> &[usize] {
        &self.packets_in_a_slot
    }

    /// The first path whose queues all have room.
    pub fn path_with_room(&self, ends: [NodeId; 2], room: &[usize]) -> Option<Colours> {
        if ends[0] == ends[1] {
            return Some(0);
        }
        let width = self.width(ends[0]);
        let has_room = |&colour: &usize| (0..2).all(|side| room[self.queue(ends, side, colour).index()] > 0);
        (0..width).filter(has_room).find_map(|colour| {
            Some(colour as Colours + width as Colours * self.path_with_room(self.above(ends, colour), room)?)
        })
    }

    /// For [`ClosPaths::colour`]: no packet holds any colour of any node, upwards or downwards.
    pub fn no_holders(&self) -> Vec<Option<usize>> {
        vec![None; 2 * self.colours_before[self.uplinks.len()]]
    }

    fn holder_index(&self, ends: [NodeId; 2], side: usize, colour: usize) -> usize {
        2 * (self.colours_before[ends[side].index()] + colour) + side
    }

    /// The packets that a node can send upwards in a slot.
    pub fn width(&self, node: NodeId) -> usize {
        self.uplinks[node.index()].len()
    }

    /// The queue of a colour: up from the source's side (0), or down to the destination's (1).
    fn queue(&self, ends: [NodeId; 2], side: usize, colour: usize) -> QueueId {
        let uplink = self.uplinks[ends[side].index()][colour];
        if side == 0 { uplink } else { uplink.reverse() }
    }

    fn above(&self, ends: [NodeId; 2], colour: usize) -> [NodeId; 2] {
        ends.map(|node| self.topology.queue(self.uplinks[node.index()][colour]).to)
    }

    pub fn route(&self, mut ends: [NodeId; 2], mut colours: Colours) -> Route {
        let (mut queues, mut depth) = ([QueueId(0); MOST_LINKS], 0);
        while ends[0] != ends[1] {
            let width = self.width(ends[0]) as Colours;
            let colour = (colours % width) as usize;
            [queues[depth], queues[MOST_LINKS - 1 - depth]] =
                [0, 1].map(|side| self.queue(ends, side, colour));
            (ends, colours, depth) = (self.above(ends, colour), colours / width, depth + 1);
        }
        Route::new(queues[..depth].iter().chain(&queues[MOST_LINKS - depth..]).copied())
            .expect("the ends differ")
    }

    /// Colours every packet, the earlier ones first. Only an oversubscribed level blocks any.
    /// `holders` is left as empty as it comes.
    pub fn colour(&self, requests: &mut [PathRequest], holders: &mut [Option<usize>]) {
        let (mut weight, mut colours) = (1, vec![0; requests.len()]);
        let is_unrouted = |request: &PathRequest| !request.is_blocked && request.ends[0] != request.ends[1];
        while let Some(width) =
            requests.iter().find(|request| is_unrouted(request)).map(|request| self.width(request.ends[0]))
        {
            for index in 0..requests.len() {
                if is_unrouted(&requests[index]) {
                    requests[index].is_blocked =
                        self.insert(index, requests, &mut colours, holders).is_none();
                }
            }
            for (request, &colour) in
                requests.iter_mut().zip(&colours).filter(|(request, _)| is_unrouted(request))
            {
                self.hold(request.ends, colour, None, holders);
                (request.ends, request.colours) =
                    (self.above(request.ends, colour), request.colours + weight * colour as Colours);
            }
            weight *= width as Colours;
        }
    }

    fn hold(&self, ends: [NodeId; 2], colour: usize, holder: Option<usize>, holders: &mut [Option<usize>]) {
        for side in 0..2 {
            holders[self.holder_index(ends, side, colour)] = holder;
        }
    }

    /// König's method: if the two ends have different colours free, those are swapped along an alternating path.
    fn insert(
        &self,
        index: usize,
        requests: &[PathRequest],
        colours: &mut [usize],
        holders: &mut [Option<usize>],
    ) -> Option<()> {
        let ends = requests[index].ends;
        let free = |side| {
            (0..self.width(ends[0])).find(|&colour| holders[self.holder_index(ends, side, colour)].is_none())
        };
        let pair = [free(1)?, free(0)?];
        let (mut path, mut at, mut side) = (Vec::new(), ends, 1);
        while let Some(other) = holders[self.holder_index(at, side, pair[side])] {
            path.push(other);
            (at, side) = (requests[other].ends, 1 - side);
        }
        for &other in path.iter() {
            self.hold(requests[other].ends, colours[other], None, holders);
        }
        for other in path {
            colours[other] = pair[0] + pair[1] - colours[other];
            self.hold(requests[other].ends, colours[other], Some(other), holders);
        }
        colours[index] = pair[1];
        self.hold(ends, pair[1], Some(index), holders);
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seed::{Purpose, stream};
    use crate::topology::Family;
    use rand::seq::SliceRandom;

    #[test]
    fn any_permutation_gets_paths_that_share_no_link() {
        for (family, is_oversubscribed) in [
            (Family::FatTree { k: 6, oversubscription: 1 }, false),
            (Family::LeafSpine { leaves: 5, spines: 4, hosts_per_leaf: 4 }, false),
            (Family::FatTree { k: 4, oversubscription: 2 }, true),
        ] {
            let topology = Arc::new(family.build().unwrap());
            let clos = ClosPaths::new(topology.clone(), |_| 1).unwrap();
            let mut holders = clos.no_holders();
            for seed in 0..50 {
                let mut receivers: Vec<_> = topology.hosts().collect();
                receivers.shuffle(&mut stream(seed, Purpose::Pattern, 0));
                let pairs: Vec<_> =
                    topology.hosts().zip(receivers).filter(|(a, b)| a != b).map(<[_; 2]>::from).collect();
                let mut requests: Vec<_> = pairs.iter().map(|&ends| PathRequest::new(ends)).collect();
                clos.colour(&mut requests, &mut holders);
                assert_eq!(requests.iter().any(|request| request.is_blocked), is_oversubscribed);
                let mut used = std::collections::HashSet::new();
                for (request, &ends) in requests.iter().zip(&pairs).filter(|(request, _)| !request.is_blocked)
                {
                    let route = clos.route(ends, request.colours);
                    assert!(
                        topology.is_route(&route)
                            && [topology.source(&route), topology.destination(&route)] == ends
                    );
                    assert!(route.iter().all(|&queue| used.insert(queue)));
                }
            }
        }
    }
}
