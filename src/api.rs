//! The library's public interface.

use crate::config::{Purpose, Settings};
use crate::error::Error;
use crate::experiment::{Experiment, Recorder, Simulation};
use crate::results::{Record, Status, Summary};
use std::path::Path;

/// The settings of an experiment. Keys and values are those of the command's flags.
#[derive(Debug, Clone, Default)]
pub struct Scenario {
    settings: Settings,
}

/// One finished flow, with the meanings of the same columns of `flows.csv`.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct FlowResult {
    pub id: u64,
    pub bytes: u64,
    pub wait_s: f64,
    pub network_s: f64,
    pub fct_s: f64,
    pub slowdown: f64,
}

impl FlowResult {
    fn of(record: &Record, experiment: &Experiment) -> Option<FlowResult> {
        let network = &experiment.network;
        Some(FlowResult {
            id: record.flow.id.0,
            bytes: record.flow.bytes.0,
            wait_s: network.seconds(record.wait()?),
            network_s: network.seconds(record.network_time()?),
            fct_s: network.seconds(record.completion_time()?),
            slowdown: record.slowdown()?,
        })
    }
}

impl Scenario {
    /// The default experiment.
    pub fn new() -> Scenario {
        Scenario::default()
    }

    /// Reads a scenario file.
    pub fn read(path: impl AsRef<Path>) -> Result<Scenario, Error> {
        Ok(Scenario { settings: Settings::read(path.as_ref())? })
    }

    /// Sets one option, such as `("load", "0.7")`. Values are checked when the scenario runs.
    ///
    /// `event` and `trace` may be repeated, as their flags may. Together they replace those of a scenario file.
    pub fn with(mut self, key: &str, value: &str) -> Result<Scenario, Error> {
        self.settings.add_flag(key, value)?;
        Ok(self)
    }

    /// Runs the simulator, and hands over each flow in order of id. With `out` set, it also writes the result files.
    pub fn simulate(&self, each_flow: impl FnMut(FlowResult)) -> Result<(), Error> {
        self.summarise(each_flow).map(drop)
    }

    /// As [`Scenario::simulate`], and returns the figures of the whole run.
    pub fn summarise(&self, mut each_flow: impl FnMut(FlowResult)) -> Result<Summary, Error> {
        let experiment = Experiment::resolve(self.settings.clone().used_for(Purpose::Simulate))?;
        let mut recorder = Recorder::new(&experiment)?;
        let mut simulation = Simulation::new(&experiment)?;
        while !recorder.is_complete() && simulation.step(&mut recorder.collector)? {
            recorder.flush(|record| {
                if let Some(flow) = FlowResult::of(record, &experiment) {
                    each_flow(flow);
                }
            })?;
        }
        let (totals, unstarted) = simulation.finish();
        let summary = recorder.finish(unstarted, Status::RunFailed, totals)?;
        let cause = summary.error.as_ref().map(|error| format!(": {error}")).unwrap_or_default();
        match summary.flows.unfinished {
            0 => Ok(summary),
            unfinished => Err(Error::Run(format!("{unfinished} flows did not finish{cause}"))),
        }
    }
}
