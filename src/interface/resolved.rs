//! What the options that may be `auto` came to.

use crate::network::Network;
use crate::time::Time;
use std::collections::BTreeMap;
use std::fmt::Display;

/// The values that options have in a run, written as their flags take them. `summary.json` lists those that were `auto`.
/// Where ports or hosts differ, give a name once for each.
pub struct Resolved<'a> {
    network: &'a Network,
    pub(crate) texts: BTreeMap<String, Vec<String>>,
}

impl Resolved<'_> {
    pub(crate) fn new(network: &Network) -> Resolved<'_> {
        Resolved { network, texts: BTreeMap::new() }
    }

    /// `name` is the flag's, without its leading dashes.
    pub fn set(&mut self, name: &str, value: impl Display) {
        let (texts, text) = (self.texts.entry(name.into()).or_default(), value.to_string());
        if !texts.contains(&text) {
            texts.push(text);
        }
    }

    /// To the nearest whole slot.
    pub fn slots(&mut self, name: &str, span: Time) {
        self.set(name, self.network.slots(span).round().max(1.0));
    }

    /// To the nearest picosecond.
    pub fn duration(&mut self, name: &str, span: Time) {
        self.set(name, format_args!("{}us", (self.network.seconds(span) * 1e12).round() / 1e6));
    }

    /// To the nearest bit a second.
    pub fn rate(&mut self, name: &str, bits_per_second: f64) {
        self.set(name, format_args!("{}Mbps", bits_per_second.round() / 1e6));
    }

    /// `u64::MAX` is no limit.
    pub fn bytes(&mut self, name: &str, bytes: u64) {
        match bytes {
            u64::MAX => self.set(name, "unlimited"),
            _ => self.set(name, format_args!("{bytes}B")),
        }
    }
}
