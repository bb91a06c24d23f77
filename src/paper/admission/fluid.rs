//! A virtual network in which flows drain as fluids, at rates that change whenever a flow comes or goes.

use super::interface::Admission;
use super::origin::Origin;
use crate::error::Result;
use crate::flow::Flow;
use crate::network::Network;
use crate::time::Time;
use crate::topology::{QueueId, Route};
use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

/// Flows that would end this close together end together, so that rounding cannot break a tie.
const TIE_SLOTS: f64 = 5e-7;

/// The flows on one route.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Class {
    pub route: Route,
    pub flows: u32,
}

/// The classes that cross each queue.
pub fn users_of_queues(classes: &[Class]) -> BTreeMap<QueueId, Vec<usize>> {
    let mut users: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (index, class) in classes.iter().enumerate() {
        for &queue in class.route.iter() {
            users.entry(queue).or_default().push(index);
        }
    }
    users
}

/// The packets that each queue sends in a slot. By default one.
#[derive(Clone, Default)]
pub struct Capacities(Arc<[f64]>);

impl Capacities {
    /// By queue.
    pub fn new(capacities: impl IntoIterator<Item = f64>) -> Capacities {
        Capacities(capacities.into_iter().collect())
    }

    pub fn of_network(network: &Network) -> Capacities {
        Capacities::new(network.topology.queues().map(|queue| network.capacity(queue)))
    }

    pub fn of(&self, queue: QueueId) -> f64 {
        self.0.get(queue.index()).copied().unwrap_or(1.0)
    }

    /// The first of a route's slowest queues.
    pub fn bottleneck(&self, route: &Route) -> QueueId {
        route.iter().copied().min_by(|&a, &b| self.of(a).total_cmp(&self.of(b))).unwrap_or(route.uplink())
    }
}

pub trait Allocation: Send {
    /// Each class's total rate, in packets a slot. Its flows share it equally.
    fn rates(&mut self, classes: &[Class]) -> Result<Vec<f64>>;
}

struct Draining {
    flow: Flow,
    rate: f64,
    remaining: f64,
}

pub struct FluidNetwork {
    origin: Origin,
    allocation: Box<dyn Allocation>,
    flows: Vec<Draining>,
    now: f64,
    /// When the next flow drains. `None` while the rates are stale: they are worked out a tick
    /// later, once for all the flows that come or go at one instant.
    next_drained: Option<f64>,
    drained: VecDeque<(Time, Flow)>,
}

impl FluidNetwork {
    pub fn new(allocation: Box<dyn Allocation>, slot: Time) -> FluidNetwork {
        FluidNetwork {
            origin: Origin::new(slot),
            allocation,
            flows: Vec::new(),
            now: 0.0,
            next_drained: Some(f64::INFINITY),
            drained: VecDeque::new(),
        }
    }

    fn move_to(&mut self, time: f64) {
        let span = (time - self.now).max(0.0);
        // Many flows may arrive at one instant.
        if span > 0.0 {
            for draining in self.flows.iter_mut() {
                draining.remaining -= draining.rate * span;
            }
        }
        self.now += span;
        self.next_drained = None;
    }

    /// `size` is in slots.
    pub fn add(&mut self, flow: Flow, size: f64) {
        self.move_to(self.origin.slots_to(flow.arrival));
        if self.origin.follow(flow.arrival).is_some() {
            self.now = self.origin.slots_to(flow.arrival);
        }
        self.flows.push(Draining { flow, rate: 0.0, remaining: size });
    }

    fn share_out(&mut self) -> Result<()> {
        let mut counts = BTreeMap::new();
        for draining in self.flows.iter() {
            *counts.entry(draining.flow.route).or_default() += 1;
        }
        let classes: Vec<_> = counts.into_iter().map(|(route, flows)| Class { route, flows }).collect();
        let rates = self.allocation.rates(&classes)?;
        for draining in &mut self.flows {
            let class = classes.partition_point(|class| class.route < draining.flow.route);
            draining.rate = rates[class] / f64::from(classes[class].flows);
        }
        let soonest = self
            .flows
            .iter()
            .map(|draining| draining.remaining / draining.rate)
            .fold(f64::INFINITY, f64::min);
        self.next_drained = Some(self.now + soonest.max(0.0));
        Ok(())
    }

    pub fn next_deadline(&self) -> Time {
        let next_tick = self.origin.time_after(self.now) + Time::TICK;
        let next_event =
            self.next_drained.map_or(next_tick, |time| self.origin.time_after(time).max(next_tick));
        self.drained.front().map_or(next_event, |&(at, _)| at)
    }

    /// The next flow that has drained earlier than `before`.
    pub fn poll(&mut self, before: Time) -> Result<Option<(Time, Flow)>> {
        loop {
            let at = self.next_deadline();
            if at >= before {
                return Ok(None);
            }
            if self.drained.is_empty() {
                let Some(time) = self.next_drained else {
                    self.share_out()?;
                    continue;
                };
                let now = self.now;
                let is_drained =
                    |draining: &mut Draining| now + draining.remaining / draining.rate <= time + TIE_SLOTS;
                self.drained
                    .extend(self.flows.extract_if(.., is_drained).map(|draining| (at, draining.flow)));
                self.move_to(if self.origin.time_after(time) < at { self.origin.slots_to(at) } else { time });
            }
            return Ok(self.drained.pop_front());
        }
    }
}

/// Releases each flow when it has drained, with its size unrounded.
pub struct FluidAdmission {
    pub network: Arc<Network>,
    pub fluid: FluidNetwork,
}

impl Admission for FluidAdmission {
    fn handle_arrival(&mut self, flow: Flow) -> Result<()> {
        self.fluid.add(flow, self.network.admitted_size(flow.bytes));
        Ok(())
    }

    fn poll_release(&mut self, before: Time) -> Result<Option<(Time, Flow)>> {
        self.fluid.poll(before)
    }

    fn next_deadline(&self) -> Time {
        self.fluid.next_deadline()
    }
}
