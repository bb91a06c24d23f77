//! A worker's sockets on the fabric. A socket stays in the namespace in which it was opened.

use crate::address::{UDP_PORT, ifindex, port_name};
use crate::link::MAX_WINDOW;
use crate::setup::{Clock, Setup};
use crate::sys::{self, PacketRing, SOCKET_BUFFER};
use crate::wire::envelope;
use nix::sched::{CloneFlags, setns};
use nix::sys::socket::{setsockopt, sockopt};
use slotnet::error::{Context, Result};
use slotnet::topology::{NodeId, Queue, QueueId, Topology};
use socket2::{Domain, Socket, Type};
use std::io;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

/// Room in a ring for a burst of IP traffic, which has no window of ours.
const IP_FRAMES: usize = 256;
/// Without trains a wider one gains little, and a smaller ring stays in the cache.
const LOCKSTEP_WINDOW: usize = 8;
const ELSEWHERE: u32 = u32::MAX;
const DEFAULT_MTU: usize = 1500;
/// Giving a packet socket a ring, and closing it, each wait for an RCU grace period. Threads share the wait.
const MOST_THREADS: usize = 128;

pub enum Endpoint {
    /// All ports of a switch.
    Ring(PacketRing),
    /// One port of a host.
    Udp(Socket),
}

pub struct Device {
    pub node: NodeId,
    /// At a host, the queue that the socket sends on.
    pub port: QueueId,
    pub endpoint: Endpoint,
    /// At a switch that may send trains.
    pub train_socket: Option<Socket>,
}

impl AsFd for Device {
    fn as_fd(&self) -> BorrowedFd<'_> {
        match &self.endpoint {
            Endpoint::Ring(ring) => ring.as_fd(),
            Endpoint::Udp(socket) => socket.as_fd(),
        }
    }
}

impl Device {
    pub fn has_ring_frame(&self) -> bool {
        matches!(&self.endpoint, Endpoint::Ring(ring) if ring.has_frame())
    }
}

/// The datagrams that may be on their way to one switch. Trains wait in its socket's buffer, and a short one takes
/// up to twice its size there.
fn switch_capacity(setup: &Setup) -> usize {
    SOCKET_BUFFER / setup.frame_len().max(envelope::IP_START + DEFAULT_MTU)
}

/// The most frames in flight on any link. A host's socket buffer holds them, at the kernel's cost for each.
fn widest_window(setup: &Setup) -> usize {
    (SOCKET_BUFFER / (2 * setup.frame_len() + 1024)).min(MAX_WINDOW)
}

/// The frames in flight on each link. `owners` are the nodes' workers.
pub fn windows(setup: &Setup, owners: &[u32]) -> Vec<usize> {
    let topology = &setup.network.topology;
    let mut windows = vec![
        if setup.clock == Clock::Wall { widest_window(setup) } else { LOCKSTEP_WINDOW };
        topology.queues().len()
    ];
    if !setup.has_trains {
        return windows;
    }
    for node in topology.nodes() {
        // A worker reads its own frames after each sender's, so those links share one place.
        let peers = topology.ports(node).iter().map(|&port| topology.queue(port));
        let is_local = |link: &Queue| owners.get(link.to.index()) == owners.get(node.index());
        let local = peers.clone().filter(is_local).map(|link| link.lane as usize + 1).max().unwrap_or(0);
        let links = local + peers.filter(|link| !is_local(link)).count();
        let share = if topology.is_host(node) { MAX_WINDOW } else { switch_capacity(setup) / links };
        for port in topology.ports(node) {
            windows[port.reverse().index()] = share.clamp(1, widest_window(setup));
        }
    }
    windows
}

fn open_host_port(setup: &Setup, interface: Option<u32>) -> io::Result<Socket> {
    let socket = Socket::new(Domain::IPV4, Type::DGRAM.nonblocking(), None)?;
    // The kernel doubles the figure.
    socket.set_recv_buffer_size(SOCKET_BUFFER / 2)?;
    socket.set_send_buffer_size(SOCKET_BUFFER / 2)?;
    if let Some(interface) = interface {
        socket.bind_device_by_index_v4(std::num::NonZeroU32::new(interface))?;
    }
    sys::forbid_fragments(socket.as_fd())?;
    setsockopt(&socket, sockopt::ReceiveTimestampns, &(setup.clock == Clock::Wall))?;
    if setup.has_trains {
        sys::accept_trains(&socket)?;
    }
    socket.bind(&SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, UDP_PORT).into())?;
    Ok(socket)
}

/// The user may have deleted a link.
fn unless_deleted(outcome: io::Result<()>) -> io::Result<()> {
    outcome.or_else(|error| if error.raw_os_error() == Some(libc::ENODEV) { Ok(()) } else { Err(error) })
}

