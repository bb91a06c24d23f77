//! One end of a carried connection, towards the fabric: the order of its flows, their repeats, and the window.

use super::outlet::{Envelope, Outlet, Reservation};
use super::segment::{HEADER_LEN, Kind, Segment};
use bytes::Bytes;
use slotnet::topology::NodeId;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;
use tokio::sync::watch;

/// What the window counts for a flow beside its bytes, so that tiny ones are bounded too.
const FLOW_CHARGE: u64 = 1 << 10;
const CREDITS_PER_WINDOW: u64 = 4;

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
    envelope: Envelope,
    pub outlet: Rc<Outlet>,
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
        self.outlet.close(self.envelope);
    }
}

impl Connection {
    /// `port` is that of the program at this end.
    pub fn new(host: NodeId, port: u16, key: Key, outlet: Rc<Outlet>) -> Rc<Connection> {
        let [next_number, sent, taken, credited] = Default::default();
        let state = watch::Sender::default();
        let connection = (if key.is_client { host } else { key.peer }, key.id);
        let envelope = Envelope { source: host, destination: key.peer, connection, port };
        Rc::new(Connection { key, envelope, outlet, state, next_number, sent, taken, credited })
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
                let reservation = self.outlet.reserve(HEADER_LEN + segment.data.len());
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
        if taken - self.credited.get() >= self.outlet.window() / CREDITS_PER_WINDOW {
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
        tokio::select! {
            biased;
            () = self.until(|state| state.is_lost || state.has_closed) => {}
            () = self.outlet.reset_grace() => {}
        }
    }

    /// Until the window and the buffer allow this much data.
    pub async fn room_for(&self, bytes: usize) {
        let window = self.outlet.window();
        self.until(|state| self.sent.get() + charge(bytes) <= state.credit.saturating_add(window)).await;
        self.outlet.room().await;
    }

    /// Until each of our flows has arrived, or has been given up.
    pub async fn settled(&self) {
        self.until(|state| state.in_flight == 0).await;
    }

    /// `flow` starts with room for the header.
    pub fn send_data(self: &Rc<Self>, flow: Vec<u8>) {
        self.sent.set(self.sent.get() + charge(flow.len() - HEADER_LEN));
        self.transmit(Kind::Data, self.next_number.replace(self.next_number.get() + 1), flow);
    }

    pub fn send_in_order(self: &Rc<Self>, kind: Kind) {
        self.send_unordered(kind, self.next_number.replace(self.next_number.get() + 1));
    }

    pub fn send_unordered(self: &Rc<Self>, kind: Kind, number: u64) {
        self.transmit(kind, number, vec![0; HEADER_LEN]);
    }

    fn transmit(self: &Rc<Self>, kind: Kind, number: u64, mut flow: Vec<u8>) {
        let Key { id: connection, is_client: is_from_client, .. } = self.key;
        Segment { kind, is_from_client, connection, number, data: Bytes::new() }.write_header(&mut flow);
        let (this, reservation) = (self.clone(), self.outlet.reserve(flow.len()));
        self.state.send_modify(|state| state.in_flight += 1);
        tokio::task::spawn_local(async move {
            let has_arrived = this.outlet.send(this.envelope, flow, || this.state.borrow().is_lost).await;
            drop(reservation);
            this.state.send_modify(|state| {
                state.in_flight -= 1;
                state.is_lost |= !has_arrived;
            });
        });
    }
}
