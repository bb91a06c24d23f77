//! Messages: flows that carry a user's own bytes. Each host agent has a socket for them.

pub mod protocol;
mod server;
mod submitter;

pub(crate) use server::{MessageServer, ReceivedMessage};
pub(crate) use submitter::{SendRequest, Submission, Submitter};
