//! Acknowledges each packet or header at once, and paces one pull for each, in turn among flows.

use super::header::NdpHeader;
use crate::interface::{FlowId, HostOutput, Kind, Packet, Reception, Time};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

struct Incoming {
    /// The last one sent.
    pull: Packet<NdpHeader>,
    queued_pulls: u32,
}

pub struct PullPacer {
    gap: Time,
    next_pull: Time,
    flows: FxHashMap<FlowId, Incoming>,
    /// The flows with queued pulls, and some that have ended since.
    turns: VecDeque<FlowId>,
}

impl PullPacer {
    pub fn new(gap: Time) -> PullPacer {
        PullPacer { gap, next_pull: Time::ZERO, flows: FxHashMap::default(), turns: VecDeque::new() }
    }

    /// The ACK of a data packet, or the NACK of a header. It is also the pull, if one may go now.
    pub fn acknowledge(
        &mut self,
        now: Time,
        packet: &Packet<NdpHeader>,
        reception: Reception,
    ) -> Packet<NdpHeader> {
        let kind =
            if packet.kind == Kind::Data { Kind::Acknowledgement } else { Kind::NegativeAcknowledgement };
        let header = NdpHeader { first_missing: reception.first_missing, pulls: 0 };
        if reception.packets == packet.packets {
            self.forget(packet.flow);
            return Packet { header, ..packet.answer(kind) };
        }
        let incoming = self
            .flows
            .entry(packet.flow)
            .or_insert_with(|| Incoming { pull: packet.answer(Kind::Grant), queued_pulls: 0 });
        incoming.pull.header.first_missing = reception.first_missing;
        // So what goes back is spread over the paths as the data is.
        incoming.pull.entropy = packet.entropy;
        let mut ack = Packet { kind, seq: packet.seq, header, ..incoming.pull };
        if self.turns.is_empty() && now >= self.next_pull {
            self.next_pull = now + self.gap;
            incoming.pull.header.pulls += 1;
            ack.header = incoming.pull.header;
        } else {
            incoming.queued_pulls += 1;
            if incoming.queued_pulls == 1 {
                self.turns.push_back(packet.flow);
            }
        }
        ack
    }

    /// Returns the next deadline.
    pub fn poll(&mut self, now: Time, out: &mut HostOutput<NdpHeader>) -> Time {
        while now >= self.next_pull
            && let Some(flow) = self.turns.pop_front()
        {
            let Some(incoming) = self.flows.get_mut(&flow) else { continue };
            self.next_pull = now + self.gap;
            incoming.pull.header.pulls += 1;
            out.send(incoming.pull);
            incoming.queued_pulls -= 1;
            if incoming.queued_pulls > 0 {
                self.turns.push_back(flow);
            }
        }
        if self.turns.is_empty() { Time::NEVER } else { self.next_pull }
    }

    pub fn forget(&mut self, flow: FlowId) {
        self.flows.remove(&flow);
    }
}
