//! The programs of one run, from their start to their end.

use super::owners;
use super::start::{Output, start};
use crate::console::StopCondition;
use crate::fabric::privileges;
use nix::sched::{CloneFlags, unshare};
use nix::sys::signal::Signal;
use slotnet::error::{Context, Result};
use slotnet::experiment::Experiment;
use slotnet::experiment::programs::{Delivery, Message, Outcome, Programs};
use slotnet::results::last_lines;
use slotnet::time::Time;
use slotnet::topology::NodeId;
use slotnet::units::show_seconds;
use slotnet::{Error, fail};
use slotnet_agents::proxy::SteppedProxy;
use slotnet_agents::supervisor::{Nanos, Supervisor, Unsettled};
use std::collections::HashMap;
use std::time::Duration;

const SECOND: Nanos = 1_000_000_000;
/// The computing that programs may do at one instant, unless the user has given a `--timeout`.
const PATIENCE: Duration = Duration::from_secs(15);
/// For a server that neither listens nor stops having timeouts.
const LONGEST_SERVER_START: Nanos = 10 * SECOND;
/// A server that has been asked to end gets so many of its timeouts, within so long, to write its last words.
const FAREWELL: (u32, Nanos) = (1000, 2 * SECOND);
/// Servers' timers may tick for ever beside programs that are stuck. So many, over so long, with nothing sent, say so.
const IDLE_TICKS: (u32, Nanos) = (20_000, 600 * SECOND);
const LAST_WORDS: (u64, usize) = (2000, 5);

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Unstarted,
    Running,
    Ended { status: i32, at: Time },
}

struct Running {
    experiment: Experiment,
    // Dropped in this order, so that no program sees its sockets fail.
    supervisor: Supervisor,
    proxy: SteppedProxy,
    stop: StopCondition,
    programs: Vec<(Stage, Output)>,
    now: Time,
    /// When all servers waited. The other programs' starts count from then.
    ready_at: Option<Nanos>,
    has_ended: bool,
    in_flight: u64,
    /// Since when only servers' timers have run, and how many.
    idle: (Nanos, u32),
    /// By host and port, where a host has several programs.
    owners: HashMap<(NodeId, u16), usize>,
}

/// `None` if the experiment has no programs. For an ordinary user, the process must have no other thread yet.
pub fn supervise(experiment: &Experiment, stop: &StopCondition) -> Result<Option<Box<dyn Programs>>> {
    if experiment.programs.is_empty() {
        return Ok(None);
    }
    privileges::acquire()?;
    privileges::raise_file_limit()?;
    // The proxy visits the hosts' namespaces, and an ordinary user may not return to the machine's.
    unshare(CloneFlags::CLONE_NEWNET)
        .or_fail(format_args!("cannot make a namespace; {}", privileges::namespace_fix()))?;
    let mut hosts: Vec<_> = experiment.programs.iter().map(|program| program.host).collect();
    hosts.sort_unstable();
    hosts.dedup();
    let programs = experiment.programs.iter().map(|_| Ok((Stage::Unstarted, Output::new()?)));
    Ok(Some(Box::new(Running {
        supervisor: Supervisor::new(experiment.seed, experiment.measures_cpu)?,
        proxy: SteppedProxy::new(&experiment.network, &hosts)?,
        experiment: experiment.clone(),
        stop: stop.clone(),
        programs: programs.collect::<Result<_>>()?,
        now: Time::ZERO,
        ready_at: None,
        has_ended: false,
        in_flight: 0,
        idle: (0, 0),
        owners: HashMap::new(),
    })))
}

impl Running {
    fn nanos(&self, time: Time) -> Nanos {
        (self.experiment.network.seconds(time) * 1e9).round() as Nanos
    }

    fn time(&self, nanos: Nanos) -> Time {
        let time = self.experiment.network.time_of_seconds(nanos as f64 / 1e9);
        if time < Time::LAST_ARRIVAL { time } else { Time::NEVER }
    }

    fn is_server(&self, place: usize) -> bool {
        self.experiment.programs[place].is_server
    }

    fn name(&self, place: usize) -> &str {
        &self.experiment.programs[place].name
    }

    /// The programs that have yet to start and know when, each with that time.
    fn starts(&self) -> impl Iterator<Item = (Nanos, usize)> {
        let unstarted = (0..self.programs.len()).filter(|&place| self.programs[place].0 == Stage::Unstarted);
        unstarted.filter_map(|place| {
            let from = if self.is_server(place) { Some(0) } else { self.ready_at };
            Some((from? + self.nanos(self.experiment.programs[place].start), place))
        })
    }

    fn next_nanos(&self) -> Option<Nanos> {
        self.starts().chain(self.supervisor.deadlines().next()).map(|(at, _)| at).min()
    }

