//! What a scheme supplies, and all that it may use beside [`switch`](crate::switch) and
//! [`transport`](crate::transport). Users see it as `slotnet::scheme`, and the built-in transports import nothing else.

mod needs;
mod node;
mod resolved;
mod scheme;

pub use crate::flow::{ByteCount, ConnectionId, Flow, FlowId};
pub use crate::machine::{
    Arbiter, Decisions, Directive, Header, Host, HostOutput, Instruction, Kind, Packet, PacketId,
    PacketQueue, Port, PortOutput, Reception, SeqSet,
};
pub use crate::network::{Network, Timing};
pub use crate::seed::Rng;
pub use crate::time::Time;
pub use crate::topology::{NodeId, QueueId, Route};
pub use needs::Needs;
pub use node::{NodeContext, RunConfig};
pub use resolved::Resolved;
pub use scheme::{NoOptions, Scheme};

/// Parsers for a scheme's options, as `#[arg(value_parser = …)]`. They read quantities as slotnet's own options do.
pub mod parse {
    pub use crate::units::{
        Auto, auto, count, count_within, duration, name_and_argument, number, positive_count, rate,
        share_within, show_bytes, variant, whole_size,
    };
}
