//! What each `auto` came to, for `summary.json`.

use super::key::Key;
use super::settings::Settings;
use crate::interface::Resolved;
use serde_json::Value;
use std::collections::BTreeMap;

fn number_or_text(text: String) -> Value {
    text.parse().map_or(Value::String(text), Value::Number)
}

impl Settings {
    /// Whether an option was left to slotnet, even if it has been pinned since.
    pub(super) fn is_automatic(&self, name: &str) -> bool {
        self.values.get(name).is_some_and(|value| value.was_automatic)
            || self.text_of(name).eq_ignore_ascii_case("auto")
    }

    /// Those of `values` and of the pinned options that were `auto`. An option with several values has a list.
    pub fn resolved(&self, mut values: Resolved) -> BTreeMap<String, Value> {
        for key in [Key::Payload, Key::ControlLead] {
            values.set(&key.name(), self.text(key));
        }
        let automatic = values.texts.into_iter().filter(|(name, _)| self.is_automatic(name));
        let json = |(name, mut texts): (String, Vec<String>)| match texts.len() {
            1 => (name, number_or_text(texts.remove(0))),
            _ => (name, texts.into_iter().map(number_or_text).collect()),
        };
        automatic.map(json).collect()
    }
}
