//! Hands whole messages to the worker, from any thread.

use super::protocol::Answer;
use bytes::Bytes;
use slotnet::error::{Context, Result};
use slotnet::flow::ConnectionId;
use slotnet::topology::NodeId;
use std::os::unix::net::UnixDatagram;
use std::path::PathBuf;
use std::sync::Arc;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::sync::oneshot;

/// A message that is whole at its source.
pub struct SendRequest {
    pub source: NodeId,
    pub destination: NodeId,
    pub bytes: Bytes,
    /// The program's TCP connection that it is part of. Then it is not for `recv`.
    pub connection: Option<ConnectionId>,
    pub answer: oneshot::Sender<Answer>,
}

pub enum Submission {
    Send(SendRequest),
    /// The host sends no more on this connection.
    Close(NodeId, ConnectionId),
}

#[derive(Clone)]
pub struct Submitter {
    requests: UnboundedSender<Submission>,
    waker: Arc<UnixDatagram>,
    wake_socket: PathBuf,
}

impl Submitter {
    /// With the worker's end.
    pub fn open(wake_socket: PathBuf) -> Result<(Submitter, UnboundedReceiver<Submission>)> {
        let waker = UnixDatagram::unbound().and_then(|socket| socket.set_nonblocking(true).map(|()| socket));
        let waker = Arc::new(waker.or_fail("cannot make a socket")?);
        let (requests, receiver) = unbounded_channel();
        Ok((Submitter { requests, waker, wake_socket }, receiver))
    }

    pub fn submit(&self, request: SendRequest) {
        self.hand_over(Submission::Send(request));
    }

    pub fn close(&self, host: NodeId, connection: ConnectionId) {
        self.hand_over(Submission::Close(host, connection));
    }

    fn hand_over(&self, submission: Submission) {
        let _ = self.requests.send(submission);
        // If the socket is full, the worker has been woken already.
        let _ = self.waker.send_to(&[], &self.wake_socket);
    }
}
