//! Holds a client's SYN until the far end has answered, so that `connect` takes a round trip and can be refused.
//!
//! The listeners drop every SYN that lacks our mark. A raw socket sees it, and later sends it again with the mark.

use crate::sys::{datagram_drops, watch_readable, widen_receive_buffer};
use pnet::packet::ip::{IpNextHeaderProtocol, IpNextHeaderProtocols};
use pnet::packet::ipv4::{Ipv4Packet, MutableIpv4Packet};
use pnet::packet::tcp::{self, MutableTcpPacket, TcpFlags, TcpPacket};
use socket2::{Domain, SockFilter, Socket, Type};
use std::io::{self, Read};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::os::fd::AsFd;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

/// Of the proxy's own packets. It does not cross a veth.
pub const MARK: u32 = 1;
const LONGEST_PACKET: usize = 1500;
/// Of IP and of TCP, without options.
pub const HEADER_LEN: usize = 20;
const FLAGS_OFFSET: u32 = 13;

// Classic BPF. A jump names how many instructions to skip if it holds, and if not.
const LOAD_MARK: SockFilter = statement(
    libc::BPF_LD | libc::BPF_W | libc::BPF_ABS,
    (libc::SKF_AD_OFF + libc::SKF_AD_MARK).cast_unsigned(),
);
const KEEP: SockFilter = statement(libc::BPF_RET | libc::BPF_K, u32::MAX);
const DROP: SockFilter = statement(libc::BPF_RET | libc::BPF_K, 0);

const fn statement(code: u32, value: u32) -> SockFilter {
    SockFilter::new(code as u16, 0, 0, value)
}

const fn if_any(bits: u32, then: u8, otherwise: u8) -> SockFilter {
    SockFilter::new((libc::BPF_JMP | libc::BPF_JSET | libc::BPF_K) as u16, then, otherwise, bits)
}

/// A listener's filter sees a packet from its TCP header on.
pub const ADMITTED_ONLY: [SockFilter; 6] = [
    LOAD_MARK,
    if_any(MARK, 2, 0),
    statement(libc::BPF_LD | libc::BPF_B | libc::BPF_ABS, FLAGS_OFFSET),
    if_any(TcpFlags::SYN as u32, 1, 0),
    KEEP,
    DROP,
];

/// A raw socket's sees it from the IP header on, and first finds that header's length.
const HOSTS_SYN_OR_RST: [SockFilter; 7] = [
    LOAD_MARK,
    if_any(MARK, 4, 0),
    statement(libc::BPF_LDX | libc::BPF_B | libc::BPF_MSH, 0),
    statement(libc::BPF_LD | libc::BPF_B | libc::BPF_IND, FLAGS_OFFSET),
    if_any((TcpFlags::SYN | TcpFlags::RST) as u32, 0, 1),
    KEEP,
    DROP,
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Ends {
    pub client: SocketAddrV4,
    pub server: SocketAddrV4,
}

pub struct Syn {
    pub ends: Ends,
    /// The same in each repeat of one attempt.
    pub sequence: u32,
    packet: Vec<u8>,
}

pub enum Seen {
    Syn(Syn),
    Reset(Ends),
}

fn parse(packet: &[u8]) -> Option<Seen> {
    let ip = Ipv4Packet::new(packet).filter(|ip| usize::from(ip.get_total_length()) == packet.len())?;
    let tcp = TcpPacket::new(packet.get(usize::from(ip.get_header_length()) * 4..)?)?;
    let ends = Ends {
        client: SocketAddrV4::new(ip.get_source(), tcp.get_source()),
        server: SocketAddrV4::new(ip.get_destination(), tcp.get_destination()),
    };
    if tcp.get_flags() & TcpFlags::RST != 0 {
        return Some(Seen::Reset(ends));
    }
    let syn = || Seen::Syn(Syn { ends, sequence: tcp.get_sequence(), packet: packet.into() });
    (tcp.get_flags() & TcpFlags::ACK == 0).then(syn)
}

/// The kernel fills in its length and checksum.
pub fn ip_header(
    source: Ipv4Addr,
    destination: Ipv4Addr,
    protocol: IpNextHeaderProtocol,
) -> [u8; HEADER_LEN] {
    let mut header = [0; HEADER_LEN];
    let mut ip = MutableIpv4Packet::new(&mut header).expect("a header fits");
    ip.set_version(4);
    ip.set_header_length(HEADER_LEN as u8 / 4);
    ip.set_ttl(64);
    ip.set_next_level_protocol(protocol);
    ip.set_source(source);
    ip.set_destination(destination);
    header
}

/// It sees what arrives of `protocol`, and sends whole IP packets.
pub fn raw_socket(protocol: IpNextHeaderProtocol) -> io::Result<Socket> {
    let socket = Socket::new(Domain::IPV4, Type::RAW.nonblocking(), Some(i32::from(protocol.0).into()))?;
    socket.set_header_included_v4(true)?;
    socket.set_mark(MARK)?;
    widen_receive_buffer(socket.as_fd())?;
    Ok(socket)
}

fn refusal(Syn { ends, sequence, .. }: &Syn) -> Option<Vec<u8>> {
    let ip = ip_header(*ends.server.ip(), *ends.client.ip(), IpNextHeaderProtocols::Tcp);
    let mut packet = [ip, [0; HEADER_LEN]].concat();
    let mut tcp = MutableTcpPacket::new(&mut packet[HEADER_LEN..])?;
    tcp.set_source(ends.server.port());
    tcp.set_destination(ends.client.port());
    tcp.set_acknowledgement(sequence.wrapping_add(1));
    tcp.set_data_offset(HEADER_LEN as u8 / 4);
    tcp.set_flags(TcpFlags::RST | TcpFlags::ACK);
    Some(packet)
}

pub struct SynSocket(AsyncFd<Socket>);

impl SynSocket {
    pub fn open() -> io::Result<SynSocket> {
        let socket = raw_socket(IpNextHeaderProtocols::Tcp)?;
        socket.attach_filter(&HOSTS_SYN_OR_RST)?;
        watch_readable(socket).map(SynSocket)
    }

    pub fn overflows(&self) -> io::Result<u64> {
        datagram_drops(self.0.as_fd())
    }

    pub async fn receive(&self) -> Seen {
        let mut packet = [0; LONGEST_PACKET];
        loop {
            let read = self.0.async_io(Interest::READABLE, |mut socket| socket.read(&mut packet)).await;
            if let Some(seen) = read.ok().and_then(|length| parse(&packet[..length])) {
                return seen;
            }
        }
    }

    /// Lets the listener have it. A veth leaves checksums unfinished, so this makes one.
    pub fn admit(&self, syn: &Syn) {
        self.send(syn.packet.clone());
    }

    pub fn refuse(&self, syn: &Syn) {
        refusal(syn).and_then(|packet| self.send(packet));
    }

    /// If this fails, the client repeats its SYN.
    fn send(&self, mut packet: Vec<u8>) -> Option<usize> {
        let ip = Ipv4Packet::new(&packet)?;
        let (source, destination) = (ip.get_source(), ip.get_destination());
        let start = usize::from(ip.get_header_length()) * 4;
        let mut tcp = MutableTcpPacket::new(&mut packet[start..])?;
        tcp.set_checksum(tcp::ipv4_checksum(&tcp.to_immutable(), &source, &destination));
        self.0.get_ref().send_to(&packet, &SocketAddrV4::new(destination, 0).into()).ok()
    }
}
