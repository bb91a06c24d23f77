//! From the ports' transmissions to frames on veths, and again if they are lost.

use super::devices::{Endpoint, windows};
use super::frame_io::FrameIo;
use super::peers::Peers;
use super::pool::Pool;
use super::trains;
use crate::address::{UDP_PORT, host_ip, ifindex, next_hop_mac, port_mac};
use crate::clock::{self, MICROSECOND, Nanos, WallClock};
use crate::control::messages::{Counters, Epoch, EpochPlan};
use crate::link::{LinkSender, Repair};
use crate::setup::Setup;
use crate::sys::{self, Sender};
use crate::wire::{Header, envelope};
use pnet::util::MacAddr;
use slotnet::engine::Transmission;
use slotnet::flow::FlowId;
use slotnet::machine::{FrameId, Kind, Packet};
use slotnet::network::Network;
use slotnet::topology::{NodeId, QueueId, Topology};
use socket2::SockAddr;
use std::cmp::Reverse;
use std::net::SocketAddrV4;
use std::os::fd::AsFd;
use std::sync::Arc;

/// How soon to look again at a receiver that has yet to look at its sockets.
const LOOK_AGAIN: Nanos = 200 * MICROSECOND;

/// Frames fetched further ahead than this would leave the cache again before they are sent.
const FETCHED_AHEAD: usize = 64;

#[derive(Clone, Copy)]
struct Outgoing {
    frame_id: FrameId,
    transmission: Transmission,
}

/// A frame that is about to be sent.
struct Queued {
    device: u32,
    outgoing: Outgoing,
    /// `None` for a repeat, which has its header already.
    link_seq: Option<u32>,
}

/// A device, its port, the two hosts, and whether there is a payload.
type TrainKey = (u32, QueueId, NodeId, NodeId, bool);

pub struct Egress {
    network: Arc<Network>,
    scheme_header_len: usize,
    epoch: Epoch,
    links: Vec<LinkSender<Outgoing>>,
    unsettled: Vec<QueueId>,
    outbox: Vec<Queued>,
    /// Places in the outbox, by device.
    order: Vec<(u32, u32)>,
    /// The same, with the frames that can share a train side by side. The next to go are last.
    train_order: Vec<(Reverse<TrainKey>, Reverse<u32>)>,
    /// The ports whose trains left last.
    just_sent: Vec<QueueId>,
    sender: Sender,
    host_addresses: Vec<SockAddr>,
    port_addresses: Vec<SockAddr>,
    /// Flows that lost a frame for good, each with the link.
    pub lost: Vec<(FlowId, QueueId)>,
    pub next_check: Nanos,
}

/// Where a datagram is addressed. A host that forwards takes it as its own, and sends a new one, so the switch before
/// that host gives it that address.
pub fn next_host(topology: &Topology, packet: &Packet) -> NodeId {
    let next = topology.queue(packet.queue()).to;
    if topology.is_host(next) { next } else { topology.destination(&packet.route) }
}

