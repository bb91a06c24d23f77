//! The supervisor as its driver sees it.

use super::agenda::{Agenda, Due};
use super::calls;
use super::clock::Nanos;
use super::ptrace::{self, Event};
use super::socket_timeouts::SocketTimeouts;
use super::thread::{Activity, Thread};
use super::timers::Timers;
use super::vdso::Vdso;
use nix::sched::{CpuSet, sched_getcpu, sched_setaffinity};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use rustc_hash::FxHashMap;
use slotnet::error::{Context, Result};
use slotnet::seed::{self, Purpose, Random};
use std::collections::{BTreeMap, BTreeSet};

/// The reads of a clock that are free at one instant. A thread that makes more is taken to wait for time to pass.
pub(super) const FREE_READS: i64 = 10_000;

pub struct Supervisor {
    pub(super) now: Nanos,
    pub(super) measures_cpu: bool,
    pub(super) vdso: Vdso,
    pub(super) threads: BTreeMap<Pid, Thread>,
    /// The first events of new threads whose parents have yet to tell of them.
    pub(super) unclaimed: FxHashMap<Pid, Event>,
    pub(super) agenda: Agenda,
    pub(super) timers: Timers,
    pub(super) socket_timeouts: SocketTimeouts,
    /// Each program's first process, and its random numbers.
    pub(super) programs: FxHashMap<usize, (Pid, Random)>,
    /// The processor's nominal cycles in a nanosecond, at which `rdtsc` counts.
    pub(super) cycles_per_ns: f64,
    /// How many more waits sleep and do not yield, because other work wants the core.
    pub(super) contended_waits: u32,
    seed: u64,
    /// The programs whose first processes have ended, each with its status. The driver empties it.
    pub ended: Vec<(usize, i32)>,
    /// What programs have used that cannot be virtual.
    pub warnings: BTreeSet<(usize, &'static str)>,
}

fn cycles_per_ns() -> Option<f64> {
    let text = std::fs::read_to_string("/proc/cpuinfo").ok()?;
    let line = text.lines().find(|line| line.starts_with("cpu MHz"))?;
    // To the nearest 100 MHz, as the figure wavers.
    Some((line.split(':').nth(1)?.trim().parse::<f64>().ok()? / 100.0).round() / 10.0)
}

impl Supervisor {
    pub fn new(seed: u64, measures_cpu: bool) -> Result<Supervisor> {
        let mut supervisor = Supervisor {
            now: 0,
            measures_cpu,
            vdso: Vdso::new().or_fail("cannot make the shared memory for the programs' clock")?,
            threads: BTreeMap::new(),
            unclaimed: FxHashMap::default(),
            agenda: Agenda::default(),
            timers: Timers::default(),
            socket_timeouts: SocketTimeouts::default(),
            programs: FxHashMap::default(),
            cycles_per_ns: cycles_per_ns().unwrap_or(1.0),
            contended_waits: 0,
            seed,
            ended: Vec::new(),
            warnings: BTreeSet::new(),
        };
        supervisor.set_time(0);
        Ok(supervisor)
    }

    /// Keeps this thread, and the processes that it starts from now on, to the core that it is on. They take turns
    /// anyway, and waking a thread on another core costs more than a whole stop.
    pub fn share_one_core(&self) {
        let mut core = CpuSet::new();
        if sched_getcpu().and_then(|own| core.set(own)).is_ok() {
            let _ = sched_setaffinity(Pid::from_raw(0), &core);
        }
        // A wait of some microseconds would otherwise take fifty.
        let _ = nix::sys::prctl::set_timerslack(1);
    }

    /// Takes over a child of this thread, which is then to call [`confine`](super::confine) and execute the program.
    pub fn adopt(&mut self, process: u32, program: usize) -> Result<()> {
        let id = Pid::from_raw(process as i32);
        ptrace::seize(id).or_fail("cannot trace a child; allow ptrace, and run slotnet under no debugger")?;
        self.threads.insert(id, Thread::open(id, program).or_fail("cannot read /proc")?);
        self.programs.insert(program, (id, seed::stream(self.seed, Purpose::Programs, program as u64)));
        Ok(())
    }

    pub fn now(&self) -> Nanos {
        self.now
    }

    /// Only while all threads are blocked, and to no later time than the first of [`Supervisor::deadlines`].
    pub fn set_time(&mut self, now: Nanos) {
        self.now = now;
        self.vdso.set_time(now);
        self.allow_reads();
    }

    pub(super) fn allow_reads(&self) {
        self.vdso.allow_reads(if self.measures_cpu { 0 } else { FREE_READS });
    }

    /// Every timeout and timer with its program, the earliest first.
    pub fn deadlines(&self) -> impl Iterator<Item = (Nanos, usize)> {
        self.agenda.times()
    }

    pub(super) fn pop_due(&mut self) -> Option<Due> {
        self.agenda.pop_due(self.now)
    }

    /// The program and the id of each process.
    pub fn processes(&self) -> impl Iterator<Item = (usize, Pid)> {
        let leaders = self.threads.values().filter(|thread| thread.id == thread.process);
        leaders.map(|thread| (thread.program, thread.process))
    }

    /// Whether the time that one of its threads has computed is still passing.
    pub fn is_computing(&self, program: usize) -> bool {
        let is_held =
            |thread: &Thread| thread.program == program && matches!(thread.activity, Activity::Held(_));
        self.measures_cpu && self.threads.values().any(is_held)
    }

    pub fn signal_all(&self, signal: Signal) {
        for (_, process) in self.processes() {
            let _ = kill(process, signal);
        }
    }

    /// What a program's threads wait for, in words.
    pub fn waits_of(&self, program: usize) -> BTreeSet<String> {
        let threads = self.threads.values().filter(|thread| thread.program == program);
        let wait = |thread: &Thread| {
            Some(format!("{} waits for {}", thread.name(), calls::awaited(thread.call?.number)))
        };
        threads.filter_map(wait).collect()
    }

    /// Returns once nothing of any program is left.
    pub fn kill_all(&mut self) {
        self.signal_all(Signal::SIGKILL);
        for (id, event) in std::mem::take(&mut self.unclaimed) {
            if !matches!(event, Event::Ended(_)) {
                let _ = kill(id, Signal::SIGKILL);
            }
        }
        while !self.threads.is_empty()
            && let Some((id, event)) = ptrace::wait_for_any()
        {
            match event {
                Event::Ended(_) => _ = self.threads.remove(&id),
                // It was started just before.
                _ => _ = kill(id, Signal::SIGKILL),
            }
        }
        self.agenda = Agenda::default();
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        self.kill_all();
    }
}
