//! A few words of memory that the agents share, for what is too frequent for a socket.
//! It holds each link's acknowledgements, the lockstep barrier, the wall clock's waits, signs of life, and the totals
//! that limits apply to. Apart from those totals, each word has one writer.

use crate::clock::Nanos;
use crate::link::Acknowledgement;
use crate::sys::SharedWords;
use slotnet::time::Time;
use slotnet::topology::{QueueId, Topology};
use std::fs::File;
use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

/// Words to a cache line. Words with different writers stand on different lines.
const LINE: usize = 8;

const ARBITER_HEARTBEAT: usize = 0;
const FRAME_BYTES: usize = 1;
const MESSAGE_BYTES: usize = 2;
const REJECTED_MESSAGES: usize = 3;
const CLOCK_WAITED: usize = 4;
const CLOCK_WAITS_ENDED: usize = 5;
const CONNECTIONS: usize = 6;
const OPEN_CONNECTIONS: usize = 7;

const DRAINED_AT: usize = 0;
const CLOCK_LIMIT: usize = 1;
const MESSAGE_PACKETS: usize = 2;
const PAUSED_PORTS: usize = 3;

const SLEEP: usize = LINE;
const ROUND: usize = SLEEP + 1;
/// Two words, for odd and even rounds: a worker may be one round ahead of a reader.
const PROPOSAL: usize = ROUND + 1;
const WORKER_WORDS: usize = 2 * LINE;

const ACKNOWLEDGED: usize = 0;
const FLOOR: usize = 1;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sleep {
    Awake,
    Asleep,
    AwaitingAcknowledgement,
}

pub struct SharedState {
    words: SharedWords,
    first_link: usize,
}

impl SharedState {
    fn first_link(topology: &Topology) -> usize {
        LINE + topology.nodes().len() * WORKER_WORDS
    }

    pub fn create(topology: &Topology) -> io::Result<File> {
        SharedWords::create(SharedState::first_link(topology) + topology.queues().len() * LINE)
    }

    pub fn map(file: &File, topology: &Topology) -> io::Result<SharedState> {
        Ok(SharedState { words: SharedWords::map(file)?, first_link: SharedState::first_link(topology) })
    }

    fn of_worker(&self, worker: usize, word: usize) -> &AtomicU64 {
        &self.words[LINE + worker * WORKER_WORDS + word]
    }

    fn of_link(&self, link: QueueId, word: usize) -> &AtomicU64 {
        &self.words[self.first_link + link.index() * LINE + word]
    }

    pub fn arbiter_heartbeat(&self) -> Nanos {
        self.words[ARBITER_HEARTBEAT].load(Relaxed)
    }

    pub fn set_arbiter_heartbeat(&self, now: Nanos) {
        self.words[ARBITER_HEARTBEAT].store(now, Relaxed);
    }

    /// Changes one worker's part of the memory for frames, and returns the total.
    pub fn move_frame_bytes(&self, from: u64, to: u64) -> u64 {
        let change = to.wrapping_sub(from);
        self.words[FRAME_BYTES].fetch_add(change, Relaxed).wrapping_add(change)
    }

    #[must_use]
    pub fn reserve_for_message(&self, bytes: u64, limit: u64) -> bool {
        self.words[MESSAGE_BYTES]
            .fetch_update(Relaxed, Relaxed, |total| Some(total + bytes).filter(|&total| total <= limit))
            .is_ok()
    }

    pub fn release_for_message(&self, bytes: u64) {
        let _ = self.words[MESSAGE_BYTES]
            .fetch_update(Relaxed, Relaxed, |total| Some(total.saturating_sub(bytes)));
    }

    pub fn message_bytes(&self) -> u64 {
        self.words[MESSAGE_BYTES].load(Relaxed)
    }

    pub fn count_opened_connection(&self) {
        self.words[CONNECTIONS].fetch_add(1, Relaxed);
        self.words[OPEN_CONNECTIONS].fetch_add(1, Relaxed);
    }

    pub fn count_ended_connection(&self) {
        self.words[OPEN_CONNECTIONS].fetch_sub(1, Relaxed);
    }

    /// The carried connections since the launch, and those of them that are open.
    pub fn connections(&self) -> (u64, u64) {
        (self.words[CONNECTIONS].load(Relaxed), self.words[OPEN_CONNECTIONS].load(Relaxed))
    }

    pub fn count_rejected_message(&self) {
        self.words[REJECTED_MESSAGES].fetch_add(1, Relaxed);
    }

    /// By any agent, since the launch.
    pub fn rejected_messages(&self) -> u64 {
        self.words[REJECTED_MESSAGES].load(Relaxed)
    }

