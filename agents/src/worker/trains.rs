//! Trains: equal datagrams for one destination, which a port hands the kernel as one buffer. Most of a frame's cost is
//! the kernel's, and is the same for a long one.

use super::devices::{Device, Endpoint};
use super::pool::Pool;
use crate::sys::{self, MOST_TRAIN_BYTES, MOST_TRAIN_DATAGRAMS};
use crate::wire::envelope;
use pnet::util::MacAddr;
use slotnet::machine::FrameId;
use smallvec::SmallVec;
use socket2::{SockAddr, Socket};
use std::io::{self, ErrorKind, IoSlice};

type Parts<'a> = SmallVec<[IoSlice<'a>; MOST_TRAIN_DATAGRAMS + 2]>;

/// How many frames make the next train, given their lengths. Only its last may be shorter.
pub fn train_len(mut frames: impl Iterator<Item = usize>) -> usize {
    let Some(first) = frames.next() else { return 0 };
    let most = (MOST_TRAIN_BYTES / (first - envelope::LEN)).min(MOST_TRAIN_DATAGRAMS);
    let mut count = 1;
    for len in frames.take(most - 1).take_while(|&len| len <= first) {
        count += 1;
        if len < first {
            break;
        }
    }
    count
}

/// Sends frames whose headers are written. `to` is the destination at a host, and the interface at a switch.
pub fn send(
    frames: impl ExactSizeIterator<Item = FrameId> + Clone,
    pool: &Pool,
    device: &Device,
    to: &SockAddr,
    macs: (MacAddr, MacAddr),
) -> io::Result<usize> {
    let first = pool.frame(frames.clone().next().ok_or(ErrorKind::InvalidInput)?);
    let segment = (frames.len() > 1).then_some((first.len() - envelope::LEN) as u16);
    let datagrams = frames.map(|frame| IoSlice::new(&pool.frame(frame)[envelope::LEN..]));
    match (&device.endpoint, &device.train_socket) {
        (Endpoint::Udp(socket), _) => sys::send_udp_train(socket, &datagrams.collect::<Parts>(), segment, to),
        (Endpoint::Ring(_), Some(socket)) => {
            let front = *first.first_chunk().ok_or(ErrorKind::InvalidInput)?;
            send_from_switch(socket, front, datagrams, segment, to, macs)
        }
        (Endpoint::Ring(_), None) => Err(ErrorKind::Unsupported.into()),
    }
}

/// `front` is the envelope of any of the datagrams.
pub fn send_from_switch<'a>(
    socket: &Socket,
    mut front: [u8; envelope::LEN],
    datagrams: impl Iterator<Item = IoSlice<'a>> + Clone,
    segment: Option<u16>,
    to: &SockAddr,
    (from_mac, to_mac): (MacAddr, MacAddr),
) -> io::Result<usize> {
    envelope::extend(&mut front, datagrams.clone().map(|datagram| datagram.len()).sum());
    envelope::forward(&mut front, from_mac, to_mac);
    let offload = sys::offload_header(envelope::UDP_START as u16, segment);
    let mut parts = Parts::from_slice(&[IoSlice::new(&offload), IoSlice::new(&front)]);
    for datagram in datagrams {
        parts.push(datagram);
    }
    socket.send_to_vectored(&parts, to)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_train_ends_with_a_shorter_frame_before_a_longer_one_and_at_the_kernels_limits() {
        let len = |frames: &[usize]| train_len(frames.iter().copied());
        assert_eq!([len(&[900, 900, 100, 100]), len(&[100, 900]), len(&[900])], [3, 1, 1]);
        assert_eq!([len(&[100; 99]), len(&[9100; 99])], [64, 7]);
    }
}
