//! What each switch writes into a packet as it leaves.

use crate::interface::{Header, Network, Packet, QueueId, Time};
use crate::switch::{Marker, Moment, PortState};
use crate::transport::TransportHeader;
use serde::{Deserialize, Serialize};

/// As many as a real frame has room for.
pub const MOST_STAMPS: usize = 13;
/// The authors' packets always have room for so many.
const LEAST_STAMPS: usize = 5;
/// On the emulated wire, as the authors have them.
const COUNT_BYTES: u32 = 2;
const STAMP_BYTES: u32 = 8;

/// The counter of bytes sent goes up by one for so many, and wraps.
const CELL_BYTES: u64 = 16;
const COUNTER_BITS: u32 = 24;
const COUNTER_MASK: u64 = (1 << COUNTER_BITS) - 1;
const QUEUE_CELLS: u64 = 8;

/// The switches' clock, which counts the cells that the fastest link could send.
#[derive(Clone, Copy)]
pub struct Cells {
    shortest_slot: Time,
    per_tick: f64,
}

impl Cells {
    pub fn new(network: &Network) -> Cells {
        let shortest_slot =
            network.queues().map(|queue| network.slot_of(queue)).fold(network.slot(), Time::min);
        let per_slot = f64::from(network.full_packet()) / CELL_BYTES as f64;
        Cells { shortest_slot, per_tick: Time::TICK.over(shortest_slot) * per_slot }
    }

    #[inline]
    pub fn within(self, span: Time) -> f64 {
        span.ticks() as f64 * self.per_tick
    }
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct Stamp {
    /// The time, the bytes sent and the queue, from the lowest bit up.
    counters: [u8; 8],
    /// The link's rate now, as a share of the fastest link's own.
    speed: f32,
}

/// What a link did between two stamps, in its own cells.
pub struct Interval {
    pub length: f64,
    pub sent: f64,
    /// The shorter of the two.
    pub queue: f64,
    pub speed: f64,
}

impl Stamp {
    #[inline]
    fn since(&self, earlier: &Stamp) -> Interval {
        let [now, then] = [self, earlier].map(|stamp| u64::from_le_bytes(stamp.counters));
        let growth =
            |shift: u32| f64::from(((now >> shift).wrapping_sub(then >> shift) & COUNTER_MASK) as u32);
        let queue = (now.min(then) >> (2 * COUNTER_BITS)) * QUEUE_CELLS;
        let speed = f64::from(self.speed);
        Interval {
            length: growth(0) * speed,
            sent: growth(COUNTER_BITS),
            queue: (queue as u32).into(),
            speed,
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[repr(C)]
pub struct Telemetry {
    /// The stamps that the packet has room for on the wire, and the switches that it has left.
    room: u8,
    switches: u8,
    /// A hash of their ports, so that the sender sees when the path has changed.
    path: u16,
    /// A detour through more switches than this writes over the first.
    stamps: [Stamp; MOST_STAMPS],
}

impl Telemetry {
    #[inline]
    pub fn with_room_for(switches: usize) -> Telemetry {
        Telemetry { room: switches.clamp(LEAST_STAMPS, MOST_STAMPS) as u8, ..Telemetry::default() }
    }

    #[inline]
    fn used(&self) -> usize {
        usize::from(self.switches).min(MOST_STAMPS)
    }

    /// Leaves out the stamps that are not used.
    #[inline]
    pub fn copy_from(&mut self, other: &Telemetry) {
        (self.switches, self.path) = (other.switches, other.path);
        for (own, stamp) in self.stamps.iter_mut().zip(&other.stamps[..other.used()]) {
            *own = *stamp;
        }
    }

    /// `None` if the two packets took different paths.
    #[inline]
    pub fn since<'a>(&'a self, earlier: &'a Telemetry) -> Option<impl Iterator<Item = Interval> + 'a> {
        let pairs = self.stamps[..self.used()].iter().zip(&earlier.stamps);
        ((self.switches, self.path) == (earlier.switches, earlier.path))
            .then(|| pairs.map(|(stamp, earlier)| stamp.since(earlier)))
    }
}

impl Header for Telemetry {
    const FRAME_BYTES: usize = size_of::<Telemetry>() + 1;
    const MOST_WIRE_BYTES: u32 = COUNT_BYTES + MOST_STAMPS as u32 * STAMP_BYTES;

    #[inline]
    fn wire_bytes(&self) -> u32 {
        if self.room == 0 { 0 } else { COUNT_BYTES + u32::from(self.room) * STAMP_BYTES }
    }
}

pub struct Stamping {
    cells: Cells,
    speed: f64,
    port: u16,
}

impl Stamping {
    pub fn new(queue: QueueId, cells: Cells, network: &Network) -> Stamping {
        Stamping { cells, speed: cells.shortest_slot.over(network.slot_of(queue)), port: queue.0 as u16 }
    }
}

impl Marker<TransportHeader<Telemetry>> for Stamping {
    const MOMENT: Moment = Moment::Departure;

    #[inline]
    fn mark(&mut self, packet: &mut Packet<TransportHeader<Telemetry>>, port: &PortState) {
        if packet.hop == 0 {
            return;
        }
        let time = self.cells.within(port.now) as u64 & COUNTER_MASK;
        let sent = (port.sent_bytes / CELL_BYTES) & COUNTER_MASK;
        let queue = (port.bytes / (CELL_BYTES * QUEUE_CELLS)).min(u16::MAX.into());
        let counters = (time | sent << COUNTER_BITS | queue << (2 * COUNTER_BITS)).to_le_bytes();
        let telemetry = &mut packet.header.signal;
        telemetry.stamps[usize::from(telemetry.switches) % MOST_STAMPS] =
            Stamp { counters, speed: (self.speed * port.speed) as f32 };
        telemetry.switches += 1;
        telemetry.path = telemetry.path.wrapping_mul(0x9e37).wrapping_add(self.port);
    }
}
