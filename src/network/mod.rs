//! A topology with its physics: each queue's rate and delay, and how packets are timed.

mod detours;
mod events;
mod framing;
mod ideal;
mod links;

pub use detours::Detours;
pub use events::{Change, LinkEvents, LinkState};
pub use framing::{FULL_PAYLOAD, Framing, MAX_PAYLOAD, Timing};
pub use ideal::Ideal;
pub use links::Network;
