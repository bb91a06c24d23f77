//! The scheduling header. Rates are in the slowest link's, and spans in its slots.

use crate::interface::{Header, Packet, QueueId, Time};
use serde::{Deserialize, Serialize};

/// A rate, the pausing link, a deadline and a size, of four bytes each.
pub const WIRE_BYTES: u32 = 16;

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct PdqHeader {
    /// The most that the sender can send. Each link may lower it.
    pub rate: f32,
    pub paused_by: Option<QueueId>,
    /// What the sender has yet to send, in full packets. Less is more critical.
    pub remaining: f32,
    pub round_trip: f32,
    /// In an ACK: the round trips that a paused flow is to wait between probes.
    pub probe_interval: f32,
    pub sent_at: Time,
    /// In a probe: the flow is over, and links are to forget it.
    pub is_termination: bool,
}

impl Header for PdqHeader {
    const FRAME_BYTES: usize = 32;

    fn wire_bytes(&self) -> u32 {
        WIRE_BYTES
    }
}

pub type PdqPacket = Packet<PdqHeader>;
