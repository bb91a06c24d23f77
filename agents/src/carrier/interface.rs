//! What a worker asks of a carrier.

use slotnet::error::Result;
use slotnet::flow::{Flow, FlowId};
use slotnet::results::Status;
use std::os::fd::BorrowedFd;

/// The frames that a carrier's flows travel in, and so the ones that a measurement counts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Traffic {
    /// Those that the scheme's hosts and ports send.
    Scheduled,
    /// Those that the router forwards.
    Ip,
}

/// A flow that has failed for good.
pub struct Failure {
    pub flow: FlowId,
    pub status: Status,
    pub reason: String,
}

pub enum Outcome {
    Finished(FlowId),
    Failed(Failure),
}

pub trait Carrier {
    fn traffic(&self) -> Traffic;

    /// What to tell a user who sends a message, if this carrier takes none.
    fn message_refusal(&self) -> Option<&'static str> {
        None
    }

    /// Forgets every flow, for a new epoch.
    fn reset(&mut self) {}

    /// A flow has arrived at its source.
    fn handle_flow(&mut self, _flow: &Flow) {}

    /// The scheme has released a flow.
    fn handle_release(&mut self, _flow: FlowId) {}

    /// Moves what can move, and returns the flows that have ended outside the engine.
    /// An error ends the launch.
    fn poll_outcomes(&mut self) -> Result<Vec<Outcome>> {
        Ok(Vec::new())
    }

    /// Becomes readable when [`Self::poll_outcomes`] has work.
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        None
    }
}
