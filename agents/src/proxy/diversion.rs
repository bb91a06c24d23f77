//! Turns a host's TCP packets for the carried ports away from the fabric, through netlink.
//!
//! Rules send them over a veth into a namespace of the proxy's own, where every other host's address is local.
//! There the proxy can listen on a port that a server in the host has too, and can dial from a client's address.

use crate::address::{GATEWAY, SWITCH_MAC, host_ip};
use nix::sched::{CloneFlags, setns, unshare};
use rtnetlink::packet_route::link::{InfoData, InfoKind, InfoVeth, LinkAttribute};
use rtnetlink::packet_route::route::{RouteScope, RouteType};
use rtnetlink::packet_route::rule::{RuleAction, RuleAttribute, RuleMessage, RulePortRange};
use rtnetlink::packet_route::{AddressFamily, IpProtocol};
use rtnetlink::{Handle, LinkMessageBuilder, LinkUnspec, RouteMessageBuilder};
use slotnet::error::{Context, Result};
use slotnet::topology::NodeId;
use std::fs::{self, File};
use std::net::Ipv4Addr;
use std::os::fd::{AsRawFd, OwnedFd};

pub const DEVICE: &str = "carry";
/// Just below the fabric's ports.
pub const IFINDEX: u32 = 99;
pub const LOOPBACK: u32 = 1;
/// Both our routing table and the priority of our rules.
pub const TABLE: u32 = 7474;
pub const LOCAL_TABLE: u32 = 255;
pub const HOSTS: (Ipv4Addr, u8) = (Ipv4Addr::new(10, 0, 0, 0), 9);
pub const NEEDS_RULES: &str =
    "cannot add routing rules, for which the kernel needs CONFIG_IP_MULTIPLE_TABLES";

pub fn enter(namespace: &OwnedFd) -> Result<()> {
    setns(namespace, CloneFlags::CLONE_NEWNET).or_fail("cannot enter a namespace")
}

pub async fn within(namespace: &OwnedFd, work: impl AsyncFnOnce(Handle) -> Result<()>) -> Result<()> {
    enter(namespace)?;
    let (connection, handle, _) = rtnetlink::new_connection().or_fail("cannot open netlink")?;
    tokio::select! {
        outcome = work(handle) => outcome,
        () = connection => slotnet::fail!("netlink has closed"),
    }
}

/// What an earlier launch left. Its veth goes with its last socket, which may be at any moment.
async fn clear(handle: &Handle) {
    let _ = handle.link().del(IFINDEX).execute().await;
    let mut rule = RuleMessage::default();
    rule.header.family = AddressFamily::Inet;
    rule.attributes = vec![RuleAttribute::Priority(TABLE), RuleAttribute::Table(TABLE)];
    while handle.rule().del(rule.clone()).execute().await.is_ok() {}
}

/// Without the veth the table is empty, and rules that lead to it do nothing.
pub async fn remove(namespace: &OwnedFd) -> Result<()> {
    enter(namespace)?;
    if nix::net::if_::if_nametoindex(DEVICE) != Ok(IFINDEX) {
        return Ok(());
    }
    within(namespace, async |handle| {
        clear(&handle).await;
        Ok(())
    })
    .await
}

pub fn current_namespace() -> Result<OwnedFd> {
    Ok(File::open("/proc/thread-self/ns/net").or_fail("cannot hold a namespace")?.into())
}

/// Leaves the calling thread in it.
pub fn new_namespace() -> Result<OwnedFd> {
    unshare(CloneFlags::CLONE_NEWNET).or_fail("cannot make a network namespace; see `slotnet doctor`")?;
    // This only spares the veth some stray frames, and a kernel may have no IPv6.
    let _ = fs::write("/proc/sys/net/ipv6/conf/default/disable_ipv6", "1");
    current_namespace()
}

