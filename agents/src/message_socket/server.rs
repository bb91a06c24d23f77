//! Serves the hosts' sockets on a thread of its own, so that a slow client never costs the worker a slot.

use super::protocol::{self, Answer, LONGEST_LINE, Request};
use super::submitter::{SendRequest, Submission, Submitter};
use crate::control::Folder;
use crate::setup::Setup;
use crate::shared_state::SharedState;
use rustc_hash::FxHashMap;
use slotnet::error::{Context, Result};
use slotnet::flow::{ByteCount, FlowId};
use slotnet::topology::NodeId;
use slotnet::units::show_bytes;
use std::io;
use std::sync::Arc;
use std::time::Duration;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::sync::{Mutex, oneshot};

/// A client that stalls this long in mid-request gives up its share of the buffer.
const CLIENT_TIMEOUT: Duration = Duration::from_secs(60);
/// After a failed accept, as when no file can be opened.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// A message that is whole at its destination.
pub struct ReceivedMessage {
    pub id: FlowId,
    pub source: NodeId,
    pub bytes: Vec<u8>,
}

struct ReceiveQueue {
    /// Stays here until a client has confirmed it.
    first: Option<ReceivedMessage>,
    later: UnboundedReceiver<ReceivedMessage>,
}

/// The server thread's side.
struct Service {
    setup: Setup,
    shared: SharedState,
    submitter: Submitter,
    /// Why this launch takes no messages, if it takes none.
    refusal: Option<&'static str>,
}

/// The worker's side.
pub struct MessageServer {
    service: Arc<Service>,
    requests: UnboundedReceiver<Submission>,
    receive_queues: FxHashMap<NodeId, UnboundedSender<ReceivedMessage>>,
}

impl MessageServer {
    pub fn open(
        folder: &Folder,
        setup: &Setup,
        shared: SharedState,
        worker: usize,
        nodes: &[NodeId],
        refusal: Option<&'static str>,
    ) -> Result<MessageServer> {
        let (submitter, requests) = Submitter::open(folder.wake_socket(worker))?;
        let service = Arc::new(Service { setup: setup.clone(), shared, submitter, refusal });
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .or_fail("cannot start tokio")?;
        let topology = &setup.network.topology;
        let mut receive_queues = FxHashMap::default();
        for &host in nodes.iter().filter(|&&node| topology.is_host(node)) {
            let _within = runtime.enter();
            let path = folder.host_socket(topology, host);
            let listener = UnixListener::from_std(Folder::listen(&path)?).or_fail(path.display())?;
            let (messages, later) = unbounded_channel();
            receive_queues.insert(host, messages);
            runtime.spawn(service.clone().serve_host(host, listener, ReceiveQueue { first: None, later }));
        }
        std::thread::spawn(move || runtime.block_on(std::future::pending::<()>()));
        Ok(MessageServer { service, requests, receive_queues })
    }

    pub fn submitter(&self) -> Submitter {
        self.service.submitter.clone()
    }

    pub fn poll_submission(&mut self) -> Option<Submission> {
        self.requests.try_recv().ok()
    }

    pub fn deliver(&self, destination: NodeId, message: ReceivedMessage) {
        let _ = self.receive_queues[&destination].send(message);
    }

    /// Gives back the buffer that was set aside for a message that will never be received.
    pub fn release_buffer(&self, bytes: u64) {
        self.service.release_buffer(bytes);
    }
}

type Client = BufReader<UnixStream>;

async fn with_timeout<T>(step: impl Future<Output = io::Result<T>>) -> io::Result<T> {
    tokio::time::timeout(CLIENT_TIMEOUT, step).await?
}

