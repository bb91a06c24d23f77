//! The memory that all programs share with us: a vDSO, and the page with the time that it reads.
//!
//! It is a System V segment, because a process can attach that by one call and with no open file.

use super::clock::{CALENDAR_CLOCKS, CALENDAR_START, Nanos, UPTIME_CLOCKS, UPTIME_START};
use super::ptrace::{self, Event, Registers};
use nix::unistd::Pid;
use std::io;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed};

const PAGE: usize = 4096;
const SYSCALL_INSTRUCTION: i64 = 0x050f;

std::arch::global_asm!(
    include_str!("vdso.s"),
    page = const PAGE,
    uptime_clocks = const UPTIME_CLOCKS,
    calendar_clocks = const CALENDAR_CLOCKS,
);

unsafe extern "C" {
    static slotnet_vdso: u8;
    static slotnet_vdso_detour: u8;
    static slotnet_vdso_end: u8;
}

#[repr(C)]
struct Page {
    uptime: AtomicU64,
    calendar: AtomicU64,
    reads_left: AtomicI64,
}

pub struct Vdso {
    segment: i32,
    page: &'static Page,
}

impl Vdso {
    /// The segment stays attached until the process ends, and goes with the last process that has it.
    pub fn new() -> io::Result<Vdso> {
        // SAFETY: the new segment has two zeroed pages and is never detached. The image is shorter than one page, as
        // its two labels are in one section of that assembly. Programs write to `Page` too, so its fields are atomic.
        unsafe {
            let segment = nix::Error::result(libc::shmget(libc::IPC_PRIVATE, 2 * PAGE, 0o777))?;
            let start = libc::shmat(segment, std::ptr::null(), 0).cast::<u8>();
            let attached = nix::Error::result(start as isize);
            libc::shmctl(segment, libc::IPC_RMID, std::ptr::null_mut());
            attached?;
            let (image, end) = (&raw const slotnet_vdso, &raw const slotnet_vdso_end);
            std::ptr::copy_nonoverlapping(image, start, end as usize - image as usize);
            Ok(Vdso { segment, page: &*start.add(PAGE).cast() })
        }
    }

    pub fn set_time(&self, now: Nanos) {
        self.page.uptime.store(UPTIME_START + now, Relaxed);
        self.page.calendar.store(CALENDAR_START + now, Relaxed);
    }

    pub fn allow_reads(&self, count: i64) {
        self.page.reads_left.store(count, Relaxed);
    }

    /// Returns whether so many were left.
    pub fn take_reads(&self, count: i64) -> bool {
        self.page.reads_left.fetch_sub(count, Relaxed) >= count
    }

    /// Gives a process that has just executed a program this vDSO, and these 16 bytes for the kernel's random ones. If
    /// it cannot attach the segment it gets no vDSO, and its clocks make real calls. Returns the address of its
    /// detour. The error is an event that came
    /// instead, as when it was killed.
    pub fn install(&self, id: Pid, random: [i64; 2]) -> Result<Option<u64>, Option<Event>> {
        until_call_stop(id)?;
        let start = ptrace::registers(id).ok_or(None)?;
        let address = self.attach(id, &start)?;
        let word = |address| ptrace::read_words(id, address).map(|[word]| word as u64).ok_or(None);
        // The stack has the count of arguments, those, the environment, and then pairs of a key and a value.
        let mut at = start.0.rsp + 8 * (word(start.0.rsp)? + 2);
        while word(at)? != 0 {
            at += 8;
        }
        for at in (at + 8..).step_by(16) {
            match word(at)? {
                libc::AT_NULL => break,
                libc::AT_RANDOM => ptrace::write_words(id, word(at + 8)?, random),
                libc::AT_SYSINFO_EHDR if address > 0 => ptrace::write_words(id, at + 8, [address]),
                libc::AT_SYSINFO_EHDR => ptrace::write_words(id, at, [libc::AT_IGNORE as i64]),
                _ => None,
            };
        }
        let detour = &raw const slotnet_vdso_detour as u64 - &raw const slotnet_vdso as u64;
        Ok((address > 0).then(|| address as u64 + detour))
    }

    /// Has the process call `shmat` in place of its first instruction, and then puts all back.
    fn attach(&self, id: Pid, start: &Registers) -> Result<i64, Option<Event>> {
        let entry = start.0.rip as nix::sys::ptrace::AddressType;
        let code = nix::sys::ptrace::read(id, entry).or(Err(None))?;
        nix::sys::ptrace::write(id, entry, code & !0xffff | SYSCALL_INSTRUCTION).or(Err(None))?;
        let mut call = *start;
        call.set_result(libc::SYS_shmat);
        for (place, value) in [self.segment, 0, libc::SHM_EXEC].into_iter().enumerate() {
            call.set_arg(place, value as u64);
        }
        ptrace::set_registers(id, &call);
        until_call_stop(id)?;
        until_call_stop(id)?;
        let address = ptrace::registers(id).ok_or(None)?.result();
        nix::sys::ptrace::write(id, entry, code).or(Err(None))?;
        ptrace::set_registers(id, start);
        Ok(address)
    }
}

/// Runs a thread until a call begins or ends. Signals that come meanwhile are sent again.
fn until_call_stop(id: Pid) -> Result<(), Option<Event>> {
    let mut signals = Vec::new();
    loop {
        ptrace::resume_within_call(id);
        match ptrace::wait_for_thread(id).ok_or(None)? {
            Event::CallEnds => break,
            ended @ Event::Ended(_) => return Err(Some(ended)),
            Event::Signal(signal) => signals.push(signal),
            _ => {}
        }
    }
    for signal in signals.into_iter().flat_map(nix::sys::signal::Signal::try_from) {
        let _ = nix::sys::signal::kill(id, signal);
    }
    Ok(())
}
