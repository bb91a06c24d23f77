//! Flows over the kernel's own TCP: one connection each, which starts with the flow's id and length.

use super::interface::{Carrier, Failure, Outcome, Traffic};
use crate::address::{TCP_PORT, host_ip};
use crate::wire::payload;
use bytes::{Buf, BufMut};
use nix::sched::{CloneFlags, setns};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};
use nix::sys::resource::{Resource, getrlimit};
use rustc_hash::FxHashMap;
use slotnet::error::{Context, Error, Result};
use slotnet::flow::{Flow, FlowId};
use slotnet::results::Status;
use slotnet::topology::{NodeId, Topology};
use socket2::{Domain, Socket, Type};
use std::io::{self, ErrorKind, Read};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::time::Duration;

const PREAMBLE_LEN: usize = 16;
/// How long a connection may go without an acknowledgement before its flow counts as lost.
const USER_TIMEOUT: Duration = Duration::from_secs(60);
/// Keeps each write short, as the same thread runs the switches.
const UNSENT_BYTES: u32 = 32 << 10;
const BACKLOG: i32 = 4096;
const AMPLE_FILES: u64 = 1 << 16;

enum Role {
    Listening,
    /// `written` counts the preamble too.
    Sending {
        flow: FlowId,
        length: u64,
        written: u64,
    },
    Receiving {
        preamble: Vec<u8>,
        read: u64,
    },
}

pub struct KernelTcp {
    algorithm: &'static str,
    topology: Arc<Topology>,
    namespaces: FxHashMap<NodeId, OwnedFd>,
    epoll: Epoll,
    sockets: FxHashMap<u64, (Socket, Role)>,
    buffer: Vec<u8>,
    unreleased: FxHashMap<FlowId, Flow>,
    outcomes: Vec<Outcome>,
    /// A connection then waits to be accepted, which would pass for delay in the network.
    is_out_of_files: bool,
}

fn is_out_of_files(error: &io::Error) -> bool {
    error.raw_os_error() == Some(libc::EMFILE)
}

fn out_of_files() -> Error {
    let (limit, _) = getrlimit(Resource::RLIMIT_NOFILE).unwrap_or_default();
    Error::Run(format!(
        "each TCP flow in progress takes two open files, and the limit of {limit} is reached; lower the load, \
         or raise it with `sudo prlimit --pid $$ --nofile={}` and build the fabric again",
        (2 * limit).max(AMPLE_FILES)
    ))
}

