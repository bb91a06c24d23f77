//! One module for each scheme, and the list of them.

mod dcqcn;
mod dctcp;
mod entry;
mod fastpass;
mod flowtune;
mod head_start;
mod homa;
mod hpcc;
mod interface;
mod kernel_tcp;
mod ndp;
mod numfabric;
mod pacing;
mod pdq;
mod pf_lcfs;
mod pfabric;
mod pfc;
mod queue_size;
pub mod registry;
mod resolved;
mod shah_xie;
mod spraying;
mod switched;
#[cfg(test)]
mod test_flow;
mod timed_flows;
mod timers;
mod transport;
mod uplinks;

pub use entry::{Choice, Entry, Instance};
pub use interface::{Carrier, Needs, NoOptions, NodeContext, RunConfig, Scheme};
pub use pacing::PacedHost;
pub use resolved::Resolved;
