use crate::interface::Header;
use serde::{Deserialize, Serialize};

/// Only a receiver writes it.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct NdpHeader {
    /// Every packet before this one has arrived.
    pub first_missing: u32,
    /// The flow's pulls so far, so that one makes up for a lost one. Zero in an ACK or a NACK that does not pull.
    pub pulls: u32,
}

impl Header for NdpHeader {
    const FRAME_BYTES: usize = 10;
}
