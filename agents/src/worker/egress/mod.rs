//! From the ports' transmissions to frames on veths, and again if they are lost.
//!
//! A frame waits for room in its link's window, and then in the outbox, which leaves [`in_batches`] or [`in_trains`].
//! The link keeps the frame until it is acknowledged.

mod frame;
mod in_batches;
mod in_trains;

pub use frame::next_host;

use super::devices::windows;
use super::frame_io::FrameIo;
use super::peers::Peers;
use super::pool::Pool;
use crate::clock::{MICROSECOND, Nanos, WallClock};
use crate::control::messages::{Counters, EpochPlan};
use crate::link::{LinkSender, Repair};
use crate::setup::Setup;
use crate::sys::{self, Sender};
use crate::wire::envelope;
use frame::{Addressing, Frame, Queued};
use in_batches::{BatchSender, FETCHED_AHEAD};
use in_trains::TrainSender;
use slotnet::engine::Transmission;
use slotnet::flow::FlowId;
use slotnet::machine::{FrameId, Kind};
use slotnet::topology::QueueId;
use std::os::fd::AsFd;

/// How soon to look again at a receiver that has yet to look at its sockets.
const LOOK_AGAIN: Nanos = 200 * MICROSECOND;

pub struct Egress {
    addressing: Addressing,
    links: Vec<LinkSender<Frame>>,
    /// The links with frames that have yet to arrive.
    unsettled: Vec<QueueId>,
    outbox: Vec<Queued>,
    batches: BatchSender,
    trains: TrainSender,
    ip_sender: Sender,
    /// Flows that lost a frame for good, each with the link.
    pub lost: Vec<(FlowId, QueueId)>,
    /// When [`Egress::settle`] is due again.
    pub next_check: Nanos,
}

impl Egress {
    pub fn new(setup: &Setup, plan: &EpochPlan) -> Egress {
        let windows = windows(setup, &plan.owners);
        Egress {
            addressing: Addressing::new(setup, plan.epoch),
            links: windows.into_iter().map(|window| LinkSender::starting_at(0, window)).collect(),
            unsettled: Vec::new(),
            outbox: Vec::new(),
            batches: BatchSender::default(),
            trains: TrainSender::default(),
            ip_sender: Sender::default(),
            lost: Vec::new(),
            next_check: Nanos::MAX,
        }
    }

    /// Whether every frame so far has arrived.
    pub fn is_settled(&self) -> bool {
        self.unsettled.is_empty()
    }

    pub fn has_backlog(&self) -> bool {
        self.unsettled.iter().any(|link| self.links[link.index()].has_backlog())
    }

    /// Queues a frame whose payload and scheme header are already in `frame_id`.
    pub fn push(&mut self, transmission: Transmission, frame_id: FrameId, io: &mut FrameIo) {
        let packet = &transmission.packet;
        let port = packet.queue();
        if let Some(router) = &mut io.router
            && packet.hop > 0
            && packet.kind == Kind::Data
        {
            router.give_way(port);
        }
        if self.links[port.index()].is_settled() {
            self.unsettled.push(port);
        }
        self.links[port.index()].push(Frame { id: frame_id, transmission });
        self.fill_window(port, io);
    }

    /// Moves to the outbox what the link's window has room for.
    fn fill_window(&mut self, port: QueueId, io: &FrameIo) {
        while let Some((link_seq, frame)) = self.links[port.index()].poll_transmit() {
            // A frame that waited for its whole flow has left the cache. Fetching overlaps with the other ports' work.
            if io.sends_trains {
                io.pool.prefetch_digest(frame.id);
            } else if self.outbox.len() < FETCHED_AHEAD {
                sys::prefetch(io.pool.frame(frame.id));
            }
            let device = io.devices.of_port[port.index()];
            self.outbox.push(Queued { device, frame: *frame, link_seq: Some(link_seq) });
        }
    }

    /// Hands the queued frames to the kernel, one call for each socket.
    pub fn flush(&mut self, io: &mut FrameIo, wall: Option<&WallClock>, counters: &mut Counters) {
        self.batches.send(&self.outbox, &self.addressing, io, wall, counters);
        self.outbox.clear();
    }

