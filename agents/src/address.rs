//! How a topology's nodes and queues appear to the kernel. The fabric and the agents both follow this.

use pnet::util::MacAddr;
use slotnet::flow::ConnectionId;
use slotnet::topology::{NodeId, QueueId, Topology};
use std::net::Ipv4Addr;

pub const UDP_PORT: u16 = 7474;
pub const TCP_PORT: u16 = 7474;
/// Hosts send everything here. No interface has this address: a switch takes whatever reaches its port.
pub const GATEWAY: Ipv4Addr = Ipv4Addr::new(10, 127, 255, 254);
/// No port has this address either, so a switch's kernel discards frames at once and forwards nothing.
pub const SWITCH_MAC: MacAddr = MacAddr(2, 0x53, 0xff, 0xff, 0xff, 0xff);
/// Leaves room for the loopback and the tunnel devices that a kernel may put in each namespace.
const FIRST_IFINDEX: u32 = 100;

/// The first host is 10.0.0.1, and each 250 hosts share a third byte.
pub fn host_ip(host: NodeId) -> Ipv4Addr {
    let [_, _, high, low] = (host.0 / 250).to_be_bytes();
    Ipv4Addr::new(10, high, low, (host.0 % 250) as u8 + 1)
}

/// The host that would have this address, in a topology with enough hosts.
pub fn host_of(address: Ipv4Addr) -> Option<NodeId> {
    let [10, high, low, last @ 1..=250] = address.octets() else { return None };
    Some(NodeId(u32::from(u16::from_be_bytes([high, low])) * 250 + u32::from(last) - 1))
}

/// The index of the interface that sends `port`'s packets.
pub fn ifindex(port: QueueId) -> u32 {
    FIRST_IFINDEX + port.0
}

/// The port that has this interface, if any could.
pub fn port_of(ifindex: u32) -> QueueId {
    QueueId(ifindex.wrapping_sub(FIRST_IFINDEX))
}

pub fn port_mac(port: QueueId) -> MacAddr {
    let [_, high, middle, low] = port.0.to_be_bytes();
    MacAddr(2, 0x53, 0, high, middle, low)
}

/// Where frames that leave by `port` are addressed.
pub fn next_hop_mac(topology: &Topology, port: QueueId) -> MacAddr {
    if topology.is_host(topology.queue(port).to) { port_mac(port.reverse()) } else { SWITCH_MAC }
}

/// A node's name if it is safe in an interface or file name, and otherwise `n.` and its number.
pub fn safe_name(topology: &Topology, node: NodeId) -> String {
    let name = topology.name(node);
    let is_safe =
        name.len() <= 8 && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
    if is_safe { name.into() } else { format!("n.{}", node.0) }
}

/// `to-PEER`, and `to-PEER.2` for the second link of a bundle.
pub fn port_name(topology: &Topology, port: QueueId) -> String {
    let queue = topology.queue(port);
    let lane = if queue.lane == 0 { String::new() } else { format!(".{}", queue.lane + 1) };
    format!("to-{}{lane}", safe_name(topology, queue.to))
}

/// The same in both directions.
pub fn carried_connection(client: NodeId, number: u64) -> ConnectionId {
    ConnectionId::of_program(client, number)
}
