//! One host's connections: those that its programs open, and those that other hosts' programs open to it.

use super::connection::{Connection, Key};
use super::handshake::{Ends, Seen, Syn};
use super::outlet::{Outlet, PEER_TIMEOUT};
use super::relay::relay;
use super::segment::{Kind, Segment};
use super::sockets::HostSockets;
use crate::address::host_ip;
use rustc_hash::{FxHashMap, FxHashSet};
use slotnet::topology::NodeId;
use std::cell::{Cell, RefCell};
use std::io::{self, ErrorKind};
use std::net::{SocketAddr, SocketAddrV4};
use std::rc::Rc;
use std::time::Duration;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tokio::task::spawn_local;

/// Time for the request, the far end's own attempt, and the answer.
const ANSWER_TIMEOUT: Duration = PEER_TIMEOUT.saturating_mul(3);
/// For the client's kernel to finish the handshake.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);

/// A SYN that we have taken up. It stays while its connection does, so that a repeat opens no other.
struct Attempt {
    sequence: u32,
    /// From when the SYN is admitted until the listener has the connection.
    accepted: Option<oneshot::Sender<TcpStream>>,
}

pub struct HostProxy {
    host: NodeId,
    pub sockets: HostSockets,
    listening: RefCell<FxHashSet<u16>>,
    outlet: Rc<Outlet>,
    connections: RefCell<FxHashMap<Key, Rc<Connection>>>,
    attempts: RefCell<FxHashMap<Ends, Attempt>>,
    next_id: Cell<u64>,
}

impl HostProxy {
    pub fn start(host: NodeId, mut sockets: HostSockets, outlet: Rc<Outlet>) -> Rc<HostProxy> {
        let listeners = std::mem::take(&mut sockets.listeners);
        let proxy = Rc::new(HostProxy {
            host,
            sockets,
            listening: RefCell::default(),
            outlet,
            connections: RefCell::default(),
            attempts: RefCell::default(),
            next_id: Cell::new(0),
        });
        spawn_local(proxy.clone().watch_handshakes());
        for (port, listener) in listeners {
            proxy.adopt(port, listener);
        }
        proxy
    }

    fn adopt(self: &Rc<Self>, port: u16, listener: TcpListener) {
        self.listening.borrow_mut().insert(port);
        spawn_local(self.clone().accept(listener));
    }

    async fn watch_handshakes(self: Rc<Self>) {
        loop {
            match self.sockets.syns.receive().await {
                Seen::Syn(syn) => self.handle_syn(syn),
                // The client has gone while its SYN was held.
                Seen::Reset(ends) => drop(self.take_accepted(ends)),
            }
        }
    }

    async fn accept(self: Rc<Self>, listener: TcpListener) {
        loop {
            match listener.accept().await {
                Ok((stream, client)) => {
                    if let (SocketAddr::V4(client), Ok(SocketAddr::V4(server))) =
                        (client, stream.local_addr())
                        && let Some(accepted) = self.take_accepted(Ends { client, server })
                    {
                        let _ = accepted.send(stream);
                    }
                }
                Err(error) => {
                    self.outlet.report("cannot accept a carried connection", &error);
                    self.outlet.before_retry().await;
                }
            }
        }
    }

    fn take_accepted(&self, ends: Ends) -> Option<oneshot::Sender<TcpStream>> {
        self.attempts.borrow_mut().get_mut(&ends)?.accepted.take()
    }

    fn add(&self, port: u16, key: Key) -> Rc<Connection> {
        let connection = Connection::new(self.host, port, key, self.outlet.clone());
        self.connections.borrow_mut().insert(key, connection.clone());
        connection
    }

    /// Not before its flows have arrived, or an `Unknown` of ours could overtake them.
    async fn remove(&self, connection: &Connection) {
        connection.settled().await;
        self.connections.borrow_mut().remove(&connection.key);
    }

