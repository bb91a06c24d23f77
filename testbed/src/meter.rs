//! The meter: offers a workload to the hosts' agents, and gathers what the receivers saw.

use crate::capture::Capture;
use crate::console::{self, StopCondition};
use slotnet::error::{Context, Result};
use slotnet::experiment::{Experiment, Recorder, Schedule, StuckWatch};
use slotnet::machine::{Activity, Stall, deadlock};
use slotnet::results::{PacketCounts, Status, Summary, Totals};
use slotnet::time::Time;
use slotnet::{fail, units};
use slotnet_agents::arbiter::describe;
use slotnet_agents::clock::{self, Nanos, Watchdog};
use slotnet_agents::control::messages::{
    Counters, Epoch, FromMeter, LaunchStatus, Report, Request, ToArbiter, ToClient,
};
use slotnet_agents::control::{Channel, Folder};
use slotnet_agents::setup::{Clock, Pace, Setup};
use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// How many flows wait at the hosts ahead of their time. This bounds memory, however long the workload.
const OFFERED_AHEAD: usize = 16_384;
const WAKE_EVERY: Duration = Duration::from_millis(50);
const BEGIN_TIMEOUT: Duration = Duration::from_secs(10);
const FINAL_TIMEOUT: Duration = Duration::from_millis(1500);
/// The arbiter may outlast its control lead for this share of a run before the run says so.
const TOLERATED_OVERRUN: f64 = 0.02;

type Ending = (Status, String);

struct WorkerLink {
    /// `None` once it has closed, or given its final report.
    channel: Option<Channel>,
    has_hosts: bool,
    counters: Counters,
    stalls: Vec<Stall>,
    /// All that happened there before this time has been reported.
    played: Time,
    foreseen_until: Time,
}

struct Meter<'a> {
    experiment: &'a Experiment,
    recorder: Recorder,
    capture: Capture,
    epoch: Epoch,
    arbiter: Channel,
    arbiter_messages: u64,
    workers: Vec<WorkerLink>,
    worker_of_host: Vec<usize>,
    schedule: Schedule,
    /// The two times of the last offer.
    offered: (Time, Time),
    watch: StuckWatch,
    /// The arrival times of offered flows that lie ahead of the workers' time.
    ahead: VecDeque<Time>,
    overrun: Nanos,
    zero: Option<Nanos>,
    flow_failures: Vec<String>,
}

fn begin(
    arbiter: &mut Channel,
    experiment: &Experiment,
    capture: &Capture,
    stop: &StopCondition,
) -> Result<(Epoch, Pace)> {
    let packets_per_slot = experiment.workload.demand.packets_per_slot(&experiment.network);
    let request = Request {
        run: experiment.run_config(),
        recording: experiment.recording,
        capture: capture.request.clone(),
        stages: experiment.stages(),
        packets_per_slot,
    };
    arbiter.send(&ToArbiter::Begin(request));
    let mut has_waited = false;
    loop {
        match (arbiter.receive_within(BEGIN_TIMEOUT).or_fail("the arbiter")?, stop.exhausted()) {
            (ToClient::Began { epoch, pace }, _) => return Ok((epoch, pace)),
            (ToClient::Refused(reason) | ToClient::LaunchFailed(reason), _) | (_, Some((_, reason))) => {
                fail!("{reason}")
            }
            (ToClient::Unfit(objection), _) => slotnet::refuse!("{objection}"),
            (ToClient::Queued, _) if !std::mem::replace(&mut has_waited, true) => {
                console::note("waiting for messages in flight to arrive");
            }
            _ => {}
        }
    }
}

