//! Where packets stay while they cross the network. Ports and links pass on their ids.

use super::packet::Packet;
use std::ops::{Index, IndexMut};

/// Stands for a packet that slotnet keeps, so that a port need not copy it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PacketId(u32);

/// So that a packet lies on as few cache lines as it can.
#[derive(Debug)]
#[repr(align(64))]
struct Aligned<H>(Packet<H>);

/// The `slab` crate moves a value out as it frees its place, and those copies took a fifth of the simulator's time.
#[derive(Debug)]
pub(crate) struct PacketStore<H> {
    packets: Vec<Aligned<H>>,
    /// The place that was freed last is filled next, while it is still in the cache.
    free: Vec<PacketId>,
}

impl<H> Default for PacketStore<H> {
    fn default() -> PacketStore<H> {
        PacketStore { packets: Vec::new(), free: Vec::new() }
    }
}

impl<H> PacketStore<H> {
    #[inline(always)]
    pub fn insert(&mut self, packet: Packet<H>) -> PacketId {
        let Some(id) = self.free.pop() else {
            self.packets.push(Aligned(packet));
            return PacketId(self.packets.len() as u32 - 1);
        };
        self[id] = packet;
        id
    }

    /// Straight from where it is, as a large packet would otherwise be copied twice.
    #[inline(always)]
    pub fn insert_copy(&mut self, packet: &Packet<H>) -> PacketId
    where
        H: Copy,
    {
        let Some(id) = self.free.pop() else { return self.insert(*packet) };
        self[id] = *packet;
        id
    }

    /// The packet can still be read until the next is inserted.
    #[inline(always)]
    pub fn free(&mut self, id: PacketId) {
        self.free.push(id);
    }

    pub fn remove(&mut self, id: PacketId) -> Packet<H>
    where
        H: Copy,
    {
        self.free(id);
        self[id]
    }
}

impl<H> Index<PacketId> for PacketStore<H> {
    type Output = Packet<H>;

    #[inline(always)]
    fn index(&self, id: PacketId) -> &Packet<H> {
        &self.packets[id.0 as usize].0
    }
}

impl<H> IndexMut<PacketId> for PacketStore<H> {
    #[inline(always)]
    fn index_mut(&mut self, id: PacketId) -> &mut Packet<H> {
        &mut self.packets[id.0 as usize].0
    }
}
