//! htsim's connection matrices.

use super::form::{self, Form, Source, TraceFormat};
use super::triggers::{self, Triggers};
use crate::error::{Context, Result, suggestion};
use crate::flow::{Flow, FlowId};
use crate::input::cells::{self, Row, Table};
use crate::input::file::InputFile;
use crate::input::listed::Listed;
use crate::notes::Notes;
use crate::refuse;
use crate::units::{self, Parsed};

const FIELDS: [&str; 8] =
    ["id", "start", "size", "prio", "trigger", "send_done_trigger", "recv_done_trigger", "msg"];
const HEADS: [&str; 4] = ["nodes", "connections", "triggers", "failures"];
const PICOSECOND: f64 = 1e-12;

pub struct Htsim;

/// With `0 -> 13` as one cell.
fn rows(table: &Table) -> impl Iterator<Item = Row> + Clone {
    table.rows().map(|mut row| {
        while row.cells.len() > 1 && (row.cells[0].ends_with("->") || row.cells[1].starts_with("->")) {
            let next = row.cells.remove(1);
            row.cells[0] += &next;
        }
        row
    })
}

fn is_connection(row: &Row) -> bool {
    row.cells[0].contains("->")
}

/// One flow's row, as text.
struct Connection<'a> {
    ends: [&'a str; 2],
    id: Option<&'a str>,
    start: &'a str,
    size: &'a str,
    /// The trigger that it waits for, and those that it fires.
    trigger: Option<&'a str>,
    fires: [Option<&'a str>; 2],
    is_message: bool,
}

fn connection(row: &Row) -> Parsed<Connection<'_>> {
    let (source, destination) = row.cells[0].split_once("->").unwrap_or_default();
    let mut values = [None; FIELDS.len()];
    let mut cells = row.cells[1..].iter().map(String::as_str).peekable();
    while let Some(name) = cells.next().map(str::to_lowercase) {
        let Some(field) = FIELDS.iter().position(|known| *known == name) else {
            return Err(format!("`{name}` is unknown; {}", suggestion(&name, FIELDS)));
        };
        let value = match name.as_str() {
            "msg" => cells.next_if(|number| units::count(number).is_ok()).unwrap_or_default(),
            _ => cells.next().ok_or_else(|| format!("`{name}` needs a value"))?,
        };
        if values[field].replace(value).is_some() {
            return Err(format!("`{name}` is given twice; keep one"));
        }
    }
    let [id, start, size, _priority, trigger, send_done, receive_done, message] = values;
    if start.is_some() && trigger.is_some() {
        return Err("a flow has a `start` or a `trigger`; keep one".into());
    }
    let (Some(start), Some(size)) = (start.or(trigger.map(|_| "0")), size) else {
        return Err("a flow needs a start and a size, as in `0->13 start 0 size 2000000`".into());
    };
    Ok(Connection {
        ends: [source, destination],
        id,
        start,
        size,
        trigger,
        fires: [send_done, receive_done],
        is_message: message.is_some(),
    })
}

impl Connection<'_> {
    fn id(&self) -> Parsed<Option<u64>> {
        self.id.map(|id| units::count_within(id, 0..=FlowId::LAST_OF_WORKLOAD.0)).transpose()
    }
}

fn flow(
    source: &Source,
    row: Connection,
    id: u64,
    start_unit_s: f64,
    triggers: &mut Triggers,
) -> Parsed<Flow> {
    let Connection { ends, start, size, trigger, fires, .. } = row;
    if let Some(trigger) = trigger {
        triggers.add_wait(FlowId(id), trigger)?;
    }
    for fired in fires.into_iter().flatten() {
        triggers.add_firing(FlowId(id), fired)?;
    }
    source.flow(id, ends, form::bytes(size)?, form::start(start)? * start_unit_s)
}

/// What the whole list shows before its flows are read. Each number comes with its line.
#[derive(Default)]
struct Survey {
    nodes: Option<(usize, u64)>,
    declared: Option<(usize, u64)>,
    connections: u64,
    highest_host: u64,
    latest_start: (usize, f64),
    has_fractional_start: bool,
    /// Then an `id` names a connection, and flows are numbered by their rows.
    has_messages: bool,
}

impl Survey {
    fn of(file: &InputFile, table: &Table) -> Result<Survey> {
        let mut survey = Survey::default();
        let is_title = |row: &Row| !is_connection(row) && !HEADS.contains(&row.first_word().as_str());
        for row in rows(table).skip_while(is_title) {
            if is_connection(&row) {
                survey.add_connection(&row);
            } else if !triggers::is_declaration(&row) {
                survey.add_head(&row).or_refuse(file.place(row.line))?;
            }
        }
        Ok(survey)
    }

    /// What is wrong with a row shows later, when it is read.
    fn add_connection(&mut self, row: &Row) {
        self.connections += 1;
        let is_ignored = self.declared.is_some_and(|(_, count)| self.connections > count);
        let (Ok(connection), false) = (connection(row), is_ignored) else { return };
        self.has_messages |= connection.is_message;
        for host in connection.ends {
            self.highest_host = self.highest_host.max(units::count(host).unwrap_or(0));
        }
        let start = cells::number(connection.start).unwrap_or(0.0);
        self.has_fractional_start |= start.fract() != 0.0;
        if start > self.latest_start.1 {
            self.latest_start = (row.line, start);
        }
    }

