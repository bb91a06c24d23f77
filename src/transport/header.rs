use crate::machine::Header;
use crate::time::Time;
use serde::{Deserialize, Serialize};

/// What every packet of a [`Transport`](super::Transport) carries. An ACK has that of its data packet.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TransportHeader<S> {
    pub sent_at: Time,
    /// In an ACK: every packet of the flow before this one has arrived.
    pub first_missing: u32,
    /// The congestion control's own, which markers may write.
    pub signal: S,
}

impl<S: Header> Header for TransportHeader<S> {
    const FRAME_BYTES: usize = 15 + S::FRAME_BYTES;
    const MOST_WIRE_BYTES: u32 = S::MOST_WIRE_BYTES;

    #[inline]
    fn wire_bytes(&self) -> u32 {
        self.signal.wire_bytes()
    }
}
