//! The kernel's own TCP. Live workers hand it each released flow, so these hosts and ports stay idle.

use super::entry::Entry;
use crate::interface::{Needs, NoOptions, NodeContext, Scheme};
use crate::machine::{Host, HostOutput, Packet, PacketQueue};
use crate::network::Network;
use crate::profile::{Carrier, Execution};
use crate::time::Time;
use crate::topology::QueueId;
use std::sync::Arc;

/// Each scheme's name, and the kernel's for its congestion control.
const ALGORITHMS: [(&str, &str); 3] = [("tcp:cubic", "cubic"), ("tcp:reno", "reno"), ("tcp:bbr", "bbr")];

pub fn entries() -> [Entry; ALGORITHMS.len()] {
    [Entry::of::<KernelTcp<0>>(), Entry::of::<KernelTcp<1>>(), Entry::of::<KernelTcp<2>>()]
}

struct KernelTcp<const ALGORITHM: usize>;

struct IdleHost;

impl Host for IdleHost {
    fn handle_release(&mut self, _at: Time, _first: Packet, _out: &mut HostOutput<()>) {}
}

impl<const ALGORITHM: usize> Scheme for KernelTcp<ALGORITHM> {
    const NAME: &'static str = ALGORITHMS[ALGORITHM].0;
    type Options = NoOptions;
    type Header = ();
    type Host = IdleHost;
    type Port = PacketQueue;

    fn needs(_: &NoOptions) -> Needs {
        Needs { is_acknowledged: true, ..Needs::default() }
    }

    fn execution(_: &NoOptions) -> Execution {
        Execution { carrier: Carrier::KernelTcp(ALGORITHMS[ALGORITHM].1), ..Execution::default() }
    }

    fn new(_: &NoOptions, _: &Arc<Network>) -> Result<Self, String> {
        Ok(KernelTcp)
    }

    fn host(&self, _: &mut NodeContext) -> Self::Host {
        IdleHost
    }

    fn port(&self, _queue: QueueId, _: &mut NodeContext) -> Self::Port {
        PacketQueue::default()
    }
}