/// Returns the proxy's namespace, and leaves the calling thread in it.
pub async fn install(host: NodeId, namespace: &OwnedFd, ports: &[u16]) -> Result<OwnedFd> {
    let own = new_namespace()?;
    within(namespace, async |handle| {
        clear(&handle).await;
        add_veth(&handle, &own).await.or_fail("cannot make a veth")?;
        add_rules(&handle, ports).await.or_fail(NEEDS_RULES)?;
        reserve(ports);
        route_to_proxy(&handle, host_ip(host)).await.or_fail("cannot add a route")
    })
    .await?;
    within(&own, async |handle| route_to_host(&handle, host_ip(host)).await.or_fail("cannot add a route"))
        .await?;
    Ok(own)
}

/// A client that drew a carried port for its own end would be taken for a server.
fn reserve(ports: &[u16]) {
    let list: Vec<_> = ports.iter().map(u16::to_string).collect();
    if let Err(error) = fs::write("/proc/sys/net/ipv4/ip_local_reserved_ports", list.join(",")) {
        tracing::warn!("cannot reserve the carried ports: {error}");
    }
}

pub async fn add_veth(handle: &Handle, far_end: &OwnedFd) -> Result<(), rtnetlink::Error> {
    let end = |builder: LinkMessageBuilder<LinkUnspec>| {
        builder
            .name(DEVICE.into())
            .index(IFINDEX)
            .address(SWITCH_MAC.octets().into())
            .arp(false)
            .append_extra_attribute(LinkAttribute::NumTxQueues(1))
            .append_extra_attribute(LinkAttribute::NumRxQueues(1))
    };
    let peer = end(LinkMessageBuilder::<LinkUnspec>::new()).setns_by_fd(far_end.as_raw_fd()).build();
    let veth = end(LinkMessageBuilder::new_with_info_kind(InfoKind::Veth));
    handle.link().add(veth.set_info_data(InfoData::Veth(InfoVeth::Peer(peer))).build()).execute().await
}

/// For a client's packets, and for a server's.
async fn add_rules(handle: &Handle, ports: &[u16]) -> Result<(), rtnetlink::Error> {
    for &port in ports {
        let range = RulePortRange { start: port, end: port };
        for side in [RuleAttribute::DestinationPortRange(range), RuleAttribute::SourcePortRange(range)] {
            let mut rule =
                handle.rule().add().v4().action(RuleAction::ToTable).table_id(TABLE).priority(TABLE);
            rule.message_mut().attributes.extend([RuleAttribute::IpProtocol(IpProtocol::Tcp), side]);
            rule.execute().await?;
        }
    }
    Ok(())
}

pub async fn bring_up(handle: &Handle, neighbour: Ipv4Addr) -> Result<(), rtnetlink::Error> {
    for interface in [LOOPBACK, IFINDEX] {
        handle.link().set(LinkUnspec::new_with_index(interface).up().build()).execute().await?;
    }
    handle
        .neighbours()
        .add(IFINDEX, neighbour.into())
        .link_local_address(&SWITCH_MAC.octets())
        .execute()
        .await
}

async fn route_to_proxy(handle: &Handle, host: Ipv4Addr) -> Result<(), rtnetlink::Error> {
    bring_up(handle, GATEWAY).await?;
    let route = RouteMessageBuilder::<Ipv4Addr>::new().destination_prefix(HOSTS.0, HOSTS.1).table_id(TABLE);
    let route = route.gateway(GATEWAY).onlink().output_interface(IFINDEX).pref_source(host);
    handle.route().add(route.build()).execute().await
}

/// Both routes are in the local table, which decides what addresses a socket may have.
async fn route_to_host(handle: &Handle, host: Ipv4Addr) -> Result<(), rtnetlink::Error> {
    bring_up(handle, host).await?;
    let to = |address, length| {
        RouteMessageBuilder::<Ipv4Addr>::new().destination_prefix(address, length).table_id(LOCAL_TABLE)
    };
    let others =
        to(HOSTS.0, HOSTS.1).kind(RouteType::Local).scope(RouteScope::Host).output_interface(LOOPBACK);
    for route in [others, to(host, 32).scope(RouteScope::Link).output_interface(IFINDEX)] {
        handle.route().add(route.build()).execute().await?;
    }
    Ok(())
}
