//! What crosses a veth: Ethernet, IPv4 and UDP around a header of ours.

pub mod envelope;
mod header;
mod ip_frame;
pub mod payload;

pub use header::{Datagram, Header, Malformed, VERSION};
pub use ip_frame::IpFrame;

/// The header numbers queues in 16 bits.
pub const MAX_QUEUES: usize = 1 << 16;
