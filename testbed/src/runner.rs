//! One experiment from its settings to its summary, on a private fabric or in the simulator.

use crate::console::{self, StopCondition};
use crate::fabric::{Fabric, PrivateFabric};
use crate::{launch, meter};
use slotnet::config::{Key, Purpose, Settings};
use slotnet::error::Result;
use slotnet::experiment::{Experiment, Recorder, Simulation};
use slotnet::results::{Status, Summary, Totals};
use slotnet::units;
use slotnet_agents::control::messages::LaunchStatus;
use slotnet_agents::setup::Setup;

/// Simulation steps between two updates of the files and the terminal.
const STEPS_PER_CHECK: usize = 16;
/// A trace's flows come no slower on slower links, so the search for a rate needs an end.
const LOWEST_CHOSEN_RATE: f64 = 1e5;

/// Whether a run may lower a rate that was not given. The cells of a sweep must all have the same.
#[derive(Clone, Copy, PartialEq)]
pub enum DefaultRate {
    Keep,
    FitMachine,
}

pub fn run_privately(settings: Settings, default_rate: DefaultRate) -> Result<Summary> {
    let stop = StopCondition::new(&settings)?;
    let mut settings = settings.used_for(Purpose::Run);
    let mut experiment = Experiment::resolve(settings.clone())?;
    experiment.check_clock()?;
    Setup::resolve(experiment.settings.clone())?.check_flow_fits(experiment.workload.demand.largest_flow)?;
    let mut recorder = Recorder::new(&experiment)?;
    let private = PrivateFabric::new(&experiment.settings)?;
    let mut fabric = Fabric::open(private.folder.clone())?;
    let mut status = launch::launch(&mut fabric, &experiment.settings)?;
    if default_rate == DefaultRate::FitMachine
        && experiment.scheme.profile.execution.carrier.is_external()
        && !settings.is_given(Key::Rate)
        && !experiment.network.topology.has_filled_rates
    {
        // Each launch probes the machine anew, and the last one's finding decides.
        while let Some(rate) = lower_rate(&status, &experiment)? {
            settings.pin(Key::Rate, format!("{rate}bps"));
            experiment = Experiment::resolve(settings.clone())?;
            status = launch::launch(&mut fabric, &experiment.settings)?;
        }
        if settings.is_given(Key::Rate) {
            experiment.workload.notes.remarks.push(format!(
                "the kernel's TCP keeps real time, so this run took {} links, which this machine holds; --rate sets another",
                units::show_rate(experiment.network.rate)
            ));
            recorder = Recorder::new(&experiment)?;
        }
    }
    meter::measure(&private.folder, &status, &experiment, recorder, &stop)
}

/// `None` if the launch holds the experiment at its rate.
fn lower_rate(status: &LaunchStatus, experiment: &Experiment) -> Result<Option<f64>> {
    let packets_per_slot = experiment.workload.demand.packets_per_slot(&experiment.network);
    let setup = Setup::resolve(status.settings.clone())?;
    let rate = setup.lower_rate(status.hop_cost_ns, packets_per_slot, status.workers.len());
    Ok(rate.filter(|&rate| rate >= LOWEST_CHOSEN_RATE))
}

pub fn simulate(settings: Settings) -> Result<Summary> {
    let stop = StopCondition::new(&settings)?;
    let experiment = Experiment::resolve(settings.used_for(Purpose::Simulate))?;
    if !experiment.captured_queues.is_empty() {
        let place = experiment.settings.place(Key::Pcap);
        slotnet::refuse!("{place}: `sim` has no packets; use `slotnet run --clock lockstep`");
    }
    let mut simulation = Simulation::new(&experiment)?;
    let mut recorder = Recorder::new(&experiment)?;
    let bar = console::progress_bar(experiment.workload.count, "flows");
    let mut ending = None;
    while ending.is_none() && !recorder.is_complete() {
        // One step may take long, so none is begun once the run must end.
        let halt = (0..STEPS_PER_CHECK)
            .take_while(|_| stop.exhausted().is_none())
            .map(|_| simulation.step(&mut recorder.collector))
            .find(|step| *step != Ok(true));
        recorder.flush(|_| {})?;
        bar.set_position(recorder.collector.ended);
        ending = match halt {
            _ if recorder.is_complete() => None,
            Some(Err(error)) => Some((Status::RunFailed, error.to_string())),
            Some(Ok(_)) => {
                Some((Status::RunFailed, "the simulation has run out of events or of time".into()))
            }
            None => stop.exhausted(),
        };
    }
    let (status, error) = ending.unzip();
    let (totals, unstarted) = simulation.finish();
    let error = totals.error.clone().or(error);
    let totals = Totals { elapsed_s: stop.started.elapsed().as_secs_f64(), error, ..totals };
    recorder.finish(unstarted, status.unwrap_or(Status::RunFailed), totals)
}
