//! Equal shares for the flows that a link's list has no room for. As in RCP, the link keeps nothing for each flow:
//! their number is the packets that they sent over those that each was offered.

/// The share of its sums that an estimate hands on to the next. Without it, the delay of the ACKs makes rates swing.
const MEMORY: f64 = 0.75;

#[derive(Default)]
pub struct Rcp {
    flows: f64,
    rate: f64,
    /// In slots.
    rate_since: f64,
    offered: f64,
    sent: f64,
}

impl Rcp {
    /// The rate for the flow of a packet that comes at `now`, in slots, when `left` is there for all of them.
    pub fn share(&mut self, now: f64, left: f64, is_data: bool) -> f64 {
        self.sent += f64::from(is_data);
        self.offered += self.rate * (now - self.rate_since).max(0.0);
        self.rate = left / self.flows.max(1.0);
        self.rate_since = now;
        self.rate
    }

    pub fn estimate_flows(&mut self) {
        // Less than a packet's worth says nothing.
        if self.offered >= 1.0 {
            self.flows = self.sent / self.offered;
            self.sent *= MEMORY;
            self.offered *= MEMORY;
        }
    }
}
