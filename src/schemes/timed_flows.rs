//! Flows that each have a deadline. Finding those that are due does not look at the others.

use crate::deadline_tree::DeadlineTree;
use crate::flow::FlowId;
use crate::time::Time;
use rustc_hash::FxHashMap;
use slab::Slab;

pub struct TimedFlows<T> {
    places: FxHashMap<FlowId, usize>,
    flows: Slab<(FlowId, T)>,
    deadlines: DeadlineTree<Time>,
}

impl<T> Default for TimedFlows<T> {
    fn default() -> TimedFlows<T> {
        TimedFlows {
            places: FxHashMap::default(),
            flows: Slab::new(),
            deadlines: DeadlineTree::new(1, Time::NEVER),
        }
    }
}

impl<T> TimedFlows<T> {
    /// It has no deadline yet.
    pub fn insert(&mut self, flow: FlowId, state: T) {
        self.remove(flow);
        let place = self.flows.insert((flow, state));
        self.deadlines.grow(place + 1, Time::NEVER);
        self.places.insert(flow, place);
    }

    pub fn get_mut(&mut self, flow: FlowId) -> Option<&mut T> {
        Some(&mut self.flows[*self.places.get(&flow)?].1)
    }

    /// If the flow is here, gives it the deadline that `change` returns, or removes it on `None`.
    pub fn update(&mut self, flow: FlowId, change: impl FnOnce(&mut T) -> Option<Time>) {
        let Some(&place) = self.places.get(&flow) else { return };
        match change(&mut self.flows[place].1) {
            Some(deadline) => self.deadlines.update(place, deadline),
            None => _ = self.remove(flow),
        }
    }

    pub fn remove(&mut self, flow: FlowId) -> Option<T> {
        let place = self.places.remove(&flow)?;
        self.deadlines.update(place, Time::NEVER);
        Some(self.flows.remove(place).1)
    }

    pub fn next_deadline(&self) -> Time {
        self.deadlines.earliest().0
    }

    /// A flow that is due. It stays, without a deadline.
    pub fn pop_due(&mut self, now: Time) -> Option<FlowId> {
        let (deadline, place) = self.deadlines.earliest();
        if deadline > now || deadline == Time::NEVER {
            return None;
        }
        self.deadlines.set(place, Time::NEVER);
        Some(self.flows[place].0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seed::{Purpose, stream};
    use rand::Rng;
    use std::collections::BTreeMap;

    #[test]
    fn the_due_flows_are_those_that_a_scan_finds() {
        let (mut flows, mut scanned) = (TimedFlows::default(), BTreeMap::new());
        let mut random = stream(1, Purpose::Workload, 0);
        for tick in 0..20_000 {
            let (now, flow) = (Time::from_ticks(tick), FlowId(random.random_range(0..=tick / 100)));
            let deadline =
                random.random_bool(0.8).then(|| now + Time::from_ticks(random.random_range(0..200)));
            if random.random_bool(0.5) {
                flows.insert(flow, ());
                scanned.insert(flow, Time::NEVER);
            }
            flows.update(flow, |()| deadline);
            if let (Some(_), Some(deadline)) = (scanned.remove(&flow), deadline) {
                scanned.insert(flow, deadline);
            }
            while let Some(due) = flows.pop_due(now) {
                assert_eq!(scanned.insert(due, Time::NEVER), Some(now));
            }
            assert_eq!(flows.next_deadline(), scanned.values().copied().min().unwrap_or(Time::NEVER));
        }
    }
}
