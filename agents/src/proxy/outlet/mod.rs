//! All that differs between real and virtual time: the way onto the fabric, the limits, and every wait.

mod live;
mod steps;

pub use live::Live;
pub use steps::{Envelope, Outgoing, Steps};

use crate::address::{carried_connection, host_of};
use crate::sys::FineTimer;
use bytes::Bytes;
use slotnet::topology::NodeId;
use std::io;
use std::net::Ipv4Addr;
use std::rc::Rc;
use std::time::{Duration, Instant};
use tokio::net::TcpStream;
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

/// Flows that fail are sent again for this long. Then the connection is reset.
pub const PEER_TIMEOUT: Duration = Duration::from_secs(30);
const RETRY_GAP: Duration = Duration::from_millis(100);
/// How long a reset waits for the program to take the data before it.
const RESET_GRACE: Duration = Duration::from_secs(1);
/// A program that writes nothing for this long has ended its flow.
const PAUSE: Duration = Duration::from_micros(200);
/// So that a steady trickle gets out too.
const LONGEST_GATHERING: Duration = Duration::from_millis(5);

pub enum Outlet {
    Live(Rc<Live>),
    Stepped(Rc<Steps>),
}

/// A segment's part of a live fabric's buffer.
pub type Reservation = Option<live::Reservation>;

/// What ends a flow that is not full.
pub enum Pause<'a> {
    Timed { timer: FineTimer, first_wait: Option<Instant> },
    EndOfStep(&'a Notify),
}

impl Pause<'_> {
    pub fn begin_flow(&mut self) {
        if let Pause::Timed { first_wait, .. } = self {
            *first_wait = None;
        }
    }

    pub async fn wait(&mut self) -> io::Result<()> {
        match self {
            Pause::Timed { timer, first_wait } => {
                if first_wait.get_or_insert_with(Instant::now).elapsed() <= LONGEST_GATHERING {
                    timer.sleep(PAUSE).await?;
                }
            }
            Pause::EndOfStep(end) => end.notified().await,
        }
        Ok(())
    }
}

/// Limits.
impl Outlet {
    pub fn keeps_real_time(&self) -> bool {
        matches!(self, Outlet::Live(_))
    }

    pub fn host_at(&self, address: Ipv4Addr) -> Option<NodeId> {
        let network = match self {
            Outlet::Live(live) => &live.setup.network,
            Outlet::Stepped(steps) => &steps.network,
        };
        host_of(address).filter(|&host| network.topology.is_host(host))
    }

    pub fn carries(&self, port: u16) -> bool {
        match self {
            Outlet::Live(live) => live.setup.carried_ports.contains(&port),
            Outlet::Stepped(_) => true,
        }
    }

    /// At one host. Further SYNs are ignored, as by a server whose backlog is full.
    pub fn most_connections(&self) -> usize {
        if self.keeps_real_time() { 16_384 } else { usize::MAX }
    }

    /// The most of a program's bytes in one flow.
    pub fn largest_data(&self) -> usize {
        if self.keeps_real_time() { 64 << 10 } else { steps::LARGEST_DATA }
    }

    /// What may have been sent, and not yet been taken by the far program.
    pub fn window(&self) -> u64 {
        match self {
            Outlet::Live(_) => 1 << 20,
            Outlet::Stepped(steps) => steps.window,
        }
    }
}

/// Flows.
impl Outlet {
    pub fn reserve(&self, length: usize) -> Reservation {
        let Outlet::Live(live) = self else { return None };
        Some(live.reserve(length))
    }

    pub async fn room(&self) {
        if let Outlet::Live(live) = self {
            live.room().await;
        }
    }

    pub fn close(&self, Envelope { source, connection: (client, number), .. }: Envelope) {
        if let Outlet::Live(live) = self {
            live.close(source, carried_connection(client, number));
        }
    }

    /// Sends one flow, and again if it fails. Returns whether it has arrived.
    pub async fn send(&self, envelope: Envelope, flow: Vec<u8>, is_lost: impl Fn() -> bool) -> bool {
        let live = match self {
            Outlet::Live(live) => live,
            Outlet::Stepped(steps) => return steps.send(envelope, flow, is_lost).await,
        };
        let Envelope { source, destination, connection: (client, number), .. } = envelope;
        let (flow, mut first_failure) = (Bytes::from(flow), None);
        while !live.send(source, destination, carried_connection(client, number), flow.clone()).await {
            if is_lost() || first_failure.get_or_insert_with(Instant::now).elapsed() > PEER_TIMEOUT {
                return false;
            }
            sleep(RETRY_GAP).await;
        }
        true
    }
}

/// Waits.
impl Outlet {
    pub fn pause(&self) -> io::Result<Pause<'_>> {
        Ok(match self {
            Outlet::Live(_) => Pause::Timed { timer: FineTimer::new()?, first_wait: None },
            Outlet::Stepped(steps) => Pause::EndOfStep(&steps.step_ends),
        })
    }

    /// The limit holds only in real time.
    pub async fn within<T>(&self, limit: Duration, work: impl Future<Output = T>) -> Option<T> {
        if self.keeps_real_time() { timeout(limit, work).await.ok() } else { Some(work.await) }
    }

    pub async fn before_retry(&self) {
        match self {
            Outlet::Live(_) => sleep(RETRY_GAP).await,
            Outlet::Stepped(steps) => steps.exchange_begins.notified().await,
        }
    }

    pub async fn reset_grace(&self) {
        match self {
            Outlet::Live(_) => sleep(RESET_GRACE).await,
            Outlet::Stepped(steps) => steps.all_is_still.notified().await,
        }
    }

    /// `None` if the server has not answered.
    pub async fn dial<F: Future>(&self, attempt: impl Fn() -> F) -> Option<F::Output> {
        match self {
            Outlet::Live(_) => timeout(PEER_TIMEOUT, attempt()).await.ok(),
            Outlet::Stepped(steps) => Some(steps.dial(attempt).await),
        }
    }
}

/// What has happened.
impl Outlet {
    /// A failure of the proxy's own, as when no file can be opened.
    pub fn report(&self, what: &str, error: &io::Error) {
        match self {
            Outlet::Live(_) => tracing::warn!("{what}: {error}"),
            Outlet::Stepped(steps) => steps.fail(format!("{what}: {error}")),
        }
    }

    pub fn note_read(&self, length: usize) {
        if let Outlet::Stepped(steps) = self {
            steps.note_read(length);
        }
    }

    pub fn note_write(&self, stream: &Rc<TcpStream>) {
        if let Outlet::Stepped(steps) = self {
            steps.note_write(stream);
        }
    }

    pub fn note_reset(&self, stream: &TcpStream) {
        if let Outlet::Stepped(steps) = self {
            steps.note_reset(stream);
        }
    }

    pub fn note_wake(&self) {
        if let Outlet::Stepped(steps) = self {
            steps.note_wake();
        }
    }

    pub fn count_opened_connection(&self) {
        if let Outlet::Live(live) = self {
            live.shared.count_opened_connection();
        }
    }

    pub fn count_ended_connection(&self) {
        if let Outlet::Live(live) = self {
            live.shared.count_ended_connection();
        }
    }

    pub fn count_rejected_message(&self) {
        match self {
            Outlet::Live(live) => live.shared.count_rejected_message(),
            Outlet::Stepped(steps) => steps.fail("a program's flow has arrived damaged".into()),
        }
    }
}
