//! A switch with a FIFO queue for each pair of an input and an output, whose policy sees only their lengths.

use super::crossbar::{Crossbars, Pair, Policy, Request};
use crate::flow::FlowId;
use crate::machine::{Packet, PacketQueue, Port, PortOutput};
use crate::time::Time;
use crate::topology::{NodeId, QueueId};
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

#[derive(Default)]
struct Output {
    /// The packets of this round's schedule that have yet to be sent.
    scheduled: PacketQueue,
    /// Those for this output that are still at an input.
    waiting: u64,
}

pub struct Switch<P> {
    crossbars: Arc<Crossbars>,
    node: NodeId,
    policy: P,
    /// The queues of the pairs that have ever had a packet.
    queues: Vec<(Pair, PacketQueue)>,
    places: FxHashMap<Pair, usize>,
    /// The places of those that have one now.
    backlogged: Vec<usize>,
    requests: Vec<Request>,
    outputs: Vec<Output>,
    next_round: Time,
}

impl<P: Policy> Switch<P> {
    pub fn new(crossbars: Arc<Crossbars>, node: NodeId, policy: P) -> Switch<P> {
        Switch {
            outputs: (0..crossbars.of(node).outputs).map(|_| Output::default()).collect(),
            crossbars,
            node,
            policy,
            queues: Vec::new(),
            places: FxHashMap::default(),
            backlogged: Vec::new(),
            requests: Vec::new(),
            next_round: Time::ZERO,
        }
    }

    fn enqueue(&mut self, first: Packet, count: u32) {
        let pair = self.crossbars.pair(self.node, &first.route, first.hop.into());
        let place = *self.places.entry(pair).or_insert_with(|| {
            self.queues.push((pair, PacketQueue::default()));
            self.queues.len() - 1
        });
        let queue = &mut self.queues[place].1;
        if queue.is_empty() {
            self.backlogged.push(place);
        }
        queue.push_run(first, count);
        self.outputs[pair.output].waiting += u64::from(count);
    }

    /// The first port to be polled at the start of a round schedules it for all.
    fn schedule(&mut self, now: Time) {
        let crossbar = self.crossbars.of(self.node);
        if now < self.next_round || now.round_up(crossbar.round) != now {
            return;
        }
        self.next_round = now + crossbar.round;
        self.requests.clear();
        for (pair, queue) in self.backlogged.iter().map(|&place| &self.queues[place]) {
            self.requests.push(Request {
                pair: *pair,
                packets: queue.len(),
                weight: queue.len(),
                granted: 0,
            });
        }
        self.policy.grant(&mut self.requests, &crossbar.capacities);
        for (&place, request) in self.backlogged.iter().zip(&self.requests) {
            let (queue, output) = (&mut self.queues[place].1, &mut self.outputs[request.pair.output]);
            for packet in (0..request.granted).map_while(|_| queue.pop()) {
                output.scheduled.push(packet);
                output.waiting -= 1;
            }
        }
        self.backlogged.retain(|&place| !self.queues[place].1.is_empty());
    }

    fn forget(&mut self, output: usize, flow: FlowId, out: &mut PortOutput<()>) {
        let Output { scheduled, waiting } = &mut self.outputs[output];
        scheduled.forget(flow, out);
        *waiting = 0;
        for (_, queue) in self.queues.iter_mut().filter(|(pair, _)| pair.output == output) {
            queue.forget(flow, out);
            *waiting += queue.len();
        }
        self.backlogged.retain(|&place| !self.queues[place].1.is_empty());
    }
}

/// One output of a [`Switch`]. The packets that wait for it at the inputs count as its own.
pub struct OutputPort<P> {
    switch: Rc<RefCell<Switch<P>>>,
    output: usize,
}

impl<P> OutputPort<P> {
    pub fn new(switch: Rc<RefCell<Switch<P>>>, queue: QueueId) -> OutputPort<P> {
        let output = switch.borrow().crossbars.output(queue);
        OutputPort { switch, output }
    }
}

impl<P: Policy> Port for OutputPort<P> {
    fn handle_packet(&mut self, _now: Time, packet: Packet, _: &mut PortOutput<()>) {
        self.switch.borrow_mut().enqueue(packet, 1);
    }

    fn handle_run(&mut self, _now: Time, first: Packet, count: u32, _: &mut PortOutput<()>) {
        self.switch.borrow_mut().enqueue(first, count);
    }

    fn poll(&mut self, now: Time, out: &mut PortOutput<()>) {
        let mut switch = self.switch.borrow_mut();
        switch.schedule(now);
        switch.outputs[self.output].scheduled.poll(now, out);
    }

    fn is_active(&self) -> bool {
        let output = &self.switch.borrow().outputs[self.output];
        output.waiting > 0 || !output.scheduled.is_empty()
    }

    fn forget(&mut self, flow: FlowId, out: &mut PortOutput<()>) {
        self.switch.borrow_mut().forget(self.output, flow, out);
    }
}
