//! Joins a host's sender and its receiver.

use super::header::HomaHeader;
use super::parameters::Parameters;
use super::receiver::Receiver;
use super::sender::Sender;
use crate::interface::{FlowId, Host, HostOutput, Kind, Packet, QueueId, Reception, Time};
use crate::transport::HostBalancing;
use std::sync::Arc;

pub struct HomaHost {
    sender: Sender,
    receiver: Receiver,
}

impl HomaHost {
    pub fn new(parameters: &Arc<Parameters>, balancing: HostBalancing) -> HomaHost {
        HomaHost {
            sender: Sender::new(parameters.clone(), balancing),
            receiver: Receiver::new(parameters.clone()),
        }
    }
}

impl Host<HomaHeader> for HomaHost {
    const FEEDS_LINKS: bool = true;

    fn handle_release(&mut self, now: Time, first: Packet<HomaHeader>, _out: &mut HostOutput<HomaHeader>) {
        self.sender.start(now, first);
    }

    fn handle_packet(
        &mut self,
        now: Time,
        packet: &Packet<HomaHeader>,
        reception: Reception,
        out: &mut HostOutput<HomaHeader>,
    ) {
        match packet.kind {
            Kind::Data | Kind::Trimmed | Kind::Probe => {
                self.receiver.handle_packet(now, packet, reception, out)
            }
            Kind::Acknowledgement => self.sender.forget(packet.flow),
            // To send it again at once would repeat an incast, so its timeout sees to it.
            Kind::Returned => {}
            _ => self.sender.handle_grant(now, packet),
        }
    }

    fn poll(&mut self, now: Time, out: &mut HostOutput<HomaHeader>) -> Time {
        self.receiver.poll(now, out).min(self.sender.poll(now, out))
    }

    fn poll_link(&mut self, now: Time, queue: QueueId, out: &mut HostOutput<HomaHeader>) -> Time {
        if let Some(packet) = self.sender.next_packet(now, queue) {
            out.send(packet);
            out.poll_at(self.sender.next_deadline());
        }
        Time::NEVER
    }

    fn forget(&mut self, flow: FlowId) {
        self.sender.forget(flow);
        self.receiver.forget(flow);
    }
}
