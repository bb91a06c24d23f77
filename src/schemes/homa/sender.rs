//! A host's outgoing messages. Its link always serves the one with least left that may send.

use super::header::{HomaHeader, LEVELS, bytes_from};
use super::parameters::Parameters;
use crate::flow::FlowId;
use crate::machine::{HostOutput, Kind, Packet};
use crate::schemes::spraying::Spray;
use crate::schemes::timers::{Alarm, Timeout, Timers};
use crate::schemes::uplinks::Uplinks;
use crate::seed::Random;
use crate::time::Time;
use crate::topology::QueueId;
use rustc_hash::FxHashMap;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::sync::Arc;

struct Outgoing {
    first: Packet<HomaHeader>,
    next: u32,
    granted: u32,
    granted_level: u8,
    spray: Spray,
    timeout: Timeout,
    /// Only a message that has sent all that it may needs one.
    alarm: Alarm,
}

impl Outgoing {
    fn may_send(&self) -> bool {
        self.next < self.granted
    }

    fn rank(&self) -> Reverse<(u64, FlowId)> {
        Reverse((bytes_from(&self.first, self.next), self.first.flow))
    }

    fn packet(&mut self, seq: u32, parameters: &Parameters, random: &mut Random) -> Packet<HomaHeader> {
        let mut packet = Packet { seq, ..self.first };
        packet.header.level = if parameters.scheduled(packet.packets).contains(&seq) {
            self.granted_level
        } else {
            parameters.levels.unscheduled(bytes_from(&packet, seq))
        };
        // A flow's hops are those of its last packet, however often that is sent.
        if !packet.is_last_of_flow() {
            packet.route = self.spray.next(&self.first.route, &parameters.paths, random);
        }
        packet
    }
}

#[derive(Default)]
struct Uplink {
    /// The messages that may send, and some that have ended since.
    ready: BinaryHeap<Reverse<(u64, FlowId)>>,
    repeats: VecDeque<(FlowId, u32)>,
}

pub struct Sender {
    parameters: Arc<Parameters>,
    messages: FxHashMap<FlowId, Outgoing>,
    uplinks: Uplinks<Uplink>,
    timers: Timers<FlowId>,
}

impl Sender {
    pub fn new(parameters: Arc<Parameters>) -> Sender {
        Sender {
            parameters,
            messages: FxHashMap::default(),
            uplinks: Uplinks::default(),
            timers: Timers::default(),
        }
    }

    pub fn start(&mut self, now: Time, first: Packet<HomaHeader>) {
        let message = Outgoing {
            first,
            next: 0,
            granted: first.packets.min(self.parameters.rtt_packets),
            granted_level: LEVELS - 1,
            spray: Spray::default(),
            timeout: Timeout::new(now, self.parameters.timeout),
            alarm: Alarm::OFF,
        };
        self.uplinks.of(first.route.uplink()).ready.push(message.rank());
        self.messages.insert(first.flow, message);
    }

    /// A request to resend is a grant too, in case that was what got lost.
    pub fn handle_grant(&mut self, now: Time, grant: &Packet<HomaHeader>) {
        let Some(message) = self.messages.get_mut(&grant.flow) else { return };
        let uplink = self.uplinks.of(message.first.route.uplink());
        let HomaHeader { level, end } = grant.header;
        message.timeout.note_progress(now);
        message.alarm.set(message.timeout.deadline(), grant.flow, &mut self.timers);
        if grant.kind == Kind::NegativeAcknowledgement {
            uplink.repeats.extend((grant.seq..end.min(message.next)).map(|seq| (grant.flow, seq)));
        }
        if end > message.granted && end <= message.first.packets {
            if !message.may_send() {
                uplink.ready.push(message.rank());
            }
            message.granted = end;
            message.granted_level = level;
        }
    }

    pub fn next_packet(
        &mut self,
        now: Time,
        queue: QueueId,
        random: &mut Random,
    ) -> Option<Packet<HomaHeader>> {
        let uplink = self.uplinks.of(queue);
        while let Some((flow, seq)) = uplink.repeats.pop_front() {
            if let Some(message) = self.messages.get_mut(&flow) {
                return Some(message.packet(seq, &self.parameters, random));
            }
        }
        loop {
            let Reverse((_, flow)) = uplink.ready.pop()?;
            let Some(message) = self.messages.get_mut(&flow) else { continue };
            let packet = message.packet(message.next, &self.parameters, random);
            message.next += 1;
            if message.may_send() {
                uplink.ready.push(message.rank());
            } else {
                message.timeout.note_progress(now);
                message.alarm.set(message.timeout.deadline(), flow, &mut self.timers);
            }
            return Some(packet);
        }
    }

    /// Probes for messages that the receiver may not know of, or whose acknowledgement may be lost.
    /// Returns the next deadline.
    pub fn poll(&mut self, now: Time, out: &mut HostOutput<HomaHeader>) -> Time {
        while let Some((at, flow)) = self.timers.pop_due(now) {
            let Some(message) = self.messages.get_mut(&flow) else { continue };
            if !message.alarm.rings(at) || message.may_send() {
                continue;
            }
            if message.timeout.poll(now) {
                out.send(Packet { kind: Kind::Probe, ..message.first });
            }
            message.alarm.set(message.timeout.deadline(), flow, &mut self.timers);
        }
        // A link may take a message's last packet at any time, and the host is not polled for that.
        if self.messages.is_empty() {
            return Time::NEVER;
        }
        self.timers.next_deadline().min(now + self.parameters.timeout)
    }

    pub fn forget(&mut self, flow: FlowId) {
        self.messages.remove(&flow);
    }
}
