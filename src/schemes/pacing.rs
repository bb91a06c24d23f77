//! Hosts that send at rates which the arbiter sets.

use super::timed_flows::TimedFlows;
use crate::flow::FlowId;
use crate::machine::{Directive, Host, HostOutput, Instruction, Packet};
use crate::network::Network;
use crate::time::Time;

/// Covers the tick by which a rate may follow its release, and rounding.
const SLACK: f64 = 1e-4;

/// Packet `k` may go once the rate has added up to `k` packets, so the first goes at once.
struct Paced {
    next: Packet,
    rate: f64,
    earned: f64,
    updated: Time,
}

impl Paced {
    fn earned_at(&self, time: Time, slot: Time) -> f64 {
        self.earned + self.rate * (time - self.updated).over(slot)
    }

    /// Sends what it has earned. Returns when it will have earned the next packet, if it has one.
    fn poll(&mut self, now: Time, slot: Time, out: &mut HostOutput<()>) -> Option<Time> {
        let earned = self.earned_at(now, slot) + SLACK;
        let allowed = (earned as u32).saturating_add(1).min(self.next.packets);
        if allowed > self.next.seq {
            out.send_run(self.next, allowed - self.next.seq);
            self.next.seq = allowed;
        }
        let slots = (f64::from(self.next.seq) - earned) / self.rate;
        let wait = Time::from_ticks((slots * slot.ticks() as f64).ceil() as u64);
        (self.next.seq < self.next.packets).then(|| now + wait)
    }
}

/// Sends each flow at the rate of its last [`Instruction::Rate`]. Its first packet goes at its release.
pub struct PacedHost {
    slot: Time,
    flows: TimedFlows<Paced>,
    /// Those with an event since the last poll.
    touched: Vec<FlowId>,
}

impl PacedHost {
    pub fn new(network: &Network) -> PacedHost {
        PacedHost { slot: network.slot(), flows: TimedFlows::default(), touched: Vec::new() }
    }
}

impl Host for PacedHost {
    fn handle_release(&mut self, at: Time, first: Packet, _out: &mut HostOutput<()>) {
        self.flows.insert(first.flow, Paced { next: first, rate: 0.0, earned: 0.0, updated: at });
        self.touched.push(first.flow);
    }

    fn handle_directive(&mut self, directive: &Directive, _out: &mut HostOutput<()>) {
        if let (Instruction::Rate(rate), Some(paced)) =
            (directive.instruction, self.flows.get_mut(directive.flow))
        {
            paced.earned = paced.earned_at(directive.at, self.slot);
            paced.updated = directive.at;
            paced.rate = rate;
            self.touched.push(directive.flow);
        }
    }

    fn poll(&mut self, now: Time, out: &mut HostOutput<()>) -> Time {
        self.touched.extend(std::iter::from_fn(|| self.flows.pop_due(now)));
        self.touched.sort_unstable();
        self.touched.dedup();
        for flow in self.touched.drain(..) {
            self.flows.update(flow, |paced| paced.poll(now, self.slot, out));
        }
        self.flows.next_deadline()
    }

    fn forget(&mut self, flow: FlowId) {
        self.flows.remove(flow);
    }
}
