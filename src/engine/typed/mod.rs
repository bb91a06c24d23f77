//! The engine for one scheme's types.
//!
//! Nodes meet only through links, and a link delivers in order. So each node has a few sources of events, and plays
//! them by itself for as long as no other node can affect it. At one instant it takes arrivals in a seeded order of
//! their links, then directives, then its host, and last its ports. No result depends on how nodes are shared among
//! engines.

mod fifo;
mod hosts;
mod links;
mod ports;
mod shortcut;

use super::changing_links::ChangingLinks;
use super::directives::DirectiveQueue;
use super::endpoint::Endpoint;
use super::event_tree::EventTree;
use super::foresight;
use super::interface::{Effects, Engine, EngineConfig, PortCounts, Transmission};
use super::output::{self, Tally};
use super::sampler::Sampler;
use super::ties::TieBreak;
use super::waiting::Waiting;
use crate::flow::{Flow, FlowId};
use crate::machine::{
    Directive, Header, Host, HostOutput, Instruction, Place, Port, PortOutput, Samples, Stall,
};
use crate::network::Network;
use crate::time::Time;
use crate::topology::{NodeId, QueueId};
use rustc_hash::FxHashSet;
use std::collections::VecDeque;
use std::sync::Arc;

/// A node's first source of events: at one instant, an acknowledgement is on a link before the port's own packet.
const SHORTCUT_SOURCE: usize = 0;

/// A packet on a link.
#[derive(Clone, Copy)]
struct InFlight {
    due: Time,
    /// When it really arrives. The engine takes it at another time only if it is late.
    seen: Time,
    place: Place,
    /// It ends at the far node. Otherwise its `hop` is already the next, as a copy would wait for a later change.
    is_last: bool,
}

/// One end of a link: the port that sends on it, and the packets that are coming the other way.
struct Interface<P> {
    queue: QueueId,
    /// `None` at another engine's node.
    port: Option<P>,
    node: u32,
    /// The places of its arrivals and of its port among the node's sources of events.
    arrival_source: u32,
    port_source: u32,
    free_at: Time,
    /// Data packets.
    held: u64,
    waiting: Waiting,
    incoming: VecDeque<InFlight>,
}

struct Node<T> {
    events: EventTree,
    /// The sources are the shortcut, each interface's arrivals, the directives, the host, and each interface's port.
    queues: Box<[QueueId]>,
    /// When each is due, in order.
    by_shortcut: VecDeque<(Time, Place)>,
    directives: DirectiveQueue,
    host: Option<Box<(T, Endpoint)>>,
}

impl<T> Node<T> {
    /// The source of the next event, if that is an arrival at `now`.
    #[inline(always)]
    fn arrival_at(&self, now: Time) -> Option<usize> {
        let (time, source) = self.events.earliest();
        (time == now && (1..=self.queues.len()).contains(&source)).then_some(source)
    }

    fn directive_source(&self) -> usize {
        self.queues.len() + 1
    }

    fn host_source(&self) -> usize {
        self.queues.len() + 2
    }
}

pub struct TypedEngine<H, T, P> {
    network: Arc<Network>,
    lookahead: Time,
    has_real_links: bool,
    may_repeat: bool,
    has_shortcut: bool,
    has_fifo_departures: bool,
    /// The arbiter's release then finds the flow gone, and its stamps say nothing of where the packets are.
    pub releases_at_arrival: bool,
    /// Without one, the arrivals of an instant keep the order of their links.
    pub tie_break: Option<TieBreak>,
    /// The arrivals of one instant, each with the queue of its interface; and their ranks above their places in that list.
    tied: Vec<(QueueId, InFlight)>,
    tied_order: Vec<u64>,
    nodes: Vec<Node<T>>,
    /// Each node's earliest event.
    ready: EventTree,
    /// By the queue that each sends on.
    interfaces: Vec<Interface<P>>,
    played: Time,
    abandoned: FxHashSet<FlowId>,
    tally: Tally,
    sampler: Option<Box<Sampler>>,
    changing_links: Option<Box<ChangingLinks>>,
    /// It records neither hops nor a series, and no link changes, so that one test spares a packet all three.
    is_plain: bool,
    port_output: PortOutput<H>,
    host_output: HostOutput<H>,
}

