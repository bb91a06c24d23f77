//! A client and a server that stand in for processes, and a run of them.

use crate::outcome::Outcome;
use slotnet::config::Settings;
use slotnet::error::{Error, Result};
use slotnet::experiment::programs::{self, Delivery, Message, Programs};
use slotnet::experiment::{Experiment, Observer};
use slotnet::results::Status;
use slotnet::time::Time;
use slotnet::topology::NodeId;
use std::cell::RefCell;
use std::rc::Rc;

pub const PAIR: &str = "program = [{ host = 'h15', command = 'serve', server = true }, 'h0: /bin/ask']\n\
                        rate = '100Gbps'\nlink-delay = '1us'\n";
const SERVER: usize = 0;
const CLIENT: usize = 1;

/// The client sleeps before each request, and ends with the last response. The server echoes.
#[derive(Clone, Default)]
pub struct Script {
    pub requests: usize,
    pub bytes: usize,
    pub sleep_s: f64,
    /// The server wakes so often, and does nothing.
    pub tick_s: Option<f64>,
    /// The client fails in place of its end.
    pub fails: bool,
    /// The client ends as soon as it has written.
    pub leaves: bool,
}

impl Script {
    pub fn of(requests: usize, bytes: usize) -> Script {
        Script { requests, bytes, ..Script::default() }
    }
}

/// What the client has seen.
#[derive(Default)]
pub struct Seen {
    pub round_trips: Vec<Time>,
    pub responses: Vec<Option<Vec<u8>>>,
    pub steps: u64,
}

pub struct Fake {
    script: Script,
    hosts: [NodeId; 2],
    sleep: Time,
    tick: Time,
    next_request: Time,
    next_tick: Time,
    asked: Time,
    last_run: Option<Time>,
    end: Option<Time>,
    pub seen: Rc<RefCell<Seen>>,
}

impl Fake {
    pub fn new(experiment: &Experiment, script: Script) -> Fake {
        let time = |seconds| experiment.network.time_of_seconds(seconds);
        let (sleep, tick) = (time(script.sleep_s), script.tick_s.map_or(Time::NEVER, time));
        Fake {
            hosts: [SERVER, CLIENT].map(|program| experiment.programs[program].host),
            next_request: experiment.programs[CLIENT].start + sleep,
            next_tick: tick,
            script,
            sleep,
            tick,
            asked: Time::ZERO,
            last_run: None,
            end: None,
            seen: Rc::default(),
        }
    }

    fn message(&self, program: usize, bytes: Vec<u8>) -> Message {
        let (source, destination) = (self.hosts[program], self.hosts[1 - program]);
        let connection = Some((self.hosts[CLIENT], 0));
        Message { token: program as u64, program, source, destination, connection, bytes }
    }
}

impl Programs for Fake {
    fn next_deadline(&self) -> Time {
        self.last_run.map_or(Time::ZERO, |_| self.next_request.min(self.next_tick))
    }

    fn run(&mut self, now: Time, deliveries: Vec<Delivery>) -> Result<Vec<Message>> {
        assert!(self.last_run < Some(now) && now <= self.next_deadline() && self.end.is_none());
        self.last_run = Some(now);
        let (mut seen, mut messages) = (self.seen.borrow_mut(), Vec::new());
        for Delivery { token, bytes } in deliveries {
            match bytes {
                Some(bytes) if token == CLIENT as u64 => messages.push(self.message(SERVER, bytes)),
                bytes => {
                    seen.round_trips.push(now - self.asked);
                    seen.responses.push(bytes);
                    self.next_request = now + self.sleep;
                }
            }
        }
        if now == self.next_tick {
            self.next_tick += self.tick;
        }
        if now == self.next_request {
            let has_more = seen.responses.len() < self.script.requests;
            if has_more {
                messages.push(self.message(CLIENT, vec![7; self.script.bytes]));
                (self.asked, self.next_request) = (now, Time::NEVER);
            }
            self.end = (!has_more || self.script.leaves).then_some(now);
        }
        match self.end.is_some() && self.script.fails {
            true => Err(Error::Run("the client failed: \x1b[2J".into())),
            false => Ok(messages),
        }
    }

    fn have_ended(&self) -> bool {
        self.end.is_some()
    }

    fn finish(&mut self) -> (Vec<programs::Outcome>, Vec<String>) {
        let server = programs::Outcome { status: None, ended: None, stdout: Vec::new(), stderr: Vec::new() };
        let client = programs::Outcome {
            status: self.end.map(|_| self.script.fails.into()),
            ended: self.end,
            stdout: b"10%\r100%\r\n\x1b[31mred\n".into(),
            stderr: b"oh\xff".into(),
        };
        (vec![server, client], vec!["rdtsc is real".into()])
    }
}

struct StepCounter(Rc<RefCell<Seen>>);

impl Observer for StepCounter {
    fn progress(&mut self, _: u64) {}

    fn reason_to_stop(&mut self) -> Option<(Status, String)> {
        self.0.borrow_mut().steps += 1;
        assert!(self.0.borrow().steps < 2_000_000, "the run does not end");
        None
    }
}

pub fn settings(scenario: &str, files: &[(&str, &str)]) -> Result<Settings> {
    Settings::read(&crate::outcome::write(scenario, files).path().join("scenario.toml"))
}

pub fn resolve(scenario: &str) -> Result<Experiment> {
    Experiment::resolve(settings(scenario, &[])?)
}

pub struct Run {
    pub experiment: Experiment,
    pub outcome: Outcome,
    pub seen: Seen,
}

impl Run {
    /// `options` are lines beside [`PAIR`].
    pub fn of(options: &str, script: Script) -> Run {
        Run::of_settings(settings(&format!("{PAIR}{options}"), &[]).unwrap(), script)
    }

    pub fn of_settings(mut settings: Settings, script: Script) -> Run {
        let folder = tempfile::tempdir().unwrap();
        settings.set("out", folder.path().to_str().unwrap()).unwrap();
        let experiment = Experiment::resolve(settings).unwrap();
        let fake = Fake::new(&experiment, script);
        let seen = fake.seen.clone();
        let summary = experiment.simulate(Some(Box::new(fake)), &mut StepCounter(seen.clone())).unwrap();
        Run { experiment, outcome: Outcome { folder, summary }, seen: seen.take() }
    }

    pub fn round_trips_s(&self) -> Vec<f64> {
        self.seen.round_trips.iter().map(|&time| self.experiment.network.seconds(time)).collect()
    }
}