/// Moves the calling thread into the node's namespace for good.
fn open_node(setup: &Setup, node: NodeId, namespace: &OwnedFd) -> io::Result<Vec<Device>> {
    setns(namespace, CloneFlags::CLONE_NEWNET)?;
    let topology = &setup.network.topology;
    let ports = topology.ports(node);
    let endpoints = if topology.is_host(node) {
        let open = |&port| open_host_port(setup, (ports.len() > 1).then(|| ifindex(port))).map(Endpoint::Udp);
        ports.iter().map(open).collect::<io::Result<_>>()?
    } else {
        let frames = match setup.clock {
            Clock::Wall => ports.len() * widest_window(setup) + IP_FRAMES,
            Clock::Lockstep if setup.has_trains => switch_capacity(setup).max(ports.len()),
            Clock::Lockstep => ports.len() * LOCKSTEP_WINDOW,
        };
        let frame_len = setup.frame_len().max(envelope::IP_START + DEFAULT_MTU);
        vec![Endpoint::Ring(PacketRing::open(frame_len, frames + 2)?)]
    };
    let mut devices: Vec<_> = endpoints
        .into_iter()
        .zip(ports)
        .map(|(endpoint, &port)| Device { node, port, endpoint, train_socket: None })
        .collect();
    if setup.has_trains
        && let Endpoint::Ring(ring) = &devices[0].endpoint
    {
        ring.keep_long_frames()?;
        devices[0].train_socket = Some(sys::open_train_socket()?);
    }
    // An earlier launch may have raised it, and a larger frame than ours would not fit the rings.
    let mtu = (setup.frame_len() - envelope::IP_START).max(DEFAULT_MTU);
    for &port in ports {
        let (socket, name) = (devices[0].as_fd(), port_name(topology, port));
        unless_deleted(sys::set_mtu(socket, &name, mtu))?;
        if topology.is_host(node) {
            unless_deleted(sys::set_checksum_offload(socket, &name, setup.has_trains))?;
        }
    }
    Ok(devices)
}

pub struct Devices {
    pub all: Vec<Device>,
    /// For each queue that leaves one of our nodes, the device that sends it.
    pub of_port: Vec<u32>,
    /// Devices that this worker has just sent to, once for each frame.
    pub expecting: Vec<u32>,
    /// The devices from here on are rings, and those before it hosts' sockets.
    pub first_ring: usize,
}

impl Devices {
    pub fn open(setup: &Setup, nodes: &[(NodeId, OwnedFd)]) -> Result<Devices> {
        let topology = &setup.network.topology;
        let open = |(node, namespace): &(NodeId, OwnedFd)| {
            open_node(setup, *node, namespace)
                .or_fail(format_args!("cannot open the sockets of {}", topology.name(*node)))
        };
        let threads = nodes.len().min(MOST_THREADS);
        let opened: Vec<Result<Vec<Vec<Device>>>> = std::thread::scope(|scope| {
            let share =
                |first| scope.spawn(move || nodes.iter().skip(first).step_by(threads).map(open).collect());
            let running: Vec<_> = (0..threads).map(share).collect();
            running
                .into_iter()
                .map(|thread| thread.join().expect("opening a socket does not panic"))
                .collect()
        });
        let mut all: Vec<Device> =
            opened.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().flatten().collect();
        all.sort_by_key(|device| device.node);
        let mut of_port = vec![ELSEWHERE; topology.queues().len()];
        for (node, _) in nodes {
            let first = all.partition_point(|device| device.node < *node);
            for (index, port) in topology.ports(*node).iter().enumerate() {
                of_port[port.index()] = (first + if topology.is_host(*node) { index } else { 0 }) as u32;
            }
        }
        let first_ring = all.partition_point(|device| topology.is_host(device.node));
        Ok(Devices { all, of_port, expecting: Vec::new(), first_ring })
    }

    /// Hosts can send trains only with checksum offload, and their single frames are whole only without it.
    pub fn set_checksum_offload(&self, topology: &Topology, is_on: bool) {
        for device in &self.all[..self.first_ring] {
            if let Err(error) = unless_deleted(sys::set_checksum_offload(
                device.as_fd(),
                &port_name(topology, device.port),
                is_on,
            )) {
                tracing::warn!(node = topology.name(device.node), "cannot set checksum offload: {error}");
            }
        }
    }

    /// Notes a frame that `port` has sent, if its receiver is one of ours.
    pub fn expect_from(&mut self, port: QueueId) {
        let device = self.of_port[port.reverse().index()];
        if device != ELSEWHERE {
            self.expecting.push(device);
        }
    }

    /// The devices of our hosts whose switch is another worker's.
    pub fn fed_from_elsewhere(&self, topology: &Topology) -> Vec<usize> {
        let ports = topology.hosts().flat_map(|host| topology.ports(host));
        let fed = ports
            .filter(|port| self.of_port[port.reverse().index()] == ELSEWHERE)
            .map(|port| self.of_port[port.index()]);
        fed.filter(|&device| device != ELSEWHERE).map(|device| device as usize).collect()
    }

    /// The frames that the kernel dropped at our sockets: those at rings since the last call,
    /// and those at hosts since they were opened.
    pub fn drops(&self) -> (u64, u64) {
        self.all.iter().fold((0, 0), |(rings, hosts), device| match &device.endpoint {
            Endpoint::Ring(ring) => (rings + ring.take_drops().unwrap_or(0), hosts),
            Endpoint::Udp(socket) => (rings, hosts + sys::datagram_drops(socket.as_fd()).unwrap_or(0)),
        })
    }
}

impl Drop for Devices {
    fn drop(&mut self) {
        self.all.retain(|device| matches!(device.endpoint, Endpoint::Ring(_)));
        let per_thread = self.all.len().div_ceil(MOST_THREADS);
        std::thread::scope(|scope| {
            while !self.all.is_empty() {
                let share = self.all.split_off(self.all.len().saturating_sub(per_thread));
                scope.spawn(move || drop(share));
            }
        });
    }
}
