use super::levels::Levels;
use crate::interface::{Network, Time};
use std::ops::Range;
use std::sync::Arc;

/// What all senders and receivers of a run agree on.
#[derive(Clone)]
pub struct Parameters {
    pub network: Arc<Network>,
    /// RTTbytes: what goes unscheduled, and what a receiver keeps granted to a message.
    pub rtt_packets: u32,
    pub levels: Levels,
    pub timeout: Time,
    /// The full packets that a port holds.
    pub buffer: u64,
}

impl Parameters {
    /// The packets of a message that go at a granted level. Those before and after them go at unscheduled ones.
    pub fn scheduled(&self, packets: u32) -> Range<u32> {
        self.rtt_packets..packets.saturating_sub(self.rtt_packets)
    }
}
