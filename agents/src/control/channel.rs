use super::codec;
use bytes::BytesMut;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::{Duration, Instant};

const READ_AT_ONCE: usize = 16 << 10;

/// A Unix socket has a buffer for sending only. The kernel doubles the figure.
pub fn limit_buffer(stream: &impl AsFd) -> io::Result<()> {
    socket2::SockRef::from(stream).set_send_buffer_size(crate::sys::SOCKET_BUFFER / 2)
}

/// A control connection that never blocks unless asked to, for threads that have slots to keep.
pub struct Channel {
    stream: UnixStream,
    incoming: BytesMut,
    outgoing: Vec<u8>,
    written: usize,
    scratch: Vec<u8>,
}

impl Channel {
    pub fn new(stream: UnixStream) -> io::Result<Channel> {
        stream.set_nonblocking(true)?;
        limit_buffer(&stream)?;
        Ok(Channel {
            stream,
            incoming: BytesMut::new(),
            outgoing: Vec::new(),
            written: 0,
            scratch: vec![0; READ_AT_ONCE],
        })
    }

    pub fn connect(path: &Path) -> io::Result<Channel> {
        Channel::new(UnixStream::connect(path)?)
    }

    /// Queues a message and writes what the socket takes. A broken connection shows on receiving.
    pub fn send(&mut self, message: &impl Serialize) {
        self.queue(message);
        self.flush();
    }

    /// The message leaves with the next, so that the other side wakes once.
    pub fn queue(&mut self, message: &impl Serialize) {
        codec::encode(message, &mut self.outgoing);
    }

    /// What to poll for, until the channel can move.
    pub fn interest(&self) -> PollFlags {
        if self.has_unsent() { PollFlags::POLLIN | PollFlags::POLLOUT } else { PollFlags::POLLIN }
    }

    pub fn has_unsent(&self) -> bool {
        !self.outgoing.is_empty()
    }

    pub fn flush(&mut self) {
        while self.written < self.outgoing.len() {
            match self.stream.write(&self.outgoing[self.written..]) {
                Ok(count) => self.written += count,
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                    return;
                }
                Err(_) => break,
            }
        }
        self.outgoing.clear();
        self.written = 0;
    }

    /// The next message, if it has come. The end of the connection is an error.
    pub fn poll<T: DeserializeOwned>(&mut self) -> io::Result<Option<T>> {
        loop {
            if let Some(message) = codec::decode(&mut self.incoming)? {
                return Ok(Some(message));
            }
            match self.stream.read(&mut self.scratch) {
                Ok(0) => return Err(io::Error::new(ErrorKind::UnexpectedEof, "the connection has closed")),
                Ok(count) => self.incoming.extend_from_slice(&self.scratch[..count]),
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                    return Ok(None);
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// Waits until one of the channels can move, a signal comes, or `timeout` has passed.
    pub fn wait_any<'a>(channels: impl Iterator<Item = &'a Channel>, timeout: Duration) {
        let mut fds: Vec<_> =
            channels.map(|channel| PollFd::new(channel.as_fd(), channel.interest())).collect();
        let _ = poll(&mut fds, PollTimeout::try_from(timeout).unwrap_or(PollTimeout::MAX));
    }

    pub fn receive_within<T: DeserializeOwned>(&mut self, timeout: Duration) -> io::Result<T> {
        let start = Instant::now();
        loop {
            self.flush();
            if let Some(message) = self.poll()? {
                return Ok(message);
            }
            let left = timeout.checked_sub(start.elapsed());
            let left = left.ok_or_else(|| io::Error::new(ErrorKind::TimedOut, "it does not answer"))?;
            Channel::wait_any(std::iter::once(&*self), left);
        }
    }

    /// Before closing: waits a little for the socket to take what is queued.
    pub fn flush_within(&mut self, timeout: Duration) {
        let start = Instant::now();
        while self.has_unsent() && start.elapsed() < timeout {
            std::thread::sleep(Duration::from_millis(1));
            self.flush();
        }
    }
}

impl AsFd for Channel {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.stream.as_fd()
    }
}
