//! Options that were given, but cannot take effect.

use super::catalog::{self, Group};
use super::key::Key;
use super::links::fault_rules;
use super::options::{Clock, LinkOptions, LiveOptions, OutputOptions, TopologyOptions, WorkloadOptions};
use super::settings::{Origin, Settings, Value};
use crate::error::{Context, Result};
use crate::units;

/// What a command does with its settings.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Generate,
    Plan,
    Simulate,
    /// Real packets, on a fabric that nothing else can reach.
    Run,
    Launch,
    Measure,
}

const ONE_JOB: &str = "a collective is one job, whose flows wait for each other";

/// These say how a result was come by, and not what it is. So a saved scenario may have them under any command.
const INCIDENTAL: [Key; 10] = [
    Key::Clock,
    Key::Dilation,
    Key::Workers,
    Key::Trains,
    Key::BufferLimit,
    Key::IpBuffer,
    Key::Carry,
    Key::Hops,
    Key::Series,
    Key::Export,
];

impl Settings {
    /// Adds a warning for each option that does nothing for this purpose. Wrong values are refused elsewhere.
    pub fn used_for(mut self, purpose: Purpose) -> Settings {
        for (key, reason) in self.idle_options(purpose) {
            self.warn_idle(key, reason);
        }
        for (_, table) in &self.workloads {
            let mut alone = Settings { values: table.values.clone(), ..Settings::default() };
            for key in Key::GENERATOR {
                if !alone.follows(key) {
                    alone.warn_idle(key, ONE_JOB);
                }
            }
            self.warnings.append(&mut alone.warnings);
        }
        // It would stop the clock from waiting. A wrong value stays, to be refused.
        if purpose == Purpose::Run && self.parse::<LiveOptions>().is_ok() {
            self.unset(&[Key::Carry]);
        }
        self
    }

    /// Defaults in a file are no one's wish, since a saved scenario lists them all.
    pub(super) fn warn_idle(&mut self, key: Key, reason: &str) {
        let Some(value) = self.values.get(&key.name()) else { return };
        let is_default =
            catalog::find(&key.name()).and_then(|known| known.default).as_ref() == Some(&value.text);
        let is_wish = match value.origin {
            Origin::Flag => true,
            Origin::Scenario => !is_default,
            Origin::Saved => !is_default && !INCIDENTAL.contains(&key),
            Origin::Pinned => false,
        };
        let prefix = format!("{} has no effect", value.place);
        if is_wish && !self.warnings.iter().any(|warning| warning.starts_with(&prefix)) {
            self.warnings.push(format!("{prefix}: {reason}"));
        }
    }

