//! Which flows follow each other on one connection, and so share its window, rate and path.

use crate::flow::{ConnectionId, Flow, FlowId};
use crate::network::Network;
use crate::topology::{NodeId, Route};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Debug, Clone)]
struct Connection {
    name: String,
    /// It stands for the connection, so that the order of a file's rows does not count.
    lowest_id: FlowId,
    flows: u64,
}

#[derive(Debug, Clone, Default)]
pub struct Connections {
    all: Vec<Connection>,
    places: FxHashMap<FlowId, usize>,
}

impl Connections {
    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// `None` too for a connection's only flow, so that its sender keeps nothing afterwards.
    #[inline]
    pub fn id_of(&self, flow: FlowId) -> Option<ConnectionId> {
        let connection = &self.all[*self.places.get(&flow)?];
        (connection.flows > 1).then_some(ConnectionId(connection.lowest_id.0))
    }

    /// Empty if the flow has none. No spreadsheet takes it for a formula.
    pub fn name_of(&self, flow: FlowId) -> &str {
        self.places.get(&flow).map_or("", |&place| &self.all[place].name)
    }

    /// Adds those of `workload`, whose ids have risen by `offset`. If a name is taken, all gain the workload's.
    pub(super) fn append(&mut self, other: &Connections, offset: u64, workload: &str) {
        let earlier: FxHashSet<&str> = self.all.iter().map(|connection| connection.name.as_str()).collect();
        let mut suffix = String::new();
        while other.all.iter().any(|own| earlier.contains(format!("{}{suffix}", own.name).as_str())) {
            suffix += &format!(" ({workload})");
        }
        let moved = |own: &Connection| Connection {
            name: format!("{}{suffix}", own.name),
            lowest_id: FlowId(own.lowest_id.0 + offset),
            flows: own.flows,
        };
        let (first, moved) = (self.all.len(), other.all.iter().map(moved).collect::<Vec<_>>());
        self.all.extend(moved);
        self.places.extend(other.places.iter().map(|(flow, place)| (FlowId(flow.0 + offset), first + place)));
    }
}

/// Gathers flows into [`Connections`], in any order.
#[derive(Default)]
pub struct ConnectionsBuilder {
    connections: Connections,
    by_name: FxHashMap<(String, (NodeId, NodeId)), usize>,
    /// Each connection's, with the rank of the flow that gave it: a listed path goes first, and then the lowest id.
    paths: Vec<((bool, FlowId), Route)>,
    with_own_path: FxHashSet<FlowId>,
}

impl ConnectionsBuilder {
    /// Flows with the same name and ends share a connection. An empty name is none.
    pub fn add(&mut self, flow: &Flow, name: &str, has_own_path: bool, network: &Network) {
        if name.is_empty() {
            return;
        }
        let Connections { all, places } = &mut self.connections;
        let (name, path) = (as_text(name), ((!has_own_path, flow.id), flow.route));
        let place = *self.by_name.entry((name.clone(), network.ends(&flow.route))).or_insert(all.len());
        if place == all.len() {
            all.push(Connection { name, lowest_id: flow.id, flows: 0 });
            self.paths.push(path);
        } else if path.0 < self.paths[place].0 {
            self.paths[place] = path;
        }
        all[place].lowest_id = all[place].lowest_id.min(flow.id);
        all[place].flows += 1;
        places.insert(flow.id, place);
        self.with_own_path.extend(has_own_path.then_some(flow.id));
    }

    /// Puts each flow that has no path of its own on its connection's.
    pub fn finish(self, flows: &mut [Flow]) -> Connections {
        for flow in flows.iter_mut().filter(|flow| !self.with_own_path.contains(&flow.id)) {
            if let Some(&place) = self.connections.places.get(&flow.id) {
                flow.route = self.paths[place].1;
            }
        }
        self.connections
    }
}

/// An apostrophe keeps a spreadsheet from computing a cell. The result is its own, so a written name reads back.
fn as_text(name: &str) -> String {
    if name.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{name}") } else { name.into() }
}
