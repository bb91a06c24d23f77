//! From a sweep's options to the settings of its cells.

use super::catalog;
use super::key::Key;
use super::options::LinkOptions;
use super::settings::{Purpose, Settings, scheme_named};
use crate::error::{Context, Result};
use crate::network::Timing;
use crate::schemes::Profile;
use crate::{refuse, units};

const MOST_CELLS: usize = 100_000;

#[derive(clap::Args)]
pub struct GridOptions {
    /// Schemes, with commas between
    #[arg(long, value_name = "LIST")]
    schemes: Vec<String>,
    /// Loads, with commas between
    #[arg(long, value_name = "LIST")]
    loads: Vec<String>,
    /// Seeds, with commas between
    #[arg(long, value_name = "LIST")]
    seeds: Vec<String>,
}

/// How a cell runs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Mode {
    Sim,
    Lockstep,
    Wall,
}

pub struct CellConfig {
    pub scheme: &'static str,
    /// `None` for a trace.
    pub load: Option<f64>,
    pub seed: u64,
    pub mode: Mode,
    pub timing: Timing,
    /// The scheme for whose sake this one runs under another timing than it would alone.
    pub timed_for: Option<&'static str>,
    pub settings: Settings,
}

impl CellConfig {
    /// Wrong values are refused when the cell is resolved.
    fn idle_options(&self) -> Vec<(Key, &'static str)> {
        let purpose = if self.mode == Mode::Sim { Purpose::Simulate } else { Purpose::Run };
        let Ok((options, choice)) = self.settings.clone().typed() else { return Vec::new() };
        self.settings.idle_options(purpose, &options, &choice.profile)
    }
}

impl Settings {
    /// The values of the list option, or else of the plain one, each once.
    fn list<T: PartialEq>(
        &self,
        list: &[String],
        key: Key,
        parse: impl Fn(&str) -> Result<T, String>,
    ) -> Result<Vec<T>> {
        let (text, place) = match list.last() {
            Some(text) => (text.clone(), format!("--{}s", key.name())),
            None => (self.text(key), self.place(key)),
        };
        let mut values = Vec::new();
        for part in text.split(',') {
            let value = parse(part).or_refuse(&place)?;
            if !values.contains(&value) {
                values.push(value);
            }
        }
        Ok(values)
    }

    /// In order of scheme, load and seed. Load and seed alone decide the flows, so every scheme gets the same.
    pub fn cells(&self, grid: &GridOptions) -> Result<Vec<CellConfig>> {
        let schemes =
            self.list(&grid.schemes, Key::Scheme, |name| scheme_named(name).map(|entry| entry.name))?;
        let seeds = self.list(&grid.seeds, Key::Seed, units::count)?;
        let mut loads = self.list(&grid.loads, Key::Load, units::share)?;
        loads.sort_by(f64::total_cmp);
        let has_loads = self.follows(Key::Load) || self.has_only_programs() && !grid.loads.is_empty();
        if !has_loads && !grid.loads.is_empty() {
            refuse!(
                "--loads: no workload follows it, as a trace brings its own flows, a collective has no load, and a table's own load stands; leave it out"
            );
        }
        let chosen_mode = self
            .is_given(Key::Clock)
            .then(|| units::variant(&self.text(Key::Clock)).or_refuse(self.place(Key::Clock)))
            .transpose()?;

        let is_unused = |name: &str| schemes.iter().all(|scheme| catalog::is_foreign(name, scheme));
        if let Some((_, value)) = self.values.iter().find(|(name, _)| is_unused(name)) {
            refuse!("{}: none of these schemes has such an option; leave it out", value.place);
        } else if self.is_given(Key::Pcap) {
            refuse!("{} is for single runs; run a cell's scenario file with it", self.place(Key::Pcap));
        } else if schemes.len() * loads.len() * seeds.len() > MOST_CELLS {
            refuse!("a sweep has at most {MOST_CELLS} cells; split it");
        }

        let by_scheme =
            schemes.iter().map(|scheme| self.for_scheme(scheme, chosen_mode)).collect::<Result<Vec<_>>>()?;
        // Schemes are compared on the same links.
        let given = self.parse::<LinkOptions>()?.timing.given();
        let needs_bytes = by_scheme.iter().position(|(_, _, profile)| profile.needs.byte_timing);
        let decider = needs_bytes.filter(|_| given.is_none()).map(|index| schemes[index]);
        let timing = given.unwrap_or(if decider.is_some() { Timing::Bytes } else { Timing::Slots });
        let is_any_unslotted = by_scheme.iter().any(|(_, _, profile)| profile.theory.is_unslotted);
        let mut cells = Vec::new();
        for (scheme, (mut of_scheme, mode, profile)) in schemes.into_iter().zip(by_scheme) {
            let timed_for = decider.filter(|_| !profile.needs.byte_timing);
            if decider.is_some() {
                of_scheme.pin(Key::Timing, timing.name());
            }
            if is_any_unslotted && !profile.theory.is_unslotted {
                of_scheme.unset(&[Key::Unslotted]);
            }
            for load in loads.iter().map(|&load| has_loads.then_some(load)) {
                for &seed in &seeds {
                    let mut settings = of_scheme.clone();
                    settings.pin(Key::Seed, seed);
                    if let Some(load) = load {
                        settings.pin(Key::Load, load);
                    }
                    cells.push(CellConfig { scheme, load, seed, mode, timing, timed_for, settings });
                }
            }
        }
        Ok(cells)
    }

    /// What a sweep was given to no effect, in any of its cells.
    pub fn idle_in_sweep(&self, grid: &GridOptions, cells: &[CellConfig]) -> Vec<String> {
        let mut settings = self.clone();
        for (key, list) in [(Key::Scheme, &grid.schemes), (Key::Load, &grid.loads), (Key::Seed, &grid.seeds)]
        {
            let name = format!("{}s", key.name());
            if settings.last_of(&name, list).is_some() {
                settings.warn_idle(key, &format!("--{name} replaces it"));
            }
        }
        let schemes: Vec<&CellConfig> =
            cells.chunk_by(|a, b| a.scheme == b.scheme).map(|cells| &cells[0]).collect();
        let idle: Vec<_> = schemes.iter().map(|cell| cell.idle_options()).collect();
        for &(key, reason) in idle.iter().flatten() {
            let is_used = schemes.iter().zip(&idle).any(|(cell, idle)| {
                cell.settings.is_given(key) && idle.iter().all(|&(other, _)| other != key)
            });
            // The clock chooses how the cells run.
            if key != Key::Clock && !is_used {
                settings.warn_idle(key, reason);
            }
        }
        settings.warnings
    }

    fn for_scheme(&self, scheme: &str, chosen_mode: Option<Mode>) -> Result<(Settings, Mode, Profile)> {
        let mut choice = Settings::default();
        choice.pin(Key::Scheme, scheme);
        let mut settings = self.clone();
        settings.overlay(choice);
        let profile = settings.choose_scheme()?.profile;
        let mode = chosen_mode.unwrap_or(if profile.execution.carrier.is_external() {
            Mode::Wall
        } else {
            Mode::Sim
        });
        settings.pin(Key::Clock, if mode == Mode::Lockstep { "lockstep" } else { "wall" });
        if mode == Mode::Lockstep && !settings.is_given(Key::Workers) {
            // The cores are better spent on cells side by side.
            settings.pin(Key::Workers, 1);
        }
        Ok((settings, mode, profile))
    }
}