/// Whatever ends the run early, the flows measured until then are kept.
pub fn measure(
    folder: &Folder,
    launch: &LaunchStatus,
    experiment: &Experiment,
    mut recorder: Recorder,
    stop: &StopCondition,
) -> Result<Summary> {
    let topology = &experiment.network.topology;
    let mut setup = Setup::resolve(launch.settings.clone())?;
    setup.has_trains = launch.has_trains;
    setup.check_flow_fits(experiment.workload.demand.largest_flow)?;
    slotnet_agents::sys::set_batch_policy(setup.clock == Clock::Wall);
    let mut arbiter = Channel::connect(&folder.arbiter_socket()).or_fail("cannot reach the arbiter")?;
    let capture = Capture::new(experiment);
    let (epoch, pace) = begin(&mut arbiter, experiment, &capture, stop)?;
    tracing::info!(epoch, dilation = pace.dilation, control_lead_slots = pace.lead_slots, "measuring");
    let mut worker_of_host = vec![0; topology.hosts().len()];
    let mut workers = Vec::new();
    for (index, worker) in launch.workers.iter().enumerate() {
        let mut has_hosts = false;
        for host in worker.nodes.iter().filter(|&&node| topology.is_host(node)) {
            worker_of_host[host.index()] = index;
            has_hosts = true;
        }
        let channel = Channel::connect(&folder.worker_socket(index));
        let channel = channel.or_fail(format_args!("cannot reach {}", describe(topology, &worker.nodes)))?;
        workers.push(WorkerLink {
            channel: Some(channel),
            has_hosts,
            counters: Counters::default(),
            stalls: Vec::new(),
            played: Time::ZERO,
            foreseen_until: Time::ZERO,
        });
    }
    recorder.is_on_wall_clock = setup.clock == Clock::Wall;
    let mut meter = Meter {
        experiment,
        recorder,
        capture,
        epoch,
        arbiter,
        arbiter_messages: 0,
        workers,
        worker_of_host,
        schedule: Schedule::new(experiment),
        offered: (Time::ZERO, Time::ZERO),
        watch: StuckWatch::new(experiment),
        ahead: VecDeque::new(),
        overrun: 0,
        zero: None,
        flow_failures: Vec::new(),
    };
    let ending = meter.follow(stop)?;
    meter.collect_final_reports();
    let (status, error) = ending.unzip();
    let mut totals = meter.totals(setup.clock, pace, stop.started.elapsed());
    if let Some(Ok(Some(later))) = status.is_none().then(|| crate::launch::status(folder)) {
        totals.rejected_messages = later.rejected_messages - launch.rejected_messages;
    }
    totals.resolved = vec![
        ("workers", launch.workers.len().to_string()),
        ("buffer-limit", format!("{}B", setup.buffer_limit)),
        ("trains", if setup.has_trains { "on" } else { "off" }.into()),
    ];
    totals.resolved.extend(totals.dilation.map(|factor| ("dilation", factor.to_string())));
    meter.flow_failures.extend(meter.watch.verdict);
    totals.error =
        error.or_else(|| Some(meter.flow_failures.join("; ")).filter(|reasons| !reasons.is_empty()));
    totals.warnings.extend(meter.capture.save(&experiment.network, &mut meter.recorder)?);
    drop((meter.arbiter, meter.workers));
    meter.recorder.finish(meter.schedule.into_unstarted(), status.unwrap_or(Status::RunFailed), totals)
}

