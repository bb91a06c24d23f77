//! The engine for one scheme's types.
//!
//! Nodes meet only through links, and a link delivers in order. So each node has a few sources of events, and plays
//! them by itself for as long as no other node can affect it. At one instant it takes arrivals in a seeded order of
//! their links, then directives, then its host, and last its ports. No result depends on how nodes are shared among
//! engines.

mod driver;
mod fifo;
mod forward;
mod guarantee;
mod hosts;
mod links;
mod node;
mod ports;
mod shortcut;

use super::changing_links::ChangingLinks;
use super::copies::Guarantee;
use super::details::Details;
use super::endpoint::Endpoint;
use super::event_tree::EventTree;
use super::interface::{Behaviour, Effects, EngineConfig};
use super::tally::Tally;
use super::ties::TieBreak;
use crate::flow::FlowId;
use crate::machine::{Forwarder, Header, Host, HostOutput, NextHop, PacketId, Port, PortOutput, Shortcuts};
use crate::network::{Forwarding, LinkEvents, Network};
use crate::time::Time;
use crate::topology::{NodeId, QueueId};
use node::{InFlight, Interface, Node, Source};
use rustc_hash::FxHashSet;
use std::sync::Arc;

/// What a scheme puts into one node.
pub struct Machines<T, P> {
    pub host: Option<T>,
    /// In the topology's order.
    pub ports: Vec<P>,
    pub forwarder: Option<Box<dyn Forwarder>>,
}

/// What takes a packet to the far end of its link.
#[derive(Clone, Copy, PartialEq)]
enum Links {
    Simulated {
        lookahead: Time,
    },
    /// The driver does, and keeps to the lookahead.
    Real,
}

pub struct TypedEngine<H, T, P> {
    network: Arc<Network>,
    behaviour: Behaviour,
    links: Links,
    /// Those that hold for the whole run.
    shortcuts: Shortcuts,
    forwarding: Forwarding,
    /// Without one, the arrivals of an instant keep the order of their links.
    tie_break: Option<TieBreak>,
    nodes: Vec<Node<T>>,
    /// Each node's earliest event.
    ready: EventTree,
    /// By the queue that each sends on.
    interfaces: Vec<Interface<P>>,
    played: Time,
    abandoned: FxHashSet<FlowId>,
    tally: Tally,
    details: Option<Box<Details>>,
    guarantee: Option<Box<Guarantee>>,
    port_output: PortOutput<H>,
    host_output: HostOutput<H>,
    scratch: Scratch,
}

/// Lists that are empty between events, and kept for their memory.
#[derive(Default)]
struct Scratch {
    /// The arrivals of one instant, each with the queue of its interface; and their ranks above their places in that list.
    tied: Vec<(QueueId, InFlight)>,
    tied_order: Vec<u64>,
    next_hops: Vec<NextHop>,
    coming: Vec<PacketId>,
}

impl<H: Header, T: Host<H>, P: Port<H>> TypedEngine<H, T, P> {
    pub fn new(
        network: Arc<Network>,
        config: EngineConfig,
        behaviour: Behaviour,
        (events, seed): (&Arc<LinkEvents>, u64),
        mut machines: impl FnMut(NodeId) -> Machines<T, P>,
    ) -> Self {
        let topology = &network.topology;
        let mut interfaces: Vec<_> =
            topology.queues().map(|queue| Interface::without_port(topology.queue(queue).from.0)).collect();
        let mut nodes: Vec<_> = topology.nodes().map(|_| Node::new(&[])).collect();
        for &id in config.nodes {
            let Machines { host, ports, forwarder } = machines(id);
            let endpoint = |host: &T| Endpoint::new(behaviour.may_repeat, host.keeps_out_of_order());
            let host =
                host.map(|host| (endpoint(&host), host)).map(|(endpoint, host)| Box::new((host, endpoint)));
            let node = Node { host, forwarder, ..Node::new(topology.ports(id)) };
            for (link, (queue, port)) in node.queues.iter().zip(ports).enumerate() {
                let interface = &mut interfaces[queue.index()];
                interface.port = Some(port);
                interface.arrival_source = node.index(Source::Arrival(link)) as u32;
                interface.port_source = node.index(Source::Port(link)) as u32;
            }
            nodes[id.index()] = node;
        }
        let mut engine = TypedEngine {
            behaviour,
            links: match config.has_real_links {
                true => Links::Real,
                false => Links::Simulated { lookahead: network.lookahead() },
            },
            shortcuts: Shortcuts::default(),
            forwarding: Forwarding::new(&network.routing, events, seed),
            tie_break: (!behaviour.keeps_link_order).then(|| TieBreak::new(seed)),
            ready: EventTree::new(nodes.len()),
            nodes,
            interfaces,
            guarantee: behaviour.has_guarantee.then(|| Box::new(Guarantee::new(network.clone()))),
            network,
            played: Time::ZERO,
            abandoned: FxHashSet::default(),
            tally: Tally::default(),
            details: Details::new(config.recording, ChangingLinks::new(events, seed)),
            port_output: PortOutput::default(),
            host_output: HostOutput::default(),
            scratch: Scratch::default(),
        };
        if engine.links != Links::Real && engine.details.is_none() && engine.guarantee.is_none() {
            engine.shortcuts.lets_acks_pass = engine.may_skip_ack_hops();
            engine.shortcuts.is_fifo = engine.may_depart_in_order();
        }
        engine
    }

    fn all_ports_promise(&self, shortcut: impl Fn(Shortcuts) -> bool) -> bool {
        self.interfaces.iter().flat_map(|interface| &interface.port).all(|port| shortcut(port.shortcuts()))
    }

    /// For a node that is not being played.
    #[inline(always)]
    fn schedule(&mut self, node: usize, source_index: usize, time: Time) {
        self.nodes[node].events.advance(source_index, time);
        self.ready.advance(node, time);
    }

    fn play_node(&mut self, node: usize, until: Time, out: &mut Effects) {
        self.prefetch_arrivals(node, until);
        loop {
            let (now, source) = self.nodes[node].next_event();
            if now >= until {
                return self.ready.set(node, now);
            }
            match source {
                Source::Shortcut => self.take_from_shortcut(now, node, out),
                Source::Arrival(link) => self.take_arrivals(now, node, link, out),
                Source::Directive => self.take_directive(now, node, out),
                Source::Host => self.poll_host(now, node, out),
                Source::Port(link) => self.poll_port(now, self.nodes[node].queues[link], out),
            }
        }
    }
}
