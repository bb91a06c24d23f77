//! The proxy in virtual time: it does nothing but when its caller steps it.

use super::backlog::Backlog;
use super::connection::{Connection, Key};
use super::datagrams::{Datagram, DatagramSocket, PROTOCOLS};
use super::diversion::{current_namespace, enter};
use super::host::HostProxy;
use super::namespaces::{self, Namespaces};
use super::outlet::{Outgoing, Outlet, Steps};
use super::segment::{HEADER_LEN, Kind, Segment};
use super::sockets::HostSockets;
use super::tasks::Tasks;
use pnet::packet::ip::IpNextHeaderProtocol;
use rustc_hash::FxHashMap;
use slotnet::error::{Context, Result};
use slotnet::experiment::programs::{Delivery, Message};
use slotnet::network::Network;
use slotnet::topology::NodeId;
use std::collections::BTreeMap;
use std::io;
use std::os::fd::OwnedFd;
use std::rc::Rc;
use std::sync::Arc;
use tokio::sync::oneshot;
use tokio::task::spawn_local;

/// The longest chain on the local hop: an ACK, the sender's deferred work, its data, and their ACK.
const LONGEST_CHAIN: usize = 4;

struct Host {
    namespace: OwnedFd,
    proxy: Rc<HostProxy>,
    datagrams: Vec<Rc<DatagramSocket>>,
}

enum Cargo {
    /// Its sender learns whether it has arrived.
    Segment(oneshot::Sender<bool>),
    Datagram(IpNextHeaderProtocol),
}

struct InFlight {
    source: NodeId,
    destination: NodeId,
    cargo: Cargo,
}

/// Carries all TCP, UDP and ICMP between the programs of some hosts.
///
/// The caller shares one core with the programs. At each instant it waits until they all sleep and calls
/// [`Self::exchange`], over and over until that returns false. Then it takes the messages, and moves the clock.
pub struct SteppedProxy {
    hosts: BTreeMap<NodeId, Host>,
    steps: Rc<Steps>,
    outlet: Rc<Outlet>,
    backlog: Backlog,
    in_flight: FxHashMap<u64, InFlight>,
    next_token: u64,
    tasks: Tasks,
}

impl SteppedProxy {
    /// The calling thread visits other network namespaces, now and for each connection, so it must keep the
    /// capabilities to enter those and its own.
    pub fn new(network: &Arc<Network>, hosts: &[NodeId]) -> Result<SteppedProxy> {
        let home = Arc::new(current_namespace()?);
        enter(&home).or_fail("the proxy needs a network namespace that it may return to")?;
        let proxy = SteppedProxy::open(network, hosts, &home);
        enter(&home)?;
        proxy
    }

    fn open(network: &Arc<Network>, hosts: &[NodeId], home: &Arc<OwnedFd>) -> Result<SteppedProxy> {
        let tasks = Tasks::new().or_fail("cannot start tokio")?;
        // In a host's, our raw sockets would see the markers.
        tasks.block_on(namespaces::enter_empty())?;
        let steps = Rc::new(Steps::new(network.clone()));
        let mut proxy = SteppedProxy {
            hosts: BTreeMap::new(),
            outlet: Rc::new(Outlet::Stepped(steps.clone())),
            steps,
            backlog: Backlog::open().or_fail("cannot open a socket")?,
            in_flight: FxHashMap::default(),
            next_token: 0,
            tasks,
        };
        for &host in hosts {
            proxy.add_host(host, home).or_fail(format_args!("at {}", network.topology.name(host)))?;
        }
        Ok(proxy)
    }

    fn add_host(&mut self, host: NodeId, home: &Arc<OwnedFd>) -> Result<()> {
        if self.hosts.contains_key(&host) {
            return Ok(());
        }
        let Namespaces { programs, proxy } = self.tasks.block_on(namespaces::make(host))?;
        let open = || -> io::Result<Host> {
            let mut datagrams = Vec::new();
            for protocol in PROTOCOLS {
                let socket = Rc::new(DatagramSocket::open(host, protocol)?);
                spawn_local(socket.clone().gather(self.outlet.clone()));
                datagrams.push(socket);
            }
            let sockets = HostSockets::for_any_port(proxy, home.clone())?;
            Ok(Host {
                namespace: programs,
                proxy: HostProxy::start(host, sockets, self.outlet.clone()),
                datagrams,
            })
        };
        self.hosts.insert(host, self.tasks.enter(open).or_fail("cannot open sockets")?);
        Ok(())
    }

    /// Where the programs of `host` run, which must be one of those given to [`Self::new`].
    pub fn namespace(&self, host: NodeId) -> &OwnedFd {
        &self.hosts[&host].namespace
    }

