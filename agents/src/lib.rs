//! The live nodes of slotnet: wire formats, workers that drive hosts and switches, and the arbiter's server.
//!
//! This crate serves the `slotnet` command. Its interface may change in any release.

#![deny(unsafe_code)]
#![doc(hidden)]

pub mod address;
pub mod arbiter;
mod carrier;
pub mod clock;
pub mod control;
mod faults;
mod link;
mod memory;
pub mod message_socket;
pub mod proxy;
mod router;
pub mod setup;
mod shared_state;
#[cfg(target_arch = "x86_64")]
pub mod supervisor;
#[allow(unsafe_code)]
pub mod sys;
pub mod wire;
pub mod worker;
