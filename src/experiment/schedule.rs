//! Hands out a run's flows in order of arrival, as the finishes that some of them wait for become known.
//!
//! A packet is on its last link for the network's lookahead at least. So before a window of that length is played,
//! the engines can tell which flows finish within it. Their successors are offered first, and the arbiter hears of
//! each exactly at its arrival, whatever the steps and however the nodes are shared out.

use super::resolved::Experiment;
use crate::flow::{ConnectionId, Flow, FlowId, own_entropy};
use crate::network::{Forwarding, Ideal};
use crate::results::Collector;
use crate::time::Time;
use crate::workload::{Connections, Dependencies, WaitingFlows};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};
use std::iter::Peekable;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Ending {
    Failure,
    Finish,
}

pub struct Schedule {
    /// The flows that wait for no other.
    free: Peekable<Box<dyn Iterator<Item = Flow> + Send>>,
    dependencies: Arc<Dependencies>,
    connections: Arc<Connections>,
    waiting: WaitingFlows,
    /// Those that wait no longer.
    ready: BTreeMap<(Time, FlowId), Flow>,
    /// The offered flows that others wait for, each with a time before which it cannot finish; and the same by time.
    running: FxHashMap<FlowId, Time>,
    earliest_finishes: BTreeSet<(Time, FlowId)>,
    /// Of those flows. They count in order of time, once no earlier one can still be heard of.
    endings: BTreeSet<(Time, Ending, FlowId)>,
    known_until: Time,
    ideal: Ideal,
    outages: Option<Outages>,
}

/// What links that go down mean for a flow as a whole.
struct Outages {
    forwarding: Forwarding,
    reroute_after: Time,
    lookahead: Time,
}

impl Outages {
    /// Notes the path that a new flow begins on. Returns when it is given up, if it loses its last path for good.
    fn note(
        &mut self,
        flow: &Flow,
        connection: Option<ConnectionId>,
        collector: &mut Collector,
    ) -> Option<Time> {
        collector.set_path(
            flow.id,
            self.forwarding.path(flow.arrival, &flow.route, own_entropy(flow.id, connection)),
        );
        let deadline = self.forwarding.cut_off_from(&flow.route)?.max(flow.arrival + self.reroute_after);
        collector.give_up_at(flow.id, deadline);
        Some(deadline)
    }
}

impl Schedule {
    pub fn new(experiment: &Experiment) -> Schedule {
        let Experiment { workload, network, scheme, events, seed, .. } = experiment;
        let dependencies = workload.dependencies.clone();
        let mut free = workload.flows();
        if !dependencies.is_empty() {
            let dependencies = dependencies.clone();
            free = Box::new(free.filter(move |flow| dependencies.wait_of(flow.id).is_none()));
        }
        Schedule {
            outages: events.has_outage().then(|| Outages {
                forwarding: Forwarding::new(&network.routing, events, *seed),
                reroute_after: events.reroute_after,
                lookahead: network.lookahead(),
            }),
            free: free.peekable(),
            waiting: WaitingFlows::new(dependencies.clone(), workload.flows()),
            dependencies,
            connections: workload.connections.clone(),
            ready: BTreeMap::new(),
            running: FxHashMap::default(),
            earliest_finishes: BTreeSet::new(),
            endings: BTreeSet::new(),
            known_until: Time::ZERO,
            ideal: Ideal::new(network.clone(), scheme.profile.needs.sprays),
        }
    }

    pub fn connection_of(&self, flow: FlowId) -> Option<ConnectionId> {
        self.connections.id_of(flow)
    }

    /// Of the flows whose arrivals are known.
    pub fn next_arrival(&mut self) -> Time {
        let ready = self.ready.first_key_value().map_or(Time::NEVER, |(key, _)| key.0);
        self.free.peek().map_or(ready, |flow| flow.arrival.min(ready))
    }

    /// No flow that is still waiting arrives before this.
    pub fn certain_until(&self) -> Time {
        match self.earliest_finishes.first() {
            Some(&(earliest, _)) if !self.waiting.is_empty() => earliest.max(self.known_until),
            _ => Time::NEVER,
        }
    }

    /// Tells the collector of the next flow and returns it, if it is sure to be the next, and arrives before `until`.
    pub fn offer_before(&mut self, until: Time, collector: &mut Collector) -> Option<Flow> {
        if self.next_arrival() >= until.min(self.certain_until()) {
            return None;
        }
        let ready = self.ready.first_key_value().map(|(key, _)| *key);
        let free = self.free.next_if(|flow| ready.is_none_or(|ready| (flow.arrival, flow.id) < ready));
        let flow = free.or_else(|| Some(self.ready.pop_first()?.1))?;
        collector.offer(flow);
        let deadline = self
            .outages
            .as_mut()
            .and_then(|outages| outages.note(&flow, self.connections.id_of(flow.id), collector));
        if !self.waiting.is_empty() && self.dependencies.is_awaited(flow.id) {
            // A detour may be quicker than the path that the ideal is for.
            let earliest = flow.arrival
                + self.outages.as_ref().map_or_else(|| self.ideal.of(&flow), |outages| outages.lookahead);
            self.endings.extend(deadline.map(|deadline| (deadline, Ending::Failure, flow.id)));
            self.running.insert(flow.id, earliest);
            self.earliest_finishes.insert((earliest, flow.id));
        }
        Some(flow)
    }

    /// A finish may be told twice, as foreseen and as seen.
    pub fn handle_finish(&mut self, flow: FlowId, finish: Time) {
        if self.running.contains_key(&flow) {
            self.endings.insert((finish, Ending::Finish, flow));
        }
    }

    pub fn handle_failure(&mut self, flow: FlowId) {
        if self.running.contains_key(&flow) {
            self.endings.insert((Time::ZERO, Ending::Failure, flow));
        }
    }

    /// Every finish before `until` has been told.
    pub fn advance(&mut self, until: Time, collector: &mut Collector) {
        self.known_until = self.known_until.max(until);
        while let Some(&(at, ending, flow)) = self.endings.first().filter(|(at, ..)| *at < self.known_until) {
            self.endings.pop_first();
            let Some(earliest) = self.running.remove(&flow) else { continue };
            self.earliest_finishes.remove(&(earliest, flow));
            if ending == Ending::Finish {
                let ready = self.waiting.handle_finish(flow, at);
                self.ready.extend(ready.into_iter().map(|flow| ((flow.arrival, flow.id), flow)));
            }
        }
        if !self.waiting.is_empty() && self.running.is_empty() && self.next_arrival() == Time::NEVER {
            for flow in self.waiting.take_all() {
                collector.offer(blocked(flow));
            }
        }
    }

    /// The flows that were never offered, if the run was cut short.
    pub fn into_unstarted(mut self) -> impl Iterator<Item = Flow> {
        self.ready.into_values().chain(self.free).chain(self.waiting.take_all().map(blocked))
    }
}

fn blocked(flow: Flow) -> Flow {
    Flow { arrival: Time::NEVER, ..flow }
}
