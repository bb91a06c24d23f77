//! Takes a host's UDP and ICMP packets from raw sockets, and puts other hosts' packets in.

use super::handshake::{ip_header, raw_socket};
use super::outlet::Outlet;
use crate::address::host_ip;
use crate::sys::{datagram_drops, watch_readable};
use pnet::packet::Packet;
use pnet::packet::ip::{IpNextHeaderProtocol, IpNextHeaderProtocols};
use pnet::packet::ipv4::Ipv4Packet;
use pnet::packet::udp::MutableUdpPacket;
use slotnet::topology::NodeId;
use socket2::Socket;
use std::cell::RefCell;
use std::io::{self, IoSlice, Read};
use std::net::SocketAddrV4;
use std::os::fd::AsFd;
use std::rc::Rc;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

pub const PROTOCOLS: [IpNextHeaderProtocol; 2] = [IpNextHeaderProtocols::Udp, IpNextHeaderProtocols::Icmp];

pub struct Datagram {
    pub destination: NodeId,
    /// The sender's, or 0 for ICMP.
    pub port: u16,
    /// From the UDP or ICMP header on.
    pub bytes: Vec<u8>,
}

/// For one host and one protocol.
pub struct DatagramSocket {
    host: NodeId,
    pub protocol: IpNextHeaderProtocol,
    socket: AsyncFd<Socket>,
    pub gathered: RefCell<Vec<Datagram>>,
}

impl DatagramSocket {
    /// The calling thread is in the proxy's namespace for `host`.
    pub fn open(host: NodeId, protocol: IpNextHeaderProtocol) -> io::Result<DatagramSocket> {
        let socket = watch_readable(raw_socket(protocol)?)?;
        Ok(DatagramSocket { host, protocol, socket, gathered: RefCell::default() })
    }

    pub async fn gather(self: Rc<Self>, outlet: Rc<Outlet>) {
        let mut packet = vec![0; u16::MAX.into()];
        loop {
            let read = self.socket.async_io(Interest::READABLE, |mut socket| socket.read(&mut packet)).await;
            self.gathered
                .borrow_mut()
                .extend(read.ok().and_then(|length| self.parse(&packet[..length], &outlet)));
        }
    }

    fn parse(&self, packet: &[u8], outlet: &Outlet) -> Option<Datagram> {
        let ip = Ipv4Packet::new(packet).filter(|ip| !ip.payload().is_empty())?;
        let destination = outlet.host_at(ip.get_destination()).filter(|&host| host != self.host)?;
        let (mut bytes, mut port) = (ip.payload().to_vec(), 0);
        if self.protocol == IpNextHeaderProtocols::Udp {
            let mut udp = MutableUdpPacket::new(&mut bytes)?;
            // A veth leaves it unfinished, and zero stands for none.
            udp.set_checksum(0);
            port = udp.get_source();
        }
        Some(Datagram { destination, port, bytes })
    }

    pub fn hand_to_host(&self, source: NodeId, bytes: &[u8]) -> io::Result<()> {
        let header = ip_header(host_ip(source), host_ip(self.host), self.protocol);
        let to = SocketAddrV4::new(host_ip(self.host), 0).into();
        self.socket.get_ref().send_to_vectored(&[IoSlice::new(&header), IoSlice::new(bytes)], &to).map(drop)
    }

    pub fn overflows(&self) -> io::Result<u64> {
        datagram_drops(self.socket.as_fd())
    }
}
