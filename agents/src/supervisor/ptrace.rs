//! The kernel's side of tracing. `nix` has no real-time signals, which glibc's threads and timers use.
//!
//! A thread may be killed at any moment. Its exit is then the next event, so a call that fails needs no other answer.

use nix::sys::uio::{RemoteIoVec, process_vm_readv, process_vm_writev};
use nix::unistd::Pid;
use std::io::{self, IoSlice, IoSliceMut};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};

/// Why a thread has stopped.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Event {
    /// With its status, or 128 plus the signal that ended it.
    Ended(i32),
    CallBegins,
    CallEnds,
    Spawned {
        is_vfork: bool,
    },
    VforkDone,
    Executed,
    /// It is new, or we have interrupted it.
    Interrupted,
    /// By job control.
    Suspended,
    Signal(i32),
}

/// Makes the call start again after a signal, unless that has a handler.
pub const RESTART_UNLESS_HANDLED: i64 = -514;

#[derive(Clone, Copy)]
pub struct Registers(pub libc::user_regs_struct);

impl Registers {
    pub fn call(&self) -> i64 {
        self.0.orig_rax as i64
    }

    pub fn set_call(&mut self, number: i64) {
        self.0.orig_rax = number as u64;
    }

    pub fn args(&self) -> [u64; 6] {
        let libc::user_regs_struct { rdi, rsi, rdx, r10, r8, r9, .. } = self.0;
        [rdi, rsi, rdx, r10, r8, r9]
    }

    pub fn set_arg(&mut self, place: usize, value: u64) {
        let libc::user_regs_struct { rdi, rsi, rdx, r10, r8, r9, .. } = &mut self.0;
        *[rdi, rsi, rdx, r10, r8, r9][place] = value;
    }

    pub fn result(&self) -> i64 {
        self.0.rax as i64
    }

    pub fn set_result(&mut self, result: i64) {
        self.0.rax = result as u64;
    }

    /// By a signal, or by [`interrupt`]. The kernel's own codes for a restart are 512 to 516.
    pub fn was_interrupted(&self) -> bool {
        self.result() == -i64::from(libc::EINTR) || (-516..=-512).contains(&self.result())
    }
}

