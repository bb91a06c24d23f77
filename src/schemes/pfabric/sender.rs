//! One flow's sender. It starts at line rate, and only a timeout reveals a loss.

use super::header::PFabricHeader;
use crate::machine::{HostOutput, Kind, Packet, Reception, SeqSet};
use crate::schemes::transport::Sender;
use crate::seed::{self, Purpose};
use crate::time::Time;
use crate::topology::{Route, Routing};
use rand::Rng;
use std::sync::Arc;

#[derive(Clone)]
pub struct Parameters {
    /// `None` if a flow keeps its own path.
    pub spraying: Option<Arc<Routing>>,
    pub seed: u64,
    pub initial_window: f64,
    pub largest_window: f64,
    pub timeout: Time,
    pub probe_after: u64,
}

pub struct MinimalSender {
    parameters: Parameters,
    next: Packet<PFabricHeader>,
    /// Where the flow's packet 0 stands in the round of its paths.
    first_turn: u32,
    arrived: SeqSet,
    window: f64,
    /// Of slow start.
    threshold: f64,
    /// Since the receiver was last heard from.
    timeouts: u64,
    deadline: Time,
}

/// A shortest path with the ends of `route`. The digits of `turn` pick the links, so that consecutive turns
/// part at the first fork, and go through all paths of a Clos network.
fn path_in_turn(routing: &Routing, route: &Route, mut turn: u64) -> Option<Route> {
    let topology = routing.topology();
    let (mut node, destination) = (topology.source(route), topology.destination(route));
    Route::new(std::iter::from_fn(|| {
        let mut choices = (node != destination).then(|| routing.next_hops(node, destination))?;
        let count = choices.clone().count() as u64;
        let queue = choices.nth(turn.checked_rem(count)? as usize)?;
        turn /= count;
        node = topology.queue(queue).to;
        Some(queue)
    }))
}

impl MinimalSender {
    /// A packet that is sent again takes the same path, so that its hops are well defined.
    fn packet(&self, kind: Kind, priority: u64) -> Packet<PFabricHeader> {
        let turn = u64::from(self.first_turn) + u64::from(self.next.seq);
        let spraying = self.parameters.spraying.as_deref();
        let route = spraying.and_then(|routing| path_in_turn(routing, &self.next.route, turn));
        let header = PFabricHeader { priority, first_missing: 0 };
        Packet { kind, header, route: route.unwrap_or(self.next.route), ..self.next }
    }

    fn unacknowledged_bytes(&self) -> u64 {
        let Packet { packets, full_payload, last_payload, .. } = self.next;
        let last = if self.arrived.contains(packets - 1) { 0 } else { last_payload };
        u64::from(self.arrived.missing_before(packets - 1)) * u64::from(full_payload) + u64::from(last)
    }

    fn is_probing(&self) -> bool {
        self.timeouts >= self.parameters.probe_after
    }
}

impl Sender for MinimalSender {
    type Header = PFabricHeader;
    type Config = Parameters;

    fn new(parameters: &Parameters, _now: Time, next: Packet<PFabricHeader>) -> MinimalSender {
        MinimalSender {
            parameters: parameters.clone(),
            next,
            first_turn: seed::stream(parameters.seed, Purpose::Spraying, next.flow.0).random(),
            arrived: SeqSet::default(),
            window: parameters.initial_window,
            threshold: f64::INFINITY,
            timeouts: 0,
            deadline: Time::NEVER,
        }
    }

    fn complete_answer(answer: &mut Packet<PFabricHeader>, reception: Reception) {
        answer.header = PFabricHeader { priority: 0, first_missing: reception.first_missing };
    }

    fn handle_answer(
        &mut self,
        now: Time,
        answer: &Packet<PFabricHeader>,
        _out: &mut HostOutput<PFabricHeader>,
    ) {
        let first_missing = self.arrived.first_missing();
        if answer.kind == Kind::Acknowledgement {
            self.arrived.insert(answer.seq);
        }
        self.arrived.insert_before(answer.header.first_missing);
        let has_advanced = self.arrived.first_missing() > first_missing;
        if has_advanced {
            let growth = if self.window < self.threshold { 1.0 } else { 1.0 / self.window };
            self.window = (self.window + growth).min(self.parameters.largest_window);
        }
        if has_advanced || self.is_probing() {
            self.deadline = now + self.parameters.timeout;
        }
        self.timeouts = 0;
    }

    fn poll(&mut self, now: Time, out: &mut HostOutput<PFabricHeader>) -> Option<Time> {
        let (first_missing, packets) = (self.arrived.first_missing(), self.next.packets);
        if first_missing == packets {
            return None;
        }
        let priority = self.unacknowledged_bytes();
        if now >= self.deadline {
            self.threshold = (self.window / 2.0).max(2.0);
            self.window = 1.0;
            self.next.seq = first_missing;
            self.timeouts += 1;
            self.deadline = Time::NEVER;
            if self.is_probing() {
                out.send(self.packet(Kind::Probe, priority));
            }
        }
        while !self.is_probing()
            && self.next.seq < first_missing.saturating_add(self.window as u32).min(packets)
        {
            if !self.arrived.contains(self.next.seq) {
                out.send(self.packet(Kind::Data, priority));
            }
            self.next.seq += 1;
        }
        self.deadline = self.deadline.min(now + self.parameters.timeout);
        Some(self.deadline)
    }
}