impl Egress {
    pub fn new(setup: &Setup, plan: &EpochPlan) -> Egress {
        let topology = &setup.network.topology;
        Egress {
            links: windows(setup, &plan.owners)
                .into_iter()
                .map(|window| LinkSender::starting_at(0, window))
                .collect(),
            host_addresses: topology
                .hosts()
                .map(|host| SocketAddrV4::new(host_ip(host), UDP_PORT).into())
                .collect(),
            port_addresses: topology.queues().map(|port| Sender::interface_address(ifindex(port))).collect(),
            network: setup.network.clone(),
            scheme_header_len: setup.scheme.header_len(),
            epoch: plan.epoch,
            train_order: Vec::new(),
            just_sent: Vec::new(),
            unsettled: Vec::new(),
            outbox: Vec::new(),
            order: Vec::new(),
            sender: Sender::default(),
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
        self.links[port.index()].push(Outgoing { frame_id, transmission });
        self.fill_window(port, io);
    }

    fn fill_window(&mut self, port: QueueId, io: &FrameIo) {
        while let Some((link_seq, outgoing)) = self.links[port.index()].poll_transmit() {
            // A frame that waited for its whole flow has left the cache. Fetching overlaps with the other ports' work.
            if io.sends_trains {
                io.pool.prefetch_digest(outgoing.frame_id);
            } else if self.outbox.len() < FETCHED_AHEAD {
                sys::prefetch(io.pool.frame(outgoing.frame_id));
            }
            let device = io.devices.of_port[port.index()];
            self.outbox.push(Queued { device, outgoing: *outgoing, link_seq: Some(link_seq) });
        }
    }

    /// Returns where the payload starts.
    fn write_header(
        &self,
        Outgoing { frame_id, transmission }: Outgoing,
        link_seq: u32,
        pool: &mut Pool,
    ) -> usize {
        let crc = pool.digest(frame_id).crc;
        let payload_start =
            envelope::LEN + Header::len_for(transmission.packet.route.len()) + self.scheme_header_len;
        let (topology, packet) = (&self.network.topology, &transmission.packet);
        if topology.hosts_forward && !self.network.is_uplink(packet.queue()) {
            envelope::readdress(pool.frame_mut(frame_id), host_ip(next_host(topology, packet)));
        }
        let header = Header { epoch: self.epoch, link_seq, transmission };
        header.write(&mut pool.frame_mut(frame_id)[envelope::LEN..payload_start], crc, &self.network);
        payload_start
    }

    fn macs(&self, port: QueueId) -> (MacAddr, MacAddr) {
        (port_mac(port), next_hop_mac(&self.network.topology, port))
    }

    fn address(&self, outgoing: Outgoing, link_seq: u32, pool: &mut Pool) {
        let payload_start = self.write_header(outgoing, link_seq, pool);
        let port = outgoing.transmission.packet.queue();
        // A host's kernel makes the envelope; a switch has only us.
        if !self.network.is_uplink(port) {
            let sum = pool.digest(outgoing.frame_id).sum;
            let frame = pool.frame_mut(outgoing.frame_id);
            let (from, to) = self.macs(port);
            envelope::forward(frame, from, to);
            envelope::seal(frame, payload_start, sum);
        }
    }

    /// Hands one socket's queued frames to the kernel as trains. Returns false once none were left.
    pub fn send_next_trains(&mut self, io: &mut FrameIo, counters: &mut Counters) -> bool {
        let topology = &self.network.topology;
        if self.train_order.is_empty() {
            let key = |Queued { device, outgoing, .. }: &Queued| {
                let packet = &outgoing.transmission.packet;
                (
                    *device,
                    packet.queue(),
                    topology.source(&packet.route),
                    next_host(topology, packet),
                    packet.kind == Kind::Data,
                )
            };
            self.train_order.extend(
                self.outbox.iter().zip(0..).map(|(queued, index)| (Reverse(key(queued)), Reverse(index))),
            );
            self.train_order.sort_unstable();
        }
        let Some(&(Reverse((device, ..)), _)) = self.train_order.last() else { return false };
        while let Some(&(Reverse(key @ (next_device, port, _, destination, _)), _)) = self.train_order.last()
            && next_device == device
        {
            let alike = self
                .train_order
                .iter()
                .rev()
                .take_while(|(other, _)| other.0 == key)
                .map(|(_, index)| &self.outbox[index.0 as usize]);
            let count = trains::train_len(alike.map(|queued| io.pool.frame(queued.outgoing.frame_id).len()));
            let rest = self.train_order.len() - count;
            let train =
                self.train_order[rest..].iter().rev().map(|(_, index)| &self.outbox[index.0 as usize]);
            // Together they come from memory faster than the kernel's copy would fetch them, one by one.
            for queued in train.clone() {
                sys::prefetch(io.pool.frame(queued.outgoing.frame_id));
            }
            for queued in train.clone() {
                if let Some(link_seq) = queued.link_seq {
                    self.write_header(queued.outgoing, link_seq, &mut io.pool);
                }
            }
            let to = if self.network.is_uplink(port) {
                &self.host_addresses[destination.index()]
            } else {
                &self.port_addresses[port.index()]
            };
            let frames = train.map(|queued| queued.outgoing.frame_id);
            if trains::send(frames, &io.pool, &io.devices.all[device as usize], to, self.macs(port)).is_err()
            {
                counters.kernel_drops += count as u64;
            }
            counters.buffers += 1;
            io.devices.expect_from(port);
            self.just_sent.push(port);
            self.train_order.truncate(rest);
        }
        if self.train_order.is_empty() {
            self.outbox.clear();
        }
        true
    }

    /// Frees the last trains' frames if they have arrived, so that the next to come get memory that is in the cache.
    pub fn release_just_sent(&mut self, pool: &mut Pool, peers: &Peers) {
        for port in self.just_sent.drain(..) {
            let acknowledgement = peers.shared.acknowledgement(port);
            self.links[port.index()]
                .handle_acknowledgement(acknowledgement, |sent| pool.release(sent.frame_id));
        }
    }

    /// Hands the queued frames to the kernel, one call for each socket.
    pub fn flush(&mut self, io: &mut FrameIo, wall: Option<&WallClock>, counters: &mut Counters) {
        self.order.extend(self.outbox.iter().zip(0..).map(|(queued, index)| (queued.device, index)));
        self.order.sort_unstable();
        let mut ahead = self.order.iter().skip(if self.order.len() > FETCHED_AHEAD {
            FETCHED_AHEAD / 4
        } else {
            FETCHED_AHEAD
        });
        for batch in self.order.chunk_by(|a, b| a.0 == b.0) {
            for &(_, index) in ahead.by_ref().take(batch.len()) {
                sys::prefetch(io.pool.frame(self.outbox[index as usize].outgoing.frame_id));
            }
            let queued = batch.iter().map(|&(_, index)| &self.outbox[index as usize]);
            for Queued { outgoing, link_seq, .. } in queued.clone() {
                if let Some(link_seq) = *link_seq {
                    self.address(*outgoing, link_seq, &mut io.pool);
                }
                let packet = &outgoing.transmission.packet;
                if self.network.is_uplink(packet.queue().reverse()) {
                    io.devices.expect_from(packet.queue());
                    // A host's kernel strips the envelope, so its link is captured as the frame leaves.
                    if link_seq.is_some() {
                        io.tap.see(&outgoing.transmission, io.pool.frame(outgoing.frame_id));
                    }
                }
            }
            counters.buffers += batch.len() as u64;
            let device = &io.devices.all[batch[0].0 as usize];
            let datagrams = queued.clone().map(|Queued { outgoing, .. }| {
                let frame = io.pool.frame(outgoing.frame_id);
                let packet = &outgoing.transmission.packet;
                match device.endpoint {
                    Endpoint::Ring(_) => (frame, &self.port_addresses[packet.queue().index()]),
                    Endpoint::Udp(_) => (
                        &frame[envelope::LEN..],
                        &self.host_addresses[next_host(&self.network.topology, packet).index()],
                    ),
                }
            });
            counters.kernel_drops += self.sender.send(device.as_fd(), datagrams);
            if let Some(now) = wall.map(|wall| wall.time_at(clock::now())) {
                let first_sendings = queued
                    .filter(|queued| queued.link_seq.is_some())
                    .map(|queued| &queued.outgoing.transmission);
                counters.late += first_sendings
                    .filter(|sent| {
                        sent.start + self.network.slot_of(sent.packet.queue()) <= now
                            && !sent.packet.flow.is_message()
                    })
                    .count() as u64;
            }
        }
        self.order.clear();
        self.outbox.clear();
    }

    /// Sends the IP frames whose time has come, and returns when the next is due.
    pub fn send_ip_traffic(&mut self, now: Nanos, io: &mut FrameIo) -> Nanos {
        let Some(router) = &mut io.router else { return Nanos::MAX };
        while let Some((port, mut frame)) = router.poll_transmit(now) {
            envelope::forward(&mut frame, port_mac(port), next_hop_mac(&self.network.topology, port));
            let device = &io.devices.all[io.devices.of_port[port.index()] as usize];
            router.counts.dropped += self
                .sender
                .send(device.as_fd(), [(&frame[..], &self.port_addresses[port.index()])].into_iter());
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
            io.pool.release(arrived.frame_id)
        });
        if link.is_settled() {
            return;
        }
        let receiver = peers.owner(self.network.topology.queue(port).to);
        let drained_at = peers.shared.drained_at(receiver);
        let acknowledgement = peers.shared.acknowledgement(port);
        link.handle_acknowledgement(acknowledgement, |arrived| io.pool.release(arrived.frame_id));
        let device = io.devices.of_port[port.index()];
        let repair = link.poll_repair(now, drained_at, acknowledgement, |lost| {
            counters.repaired += 1;
            self.outbox.push(Queued { device, outgoing: *lost, link_seq: None });
        });
        match repair {
            Repair::CheckAfter(time) if time < now => {
                peers.wake(receiver);
                self.next_check = self.next_check.min(now + LOOK_AGAIN);
            }
            Repair::CheckAfter(time) => self.next_check = self.next_check.min(time),
            Repair::LinkDown => {
                for Outgoing { frame_id, transmission } in link.give_up() {
                    io.pool.release(frame_id);
                    self.lost.push((transmission.packet.flow, port));
                }
                self.lost.dedup();
                peers.shared.set_floor(port, link.next_seq());
            }
        }
        let queued = self.outbox.len();
        self.fill_window(port, io);
        if self.outbox.len() > queued {
            self.next_check = now;
        }
    }
}