    /// The worker has acknowledged every frame that reached it before this time. It is its sign of life too.
    pub fn drained_at(&self, worker: usize) -> Nanos {
        self.of_worker(worker, DRAINED_AT).load(Acquire)
    }

    pub fn set_drained_at(&self, worker: usize, time: Nanos) {
        self.of_worker(worker, DRAINED_AT).store(time, Release);
    }

    pub fn set_flow_of_messages(&self, worker: usize, new_packets: u64, paused_ports: u64) {
        self.of_worker(worker, MESSAGE_PACKETS).store(new_packets, Relaxed);
        self.of_worker(worker, PAUSED_PORTS).store(paused_ports, Relaxed);
    }

    /// The packets of users' messages that have reached their hosts in this epoch, without repeats.
    pub fn message_packets(&self, workers: usize) -> u64 {
        (0..workers).map(|worker| self.of_worker(worker, MESSAGE_PACKETS).load(Relaxed)).sum()
    }

    pub fn has_paused_ports(&self, workers: usize) -> bool {
        (0..workers).any(|worker| self.of_worker(worker, PAUSED_PORTS).load(Relaxed) > 0)
    }

    /// While no worker's time runs.
    pub fn reset_clock(&self, workers: usize) {
        self.words[CLOCK_WAITED].store(0, SeqCst);
        self.words[CLOCK_WAITS_ENDED].store(0, SeqCst);
        for worker in 0..workers {
            self.set_clock_limit(worker, 0);
        }
    }

    /// Also says that the worker has sent the frames of all that it has played.
    pub fn set_clock_limit(&self, worker: usize, limit: Nanos) {
        self.of_worker(worker, CLOCK_LIMIT).store(limit, Release);
    }

    pub fn lowest_clock_limit(&self, workers: usize) -> Nanos {
        let limits = (0..workers).map(|worker| self.of_worker(worker, CLOCK_LIMIT).load(Acquire));
        limits.min().unwrap_or(Nanos::MAX)
    }

    /// Raises the total of the clock's waits to `least`, and returns that total.
    pub fn wait_at_least(&self, least: Nanos) -> Nanos {
        match self.words[CLOCK_WAITED].load(Acquire) {
            waited if waited >= least => waited,
            _ => self.words[CLOCK_WAITED].fetch_max(least, SeqCst).max(least),
        }
    }

    pub fn end_clock_waits(&self) {
        self.words[CLOCK_WAITS_ENDED].store(1, SeqCst);
    }

    pub fn have_clock_waits_ended(&self) -> bool {
        self.words[CLOCK_WAITS_ENDED].load(Acquire) != 0
    }

    /// A sleeper announces itself and then looks for news; a waker posts news and then looks for sleepers.
    /// With a fence between on both sides, one of them always sees the other.
    pub fn sleep(&self, worker: usize) -> Sleep {
        [Sleep::Awake, Sleep::Asleep, Sleep::AwaitingAcknowledgement]
            [self.of_worker(worker, SLEEP).load(SeqCst) as usize]
    }

    pub fn set_sleep(&self, worker: usize, sleep: Sleep) {
        self.of_worker(worker, SLEEP).store(sleep as u64, SeqCst);
        std::sync::atomic::fence(SeqCst);
    }

    pub fn round(&self, worker: usize) -> u64 {
        self.of_worker(worker, ROUND).load(SeqCst)
    }

    /// Valid once the worker has reached `round`.
    pub fn proposal(&self, worker: usize, round: u64) -> Time {
        Time::from_ticks(self.of_worker(worker, PROPOSAL + (round % 2) as usize).load(Relaxed))
    }

    pub fn propose(&self, worker: usize, round: u64, time: Time) {
        self.of_worker(worker, PROPOSAL + (round % 2) as usize).store(time.ticks(), Relaxed);
        self.of_worker(worker, ROUND).store(round, SeqCst);
    }

    pub fn acknowledgement(&self, link: QueueId) -> Acknowledgement {
        let word = self.of_link(link, ACKNOWLEDGED).load(Acquire);
        Acknowledgement { expected: word as u32, beyond: (word >> 32) as u32 }
    }

    pub fn acknowledge(&self, link: QueueId, Acknowledgement { expected, beyond }: Acknowledgement) {
        self.of_link(link, ACKNOWLEDGED).store(u64::from(beyond) << 32 | u64::from(expected), Release);
    }

    /// The link's sender has given up every frame numbered below this.
    pub fn floor(&self, link: QueueId) -> u32 {
        self.of_link(link, FLOOR).load(Acquire) as u32
    }

    pub fn set_floor(&self, link: QueueId, floor: u32) {
        self.of_link(link, FLOOR).store(floor.into(), Release);
    }
}
