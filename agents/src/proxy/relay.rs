//! Moves bytes between a program's socket and its connection's flows, until both directions have ended.

use super::connection::Connection;
use super::outlet::{Outlet, Pause};
use super::segment::{HEADER_LEN, Kind};
use bytes::BufMut;
use socket2::SockRef;
use std::io::{self, ErrorKind, Read};
use std::net::Shutdown;
use std::rc::Rc;
use tokio::io::Interest;
use tokio::net::TcpStream;

/// The least room that a read is given.
const READ_CHUNK: usize = 16 << 10;

/// Which side ended the connection, if it did not close in order.
enum Abort {
    Program,
    FarEnd,
}

impl From<io::Error> for Abort {
    fn from(_: io::Error) -> Abort {
        Abort::Program
    }
}

/// From the program to the fabric.
struct Reader<'a> {
    stream: &'a TcpStream,
    connection: &'a Rc<Connection>,
    /// Room for a header, and then the program's bytes.
    flow: Vec<u8>,
    /// The next flow is likely to be as long, and a buffer that grows is copied.
    last_length: usize,
    has_sent_close: bool,
}

impl Reader<'_> {
    fn gathered(&self) -> usize {
        self.flow.len() - HEADER_LEN
    }

    async fn run(&mut self) -> Result<(), Abort> {
        let outlet = &self.connection.outlet;
        let mut pause = outlet.pause().inspect_err(|error| outlet.report("reset a connection", error))?;
        loop {
            let has_ended = self.gather(&mut pause).await?;
            if self.gathered() > 0 {
                self.connection.room_for(self.gathered()).await;
                self.last_length = self.gathered();
                self.flow.shrink_to_fit();
                self.connection.send_data(std::mem::replace(&mut self.flow, vec![0; HEADER_LEN]));
            }
            if has_ended {
                self.connection.send_in_order(Kind::Close);
                self.has_sent_close = true;
                return Ok(());
            }
        }
    }

    fn read_at_most(&mut self, most: usize) -> io::Result<usize> {
        if self.flow.len() == self.flow.capacity() {
            self.flow.reserve_exact(most.min(READ_CHUNK.max(self.last_length).max(3 * self.gathered())));
        }
        let room = most.min(self.flow.capacity() - self.flow.len());
        let length = self.stream.try_read_buf(&mut (&mut self.flow).limit(room))?;
        self.connection.outlet.note_read(length);
        if length < room {
            // The socket is empty. Telling tokio so spares the call that would find it out.
            let _ = self.stream.try_io(Interest::READABLE, || Err::<(), _>(ErrorKind::WouldBlock.into()));
        }
        Ok(length)
    }

    /// Reads one flow's bytes. Returns whether the program has closed its side.
    async fn gather(&mut self, pause: &mut Pause<'_>) -> io::Result<bool> {
        let largest = self.connection.outlet.largest_data();
        pause.begin_flow();
        while self.gathered() < largest {
            tokio::select! {
                biased;
                readable = self.stream.readable() => readable?,
                paused = pause.wait(), if self.gathered() > 0 => return paused.map(|()| false),
            }
            match self.read_at_most(largest - self.gathered()) {
                Ok(0) => return Ok(true),
                Err(error) if error.kind() != ErrorKind::WouldBlock => return Err(error),
                _ => {}
            }
        }
        Ok(false)
    }

    /// What the program wrote before its reset still goes first. The socket's buffer bounds that.
    fn send_reset(mut self) {
        if !self.has_sent_close {
            let _ = (&*SockRef::from(self.stream)).read_to_end(&mut self.flow);
            for data in self.flow[HEADER_LEN..].chunks(self.connection.outlet.largest_data()) {
                self.connection.send_data([&[0; HEADER_LEN], data].concat());
            }
        }
        self.connection.send_in_order(Kind::Reset);
    }
}

async fn write_all(stream: &Rc<TcpStream>, mut bytes: &[u8], outlet: &Outlet) -> io::Result<()> {
    while !bytes.is_empty() {
        stream.writable().await?;
        match stream.try_write(bytes) {
            Ok(length) => {
                outlet.note_write(stream);
                bytes = &bytes[length..];
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

/// From the fabric to the program.
async fn write_flows(stream: &Rc<TcpStream>, connection: &Rc<Connection>) -> Result<(), Abort> {
    loop {
        let (segment, _reservation) = connection.receive().await;
        match segment.kind {
            Kind::Data => {
                write_all(stream, &segment.data, &connection.outlet).await?;
                connection.acknowledge(segment.data.len());
            }
            Kind::Close => {
                connection.outlet.note_write(stream);
                return Ok(SockRef::from(&**stream).shutdown(Shutdown::Write)?);
            }
            _ => return Err(Abort::FarEnd),
        }
    }
}

/// Dropping the stream resets it, unless both sides have closed in order.
pub async fn relay(stream: TcpStream, connection: &Rc<Connection>) {
    let stream = Rc::new(stream);
    let mut reader = Reader {
        stream: &stream,
        connection,
        flow: vec![0; HEADER_LEN],
        last_length: 0,
        has_sent_close: false,
    };
    let outcome = tokio::select! {
        biased;
        outcome = async { tokio::try_join!(biased; reader.run(), write_flows(&stream, connection)) } => outcome,
        () = connection.broken() => Err(Abort::FarEnd),
        // A reset while we neither read nor write.
        _ = stream.ready(Interest::ERROR) => Err(Abort::Program),
    };
    match outcome {
        Ok(_) => return drop(SockRef::from(&*stream).set_linger(None)),
        Err(Abort::Program) => reader.send_reset(),
        Err(Abort::FarEnd) => {}
    }
    connection.outlet.note_reset(&stream);
}