impl<H: Header, T: Host<H>, P: Port<H>> TypedEngine<H, T, P> {
    /// `machines` makes a node's host, if it is one, and its ports in the topology's order.
    pub fn new(
        network: Arc<Network>,
        config: EngineConfig,
        may_repeat: bool,
        mut machines: impl FnMut(NodeId) -> (Option<T>, Vec<P>),
    ) -> Self {
        let topology = &network.topology;
        let idle = |queue| Interface {
            queue,
            port: None,
            node: topology.queue(queue).from.0,
            arrival_source: 0,
            port_source: 0,
            free_at: Time::ZERO,
            held: 0,
            waiting: Waiting::default(),
            incoming: VecDeque::new(),
        };
        let mut interfaces: Vec<_> = topology.queues().map(idle).collect();
        let absent = |_| Node {
            events: EventTree::new(0),
            queues: Box::default(),
            by_shortcut: VecDeque::new(),
            directives: DirectiveQueue::default(),
            host: None,
        };
        let mut nodes: Vec<_> = topology.nodes().map(absent).collect();
        for &id in config.nodes {
            let queues = topology.ports(id);
            let (host, ports) = machines(id);
            for (place, (queue, port)) in queues.iter().zip(ports).enumerate() {
                let interface = &mut interfaces[queue.index()];
                interface.port = Some(port);
                interface.arrival_source = 1 + place as u32;
                interface.port_source = (queues.len() + 3 + place) as u32;
            }
            let node = &mut nodes[id.index()];
            node.events = EventTree::new(2 * queues.len() + 3);
            node.queues = queues.into();
            node.host = host.map(|host| Box::new((host, Endpoint::new(may_repeat))));
        }
        TypedEngine {
            // With real links, it is the driver that keeps to the lookahead.
            lookahead: if config.has_real_links { Time::NEVER } else { network.lookahead() },
            has_real_links: config.has_real_links,
            may_repeat,
            has_shortcut: false,
            has_fifo_departures: false,
            releases_at_arrival: false,
            tie_break: None,
            tied: Vec::new(),
            tied_order: Vec::new(),
            ready: EventTree::new(nodes.len()),
            nodes,
            interfaces,
            network,
            played: Time::ZERO,
            abandoned: FxHashSet::default(),
            tally: Tally::new(config.recording),
            changing_links: None,
            is_plain: !config.recording.hops && config.recording.series.is_none(),
            sampler: config.recording.series.map(|interval| Box::new(Sampler::new(interval))),
            port_output: PortOutput::default(),
            host_output: HostOutput::default(),
        }
    }

    pub fn set_changing_links(&mut self, links: Option<Box<ChangingLinks>>) {
        self.is_plain &= links.is_none();
        self.changing_links = links;
    }

    /// For a node that is not being played.
    #[inline(always)]
    fn schedule(&mut self, node: usize, source: usize, time: Time) {
        self.nodes[node].events.advance(source, time);
        self.ready.advance(node, time);
    }

    fn play_node(&mut self, node: usize, until: Time, out: &mut Effects) {
        self.prefetch_arrivals(node, until);
        let links = self.nodes[node].queues.len();
        loop {
            let (now, source) = self.nodes[node].events.earliest();
            if now >= until {
                return self.ready.set(node, now);
            }
            if (1..=links).contains(&source) {
                self.take_arrivals(now, node, source, out);
            } else if source > links + 2 {
                self.poll_port(now, self.nodes[node].queues[source - links - 3], out);
            } else if source == SHORTCUT_SOURCE {
                self.take_from_shortcut(now, node, out);
            } else if source == links + 1 {
                self.take_directive(now, node, out);
            } else {
                self.poll_host(now, node, out);
            }
        }
    }

    fn take_directive(&mut self, now: Time, index: usize, out: &mut Effects) {
        let node = &mut self.nodes[index];
        let directive = node.directives.pop().expect("a directive is due");
        node.events.set(node.directive_source(), node.directives.next_due().max(now));
        let Directive { at, flow, queue, instruction } = directive;
        match (instruction, node.host.as_deref_mut()) {
            (Instruction::Stamp { packets }, _) => {
                let Some(port) = &mut self.interfaces[queue.index()].port else { return };
                port.handle_stamp(flow, packets);
                if self.abandoned.contains(&flow) {
                    port.forget(flow, &mut self.port_output);
                } else if !self.releases_at_arrival {
                    self.tally.note_stamp(queue, flow, at);
                }
                self.free_dropped(now, out);
                self.wake_port(now, queue);
            }
            (Instruction::Forward, _) => {
                let Some(port) = &mut self.interfaces[queue.index()].port else { return };
                if !self.abandoned.contains(&flow) {
                    port.handle_forward(flow);
                    self.wake_port(now, queue);
                }
            }
            (Instruction::Release, Some((host, endpoint))) => {
                let Some(first) = endpoint.release(flow, &self.network) else { return };
                out.released.push((flow, at));
                host.handle_release(at, first.with_header(H::default()), &mut self.host_output);
                self.follow_host_event(now, at, index, out);
            }
            (_, Some((host, _))) => {
                host.handle_directive(&directive, &mut self.host_output);
                self.follow_host_event(now, now, index, out);
            }
            (_, None) => {}
        }
    }
}

