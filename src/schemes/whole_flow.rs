//! The host of the schemes that leave all waiting to the ports.

use crate::machine::{Host, HostOutput, Packet};
use crate::time::Time;

/// Queues a whole flow at its uplink as soon as it is released.
pub struct WholeFlowHost;

impl Host for WholeFlowHost {
    fn handle_release(&mut self, _now: Time, first: Packet, out: &mut HostOutput<()>) {
        out.send_run(first, first.packets);
    }
}
