//! UDP segmentation offload: several equal datagrams cross a veth as one buffer.

use super::socket::SOCKET_BUFFER;
use nix::sys::socket::{ControlMessage, MsgFlags, SockaddrIn, sendmsg, setsockopt, sockopt};
use socket2::{Domain, SockAddr, Socket, Type};
use std::io::{self, IoSlice};
use std::os::fd::{AsFd, AsRawFd};

const PACKET_VNET_HDR: i32 = 15;
const NEEDS_CHECKSUM: u8 = 1;
const GSO_UDP_L4: u8 = 5;
/// Of the checksum within a UDP header.
const CHECKSUM_OFFSET: u16 = 6;
const UDP_HEADER: u16 = 8;

/// The most payload that an IPv4 packet holds, and the most segments that Linux 6.2 cuts it into.
pub const MOST_TRAIN_BYTES: usize = 65_507;
pub const MOST_TRAIN_DATAGRAMS: usize = 64;

/// A packet socket of the current namespace that sends frames behind an [`offload_header`], and receives none.
pub fn open_train_socket() -> io::Result<Socket> {
    let socket = Socket::new(Domain::PACKET, Type::RAW.nonblocking(), None)?;
    super::socket::set_option(socket.as_fd(), libc::SOL_PACKET, PACKET_VNET_HDR, &1)?;
    socket.set_send_buffer_size(SOCKET_BUFFER)?;
    Ok(socket)
}

/// A `virtio_net_hdr` for a frame whose UDP checksum is left to the device, and which is cut into datagrams of
/// `segment` bytes if it has more.
pub fn offload_header(udp_start: u16, segment: Option<u16>) -> [u8; 10] {
    let mut header = [NEEDS_CHECKSUM, if segment.is_some() { GSO_UDP_L4 } else { 0 }, 0, 0, 0, 0, 0, 0, 0, 0];
    let fields = [udp_start + UDP_HEADER, segment.unwrap_or(0), udp_start, CHECKSUM_OFFSET];
    for (place, field) in header[2..].chunks_exact_mut(2).zip(fields) {
        place.copy_from_slice(&field.to_ne_bytes());
    }
    header
}

/// Lets a UDP socket receive a train whole.
pub fn accept_trains(socket: &Socket) -> io::Result<()> {
    Ok(setsockopt(socket, sockopt::UdpGroSegment, &true)?)
}

/// Sends `parts` from a UDP socket, as datagrams of `segment` bytes.
pub fn send_udp_train(
    socket: &Socket,
    parts: &[IoSlice],
    segment: Option<u16>,
    to: &SockAddr,
) -> io::Result<usize> {
    let to = to.as_socket_ipv4().map(SockaddrIn::from);
    let control = segment.as_ref().map(ControlMessage::UdpGsoSegments);
    Ok(sendmsg(socket.as_raw_fd(), parts, control.as_slice(), MsgFlags::MSG_DONTWAIT, to.as_ref())?)
}
