//! The nodes and edges of a GraphML document, with their data under the keys' own names.

use super::edge_keys::squashed;
use crate::error::{Context, Result};
use crate::input::file::InputFile;
use crate::refuse;
use crate::units::Parsed;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// By name as it is written: `GBps` is not `Gbps`.
pub type Data = BTreeMap<String, String>;

/// The name and the text of the data that has `name` in any spelling.
pub fn lookup<'a>(data: &'a Data, name: &str) -> Option<(&'a str, &'a str)> {
    let name = squashed(name);
    data.iter().find(|(key, _)| squashed(key) == name).map(|(key, text)| (key.as_str(), text.as_str()))
}

pub struct Element {
    pub line: usize,
    /// A node's id twice, or an edge's source and target.
    pub ids: [String; 2],
    pub is_directed: bool,
    pub data: Data,
}

#[derive(Default)]
pub struct Document {
    pub graph: Data,
    pub nodes: Vec<Element>,
    pub edges: Vec<Element>,
}

struct Key {
    name: String,
    /// `node`, `edge`, `all` and so on.
    domain: String,
    default: Option<String>,
}

#[derive(Default)]
struct Parser {
    document: Document,
    keys: FxHashMap<String, Key>,
    last_key: String,
    /// Whether its edges are directed, once the graph has begun.
    graph: Option<bool>,
    /// The names of the elements that are open.
    open: Vec<String>,
}

fn attribute(tag: &BytesStart, name: &str) -> Parsed<Option<String>> {
    let Some(found) = tag.try_get_attribute(name).map_err(|error| error.to_string())? else {
        return Ok(None);
    };
    let value = found.normalized_value(XmlVersion::Implicit1_0).map_err(|error| error.to_string())?;
    Ok(Some(value.trim().into()))
}

fn required(tag: &BytesStart, name: &str) -> Parsed<String> {
    attribute(tag, name)?.ok_or_else(|| format!("this element needs the attribute `{name}`"))
}

/// Hand-written files put an edge's data in its tag.
fn further_attributes(tag: &BytesStart) -> Parsed<Data> {
    const OWN: [&str; 6] = ["id", "source", "target", "directed", "sourceport", "targetport"];
    let mut data = Data::new();
    for found in tag.attributes().flatten() {
        let name: &str = found.key.as_ref();
        if !OWN.contains(&name) && !name.starts_with("xml") {
            data.insert(name.into(), required(tag, name)?);
        }
    }
    Ok(data)
}

impl Parser {
    fn element(&self, domain: &str, line: usize, ids: [String; 2], is_directed: bool) -> Element {
        let keys = self.keys.values().filter(|key| key.domain == domain || key.domain == "all");
        let data = keys.filter_map(|key| Some((key.name.clone(), key.default.clone()?))).collect();
        Element { line, ids, is_directed, data }
    }

    fn start(&mut self, tag: &BytesStart, name: &str, line: usize) -> Parsed<()> {
        match name {
            "key" => {
                self.last_key = required(tag, "id")?;
                let name = attribute(tag, "attr.name")?.unwrap_or(self.last_key.clone());
                let domain = attribute(tag, "for")?.unwrap_or("all".into());
                self.keys.insert(self.last_key.clone(), Key { name, domain, default: None });
            }
            "graph" if self.graph.is_some() => {
                return Err("a topology is one flat graph; remove this one".into());
            }
            "graph" => {
                self.graph = Some(attribute(tag, "edgedefault")?.is_some_and(|kind| kind == "directed"))
            }
            "hyperedge" => return Err("a link has two ends; put a switch in place of this hyperedge".into()),
            "node" => {
                let id = required(tag, "id")?;
                let node = self.element(name, line, [id.clone(), id], false);
                self.document.nodes.push(node);
            }
            "edge" => {
                let is_directed = attribute(tag, "directed")?.map(|text| text == "true").or(self.graph);
                let ids = [required(tag, "source")?, required(tag, "target")?];
                let mut edge = self.element(name, line, ids, is_directed.unwrap_or(false));
                edge.data.extend(further_attributes(tag)?);
                self.document.edges.push(edge);
            }
            _ => {}
        }
        self.open.push(name.into());
        Ok(())
    }

    /// The content of a `data` or a `default`.
    fn value(&mut self, tag: &BytesStart, content: &str) -> Parsed<()> {
        let content = content.trim();
        let text = match content.strip_prefix("<![CDATA[").and_then(|rest| rest.strip_suffix("]]>")) {
            Some(literal) => literal.trim().into(),
            None => quick_xml::escape::unescape(content).map_or(content.into(), String::from),
        };
        let data = match self.open.last().map(String::as_str) {
            Some("node") => self.document.nodes.last_mut().map(|node| &mut node.data),
            Some("edge") => self.document.edges.last_mut().map(|edge| &mut edge.data),
            Some("graph") => Some(&mut self.document.graph),
            Some("key") => {
                self.keys.entry(self.last_key.clone()).and_modify(|key| key.default = Some(text));
                return Ok(());
            }
            _ => None,
        };
        if let Some(data) = data.filter(|_| !text.is_empty()) {
            let id = required(tag, "key")?;
            data.insert(self.keys.get(&id).map_or(id.clone(), |key| key.name.clone()), text);
        }
        Ok(())
    }
}

pub fn parse(file: &InputFile, text: &str) -> Result<Document> {
    let line_ends: Vec<u64> = text.match_indices('\n').map(|(at, _)| at as u64).collect();
    let line_at = |offset: u64| 1 + line_ends.partition_point(|&end| end < offset);
    let (mut reader, mut parser) = (Reader::from_str(text), Parser::default());
    reader.config_mut().expand_empty_elements = true;
    loop {
        let line = line_at(reader.buffer_position());
        let step = match reader.read_event() {
            Ok(Event::Start(tag)) => match tag.local_name().as_ref() {
                "data" | "default" => match reader.read_text(tag.name()) {
                    Ok(content) => parser.value(&tag, &content.into_inner()),
                    Err(error) => Err(error.to_string()),
                },
                name => parser.start(&tag, name, line),
            },
            Ok(Event::End(_)) => {
                parser.open.pop();
                Ok(())
            }
            Ok(Event::Eof) => break,
            Ok(_) => Ok(()),
            Err(error) => Err(error.to_string()),
        };
        step.or_refuse(format_args!("{}:{line}", file.name))?;
    }
    if let Some(name) = parser.open.last() {
        refuse!("{}: <{name}> is never closed; is the file cut short?", file.name);
    }
    Ok(parser.document)
}
