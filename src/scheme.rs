//! Add a scheme of your own: implement [`Scheme`], and [`register`] it.
//!
//! A scheme supplies three state machines, an [`Arbiter`], a [`Host`] and a [`Port`]. The simulator and the live
//! agents drive the same ones, and give equal results if the machines read no clock and take their random numbers
//! from the run's seed alone. `docs/adding-a-scheme.md` has an example.

use crate::config;
use crate::error::Error;
use crate::schemes::Entry;

pub use crate::flow::{ByteCount, Flow, FlowId};
pub use crate::machine::{
    Arbiter, Decisions, Directive, Header, Host, HostOutput, Instruction, Kind, Packet, PacketQueue, Port,
    PortOutput, Reception,
};
pub use crate::network::{Network, Timing};
pub use crate::schemes::{Needs, NoOptions, NodeContext, PacedHost, Resolved, RunConfig, Scheme};
pub use crate::time::Time;
pub use crate::topology::{NodeId, QueueId, Route};

/// Parsers for a scheme's options, as `#[arg(value_parser = …)]`. They read quantities as slotnet's own options do.
pub mod parse {
    pub use crate::units::{Auto, auto, count_within, duration, rate, share_within, whole_size};
}

/// Makes a scheme known to this process, as `--scheme` and in a `Scenario`.
/// It is refused if its name, or that of one of its options, has another meaning already.
pub fn register<S: Scheme>() -> Result<(), Error> {
    config::register(Entry::of::<S>())
}
