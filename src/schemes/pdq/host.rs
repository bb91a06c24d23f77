//! A host's senders with their timers, and its receiver, which returns each header as it came.

use super::header::{PdqHeader, PdqPacket};
use super::link::Links;
use super::sender::{Sender, SenderConfig};
use crate::flow::FlowId;
use crate::machine::{Host, HostOutput, Kind, Reception};
use crate::time::Time;
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

pub struct PdqHost {
    config: SenderConfig,
    links: Rc<RefCell<Links>>,
    /// Each with its deadline.
    senders: FxHashMap<FlowId, (Sender, Time)>,
    /// An entry is stale unless it is its sender's deadline.
    timers: BinaryHeap<Reverse<(Time, FlowId)>>,
    /// Those to be polled next.
    due: Vec<FlowId>,
}

impl PdqHost {
    pub fn new(config: SenderConfig, links: Rc<RefCell<Links>>) -> PdqHost {
        PdqHost { config, links, senders: FxHashMap::default(), timers: BinaryHeap::new(), due: Vec::new() }
    }

    fn handle_ack(&mut self, now: Time, mut ack: PdqPacket, out: &mut HostOutput<PdqHeader>) {
        self.links.borrow_mut().handle_ack(now, ack.queue(), ack.flow, &mut ack.header);
        if let Some((sender, _)) = self.senders.get_mut(&ack.flow) {
            sender.handle_ack(&self.config, now, &ack);
            if !sender.is_finished() {
                return self.due.push(ack.flow);
            }
            self.senders.remove(&ack.flow);
        }
        // Also for an ACK after the flow's end, as its packet may have put the flow on a list again.
        let mut termination = ack.answer(Kind::Probe);
        termination.header.is_termination = true;
        out.send(termination);
    }
}

impl Host<PdqHeader> for PdqHost {
    fn handle_release(&mut self, now: Time, first: PdqPacket, _: &mut HostOutput<PdqHeader>) {
        self.senders.insert(first.flow, (Sender::new(&self.config, now, first), Time::NEVER));
        self.due.push(first.flow);
    }

    fn handle_packet(
        &mut self,
        now: Time,
        packet: &PdqPacket,
        _: Reception,
        out: &mut HostOutput<PdqHeader>,
    ) {
        match packet.kind {
            Kind::Data => out.send(packet.answer(Kind::Acknowledgement)),
            Kind::Probe if packet.header.is_termination => {}
            Kind::Probe => out.send(packet.answer(Kind::Echo)),
            _ => self.handle_ack(now, *packet, out),
        }
    }

    fn poll(&mut self, now: Time, out: &mut HostOutput<PdqHeader>) -> Time {
        while let Some(&Reverse((time, flow))) = self.timers.peek().filter(|timer| timer.0.0 <= now) {
            self.timers.pop();
            if let Some((_, deadline)) = self.senders.get_mut(&flow).filter(|(_, deadline)| *deadline == time)
            {
                *deadline = Time::NEVER;
                self.due.push(flow);
            }
        }
        // A sender tells its packets apart by their times, so it is polled once in an instant.
        self.due.sort_unstable();
        self.due.dedup();
        for flow in self.due.drain(..) {
            let Some((sender, deadline)) = self.senders.get_mut(&flow) else { continue };
            let next = sender.poll(now, self.config.network.slot(), out);
            if next < *deadline {
                *deadline = next;
                self.timers.push(Reverse((next, flow)));
            }
        }
        if self.senders.is_empty() {
            self.timers.clear();
        }
        self.timers.peek().map_or(Time::NEVER, |timer| timer.0.0)
    }

    fn forget(&mut self, flow: FlowId) {
        self.senders.remove(&flow);
    }
}
