//! What the engine keeps for each node, and for each end of a link.

use crate::engine::directives::DirectiveQueue;
use crate::engine::endpoint::Endpoint;
use crate::engine::event_tree::EventTree;
use crate::engine::waiting::Waiting;
use crate::machine::{Forwarder, PacketId};
use crate::time::Time;
use crate::topology::QueueId;
use std::collections::VecDeque;

/// A packet on a link.
#[derive(Clone, Copy)]
pub struct InFlight {
    pub due: Time,
    /// When it really arrives. The engine takes it at another time only if it is late.
    pub seen: Time,
    pub id: PacketId,
    /// It ends at the far node.
    pub is_last: bool,
}

/// One end of a link: the port that sends on it, and the packets that are coming the other way.
#[repr(C, align(64))] // What the far node touches is one cache line.
pub struct Interface<P> {
    pub node: u32,
    /// The places of its arrivals and of its port among the node's sources of events.
    pub arrival_source: u32,
    pub port_source: u32,
    pub free_at: Time,
    /// Data packets.
    pub held: u64,
    pub incoming: VecDeque<InFlight>,
    pub waiting: Waiting,
    /// `None` at another engine's node.
    pub port: Option<P>,
}

impl<P> Interface<P> {
    pub fn without_port(node: u32) -> Interface<P> {
        Interface {
            node,
            arrival_source: 0,
            port_source: 0,
            free_at: Time::ZERO,
            held: 0,
            incoming: VecDeque::new(),
            port: None,
            waiting: Waiting::default(),
        }
    }
}

/// Where a node's events come from, in the order in which those of one instant are played.
#[derive(Clone, Copy)]
pub enum Source {
    /// First, as an ACK is on a link before the port's own packet.
    Shortcut,
    /// By the link's place among those of the node.
    Arrival(usize),
    Directive,
    Host,
    Port(usize),
}

pub struct Node<T> {
    pub events: EventTree,
    pub queues: Box<[QueueId]>,
    /// When each is due, in order.
    pub by_shortcut: VecDeque<(Time, PacketId)>,
    pub directives: DirectiveQueue,
    pub host: Option<Box<(T, Endpoint)>>,
    pub forwarder: Option<Box<dyn Forwarder>>,
}

impl<T> Node<T> {
    /// Another engine's node has no queues here.
    pub fn new(queues: &[QueueId]) -> Node<T> {
        Node {
            events: EventTree::new(2 * queues.len() + 3),
            queues: queues.into(),
            by_shortcut: VecDeque::new(),
            directives: DirectiveQueue::default(),
            host: None,
            forwarder: None,
        }
    }

    /// Its place in [`Node::events`].
    #[inline(always)]
    pub fn index(&self, source: Source) -> usize {
        match source {
            Source::Shortcut => 0,
            Source::Arrival(link) => 1 + link,
            Source::Directive => self.queues.len() + 1,
            Source::Host => self.queues.len() + 2,
            Source::Port(link) => self.queues.len() + 3 + link,
        }
    }

    #[inline(always)]
    pub fn next_event(&self) -> (Time, Source) {
        let ((time, index), links) = (self.events.earliest(), self.queues.len());
        let source = if (1..=links).contains(&index) {
            Source::Arrival(index - 1)
        } else if index > links + 2 {
            Source::Port(index - links - 3)
        } else if index == links + 2 {
            Source::Host
        } else if index == 0 {
            Source::Shortcut
        } else {
            Source::Directive
        };
        (time, source)
    }

    #[inline(always)]
    pub fn set(&mut self, source: Source, time: Time) {
        self.events.set(self.index(source), time);
    }

    /// Unless that source has an earlier event.
    #[inline(always)]
    pub fn advance(&mut self, source: Source, time: Time) {
        self.events.advance(self.index(source), time);
    }
}