impl Service {
    async fn serve_host(self: Arc<Self>, host: NodeId, listener: UnixListener, queue: ReceiveQueue) {
        let queue = Arc::new(Mutex::new(queue));
        loop {
            let Ok((stream, _)) = listener.accept().await else {
                tokio::time::sleep(ACCEPT_PAUSE).await;
                continue;
            };
            let (service, queue) = (self.clone(), queue.clone());
            // An error means that the client has gone, so there is no one to tell.
            tokio::spawn(
                async move { service.serve_client(host, &mut BufReader::new(stream), &queue).await },
            );
        }
    }

    async fn serve_client(
        &self,
        host: NodeId,
        client: &mut Client,
        queue: &Mutex<ReceiveQueue>,
    ) -> io::Result<()> {
        let mut line = Vec::new();
        with_timeout((&mut *client).take(LONGEST_LINE).read_until(b'\n', &mut line)).await?;
        let answer = match Request::parse(&line) {
            Ok(Request::Recv { .. }) => return self.serve_recv(client, queue).await,
            Ok(Request::Send { dst, bytes, .. }) => match self.admit(host, &dst, bytes) {
                Ok(destination) => self.serve_send(host, destination, bytes, client).await?,
                Err(refusal) => refusal,
            },
            Err(error) => {
                self.shared.count_rejected_message();
                Answer::Refused { error }
            }
        };
        client.write_all(&protocol::line(&answer)).await
    }

    /// Sets buffer aside until the message has been received.
    fn admit(&self, source: NodeId, destination: &str, bytes: u64) -> Result<NodeId, Answer> {
        let setup = &self.setup;
        let refused = |error| Answer::Refused { error };
        let destination = setup.network.topology.host(destination).map_err(refused)?;
        if let Some(reason) = self.refusal {
            return Err(refused(reason.into()));
        } else if destination == source {
            return Err(refused("a flow from a host to itself crosses no link".into()));
        } else if bytes > setup.largest_message() {
            let limit = show_bytes(setup.largest_message() as f64);
            return Err(refused(format!(
                "a message has at most {limit} here; split it, or launch with a higher --buffer-limit"
            )));
        } else if !self.shared.reserve_for_message(setup.buffer_for(ByteCount(bytes)), setup.message_buffer())
        {
            let error = "the buffer for messages is full; `slotnet recv` those that wait, or launch with a higher --buffer-limit";
            return Err(Answer::Failed { error: error.into() });
        }
        Ok(destination)
    }

    fn release_buffer(&self, bytes: u64) {
        self.shared.release_for_message(self.setup.buffer_for(ByteCount(bytes)));
    }

    async fn serve_send(
        &self,
        source: NodeId,
        destination: NodeId,
        length: u64,
        client: &mut Client,
    ) -> io::Result<Answer> {
        let mut bytes = Vec::with_capacity(length as usize);
        let mut body = client.take(length);
        while body.limit() > 0 {
            if !with_timeout(body.read_buf(&mut bytes)).await.is_ok_and(|count| count > 0) {
                self.release_buffer(length);
                return Ok(Answer::Refused {
                    error: format!("only {} of {length} bytes came, so nothing was sent", bytes.len()),
                });
            }
        }
        let (answer, outcome) = oneshot::channel();
        self.submitter.submit(SendRequest {
            source,
            destination,
            bytes: bytes.into(),
            connection: None,
            answer,
        });
        outcome.await.map_err(io::Error::other)
    }

    async fn serve_recv(&self, client: &mut Client, queue: &Mutex<ReceiveQueue>) -> io::Result<()> {
        let mut queue = queue.lock().await;
        if queue.first.is_none() {
            queue.first = tokio::select! {
                message = queue.later.recv() => message,
                _ = client.fill_buf() => None,
            };
        }
        let Some(ReceivedMessage { id, source, bytes }) = &queue.first else { return Ok(()) };
        let src = self.setup.network.topology.name(*source).into();
        let length = bytes.len() as u64;
        client.write_all(&protocol::line(&Answer::Message { id: id.0, src, bytes: length })).await?;
        client.write_all(bytes).await?;
        client.read_u8().await?;
        queue.first = None;
        self.release_buffer(length);
        Ok(())
    }
}
