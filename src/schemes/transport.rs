//! Hosts whose receivers answer each packet, and whose senders each mind one flow.

use super::timed_flows::TimedFlows;
use crate::flow::FlowId;
use crate::machine::{Header, Host, HostOutput, Kind, Packet, Reception};
use crate::time::Time;

/// The sending side of one flow.
pub trait Sender {
    type Header: Header;
    /// What all senders of a host have in common.
    type Config;

    fn new(config: &Self::Config, now: Time, first: Packet<Self::Header>) -> Self;
    /// Lets the receiver write into its answer, which is otherwise the packet's own number, mark and header.
    fn complete_answer(_answer: &mut Packet<Self::Header>, _reception: Reception) {}
    /// Under timing `bytes` an answer can be lost, and so can the last of a flow.
    fn handle_answer(&mut self, now: Time, answer: &Packet<Self::Header>, out: &mut HostOutput<Self::Header>);
    /// Called after its events and at its deadline. Sends what it may, and returns its next deadline; `None` once
    /// every packet is known to have arrived.
    fn poll(&mut self, now: Time, out: &mut HostOutput<Self::Header>) -> Option<Time>;
}

pub struct AcknowledgingHost<S: Sender> {
    config: S::Config,
    senders: TimedFlows<S>,
    /// Those with an event since the last poll.
    touched: Vec<FlowId>,
}

impl<S: Sender> AcknowledgingHost<S> {
    pub fn new(config: S::Config) -> Self {
        AcknowledgingHost { config, senders: TimedFlows::default(), touched: Vec::new() }
    }
}

impl<S: Sender> Host<S::Header> for AcknowledgingHost<S> {
    fn handle_release(&mut self, now: Time, first: Packet<S::Header>, _out: &mut HostOutput<S::Header>) {
        self.senders.insert(first.flow, S::new(&self.config, now, first));
        self.touched.push(first.flow);
    }

    fn handle_packet(
        &mut self,
        now: Time,
        packet: &Packet<S::Header>,
        reception: Reception,
        out: &mut HostOutput<S::Header>,
    ) {
        if matches!(packet.kind, Kind::Data | Kind::Probe) {
            let mut answer =
                packet.answer(if packet.kind == Kind::Data { Kind::Acknowledgement } else { Kind::Echo });
            S::complete_answer(&mut answer, reception);
            out.send(answer);
        } else if let Some(sender) = self.senders.get_mut(packet.flow) {
            sender.handle_answer(now, packet, out);
            self.touched.push(packet.flow);
        }
    }

    fn poll(&mut self, now: Time, out: &mut HostOutput<S::Header>) -> Time {
        let events = self.touched.len();
        self.touched.extend(std::iter::from_fn(|| self.senders.pop_due(now)));
        self.touched[events..].sort_unstable();
        for flow in self.touched.drain(..) {
            self.senders.update(flow, |sender| sender.poll(now, out));
        }
        self.senders.next_deadline()
    }

    fn forget(&mut self, flow: FlowId) {
        self.senders.remove(flow);
    }
}
