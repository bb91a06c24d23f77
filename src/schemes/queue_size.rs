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
            QueueSize::Packets(packets) => packets * u64::from(network.framing.full_packet()),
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

    /// A buffer that drops every full packet would have senders repeat them for ever.
    pub fn check_as_buffer(self, network: &Network) -> Result<QueueSize, String> {
        let (bytes, full) = (self.in_bytes(network), network.framing.full_packet());
        if bytes < full.into() {
            return Err(format!(
                "a buffer of {bytes} B cannot hold one packet; give --buffer at least {full}B"
            ));
        }
        Ok(self)
    }
}
