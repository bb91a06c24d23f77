//! Sends the outbox as single frames, with one system call for each socket.

use super::frame::{Addressing, Frame, Queued, next_host};
use crate::clock::{self, WallClock};
use crate::control::messages::Counters;
use crate::sys::{self, Sender};
use crate::wire::envelope;
use crate::worker::devices::{Device, Endpoint};
use crate::worker::frame_io::FrameIo;
use crate::worker::pool::Pool;
use slotnet::network::Network;
use slotnet::time::Time;
use socket2::SockAddr;
use std::os::fd::AsFd;

/// Frames fetched further ahead than this would leave the cache again before they are sent.
pub const FETCHED_AHEAD: usize = 64;

#[derive(Default)]
pub struct BatchSender {
    /// Each frame's device, and its place in the outbox.
    order: Vec<(u32, u32)>,
    sender: Sender,
}

impl BatchSender {
    pub fn send(
        &mut self,
        outbox: &[Queued],
        addressing: &Addressing,
        io: &mut FrameIo,
        wall: Option<&WallClock>,
        counters: &mut Counters,
    ) {
        self.order.extend(outbox.iter().zip(0..).map(|(queued, place)| (queued.device, place)));
        self.order.sort_unstable();
        let at = |&(_, place): &(u32, u32)| &outbox[place as usize];
        // A short outbox was fetched as it filled. In a long one, fetching runs a little ahead of sending.
        let lead = if outbox.len() > FETCHED_AHEAD { FETCHED_AHEAD / 4 } else { FETCHED_AHEAD };
        let mut unfetched = self.order.iter().skip(lead);
        for batch in self.order.chunk_by(|a, b| a.0 == b.0) {
            for queued in unfetched.by_ref().take(batch.len()).map(at) {
                sys::prefetch(io.pool.frame(queued.frame.id));
            }
            let frames = batch.iter().map(at);
            for queued in frames.clone() {
                prepare(queued, addressing, io);
            }
            let device = &io.devices.all[batch[0].0 as usize];
            let datagrams =
                frames.clone().map(|queued| datagram(&queued.frame, device, addressing, &io.pool));
            counters.kernel_drops += self.sender.send(device.as_fd(), datagrams);
            counters.buffers += batch.len() as u64;
            if let Some(wall) = wall {
                let now = wall.time_at(clock::now());
                let late = frames.filter(|queued| is_late(queued, now, &addressing.network));
                counters.late += late.count() as u64;
            }
        }
        self.order.clear();
    }
}

/// Gives a new frame its headers, and notes a frame that goes to a host.
fn prepare(Queued { frame, link_seq, .. }: &Queued, addressing: &Addressing, io: &mut FrameIo) {
    if let Some(link_seq) = *link_seq {
        addressing.write_header(frame, link_seq, &mut io.pool);
        addressing.write_envelope(frame, &mut io.pool);
    }
    let goes_to_host = addressing.network.is_uplink(frame.port().reverse());
    if goes_to_host {
        io.devices.expect_from(frame.port());
        // A host's kernel strips the envelope, so its link is captured as the frame leaves.
        if link_seq.is_some() {
            io.tap.see(&frame.transmission, io.pool.frame(frame.id));
        }
    }
}

/// The bytes that the device's socket takes, and where it sends them.
fn datagram<'a>(
    frame: &Frame,
    device: &Device,
    addressing: &'a Addressing,
    pool: &'a Pool,
) -> (&'a [u8], &'a SockAddr) {
    let bytes = pool.frame(frame.id);
    match device.endpoint {
        Endpoint::Ring(_) => (bytes, addressing.of_port(frame.port())),
        Endpoint::Udp(_) => {
            let host = next_host(&addressing.network.topology, frame.packet());
            (&bytes[envelope::LEN..], addressing.of_host(host))
        }
    }
}

/// Whether a workload's frame leaves for the first time only once its slot is over.
fn is_late(Queued { frame, link_seq, .. }: &Queued, now: Time, network: &Network) -> bool {
    link_seq.is_some()
        && frame.transmission.start + network.slot_of(frame.port()) <= now
        && !frame.packet().flow.is_message()
}
