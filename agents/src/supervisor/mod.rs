//! Runs unmodified programs on a virtual clock. Time moves only when all their threads are blocked.
//!
//! The real kernel keeps the sockets, files and threads. A seccomp filter stops a thread only at the calls of
//! `calls.rs`, and ptrace answers or rewrites those. Most reads of a clock stop nothing, as a vDSO of ours answers them.

mod agenda;
mod calls;
mod clock;
#[allow(unsafe_code)]
mod filter;
mod idle;
#[allow(unsafe_code)]
mod ptrace;
mod socket_timeouts;
mod state;
mod stops;
mod thread;
mod timers;
#[allow(unsafe_code)]
mod vdso;
mod waits;

pub use clock::Nanos;
pub use filter::confine;
pub use idle::Unsettled;
pub use state::Supervisor;
