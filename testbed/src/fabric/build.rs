//! Makes a topology real, through netlink.

use super::privileges::{namespace_fix, sysctl_fix};
use nix::sched::{CloneFlags, setns, unshare};
use rtnetlink::packet_route::link::{InfoData, InfoKind, InfoVeth, LinkAttribute};
use rtnetlink::{Handle, LinkMessageBuilder, LinkUnspec, RouteMessageBuilder};
use slotnet::error::{Context, Result};
use slotnet::topology::{NodeId, QueueId, Topology};
use slotnet_agents::address::{GATEWAY, host_ip, ifindex, next_hop_mac, port_mac, port_name};
use slotnet_agents::setup::cores;
use slotnet_agents::sys::set_checksum_offload;
use std::fs::{self, File};
use std::net::{Ipv4Addr, UdpSocket};
use std::os::fd::{AsFd, AsRawFd, OwnedFd};

const LOOPBACK: u32 = 1;
/// rtnetlink's lock admits little more than this in parallel.
const MOST_THREADS: usize = 4;

/// Each is set before any link exists. A new namespace may inherit the machine's values.
const SYSCTLS: [(&str, &str); 6] = [
    ("ipv6/conf/default/disable_ipv6", "1"),
    ("ipv4/conf/all/rp_filter", "0"),
    ("ipv4/conf/default/rp_filter", "0"),
    // A packet that meets a dead link may turn back through the host that sent it.
    ("ipv4/conf/all/accept_local", "1"),
    ("ipv4/conf/all/forwarding", "0"),
    ("ipv4/conf/default/forwarding", "0"),
];

/// Runs `work` for each item on threads of their own, because it moves them between namespaces.
fn on_side_threads<I: Sync, T: Send>(
    items: &[I],
    work: impl Fn(&[I]) -> Result<Vec<T>> + Sync,
) -> Result<Vec<T>> {
    let per_thread = items.len().div_ceil(cores().min(MOST_THREADS));
    std::thread::scope(|scope| {
        let threads: Vec<_> = items.chunks(per_thread).map(|part| scope.spawn(|| work(part))).collect();
        let parts = threads.into_iter().map(|thread| thread.join().expect("building does not panic"));
        Ok(parts.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    })
}

fn new_namespace() -> Result<OwnedFd> {
    let refused = |error| format!("{error}; {}", namespace_fix());
    unshare(CloneFlags::CLONE_NEWNET).map_err(refused).or_fail("cannot make a network namespace")?;
    for (name, value) in SYSCTLS {
        let path = format!("/proc/sys/net/{name}");
        if fs::read_to_string(&path).is_ok_and(|current| current.trim() != value) {
            fs::write(&path, value)
                .map_err(|error| format!("{error}; {}", sysctl_fix(&error)))
                .or_fail(format_args!("cannot set {path} in a new namespace"))?;
        }
    }
    Ok(File::open("/proc/thread-self/ns/net").or_fail("cannot hold a namespace")?.into())
}

/// Talks to one namespace after another.
struct Netlink(tokio::runtime::Runtime);

impl Netlink {
    fn new() -> Result<Netlink> {
        tokio::runtime::Builder::new_current_thread()
            .enable_io()
            .build()
            .map(Netlink)
            .or_fail("cannot start tokio")
    }

    fn within(&self, namespace: &OwnedFd, work: impl AsyncFnOnce(Handle) -> Result<()>) -> Result<()> {
        setns(namespace, CloneFlags::CLONE_NEWNET).or_fail("cannot enter a namespace")?;
        self.0.block_on(async {
            let (connection, handle, _) = rtnetlink::new_connection().or_fail("cannot open netlink")?;
            tokio::select! {
                outcome = work(handle) => outcome,
                () = connection => slotnet::fail!("netlink has closed"),
            }
        })
    }
}

async fn add_link(handle: &Handle, topology: &Topology, namespaces: &[OwnedFd], link: QueueId) -> Result<()> {
    let end = |builder: LinkMessageBuilder<LinkUnspec>, port: QueueId| {
        builder
            .name(port_name(topology, port))
            .index(ifindex(port))
            .address(port_mac(port).octets().into())
            .setns_by_fd(namespaces[topology.queue(port).from.index()].as_raw_fd())
            .arp(false)
            // By default a veth gets a queue, and its files in sysfs, for each core.
            .append_extra_attribute(LinkAttribute::NumTxQueues(1))
            .append_extra_attribute(LinkAttribute::NumRxQueues(1))
    };
    let peer =
        InfoData::Veth(InfoVeth::Peer(end(LinkMessageBuilder::<LinkUnspec>::new(), link.reverse()).build()));
    let veth = end(LinkMessageBuilder::new_with_info_kind(InfoKind::Veth), link).set_info_data(peer).build();
    let added = handle.link().add(veth).execute().await;
    added.or_fail(format_args!("cannot make link {} (is the veth module loaded?)", topology.queue_name(link)))
}

/// A permanent neighbour spares the machine-wide neighbour table. If the user takes the port down, the
/// kernel drops that entry and the route; the address's own /8 route comes back, and needs no ARP.
async fn address_port(handle: &Handle, topology: &Topology, port: QueueId) -> Result<(), rtnetlink::Error> {
    let host = topology.queue(port).from;
    let interface = ifindex(port);
    handle.address().add(interface, host_ip(host).into(), 8).execute().await?;
    handle
        .neighbours()
        .add(interface, GATEWAY.into())
        .link_local_address(&next_hop_mac(topology, port).octets())
        .execute()
        .await?;
    let route = RouteMessageBuilder::<Ipv4Addr>::new().destination_prefix(Ipv4Addr::new(10, 0, 0, 0), 9);
    handle
        .route()
        .add(route.gateway(GATEWAY).output_interface(interface).priority(interface).build())
        .execute()
        .await
}

async fn configure(handle: &Handle, topology: &Topology, node: NodeId) -> Result<()> {
    let place = format!("cannot set up {}", topology.name(node));
    let ports = topology.ports(node);
    let mut interfaces: Vec<_> = ports.iter().map(|&port| ifindex(port)).collect();
    if topology.is_host(node) {
        interfaces.push(LOOPBACK);
    }
    for interface in interfaces {
        handle
            .link()
            .set(LinkUnspec::new_with_index(interface).up().build())
            .execute()
            .await
            .or_fail(&place)?;
    }
    if !topology.is_host(node) {
        return Ok(());
    }
    for &port in ports {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).or_fail(&place)?;
        set_checksum_offload(socket.as_fd(), &port_name(topology, port), false).or_fail(&place)?;
        address_port(handle, topology, port).await.or_fail(&place)?;
    }
    Ok(())
}

/// One namespace for each node. Closing them removes everything.
pub fn build(topology: &Topology) -> Result<Vec<OwnedFd>> {
    let nodes: Vec<_> = topology.nodes().collect();
    let links: Vec<_> = topology.links().collect();
    let namespaces = on_side_threads(&nodes, |nodes| nodes.iter().map(|_| new_namespace()).collect())?;
    on_side_threads(&links, |links| {
        Netlink::new()?.within(&namespaces[0], async |handle| {
            for &link in links {
                add_link(&handle, topology, &namespaces, link).await?;
            }
            Ok(())
        })?;
        Ok(vec![()])
    })?;
    on_side_threads(&nodes, |nodes| {
        let netlink = Netlink::new()?;
        let set_up = |&node: &NodeId| {
            netlink.within(&namespaces[node.index()], async |handle| configure(&handle, topology, node).await)
        };
        nodes.iter().map(set_up).collect()
    })?;
    Ok(namespaces)
}