    /// A server that is told to start later is not waited for.
    fn are_servers_ready(&self) -> bool {
        let is_ready = |place| {
            let mut processes = self.supervisor.processes().filter(|&(program, _)| program == place);
            self.supervisor.deadlines().all(|(_, program)| program != place)
                || !self.supervisor.is_computing(place)
                    && processes.any(|(_, process)| owners::is_listening(process))
        };
        let are_due = self.starts().any(|(at, _)| at == 0);
        !are_due && (self.supervisor.now() >= LONGEST_SERVER_START || (0..self.programs.len()).all(is_ready))
    }

    /// Until every thread is blocked, and nothing that they wrote is left to read.
    fn settle(&mut self) -> Result<()> {
        let patience = if self.stop.timeout.is_some() { Duration::MAX } else { PATIENCE };
        loop {
            let settled = self.supervisor.settle(patience, || self.stop.exhausted().is_some());
            settled.map_err(|cause| self.unsettled(cause))?;
            self.note_ends()?;
            if !self.proxy.exchange()? {
                return Ok(());
            }
        }
    }

    fn unsettled(&self, cause: Unsettled) -> Error {
        Error::Run(match cause {
            Unsettled::Stopped => self.stop.exhausted().map(|(_, reason)| reason).unwrap_or_default(),
            Unsettled::Endless(place) => format!(
                "{} is in an endless loop: it has computed for {} s without blocking or reading a clock, so emulated \
                 time cannot move; if it needs that long, give --timeout",
                self.name(place),
                PATIENCE.as_secs()
            ),
        })
    }

    fn note_ends(&mut self) -> Result<()> {
        let ended = std::mem::take(&mut self.supervisor.ended);
        for &(place, status) in &ended {
            self.programs[place].0 = Stage::Ended { status, at: self.now };
        }
        match ended.into_iter().find(|&(_, status)| status != 0) {
            Some((place, status)) => {
                fail!("{} {}{}", self.name(place), ending(status), self.last_words(place))
            }
            None => Ok(()),
        }
    }

    fn last_words(&self, place: usize) -> String {
        let [stdout, stderr] = self.programs[place].1.read(LAST_WORDS.0);
        let output = if stderr.trim_ascii().is_empty() { stdout } else { stderr };
        let last = last_lines(&output, LAST_WORDS.1).join(" | ");
        if last.is_empty() { ", and printed nothing".into() } else { format!("; its last words: {last}") }
    }

    /// One thing at a time, each until all are blocked again, so that the order does not depend on the kernel.
    fn let_happen(&mut self) -> Result<()> {
        loop {
            if self.ready_at.is_none() && self.are_servers_ready() {
                self.ready_at = Some(self.supervisor.now());
            }
            let due = self.starts().find(|&(at, _)| at <= self.supervisor.now());
            if let Some((_, place)) = due {
                self.supervisor.share_one_core();
                let namespace = self.proxy.namespace(self.experiment.programs[place].host);
                start(&self.experiment, place, namespace, &self.programs[place].1, &mut self.supervisor)?;
                self.programs[place].0 = Stage::Running;
            } else if !self.supervisor.wake_next() {
                return Ok(());
            }
            self.settle()?;
        }
    }

    fn owner(&mut self, host: NodeId, port: u16) -> usize {
        let programs = &self.experiment.programs;
        let mut here = (0..programs.len()).filter(|&place| programs[place].host == host);
        match (here.next(), here.next()) {
            (Some(first), Some(_)) => *self.owners.entry((host, port)).or_insert_with(|| {
                let mut processes =
                    self.supervisor.processes().filter(|&(place, _)| programs[place].host == host);
                processes
                    .find(|&(_, process)| owners::has_port(process, port))
                    .map_or(first, |(place, _)| place)
            }),
            // A host without one refuses a connection, which counts for the first program.
            (only, _) => only.unwrap_or(0),
        }
    }

    /// Asks the servers to end, and then ends all. The time that they take is no part of the run.
    fn end_all(&mut self) {
        if std::mem::replace(&mut self.has_ended, true) {
            return;
        }
        self.supervisor.signal_all(Signal::SIGTERM);
        let until = self.supervisor.now() + FAREWELL.1;
        for _ in 0..FAREWELL.0 {
            let has_settled = self.supervisor.settle(Duration::from_millis(500), || false).is_ok();
            let next = self.supervisor.deadlines().next().filter(|&(at, _)| has_settled && at <= until);
            let Some((at, _)) = next else { break };
            self.supervisor.set_time(at.max(self.supervisor.now()));
            self.supervisor.wake_next();
        }
        self.supervisor.kill_all();
    }

