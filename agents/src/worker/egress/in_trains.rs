//! Sends the outbox as trains, one socket at a time.

use super::frame::{Addressing, Queued, next_host};
use crate::control::messages::Counters;
use crate::sys;
use crate::worker::frame_io::FrameIo;
use crate::worker::pool::Pool;
use crate::worker::trains;
use slotnet::machine::Kind;
use slotnet::topology::{NodeId, QueueId, Topology};
use std::io;

/// What the frames of one train have in common.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct TrainKey {
    device: u32,
    port: QueueId,
    source: NodeId,
    next_host: NodeId,
    has_payload: bool,
}

impl TrainKey {
    fn of(queued: &Queued, topology: &Topology) -> TrainKey {
        let packet = queued.frame.packet();
        TrainKey {
            device: queued.device,
            port: packet.queue(),
            source: topology.source(&packet.route),
            next_host: next_host(topology, packet),
            has_payload: packet.kind == Kind::Data,
        }
    }
}

#[derive(Default)]
pub struct TrainSender {
    /// Places in the outbox, with the frames that can share a train side by side.
    order: Vec<(TrainKey, u32)>,
    /// How many of those have left.
    sent: usize,
    /// The ports whose trains left last.
    pub just_sent: Vec<QueueId>,
}

impl TrainSender {
    /// Sends the next socket's trains, and empties the outbox after the last. Returns false if none were left.
    pub fn send_next(
        &mut self,
        outbox: &mut Vec<Queued>,
        addressing: &Addressing,
        io: &mut FrameIo,
        counters: &mut Counters,
    ) -> bool {
        if self.order.is_empty() {
            let keys = outbox.iter().map(|queued| TrainKey::of(queued, &addressing.network.topology));
            self.order.extend(keys.zip(0..));
            self.order.sort_unstable();
        }
        let Some(TrainKey { device, .. }) = self.next_key() else { return false };
        while let Some(key) = self.next_key().filter(|key| key.device == device) {
            let train = self.next_train(key, outbox, &io.pool);
            let count = train.len();
            let frames = train.iter().map(|&(_, place)| &outbox[place as usize]);
            if send_train(key, frames, addressing, io).is_err() {
                counters.kernel_drops += count as u64;
            }
            counters.buffers += 1;
            io.devices.expect_from(key.port);
            self.just_sent.push(key.port);
            self.sent += count;
        }
        if self.sent == self.order.len() {
            self.sent = 0;
            self.order.clear();
            outbox.clear();
        }
        true
    }

    fn next_key(&self) -> Option<TrainKey> {
        self.order.get(self.sent).map(|&(key, _)| key)
    }

    /// As many of the next frames as have this key and fit one train.
    fn next_train(&self, key: TrainKey, outbox: &[Queued], pool: &Pool) -> &[(TrainKey, u32)] {
        let unsent = &self.order[self.sent..];
        let alike = unsent.iter().take_while(|(other, _)| *other == key);
        let lengths = alike.map(|&(_, place)| pool.frame(outbox[place as usize].frame.id).len());
        &unsent[..trains::train_len(lengths)]
    }
}

fn send_train<'a>(
    key: TrainKey,
    frames: impl ExactSizeIterator<Item = &'a Queued> + Clone,
    addressing: &Addressing,
    io: &mut FrameIo,
) -> io::Result<usize> {
    // Together they come from memory faster than the kernel's copy would fetch them, one by one.
    for queued in frames.clone() {
        sys::prefetch(io.pool.frame(queued.frame.id));
    }
    for queued in frames.clone() {
        if let Some(link_seq) = queued.link_seq {
            addressing.write_header(&queued.frame, link_seq, &mut io.pool);
        }
    }
    let to = if addressing.network.is_uplink(key.port) {
        addressing.of_host(key.next_host)
    } else {
        addressing.of_port(key.port)
    };
    let device = &io.devices.all[key.device as usize];
    trains::send(frames.map(|queued| queued.frame.id), &io.pool, device, to, addressing.macs(key.port))
}
