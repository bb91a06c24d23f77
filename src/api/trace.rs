//! Flows in memory. They become a trace file, so that one reader checks both, and a result folder can keep them.

use crate::error::{Context, Error};
use crate::input::InputFile;
use crate::refuse;
use rustc_hash::FxHashMap;

const COLUMNS: [&str; 8] = ["id", "src", "dst", "bytes", "start_s", "path", "after", "connection"];

/// A flow to offer: one row of a trace. Its values are checked by [`Scenario::trace`](crate::Scenario::trace).
#[derive(Debug, Clone, PartialEq)]
pub struct Flow {
    id: Option<u64>,
    src: String,
    dst: String,
    bytes: u64,
    start_s: f64,
    path: Vec<String>,
    after: Vec<u64>,
    connection: String,
}

impl Flow {
    /// It starts at time 0. A host is given by its name, and the number 3 means `h3`.
    pub fn new(src: impl ToString, dst: impl ToString, bytes: u64) -> Flow {
        let (src, dst) = (src.to_string(), dst.to_string());
        Flow {
            id: None,
            src,
            dst,
            bytes,
            start_s: 0.0,
            path: Vec::new(),
            after: Vec::new(),
            connection: String::new(),
        }
    }

    /// By default its place in the list, from 0.
    pub fn id(self, id: u64) -> Flow {
        Flow { id: Some(id), ..self }
    }

    /// When it arrives; with [`Flow::after`], how long after the last of those flows has finished.
    pub fn start_s(self, start_s: f64) -> Flow {
        Flow { start_s, ..self }
    }

    /// Its nodes, from source to destination. By default the seed chooses a path.
    pub fn path(self, nodes: impl IntoIterator<Item = impl Into<String>>) -> Flow {
        Flow { path: nodes.into_iter().map(Into::into).collect(), ..self }
    }

    /// The ids of the flows of the same list that it waits for.
    pub fn after(self, ids: impl IntoIterator<Item = u64>) -> Flow {
        Flow { after: ids.into_iter().collect(), ..self }
    }

    /// Flows with the same label, source and destination share one connection.
    pub fn connection(self, label: impl Into<String>) -> Flow {
        Flow { connection: label.into(), ..self }
    }

    /// As far as that can be done without a topology.
    fn check(&self) -> Result<(), String> {
        let ends = [("src", &self.src), ("dst", &self.dst)];
        for (field, name) in ends.into_iter().chain(self.path.iter().map(|node| ("path", node))) {
            if name.is_empty() || name.contains(char::is_control) {
                return Err(format!("{field}: {name:?} is no name of a node"));
            }
        }
        if self.bytes == 0 {
            Err("bytes: a flow has at least 1".into())
        } else if self.connection.contains(char::is_control) || self.connection.trim() != self.connection {
            Err(format!("connection: {:?} has a control character, or a space at an end", self.connection))
        } else if !(0.0..f64::INFINITY).contains(&self.start_s) {
            Err(format!("start_s: {} must be finite and not negative", self.start_s))
        } else {
            Ok(())
        }
    }

    fn into_row(self, id: u64) -> [String; COLUMNS.len()] {
        let Flow { src, dst, bytes, start_s, path, after, connection, .. } = self;
        let after: Vec<_> = after.iter().map(u64::to_string).collect();
        [
            id.to_string(),
            src,
            dst,
            bytes.to_string(),
            start_s.to_string(),
            path.join(" "),
            after.join(" "),
            connection,
        ]
    }
}

pub(super) fn to_file(name: &str, flows: impl IntoIterator<Item = Flow>) -> Result<InputFile, Error> {
    let mut csv = csv::Writer::from_writer(Vec::new());
    csv.write_record(COLUMNS).or_fail(name)?;
    let mut index_of_id = FxHashMap::default();
    for (flow, index) in flows.into_iter().zip(0..) {
        flow.check().or_refuse(format_args!("{name}[{index}]"))?;
        let id = flow.id.unwrap_or(index);
        if let Some(first) = index_of_id.insert(id, index) {
            refuse!("{name}[{index}]: id: {name}[{first}] has id {id} already; give each flow its own");
        }
        csv.write_record(flow.into_row(id)).or_fail(name)?;
    }
    if index_of_id.is_empty() {
        refuse!("{name}: the list is empty; give at least one flow");
    }
    Ok(InputFile {
        name: format!("{name}.csv"),
        bytes: csv.into_inner().or_fail(name)?.into(),
        is_saved: false,
    })
}

/// Which flow a line of that file describes. The header is line 1.
pub(super) fn place_of_line(file: &InputFile, line: usize) -> Option<String> {
    Some(format!("{}[{}]", file.name.strip_suffix(".csv")?, line.checked_sub(2)?))
}
