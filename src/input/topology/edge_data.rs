//! The rates and delays in a GraphML document's edge data.

use super::edge_keys::{DELAY, Quantity, RATE, Unit, squashed};
use super::graph_document::{Data, Document, lookup};
use super::listing::some_of;
use crate::error::{Context, Result};
use crate::input::cells;
use crate::input::file::InputFile;
use crate::notes::Notes;
use std::collections::{BTreeMap, BTreeSet};

/// What tools write for an edge that has no value.
const NO_VALUE: [&str; 7] = ["", "nan", "na", "none", "null", "unknown", "undefined"];

pub struct Physics {
    /// By edge.
    pub rates: Vec<Option<f64>>,
    pub delays_s: Vec<Option<f64>>,
}

struct Reader<'a> {
    file: &'a InputFile,
    document: &'a Document,
    notes: &'a mut Notes,
    /// For each key, the edges whose value has not been used.
    unused: BTreeMap<&'a str, usize>,
}

fn has_value(text: &str) -> bool {
    !NO_VALUE.contains(&squashed(text).as_str())
}

/// The name and the text of the data that gives a key's unit, such as `capacity_unit`.
fn unit_beside<'a>(data: &'a Data, key: &str) -> Option<(&'a str, &'a str)> {
    ["unit", "units"].into_iter().find_map(|word| lookup(data, &format!("{key}{word}")))
}

/// A value's number, and what follows it.
fn number_and_unit(text: &str) -> (&str, &str) {
    text.split_at(text.trim_end_matches(|c: char| !c.is_ascii_digit() && c != '.').len())
}

impl<'a> Reader<'a> {
    fn mark_used(&mut self, key: &str) {
        if let Some(edges) = self.unused.get_mut(key) {
            *edges = edges.saturating_sub(1);
        }
    }

    /// Gives one key's values to the edges that have none yet.
    fn read_key(
        &mut self,
        (key, key_unit): (&'a str, Option<Unit>),
        quantity: &Quantity,
        values: &mut [Option<f64>],
    ) -> Result<()> {
        let (file, document) = (self.file, self.document);
        let is_first = values.iter().all(Option::is_none);
        let (mut bare, mut unclear) = (Vec::new(), None);
        for (edge, value) in document.edges.iter().zip(values.iter_mut()).filter(|(_, value)| value.is_none())
        {
            let Some(text) = edge.data.get(key).filter(|text| has_value(text)) else { continue };
            let (number, own_unit) = number_and_unit(text);
            let beside = unit_beside(&edge.data, key).or_else(|| unit_beside(&document.graph, key));
            let unit = match (own_unit, &key_unit, beside) {
                ("", Some(unit), _) => Some(unit.clone()),
                ("", None, Some((_, unit))) | (unit, ..) => (quantity.unit)(unit),
            };
            let full = unit.as_ref().map_or(text.clone(), |unit| format!("{}{}", number.trim(), unit.text));
            match (quantity.parse)(&full) {
                Ok(parsed) => *value = Some(parsed),
                Err(_) if unit.is_none() && cells::number(text).is_ok() => bare.push((edge.line, text)),
                Err(cause) if is_first && !file.is_saved => {
                    return Err(cause).or_refuse(format_args!("{}: {key}", file.place(edge.line)));
                }
                // The key is then named as one that is not used, and the link as one that lacks a value.
                Err(_) => {}
            }
            if value.is_some() {
                self.mark_used(key);
                if let Some((name, _)) = beside.filter(|_| own_unit.is_empty() && key_unit.is_none()) {
                    self.mark_used(name);
                }
                unclear = unclear.or(unit.is_some_and(|unit| unit.is_unclear).then_some(edge.line));
            }
        }
        if let Some(line) = unclear {
            let advice = "write Gbps for bits, or GBps for bytes";
            self.warn(line, format!("the unit of `{key}` is read as bits a second; {advice}"));
        }
        let Some(&(line, _)) = bare.first().filter(|_| is_first) else { return Ok(()) };
        let trouble = format!(
            "`{key}` has no unit; write one after each value, or call the key `{key}_{}`",
            quantity.usual_unit
        );
        // Equal values say no more than a flag does.
        let distinct: BTreeSet<_> = bare.iter().map(|(_, text)| text).collect();
        if distinct.len() > 1 || values.iter().any(Option::is_some) {
            return file.doubt(line, &trouble, &format!("no {}", quantity.noun), self.notes);
        }
        self.warn(line, format!("{trouble}. Until then, {} holds for all links", quantity.option));
        self.unused.remove(key);
        Ok(())
    }

    fn warn(&mut self, line: usize, text: String) {
        self.notes.warnings.push(format!("{}: {text}", self.file.place(line)));
    }

    fn read(&mut self, quantity: &Quantity) -> Result<Vec<Option<f64>>> {
        let mut keys: Vec<_> =
            self.unused.keys().filter_map(|&key| Some((key, quantity.of_key(key)?))).collect();
        let has_unit = |key: &str| {
            let mut values = self.document.edges.iter().filter_map(|edge| edge.data.get(key));
            unit_beside(&self.document.graph, key).is_some()
                || values.any(|text| !number_and_unit(text).1.is_empty())
        };
        keys.sort_by_cached_key(|(key, (rank, unit))| (unit.is_none() && !has_unit(key), *rank));
        let mut values = vec![None; self.document.edges.len()];
        for (key, (_, unit)) in keys {
            self.read_key((key, unit), quantity, &mut values)?;
        }
        Ok(values)
    }
}

/// A unit is in the value, in the key's name, or in the edge's or the graph's `KEY_unit`.
pub fn physics(file: &InputFile, document: &Document, notes: &mut Notes) -> Result<Physics> {
    let mut unused: BTreeMap<&str, usize> = BTreeMap::new();
    for (key, _) in document.edges.iter().flat_map(|edge| &edge.data).filter(|(_, text)| has_value(text)) {
        *unused.entry(key.as_str()).or_default() += 1;
    }
    let mut reader = Reader { file, document, notes, unused };
    let physics = Physics { rates: reader.read(&RATE)?, delays_s: reader.read(&DELAY)? };
    let unused = reader.unused.iter().filter(|(_, edges)| **edges > 0);
    let unused: Vec<String> = unused.map(|(key, _)| format!("`{}`", key.escape_debug())).collect();
    if !unused.is_empty() {
        notes.warnings.push(format!(
            "{}: edge data that is not used: {}; rates and delays go by names such as `bandwidth_gbps` and `delay_us`",
            file.name,
            some_of(unused)
        ));
    }
    Ok(physics)
}
