//! The way onto a live fabric, through a worker, and the proxy's share of the buffer for messages.

use crate::message_socket::protocol::Answer;
use crate::message_socket::{SendRequest, Submitter};
use crate::setup::Setup;
use crate::shared_state::SharedState;
use bytes::Bytes;
use slotnet::flow::{ByteCount, ConnectionId};
use slotnet::topology::NodeId;
use std::rc::Rc;
use std::time::Duration;
use tokio::sync::oneshot;

const ROOM_POLL_GAP: Duration = Duration::from_millis(10);

pub struct Live {
    pub setup: Setup,
    pub shared: SharedState,
    submitter: Submitter,
}

/// A segment's part of the buffer, until this is dropped.
pub struct Reservation {
    outlet: Rc<Live>,
    bytes: u64,
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.outlet.shared.release_for_message(self.bytes);
    }
}

impl Live {
    pub fn new(setup: Setup, shared: SharedState, submitter: Submitter) -> Live {
        Live { setup, shared, submitter }
    }

    /// Never fails, since what has arrived must be kept. [`Self::room`] holds back what would be new.
    pub fn reserve(self: &Rc<Self>, length: usize) -> Reservation {
        let bytes = self.setup.buffer_for(ByteCount(length as u64));
        let _ = self.shared.reserve_for_message(bytes, u64::MAX);
        Reservation { outlet: self.clone(), bytes }
    }

    /// It polls, because other processes free the buffer too.
    pub async fn room(&self) {
        while !self.shared.reserve_for_message(0, self.setup.message_buffer()) {
            tokio::time::sleep(ROOM_POLL_GAP).await;
        }
    }

    pub fn close(&self, host: NodeId, connection: ConnectionId) {
        self.submitter.close(host, connection);
    }

    /// Sends one flow, and returns whether it has arrived.
    pub async fn send(
        &self,
        source: NodeId,
        destination: NodeId,
        connection: ConnectionId,
        bytes: Bytes,
    ) -> bool {
        let (answer, outcome) = oneshot::channel();
        self.submitter.submit(SendRequest {
            source,
            destination,
            bytes,
            connection: Some(connection),
            answer,
        });
        matches!(outcome.await, Ok(Answer::Done { .. }))
    }
}