    fn add_head(&mut self, row: &Row) -> Parsed<()> {
        match (row.first_word().as_str(), &row.cells[1..]) {
            ("nodes", [count]) => self.nodes = self.nodes.or(Some((row.line, units::count(count)?))),
            ("connections", [count]) => {
                self.declared = self.declared.or(Some((row.line, units::count(count)?)))
            }
            ("triggers", [count]) => _ = units::count(count)?,
            ("failures", [count]) if count == "0" => {}
            (word @ ("failure" | "failures"), _) => {
                return Err(format!(
                    "htsim's `{word}` is not supported; remove it, and take the link down with --event"
                ));
            }
            (word, _) => {
                return Err(format!("`{word}` is neither a flow nor a count; {}", suggestion(word, HEADS)));
            }
        }
        Ok(())
    }

    fn check_nodes(&self, source: &Source, notes: &mut Notes) -> Result<()> {
        let hosts = source.network.topology.hosts().len() as u64;
        let Some((line, nodes)) = self.nodes.filter(|&(_, nodes)| nodes != hosts) else { return Ok(()) };
        let mismatch = format!(
            "{}: the list is for {nodes} hosts, and the topology has {hosts}",
            source.file.place(line)
        );
        if (hosts..nodes).contains(&self.highest_host) {
            let example = fat_tree(nodes).or_else(|| leaf_spine(nodes));
            let example = example.unwrap_or_else(|| format!("leaf-spine:1,1,{nodes}"));
            refuse!("{mismatch}; give one that fits, as in --topology {example}");
        }
        notes.warnings.push(mismatch);
        Ok(())
    }

    /// Broadcom's programs count picoseconds, and the Ultra Ethernet ones microseconds. Only the span can tell.
    fn start_unit_s(&self, source: &Source, notes: &mut Notes) -> Result<f64> {
        if let TraceFormat::Htsim { start_unit_s } = source.format {
            return Ok(start_unit_s);
        }
        let (line, latest) = self.latest_start;
        let [short, long] = [PICOSECOND, 1e-6].map(|unit| units::show_seconds(latest * unit));
        let doubt = format!(
            "the last start is at {short} if it counts picoseconds, and at {long} if microseconds; \
             say --trace-format htsim:ps or --trace-format htsim:us"
        );
        // Packet simulations seldom span a second, and never a quarter of an hour.
        if latest > 0.0 && latest < 1e9 {
            if latest < 1e6 || self.has_fractional_start {
                source.file.doubt(line, &doubt, "picoseconds", notes)?;
            } else {
                notes.warnings.push(format!("{}: read as picoseconds, but {doubt}", source.file.place(line)));
            }
        }
        notes.resolved.push(("trace-format", "htsim:ps".into()));
        Ok(PICOSECOND)
    }
}

fn fat_tree(hosts: u64) -> Option<String> {
    (2..=64).step_by(2).find(|k| k * k * k / 4 == hosts).map(|k| format!("fat-tree:{k}"))
}

/// What htsim builds when it is asked for two tiers.
fn leaf_spine(hosts: u64) -> Option<String> {
    (1..=128)
        .find(|half| 2 * half * half == hosts)
        .map(|half| format!("leaf-spine:{},{half},{half}", 2 * half))
}

impl Form for Htsim {
    fn recognises(&self, table: &Table) -> bool {
        table.text.contains("->") && rows(table).any(|row| is_connection(&row))
    }

    fn takes(&self, format: TraceFormat) -> bool {
        matches!(format, TraceFormat::Htsim { .. })
    }

    fn implied_topology(&self, table: &Table) -> Option<String> {
        let head = table.rows().find(|row| row.first_word() == "nodes" && row.cells.len() == 2)?;
        fat_tree(units::count(&head.cells[1]).ok()?)
    }

    fn read(&self, source: &Source, table: &Table, notes: &mut Notes) -> Result<Listed> {
        let file = source.file;
        let survey = Survey::of(file, table)?;
        survey.check_nodes(source, notes)?;
        let start_unit_s = survey.start_unit_s(source, notes)?;
        let declared = survey.declared.unwrap_or((1, survey.connections));
        let mut listed = Listed::default();
        let mut triggers = Triggers::declared_in(file, rows(table))?;
        cells::read_declared(file, rows(table).filter(is_connection), declared, "flows", notes, |row| {
            let parsed = connection(row).and_then(|cells| Ok((cells.id()?, cells)));
            let (id, cells) = parsed.or_refuse(format_args!("{}:{}", file.name, row.line))?;
            let own_id = id.filter(|_| !survey.has_messages).unwrap_or(listed.flows.len() as u64);
            listed.add(file, row.line, flow(source, cells, own_id, start_unit_s, &mut triggers))?;
            if let Some(id) = id.filter(|_| survey.has_messages) {
                listed.connect_last(&id.to_string(), false, source.network);
            }
            Ok(())
        })?;
        listed.dependencies = triggers.dependencies;
        if !listed.dependencies.is_empty() && table.text.to_lowercase().contains("send_done_trigger") {
            notes.remarks.push(
                "send_done_trigger fires when the receiver has the whole flow; in htsim the last acknowledgement must come back first".into(),
            );
        }
        if survey.has_messages {
            notes.remarks.push("the list has `msg`, so each `id` names a connection, and flows are numbered by their rows from 0".into());
        }
        let unit = match start_unit_s {
            PICOSECOND => "picoseconds".into(),
            other => format!("units of {}", units::show_seconds(other)),
        };
        notes.readings.push(format!(
            "{}: {} flows in htsim's form; starts in {unit}",
            file.name,
            listed.flows.len()
        ));
        Ok(listed)
    }
}
