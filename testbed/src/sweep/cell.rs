//! One cell of a sweep. In the folder `cells`, it is `NAME.toml`, its result `NAME/`, and `NAME.error` if it failed.

use crate::runner::{DefaultRate, run_privately, simulate};
use slotnet::config::{CellConfig, Key, Mode, Settings};
use slotnet::error::{Context, Result};
use slotnet::network::Timing;
use slotnet::report::sweep::{CellResult, Measured};
use slotnet::results::{ResultFolder, Summary};
use slotnet::{fail, refuse};
use std::fs;
use std::path::{Path, PathBuf};

const SIMULATED: &str = "# slotnet sim\n";
const LIVE: &str = "# slotnet run\n";

pub struct Cell {
    pub name: String,
    pub mode: Mode,
    /// Of its result.
    pub path: PathBuf,
    scheme: &'static str,
    load: Option<f64>,
    seed: u64,
    timing: Timing,
    timed_for: Option<&'static str>,
    scenario: String,
}

fn beside(path: &Path, ending: &str) -> PathBuf {
    path.with_added_extension(ending)
}

impl Cell {
    pub fn new(config: CellConfig, folder: &Path) -> Result<Cell> {
        let CellConfig { scheme, load, seed, mode, timing, timed_for, settings } = config;
        let name = format!(
            "{}_{}_{seed}",
            scheme.replace(':', "-"),
            load.map_or("trace".into(), |load| load.to_string())
        );
        let mut scenario =
            format!("{}{}", if mode == Mode::Sim { SIMULATED } else { LIVE }, settings.to_toml());
        if let Some(seconds) = settings.output()?.timeout {
            scenario += &format!("\n{} = \"{seconds}s\"\n", Key::Timeout.name());
        }
        Ok(Cell { path: folder.join(&name), name, mode, scheme, load, seed, timing, timed_for, scenario })
    }

    fn summary(&self) -> Option<Summary> {
        serde_json::from_slice(&fs::read(self.path.join("summary.json")).ok()?).ok()
    }

    /// A shared file system may show the summary before the files that were written ahead of it.
    pub fn is_done(&self) -> bool {
        self.summary().is_some_and(|summary| summary.is_success()) && self.path.join("flows.csv").exists()
    }

    pub fn has_failed(&self) -> bool {
        beside(&self.path, "error").exists()
    }

    pub fn forget_failure(&self) {
        let _ = fs::remove_file(beside(&self.path, "error"));
    }

    pub fn result(&self) -> CellResult {
        let outcome = match self.summary().filter(Summary::is_success) {
            Some(summary) => Measured::read(&self.path, summary).map_err(|error| error.to_string()),
            None => Err(fs::read_to_string(beside(&self.path, "error"))
                .unwrap_or_else(|_| "it was killed, or never ran".into())),
        };
        let Cell { scheme, load, seed, timing, timed_for, .. } = *self;
        CellResult { scheme, load, seed, timing, timed_for, outcome }
    }

    /// A sweep may be resumed with another timeout, as that shapes no result. Scenarios are compared as they read, so that
    /// one saved by an earlier release is the same.
    fn has_other_scenario(&self) -> bool {
        let path = beside(&self.path, "toml");
        let same_mode = fs::read_to_string(&path)
            .is_ok_and(|stored| stored.lines().next() == self.scenario.lines().next());
        let (_, ours) = self.scenario.split_once('\n').unwrap_or_default();
        let timeout = format!("\n\n{} = ", Key::Timeout.name());
        let ours = ours.rsplit_once(&timeout).map_or(ours, |(rest, _)| rest);
        !(same_mode
            && Settings::read(&path)
                .is_ok_and(|stored| stored.without_implied().to_toml().trim_end() == ours.trim_end()))
    }

    /// Why a finished cell is outdated, where another scheme has changed its timing.
    fn retiming(&self) -> Option<String> {
        let (cause, before, now) = (self.timed_for?, self.summary()?.timing, self.timing.name());
        (before != now).then(|| format!(" (timing {before}, where {cause} now needs {now} for all schemes)"))
    }

    /// Each result keeps a copy of the inputs that it came from.
    fn is_outdated(&self, settings: &Settings) -> bool {
        let mut inputs = settings.saved_inputs();
        self.is_done()
            && (self.has_other_scenario()
                || inputs
                    .any(|(path, file)| fs::read(self.path.join(path)).ok().as_ref() != Some(&file.bytes)))
    }
}

/// Writes the scenarios. A finished cell is kept if it was run with the same settings and files.
pub fn prepare(cells: &[Cell], settings: &Settings, folder: &Path, may_replace: bool) -> Result<()> {
    for cell in cells.iter().filter(|cell| cell.is_outdated(settings)) {
        if !may_replace {
            refuse!(
                "{} was run with other settings{}; choose another --out, or add --force to run it again",
                cell.path.display(),
                cell.retiming().unwrap_or_default()
            );
        }
        fs::remove_file(cell.path.join("summary.json")).or_fail(cell.path.display())?;
    }
    let write = |name: &str, content: &[u8]| {
        let mut files = ResultFolder::at(folder, Vec::new(), true)?;
        files.add(name, content).and_then(|()| files.publish())
    };
    for (path, file) in settings.saved_inputs() {
        write(&path, &file.bytes)?;
    }
    for cell in cells.iter().filter(|cell| !cell.is_done()) {
        write(&format!("{}.toml", cell.name), cell.scenario.as_bytes())?;
    }
    Ok(())
}

fn attempt(path: &Path) -> Result<()> {
    let scenario = beside(path, "toml");
    let mut settings = Settings::read(&scenario)?;
    settings.pin(Key::Out, path.display());
    settings.pin(Key::Force, true);
    let is_simulated = fs::read_to_string(&scenario).or_fail(scenario.display())?.starts_with(SIMULATED);
    let summary = if is_simulated { simulate(settings) } else { run_privately(settings, DefaultRate::Keep) }?;
    if !summary.is_success() {
        fail!("{}", summary.error.as_deref().unwrap_or("flows are unfinished"));
    }
    Ok(())
}

/// Runs the cell whose result belongs at `path`. A tied one ends with the process that started it.
pub fn run(path: &Path, is_tied: bool) -> Result<()> {
    if is_tied {
        nix::sys::prctl::set_pdeathsig(nix::sys::signal::SIGTERM)
            .or_fail("cannot tie this cell to its sweep")?;
    }
    let _ = fs::remove_file(beside(path, "error"));
    let outcome = attempt(path);
    if let Err(error) = &outcome {
        let _ = fs::write(beside(path, "error"), error.to_string());
    }
    outcome
}
