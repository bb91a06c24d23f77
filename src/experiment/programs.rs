//! Users' programs as a run sees them: a source of flows that reacts to finishes and to time. The processes and their
//! sockets are in another crate.

pub use crate::config::Program;
use crate::error::Result;
use crate::time::Time;
use crate::topology::NodeId;

/// What a program wrote, and is to travel as one flow.
#[derive(Debug)]
pub struct Message {
    /// Comes back with its delivery.
    pub token: u64,
    /// Its place among the experiment's programs.
    pub program: usize,
    pub source: NodeId,
    pub destination: NodeId,
    /// The client's host, and that host's count of its connections. `None` for a datagram.
    pub connection: Option<(NodeId, u64)>,
    pub bytes: Vec<u8>,
}

/// A message whose flow has ended.
#[derive(Debug)]
pub struct Delivery {
    pub token: u64,
    /// As the receiver got them. `None` if the flow failed.
    pub bytes: Option<Vec<u8>>,
}

/// How a program came out.
#[derive(Debug)]
pub struct Outcome {
    /// Its exit status, or 128 plus the signal that ended it. `None` if the run ended it, or it never started.
    pub status: Option<i32>,
    pub ended: Option<Time>,
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
}

pub trait Programs {
    /// The earliest start or timeout. It is zero until the first [`Programs::run`].
    fn next_deadline(&self) -> Time;

    /// Moves the programs' clock to `now`, which is no later than their deadline, and hands over what has arrived then.
    /// Returns once all are blocked, with what they wrote. The error names a program that failed, or a deadlock.
    fn run(&mut self, now: Time, deliveries: Vec<Delivery>) -> Result<Vec<Message>>;

    /// Every program has ended, and the servers have been ended. Nothing more is written.
    fn have_ended(&self) -> bool;

    /// Ends whatever still runs. Gives each program's outcome, in the experiment's order, and the warnings.
    fn finish(&mut self) -> (Vec<Outcome>, Vec<String>);
}
