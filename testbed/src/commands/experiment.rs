//! `run`, `measure` and `sim`: three ways to the same results.

use crate::console::{self, StopCondition};
use crate::fabric::Fabric;
use crate::runner::{DefaultRate, run_privately, simulate};
use crate::{launch, meter};
use slotnet::config::{Group, Purpose, Settings};
use slotnet::error::Result;
use slotnet::experiment::{Experiment, Recorder};
use slotnet_agents::control::Folder;

pub fn run(settings: Settings, json: bool) -> Result<()> {
    console::conclude(&run_privately(settings, DefaultRate::FitMachine)?, json)
}

pub fn measure(folder: Folder, mut workload: Settings, json: bool) -> Result<()> {
    let stop = StopCondition::new(&workload)?;
    let fabric = Fabric::open(folder)?;
    let status = launch::ready_status(&fabric)?;
    let mut settings = status.settings.clone();
    settings.pin_topology();
    workload.compare_with(&settings, &[Group::Topology, Group::Link, Group::Scheme, Group::Live]);
    settings.overlay(workload);
    let experiment = Experiment::resolve(settings.used_for(Purpose::Measure))?;
    experiment.check_clock()?;
    let summary =
        meter::measure(&fabric.folder, &status, &experiment, None, Recorder::new(&experiment)?, &stop)?;
    console::conclude(&summary, json)
}

pub fn sim(settings: Settings, json: bool) -> Result<()> {
    console::conclude(&simulate(settings)?, json)
}
