//! Netbench's topologies: counts and sets of nodes, then each link once in each direction.

use super::listing::{self, Form, Link, Listing, Node, node};
use crate::error::{Context, Result, suggestion};
use crate::input::cells::{self, Table};
use crate::input::file::{InputFile, content_lines};
use crate::refuse;
use crate::topology::MAX_LINKS;
use crate::units::{self, Parsed};
use rustc_hash::FxHashMap;

const KEYS: [&str; 5] = ["|v|", "|e|", "tors", "servers", "switches"];

pub struct Netbench;

/// The line, the key in lower case, and the value of each `key=value`.
fn details(text: &str) -> impl Iterator<Item = (usize, String, &str)> {
    let is_padding = |c: char| c.is_whitespace() || ",;\"".contains(c);
    content_lines(text).filter_map(move |(line, content)| {
        let (key, value) = content.split('#').next()?.split_once('=')?;
        Some((line, key.trim_matches(is_padding).to_lowercase(), value.trim_matches(is_padding)))
    })
}

/// `incl_range(0,7)`, or `set(1,2,5)`.
fn members(text: &str, nodes: u64) -> Parsed<Vec<usize>> {
    const FORM: &str = "write incl_range(FIRST,LAST) or set(A,B,...)";
    let (kind, list) = text.strip_suffix(')').and_then(|text| text.split_once('(')).ok_or(FORM)?;
    let cells = list.split(|c: char| c.is_whitespace() || ",;\"".contains(c)).filter(|cell| !cell.is_empty());
    let ids = cells.map(|cell| node(cell, nodes)).collect::<Parsed<Vec<_>>>()?;
    match (kind.trim().to_lowercase().as_str(), &ids[..]) {
        ("set", _) => Ok(ids),
        ("incl_range", &[first, last]) => Ok((first..=last).collect()),
        _ => Err(FORM.into()),
    }
}

impl Form for Netbench {
    fn recognises(&self, table: &Table) -> bool {
        details(table.text).any(|(_, key, _)| key == "|v|" || key == "|e|")
    }

    fn list(&self, file: &InputFile, table: &Table) -> Result<Listing> {
        let mut values = FxHashMap::default();
        for (line, key, value) in details(table.text).skip_while(|(_, key, _)| !KEYS.contains(&key.as_str()))
        {
            if !KEYS.contains(&key.as_str()) {
                refuse!("{}: `{key}` is unknown; {}", file.place(line), suggestion(&key, KEYS));
            } else if let Some((first, _)) = values.insert(key, (line, value)) {
                refuse!("{}: this is already set on line {first}; keep one", file.place(line));
            }
        }
        let value = |key: &str| {
            let missing = || format!("`{key}=` is missing; add it above the links");
            values.get(&key.to_lowercase()).copied().ok_or_else(missing).or_refuse(&file.name)
        };
        let count = |key: &str| -> Result<(usize, u64)> {
            let (line, text) = value(key)?;
            Ok((line, units::count_within(text, 1..=2 * MAX_LINKS as u64).or_refuse(file.place(line))?))
        };
        let (head, nodes) = count("|V|")?;
        let set =
            |key: &str| value(key).and_then(|(line, text)| members(text, nodes).or_refuse(file.place(line)));

        let mut listing = Listing::new("Netbench's");
        let doubt = Some("list each in `Servers` or `Switches`");
        listing.nodes.extend((0..nodes).map(|id| Node { doubt, ..Node::numbered(head, id, false) }));
        // Netbench needs `Switches` too, but nothing here depends on it.
        for id in set("ToRs")?.into_iter().chain(set("Switches").unwrap_or_default()) {
            listing.nodes[id].doubt = None;
        }
        for id in set("Servers")? {
            listing.nodes[id] = Node::numbered(head, id as u64, true);
        }
        listing.hosts_forward = set("ToRs")?.into_iter().any(|id| listing.nodes[id].is_host);

        let lines: Vec<usize> = values.values().map(|&(line, _)| line).collect();
        let rows = table.rows().filter(|row| !lines.contains(&row.line)).skip_while(|row| !row.is_numeric());
        let mut edges = Vec::new();
        cells::read_declared(file, rows, count("|E|")?, "edges", &mut listing.notes, |row| {
            let [from, to] = &row.cells[..] else {
                refuse!("{}: an edge is two nodes, as in `0 8`", file.place(row.line))
            };
            let [from, to] = [from, to].map(|cell| node(cell, nodes).or_refuse(file.place(row.line)));
            edges.push(Link::plain(row.line, [from?, to?]));
            Ok(())
        })?;
        let (links, one_way) = listing::pair_up(edges);
        if let Some(Link { line, ends: [from, to], .. }) = one_way.first() {
            refuse!("{}: links run both ways; add the edge `{to} {from}`", file.place(*line));
        }
        Ok(Listing { links, ..listing })
    }
}