impl<H: Header, T: Host<H>, P: Port<H>> Engine for TypedEngine<H, T, P> {
    fn handle_flow(&mut self, flow: Flow) {
        if let Some((_, endpoint)) =
            self.nodes[self.network.topology.source(&flow.route).index()].host.as_deref_mut()
        {
            endpoint.hold(flow);
        }
        if self.releases_at_arrival {
            let (queue, instruction) = (flow.route.uplink(), Instruction::Release);
            self.handle_directive(Directive { at: flow.arrival, flow: flow.id, queue, instruction });
        }
    }

    fn handle_directive(&mut self, directive: Directive) {
        let Interface { queue, node, port: Some(_), .. } = self.interfaces[directive.queue.index()] else {
            return;
        };
        let due = self.network.next_start(queue, directive.at.max(self.played));
        self.nodes[node as usize].directives.push(due, directive);
        self.schedule(node as usize, self.nodes[node as usize].directive_source(), due);
    }

    fn handle_transmission(
        &mut self,
        transmission: &Transmission,
        scheme_header: &[u8],
        lateness: Time,
    ) -> bool {
        let Some(packet) = output::decode::<H>(&transmission.packet, scheme_header) else { return false };
        let link = packet.queue();
        let arrival = self.end_of(link, transmission.start, &packet) + self.network.delay(link);
        let due = if arrival >= self.played { arrival } else { self.network.next_start(link, self.played) };
        let place = self.port_output.store.insert(packet);
        self.put_on_link(link, due, arrival + lateness, place);
        true
    }

    fn abandon(&mut self, flow: FlowId, out: &mut Effects) {
        self.abandoned.insert(flow);
        for (host, endpoint) in self.nodes.iter_mut().filter_map(|node| node.host.as_deref_mut()) {
            host.forget(flow);
            endpoint.forget(flow);
        }
        for port in self.interfaces.iter_mut().filter_map(|interface| interface.port.as_mut()) {
            port.forget(flow, &mut self.port_output);
        }
        self.free_dropped(self.played, out);
        self.take_actions(self.played, out);
    }

    fn next_event(&self) -> Time {
        self.ready.earliest().0.min(self.sampler.as_ref().map_or(Time::NEVER, |sampler| sampler.first_end()))
    }

    fn play(&mut self, until: Time, out: &mut Effects) {
        loop {
            let (time, node) = self.ready.earliest();
            if time >= until {
                break;
            }
            self.play_node(node, until.min(time + self.lookahead), out);
        }
        self.played = self.played.max(until);
    }

    fn foresee(&self, until: Time, out: &mut Vec<(FlowId, Time)>) {
        for node in self.nodes.iter().filter(|node| node.events.earliest().0 < until) {
            let Some((_, endpoint)) = node.host.as_deref() else { continue };
            let links = node.queues.iter().map(|queue| &self.interfaces[queue.index()].incoming);
            let coming = links.flat_map(|link| link.iter().take_while(|next| next.due < until));
            let ending = coming.filter(|next| next.is_last);
            let store = &self.port_output.store;
            foresight::finishes(endpoint, ending.map(|next| (next.seen, &store[next.place])), out);
        }
    }

    fn take_samples(&mut self, until: Time, out: &mut Samples) {
        if let Some(sampler) = &mut self.sampler {
            sampler.take(until, out);
        }
    }

    fn counts(&self) -> PortCounts {
        PortCounts { forced: self.port_output.forced, ..self.tally.counts_at(self.played) }
    }

    fn stalls(&self) -> Vec<Stall> {
        let mut stalls = Vec::new();
        if self.tally.counts.paused_ports > 0 {
            for port in self.interfaces.iter().filter_map(|interface| interface.port.as_ref()) {
                port.list_stalls(self.played, &mut stalls);
            }
        }
        stalls
    }
}