    /// The last of a flag's texts counts, as scripts may rely on that.
    pub(super) fn last_of<'a>(&mut self, name: &str, texts: &'a [String]) -> Option<&'a str> {
        let last = texts.last()?;
        for earlier in texts.iter().filter(|text| *text != last) {
            self.warnings
                .push(format!("--{name} {earlier} has no effect: the later --{name} {last} replaces it"));
        }
        Some(last)
    }

    /// Refuses a wrong value even where this command has no use for it.
    pub(super) fn check_set_aside(&self) -> Result<()> {
        let aside = Settings { values: self.set_aside.clone(), ..Settings::default() };
        aside.parse::<TopologyOptions>()?;
        aside.parse::<LinkOptions>()?;
        aside.parse::<WorkloadOptions>()?;
        aside.parse::<OutputOptions>()?;
        aside.check_events()?;
        aside.choose_scheme()?;
        let faults = aside.parse::<LiveOptions>()?.fault.unwrap_or_default();
        fault_rules(&faults).map(drop).or_refuse(aside.place(Key::Fault))
    }

    pub(super) fn idle_options(&self, purpose: Purpose) -> Vec<(Key, &'static str)> {
        let mut idle = Vec::new();
        let Ok(choice) = self.choose_scheme() else { return idle };
        let is_lockstep = self.parse::<LiveOptions>().is_ok_and(|live| live.clock == Clock::Lockstep);
        match purpose {
            Purpose::Generate => idle.push((Key::LinkDelay, "a trace holds no delays")),
            Purpose::Simulate => {
                for key in [
                    Key::Clock,
                    Key::Dilation,
                    Key::Workers,
                    Key::Trains,
                    Key::Fault,
                    Key::BufferLimit,
                    Key::IpBuffer,
                ] {
                    idle.push((key, "a simulation sends no real packets; `slotnet run` does"));
                }
            }
            Purpose::Run | Purpose::Launch if is_lockstep => {
                idle.push((Key::Dilation, "lockstep keeps no real time"));
                idle.push((Key::IpBuffer, "lockstep carries no ordinary traffic"));
            }
            Purpose::Run if !choice.profile.execution.carrier.is_external() => {
                idle.push((Key::IpBuffer, "this run has neither ordinary traffic nor kernel TCP"));
            }
            _ => {}
        }
        if matches!(purpose, Purpose::Run | Purpose::Launch) && !is_lockstep {
            idle.push((Key::Trains, "the wall clock sends single frames"));
        }
        if matches!(purpose, Purpose::Run | Purpose::Simulate) {
            idle.push((Key::Carry, "programs run only on a fabric that you keep; use `slotnet launch`"));
        }
        if matches!(purpose, Purpose::Generate | Purpose::Plan) {
            idle.push((Key::WarmUp, "this command measures nothing"));
        }
        if purpose == Purpose::Generate {
            idle.extend([Key::Event, Key::LinkErrors].map(|key| (key, "a trace holds no events")));
        }
        if !self.takes_a_link_down() {
            idle.push((Key::RerouteAfter, "no --event takes a link down"));
        }
        for key in Key::GENERATOR.into_iter().filter(|&key| !self.follows(key)) {
            idle.push((
                key,
                if self.workloads.is_empty() {
                    ONE_JOB
                } else {
                    "each [[workload]] has its own, or needs none"
                },
            ));
        }
        if !self.is_given(Key::Pcap) {
            idle.push((Key::PcapLimit, "there is no --pcap"));
        }
        if !self.is_given(Key::Out) {
            idle.extend([Key::Force, Key::Hops, Key::Series].map(|key| (key, "there is no --out")));
        }
        if purpose == Purpose::Measure {
            // The launch has warned of its own options.
            return idle;
        }
        if !self.text(Key::Admission).eq_ignore_ascii_case("sfa-tokens") {
            idle.push((Key::Laps, "only --admission sfa-tokens has laps"));
        }
        let has_slot_rule = choice.profile.theory.slot_rule
            && self.text(Key::Payload).eq_ignore_ascii_case("auto")
            && !self.is_given(Key::Trace);
        let coverage = choice.profile.theory.coverage;
        let has_bound = match purpose {
            Purpose::Generate => false,
            Purpose::Plan => true,
            _ => coverage.wait || coverage.network,
        };
        if !has_slot_rule && !has_bound {
            idle.push((Key::C0, "it serves the slot rule and the theorem's bound, and neither applies"));
        }
        idle
    }

    /// Warns where a scenario asks for other links or agents than those that an earlier command has set up.
    pub fn compare_with(&mut self, running: &Settings, groups: &[Group]) {
        let bytes = |value: &Value| value.file.as_ref().map(|file| file.bytes.clone());
        for (name, value) in &self.set_aside {
            let actual = running.text_of(name);
            let is_same = match value.file {
                Some(_) => bytes(value) == running.values.get(name).and_then(bytes),
                None => value.text.eq_ignore_ascii_case("auto") || units::is_same(&value.text, &actual),
            };
            let is_measured_anew = value.origin == Origin::Saved && actual == "auto";
            if !is_same
                && !is_measured_anew
                && catalog::find(name).is_some_and(|known| groups.contains(&known.group))
            {
                self.warnings
                    .push(format!("{} has no effect: the fabric already runs with `{actual}`", value.place));
            }
        }
    }
}