    /// A datagram reaches its socket at once, and a connection's bytes in the next exchange.
    pub fn deliver(&mut self, Delivery { token, bytes }: Delivery) {
        let Some(InFlight { source, destination, cargo }) = self.in_flight.remove(&token) else {
            return self.steps.fail(format!("message {token} was delivered, but is not in flight"));
        };
        let host = self.hosts.get(&destination);
        match cargo {
            Cargo::Segment(has_arrived) => {
                let _ = has_arrived.send(bytes.is_some());
                let Some(bytes) = bytes else { return };
                self.tasks.enter(|| match host {
                    Some(host) => host.proxy.handle_message(source, bytes),
                    None => self.refuse(source, destination, bytes),
                });
            }
            Cargo::Datagram(protocol) => {
                let socket =
                    host.and_then(|host| host.datagrams.iter().find(|socket| socket.protocol == protocol));
                let (Some(socket), Some(bytes)) = (socket, bytes) else { return };
                if let Err(error) = socket.hand_to_host(source, &bytes) {
                    self.outlet.report("cannot hand a datagram to a program", &error);
                }
                self.steps.note_wake();
            }
        }
    }

    /// For a host without programs.
    fn refuse(&self, client: NodeId, host: NodeId, bytes: Vec<u8>) {
        if let Some(Segment { kind: Kind::Open, connection: id, number, .. }) = Segment::parse(bytes.into()) {
            let key = Key { peer: client, id, is_client: false };
            Connection::new(host, number as u16, key, self.outlet.clone()).send_in_order(Kind::Reset);
        }
    }

    /// Moves what it can between sockets and buffers. Returns whether that may have woken a program.
    pub fn exchange(&mut self) -> Result<bool> {
        let steps = self.steps.clone();
        steps.read_in_exchange.set(0);
        steps.exchange_begins.notify_waiters();
        self.tasks.run();
        // After plain writes we are called again, and can look at the sockets then.
        if !steps.may_have_woken.get() || steps.needs_flush.get() {
            self.settle()?;
        }
        steps.follow_writes();
        if !steps.may_have_woken.get() {
            steps.all_is_still.notify_waiters();
            if self.tasks.run() {
                self.settle()?;
            }
        }
        match steps.failure.take() {
            Some(failure) => slotnet::fail!("{failure}"),
            None => Ok(steps.may_have_woken.take()),
        }
    }

    /// Until neither the kernel nor a task has anything left to do.
    fn settle(&mut self) -> Result<()> {
        // The programs' own packets may be waiting.
        let mut rounds = 1;
        loop {
            if self.steps.needs_flush.take() || self.steps.has_unfinished_writes() {
                rounds = LONGEST_CHAIN;
            }
            self.backlog.flush(std::mem::take(&mut rounds)).or_fail("cannot send a packet over loopback")?;
            self.tasks.look_at_sockets();
            if !self.tasks.run() {
                return Ok(());
            }
        }
    }

    /// Ends the gathering. Each message comes with its program's own port, which is 0 for ICMP.
    pub fn take_messages(&mut self) -> Vec<(Message, u16)> {
        self.steps.step_ends.notify_waiters();
        self.tasks.run();
        let mut messages = Vec::new();
        let mut add = |flight: InFlight, connection, bytes, port| {
            let (token, InFlight { source, destination, .. }) = (self.next_token, &flight);
            messages.push((
                Message { token, program: 0, source: *source, destination: *destination, connection, bytes },
                port,
            ));
            self.in_flight.insert(token, flight);
            self.next_token += 1;
        };
        // The order in which tasks have run depends on the kernel. That of the headers does not.
        let mut segments = self.steps.outgoing.take();
        segments
            .sort_by_key(|segment| (segment.envelope, segment.bytes.first_chunk::<HEADER_LEN>().copied()));
        for Outgoing { envelope, bytes, has_arrived } in segments {
            let (source, destination, cargo) =
                (envelope.source, envelope.destination, Cargo::Segment(has_arrived));
            add(InFlight { source, destination, cargo }, Some(envelope.connection), bytes, envelope.port);
        }
        for (&source, host) in &self.hosts {
            for socket in &host.datagrams {
                for Datagram { destination, port, bytes } in socket.gathered.take() {
                    add(
                        InFlight { source, destination, cargo: Cargo::Datagram(socket.protocol) },
                        None,
                        bytes,
                        port,
                    );
                }
            }
        }
        messages
    }

    /// How many packets we have missed, because programs sent more SYNs or datagrams without blocking than a socket
    /// holds. Such a datagram is lost, and such a SYN is late. Raising `net.core.rmem_max` helps.
    pub fn overflows(&self) -> Result<u64> {
        let counts = self.hosts.values().flat_map(|host| {
            host.datagrams.iter().map(|socket| socket.overflows()).chain([host
                .proxy
                .sockets
                .syns
                .overflows()])
        });
        counts.sum::<io::Result<u64>>().or_fail("cannot read a socket's counters")
    }
}

#[cfg(test)]
mod rig;
#[cfg(test)]
mod tests;