impl KernelTcp {
    pub fn open(
        algorithm: &'static str,
        topology: Arc<Topology>,
        nodes: &[(NodeId, OwnedFd)],
    ) -> Result<KernelTcp> {
        let hosts = nodes.iter().filter(|(node, _)| topology.is_host(*node));
        let namespaces: io::Result<_> =
            hosts.map(|(host, namespace)| Ok((*host, namespace.try_clone()?))).collect();
        let mut tcp = KernelTcp {
            algorithm,
            namespaces: namespaces.or_fail("cannot keep the hosts' namespaces")?,
            topology,
            epoll: Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC).or_fail("cannot make an epoll")?,
            sockets: FxHashMap::default(),
            buffer: vec![0; payload::LONGEST_STRETCH],
            unreleased: FxHashMap::default(),
            outcomes: Vec::new(),
            is_out_of_files: false,
        };
        for host in tcp.namespaces.keys().copied().collect::<Vec<_>>() {
            let socket = match tcp.socket_in(host) {
                Err(error) if is_out_of_files(&error) => return Err(out_of_files()),
                socket => socket.or_fail(format_args!(
                    "cannot use TCP {algorithm} (try `sudo modprobe tcp_{algorithm}`)"
                ))?,
            };
            let bound = socket
                .bind(&SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, TCP_PORT).into())
                .and_then(|()| socket.listen(BACKLOG));
            bound
                .and_then(|()| tcp.watch(socket, Role::Listening, EpollFlags::EPOLLIN))
                .or_fail("cannot listen for TCP")?;
        }
        Ok(tcp)
    }

    /// Leaves this thread in the host's namespace. Accepted connections inherit the options.
    fn socket_in(&self, host: NodeId) -> io::Result<Socket> {
        setns(&self.namespaces[&host], CloneFlags::CLONE_NEWNET)?;
        let socket = Socket::new(Domain::IPV4, Type::STREAM.nonblocking(), None)?;
        socket.set_tcp_congestion(self.algorithm.as_bytes())?;
        socket.set_tcp_nodelay(true)?;
        socket.set_tcp_notsent_lowat(UNSENT_BYTES)?;
        socket.set_tcp_user_timeout(Some(USER_TIMEOUT))?;
        // Closing resets, so that no connection lingers into the next measurement or uses up the ports.
        socket.set_linger(Some(Duration::ZERO))?;
        Ok(socket)
    }

    fn watch(&mut self, socket: Socket, role: Role, flags: EpollFlags) -> io::Result<()> {
        let token = socket.as_raw_fd() as u64;
        self.epoll.add(&socket, EpollEvent::new(flags, token))?;
        self.sockets.insert(token, (socket, role));
        Ok(())
    }

    fn connect(&mut self, flow: &Flow) -> io::Result<()> {
        let socket = self.socket_in(self.topology.source(&flow.route))?;
        match socket
            .connect(&SocketAddrV4::new(host_ip(self.topology.destination(&flow.route)), TCP_PORT).into())
        {
            Err(error) if error.raw_os_error() != Some(libc::EINPROGRESS) => Err(error),
            _ => self.watch(
                socket,
                Role::Sending { flow: flow.id, length: flow.bytes.0, written: 0 },
                EpollFlags::EPOLLOUT,
            ),
        }
    }

    /// Moves one connection, and closes it if it has ended.
    fn advance(&mut self, token: u64) {
        match self.serve(token) {
            Ok(None) => return,
            Err(error) if error.kind() == ErrorKind::WouldBlock => return,
            Ok(Some((flow, Status::Done))) => self.outcomes.push(Outcome::Finished(flow)),
            Ok(Some((flow, status))) => self.fail(flow, status, payload::MISMATCH.into()),
            Err(error) => match self.sockets[&token].1 {
                Role::Listening => {
                    self.is_out_of_files |= is_out_of_files(&error);
                    return;
                }
                // The receiver resets the connection when it has everything.
                Role::Sending { flow, length, written }
                    if written < length || error.kind() != ErrorKind::ConnectionReset =>
                {
                    self.fail(flow, Status::LinkDown, format!("a TCP connection failed: {error}"));
                }
                _ => {}
            },
        }
        self.sockets.remove(&token);
    }

    fn fail(&mut self, flow: FlowId, status: Status, reason: String) {
        self.outcomes.push(Outcome::Failed(Failure { flow, status, reason }));
    }

    fn serve(&mut self, token: u64) -> io::Result<Option<(FlowId, Status)>> {
        let Some((socket, role)) = self.sockets.get_mut(&token) else { return Ok(None) };
        match role {
            Role::Listening => {
                let (connection, _) = socket.accept()?;
                connection.set_nonblocking(true)?;
                self.watch(
                    connection,
                    Role::Receiving { preamble: Vec::new(), read: 0 },
                    EpollFlags::EPOLLIN,
                )?;
            }
            Role::Sending { flow, length, written } => {
                let total = *length + PREAMBLE_LEN as u64;
                let mut preamble = Vec::new();
                preamble.put_u64(flow.0);
                preamble.put_u64(*length);
                let offset = written.saturating_sub(PREAMBLE_LEN as u64);
                let parts = [
                    preamble.get(*written as usize..).unwrap_or_default(),
                    payload::stretch(*flow, offset, *length - offset),
                ];
                *written +=
                    socket.send_vectored_with_flags(&parts.map(io::IoSlice::new), libc::MSG_NOSIGNAL)? as u64;
                if *written == total {
                    // Errors are reported whatever is asked for.
                    self.epoll.modify(&*socket, &mut EpollEvent::new(EpollFlags::empty(), token))?;
                }
            }
            Role::Receiving { preamble, read } => {
                let count = socket.read(&mut self.buffer)?;
                if count == 0 {
                    return Err(ErrorKind::UnexpectedEof.into());
                }
                let (start, bytes) = self.buffer[..count].split_at(count.min(PREAMBLE_LEN - preamble.len()));
                preamble.extend(start);
                let Some(mut fields) = preamble.get(..PREAMBLE_LEN) else { return Ok(None) };
                let (flow, length) = (FlowId(fields.get_u64()), fields.get_u64());
                if bytes != payload::stretch(flow, *read, bytes.len() as u64) {
                    return Ok(Some((flow, Status::Corrupt)));
                }
                *read += bytes.len() as u64;
                return Ok((*read >= length).then_some((flow, Status::Done)));
            }
        }
        Ok(None)
    }
}

impl Carrier for KernelTcp {
    fn traffic(&self) -> Traffic {
        Traffic::Ip
    }

    fn message_refusal(&self) -> Option<&'static str> {
        Some("under a TCP scheme, use any TCP program through `slotnet exec`")
    }

    fn reset(&mut self) {
        self.sockets.retain(|_, (_, role)| matches!(role, Role::Listening));
        self.unreleased.clear();
        self.outcomes.clear();
    }

    fn handle_flow(&mut self, flow: &Flow) {
        self.unreleased.insert(flow.id, *flow);
    }

    fn handle_release(&mut self, id: FlowId) {
        if let Some(flow) = self.unreleased.remove(&id)
            && let Err(error) = self.connect(&flow)
        {
            self.is_out_of_files |= is_out_of_files(&error);
            self.fail(id, Status::RunFailed, format!("cannot open a TCP connection: {error}"));
        }
    }

    fn poll_outcomes(&mut self) -> Result<Vec<Outcome>> {
        let mut events = [EpollEvent::empty(); 32];
        let count = self.epoll.wait(&mut events, 0u8).unwrap_or(0);
        for event in &events[..count] {
            self.advance(event.data());
        }
        if self.is_out_of_files {
            return Err(out_of_files());
        }
        Ok(std::mem::take(&mut self.outcomes))
    }

    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        Some(self.epoll.0.as_fd())
    }
}
