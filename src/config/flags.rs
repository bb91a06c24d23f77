//! Options as a command's flags.

use super::catalog::{self, Definition, Group};
use super::key::Key;
use super::settings::Settings;
use crate::error::Result;
use crate::schemes::registry;
use clap::{Arg, ArgAction, ArgMatches, Command};
use std::path::PathBuf;

const SCENARIO: &str = "scenario";

/// Each name of these groups once, with all its definitions.
fn by_name(groups: &[Group]) -> Vec<Vec<Definition>> {
    let mut names: Vec<Vec<Definition>> = Vec::new();
    for definition in catalog::definitions().iter().filter(|known| groups.contains(&known.group)) {
        match names.iter_mut().find(|same| same[0].name == definition.name) {
            Some(same) => same.push(definition.clone()),
            None => names.push(vec![definition.clone()]),
        }
    }
    names
}

/// Schemes that mean the same by a flag share one sentence.
fn help(same_name: &[Definition]) -> String {
    let mut sentences: Vec<(Vec<&str>, String)> = Vec::new();
    for definition in same_name {
        let mut text = definition.help.clone();
        if Key::of(&definition.name) == Some(Key::Scheme) {
            text = registry::entries().iter().map(|entry| entry.name).collect::<Vec<_>>().join(", ");
        }
        if let (Some(_), Some(default)) = (&definition.value_name, &definition.default) {
            text += &format!(" [default: {default}]");
        }
        match sentences.iter_mut().find(|(_, known)| *known == text) {
            Some((schemes, _)) => schemes.extend(definition.scheme),
            None => sentences.push((definition.scheme.into_iter().collect(), text)),
        }
    }
    let line = |(schemes, text): (Vec<&str>, String)| {
        if schemes.is_empty() { text } else { format!("{}: {text}", schemes.join(", ")) }
    };
    sentences.into_iter().map(line).collect::<Vec<_>>().join("\n")
}

/// A scenario file and flags, as one command line gave them.
pub struct Flags {
    groups: Vec<Group>,
    scenario: Option<PathBuf>,
    /// Each flag's name, with its text each time that it was given.
    values: Vec<(String, Vec<String>)>,
}

impl Settings {
    /// The last of a flag's texts counts, as scripts may rely on that.
    pub(super) fn last_of<'a>(&mut self, name: &str, texts: &'a [String]) -> Option<&'a str> {
        let last = texts.last()?;
        for earlier in texts.iter().filter(|text| *text != last) {
            self.warnings
                .push(format!("--{name} {earlier} has no effect: the later --{name} {last} replaces it"));
        }
        Some(last)
    }
}

impl Flags {
    pub fn add_to(mut command: Command, groups: &[Group]) -> Command {
        if command.get_positionals().next().is_none() {
            let scenario =
                Arg::new(SCENARIO).value_name("SCENARIO.toml").value_parser(clap::value_parser!(PathBuf));
            command =
                command.arg(scenario.help("Settings with the flags' names as keys; flags override them"));
        }
        for same_name in by_name(groups) {
            let Definition { name, group, value_name, .. } = same_name[0].clone();
            let flag = Arg::new(&name).long(name).help_heading(format!("{group:?}")).help(help(&same_name));
            command = command.arg(match value_name {
                Some(value_name) => {
                    flag.action(ArgAction::Append).value_name(value_name).allow_negative_numbers(true)
                }
                None => flag.action(ArgAction::SetTrue),
            });
        }
        command.args_override_self(true)
    }

    pub fn from_matches(matches: &ArgMatches, groups: &[Group]) -> Flags {
        let given = |same_name: Vec<Definition>| {
            let Definition { name, value_name, .. } = &same_name[0];
            let texts = match value_name {
                Some(_) => matches.get_many::<String>(name)?.cloned().collect(),
                None => matches.get_flag(name).then(|| vec![true.to_string()])?,
            };
            Some((name.clone(), texts))
        };
        Flags {
            groups: groups.into(),
            scenario: matches.try_get_one::<PathBuf>(SCENARIO).ok().flatten().cloned(),
            values: by_name(groups).into_iter().filter_map(given).collect(),
        }
    }

    /// Flags override the file. Of the file, only what this command uses is kept.
    pub fn settings(&self) -> Result<Settings> {
        let from_file = self.scenario.as_deref().map(Settings::read).transpose()?.unwrap_or_default();
        let mut from_flags = Settings::default();
        for (name, texts) in &self.values {
            if Key::is_repeatable(name) {
                for text in texts {
                    from_flags.set(name, text)?;
                }
            } else if let Some(text) = from_flags.last_of(name, texts) {
                from_flags.set(name, text)?;
            }
        }
        let mut settings = from_file.only(&self.groups);
        settings.check_set_aside()?;
        settings.overlay(from_flags);
        Ok(settings)
    }
}
