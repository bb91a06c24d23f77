//! What Swift and xWI write into a packet.

use crate::interface::{Header, Packet, Time};
use serde::{Deserialize, Serialize};

/// Three numbers of four bytes in data, and room for as many in an ACK.
pub const WIRE_BYTES: u32 = 12;

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct NumHeader {
    /// The packet's length over its flow's weight.
    pub virtual_length: f32,
    /// The sum of the prices of the links that it has crossed.
    pub path_price: f32,
    /// The flow's marginal utility less its path's price, for each link. Infinite until it has measured a rate.
    pub residual: f32,
    /// In an ACK: when the data came. Only the gaps between these are used.
    pub received_at: Time,
}

impl Header for NumHeader {
    const FRAME_BYTES: usize = 22;

    fn wire_bytes(&self) -> u32 {
        WIRE_BYTES
    }
}

pub type NumPacket = Packet<NumHeader>;