    fn check_deadlock(&mut self) -> Result<()> {
        let (now, is_in_range) =
            (self.supervisor.now(), |&(at, _): &(Nanos, usize)| self.time(at) < Time::NEVER);
        let may_go_on = self.in_flight > 0
            || self.starts().next().is_some()
            || self.supervisor.deadlines().take_while(is_in_range).any(|(_, place)| !self.is_server(place));
        self.idle = if may_go_on { (now, 0) } else { (self.idle.0, self.idle.1 + 1) };
        let has_idled =
            self.idle.1 >= IDLE_TICKS.0 && now - self.idle.0 >= IDLE_TICKS.1 && self.stop.timeout.is_none();
        let timeouts = match self.next_deadline() {
            Time::NEVER if !may_go_on => "and no timeout".into(),
            _ if has_idled => {
                format!("and for {} only servers' timers", show_seconds((now - self.idle.0) as f64 / 1e9))
            }
            _ => return Ok(()),
        };
        let waits = (0..self.programs.len()).flat_map(|place| {
            let name = self.name(place);
            self.supervisor.waits_of(place).into_iter().map(move |wait| format!("in {name}, {wait}"))
        });
        let (since, waits) = (show_seconds(self.idle.0 as f64 / 1e9), waits.collect::<Vec<_>>().join("; "));
        fail!("deadlock: all programs are blocked since {since}, with nothing in flight {timeouts}: {waits}")
    }
}

fn ending(status: i32) -> String {
    match Signal::try_from(status - 128) {
        Ok(Signal::SIGSYS) => "was ended by SIGSYS, as a program of 32 bits is".into(),
        Ok(signal) => format!("was ended by {signal}"),
        Err(_) => format!("failed with status {status}"),
    }
}

impl Programs for Running {
    fn next_deadline(&self) -> Time {
        match self.next_nanos() {
            _ if self.has_ended => Time::NEVER,
            // With no server, the programs' starts are known once they have been run.
            _ if self.programs.iter().all(|(stage, _)| *stage == Stage::Unstarted)
                && self.ready_at.is_none() =>
            {
                self.now
            }
            next => next.map_or(Time::NEVER, |at| self.time(at)),
        }
    }

    fn run(&mut self, now: Time, deliveries: Vec<Delivery>) -> Result<Vec<Message>> {
        if self.has_ended {
            return Ok(Vec::new());
        }
        self.now = now;
        let nanos = self.nanos(now).min(self.next_nanos().unwrap_or(Nanos::MAX));
        self.supervisor.set_time(nanos.max(self.supervisor.now()));
        if !deliveries.is_empty() {
            self.in_flight -= deliveries.len() as u64;
            self.idle = (self.supervisor.now(), 0);
            for delivery in deliveries {
                self.proxy.deliver(delivery);
            }
            if self.proxy.exchange()? {
                self.settle()?;
            }
        }
        self.let_happen()?;
        // On slow links a tick may be longer than a nanosecond.
        while let Some(at) = self.next_nanos().filter(|&at| self.time(at) <= now) {
            self.supervisor.set_time(at);
            self.let_happen()?;
        }
        let mut messages = Vec::new();
        for (message, port) in self.proxy.take_messages() {
            messages.push(Message { program: self.owner(message.source, port), ..message });
        }
        self.in_flight += messages.len() as u64;
        let has_ended =
            |place: usize| self.is_server(place) || matches!(self.programs[place].0, Stage::Ended { .. });
        if !(0..self.programs.len()).all(has_ended) {
            self.check_deadlock()?;
        } else if self.in_flight == 0 {
            // Not sooner, so that the servers get what the programs wrote last.
            self.end_all();
        }
        Ok(messages)
    }

    fn have_ended(&self) -> bool {
        self.has_ended
    }

    fn finish(&mut self) -> (Vec<Outcome>, Vec<String>) {
        self.end_all();
        let outcome = |(stage, output): &(Stage, Output)| {
            let [stdout, stderr] = output.read(u64::MAX);
            let (status, ended) = match *stage {
                Stage::Ended { status, at } => (Some(status), Some(at)),
                _ => (None, None),
            };
            Outcome { status, ended, stdout, stderr }
        };
        let warnings = self
            .supervisor
            .warnings
            .iter()
            .map(|&(place, what)| format!("{} asked for {what}", self.name(place)));
        let missed = self.proxy.overflows().ok().filter(|&count| count > 0).map(|count| {
            format!(
                "{count} datagrams were lost, or connections opened late, before they reached the fabric: programs sent \
                 more at one instant than a socket holds; raise net.core.rmem_max"
            )
        });
        (self.programs.iter().map(outcome).collect(), warnings.chain(missed).collect())
    }
}
