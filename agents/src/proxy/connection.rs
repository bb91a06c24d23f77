//! One end of a carried connection, towards the fabric: the order of its flows, their repeats, and the window.

use super::outlet::{Outlet, Reservation};
use super::segment::{Kind, Segment};
use crate::address::carried_connection;
use bytes::Bytes;
use slotnet::flow::ConnectionId;
use slotnet::topology::NodeId;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::{Duration, Instant};
use tokio::sync::watch;

/// The most of a program's bytes in one flow.
pub const LARGEST_DATA: usize = 64 << 10;
/// What may have been sent, and not yet been taken by the far program.
const WINDOW: u64 = 1 << 20;
/// What the window counts for a flow beside its bytes, so that tiny ones are bounded too.
const FLOW_CHARGE: u64 = 1 << 10;
const CREDIT_STEP: u64 = WINDOW / 4;
/// Flows that fail are sent again for this long. Then the connection is reset.
pub const PEER_TIMEOUT: Duration = Duration::from_secs(30);
const REPEAT_GAP: Duration = Duration::from_millis(100);
/// How long a reset waits for the program to take the data before it.
const RESET_GRACE: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key {
    pub peer: NodeId,
    pub id: u64,
    /// Whether this is the client's end.
    pub is_client: bool,
}

#[derive(Default)]
struct State {
    /// The number of the next segment to hand on.
    next: u64,
    held: BTreeMap<u64, (Segment, Reservation)>,
    has_closed: bool,
    credit: u64,
    /// Our flows that have yet to arrive.
    in_flight: usize,
    /// The far end is gone, or cannot be reached.
    is_lost: bool,
}

impl State {
    /// Whether a reset has come, and all that was sent before it.
    fn is_reset(&self) -> bool {
        self.held.last_key_value().is_some_and(|(&number, (segment, _))| {
            segment.kind == Kind::Reset && number - self.next < self.held.len() as u64
        })
    }
}

pub struct Connection {
    pub key: Key,
    host: NodeId,
    outlet: Rc<Outlet>,
    state: watch::Sender<State>,
    next_number: Cell<u64>,
    /// As the window counts: what we have sent, what our program has taken, and how much of that the far end knows.
    sent: Cell<u64>,
    taken: Cell<u64>,
    credited: Cell<u64>,
}

fn charge(bytes: usize) -> u64 {
    bytes as u64 + FLOW_CHARGE
}

/// Each of its flows holds it until that flow has ended.
impl Drop for Connection {
    fn drop(&mut self) {
        self.outlet.close(self.host, self.id());
    }
}

impl Connection {
    pub fn new(host: NodeId, key: Key, outlet: Rc<Outlet>) -> Rc<Connection> {
        let [next_number, sent, taken, credited] = Default::default();
        let state = watch::Sender::default();
        Rc::new(Connection { key, host, outlet, state, next_number, sent, taken, credited })
    }

    fn id(&self) -> ConnectionId {
        carried_connection(if self.key.is_client { self.host } else { self.key.peer }, self.key.id)
    }

    async fn until(&self, is_so: impl FnMut(&State) -> bool) {
        let _ = self.state.subscribe().wait_for(is_so).await;
    }

    pub fn handle_segment(&self, segment: Segment) {
        self.state.send_modify(|state| match segment.kind {
            Kind::Credit => state.credit = state.credit.max(segment.number),
            Kind::Unknown => state.is_lost = true,
            // Repeats of what has come before.
            Kind::Open => {}
            _ if segment.number < state.next => {}
            _ => {
                let reservation = self.outlet.reserve(&segment);
                state.held.insert(segment.number, (segment, reservation));
            }
        });
    }

    /// The far end's next segment in order.
    pub async fn receive(&self) -> (Segment, Reservation) {
        self.until(|state| state.held.contains_key(&state.next)).await;
        let mut first = None;
        self.state.send_modify(|state| {
            first = state.held.remove(&state.next);
            state.next += 1;
            state.has_closed |= first.as_ref().is_some_and(|(segment, _)| segment.kind == Kind::Close);
        });
        first.expect("only one task takes segments")
    }

    /// The program has taken a segment's bytes.
    pub fn acknowledge(self: &Rc<Self>, bytes: usize) {
        let taken = self.taken.get() + charge(bytes);
        self.taken.set(taken);
        if taken - self.credited.get() >= CREDIT_STEP {
            self.credited.set(taken);
            self.send_unordered(Kind::Credit, taken);
        }
    }

    pub async fn lost(&self) {
        self.until(|state| state.is_lost).await;
    }

    /// Until the connection is lost, or a reset can wait no longer for its turn.
    pub async fn broken(&self) {
        self.until(|state| state.is_lost || state.is_reset()).await;
        let _ =
            tokio::time::timeout(RESET_GRACE, self.until(|state| state.is_lost || state.has_closed)).await;
    }

    /// Until the window and the buffer allow this much data.
    pub async fn room_for(&self, bytes: usize) {
        self.until(|state| self.sent.get() + charge(bytes) <= state.credit.saturating_add(WINDOW)).await;
        self.outlet.room().await;
    }

    /// Until each of our flows has arrived, or has been given up.
    pub async fn settled(&self) {
        self.until(|state| state.in_flight == 0).await;
    }

    pub fn send_data(self: &Rc<Self>, data: Bytes) {
        self.sent.set(self.sent.get() + charge(data.len()));
        self.transmit(Kind::Data, self.next_number.replace(self.next_number.get() + 1), data);
    }

    pub fn send_in_order(self: &Rc<Self>, kind: Kind) {
        self.send_unordered(kind, self.next_number.replace(self.next_number.get() + 1));
    }

    pub fn send_unordered(self: &Rc<Self>, kind: Kind, number: u64) {
        self.transmit(kind, number, Bytes::new());
    }

    fn transmit(self: &Rc<Self>, kind: Kind, number: u64, data: Bytes) {
        let segment =
            Segment { kind, is_from_client: self.key.is_client, connection: self.key.id, number, data };
        let (this, reservation, bytes) = (self.clone(), self.outlet.reserve(&segment), segment.encode());
        self.state.send_modify(|state| state.in_flight += 1);
        tokio::task::spawn_local(async move {
            let has_arrived = this.send_until_it_arrives(bytes).await;
            drop(reservation);
            this.state.send_modify(|state| {
                state.in_flight -= 1;
                state.is_lost |= !has_arrived;
            });
        });
    }

    async fn send_until_it_arrives(&self, bytes: Bytes) -> bool {
        let mut first_failure = None;
        while !self.outlet.send(self.host, self.key.peer, self.id(), bytes.clone()).await {
            if self.state.borrow().is_lost
                || first_failure.get_or_insert_with(Instant::now).elapsed() > PEER_TIMEOUT
            {
                return false;
            }
            tokio::time::sleep(REPEAT_GAP).await;
        }
        true
    }
}
