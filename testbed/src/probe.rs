//! Measures what one frame over one veth costs on this machine, and tries whether a train crosses one.

use crate::fabric::build::build;
use nix::sched::{CloneFlags, setns};
use slotnet::error::{Context, Result};
use slotnet::fail;
use slotnet::network::FULL_PAYLOAD;
use slotnet::topology::{NodeId, QueueId, Topology};
use slotnet_agents::address::{SWITCH_MAC, ifindex};
use slotnet_agents::clock;
use slotnet_agents::sys::{PacketRing, Sender};
use slotnet_agents::worker::try_train;
use std::os::fd::{AsFd, OwnedFd};

const BATCHES: usize = 40;
const FRAMES_PER_BATCH: usize = 50;
/// The probe spends its time in the kernel, so it does not feel how much slower a debug build's workers are.
const BUILD_FACTOR: f64 = if cfg!(debug_assertions) { 1.75 } else { 1.0 };

/// It needs the right to make namespaces.
pub fn carries_trains() -> Result<bool> {
    let pair = Topology::new(vec!["host".into(), "switch".into()], 1, &[(NodeId(0), NodeId(1))]);
    let namespaces = build(&pair)?;
    let trial = || try_train(&pair, &namespaces, pair.ports(NodeId(1))[0]);
    let outcome = std::thread::scope(|scope| scope.spawn(trial).join().expect("the trial does not panic"));
    if let Err(error) = &outcome {
        tracing::info!("this kernel did not carry a train ({error}), so ports send single frames");
    }
    Ok(outcome.is_ok())
}

/// Nanoseconds for each frame sent and received, in the median batch. It needs the right to make namespaces.
pub fn hop_cost_ns() -> Result<f64> {
    let pair = Topology::new(vec!["a".into(), "b".into()], 0, &[(NodeId(0), NodeId(1))]);
    let namespaces = build(&pair)?;
    let open = |namespace: &OwnedFd| {
        setns(namespace, CloneFlags::CLONE_NEWNET)?;
        PacketRing::open(FULL_PAYLOAD as usize, FRAMES_PER_BATCH)
    };
    let [from, to] = std::thread::scope(|scope| {
        let threads = [&namespaces[0], &namespaces[1]].map(|namespace| scope.spawn(|| open(namespace)));
        threads.map(|thread| {
            thread.join().expect("opening a socket does not panic").or_fail("cannot open a packet socket")
        })
    });
    let (from, mut to) = (from?, to?);

    let mut frame = [&SWITCH_MAC.octets()[..], &[2; 6], &[0x08, 0x00]].concat();
    frame.resize(FULL_PAYLOAD as usize, 0);
    let mut sender = Sender::default();
    let address = Sender::interface_address(ifindex(QueueId(0)));
    let mut costs = Vec::new();
    for _ in 0..BATCHES {
        let start = clock::now();
        let mut arrived = 0;
        for _ in 0..FRAMES_PER_BATCH {
            sender.send(from.as_fd(), [(&frame[..], &address)].into_iter());
            to.drain(|_, _| arrived += 1);
        }
        if arrived == FRAMES_PER_BATCH {
            costs.push((clock::now() - start) as f64 / arrived as f64);
        } else {
            // A link takes a moment to come up.
            std::thread::sleep(std::time::Duration::from_millis(25));
        }
    }
    if costs.is_empty() {
        fail!("frames do not cross a veth pair on this machine");
    }
    costs.sort_by(f64::total_cmp);
    Ok(costs[costs.len() / 2] * BUILD_FACTOR)
}
