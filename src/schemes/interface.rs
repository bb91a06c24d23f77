//! What a scheme supplies.

use super::resolved::Resolved;
use crate::machine::{Arbiter, Header, Host, Port, Uncontrolled};
use crate::network::{LinkEvents, Network};
use crate::paper::theory::Coverage;
use crate::topology::{NodeId, QueueId};
use crate::workload::TrafficMix;
use serde::{Deserialize, Serialize};
use std::any::Any;
use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

/// What takes a flow's bytes from host to host.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Carrier {
    /// slotnet's own packets, as the scheme's hosts and ports send them.
    #[default]
    Datagrams,
    /// The kernel's TCP, with this congestion control.
    KernelTcp(&'static str),
}

impl Carrier {
    /// Such a carrier cannot be simulated, slowed or run in lockstep, and its packets are not ours to record.
    pub fn is_external(self) -> bool {
        self != Carrier::Datagrams
    }
}

/// What a scheme needs of a run. Start from the default, and set what differs.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Needs {
    /// Receivers answer data, and senders may send it again.
    pub is_acknowledged: bool,
    /// It cannot run under timing `slots`.
    pub byte_timing: bool,
    /// It keeps its slots under timing `bytes` too.
    pub is_slotted: bool,
    /// A flow's packets take any of the shortest paths. Slowdown then divides by what all of them can carry.
    pub sprays: bool,
    /// No packet causes another, and ports share nothing. Lockstep can then play wide windows.
    #[doc(hidden)]
    pub is_feed_forward: bool,
    /// Its ports send one packet a slot, and leave [`Port::handle_passing`] as it is. That makes `sim` quicker.
    #[doc(hidden)]
    pub ports_ignore_answers: bool,
    /// Its ports send in order, and [`Port::admits`] is all that they decide. That makes `sim` quicker too.
    #[doc(hidden)]
    pub has_fifo_ports: bool,
    /// Packets that reach a node at one instant keep the order of their links, whatever the seed.
    #[doc(hidden)]
    pub keeps_link_order: bool,
    /// It copes when a link's rate or a flow's path changes under it. Otherwise it refuses `--event rate`, `down` and `up`.
    pub adapts_to_links: bool,
    /// Every flow finishes whichever packets are lost. Otherwise it refuses `--event loss`, `down` and `up`.
    pub repairs_loss: bool,
    #[doc(hidden)]
    pub acyclic_routes: bool,
    /// `--payload auto` follows the paper's rule.
    #[doc(hidden)]
    pub slot_rule: bool,
    /// The workload's mix of routes and sizes is to be in [`RunConfig`].
    #[doc(hidden)]
    pub traffic_mix: bool,
    #[doc(hidden)]
    pub carrier: Carrier,
    /// The arbiter forecasts every finish exactly, so `sim` needs no packets.
    #[doc(hidden)]
    pub has_model: bool,
    /// The arbiter forecasts the latest finish of every flow, and [`Self::coverage`] speaks of those.
    #[doc(hidden)]
    pub has_deadlines: bool,
    /// A host gets each flow as it arrives, and waits for neither the arbiter nor the control lead.
    /// A scheme without an arbiter need not say so.
    #[doc(hidden)]
    pub releases_at_arrival: bool,
    #[doc(hidden)]
    pub coverage: Coverage,
}

impl Needs {
    pub(crate) fn has_own_acknowledgements(&self) -> bool {
        self.is_acknowledged && !self.carrier.is_external()
    }
}

/// What a scheme's machines may know of a run before any flow has arrived.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RunConfig {
    pub seed: u64,
    #[doc(hidden)]
    pub forecast_hops: bool,
    /// Where the scheme needs it, and a workload is measured.
    #[doc(hidden)]
    pub traffic_mix: Option<TrafficMix>,
    #[doc(hidden)]
    pub events: Arc<LinkEvents>,
}

/// The node whose host and ports are being made.
pub struct NodeContext<'a> {
    pub id: NodeId,
    pub run: &'a RunConfig,
    shared: Vec<Rc<dyn Any>>,
}

impl NodeContext<'_> {
    pub(super) fn new(id: NodeId, run: &RunConfig) -> NodeContext<'_> {
        NodeContext { id, run, shared: Vec::new() }
    }

    /// The one value of this type that the node's machines have in common, such as a switch's memory.
    /// Machines of different nodes must share nothing that changes, as they may be in different processes.
    pub fn shared<T: 'static>(&mut self, make: impl FnOnce() -> T) -> Rc<RefCell<T>> {
        let known = self.shared.iter().find_map(|value| value.clone().downcast().ok());
        known.unwrap_or_else(|| {
            let value = Rc::new(RefCell::new(make()));
            self.shared.push(value.clone());
            value
        })
    }
}

/// The options of a scheme that has none.
#[derive(clap::Args)]
pub struct NoOptions {}

/// A choice of arbiter, host and port.
pub trait Scheme: Sized + Send + Sync + 'static {
    /// As in `--scheme NAME`: lower-case letters, digits, `-` and `:`.
    const NAME: &'static str;
    /// Each field is a flag and a scenario key, and its comment is the help.
    type Options: clap::Args + Send + Sync + 'static;
    type Header: Header;
    type Host: Host<Self::Header> + 'static;
    type Port: Port<Self::Header> + 'static;

    fn needs(_options: &Self::Options) -> Needs {
        Needs::default()
    }
    /// The error says why the scheme cannot run on this network. It is blamed on the first `--option` that it names
    /// and the user gave, or else on `--scheme`.
    fn new(options: &Self::Options, network: &Arc<Network>) -> Result<Self, String>;
    fn arbiter(&self, _run: &RunConfig) -> Box<dyn Arbiter> {
        Box::new(Uncontrolled)
    }
    /// The scheme as its hosts and ports are to have it in one run, where that takes too long to work out for each.
    #[doc(hidden)]
    fn for_run(&self, _run: &RunConfig) -> Option<Self> {
        None
    }
    fn host(&self, node: &mut NodeContext) -> Self::Host;
    fn port(&self, queue: QueueId, node: &mut NodeContext) -> Self::Port;
    /// Gives the value of each option that may be `auto`.
    fn resolved(&self, _values: &mut Resolved) {}
}
