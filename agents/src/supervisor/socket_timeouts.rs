//! `SO_RCVTIMEO` and `SO_SNDTIMEO`. The kernel is not told of them. A thread that is found asleep on such a socket is
//! interrupted when its time has come, so reads and writes need not be stopped.

use super::calls::RECEIVE_TIMEOUTS;
use super::clock::{Fraction, Nanos};
use super::ptrace;
use super::thread::Thread;
use libc::*;
use nix::unistd::Pid;
use rustc_hash::FxHashMap;
use std::os::unix::fs::{FileTypeExt, MetadataExt};

const RECEIVING: [i64; 7] =
    [SYS_read, SYS_readv, SYS_recvfrom, SYS_recvmsg, SYS_recvmmsg, SYS_accept, SYS_accept4];
const SENDING: [i64; 7] =
    [SYS_write, SYS_writev, SYS_sendto, SYS_sendmsg, SYS_sendmmsg, SYS_sendfile, SYS_connect];
const TIMEVAL_LEN: u32 = 16;

/// By the socket's inode, and whether it is for receiving.
#[derive(Default)]
pub struct SocketTimeouts(FxHashMap<(u64, bool), Nanos>);

fn inode(id: Pid, descriptor: u64) -> Option<u64> {
    let file = std::fs::metadata(format!("/proc/{id}/fd/{}", descriptor as i32)).ok()?;
    file.file_type().is_socket().then(|| file.ino())
}

impl SocketTimeouts {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `None` leaves the call to the kernel, which refuses it.
    pub fn set(&mut self, id: Pid, [socket, _, name, value, len, _]: [u64; 6]) -> Option<i64> {
        let key = (inode(id, socket)?, RECEIVE_TIMEOUTS.contains(&u64::from(name as u32)));
        match Fraction::Microseconds.read(id, value).filter(|_| len as u32 >= TIMEVAL_LEN)? {
            0 => self.0.remove(&key),
            timeout => self.0.insert(key, timeout),
        };
        Some(0)
    }

    pub fn get(&self, id: Pid, [socket, _, name, value, len, _]: [u64; 6]) -> Option<i64> {
        let timeout =
            self.0.get(&(inode(id, socket)?, RECEIVE_TIMEOUTS.contains(&u64::from(name as u32))))?;
        let mut room = [0; 4];
        ptrace::read_bytes(id, len, &mut room).filter(|()| u32::from_ne_bytes(room) >= TIMEVAL_LEN)?;
        Fraction::Microseconds.write(id, value, *timeout)?;
        ptrace::write_bytes(id, len, &TIMEVAL_LEN.to_ne_bytes()).map(|()| 0)
    }

    /// That of the call in which a thread sleeps.
    pub fn of(&self, thread: &Thread) -> Option<Nanos> {
        let call =
            thread.call.filter(|call| RECEIVING.contains(&call.number) || SENDING.contains(&call.number))?;
        self.0.get(&(inode(thread.id, call.first_argument)?, RECEIVING.contains(&call.number))).copied()
    }
}

/// For a thread that we have interrupted.
pub fn time_out(id: Pid) {
    if let Some(mut registers) = ptrace::registers(id).filter(|registers| registers.was_interrupted()) {
        let error = if registers.call() == SYS_connect { EINPROGRESS } else { EAGAIN };
        registers.set_result((-error).into());
        ptrace::set_registers(id, &registers);
    }
}
