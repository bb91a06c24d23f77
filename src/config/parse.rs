//! From text to typed values. A run does this once, and all that follows reads [`Options`].

use super::catalog;
use super::key::Key;
use super::links::fault_rules;
use super::options::{Options, OutputOptions};
use super::settings::{Purpose, Settings, Value};
use crate::error::{Context, Error, Result};
use crate::schemes::Choice;
use crate::units;
use clap::{ArgMatches, Args, Command};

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

impl Settings {
    /// The general options and the scheme with its own, ready for the purpose that was given, if any.
    pub(super) fn typed(&mut self) -> Result<(Options, Choice)> {
        let choice = self.choose_scheme()?;
        let mut options: Options = self.parse()?;
        if let Some(purpose) = self.purpose.take() {
            self.warn_of_idle_options(purpose, &options, &choice.profile);
            if purpose == Purpose::Run {
                // It would stop the clock from waiting.
                options.live.carry = None;
                self.unset(&[Key::Carry]);
            }
        }
        Ok((options, choice))
    }

    /// For a command that needs these before it has one experiment, as a sweep does.
    pub fn output(&self) -> Result<OutputOptions> {
        self.parse()
    }

    /// Refuses a wrong value even where this command has no use for it.
    pub(super) fn check_set_aside(&self) -> Result<()> {
        let mut aside = Settings { values: self.set_aside.clone(), ..Settings::default() };
        let (options, _) = aside.typed()?;
        aside.check_events()?;
        fault_rules(&options.live.fault.unwrap_or_default()).map(drop).or_refuse(aside.place(Key::Fault))
    }

    /// Options as typed values, by the parsers that their flags declare. A value that names a file is left at its default.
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
