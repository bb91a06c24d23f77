//! The Ethernet, IPv4 and UDP headers around a datagram, as a switch reads and rewrites them.

use crate::address::UDP_PORT;
use pnet::packet::ethernet::{EtherTypes, EthernetPacket, MutableEthernetPacket};
use pnet::packet::ip::IpNextHeaderProtocols;
use pnet::packet::ipv4::{self, Ipv4Packet, MutableIpv4Packet};
use pnet::packet::udp::{MutableUdpPacket, UdpPacket};
use pnet::util::MacAddr;
use std::net::Ipv4Addr;

pub const IP_START: usize = 14;
const ADDRESSES_START: usize = IP_START + 12;
pub const UDP_START: usize = IP_START + 20;
pub const LEN: usize = UDP_START + 8;

/// The UDP payload of a sound frame to slotnet's port. Its own CRC stands in for the UDP checksum.
pub fn open(frame: &[u8]) -> Option<&[u8]> {
    let ip = Ipv4Packet::new(frame.get(IP_START..)?)?;
    let udp = UdpPacket::new(frame.get(UDP_START..)?)?;
    let is_ours = EthernetPacket::new(frame)?.get_ethertype() == EtherTypes::Ipv4
        && (ip.get_version(), ip.get_header_length(), ip.get_fragment_offset()) == (4, 5, 0)
        && ip.get_next_level_protocol() == IpNextHeaderProtocols::Udp
        && usize::from(ip.get_total_length()) == frame.len() - IP_START
        && fold(sum(&frame[IP_START..UDP_START])) == 0xffff
        && usize::from(udp.get_length()) == frame.len() - UDP_START
        && udp.get_destination() == UDP_PORT;
    is_ours.then(|| &frame[LEN..])
}

/// The envelope of a frame that a switch makes itself. [`forward`] and [`seal`] complete it.
pub fn create(frame: &mut [u8], from: Ipv4Addr, to: Ipv4Addr) -> Option<()> {
    const TTL: u8 = 64;
    let len = frame.len();
    frame.get_mut(..LEN)?.fill(0);
    MutableEthernetPacket::new(frame)?.set_ethertype(EtherTypes::Ipv4);
    let mut ip = MutableIpv4Packet::new(&mut frame[IP_START..])?;
    ip.set_version(4);
    ip.set_header_length(5);
    ip.set_total_length((len - IP_START) as u16);
    ip.set_ttl(TTL);
    ip.set_next_level_protocol(IpNextHeaderProtocols::Udp);
    ip.set_source(from);
    ip.set_destination(to);
    let mut udp = MutableUdpPacket::new(&mut frame[UDP_START..])?;
    udp.set_source(UDP_PORT);
    udp.set_destination(UDP_PORT);
    udp.set_length((len - UDP_START) as u16);
    Some(())
}

/// [`forward`] and [`seal`] complete it.
pub fn readdress(frame: &mut [u8], to: Ipv4Addr) -> Option<()> {
    MutableIpv4Packet::new(frame.get_mut(IP_START..)?)?.set_destination(to);
    Some(())
}

/// Readies an IPv4 frame for its next link, as a router would.
pub fn forward(frame: &mut [u8], from: MacAddr, to: MacAddr) -> Option<()> {
    let mut ethernet = MutableEthernetPacket::new(frame)?;
    ethernet.set_source(from);
    ethernet.set_destination(to);
    let mut ip = MutableIpv4Packet::new(&mut frame[IP_START..])?;
    ip.set_ttl(ip.get_ttl().saturating_sub(1));
    ip.set_checksum(ipv4::checksum(&ip.to_immutable()));
    Some(())
}

/// Readies the envelope of one of a train's frames for all of them: `bytes` of datagrams, whose checksums are left to
/// the device. [`forward`] completes it.
pub fn extend(envelope: &mut [u8; LEN], bytes: usize) -> Option<()> {
    let udp_len = (LEN - UDP_START + bytes) as u16;
    MutableIpv4Packet::new(&mut envelope[IP_START..])?.set_total_length((LEN - IP_START + bytes) as u16);
    let protocol_and_length =
        u64::from(u16::from(IpNextHeaderProtocols::Udp.0).to_be()) + u64::from(udp_len.to_be());
    let pseudo_header = fold(sum(&envelope[ADDRESSES_START..UDP_START]) + protocol_and_length);
    let mut udp = MutableUdpPacket::new(&mut envelope[UDP_START..])?;
    udp.set_length(udp_len);
    udp.set_checksum(u16::from_be(pseudo_header));
    Some(())
}

/// A payload's part of the UDP checksum.
pub fn payload_sum(payload: &[u8]) -> u16 {
    fold(sum(payload))
}

/// Sets the UDP checksum of a frame that [`open`] accepts. The payload starts at an even offset, and is not read.
pub fn seal(frame: &mut [u8], payload_start: usize, payload_sum: u16) -> Option<()> {
    MutableUdpPacket::new(frame.get_mut(UDP_START..)?)?.set_checksum(0);
    let protocol_and_length = u16::from(IpNextHeaderProtocols::Udp.0) + (frame.len() - UDP_START) as u16;
    let checksum = match !fold(
        sum(&frame[ADDRESSES_START..payload_start])
            + u64::from(payload_sum)
            + u64::from(protocol_and_length.to_be()),
    ) {
        0 => 0xffff,
        checksum => u16::from_be(checksum),
    };
    MutableUdpPacket::new(&mut frame[UDP_START..])?.set_checksum(checksum);
    Some(())
}

/// The Internet checksum's sum, in the machine's byte order (RFC 1071). pnet's goes two bytes at a time;
/// this one is vectorised.
fn sum(bytes: &[u8]) -> u64 {
    let (words, rest) = bytes.as_chunks::<4>();
    let mut last = [0; 4];
    last[..rest.len()].copy_from_slice(rest);
    words.iter().map(|&word| u64::from(u32::from_ne_bytes(word))).sum::<u64>()
        + u64::from(u32::from_ne_bytes(last))
}

fn fold(mut sum: u64) -> u16 {
    while sum > 0xffff {
        sum = (sum & 0xffff) + (sum >> 16);
    }
    sum as u16
}