    fn handle_syn(self: &Rc<Self>, syn: Syn) {
        let Ends { client, server } = syn.ends;
        let Some(peer) = self.outlet.host_at(*server.ip()) else { return };
        if peer == self.host || !self.outlet.carries(server.port()) {
            return;
        }
        let mut attempts = self.attempts.borrow_mut();
        if let Some(attempt) = attempts.get(&syn.ends).filter(|attempt| attempt.sequence == syn.sequence) {
            if attempt.accepted.is_some() {
                self.sockets.syns.admit(&syn);
            }
        } else if self.connections.borrow().len() < self.outlet.most_connections() {
            attempts.insert(syn.ends, Attempt { sequence: syn.sequence, accepted: None });
            let id = self.next_id.replace(self.next_id.get() + 1);
            spawn_local(
                self.clone().serve_client(syn, self.add(client.port(), Key { peer, id, is_client: true })),
            );
        }
    }

    async fn serve_client(self: Rc<Self>, syn: Syn, connection: Rc<Connection>) {
        let Ends { client, server } = syn.ends;
        connection.send_unordered(Kind::Open, u64::from(client.port()) << 16 | u64::from(server.port()));
        let answer = tokio::select! {
            biased;
            answer = self.outlet.within(ANSWER_TIMEOUT, connection.receive()) => answer.map(|(segment, _)| segment.kind),
            () = connection.lost() => None,
        };
        match answer {
            Some(Kind::Accept) => match self.finish_handshake(&syn).await {
                Some(stream) => {
                    self.outlet.count_opened_connection();
                    relay(stream, &connection).await;
                    self.outlet.count_ended_connection();
                }
                None => connection.send_in_order(Kind::Reset),
            },
            // The client repeats its SYN, or times out.
            None if self.outlet.keeps_real_time() => {}
            _ => {
                self.sockets.syns.refuse(&syn);
                self.outlet.note_wake();
            }
        }
        if self.attempts.borrow().get(&syn.ends).is_some_and(|attempt| attempt.sequence == syn.sequence) {
            self.attempts.borrow_mut().remove(&syn.ends);
        }
        self.remove(&connection).await;
    }

    /// `None` if the client has given up.
    async fn finish_handshake(self: &Rc<Self>, syn: &Syn) -> Option<TcpStream> {
        let port = syn.ends.server.port();
        if !self.listening.borrow().contains(&port) {
            let report =
                |error: &io::Error| self.outlet.report("cannot listen for a carried connection", error);
            self.adopt(port, self.sockets.listen(port).inspect_err(report).ok()?);
        }
        let (accepted, stream) = oneshot::channel();
        self.attempts
            .borrow_mut()
            .get_mut(&syn.ends)
            .filter(|attempt| attempt.sequence == syn.sequence)?
            .accepted = Some(accepted);
        self.sockets.syns.admit(syn);
        self.outlet.note_wake();
        self.outlet.within(HANDSHAKE_TIMEOUT, stream).await?.ok()
    }

    async fn dial_server(self: Rc<Self>, ends: Ends, connection: Rc<Connection>) {
        match self.outlet.dial(|| self.sockets.dial(ends)).await {
            Some(Ok(stream)) => {
                connection.send_in_order(Kind::Accept);
                relay(stream, &connection).await;
            }
            Some(Err(error)) => {
                if error.kind() != ErrorKind::ConnectionRefused {
                    self.outlet.report(&format!("cannot carry a connection to {}", ends.server), &error);
                }
                connection.send_in_order(Kind::Reset);
            }
            // The server has not answered, so neither do we.
            None => connection.send_unordered(Kind::Unknown, 0),
        }
        self.remove(&connection).await;
    }

    pub fn handle_message(self: &Rc<Self>, source: NodeId, bytes: Vec<u8>) {
        let Some(segment) = Segment::parse(bytes.into()) else {
            return self.outlet.count_rejected_message();
        };
        let key = Key { peer: source, id: segment.connection, is_client: !segment.is_from_client };
        let known = self.connections.borrow().get(&key).cloned();
        match (known, segment.kind) {
            (Some(connection), _) => connection.handle_segment(segment),
            (None, Kind::Open) => {
                let client = SocketAddrV4::new(host_ip(key.peer), (segment.number >> 16) as u16);
                let server = SocketAddrV4::new(host_ip(self.host), segment.number as u16);
                spawn_local(self.clone().dial_server(Ends { client, server }, self.add(server.port(), key)));
            }
            (None, Kind::Accept | Kind::Data | Kind::Close) => {
                Connection::new(self.host, 0, key, self.outlet.clone()).send_unordered(Kind::Unknown, 0);
            }
            (None, Kind::Reset | Kind::Credit | Kind::Unknown) => {}
        }
    }
}