fn request(request: libc::c_uint, id: Pid, address: usize, data: usize) -> io::Result<()> {
    // SAFETY: `data` is a number, or points to a live value of the type that the request reads or writes.
    let result = unsafe { libc::ptrace(request as _, id.as_raw(), address, data) };
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// Follows a process and all that it starts. They are killed if we die.
pub fn seize(id: Pid) -> io::Result<()> {
    let children = libc::PTRACE_O_TRACECLONE | libc::PTRACE_O_TRACEFORK | libc::PTRACE_O_TRACEVFORK;
    let events = libc::PTRACE_O_TRACEVFORKDONE | libc::PTRACE_O_TRACEEXEC | libc::PTRACE_O_TRACESECCOMP;
    request(
        libc::PTRACE_SEIZE as _,
        id,
        0,
        (children | events | libc::PTRACE_O_TRACESYSGOOD | libc::PTRACE_O_EXITKILL) as usize,
    )
}

pub fn resume(id: Pid, signal: i32) {
    let _ = request(libc::PTRACE_CONT as _, id, 0, signal as usize);
}

/// It stops again when its call begins or ends.
pub fn resume_within_call(id: Pid) {
    let _ = request(libc::PTRACE_SYSCALL as _, id, 0, 0);
}

/// Leaves it suspended until a `SIGCONT`.
pub fn listen(id: Pid) {
    let _ = request(libc::PTRACE_LISTEN as _, id, 0, 0);
}

pub fn interrupt(id: Pid) {
    let _ = request(libc::PTRACE_INTERRUPT as _, id, 0, 0);
}

pub fn registers(id: Pid) -> Option<Registers> {
    nix::sys::ptrace::getregs(id).ok().map(Registers)
}

pub fn set_registers(id: Pid, registers: &Registers) {
    let _ = nix::sys::ptrace::setregs(id, registers.0);
}

/// The new thread, or after an `exec` the id that the thread had before.
pub fn other_thread(id: Pid) -> Option<Pid> {
    nix::sys::ptrace::getevent(id).ok().map(|other| Pid::from_raw(other as i32))
}

/// Whether the processor raised the signal that the thread is stopped for, and no program sent it.
pub fn is_fault(id: Pid) -> bool {
    nix::sys::ptrace::getsiginfo(id).is_ok_and(|signal| signal.si_code == libc::SI_KERNEL)
}

fn event(status: i32) -> Event {
    if libc::WIFEXITED(status) {
        return Event::Ended(libc::WEXITSTATUS(status));
    }
    if libc::WIFSIGNALED(status) {
        return Event::Ended(128 + libc::WTERMSIG(status));
    }
    match (status >> 16, libc::WSTOPSIG(status)) {
        (0, signal) if signal == libc::SIGTRAP | 0x80 => Event::CallEnds,
        (0, signal) => Event::Signal(signal),
        (libc::PTRACE_EVENT_SECCOMP, _) => Event::CallBegins,
        (libc::PTRACE_EVENT_EXEC, _) => Event::Executed,
        (libc::PTRACE_EVENT_VFORK_DONE, _) => Event::VforkDone,
        (libc::PTRACE_EVENT_STOP, libc::SIGTRAP) => Event::Interrupted,
        (libc::PTRACE_EVENT_STOP, _) => Event::Suspended,
        (kind, _) => Event::Spawned { is_vfork: kind == libc::PTRACE_EVENT_VFORK },
    }
}

fn wait_for(id: i32, flags: i32) -> Option<(Pid, Event)> {
    let mut status = 0;
    loop {
        // SAFETY: `status` outlives the call.
        match unsafe { libc::waitpid(id, &mut status, flags | libc::__WALL) } {
            -1 if io::Error::last_os_error().kind() == io::ErrorKind::Interrupted => {}
            found => return (found > 0).then(|| (Pid::from_raw(found), event(status))),
        }
    }
}

/// Of any thread, without waiting.
pub fn poll_event() -> Option<(Pid, Event)> {
    wait_for(-1, libc::WNOHANG)
}

pub fn wait_for_any() -> Option<(Pid, Event)> {
    wait_for(-1, 0)
}

pub fn wait_for_thread(id: Pid) -> Option<Event> {
    wait_for(id.as_raw(), 0).map(|(_, event)| event)
}

pub fn read_bytes(id: Pid, address: u64, bytes: &mut [u8]) -> Option<()> {
    let remote = [RemoteIoVec { base: address as usize, len: bytes.len() }];
    (process_vm_readv(id, &mut [IoSliceMut::new(bytes)], &remote) == Ok(remote[0].len)).then_some(())
}

pub fn write_bytes(id: Pid, address: u64, bytes: &[u8]) -> Option<()> {
    let remote = [RemoteIoVec { base: address as usize, len: bytes.len() }];
    (process_vm_writev(id, &[IoSlice::new(bytes)], &remote) == Ok(bytes.len())).then_some(())
}

pub fn read_words<const N: usize>(id: Pid, address: u64) -> Option<[i64; N]> {
    let mut words = [[0; 8]; N];
    read_bytes(id, address, words.as_flattened_mut())?;
    Some(words.map(i64::from_ne_bytes))
}

pub fn write_words<const N: usize>(id: Pid, address: u64, words: [i64; N]) -> Option<()> {
    write_bytes(id, address, words.map(i64::to_ne_bytes).as_flattened())
}

/// Our own descriptor for a file that a process has open.
pub fn borrow_file(process: Pid, descriptor: i32) -> Option<OwnedFd> {
    let own = |number: i64| {
        // SAFETY: the kernel has just made this descriptor, so nothing else owns it.
        (number >= 0).then(|| unsafe { OwnedFd::from_raw_fd(number as i32) })
    };
    // SAFETY: the call takes only numbers.
    let handle = own(unsafe { libc::syscall(libc::SYS_pidfd_open, process.as_raw(), 0) })?;
    // SAFETY: so does this one.
    own(unsafe { libc::syscall(libc::SYS_pidfd_getfd, handle.as_raw_fd(), descriptor, 0) })
}

/// Sends a signal as a POSIX timer does, with its id and its value, to a process or to one of its threads.
pub fn signal_from_timer(process: Pid, thread: Option<Pid>, signal: i32, timer: i32, value: i64) {
    let mut info = [0i32; 32];
    (info[0], info[2], info[4]) = (signal, libc::SI_TIMER, timer);
    (info[6], info[7]) = (value as i32, (value >> 32) as i32);
    // SAFETY: `info` has the size and the layout of a `siginfo_t`, and outlives the call.
    unsafe {
        match thread {
            Some(thread) => libc::syscall(
                libc::SYS_rt_tgsigqueueinfo,
                process.as_raw(),
                thread.as_raw(),
                signal,
                info.as_ptr(),
            ),
            None => libc::syscall(libc::SYS_rt_sigqueueinfo, process.as_raw(), signal, info.as_ptr()),
        }
    };
}
