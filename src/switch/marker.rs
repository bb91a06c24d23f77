//! How a port tells senders of congestion.

use super::queue_size::QueueSize;
use crate::machine::Packet;
use crate::seed::Rng;
use crate::time::Time;

/// When a marker sees a packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Moment {
    Arrival,
    Departure,
}

/// A port as a packet finds it or leaves it. That packet does not count, nor does one that is being sent.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct PortState {
    pub now: Time,
    /// What waits, acknowledgements too unless they go first. Bytes include headers.
    pub packets: u64,
    pub bytes: u64,
    /// Since the run began.
    pub sent_bytes: u64,
    /// The share of the link's own rate that `--event rate` leaves it now.
    pub speed: f64,
}

/// Sees each data packet at a port, that of the packet's own host too, and may write into it.
pub trait Marker<H>: 'static {
    const MOMENT: Moment = Moment::Arrival;

    fn mark(&mut self, packet: &mut Packet<H>, port: &PortState);
}

/// Marks nothing.
impl<H> Marker<H> for () {
    #[inline]
    fn mark(&mut self, _: &mut Packet<H>, _: &PortState) {}
}

/// Marks each packet that finds a longer queue than this.
#[derive(Debug, Clone, Copy)]
pub struct Threshold(pub QueueSize);

impl<H> Marker<H> for Threshold {
    #[inline]
    fn mark(&mut self, packet: &mut Packet<H>, port: &PortState) {
        packet.is_marked |= self.0.is_exceeded_by(port.packets, port.bytes);
    }
}

/// Random early detection at switches, on the queue that a packet leaves behind.
pub struct Red {
    k_min: f64,
    k_max: f64,
    p_max: f64,
    rng: Rng,
}

impl Red {
    /// The chance of a mark rises from 0 at `k_min` bytes to `p_max` at `k_max`, and is 1 above that.
    pub fn new(k_min: f64, k_max: f64, p_max: f64, rng: Rng) -> Red {
        Red { k_min, k_max, p_max, rng }
    }
}

impl<H> Marker<H> for Red {
    const MOMENT: Moment = Moment::Departure;

    #[inline]
    fn mark(&mut self, packet: &mut Packet<H>, port: &PortState) {
        let queue = port.bytes as f64;
        if queue > self.k_min && packet.hop > 0 {
            let chance = self.p_max * (queue - self.k_min) / (self.k_max - self.k_min);
            packet.is_marked |= queue > self.k_max || self.rng.share() < chance;
        }
    }
}
