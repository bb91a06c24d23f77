//! Start-time fair queueing, by the weights that packets carry. The port has no limit.

use super::header::{NumHeader, NumPacket, WIRE_BYTES};
use super::price::Price;
use crate::interface::{FlowId, Kind, Network, Port, PortOutput, QueueId, Time};
use rustc_hash::FxHashMap;
use slab::Slab;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::sync::Arc;

/// The least goes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Tag {
    /// The bits of a virtual time, which sort as it does since it is not negative.
    start: u64,
    arrival: u64,
    key: usize,
}

/// Where a flow's last packet ends in virtual time. That starts from 0 in each busy period.
#[derive(Default)]
struct Finish {
    busy_period: u64,
    virtual_time: f64,
}

pub struct FairPort {
    network: Arc<Network>,
    queue: QueueId,
    price: Price,
    /// These go before all data.
    acks: VecDeque<NumPacket>,
    data: Slab<NumPacket>,
    tags: BinaryHeap<Reverse<Tag>>,
    finishes: FxHashMap<FlowId, Finish>,
    arrivals: u64,
    busy_period: u64,
    virtual_time: f64,
}

impl FairPort {
    pub fn new(network: Arc<Network>, queue: QueueId, price: Price) -> FairPort {
        FairPort {
            network,
            queue,
            price,
            acks: VecDeque::new(),
            data: Slab::new(),
            tags: BinaryHeap::new(),
            finishes: FxHashMap::default(),
            arrivals: 0,
            busy_period: 0,
            virtual_time: 0.0,
        }
    }

    fn start_tag(&mut self, packet: &NumPacket) -> f64 {
        let finish = self.finishes.entry(packet.flow).or_default();
        let last = if finish.busy_period == self.busy_period { finish.virtual_time } else { 0.0 };
        let start = last.max(self.virtual_time);
        let virtual_time = start + f64::from(packet.header.virtual_length);
        *finish = Finish { busy_period: self.busy_period, virtual_time };
        if packet.is_last_of_flow() {
            self.finishes.remove(&packet.flow);
        }
        start
    }

    fn pop_data(&mut self) -> Option<NumPacket> {
        let Reverse(tag) = self.tags.pop()?;
        self.virtual_time = f64::from_bits(tag.start);
        Some(self.data.remove(tag.key))
    }
}

impl Port<NumHeader> for FairPort {
    fn handle_packet(&mut self, now: Time, packet: NumPacket, _: &mut PortOutput<NumHeader>) {
        if !self.is_active() && now > self.price.busy_until() {
            self.busy_period += 1;
            self.virtual_time = 0.0;
        }
        if packet.kind != Kind::Data {
            return self.acks.push_back(packet);
        }
        self.price.sample(now, packet.header.residual);
        let start = self.start_tag(&packet).to_bits();
        self.arrivals += 1;
        self.tags.push(Reverse(Tag { start, arrival: self.arrivals, key: self.data.insert(packet) }));
    }

    fn poll(&mut self, now: Time, out: &mut PortOutput<NumHeader>) {
        let Some(mut packet) = self.acks.pop_front().or_else(|| self.pop_data()) else { return };
        let duration = self.network.transmission_time(self.queue, packet.payload_bytes() + WIRE_BYTES);
        let price = self.price.transmit(now, duration);
        if packet.kind == Kind::Data {
            packet.header.path_price += price as f32;
        }
        out.send(packet);
    }

    fn is_active(&self) -> bool {
        !self.acks.is_empty() || !self.tags.is_empty()
    }

    fn forget(&mut self, flow: FlowId, out: &mut PortOutput<NumHeader>) {
        self.finishes.remove(&flow);
        for ack in std::mem::take(&mut self.acks) {
            if ack.flow == flow { out.discard(ack) } else { self.acks.push_back(ack) }
        }
        for Reverse(tag) in std::mem::take(&mut self.tags) {
            if self.data[tag.key].flow == flow {
                out.discard(self.data.remove(tag.key));
            } else {
                self.tags.push(Reverse(tag));
            }
        }
    }
}
