//! Packets in order, and the port that sends them so.

use super::packet::{Carriage, FrameId, Header, Packet};
use super::port::{Port, PortOutput, Shortcuts};
use crate::flow::FlowId;
use crate::time::Time;
use std::collections::VecDeque;

/// First in, first out. As a [`Port`] it has no limit.
/// Consecutive packets of a flow share one entry, so a long flow takes little memory.
#[derive(Debug)]
pub struct PacketQueue<H = ()> {
    /// The first packet of each run, and the run's length.
    runs: VecDeque<(Packet<H>, u32)>,
    /// Those of the packets behind the first of their run, if they have any.
    frames: VecDeque<FrameId>,
    len: u64,
    payload_bytes: u64,
    stays_short: bool,
}

impl<H> Default for PacketQueue<H> {
    fn default() -> PacketQueue<H> {
        PacketQueue {
            runs: VecDeque::new(),
            frames: VecDeque::new(),
            len: 0,
            payload_bytes: 0,
            stays_short: false,
        }
    }
}

/// Whether `next` differs from `start` only by coming `length` packets later, and by its frame.
fn continues<H: Header>(start: &Packet<H>, length: u32, next: &Packet<H>) -> bool {
    let frame_id = next.carriage.frame_id;
    (next.flow, next.seq, next.header) == (start.flow, start.seq + length, start.header)
        && frame_id.is_some() == start.carriage.frame_id.is_some()
        && *next == (Packet { seq: next.seq, carriage: Carriage { frame_id, ..start.carriage }, ..*start })
}

impl<H: Header> PacketQueue<H> {
    /// For a scheme whose hosts never queue whole flows. The simulator then holds each packet singly, which is quicker.
    pub(crate) fn short() -> PacketQueue<H> {
        PacketQueue { stays_short: true, ..PacketQueue::default() }
    }

    #[inline(always)]
    pub fn push(&mut self, packet: Packet<H>) {
        self.payload_bytes += u64::from(packet.payload_bytes());
        self.append(packet, 1);
    }

    /// `count` consecutive packets. Only packets without frames come several at a time.
    pub fn push_run(&mut self, first: Packet<H>, count: u32) {
        let last = Packet { seq: first.seq + count - 1, ..first };
        self.payload_bytes +=
            u64::from(first.payload_bytes()) * u64::from(count - 1) + u64::from(last.payload_bytes());
        self.append(first, count);
    }

    #[inline(always)]
    fn append(&mut self, first: Packet<H>, count: u32) {
        self.len += u64::from(count);
        match self.runs.back_mut() {
            Some((start, length)) if continues(start, *length, &first) => {
                *length += count;
                self.frames.extend(first.carriage.frame_id);
            }
            _ => self.runs.push_back((first, count)),
        }
    }

    pub fn front(&self) -> Option<&Packet<H>> {
        self.runs.front().map(|(first, _)| first)
    }

    #[inline]
    pub fn pop(&mut self) -> Option<Packet<H>> {
        let (first, count) = self.runs.front_mut()?;
        let packet = *first;
        if self.len == 1 {
            // Clearing moves the ring back to its start, so a port that is mostly empty keeps to one cache line.
            self.runs.clear();
        } else if *count == 1 {
            self.runs.pop_front();
        } else {
            *count -= 1;
            first.seq += 1;
            first.carriage.frame_id = first.carriage.frame_id.and_then(|_| self.frames.pop_front());
        }
        self.len -= 1;
        self.payload_bytes -= u64::from(packet.payload_bytes());
        Some(packet)
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn payload_bytes(&self) -> u64 {
        self.payload_bytes
    }
}

impl<H: Header> Port<H> for PacketQueue<H> {
    #[inline]
    fn handle_packet(&mut self, _now: Time, packet: Packet<H>, _out: &mut PortOutput<H>) {
        self.push(packet);
    }

    fn handle_run(&mut self, _now: Time, first: Packet<H>, count: u32, _out: &mut PortOutput<H>) {
        self.push_run(first, count);
    }

    fn shortcuts(&self) -> Shortcuts {
        Shortcuts { lets_acks_pass: true, is_fifo: self.stays_short }
    }

    #[inline]
    fn poll(&mut self, _now: Time, out: &mut PortOutput<H>) {
        if let Some(packet) = self.pop() {
            out.send(packet);
        }
    }

    fn is_active(&self) -> bool {
        !self.is_empty()
    }

    fn forget(&mut self, flow: FlowId, out: &mut PortOutput<H>) {
        let mut all = std::mem::take(self);
        while let Some(packet) = all.pop() {
            if packet.flow == flow { out.discard(packet) } else { self.push(packet) }
        }
    }
}
