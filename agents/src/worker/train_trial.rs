//! Whether the kernel carries a switch's trains. Its version does not say: fixes are carried back to older ones.

use super::trains::send_from_switch;
use crate::address::{GATEWAY, UDP_PORT, host_ip, ifindex, next_hop_mac, port_mac};
use crate::sys::{self, MOST_TRAIN_DATAGRAMS, Sender};
use crate::wire::envelope;
use nix::sched::{CloneFlags, setns};
use slotnet::topology::{QueueId, Topology};
use socket2::{Domain, Socket, Type};
use std::io::{self, IoSlice, Read};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::os::fd::OwnedFd;
use std::time::Duration;

/// A whole train is then far longer than the link's MTU.
const SEGMENT: usize = 1000;
const MARK: &[u8] = b"mark";
/// Marks from before the first train may still be on their way.
const MOST_MARKS: usize = 10;
const PATIENCE: Duration = Duration::from_millis(10);
const ATTEMPTS: usize = 300;

/// Sends a train over `link`, from a switch to a host that no agent runs. The error says why it did not come whole.
/// Moves the calling thread into the switch's namespace.
pub fn try_train(topology: &Topology, namespaces: &[OwnedFd], link: QueueId) -> io::Result<()> {
    let ends = topology.queue(link);
    setns(&namespaces[ends.to.index()], CloneFlags::CLONE_NEWNET)?;
    let host = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
    sys::accept_trains(&host)?;
    host.set_read_timeout(Some(PATIENCE))?;
    host.bind(&SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, UDP_PORT).into())?;
    setns(&namespaces[ends.from.index()], CloneFlags::CLONE_NEWNET)?;
    let switch = sys::open_train_socket()?;

    let mut front = [0; envelope::LEN];
    envelope::create(&mut front, GATEWAY, host_ip(ends.to));
    let (to, macs) =
        (Sender::interface_address(ifindex(link)), (port_mac(link), next_hop_mac(topology, link)));
    let send = |bytes: &[u8]| {
        let segment = (bytes.len() > SEGMENT).then_some(SEGMENT as u16);
        send_from_switch(&switch, front, bytes.chunks(SEGMENT).map(IoSlice::new), segment, &to, macs)
    };
    let train: Vec<u8> = (0..SEGMENT * MOST_TRAIN_DATAGRAMS - 1).map(|index| (index % 251) as u8).collect();
    let mut buffer = vec![0; train.len() + 1];
    // A link takes a moment to come up. Once a mark has crossed it, a train that does not is lost.
    let mut marks = 0;
    for _ in 0..ATTEMPTS {
        if marks > 0 {
            send(&train)?;
        }
        // A link that is not up refuses it.
        let _ = send(MARK);
        match (&host).read(&mut buffer).map(|len| &buffer[..len]) {
            Ok(bytes) if bytes == train => return Ok(()),
            Ok(MARK) if marks < MOST_MARKS => marks += 1,
            Ok(MARK) => return Err(io::Error::other("it was lost")),
            Ok(_) => return Err(io::Error::other("it came in pieces")),
            Err(_) => {}
        }
    }
    Err(io::Error::other("nothing came"))
}
