//! A run's programs: it starts them, joins the supervisor to the proxy, and sees when they have ended or are stuck.

mod owners;
mod running;
mod start;

pub use running::supervise;
pub use start::become_program;
