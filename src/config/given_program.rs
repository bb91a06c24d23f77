//! One program as a flag or a `[[program]]` table gave it, before there is a topology.

use crate::error::{Context, Result};
use crate::names::{self, is_name_character};
use crate::{refuse, units};
use serde::{Deserialize, Serialize};

/// In characters, so that a name fits a file's in any script.
const LONGEST_NAME: usize = 56;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct GivenProgram {
    pub place: String,
    pub name: Option<String>,
    pub host: String,
    pub command: Vec<String>,
    pub env: Vec<(String, String)>,
    pub start: Option<String>,
    pub is_server: bool,
}

pub(super) fn words(command: &str) -> Result<Vec<String>, &'static str> {
    shlex::split(command).ok_or("the command ends inside quotes or after a backslash; close them")
}

impl GivenProgram {
    /// From `HOST: COMMAND`.
    pub fn of_line(text: &str, is_server: bool, place: String) -> Result<GivenProgram> {
        let has_host = |(host, _): &(&str, &str)| host.split_whitespace().count() == 1;
        let Some((host, command)) = text.split_once(':').filter(has_host) else {
            refuse!("{place}: give a host and a command, as in 'h0: curl http://h15/'");
        };
        let (host, command) = (host.trim().into(), words(command).or_refuse(&place)?);
        Ok(GivenProgram { place, host, command, is_server, ..GivenProgram::default() })
    }

    pub fn check(&self) -> Result<()> {
        let GivenProgram { place, host, command, env, .. } = self;
        let is_plain = |name: &str| {
            name.starts_with(char::is_alphanumeric)
                && name.chars().all(is_name_character)
                && name.chars().count() <= LONGEST_NAME
        };
        let texts = command.iter().chain(env.iter().flat_map(|(name, value)| [name, value]));
        if host.is_empty() {
            refuse!("{place}: this program has no host; add a line such as host = \"h0\"");
        } else if command.first().is_none_or(String::is_empty) {
            refuse!("{place}: the command is empty; name a program to run on {host}");
        } else if texts.into_iter().any(|text| text.contains('\0')) {
            refuse!("{place}: no program can be given a NUL character; leave it out");
        } else if let Some((name, _)) = env.iter().find(|(name, _)| name.is_empty() || name.contains('=')) {
            refuse!("{place}: {name:?} is no name for a variable; write env = {{ NAME = \"value\" }}");
        } else if self.name.as_deref().is_some_and(|name| !is_plain(name)) {
            refuse!(
                "{place}: a name starts with a letter or a digit, may also have spaces, - _ and ., and has at most {LONGEST_NAME} characters"
            );
        }
        self.start_s().map(drop)
    }

    pub fn start_s(&self) -> Result<f64> {
        self.start
            .as_deref()
            .map_or(Ok(0.0), units::duration)
            .or_refuse(format_args!("{}: start", self.place))
    }

    pub fn default_name(&self, host: &str, is_taken: impl Fn(&str) -> bool) -> String {
        let file = self.command[0].rsplit('/').next().unwrap_or_default();
        let plain = names::composed(&format!("{host}-{file}")).replace(|c| !is_name_character(c), "_");
        let stem: String = plain.chars().skip_while(|c| !c.is_alphanumeric()).take(LONGEST_NAME).collect();
        let stem = if stem.is_empty() { "program".into() } else { stem };
        let (mut name, mut copies) = (stem.clone(), 1);
        while is_taken(&name) {
            copies += 1;
            name = format!("{stem}-{copies}");
        }
        name
    }

    /// As an inline table.
    pub fn to_toml(&self) -> toml::Value {
        let mut table = toml::Table::new();
        let env: toml::Table =
            self.env.iter().map(|(name, value)| (name.clone(), value.as_str().into())).collect();
        let entries = [
            ("name", self.name.clone().map(toml::Value::from)),
            ("host", Some(self.host.clone().into())),
            ("command", Some(self.command.clone().into())),
            ("start", self.start.clone().map(toml::Value::from)),
            ("server", self.is_server.then_some(true.into())),
            ("env", (!env.is_empty()).then(|| env.into())),
        ];
        table.extend(entries.into_iter().filter_map(|(key, value)| Some((key.to_string(), value?))));
        table.into()
    }
}
