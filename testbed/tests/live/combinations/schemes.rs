//! The registry's schemes, each with values for its options. A new scheme or option needs no edit here.

use super::Random;
use clap::{Arg, Command};
use rand::Rng;
use rand::seq::IndexedRandom;
use slotnet::schemes::{Entry, Profile, registry};
use std::collections::BTreeSet;

/// By what an option's help calls its value. An option with another name is offered all of them.
const VALUES: &[(&str, &[&str])] = &[
    ("SLOTS", &["5", "20", "300"]),
    ("PACKETS", &["1", "2", "5", "30", "100", "10kB"]),
    ("COUNT", &["0", "1", "3", "16"]),
    ("SHARE", &["0.01", "0.2", "0.5", "1"]),
    ("SIZE", &["1400", "30kB", "150kB", "2MB"]),
    ("RATE", &["10Mbps", "1Gbps"]),
    ("TIME", &["2us", "50us"]),
];
const OPTION_CHANCE: f64 = 0.25;

pub struct Scheme {
    entry: Entry,
    /// For each option, the flags that its parser takes.
    options: Vec<Vec<String>>,
}

/// A scheme with some of its options set.
#[derive(Clone)]
pub struct Chosen {
    pub name: &'static str,
    pub options: Vec<String>,
    pub profile: Profile,
}

fn parser(entry: &Entry) -> Command {
    (entry.add_options)(Command::new("scheme").no_binary_name(true))
}

/// Choices are named in the help, or in the refusal of a word that is none. `alpha:A` stands for a number.
fn words_of(entry: &Entry, name: &str, option: &Arg) -> Vec<String> {
    let refusal = parser(entry).try_get_matches_from([format!("--{name}=?")]).err();
    let help = option.get_help().map(ToString::to_string);
    let text = help.into_iter().chain(refusal.map(|error| error.to_string())).collect::<Vec<_>>().join(" ");
    let words = text.split(|letter: char| !letter.is_alphanumeric() && !"-:".contains(letter));
    let spellings = |word: &str| match word.split_once(':') {
        Some((choice, _)) => vec![choice.into(), format!("{choice}:0.5"), format!("{choice}:4")],
        None => vec![word.to_string()],
    };
    words.filter(|word| word.starts_with(char::is_lowercase)).flat_map(spellings).collect()
}

fn flags_of(entry: &Entry, option: &Arg) -> Vec<String> {
    let name = option.get_long().expect("a scheme's options are flags");
    if !option.get_action().takes_values() {
        return vec![format!("--{name}")];
    }
    let kind = option.get_value_names().map_or("", |names| names[0].as_str());
    let is_known = VALUES.iter().any(|(known, _)| *known == kind);
    let numbers =
        VALUES.iter().filter(|(known, _)| !is_known || *known == kind).flat_map(|(_, values)| *values);
    let values: BTreeSet<_> = numbers.map(ToString::to_string).chain(words_of(entry, name, option)).collect();
    let is_default =
        |value: &String| option.get_default_values().iter().any(|default| default == value.as_str());
    let flags =
        values.into_iter().filter(|value| !is_default(value)).map(|value| format!("--{name}={value}"));
    flags.filter(|flag| parser(entry).try_get_matches_from([flag]).is_ok()).collect()
}

impl Scheme {
    fn with(&self, options: Vec<String>) -> Chosen {
        let matches = parser(&self.entry).try_get_matches_from(&options).unwrap();
        Chosen { name: self.entry.name, options, profile: (self.entry.choose)(&matches).unwrap().profile }
    }

    pub fn plain(&self) -> Chosen {
        self.with(Vec::new())
    }

    pub fn draw(&self, random: &mut Random) -> Chosen {
        let draw =
            |flags: &Vec<String>| flags.choose(random).filter(|_| random.random_bool(OPTION_CHANCE)).cloned();
        self.with(self.options.iter().filter_map(draw).collect())
    }
}

/// Those that can be simulated.
pub fn all() -> Vec<Scheme> {
    let with_options = |entry| {
        let options = parser(&entry).get_arguments().map(|option| flags_of(&entry, option)).collect();
        Scheme { entry, options }
    };
    let schemes = registry::entries().into_iter().map(with_options);
    schemes.filter(|scheme| !scheme.plain().profile.execution.carrier.is_external()).collect()
}

#[test]
fn every_option_has_a_value_beside_its_default() {
    let schemes = all();
    for Scheme { entry, options } in &schemes {
        for (option, flags) in parser(entry).get_arguments().zip(options) {
            assert!(!flags.is_empty(), "add a value to VALUES for {} of {}", option.get_id(), entry.name);
        }
    }
    let flags: Vec<_> = schemes.iter().flat_map(|scheme| scheme.options.concat()).collect();
    for flag in ["--order=srpt", "--pfc=off", "--utility=alpha:4", "--buffer=10kB", "--literal"] {
        assert!(flags.contains(&flag.into()), "{flag}");
    }
}
