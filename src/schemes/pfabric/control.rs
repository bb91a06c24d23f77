//! The authors' minimal rate control: it starts at line rate, and only a timeout shrinks the window.

use crate::interface::Header;
use crate::transport::{Ack, CongestionControl, Progress, Sending};
use serde::{Deserialize, Serialize};

/// The bytes of its flow that were not yet acknowledged when the packet was sent. The lowest is the most urgent.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Priority(pub u64);

impl Header for Priority {
    const FRAME_BYTES: usize = 10;
}

pub struct MinimalControl {
    window: f64,
    largest_window: f64,
    /// Of slow start.
    threshold: f64,
    first_missing: u32,
    /// Since the receiver was last heard from.
    timeouts: u64,
    probe_after: u64,
}

impl MinimalControl {
    pub fn new(window: f64, largest_window: f64, probe_after: u64) -> MinimalControl {
        MinimalControl {
            window,
            largest_window,
            threshold: f64::INFINITY,
            first_missing: 0,
            timeouts: 0,
            probe_after,
        }
    }
}

impl CongestionControl for MinimalControl {
    type Signal = Priority;

    #[inline]
    fn handle_ack(&mut self, ack: &Ack<Priority>) {
        if ack.progress.first_missing > self.first_missing {
            self.first_missing = ack.progress.first_missing;
            let growth = if self.window < self.threshold { 1.0 } else { 1.0 / self.window };
            self.window = (self.window + growth).min(self.largest_window);
        }
        self.timeouts = 0;
    }

    fn handle_timeout(&mut self, _: Progress, _is_repeat: bool) {
        self.threshold = (self.window / 2.0).max(2.0);
        self.window = 1.0;
        self.timeouts += 1;
    }

    #[inline]
    fn handle_send(&mut self, sending: &Sending) -> Priority {
        Priority(sending.flow_bytes_left)
    }

    #[inline]
    fn window(&self) -> f64 {
        if self.timeouts >= self.probe_after { 0.0 } else { f64::from(self.window as u32) }
    }
}
