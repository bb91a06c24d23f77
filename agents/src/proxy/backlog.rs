//! Waits for the packets that the kernel has put off.
//!
//! A veth's packets pass through the core's backlog. The kernel empties that at once, unless it is busy and leaves
//! the rest to ksoftirqd. The backlog keeps its order, so a marker that comes back has had all before it delivered.

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, UdpSocket};
use std::time::Duration;

/// A full backlog drops the marker too.
const REPEAT_GAP: Duration = Duration::from_millis(20);

pub struct Backlog {
    socket: UdpSocket,
    marker: u64,
}

impl Backlog {
    /// The calling thread is in a namespace with its loopback up, and nobody else in it.
    pub fn open() -> io::Result<Backlog> {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
        socket.connect(socket.local_addr()?)?;
        socket.set_read_timeout(Some(REPEAT_GAP))?;
        Ok(Backlog { socket, marker: 0 })
    }

    /// Each round follows one more packet that an earlier one has caused.
    pub fn flush(&mut self, rounds: usize) -> io::Result<()> {
        for _ in 0..rounds {
            self.marker += 1;
            let (marker, mut echo) = (self.marker.to_ne_bytes(), [0; 8]);
            self.socket.send(&marker)?;
            while echo != marker {
                match self.socket.recv(&mut echo) {
                    Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                        self.socket.send(&marker)?
                    }
                    outcome => outcome?,
                };
            }
        }
        Ok(())
    }
}
