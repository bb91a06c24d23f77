//! What the name of an edge's data says: `bandwidthGbps`, `Link speed (Gb/s)`, `latency_in_microseconds`.

use super::listing;
use crate::units::Parsed;

/// Words that may stand around a quantity's name and leave its meaning alone.
const BEFORE: [&str; 14] = [
    "link",
    "edge",
    "port",
    "line",
    "data",
    "bit",
    "total",
    "nominal",
    "propagation",
    "prop",
    "oneway",
    "wire",
    "interface",
    "if",
];
const AFTER: [&str; 2] = ["in", "value"];

/// A unit as [`crate::units`] spells it.
#[derive(Debug, Clone, PartialEq)]
pub struct Unit {
    pub text: String,
    /// Whether it could be bytes too, as `GBPS` and `G` could. It is then bits.
    pub is_unclear: bool,
}

pub struct Quantity {
    pub noun: &'static str,
    pub option: &'static str,
    /// The usual names, best first, in lower case and without gaps.
    names: &'static [&'static str],
    pub usual_unit: &'static str,
    pub unit: fn(&str) -> Option<Unit>,
    pub parse: fn(&str) -> Parsed<f64>,
}

pub const RATE: Quantity = Quantity {
    noun: "rate",
    option: "--rate",
    names: &["speedraw", "rate", "bandwidth", "bw", "capacity", "speed", "cap", "maxrate", "maxbandwidth"],
    usual_unit: "gbps",
    unit: rate_unit,
    parse: listing::rate,
};

pub const DELAY: Quantity = Quantity {
    noun: "delay",
    option: "--link-delay",
    names: &["delay", "latency", "lat"],
    usual_unit: "us",
    unit: time_unit,
    parse: listing::delay,
};

fn letters_and_digits(text: &str) -> String {
    text.chars().filter(|c| c.is_alphanumeric()).collect()
}

/// `Node Type`, `nodeType` and `node_type` are one name.
pub fn squashed(text: &str) -> String {
    letters_and_digits(text).to_lowercase()
}

fn rate_unit(text: &str) -> Option<Unit> {
    let text = Some(letters_and_digits(&text.replace('/', "per"))).filter(|text| text.is_ascii())?;
    let lower = text.to_lowercase();
    let prefix = ["kilo", "mega", "giga", "tera", "ki", "mi", "gi", "ti", "k", "m", "g", "t", ""]
        .into_iter()
        .find(|prefix| lower.starts_with(prefix))?;
    let base = ["bytes", "byte", "bits", "bit", "b", ""]
        .into_iter()
        .find(|base| lower[prefix.len()..].starts_with(base))?;
    let (written, tail) = text[prefix.len()..].split_at(base.len());
    let is_per_second =
        ["s", "ps", "sec", "psec", "second", "pers", "persec", "persecond"].contains(&&*tail.to_lowercase());
    let (is_bytes, is_unclear) = match (written, is_per_second) {
        ("B", true) if !tail.contains(char::is_lowercase) => (false, true),
        ("B", true) => (true, false),
        ("", _) if prefix.len() == 1 && tail.is_empty() => (false, true),
        ("", _) => return None,
        (_, true) => (base.starts_with("byte"), false),
        (_, false) if tail.is_empty() && base.starts_with("bit") && !prefix.is_empty() => (false, false),
        _ => return None,
    };
    let prefix = if prefix.len() == 4 { &prefix[..1] } else { prefix };
    Some(Unit { text: format!("{prefix}{}ps", if is_bytes { 'B' } else { 'b' }), is_unclear })
}

/// No minutes: `latency_min` is a least latency.
fn time_unit(text: &str) -> Option<Unit> {
    let text = squashed(text).replace(['µ', 'μ'], "u");
    let prefixes = [("p", "pico"), ("n", "nano"), ("u", "micro"), ("m", "milli"), ("", "")];
    let is_seconds = |rest: &str| ["s", "sec", "secs", "second", "seconds"].contains(&rest);
    let (prefix, _) = prefixes
        .into_iter()
        .find(|(short, long)| [short, long].iter().any(|p| text.strip_prefix(**p).is_some_and(is_seconds)))?;
    Some(Unit { text: format!("{prefix}s"), is_unclear: false })
}

impl Quantity {
    fn rank(&self, name: &str) -> Option<usize> {
        let name = AFTER.iter().find_map(|word| name.strip_suffix(word)).unwrap_or(name);
        let after_a_word = || BEFORE.iter().find_map(|word| self.rank(name.strip_prefix(word)?));
        self.names.iter().position(|&known| known == name).or_else(after_a_word)
    }

    /// If `key` names this quantity: how usual a name it is, from 0, and the unit that it gives.
    pub fn of_key(&self, key: &str) -> Option<(usize, Option<Unit>)> {
        const LONGEST_KEY: usize = 80;
        if key.len() > LONGEST_KEY {
            return None;
        } else if let Some(rank) = self.rank(&squashed(key)) {
            // The Topology Zoo's `LinkSpeedRaw`.
            return Some((rank, (self.names[rank] == "speedraw").then(|| rate_unit("bps")).flatten()));
        }
        key.char_indices().find_map(|(at, _)| {
            let (name, unit) = (squashed(&key[..at]), &key[at..]);
            // The `s` of `delays` is no unit.
            let is_ending = unit.len() == 1 && unit.starts_with(char::is_lowercase);
            let is_unit_alone = ["", "link"].contains(&&*name) && squashed(unit).ends_with("bps");
            let rank =
                self.rank(&name).or(is_unit_alone.then_some(self.names.len())).filter(|_| !is_ending)?;
            Some((rank, Some((self.unit)(unit)?)))
        })
    }
}
