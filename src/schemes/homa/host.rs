//! Joins a host's sender and its receiver.

use super::header::HomaHeader;
use super::parameters::Parameters;
use super::receiver::Receiver;
use super::sender::Sender;
use crate::flow::FlowId;
use crate::machine::{Host, HostOutput, Kind, Packet, Reception};
use crate::seed::Random;
use crate::time::Time;
use crate::topology::QueueId;
use std::sync::Arc;

pub struct HomaHost {
    sender: Sender,
    receiver: Receiver,
    random: Random,
}

impl HomaHost {
    pub fn new(parameters: &Arc<Parameters>, random: Random) -> HomaHost {
        HomaHost {
            sender: Sender::new(parameters.clone()),
            receiver: Receiver::new(parameters.clone()),
            random,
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
            Kind::Data | Kind::Probe => {
                self.receiver.handle_packet(now, packet, reception, &mut self.random, out)
            }
            Kind::Acknowledgement => self.sender.forget(packet.flow),
            _ => self.sender.handle_grant(now, packet),
        }
    }

    fn poll(&mut self, now: Time, out: &mut HostOutput<HomaHeader>) -> Time {
        self.receiver.poll(now, &mut self.random, out).min(self.sender.poll(now, out))
    }

    fn poll_link(&mut self, now: Time, queue: QueueId, out: &mut HostOutput<HomaHeader>) -> Time {
        if let Some(packet) = self.sender.next_packet(now, queue, &mut self.random) {
            out.send(packet);
        }
        Time::NEVER
    }

    fn forget(&mut self, flow: FlowId) {
        self.sender.forget(flow);
        self.receiver.forget(flow);
    }
}
