//! For virtual time: a namespace for a host's programs, joined by a veth to one of the proxy's.
//!
//! All that the host sends to other hosts is local in the proxy's. Only packets with our mark have a route back,
//! so that namespace's kernel cannot answer a SYN, a datagram or a ping by itself.

use super::diversion::{
    DEVICE, HOSTS, IFINDEX, LOCAL_TABLE, LOOPBACK, NEEDS_RULES, TABLE, add_veth, bring_up, enter,
    new_namespace, within,
};
use super::handshake::MARK;
use crate::address::{GATEWAY, host_ip};
use nix::ifaddrs::getifaddrs;
use nix::net::if_::InterfaceFlags;
use rtnetlink::packet_route::route::{RouteAttribute, RouteMetric, RouteScope, RouteType};
use rtnetlink::packet_route::rule::RuleAction;
use rtnetlink::{Handle, LinkUnspec, RouteMessageBuilder};
use slotnet::error::{Context, Result};
use slotnet::topology::NodeId;
use std::fs;
use std::net::Ipv4Addr;
use std::os::fd::OwnedFd;
use std::time::Duration;

/// Any datagram passes whole.
const MTU: u32 = 65_535;
/// A sender waits for a timer if the window is below one segment. Offload makes large packets all the same.
const SEGMENT: u32 = 1460;

/// Under /proc/sys/net/ipv4, in both namespaces. Most keep a timer of the kernel's from deciding anything.
const SETTINGS: [(&str, &str); 15] = [
    // It does not pace.
    ("tcp_congestion_control", "reno"),
    ("tcp_slow_start_after_idle", "0"),
    ("tcp_no_metrics_save", "1"),
    ("tcp_autocorking", "0"),
    ("tcp_early_retrans", "0"),
    // Left alone, the buffers grow with the real rate.
    ("tcp_rmem", "4096 1048576 1048576"),
    ("tcp_wmem", "4096 1048576 1048576"),
    // A held SYN, and a closed socket that still has data, last for hours.
    ("tcp_syn_retries", "127"),
    ("tcp_orphan_retries", "127"),
    // No TIME_WAIT.
    ("tcp_max_tw_buckets", "0"),
    ("icmp_ratemask", "0"),
    ("ip_unprivileged_port_start", "0"),
    ("fwmark_reflect", "0"),
    // The host's unmarked packets have no route back.
    ("conf/all/rp_filter", "0"),
    ("conf/default/rp_filter", "0"),
];

pub struct Namespaces {
    pub programs: OwnedFd,
    pub proxy: OwnedFd,
}

fn new_tuned_namespace() -> Result<OwnedFd> {
    let namespace = new_namespace()?;
    for (name, value) in SETTINGS {
        let path = format!("/proc/sys/net/ipv4/{name}");
        fs::write(&path, value).or_fail(format_args!("cannot set {path} in a namespace of our own"))?;
    }
    Ok(namespace)
}

/// Leaves the calling thread in the proxy's.
pub async fn make(host: NodeId) -> Result<Namespaces> {
    let (proxy, programs) = (new_tuned_namespace()?, new_tuned_namespace()?);
    // For a `ping` without capabilities. Nothing else depends on it.
    let _ = fs::write("/proc/sys/net/ipv4/ping_group_range", format!("{0} {0}", nix::unistd::getegid()));
    within(&programs, async |handle| {
        add_veth(&handle, &proxy).await.or_fail("cannot make a veth")?;
        route_programs(&handle, host_ip(host)).await.or_fail("cannot add a route")
    })
    .await?;
    within(&proxy, async |handle| {
        let rule = handle.rule().add().v4().action(RuleAction::ToTable).table_id(TABLE).priority(TABLE);
        rule.fw_mark(MARK).execute().await.or_fail(NEEDS_RULES)?;
        route_proxy(&handle, host_ip(host)).await.or_fail("cannot add a route")
    })
    .await?;
    within(&programs, until_veth_sends).await?;
    enter(&proxy)?;
    Ok(Namespaces { programs, proxy })
}

/// The end that came up first drops all packets until the kernel has noticed its carrier, within a second.
async fn until_veth_sends(handle: Handle) -> Result<()> {
    loop {
        let is_running = getifaddrs()
            .or_fail("cannot list interfaces")?
            .any(|link| link.interface_name == DEVICE && link.flags.contains(InterfaceFlags::IFF_RUNNING));
        // Asking about the link makes a recent kernel notice at once. A change to it waits until that work is done.
        let _answer = handle.link().get().match_index(IFINDEX).execute();
        let up = LinkUnspec::new_with_index(IFINDEX).up().build();
        handle.link().set(up).execute().await.or_fail("cannot bring a veth up")?;
        if is_running {
            return Ok(());
        }
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// Moves the calling thread to a new namespace that has only its loopback.
pub async fn enter_empty() -> Result<()> {
    within(&new_namespace()?, async |handle| {
        let up = LinkUnspec::new_with_index(LOOPBACK).up().build();
        handle.link().set(up).execute().await.or_fail("cannot bring a loopback up")
    })
    .await
}

type Route = RouteMessageBuilder<Ipv4Addr>;

fn to(address: Ipv4Addr, length: u8) -> Route {
    Route::new().destination_prefix(address, length)
}

fn local(route: Route) -> Route {
    route.table_id(LOCAL_TABLE).kind(RouteType::Local).scope(RouteScope::Host).output_interface(LOOPBACK)
}

/// No ACK is delayed on these routes, so Nagle's algorithm holds nothing back.
async fn add_routes<const N: usize>(handle: &Handle, routes: [Route; N]) -> Result<(), rtnetlink::Error> {
    handle.link().set(LinkUnspec::new_with_index(IFINDEX).mtu(MTU).build()).execute().await?;
    for route in routes {
        let mut route = route.build();
        let metrics = vec![RouteMetric::QuickAck(1), RouteMetric::Advmss(SEGMENT)];
        route.attributes.push(RouteAttribute::Metrics(metrics));
        handle.route().add(route).replace().execute().await?;
    }
    Ok(())
}

async fn route_programs(handle: &Handle, host: Ipv4Addr) -> Result<(), rtnetlink::Error> {
    handle.address().add(IFINDEX, host.into(), 32).execute().await?;
    bring_up(handle, GATEWAY).await?;
    let others = to(HOSTS.0, HOSTS.1).gateway(GATEWAY).onlink().output_interface(IFINDEX).pref_source(host);
    let own = |address, length| local(to(address, length)).pref_source(address);
    let loopback = local(to(Ipv4Addr::new(127, 0, 0, 0), 8)).pref_source(Ipv4Addr::LOCALHOST);
    add_routes(handle, [others, own(host, 32), own(Ipv4Addr::LOCALHOST, 32), loopback]).await
}

async fn route_proxy(handle: &Handle, host: Ipv4Addr) -> Result<(), rtnetlink::Error> {
    bring_up(handle, host).await?;
    let not_local = to(host, 32).table_id(LOCAL_TABLE).kind(RouteType::Throw);
    let marked = to(host, 32).table_id(TABLE).scope(RouteScope::Link).output_interface(IFINDEX);
    add_routes(handle, [local(to(HOSTS.0, HOSTS.1)), not_local, marked]).await
}
