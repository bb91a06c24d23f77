//! What a GraphML document's nodes are called, and which of them are hosts.

use super::edge_keys::squashed;
use super::graph_document::{Element, lookup};
use super::listing::{self, Listing, Node};
use crate::error::Result;
use crate::input::file::InputFile;
use crate::names;
use crate::refuse;
use rustc_hash::{FxHashMap, FxHashSet};

const KIND_KEYS: [&str; 5] = ["type", "kind", "role", "node_type", "layer"];
const FLAG_KEYS: [&str; 2] = ["host", "is_host"];
const HOST_WORDS: [&str; 5] = ["h", "host", "server", "endpoint", "gpu"];
const SWITCH_WORDS: [&str; 12] =
    ["s", "sw", "switch", "nvswitch", "router", "tor", "leaf", "spine", "edge", "agg", "aggregation", "core"];

/// `host`, but also `h3` and `Server_12`.
fn says(words: &[&str], text: &str) -> bool {
    words.contains(&text.to_lowercase().split(|c: char| !c.is_alphabetic()).next().unwrap_or_default())
}

fn data<'a>(node: &'a Element, key: &str) -> Option<&'a str> {
    lookup(&node.data, key).map(|(_, text)| text)
}

/// Whether a node is a host. `None` if the file does not say.
type Mark = Option<bool>;

fn mark_of_word(text: &str) -> Mark {
    if says(&HOST_WORDS, text) { Some(true) } else { says(&SWITCH_WORDS, text).then_some(false) }
}

fn mark_of_flag(text: &str) -> Mark {
    match squashed(text).as_str() {
        "1" | "true" | "yes" => Some(true),
        "0" | "false" | "no" => Some(false),
        _ => None,
    }
}

/// The nodes' labels, if those tell them all apart, and else their ids.
fn titles(nodes: &[Element]) -> Vec<&str> {
    let ids: Vec<&str> = nodes.iter().map(|node| node.ids[0].as_str()).collect();
    let labels = |key: &str| {
        let labels: Vec<&str> = nodes.iter().filter_map(|node| data(node, key)).collect();
        let distinct: FxHashSet<String> = labels.iter().map(|label| names::folded(label)).collect();
        (distinct.len() == nodes.len()).then_some(labels)
    };
    labels("name").or_else(|| labels("label")).unwrap_or(ids)
}

/// Which nodes are hosts, and how that shows. `None` if it does not.
fn marks(nodes: &[Element], titles: &[&str]) -> Option<(Vec<Mark>, String)> {
    let by_data = |key: &str, mark: fn(&str) -> Mark| {
        (nodes.iter().map(|node| mark(data(node, key)?)).collect(), format!("hosts by their `{key}`"))
    };
    let by_kind = KIND_KEYS.into_iter().map(|key| by_data(key, mark_of_word));
    let by_flag = FLAG_KEYS.into_iter().map(|key| by_data(key, mark_of_flag));
    let by_name = (titles.iter().map(|title| mark_of_word(title)).collect(), "hosts by their names".into());
    let has_two =
        |(marks, _): &(Vec<Mark>, String)| marks.iter().filter(|&&mark| mark == Some(true)).count() >= 2;
    by_kind.chain(by_flag).chain([by_name]).find(has_two)
}

/// GraphML takes any text for an id, and a command does not: `New York` is `New_York`, and `(0, 1)` is `h0_1`.
fn node(element: &Element, title: &str, is_host: bool) -> Node {
    let plain = names::composed(title).replace(|c: char| !names::is_letter(c) && !"-_.".contains(c), "_");
    let aliases = vec![title.into(), plain.clone()];
    // Traces name hosts by number, so a numbered node keeps its number.
    if let Ok(number) = element.ids[0].parse().or(title.parse()) {
        return Node { aliases, ..Node::numbered(element.line, number, is_host) };
    }
    let mut name = plain;
    if title.starts_with(['(', '[', '{']) || name.is_empty() || listing::check_name(&name).is_err() {
        let words: Vec<&str> = name.split('_').filter(|word| !word.is_empty()).collect();
        name = words.join("_");
        if !name.starts_with(char::is_alphabetic) || listing::check_name(&name).is_err() {
            name.insert(0, if is_host { 'h' } else { 's' });
        }
    }
    Node { aliases, ..Node::named(element.line, name, is_host) }
}

/// Parts the names that we made alike, as those of `a b` and `a/b`. A name that the user wrote stays.
fn tell_apart(file: &InputFile, nodes: &mut [Node], titles: &[&str]) -> Result<()> {
    let (written, made): (Vec<_>, Vec<_>) =
        nodes.iter_mut().zip(titles).partition(|(node, title)| node.name == **title);
    let mut taken = FxHashSet::default();
    for (node, title) in written {
        if !taken.insert(names::folded(title)) {
            refuse!("{}: another node is called `{title}` too; rename one", file.place(node.line));
        }
    }
    let mut copies: FxHashMap<String, usize> = FxHashMap::default();
    for (node, _) in made {
        let stem = node.name.clone();
        while !taken.insert(names::folded(&node.name)) {
            let copy = copies.entry(stem.clone()).and_modify(|copy| *copy += 1).or_insert(2);
            node.name = format!("{stem}_{copy}");
        }
    }
    Ok(())
}

pub fn list(file: &InputFile, elements: &[Element], listing: &mut Listing) -> Result<()> {
    let titles = titles(elements);
    let (marks, how) = marks(elements, &titles).unwrap_or_else(|| {
        let kinds = elements.iter().zip(&titles).filter_map(|(node, title)| {
            let kind = KIND_KEYS.iter().find_map(|key| data(node, key))?;
            Some(format!("{} is `{}`", title.escape_debug(), kind.escape_debug()))
        });
        let kinds = Some(listing::some_of(kinds.collect())).filter(|kinds| !kinds.is_empty());
        listing.notes.warnings.push(format!(
            "{}: no node is marked as a host, or only one, so all are hosts; give hosts the `type` host{}",
            file.name,
            kinds.map_or(String::new(), |kinds| format!(" (here {kinds})"))
        ));
        (vec![Some(true); titles.len()], "all nodes as hosts".into())
    });
    listing.remark = Some(how);
    for ((element, title), mark) in elements.iter().zip(&titles).zip(marks) {
        let is_said = mark.is_some()
            || KIND_KEYS.iter().any(|key| data(element, key).and_then(mark_of_word) == Some(false));
        let doubt = (!is_said).then_some("give each the `type` host or switch");
        listing.nodes.push(Node { doubt, ..node(element, title, mark == Some(true)) });
    }
    tell_apart(file, &mut listing.nodes, &titles)
}
