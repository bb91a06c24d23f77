//! A worker: one thread that drives any number of hosts and switches.

mod arbiter_client;
mod arrivals;
mod datapath;
mod delivery;
mod devices;
mod egress;
mod event_loop;
mod frame_io;
mod id_ranges;
mod ingress;
mod lockstep;
mod nodes;
mod outgoing;
mod peers;
mod pool;
mod reporter;
mod tap;
mod train_trial;
mod trains;
mod wait;
mod waiting_clock;
mod wall;

pub use train_trial::try_train;

use crate::carrier;
use crate::control::messages::{ToArbiter, ToWorker};
use crate::control::{Channel, Folder};
use crate::message_socket::MessageServer;
use crate::proxy::Proxy;
use crate::setup::Setup;
use crate::shared_state::SharedState;
use crate::sys::receive_descriptors;
use event_loop::Worker;
use frame_io::FrameIo;
use nodes::Nodes;
use outgoing::OutgoingMessages;
use peers::Peers;
use slotnet::config::Settings;
use slotnet::error::{Context, Result};
use slotnet::topology::NodeId;
use slotnet::{fail, refuse};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::time::Duration;

const JOIN_TIMEOUT: Duration = Duration::from_secs(30);

/// Joins the launch in `folder` with the given nodes and their namespaces, and runs them until it ends.
/// `check` sees the launch's settings before anything is opened.
pub fn serve(
    folder: &Folder,
    mut arbiter: Channel,
    namespaces: Vec<(NodeId, OwnedFd)>,
    check: impl FnOnce(&Settings) -> Result<()>,
) -> Result<()> {
    arbiter.send(&ToArbiter::Join { nodes: namespaces.iter().map(|(node, _)| *node).collect() });
    let (index, settings, has_trains) = match arbiter.receive_within(JOIN_TIMEOUT).or_fail("the arbiter")? {
        ToWorker::Welcome { index, settings, has_trains } => (index, settings, has_trains),
        ToWorker::Stop(reason) => refuse!("{reason}"),
        _ => fail!("the arbiter did not answer as expected"),
    };
    tracing::info!(worker = index, nodes = namespaces.len(), "joined the launch");
    check(&settings)?;
    let mut setup = Setup::resolve(settings)?;
    setup.has_trains = has_trains;
    let (nodes, peers) = open_nodes(folder, &setup, index, &namespaces).inspect_err(|error| {
        arbiter.send(&ToArbiter::Failed(error.to_string()));
    })?;
    drop(namespaces);
    let listener = Folder::listen(&folder.worker_socket(index))?;
    tracing::info!(worker = index, sockets = nodes.io.devices.all.len(), "opened the nodes' sockets");
    arbiter.send(&ToArbiter::Ready);
    Worker::new(setup, nodes, peers, arbiter, listener)?.run()
}

fn open_nodes(
    folder: &Folder,
    setup: &Setup,
    index: usize,
    namespaces: &[(NodeId, OwnedFd)],
) -> Result<(Nodes, Peers)> {
    let memory = UnixStream::connect(folder.shared_memory_socket())
        .and_then(|socket| receive_descriptors(socket.as_fd(), 1));
    let memory = std::fs::File::from(memory.or_fail("cannot get the shared memory")?.remove(0));
    let shared =
        || SharedState::map(&memory, &setup.network.topology).or_fail("cannot map the shared memory");
    let ids: Vec<NodeId> = namespaces.iter().map(|(node, _)| *node).collect();
    let carrier = carrier::open(setup, namespaces)?;
    let server = MessageServer::open(folder, setup, shared()?, index, &ids, carrier.message_refusal())?;
    let proxy = Proxy::open(setup, shared()?, server.submitter(), namespaces)?;
    // While threads share a table of files, every system call takes and drops a reference. From here on
    // those two threads and this one can share only the files that are open already.
    nix::sched::unshare(nix::sched::CloneFlags::CLONE_FILES).or_fail("cannot part from the other threads")?;
    let io = FrameIo::open(setup, namespaces)?;
    let messages = OutgoingMessages::new(server, proxy, setup.network.clone(), index);
    Ok((Nodes::new(setup, ids, io, carrier, messages), Peers::new(folder, shared()?, index)?))
}
