//! Carries programs' TCP connections as scheduled flows.
//!
//! A transparent proxy at each host ends the connections there, and speaks to the far one in messages.
//! For `launch --carry` it runs on a thread of its own, so that a program never costs the worker a slot.
//! In virtual time its caller steps it, and it carries datagrams too. All that differs is behind the `Outlet`.

mod backlog;
mod connection;
mod datagrams;
mod diversion;
mod handshake;
mod host;
mod namespaces;
mod outlet;
mod relay;
mod segment;
mod sockets;
mod stepped;
mod tasks;

pub use stepped::SteppedProxy;

use crate::message_socket::{ReceivedMessage, Submitter};
use crate::setup::Setup;
use crate::shared_state::SharedState;
use host::HostProxy;
use outlet::{Live, Outlet};
use rustc_hash::FxHashMap;
use slotnet::error::{Context, Result};
use slotnet::topology::NodeId;
use sockets::HostSockets;
use std::os::fd::OwnedFd;
use std::rc::Rc;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::task::LocalSet;

/// The worker's side.
pub(crate) struct Proxy {
    deliveries: UnboundedSender<(NodeId, ReceivedMessage)>,
}

impl Proxy {
    /// `None` if the launch carries no port.
    pub fn open(
        setup: &Setup,
        shared: SharedState,
        submitter: Submitter,
        nodes: &[(NodeId, OwnedFd)],
    ) -> Result<Option<Proxy>> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.or_fail("cannot start tokio")?;
        // On a thread of its own, because it moves between namespaces.
        let hosts = std::thread::scope(|scope| {
            let thread = scope.spawn(|| runtime.block_on(open_hosts(setup, nodes)));
            thread.join().expect("opening sockets does not panic")
        })?;
        if hosts.is_empty() {
            return Ok(None);
        }
        let (deliveries, delivered) = unbounded_channel();
        let outlet = Live::new(setup.clone(), shared, submitter);
        std::thread::spawn(move || LocalSet::new().block_on(&runtime, serve(outlet, hosts, delivered)));
        Ok(Some(Proxy { deliveries }))
    }

    pub fn deliver(&self, destination: NodeId, message: ReceivedMessage) {
        let _ = self.deliveries.send((destination, message));
    }
}

async fn open_hosts(setup: &Setup, nodes: &[(NodeId, OwnedFd)]) -> Result<Vec<(NodeId, HostSockets)>> {
    let (topology, ports) = (&setup.network.topology, &setup.carried_ports);
    let mut hosts = Vec::new();
    for (host, namespace) in nodes.iter().filter(|(node, _)| topology.is_host(*node)) {
        let place = format!("--carry: at {}", topology.name(*host));
        if ports.is_empty() {
            diversion::remove(namespace).await.or_fail(place)?;
        } else {
            let own = diversion::install(*host, namespace, ports).await.or_fail(&place)?;
            hosts.push((
                *host,
                HostSockets::for_ports(own, ports).or_fail(format!("{place}: cannot open sockets"))?,
            ));
        }
    }
    Ok(hosts)
}

async fn serve(
    outlet: Live,
    hosts: Vec<(NodeId, HostSockets)>,
    mut delivered: UnboundedReceiver<(NodeId, ReceivedMessage)>,
) {
    let outlet = Rc::new(Outlet::Live(Rc::new(outlet)));
    let start = |(host, sockets)| (host, HostProxy::start(host, sockets, outlet.clone()));
    let hosts: FxHashMap<_, _> = hosts.into_iter().map(start).collect();
    while let Some((destination, message)) = delivered.recv().await {
        hosts[&destination].handle_message(message.source, message.bytes);
    }
}
