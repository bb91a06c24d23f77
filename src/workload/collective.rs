//! One job among the first hosts, in steps. Each host has one flow in each step.

use super::connections::{Connections, ConnectionsBuilder};
use super::dependencies::Dependencies;
use super::sizes::Sizes;
use crate::flow::{ByteCount, Flow, FlowId};
use crate::network::Network;
use crate::seed::{self, Purpose};
use crate::time::Time;
use crate::topology::NodeId;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Collective {
    /// In step `s` host `i` sends to host `i + s + 1`, once its own flow of the step before has finished.
    AllToAll,
    /// Each host passes a chunk on to the next, once it has received that chunk in the step before.
    RingAllReduce,
}

impl Collective {
    pub fn flow_count(self, hosts: u64) -> u64 {
        match self {
            Collective::AllToAll => hosts * (hosts - 1),
            Collective::RingAllReduce => 2 * hosts * (hosts - 1),
        }
    }

    /// A flow's id is `step * hosts + sender`. Each pair has a connection, named after the id of its first flow.
    pub fn flows(
        self,
        hosts: u64,
        sizes: &Sizes,
        seed: u64,
        network: &Network,
    ) -> (Vec<Flow>, Dependencies, Connections) {
        let mut random = seed::stream(seed, Purpose::Workload, 0);
        let (mut flows, mut dependencies) = (Vec::<Flow>::new(), Dependencies::default());
        let mut connections = ConnectionsBuilder::default();
        for id in 0..self.flow_count(hosts) {
            let (step, sender) = (id / hosts, id % hosts);
            let (receiver, awaited_sender, first_of_pair) = match self {
                Collective::AllToAll => ((sender + step + 1) % hosts, sender, id),
                Collective::RingAllReduce => ((sender + 1) % hosts, (sender + hosts - 1) % hosts, sender),
            };
            let awaited = step.checked_sub(1).map(|before| before * hosts + awaited_sender);
            let mut draw = || -> (ByteCount, _) {
                let route =
                    network.routing.route(NodeId(sender as u32), NodeId(receiver as u32), &mut random);
                (sizes.sample(&mut random), route.expect("topologies are connected"))
            };
            let (bytes, route) = match (self, awaited) {
                // A chunk keeps its size, and two neighbours keep their connection, and so its path.
                (Collective::RingAllReduce, Some(awaited)) => {
                    (flows[awaited as usize].bytes, flows[sender as usize].route)
                }
                _ => draw(),
            };
            let flow = Flow { id: FlowId(id), arrival: Time::ZERO, bytes, route };
            connections.add(&flow, &first_of_pair.to_string(), false, network);
            flows.push(flow);
            if let Some(awaited) = awaited {
                dependencies.add_after(FlowId(id), &[FlowId(awaited)], Time::ZERO);
            }
        }
        let connections = connections.finish(&mut flows);
        (flows, dependencies, connections)
    }
}
