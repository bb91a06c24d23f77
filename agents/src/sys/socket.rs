//! Socket options that the usual crates lack.

use super::errno::check;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

/// What a stock distribution allows. Asking for just this makes every machine behave alike.
pub const SOCKET_BUFFER: usize = 208 << 10;

pub fn set_option<T>(socket: BorrowedFd, level: i32, name: i32, value: &T) -> io::Result<()> {
    let (value, length) = (std::ptr::from_ref(value).cast(), size_of::<T>() as u32);
    // SAFETY: the kernel only reads `length` bytes, which `value` has.
    check(unsafe { libc::setsockopt(socket.as_raw_fd(), level, name, value, length) }).map(drop)
}

pub fn get_counters<const N: usize>(socket: BorrowedFd, level: i32, name: i32) -> io::Result<[u32; N]> {
    let mut counters = [0; N];
    let mut length = size_of_val(&counters) as u32;
    // SAFETY: the kernel writes at most `length` bytes, and any bits are valid counters.
    check(unsafe {
        libc::getsockopt(socket.as_raw_fd(), level, name, counters.as_mut_ptr().cast(), &mut length)
    })?;
    Ok(counters)
}

/// How many datagrams a socket has dropped since it was opened, for a full buffer or a bad checksum.
pub fn datagram_drops(socket: BorrowedFd) -> io::Result<u64> {
    const DROPS: usize = libc::SK_MEMINFO_DROPS as usize;
    Ok(get_counters::<{ DROPS + 1 }>(socket, libc::SOL_SOCKET, libc::SO_MEMINFO)?[DROPS].into())
}

/// Datagrams that may not be fragmented need no id, and the kernel's ids are costly.
pub fn forbid_fragments(socket: BorrowedFd) -> io::Result<()> {
    set_option(socket, libc::IPPROTO_IP, libc::IP_MTU_DISCOVER, &libc::IP_PMTUDISC_DO)
}

/// To 64 MiB for the machine's root, and otherwise as far as `net.core.rmem_max` allows.
pub fn widen_receive_buffer(socket: BorrowedFd) -> io::Result<()> {
    let bytes: i32 = 32 << 20;
    set_option(socket, libc::SOL_SOCKET, libc::SO_RCVBUFFORCE, &bytes)
        .or_else(|_| set_option(socket, libc::SOL_SOCKET, libc::SO_RCVBUF, &bytes))
}

/// What was written to a TCP socket and has yet to reach its peer. A FIN counts as one.
pub fn unacknowledged_bytes(socket: BorrowedFd) -> io::Result<u32> {
    let mut bytes = 0u32;
    // SAFETY: this command writes one `int`.
    check(unsafe { libc::ioctl(socket.as_raw_fd(), libc::TIOCOUTQ, &mut bytes) })?;
    Ok(bytes)
}
