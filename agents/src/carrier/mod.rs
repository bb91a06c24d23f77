//! Carriers: what takes a released flow to its destination. The scheme says which one it needs.

mod interface;
mod kernel_tcp;
mod scheduled;

pub use interface::{Carrier, Failure, Outcome, Traffic};

use crate::setup::Setup;
use kernel_tcp::KernelTcp;
use scheduled::ScheduledPackets;
use slotnet::error::Result;
use slotnet::profile;
use slotnet::topology::NodeId;
use std::os::fd::OwnedFd;

/// The carrier for these nodes. It may leave the calling thread in one of their namespaces.
pub fn open(setup: &Setup, namespaces: &[(NodeId, OwnedFd)]) -> Result<Box<dyn Carrier>> {
    Ok(match setup.scheme.profile.execution.carrier {
        profile::Carrier::KernelTcp(algorithm) => {
            Box::new(KernelTcp::open(algorithm, setup.network.topology.clone(), namespaces)?)
        }
        profile::Carrier::Datagrams => Box::new(ScheduledPackets),
    })
}
