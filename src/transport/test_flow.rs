//! One connection's sender and receiver with no network between them, so that a test decides each packet's fate.

use super::balance::Balancing;
use super::congestion::CongestionControl;
use super::connection::{Connection, TransportPacket, acknowledge};
use super::recovery::RecoveryKind;
use super::rto::{RetransmissionTimer, Rto};
use crate::flow::FlowId;
use crate::machine::{Kind, Packet, SeqSet};
use crate::time::Time;
use crate::topology::{QueueId, Route};

pub struct TestFlow<C> {
    connection: Connection<C>,
    keeps_out_of_order: bool,
    /// By flow: the connection's number of its packet 0, and what has come of it.
    flows: Vec<(u32, SeqSet)>,
    /// How many the sender is done with.
    whole: usize,
    pub now: Time,
}

impl<C: CongestionControl> TestFlow<C> {
    /// Also returns the first window.
    pub fn start(
        control: C,
        recovery: RecoveryKind,
        rto: Rto,
        packets: u32,
    ) -> (Self, Vec<TransportPacket<C>>) {
        let timer = RetransmissionTimer::new(Time::ZERO, rto, FlowId(0));
        let connection = Connection::new(control, (recovery.make)(), Balancing::ON_ROUTE, timer);
        let keeps_out_of_order = recovery.keeps_out_of_order;
        let mut flow =
            TestFlow { connection, keeps_out_of_order, flows: Vec::new(), whole: 0, now: Time::ZERO };
        let sent = flow.add(packets);
        (flow, sent)
    }

    /// Another flow on the same connection. Packets have 1,000 bytes, and the last has 1.
    pub fn add(&mut self, packets: u32) -> Vec<TransportPacket<C>> {
        let route = Route::new([QueueId(0), QueueId(3)]).unwrap();
        let first = Packet::first(FlowId(self.flows.len() as u64), route, packets, (1000, 1));
        self.flows.push((self.connection.push(self.now, first), SeqSet::default()));
        self.poll()
    }

    fn poll(&mut self) -> Vec<TransportPacket<C>> {
        while self.connection.pop_whole().is_some() {
            self.whole += 1;
        }
        let mut sent = Vec::from_iter(self.connection.poll_timeout(self.now));
        while self.connection.may_send() {
            sent.push(self.connection.next_packet(self.now));
        }
        sent
    }

    /// The packet arrives, and its ACK is returned.
    pub fn receive(&mut self, packet: &TransportPacket<C>) -> TransportPacket<C> {
        let received = &mut self.flows[packet.flow.0 as usize].1;
        if packet.kind == Kind::Data && (self.keeps_out_of_order || packet.seq == received.first_missing()) {
            received.insert(packet.seq);
        }
        acknowledge(packet, received.first_missing(), self.keeps_out_of_order)
    }

    /// The packets arrive, and so do their ACKs, each a tick after the last. Returns what the sender then sends.
    pub fn deliver(&mut self, packets: &[TransportPacket<C>]) -> Vec<TransportPacket<C>> {
        let mut sent = Vec::new();
        for packet in packets {
            self.now += Time::TICK;
            let ack = self.receive(packet);
            let flow = packet.flow.0 as usize;
            if flow >= self.whole {
                self.connection.handle_ack(self.now, self.flows[flow].0, &ack);
            }
            sent.extend(self.poll());
        }
        sent
    }

    /// The sizes of the next windows, if nothing is lost or marked.
    pub fn rounds(&mut self, mut window: Vec<TransportPacket<C>>, count: usize) -> Vec<usize> {
        let mut sizes = Vec::new();
        for _ in 0..count {
            window = self.deliver(&window);
            sizes.push(window.len());
        }
        sizes
    }

    pub fn time_out(&mut self) -> Vec<TransportPacket<C>> {
        self.now = self.connection.deadline();
        assert!(self.now < Time::NEVER, "nothing is in flight");
        self.poll()
    }

    pub fn is_finished(&self) -> bool {
        self.connection.is_idle()
    }
}

pub fn seqs<H>(packets: &[Packet<H>]) -> Vec<u32> {
    packets.iter().map(|packet| packet.seq).collect()
}
