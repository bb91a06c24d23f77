//! The paper's schedule at one queue, without slots: a fluid that is served last come first, and its order of whole
//! packets. `docs/guarantee.md` proves that a port which follows it is at most one packet behind the fluid.

use super::arbiter::Stamp;
use crate::flow::FlowId;
use crate::network::Network;
use crate::time::Time;
use crate::topology::QueueId;
use std::collections::VecDeque;

struct Fluid {
    flow: FlowId,
    packets: u32,
    work: Time,
    served: Time,
}

/// A flow's packets before this number.
type Prefix = (FlowId, u32);

/// Its methods take `next`, which gives the number of the first packet that the port has to send of a flow. A flow of
/// which the port has none costs nothing for each packet.
pub struct Shadow {
    queue: QueueId,
    slot: Time,
    now: Time,
    /// The latest stamp last.
    stack: Vec<Fluid>,
    /// What the fluid has ended and the port had not sent, in that order.
    ended: VecDeque<Prefix>,
    /// What the fluid had begun when a later flow came, and the port had not sent. The last will end first.
    preempted: Vec<Prefix>,
}

fn is_unsent((flow, end): Prefix, next: &impl Fn(FlowId) -> Option<u32>) -> bool {
    next(flow).is_some_and(|seq| seq < end)
}

impl Shadow {
    pub fn new(network: &Network, queue: QueueId) -> Shadow {
        Shadow {
            queue,
            slot: network.slot_of(queue),
            now: Time::ZERO,
            stack: Vec::new(),
            ended: VecDeque::new(),
            preempted: Vec::new(),
        }
    }

    fn advance(&mut self, until: Time, next: &impl Fn(FlowId) -> Option<u32>) {
        while let Some(latest) = self.stack.last_mut().filter(|_| self.now < until) {
            let span = (latest.work - latest.served).min(until - self.now);
            latest.served += span;
            self.now += span;
            let mut ended = (latest.flow, (latest.served.ticks() / self.slot.ticks()) as u32);
            if latest.served == latest.work {
                ended.1 = latest.packets;
                self.stack.pop();
            }
            if is_unsent(ended, next) {
                self.ended.push_back(ended);
            }
        }
        self.now = self.now.max(until);
    }

    /// Stamps come in order of `tau` and id. One that is late takes effect when it comes.
    pub fn handle_stamp(
        &mut self,
        (tau, flow, stamp): (Time, FlowId, Stamp),
        network: &Network,
        next: impl Fn(FlowId) -> Option<u32>,
    ) {
        self.advance(tau, &next);
        let begun = |fluid: &Fluid| (fluid.flow, fluid.served.ticks().div_ceil(self.slot.ticks()) as u32);
        self.preempted.extend(self.stack.last().map(begun).filter(|&begun| is_unsent(begun, &next)));
        let work = stamp.work(network, self.queue);
        self.stack.push(Fluid { flow, packets: stamp.packets, work, served: Time::ZERO });
    }

    /// Among the unsent packets that the fluid has begun, the flow of the one that it ends first.
    pub fn due(&mut self, now: Time, next: impl Fn(FlowId) -> Option<u32>) -> Option<FlowId> {
        self.advance(now, &next);
        while self.ended.pop_front_if(|ended| !is_unsent(*ended, &next)).is_some() {}
        while self.preempted.pop_if(|begun| !is_unsent(*begun, &next)).is_some() {}
        let current = || {
            let latest = self.stack.last()?;
            let begun = (latest.flow, (latest.served.ticks() / self.slot.ticks()) as u32 + 1);
            is_unsent(begun, &next).then_some(begun)
        };
        let first = self.ended.front().copied().or_else(current).or(self.preempted.last().copied());
        first.map(|(flow, _)| flow)
    }
}
