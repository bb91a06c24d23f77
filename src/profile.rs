//! What slotnet's own schemes say of themselves beside their public `Needs`.

use crate::paper::theory::Coverage;

/// How far the paper's model and theorem speak of a scheme.
#[derive(Debug, Clone, Copy, Default)]
pub struct Theory {
    pub acyclic_routes: bool,
    /// `--payload auto` follows the paper's rule.
    pub slot_rule: bool,
    /// The arbiter forecasts every finish exactly, so `sim` needs no packets.
    pub has_model: bool,
    /// The arbiter forecasts the latest finish of every flow, and [`Self::coverage`] speaks of those.
    pub has_deadlines: bool,
    pub coverage: Coverage,
    /// Its hosts and ports follow the paper's schedule with slots or without, as the network says.
    pub may_be_unslotted: bool,
    pub is_unslotted: bool,
}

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

/// How a scheme is played.
#[derive(Debug, Clone, Copy, Default)]
pub struct Execution {
    pub carrier: Carrier,
    /// No packet causes another, and ports share nothing. Lockstep can then play wide windows.
    pub is_feed_forward: bool,
    /// A host gets each flow as it arrives, and waits for neither the arbiter nor the control lead.
    /// A scheme without an arbiter need not say so.
    pub releases_at_arrival: bool,
    /// Packets that reach a node at one instant keep the order of their links, whatever the seed.
    pub keeps_link_order: bool,
    /// The paper's arbiter and forced copies stand behind it.
    pub has_guarantee: bool,
}
