/// What a scheme needs of a run, and what it can bear. Start from the default, and set what differs.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Needs {
    /// Receivers acknowledge data, and senders may send it again.
    pub is_acknowledged: bool,
    /// It cannot run under timing `slots`.
    pub byte_timing: bool,
    /// It keeps its slots under timing `bytes` too.
    pub is_slotted: bool,
    /// A flow's packets take any of the shortest paths that begin with its first link. Slowdown then divides by what
    /// all of them can carry.
    pub sprays: bool,
    /// It copes when a link's rate or a flow's path changes under it. Otherwise it refuses `--event rate`, `down` and `up`.
    pub adapts_to_links: bool,
    /// Every flow finishes whichever packets are lost. Otherwise it refuses `--event loss`, `down` and `up`.
    pub repairs_loss: bool,
    /// It is told the workload's distribution beforehand, by [`RunConfig::flow_sizes`](super::RunConfig::flow_sizes).
    pub flow_sizes: bool,
}