impl Meter<'_> {
    /// Runs until every record is whole, or until something ends the run early.
    fn follow(&mut self, stop: &StopCondition) -> Result<Option<Ending>> {
        let bar = console::progress_bar(self.experiment.workload.count, "flows");
        let mut watchdog = Watchdog::default();
        self.offer();
        self.arbiter.send(&ToArbiter::Go);
        while !self.recorder.is_complete() {
            Channel::wait_any(
                self.workers.iter().flat_map(|worker| &worker.channel).chain([&self.arbiter]),
                WAKE_EVERY,
            );
            self.receive_reports();
            let failure = self.receive_from_arbiter().err().or_else(|| {
                watchdog
                    .is_silent(self.arbiter_messages, clock::now())
                    .then(|| "the arbiter has stopped responding".into())
            });
            let stalls = self.workers.iter().flat_map(|worker| &worker.stalls);
            let failure = failure.or_else(|| deadlock(&self.experiment.network.topology, stalls));
            self.recorder.flush(|_| {})?;
            bar.set_position(self.recorder.collector.ended);
            if let Some(ending) =
                failure.map(|reason| (Status::RunFailed, reason)).or_else(|| stop.exhausted())
            {
                return Ok(Some(ending));
            }
            self.offer();
        }
        Ok(None)
    }

    fn offer(&mut self) {
        if self.ahead.len() > OFFERED_AHEAD / 2 {
            return;
        }
        let mut parts = vec![Vec::new(); self.workers.len()];
        while self.ahead.len() < OFFERED_AHEAD
            && let Some(flow) = self.schedule.offer_before(Time::NEVER, &mut self.recorder.collector)
        {
            self.ahead.push_back(flow.arrival);
            parts[self.worker_of_host[self.experiment.network.topology.source(&flow.route).index()]]
                .push((flow, self.schedule.connection_of(flow.id)));
        }
        let next_known = self.schedule.next_arrival();
        let until = next_known.min(self.schedule.certain_until());
        if std::mem::replace(&mut self.offered, (until, next_known)) == self.offered
            && parts.iter().all(Vec::is_empty)
        {
            return;
        }
        for (worker, flows) in self.workers.iter_mut().zip(parts).filter(|(worker, _)| worker.has_hosts) {
            let offer = FromMeter::Offer { epoch: self.epoch, flows, until, next_known };
            if let Some(channel) = &mut worker.channel {
                channel.send(&offer);
            }
        }
    }

    /// A worker that closes is not blamed here: the arbiter knows which one failed first.
    fn receive_reports(&mut self) {
        let Recorder { collector, is_on_wall_clock, .. } = &mut self.recorder;
        for worker in &mut self.workers {
            while let Some(channel) = &mut worker.channel {
                channel.flush();
                let mut report: Report = match channel.poll() {
                    Ok(Some(report)) => report,
                    Ok(None) => break,
                    Err(_) => {
                        Report { is_final: true, counters: worker.counters.clone(), ..Report::default() }
                    }
                };
                for &(flow, finish) in report.finished.iter().chain(&report.foreseen) {
                    self.schedule.handle_finish(flow, finish);
                }
                for (flow, at) in report.released {
                    collector.released(flow, at);
                }
                for hop in report.hops {
                    collector.hopped(hop);
                }
                for (flow, finish) in report.finished {
                    collector.finished(flow, finish);
                }
                collector.slots.extend(report.slots);
                worker.foreseen_until = worker.foreseen_until.max(report.foreseen_until);
                collector.samples.append(&mut report.samples);
                worker.played =
                    worker.played.max(if *is_on_wall_clock { report.progress } else { report.played });
                self.capture.add(report.captured);
                while self.ahead.pop_front_if(|arrival| *arrival <= report.progress).is_some() {}
                worker.counters = report.counters;
                worker.stalls = report.stalls;
                worker.channel.take_if(|_| report.is_final);
            }
        }
        collector.advance(self.workers.iter().map(|worker| worker.played).min().unwrap_or_default());
        let known = self
            .workers
            .iter()
            .filter(|worker| worker.has_hosts)
            .map(|worker| worker.played.max(worker.foreseen_until));
        self.schedule.advance(known.min().unwrap_or_default(), collector);
        if !*is_on_wall_clock {
            let activities = self.workers.iter().map(|worker| worker.counters.activity);
            self.watch.check(
                activities.fold(Activity::default(), Activity::join),
                &mut self.schedule,
                collector,
            );
        }
    }

    fn receive_from_arbiter(&mut self) -> Result<(), String> {
        self.arbiter.flush();
        while let Some(message) = self.arbiter.poll().map_err(|_| "the arbiter has died")? {
            self.arbiter_messages += 1;
            match message {
                ToClient::Forecasts { forecasts, overrun } => {
                    for forecast in forecasts {
                        self.recorder.collector.forecast(forecast);
                    }
                    self.overrun = overrun;
                }
                ToClient::Started { zero } => self.zero = Some(zero),
                ToClient::FlowFailed { flow, status, reason } => {
                    self.recorder.collector.failed(flow, status);
                    self.schedule.handle_failure(flow);
                    if !self.flow_failures.contains(&reason) {
                        self.flow_failures.push(reason);
                    }
                }
                ToClient::LaunchFailed(reason) | ToClient::Refused(reason) => return Err(reason),
                _ => {}
            }
        }
        Ok(())
    }

    fn collect_final_reports(&mut self) {
        for channel in self.workers.iter_mut().flat_map(|worker| &mut worker.channel) {
            channel.send(&FromMeter::Finish);
        }
        let start = Instant::now();
        while self.workers.iter().any(|worker| worker.channel.is_some()) && start.elapsed() < FINAL_TIMEOUT {
            Channel::wait_any(self.workers.iter().flat_map(|worker| &worker.channel), WAKE_EVERY);
            self.receive_reports();
        }
    }

    fn totals(&self, clock: Clock, pace: Pace, elapsed: Duration) -> Totals {
        let sum =
            |count: fn(&Counters) -> u64| self.workers.iter().map(|worker| count(&worker.counters)).sum();
        let mut warnings = Vec::new();
        let overrun = Duration::from_nanos(self.overrun).as_secs_f64();
        if overrun > TOLERATED_OVERRUN * elapsed.as_secs_f64() {
            warnings.push(format!(
                "the arbiter could not keep pace with the wall clock for {}; raise --dilation, or use --clock lockstep",
                units::show_seconds(overrun)
            ));
        }
        if let messages @ 1.. = sum(|counters| counters.messages) {
            warnings.push(format!(
                "{messages} carried flows or messages shared the fabric, so these times differ from the workload's own"
            ));
        }
        if let Some(version) = self.workers.iter().find_map(|worker| worker.counters.foreign_version) {
            warnings.push(format!(
                "version mismatch: frames of version {version} were dropped, as this slotnet speaks {}",
                slotnet_agents::wire::VERSION
            ));
        }
        let mut packets = PacketCounts::default();
        packets.hops = sum(|counters| counters.arrived);
        packets.buffers = sum(|counters| counters.buffers);
        packets.repaired = sum(|counters| counters.repaired);
        packets.duplicates = sum(|counters| counters.duplicates);
        packets.rejected = sum(|counters| counters.rejected);
        packets.kernel_drops = sum(|counters| counters.kernel_drops);
        packets.dropped = sum(|counters| counters.dropped);
        packets.trimmed = sum(|counters| counters.trimmed);
        packets.pauses = sum(|counters| counters.pauses);
        packets.paused_s =
            self.experiment.network.seconds(Time::from_ticks(sum(|counters| counters.paused.ticks())));
        packets.peak_queue = self.workers.iter().map(|worker| worker.counters.peak_queue).max().unwrap_or(0);
        let waited = self.workers.iter().map(|worker| worker.counters.clock_waited).max();
        Totals {
            clock: Some(clock.name()),
            control_lead_slots: pace.lead_slots,
            dilation: (clock == Clock::Wall).then_some(pace.dilation),
            clock_waited_s: pace.may_wait.then(|| Duration::from_nanos(waited.unwrap_or(0)).as_secs_f64()),
            zero_unix_ns: self.zero.filter(|_| clock == Clock::Wall).map(clock::to_unix),
            elapsed_s: elapsed.as_secs_f64(),
            packets,
            forced: sum(|counters| counters.forced),
            late: sum(|counters| counters.late),
            rejected_messages: 0,
            resolved: Vec::new(),
            warnings,
            error: None,
        }
    }
}
