//! IP traffic: everything on the fabric that is not slotnet's own.

use super::envelope::IP_START;
use crate::address::UDP_PORT;
use pnet::packet::Packet;
use pnet::packet::ip::IpNextHeaderProtocols::{Icmp as ICMP, Tcp as TCP, Udp as UDP};
use pnet::packet::ipv4::{self, Ipv4Flags, Ipv4Packet};
use pnet::packet::tcp::TcpPacket;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::Ipv4Addr;

const UDP_OR_ICMP_HEADER: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct IpFrame {
    pub destination: Ipv4Addr,
    /// The same for all frames of a connection, and for all fragments of a datagram.
    pub connection: u64,
    /// The bytes behind the transport's header.
    pub payload: usize,
}

impl IpFrame {
    /// `None` for a frame that is unsound, has run out of hops, or goes to slotnet's port.
    pub fn parse(frame: &[u8]) -> Option<IpFrame> {
        let ip = Ipv4Packet::new(frame.get(IP_START..)?)?;
        let (header, total) = (usize::from(ip.get_header_length()) * 4, usize::from(ip.get_total_length()));
        let is_sound =
            ip.get_version() == 4 && (20..=total).contains(&header) && total <= frame.len() - IP_START;
        let protocol = ip.get_next_level_protocol();
        let body = ip.payload();
        let is_first = ip.get_fragment_offset() == 0;
        let is_ours = protocol == UDP && is_first && body.get(2..4) == Some(&UDP_PORT.to_be_bytes());
        if is_ours || !is_sound || ip.get_ttl() <= 1 || ipv4::checksum(&ip) != ip.get_checksum() {
            return None;
        }
        let transport = match protocol {
            TCP if is_first => usize::from(TcpPacket::new(body)?.get_data_offset()) * 4,
            UDP | ICMP if is_first => UDP_OR_ICMP_HEADER,
            _ => 0,
        };
        let is_whole = is_first && ip.get_flags() & Ipv4Flags::MoreFragments == 0;
        let ports = body.get(..4).filter(|_| is_whole && [TCP, UDP].contains(&protocol));
        let mut hasher = DefaultHasher::new();
        (ip.get_source(), ip.get_destination(), protocol.0, ports).hash(&mut hasher);
        Some(IpFrame {
            destination: ip.get_destination(),
            connection: hasher.finish(),
            payload: body.len().saturating_sub(transport),
        })
    }
}
