//! The flows that the meter has offered to a worker's hosts, and what the arbiter has been promised.

use slotnet::flow::{ConnectionId, Flow};
use slotnet::time::Time;
use std::collections::VecDeque;

/// Keeps control messages small.
const FLOWS_PER_MESSAGE: usize = 4096;

type Offer = (Flow, Option<ConnectionId>);

pub struct Arrivals {
    has_hosts: bool,
    /// Flows that have yet to arrive, in order.
    offers: VecDeque<Offer>,
    offered_until: Time,
    /// The first arrival that the meter knows of and has not offered.
    next_known: Time,
    promise: Time,
}

impl Arrivals {
    pub fn new(has_hosts: bool, is_measured: bool) -> Arrivals {
        let offered_until = if is_measured && has_hosts { Time::ZERO } else { Time::NEVER };
        Arrivals {
            has_hosts,
            offers: VecDeque::new(),
            offered_until,
            next_known: offered_until,
            promise: Time::ZERO,
        }
    }

    pub fn has_hosts(&self) -> bool {
        self.has_hosts
    }

    pub fn has_offers(&self) -> bool {
        !self.offers.is_empty()
    }

    /// The arbiter has our word that no further flow arrives before this.
    pub fn promise(&self) -> Time {
        self.promise
    }

    /// The meter has offered all flows that arrive before this.
    pub fn offered_until(&self) -> Time {
        self.offered_until
    }

    /// No offered flow arrives before this.
    pub fn next_arrival(&self) -> Time {
        self.offers.front().map_or(self.offered_until, |(flow, _)| flow.arrival)
    }

    /// The next arrival that no finish from `played` on causes. Such a finish is an event of some engine, so time may
    /// skip to the earlier of the two.
    pub fn next_unprompted_arrival(&self, played: Time) -> Time {
        let knows_all_finishes = self.offered_until >= played;
        if self.offers.is_empty() && knows_all_finishes { self.next_known } else { self.next_arrival() }
    }

    /// Later offers arrive at `until` or after. Returns false, and takes nothing, if the times are out of order.
    #[must_use]
    pub fn handle_offer(&mut self, flows: Vec<Offer>, until: Time, next_known: Time) -> bool {
        let times = flows.iter().map(|(flow, _)| flow.arrival);
        let is_in_order =
            [self.offered_until].into_iter().chain(times).chain([until, next_known]).is_sorted();
        if is_in_order {
            self.offers.extend(flows);
            self.offered_until = until;
            self.next_known = next_known;
        }
        is_in_order
    }

    /// Drops the offers, and expects no more.
    pub fn cancel_offers(&mut self) {
        self.offers.clear();
        self.offered_until = Time::NEVER;
        self.next_known = Time::NEVER;
    }

    /// Moves the promise towards `until`, and returns the flows that it passes. `None` if it cannot move.
    pub fn advance(&mut self, until: Time) -> Option<Vec<Offer>> {
        let until = until.min(self.offered_until);
        if !self.has_hosts || self.promise >= until {
            return None;
        }
        let due = std::iter::from_fn(|| self.offers.pop_front_if(|(flow, _)| flow.arrival < until));
        let flows = due.take(FLOWS_PER_MESSAGE).collect();
        self.promise = until.min(self.next_arrival());
        Some(flows)
    }
}
