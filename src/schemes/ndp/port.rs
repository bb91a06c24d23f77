//! A short queue for data, and one with priority for headers and answers.

use super::header::NdpHeader;
use crate::flow::FlowId;
use crate::machine::{Kind, Packet, Place, Port, PortOutput};
use crate::network::Network;
use crate::seed::Random;
use crate::time::Time;
use crate::topology::QueueId;
use rand::Rng;
use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;

/// The headers that pass waiting data before one data packet goes. With strict priority, the headers of a fast sender
/// would fill a slow link for ever.
const HEADERS_PER_PACKET: u8 = 10;

pub struct TrimmingPort {
    /// Packets wait in the engine's store, whose free places are in the cache. A queue's own would not be.
    data: VecDeque<Place>,
    headers: VecDeque<Place>,
    data_bytes: u64,
    capacity: u64,
    header_capacity: u64,
    /// The headers that have passed the first data packet.
    passed: u8,
    /// As in htsim, a data packet takes its room until it has been sent.
    sending_bytes: u64,
    sending_until: Time,
    network: Arc<Network>,
    queue: QueueId,
    coin: Rc<RefCell<Random>>,
}

impl TrimmingPort {
    pub fn new(network: Arc<Network>, queue: QueueId, capacity: u64, coin: Rc<RefCell<Random>>) -> Self {
        TrimmingPort {
            data: VecDeque::new(),
            headers: VecDeque::new(),
            data_bytes: 0,
            capacity,
            header_capacity: capacity.saturating_mul(2) / u64::from(network.header().max(1)),
            passed: 0,
            sending_bytes: 0,
            sending_until: Time::ZERO,
            network,
            queue,
            coin,
        }
    }

    fn size(&self, packet: &Packet<NdpHeader>) -> u64 {
        (packet.payload_bytes() + self.network.header()).into()
    }

    #[inline(always)]
    fn push_data(&mut self, packet: Packet<NdpHeader>, out: &mut PortOutput<NdpHeader>) {
        self.data_bytes += self.size(&packet);
        self.data.push_back(out.store.insert(packet));
    }

    /// A host's own answers always find room.
    #[inline(always)]
    fn push_header(&mut self, packet: Packet<NdpHeader>, out: &mut PortOutput<NdpHeader>) {
        if (self.headers.len() as u64) < self.header_capacity || packet.hop == 0 {
            return self.headers.push_back(out.store.insert(packet));
        }
        if packet.kind == Kind::Trimmed {
            out.send_back(&packet, Kind::Returned);
        }
        out.discard(packet);
    }

    /// A coin picks the arrival or the last in the queue, so that no sender wins by its phase.
    fn trim(&mut self, arrival: Packet<NdpHeader>, excess: u64, out: &mut PortOutput<NdpHeader>) {
        let last_makes_room = self.data.back().is_some_and(|&last| self.size(&out.store[last]) >= excess);
        let mut victim = arrival;
        if let Some(last) = self.data.pop_back_if(|_| last_makes_room && self.coin.borrow_mut().random()) {
            victim = out.store.remove(last);
            self.data_bytes -= self.size(&victim);
            self.push_data(arrival, out);
        }
        let header = out.trim(victim);
        self.push_header(header, out);
    }
}

impl Port<NdpHeader> for TrimmingPort {
    #[inline(always)]
    fn handle_packet(&mut self, now: Time, packet: Packet<NdpHeader>, out: &mut PortOutput<NdpHeader>) {
        if packet.kind != Kind::Data {
            return self.push_header(packet, out);
        }
        let sending = if now < self.sending_until { self.sending_bytes } else { 0 };
        match (sending + self.data_bytes + self.size(&packet)).saturating_sub(self.capacity) {
            0 => self.push_data(packet, out),
            excess => self.trim(packet, excess, out),
        }
    }

    #[inline]
    fn poll(&mut self, now: Time, out: &mut PortOutput<NdpHeader>) {
        let is_data_due = self.passed == HEADERS_PER_PACKET && !self.data.is_empty();
        if !is_data_due && let Some(header) = self.headers.pop_front() {
            self.passed = if self.data.is_empty() { 0 } else { self.passed + 1 };
            out.send_stored(header);
        } else if let Some(place) = self.data.pop_front() {
            self.passed = 0;
            let packet = &out.store[place];
            self.sending_bytes = self.size(packet);
            self.sending_until = now + self.network.transmission_time(self.queue, packet.payload_bytes());
            self.data_bytes -= self.sending_bytes;
            out.send_stored(place);
        }
    }

    fn is_active(&self) -> bool {
        !(self.data.is_empty() && self.headers.is_empty())
    }

    fn forget(&mut self, flow: FlowId, out: &mut PortOutput<NdpHeader>) {
        for queue in [&mut self.headers, &mut self.data] {
            for place in std::mem::take(queue) {
                if out.store[place].flow == flow {
                    let packet = out.store.remove(place);
                    out.discard(packet);
                } else {
                    queue.push_back(place);
                }
            }
        }
        self.data_bytes = self.data.iter().map(|&place| self.size(&out.store[place])).sum();
    }
}
