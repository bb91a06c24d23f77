//! The size of a buffer or of a marking threshold.

use crate::network::Network;
use crate::units::{self, Parsed};
use std::fmt;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum QueueSize {
    Packets(u64),
    /// Headers included.
    Bytes(u64),
}

impl fmt::Display for QueueSize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            QueueSize::Packets(packets) => write!(f, "{packets}"),
            QueueSize::Bytes(u64::MAX) => write!(f, "unlimited"),
            QueueSize::Bytes(bytes) => write!(f, "{bytes}B"),
        }
    }
}

impl QueueSize {
    /// A plain number counts packets, and one with a unit counts bytes.
    pub fn parse(text: &str) -> Parsed<QueueSize> {
        if !text.trim_end().ends_with(char::is_alphabetic) {
            return units::positive_count(text).map(QueueSize::Packets);
        }
        match units::whole_size(text) {
            Ok(0) => Err(format!("`{text}` must be more than 0")),
            Ok(bytes) => Ok(QueueSize::Bytes(bytes)),
            Err(problem) => Err(format!("{problem}; or give a plain number of packets")),
        }
    }

    /// With each packet taken as full.
    pub fn in_bytes(self, network: &Network) -> u64 {
        match self {
            QueueSize::Packets(packets) => packets.saturating_mul(network.full_packet().into()),
            QueueSize::Bytes(bytes) => bytes,
        }
    }

    /// Whether so many packets, with so many bytes in all, are more than this.
    #[inline]
    pub fn is_exceeded_by(self, packets: u64, bytes: u64) -> bool {
        match self {
            QueueSize::Packets(most) => packets > most,
            QueueSize::Bytes(most) => bytes > most,
        }
    }

    /// The bytes that must go for so many packets and bytes to fit. Where packets count, any one will do.
    #[inline]
    pub(super) fn excess(self, packets: u64, bytes: u64) -> u64 {
        match self {
            QueueSize::Packets(most) => u64::from(packets > most),
            QueueSize::Bytes(most) => bytes.saturating_sub(most),
        }
    }

    /// A buffer that drops every full packet would have senders repeat them for ever.
    pub fn check_as_buffer(self, largest_packet: u32) -> Result<QueueSize, String> {
        match self {
            QueueSize::Bytes(bytes) if bytes < largest_packet.into() => Err(format!(
                "a buffer of {bytes} B cannot hold one packet; give --buffer at least {largest_packet}B"
            )),
            _ => Ok(self),
        }
    }
}
