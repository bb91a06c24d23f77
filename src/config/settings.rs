//! Settings as the user gave them: text, with the place it came from and the files it names.
//! Outside `config` they are opaque. They can be saved, sent to another process, and resolved.

use super::catalog::{self, Group};
use super::key::Key;
use super::options;
use crate::error::{Context, Error, Result, suggestion};
use crate::input::InputFile;
use crate::network::Timing;
use crate::schemes::{Entry, registry};
use crate::{refuse, units};
use clap::{ArgMatches, Args, Command};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::Path;

/// Where a result folder keeps its copies of the input files.
pub(super) const SAVED_INPUTS: &str = "inputs/";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Origin {
    Flag,
    Scenario,
    /// A scenario that slotnet wrote.
    Saved,
    Pinned,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Value {
    pub text: String,
    pub origin: Origin,
    /// `--rate`, or `a.toml:3: rate`.
    pub place: String,
    /// Read once, so that every process and the saved result see the same bytes.
    pub file: Option<InputFile>,
    /// The further values of a repeatable option.
    pub more: Vec<Value>,
    /// It is pinned to what `auto` came to.
    pub was_automatic: bool,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Settings {
    pub(super) values: BTreeMap<String, Value>,
    /// A scenario's `[[workload]]` tables, each with its name.
    pub(super) workloads: Vec<(String, Settings)>,
    /// What a scenario says of steps that are not this command's.
    #[serde(skip)]
    pub(super) set_aside: BTreeMap<String, Value>,
    /// For the command that was given them, and not for the processes that it starts.
    #[serde(skip)]
    pub(super) warnings: Vec<String>,
}

/// Whether a value that may be `family:arguments` or a path is the path.
fn names_a_file(key: Key, text: &str, path: &Path) -> bool {
    let has_family = text.split_once(':').is_some_and(|(family, _)| !family.contains(['/', '.']));
    let looks_like_path = !has_family && text.contains(['/', '.']);
    Key::FILES.contains(&key) && (key == Key::Trace || looks_like_path || path.is_file())
}

/// What a parser said, without clap's frame around it.
fn cause_of(error: &clap::Error) -> String {
    match std::error::Error::source(error) {
        Some(cause) => cause.to_string(),
        None => {
            let text = error.render().to_string();
            text.trim_start_matches("error: ").split_whitespace().collect::<Vec<_>>().join(" ")
        }
    }
}

pub(super) fn scheme_named(name: &str) -> Result<Entry, String> {
    let choices: Vec<_> = registry::entries().into_iter().map(|entry| (entry.name, entry)).collect();
    units::choice(name, &choices)
}

impl Settings {
    /// Sets an option as its flag would.
    pub fn set(&mut self, name: &str, text: &str) -> Result<()> {
        self.set_from(name, text, (Origin::Flag, format!("--{name}")), Path::new(""))
    }

    /// Relative paths start at `folder`.
    pub(super) fn set_from(
        &mut self,
        name: &str,
        text: &str,
        (origin, place): (Origin, String),
        folder: &Path,
    ) -> Result<()> {
        if catalog::find(name).is_none() {
            let definitions = catalog::definitions();
            refuse!(
                "{place}: no such setting; {}",
                suggestion(name, definitions.iter().map(|known| known.name.as_str()))
            );
        }
        let path = folder.join(text);
        let is_file = Key::of(name).is_some_and(|key| names_a_file(key, text, &path));
        let is_saved = origin == Origin::Saved && text.starts_with(SAVED_INPUTS);
        let file = is_file.then(|| InputFile::read(&path).or_refuse(&place)).transpose()?;
        let file = file.map(|file| InputFile { is_saved, ..file });
        let value =
            Value { text: text.trim().into(), origin, place, file, more: Vec::new(), was_automatic: false };
        match self.values.get_mut(name) {
            Some(first) if Key::is_repeatable(name) => first.more.push(value),
            _ => _ = self.values.insert(name.into(), value),
        }
        Ok(())
    }

    /// Fixes a value, such as what `auto` came to, so that the saved scenario repeats the experiment.
    pub fn pin(&mut self, key: Key, value: impl ToString) {
        let place = format!("--{}", key.name());
        let (text, was_automatic) = (value.to_string(), self.is_automatic(&key.name()));
        let value =
            Value { text, origin: Origin::Pinned, place, file: None, more: Vec::new(), was_automatic };
        self.values.insert(key.name(), value);
    }

    /// Keeps a trace from implying another topology than the one that these settings mean now.
    pub fn pin_topology(&mut self) {
        if !self.is_given(Key::Topology) {
            self.pin(Key::Topology, self.text(Key::Topology));
        }
    }

    pub(super) fn unset(&mut self, keys: &[Key]) {
        for key in keys {
            self.values.remove(&key.name());
        }
    }

    /// Lays `stronger` over these settings. Its choice of workload or scheme displaces what no longer applies.
    pub fn overlay(&mut self, stronger: Settings) {
        if !stronger.workloads.is_empty() {
            self.workloads = stronger.workloads.clone();
        }
        let has_one_kind =
            self.workloads.is_empty() && !(self.is_given(Key::Trace) && self.has_generator_option());
        if stronger.is_given(Key::Trace) {
            self.unset(&[Key::TraceFormat]);
            if has_one_kind && !stronger.has_generator_option() {
                self.unset(&Key::GENERATOR);
            }
        } else if has_one_kind && stronger.has_generator_option() {
            self.unset(&[Key::Trace, Key::TraceFormat]);
        }
        if stronger.given_timing() == Some(Timing::Slots) {
            self.unset(&[Key::Header]);
        }
        if stronger.is_given(Key::Sizes) {
            self.unset(&Key::TABLE);
        }
        if stronger.is_given(Key::Scheme)
            && let Ok(chosen) = stronger.scheme_entry()
        {
            self.values.retain(|name, _| !catalog::is_foreign(name, chosen.name));
        }
        self.values.extend(stronger.values);
        self.warnings.extend(stronger.warnings);
    }

    /// Adds one more flag. It displaces what a scenario file says, and joins the earlier flags of a repeatable option.
    pub fn add_flag(&mut self, name: &str, text: &str) -> Result<()> {
        let is_flag = |name: &str| self.values.get(name).is_some_and(|value| value.origin == Origin::Flag);
        if Key::is_repeatable(name) && is_flag(name) {
            return self.set(name, text);
        }
        // Flags that say how to read a file may come before it.
        let readers: &[Key] = match Key::of(name) {
            Some(Key::Trace) => &[Key::TraceFormat],
            Some(Key::Sizes) if !is_flag(name) => &Key::TABLE,
            _ => &[],
        };
        let mut stronger = Settings::default();
        for reader in readers.iter().map(|key| key.name()).filter(|reader| is_flag(reader)) {
            stronger.values.insert(reader.clone(), self.values[&reader].clone());
        }
        stronger.set(name, text)?;
        self.overlay(stronger);
        Ok(())
    }

    /// Whether it comes from a scenario that slotnet wrote.
    pub(super) fn is_saved(&self, key: Key) -> bool {
        self.all(key).any(|value| value.origin == Origin::Saved)
    }

    pub(super) fn has_generator_option(&self) -> bool {
        Key::GENERATOR.iter().any(|&key| self.is_given(key))
    }

    /// Each time that an option was given.
    pub(super) fn all(&self, key: Key) -> impl Iterator<Item = &Value> {
        self.values.get(&key.name()).into_iter().flat_map(|first| [first].into_iter().chain(&first.more))
    }

    /// What was given to no effect.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The settings of some steps of an experiment.
    pub fn only(&self, groups: &[Group]) -> Settings {
        let is_kept = |name: &str| catalog::find(name).is_some_and(|known| groups.contains(&known.group));
        let (values, set_aside) = self.values.clone().into_iter().partition(|(name, _)| is_kept(name));
        let workloads = if groups.contains(&Group::Workload) { self.workloads.clone() } else { Vec::new() };
        Settings { values, workloads, set_aside, warnings: self.warnings.clone() }
    }

    /// Refuses a value that differs from that of the running launch, which holds for all nodes.
    pub fn check_agrees_with(&self, launched: &Settings) -> Result<()> {
        for (name, value) in &self.values {
            let running = launched.text_of(name);
            if value.text != running {
                refuse!(
                    "--{name}: the arbiter runs with `{running}`, which holds for all nodes; leave it out here"
                );
            }
        }
        Ok(())
    }

    /// Whether it was given, not left to its default.
    pub fn is_given(&self, key: Key) -> bool {
        self.values.contains_key(&key.name())
    }

    /// Where it was given, to put in front of a complaint.
    pub fn place(&self, key: Key) -> String {
        self.values.get(&key.name()).map_or_else(|| format!("--{}", key.name()), |value| value.place.clone())
    }

    /// The given text, or else the default.
    pub(super) fn text(&self, key: Key) -> String {
        self.text_of(&key.name())
    }

    pub(super) fn text_of(&self, name: &str) -> String {
        match self.values.get(name) {
            Some(value) => value.text.clone(),
            None => catalog::find(name).and_then(|known| known.default).unwrap_or_default(),
        }
    }

    pub(super) fn file(&self, key: Key) -> Option<&InputFile> {
        self.values.get(&key.name())?.file.as_ref()
    }

    pub(super) fn given_timing(&self) -> Option<Timing> {
        options::timing(&self.text(Key::Timing)).ok()
    }

    pub(super) fn scheme_entry(&self) -> Result<Entry> {
        scheme_named(&self.text(Key::Scheme)).or_refuse(self.place(Key::Scheme))
    }

    /// One group of options as typed values. A value that names a file is left at its default.
    pub(super) fn parse<A: Args>(&self) -> Result<A> {
        A::from_arg_matches(&self.matches(A::augment_args)?).map_err(|error| Error::Input(cause_of(&error)))
    }

    pub(super) fn matches(&self, add_options: fn(Command) -> Command) -> Result<ArgMatches> {
        let mut command = catalog::command(add_options);
        let mut flags = Vec::new();
        for arg in command.get_arguments() {
            let name = arg.get_long().unwrap_or_default();
            let Some(Value { text, place, file: None, .. }) = self.values.get(name) else { continue };
            if !arg.get_action().takes_values() {
                if units::switch(text).or_refuse(place)? {
                    flags.push((format!("--{name}"), place));
                }
            } else if !text.is_empty() || !arg.get_default_values().is_empty() {
                flags.push((format!("--{name}={text}"), place));
            }
        }
        command.try_get_matches_from_mut(flags.iter().map(|(flag, _)| flag)).map_err(|together| {
            // Each alone, to find the place that is at fault.
            let alone = flags.iter().find_map(|(flag, place)| {
                let error = command.try_get_matches_from_mut([flag]).err()?;
                Some(format!("{place}: {}", cause_of(&error)))
            });
            Error::Input(alone.unwrap_or_else(|| cause_of(&together)))
        })
    }
}