    /// Hands one socket's queued frames to the kernel as trains. Returns false once none were left.
    pub fn send_next_trains(&mut self, io: &mut FrameIo, counters: &mut Counters) -> bool {
        self.trains.send_next(&mut self.outbox, &self.addressing, io, counters)
    }

    /// Frees the last trains' frames if they have arrived, so that the next to come get memory that is in the cache.
    pub fn release_just_sent(&mut self, pool: &mut Pool, peers: &Peers) {
        for port in self.trains.just_sent.drain(..) {
            let ack = peers.shared.acknowledgement(port);
            self.links[port.index()].handle_acknowledgement(ack, |arrived| pool.release(arrived.id));
        }
    }

    /// Sends the IP frames whose time has come, and returns when the next is due. No link keeps or repairs them.
    pub fn send_ip_traffic(&mut self, now: Nanos, io: &mut FrameIo) -> Nanos {
        let Some(router) = &mut io.router else { return Nanos::MAX };
        while let Some((port, mut bytes)) = router.poll_transmit(now) {
            let (from, to) = self.addressing.macs(port);
            envelope::forward(&mut bytes, from, to);
            let device = &io.devices.all[io.devices.of_port[port.index()] as usize];
            let datagram = (&bytes[..], self.addressing.of_port(port));
            router.counts.dropped += self.ip_sender.send(device.as_fd(), [datagram].into_iter());
        }
        router.next_deadline()
    }

    /// Reads the acknowledgements, and queues what they allow or call for.
    pub fn settle(&mut self, now: Nanos, io: &mut FrameIo, peers: &Peers, counters: &mut Counters) {
        self.next_check = Nanos::MAX;
        let mut unsettled = std::mem::take(&mut self.unsettled);
        unsettled.retain(|&port| {
            self.settle_link(port, now, io, peers, counters);
            !self.links[port.index()].is_settled()
        });
        self.unsettled = unsettled;
    }

    fn settle_link(
        &mut self,
        port: QueueId,
        now: Nanos,
        io: &mut FrameIo,
        peers: &Peers,
        counters: &mut Counters,
    ) {
        let link = &mut self.links[port.index()];
        link.handle_acknowledgement(peers.shared.acknowledgement(port), |arrived| {
            io.pool.release(arrived.id)
        });
        if link.is_settled() {
            return;
        }
        self.repair(port, now, io, peers, counters);
        let queued = self.outbox.len();
        self.fill_window(port, io);
        if self.outbox.len() > queued {
            self.next_check = now;
        }
    }

    /// Queues again the frames that the receiver has looked for and not found.
    fn repair(
        &mut self,
        port: QueueId,
        now: Nanos,
        io: &mut FrameIo,
        peers: &Peers,
        counters: &mut Counters,
    ) {
        let link = &mut self.links[port.index()];
        let receiver = peers.owner(self.addressing.network.topology.queue(port).to);
        // In this order, so that the ACK has all that the receiver had found by then.
        let drained_at = peers.shared.drained_at(receiver);
        let ack = peers.shared.acknowledgement(port);
        link.handle_acknowledgement(ack, |arrived| io.pool.release(arrived.id));
        let device = io.devices.of_port[port.index()];
        let repair = link.poll_repair(now, drained_at, ack, |lost| {
            counters.repaired += 1;
            self.outbox.push(Queued { device, frame: *lost, link_seq: None });
        });
        match repair {
            Repair::CheckAfter(time) if time < now => {
                peers.wake(receiver);
                self.next_check = self.next_check.min(now + LOOK_AGAIN);
            }
            Repair::CheckAfter(time) => self.next_check = self.next_check.min(time),
            Repair::LinkDown => self.give_up(port, &mut io.pool, peers),
        }
    }

    fn give_up(&mut self, port: QueueId, pool: &mut Pool, peers: &Peers) {
        let link = &mut self.links[port.index()];
        for frame in link.give_up() {
            pool.release(frame.id);
            self.lost.push((frame.packet().flow, port));
        }
        self.lost.dedup();
        peers.shared.set_floor(port, link.next_seq());
    }
}
