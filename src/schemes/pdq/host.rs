//! A host's senders with their timers, and its receiver, which returns each header as it came.

use super::header::{PdqHeader, PdqPacket};
use super::link::Links;
use super::sender::{Sender, SenderConfig};
use crate::interface::{FlowId, Host, HostOutput, Kind, Reception, Time};
use crate::transport::{Alarm, Timers};
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::rc::Rc;

pub struct PdqHost {
    config: SenderConfig,
    links: Rc<RefCell<Links>>,
    senders: FxHashMap<FlowId, (Sender, Alarm)>,
    timers: Timers<FlowId>,
    /// Those to be polled next.
    due: Vec<FlowId>,
}

impl PdqHost {
    pub fn new(config: SenderConfig, links: Rc<RefCell<Links>>) -> PdqHost {
        PdqHost { config, links, senders: FxHashMap::default(), timers: Timers::default(), due: Vec::new() }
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
        self.senders.insert(first.flow, (Sender::new(&self.config, now, first), Alarm::OFF));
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
        while let Some((at, flow)) = self.timers.pop_due(now) {
            if self.senders.get_mut(&flow).is_some_and(|(_, alarm)| alarm.rings(at)) {
                self.due.push(flow);
            }
        }
        // A sender tells its packets apart by their times, so it is polled once in an instant.
        self.due.sort_unstable();
        self.due.dedup();
        for flow in self.due.drain(..) {
            let Some((sender, alarm)) = self.senders.get_mut(&flow) else { continue };
            let next = sender.poll(now, self.config.network.slot(), out);
            alarm.set(next, flow, &mut self.timers);
        }
        if self.senders.is_empty() {
            self.timers.clear();
        }
        self.timers.next_deadline()
    }

    fn forget(&mut self, flow: FlowId) {
        self.senders.remove(&flow);
    }
}
