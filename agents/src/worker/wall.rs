//! The wall clock: an event is played when real time reaches it, and never before.

use super::arbiter_client::{ArbiterClient, ArbiterProgress};
use super::nodes::Nodes;
use super::peers::Peers;
use super::wait::Wait;
use super::waiting_clock::WaitingClock;
use crate::clock::{MICROSECOND, MILLISECOND, Nanos, WallClock};
use crate::setup::cores;
use crate::shared_state::Sleep;
use slotnet::network::Network;
use slotnet::time::Time;

/// Promises go out this many times in each control lead, so most of the lead is left for the answer.
const PROMISES_PER_LEAD: u64 = 5;
const SHORTEST_PROMISE_GAP: Nanos = 100 * MICROSECOND;

/// Waking from sleep is slow and uneven, so a worker with a core of its own spins this long before a slot.
const SPIN: Nanos = 20 * MILLISECOND;
const SHORTEST_SLEEP: Nanos = 30 * MICROSECOND;

pub fn spin(workers: usize) -> Nanos {
    if workers <= cores() { SPIN } else { 0 }
}

pub struct WallTime {
    clock: WallClock,
    /// `None` where time is not ours to stretch.
    waiting: Option<WaitingClock>,
    lookahead: Time,
    promise_gap: Nanos,
    promised_at: Nanos,
    spin: Nanos,
}

impl WallTime {
    pub fn new(network: &Network, clock: WallClock, lead: Time, may_wait: bool, peers: &Peers) -> WallTime {
        WallTime {
            clock,
            waiting: may_wait
                .then(|| WaitingClock::new(clock, network.shortest_slot(), peers.me, peers.count)),
            lookahead: network.lookahead(),
            promise_gap: (clock.span(lead) / PROMISES_PER_LEAD).max(SHORTEST_PROMISE_GAP),
            promised_at: 0,
            spin: spin(peers.count),
        }
    }

    /// Call before the sockets are read.
    pub fn look(&mut self, now: Nanos, nodes: &mut Nodes, peers: &Peers) {
        let Some(waiting) = &mut self.waiting else { return };
        // IP frames come from an outside program, which keeps real time.
        if nodes.io.router.as_ref().is_some_and(|router| router.counts.arrived > 0) {
            peers.shared.end_clock_waits();
        }
        if peers.shared.have_clock_waits_ended() {
            let waited = peers.shared.wait_at_least(0);
            nodes.report.counters.clock_waited = waited;
            self.clock = waiting.without_limits(waited);
            self.waiting = None;
            nodes.datapath.wall = Some(self.clock);
        } else {
            nodes.datapath.wall = Some(waiting.look(now, &peers.shared));
        }
    }

    /// When next to let flows arrive: for the arbiter's sake, or because one starts without it.
    fn next_promise(&self, nodes: &Nodes, arbiter: &ArbiterClient) -> Nanos {
        let arrivals = &nodes.arrivals;
        let mut next = Nanos::MAX;
        if arbiter.decides && arrivals.has_hosts() && (arrivals.has_offers() || arbiter.progress.is_busy) {
            next = (self.promised_at + self.promise_gap).max(self.clock.zero);
        }
        if nodes.releases_at_arrival && arrivals.has_offers() {
            next = next.min(self.clock.real(arrivals.next_arrival()));
        }
        next
    }

    /// Flows that start without the arbiter are not held up by it in real time: a late directive takes effect when it
    /// comes. A clock that can wait for the arbiter does so at no cost to them.
    fn horizon(&self, nodes: &Nodes, arbiter: &ArbiterProgress) -> Time {
        let decided =
            if nodes.releases_at_arrival && self.waiting.is_none() { Time::NEVER } else { arbiter.horizon };
        decided.min(nodes.next_unreported_start())
    }

    /// `None` if something was played.
    pub fn step(
        &mut self,
        now: Nanos,
        nodes: &mut Nodes,
        peers: &Peers,
        arbiter: &mut ArbiterClient,
    ) -> Option<Wait> {
        let (next, horizon) = (nodes.datapath.engine().next_event(), self.horizon(nodes, &arbiter.progress));
        let mut spin = self.spin;
        let mut next_look = Nanos::MAX;
        let mut looked = Time::NEVER;
        if let Some(waiting) = &mut self.waiting {
            waiting.read(now, &peers.shared);
            // Nothing can be played from the horizon on, so the clock waits for the arbiter too.
            waiting.post_limit(next.min(horizon), &peers.shared);
            self.clock = waiting.running();
            nodes.datapath.wall = Some(self.clock);
            nodes.report.counters.clock_waited = waiting.waited();
            next_look = waiting.next_look(now);
            looked = waiting.looked();
            if !waiting.may_spin(now) {
                spin = 0;
            }
        }
        let present = self.clock.time_at(now);
        nodes.report.progress = present;
        if nodes.messages.has_unreported() {
            nodes.report_messages(present, arbiter);
        }
        if now >= self.next_promise(nodes, arbiter) {
            // A flow that starts without the arbiter is due at its very arrival.
            let until = if nodes.next_unreported_start() == present { present + Time::TICK } else { present };
            nodes.report_arrivals(until, arbiter, |_| {});
            self.promised_at = now;
        }
        if nodes.datapath.engine().next_event() < next || self.horizon(nodes, &arbiter.progress) > horizon {
            // A flow has just started.
            return None;
        }
        let start = if next < horizon { self.clock.real(next) } else { Nanos::MAX };
        if now >= start {
            if next <= looked {
                // After a stall it catches up a window at a time, so that its packets cross their links in between.
                let until = present.min(looked).max(next) + Time::TICK;
                nodes.play(until.min(next + self.lookahead).min(horizon), arbiter);
                return None;
            } else if next <= present {
                // The sockets come first.
                return None;
            }
        }
        let until = start.min(next_look).min(self.next_promise(nodes, arbiter));
        // A clock that stands still can stay just short of the next event for long.
        let until = if self.waiting.is_some() { until.max(now + SHORTEST_SLEEP) } else { until };
        let sleep =
            if nodes.datapath.egress.has_backlog() { Sleep::AwaitingAcknowledgement } else { Sleep::Asleep };
        Some(Wait { until: until.saturating_sub(spin), sleep })
    }
}
