//! What the proxy's tasks share with the caller that steps them: flows to send, signals in place of timers,
//! and whether a program may have been woken.

use crate::sys::unacknowledged_bytes;
use slotnet::network::Network;
use slotnet::topology::NodeId;
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::rc::Rc;
use std::sync::Arc;
use tokio::net::TcpStream;
use tokio::sync::{Notify, oneshot};

pub const LARGEST_DATA: usize = 4 << 20;
/// A flow is handed on only when it is whole, so the window holds several, and some round trips beside them.
const WINDOW_FLOWS: usize = 4;
const WINDOW_ROUND_TRIPS: f64 = 8.0;
/// Of one flow. Then the connection is reset.
const MOST_ATTEMPTS: usize = 64;
/// A socket that held less than this had room, so its writer was not blocked.
const HARMLESS_READ: usize = 1 << 10;

/// Whose a connection's flows are, in one direction.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Envelope {
    pub source: NodeId,
    pub destination: NodeId,
    /// The client's host, and that host's count.
    pub connection: (NodeId, u64),
    /// The source program's own.
    pub port: u16,
}

pub struct Outgoing {
    pub envelope: Envelope,
    pub bytes: Vec<u8>,
    pub has_arrived: oneshot::Sender<bool>,
}

pub struct Steps {
    pub network: Arc<Network>,
    pub window: u64,
    pub outgoing: RefCell<Vec<Outgoing>>,
    pub exchange_begins: Notify,
    /// The programs have taken all that they will at this time.
    pub all_is_still: Notify,
    pub step_ends: Notify,
    pub may_have_woken: Cell<bool>,
    /// We have caused packets that `unfinished_writes` does not follow.
    pub needs_flush: Cell<bool>,
    pub read_in_exchange: Cell<usize>,
    pub failure: Cell<Option<String>>,
    /// Sockets that may hold bytes for a program, and how many they held at the last look.
    unfinished_writes: RefCell<BTreeMap<RawFd, (Rc<TcpStream>, u32)>>,
}

impl Steps {
    pub fn new(network: Arc<Network>) -> Steps {
        let round_trip_bytes = network.host_rate() / 8.0 * network.seconds(network.longest_round_trip());
        Steps {
            window: (WINDOW_FLOWS * LARGEST_DATA) as u64 + (WINDOW_ROUND_TRIPS * round_trip_bytes) as u64,
            network,
            outgoing: RefCell::default(),
            exchange_begins: Notify::new(),
            all_is_still: Notify::new(),
            step_ends: Notify::new(),
            may_have_woken: Cell::new(false),
            needs_flush: Cell::new(false),
            read_in_exchange: Cell::new(0),
            failure: Cell::new(None),
            unfinished_writes: RefCell::default(),
        }
    }

    pub async fn send(&self, envelope: Envelope, flow: Vec<u8>, is_lost: impl Fn() -> bool) -> bool {
        for _ in 0..MOST_ATTEMPTS {
            let (has_arrived, outcome) = oneshot::channel();
            // A flow that fails does not give its bytes back.
            self.outgoing.borrow_mut().push(Outgoing { envelope, bytes: flow.clone(), has_arrived });
            if outcome.await == Ok(true) {
                return true;
            }
            if is_lost() {
                break;
            }
        }
        false
    }

    /// A server whose backlog is full ignores a SYN, and the kernel would repeat it after a real second.
    /// We start anew whenever the server may have run.
    pub async fn dial<F: Future>(&self, attempt: impl Fn() -> F) -> F::Output {
        loop {
            self.needs_flush.set(true);
            tokio::select! {
                biased;
                outcome = attempt() => {
                    self.note_wake();
                    return outcome;
                }
                () = self.exchange_begins.notified() => {}
            }
        }
    }

    /// Keeps the first.
    pub fn fail(&self, text: String) {
        self.failure.set(self.failure.take().or(Some(text)));
    }

    pub fn note_wake(&self) {
        self.may_have_woken.set(true);
        self.needs_flush.set(true);
    }

    pub fn note_read(&self, length: usize) {
        self.read_in_exchange.set(self.read_in_exchange.get() + length);
        if self.read_in_exchange.get() >= HARMLESS_READ {
            self.note_wake();
        }
    }

    pub fn note_write(&self, stream: &Rc<TcpStream>) {
        self.may_have_woken.set(true);
        self.unfinished_writes.borrow_mut().insert(stream.as_raw_fd(), (stream.clone(), 0));
    }

    pub fn note_reset(&self, stream: &TcpStream) {
        self.unfinished_writes.borrow_mut().remove(&stream.as_raw_fd());
        self.note_wake();
    }

    pub fn has_unfinished_writes(&self) -> bool {
        !self.unfinished_writes.borrow().is_empty()
    }

    /// The kernel hands a program more of what we wrote when its window opens, and does not tell us.
    pub fn follow_writes(&self) {
        self.unfinished_writes.borrow_mut().retain(|_, (stream, held)| {
            let holds = unacknowledged_bytes(stream.as_fd()).unwrap_or(0);
            if std::mem::replace(held, holds) != holds {
                self.may_have_woken.set(true);
            }
            // Once the relay has ended, only we can notice a reset.
            holds > 0 && (Rc::strong_count(stream) > 1 || stream.peer_addr().is_ok())
        });
    }
}
