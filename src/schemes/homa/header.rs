use crate::interface::{Header, Kind, Packet};
use crate::switch::Prioritised;
use serde::{Deserialize, Serialize};

pub const LEVELS: u8 = 8;

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct HomaHeader {
    /// Of a data packet, or of those that a grant asks for. Level 0 goes first, and all that is not data has it.
    pub level: u8,
    /// A grant allows the packets before this one. A request to resend asks for those from its own number up to here.
    pub end: u32,
}

impl Header for HomaHeader {
    const FRAME_BYTES: usize = 6;
}

impl Prioritised for HomaHeader {
    #[inline]
    fn level(packet: &Packet<HomaHeader>) -> u8 {
        if packet.kind == Kind::Data { packet.header.level } else { 0 }
    }
}
