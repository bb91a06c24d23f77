//! The proxy's sockets for one host, in a namespace of their own.

use super::handshake::{ADMITTED_ONLY, Ends, MARK, SynSocket};
use crate::sys::SOCKET_BUFFER;
use nix::sched::{CloneFlags, setns};
use socket2::{Domain, Socket, Type};
use std::io;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::Duration;
use tokio::net::{TcpListener, TcpSocket, TcpStream};

const BACKLOG: i32 = 4096;

pub struct HostSockets {
    pub syns: SynSocket,
    /// Those of the ports that are known at the start.
    pub listeners: Vec<(u16, TcpListener)>,
    namespace: OwnedFd,
    /// Where the thread goes back to, unless it is the proxy's own.
    home: Option<Arc<OwnedFd>>,
}

impl HostSockets {
    /// For `--carry`. The calling thread is in `namespace`.
    pub fn for_ports(namespace: OwnedFd, ports: &[u16]) -> io::Result<HostSockets> {
        let mut sockets =
            HostSockets { syns: SynSocket::open()?, listeners: Vec::new(), namespace, home: None };
        for &port in ports {
            sockets.listeners.push((port, sockets.listen(port)?));
        }
        Ok(sockets)
    }

    /// For a borrowed thread, which is now in `namespace`. That namespace fixes the buffers' sizes.
    pub fn for_any_port(namespace: OwnedFd, home: Arc<OwnedFd>) -> io::Result<HostSockets> {
        Ok(HostSockets { syns: SynSocket::open()?, listeners: Vec::new(), namespace, home: Some(home) })
    }

    /// Accepted sockets inherit these settings.
    fn tcp_socket(&self, address: SocketAddrV4) -> io::Result<Socket> {
        setns(&self.namespace, CloneFlags::CLONE_NEWNET)?;
        let socket = Socket::new(Domain::IPV4, Type::STREAM.nonblocking(), None);
        if let Some(home) = &self.home {
            setns(home, CloneFlags::CLONE_NEWNET)?;
        }
        let socket = socket?;
        if self.home.is_none() {
            // The kernel doubles the figure, and then no longer grows the buffer.
            socket.set_recv_buffer_size(SOCKET_BUFFER / 2)?;
            socket.set_send_buffer_size(SOCKET_BUFFER / 2)?;
        }
        socket.set_mark(MARK)?;
        socket.set_tcp_nodelay(true)?;
        socket.set_reuse_address(true)?;
        // Closing resets, so that no program takes an agent's death for the end of its data.
        socket.set_linger(Some(Duration::ZERO))?;
        socket.bind(&address.into())?;
        Ok(socket)
    }

    pub fn listen(&self, port: u16) -> io::Result<TcpListener> {
        let socket = self.tcp_socket(SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, port))?;
        socket.attach_filter(&ADMITTED_ONLY)?;
        socket.listen(BACKLOG)?;
        TcpListener::from_std(socket.into())
    }

    /// Connects to the host's server from the client's address, and from its port if that is free here.
    pub async fn dial(&self, Ends { client, server }: Ends) -> io::Result<TcpStream> {
        use io::ErrorKind::{AddrInUse, AddrNotAvailable};
        match self.connect(client, server).await {
            Err(error) if matches!(error.kind(), AddrInUse | AddrNotAvailable) => {
                self.connect(SocketAddrV4::new(*client.ip(), 0), server).await
            }
            outcome => outcome,
        }
    }

    async fn connect(&self, from: SocketAddrV4, to: SocketAddrV4) -> io::Result<TcpStream> {
        TcpSocket::from_std_stream(self.tcp_socket(from)?.into()).connect(to.into()).await
    }
}
