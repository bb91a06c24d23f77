//! A count, then one flow a row: the lists of HPCC, of ConWeave, and of ns3-rdma, which both descend from.

use super::form::{self, Form, Source, TraceFormat};
use crate::error::{Context, Result};
use crate::flow::Flow;
use crate::input::cells::{self, Row, Table};
use crate::input::listed::Listed;
use crate::notes::Notes;
use crate::units::{self, Parsed};

pub struct Hpcc;

/// ns3-rdma's rows end in `packets start stop`, and HPCC's in `port bytes start`. Each stop is after its start,
/// whereas it is odd for a flow to have fewer bytes than its start has seconds.
fn tell_apart(source: &Source, rows: impl Iterator<Item = Row>, notes: &mut Notes) -> Result<TraceFormat> {
    let (mut count, mut rising, mut first_rising, mut can_be_hpcc) = (0, 0, None, true);
    for row in rows {
        let [_, _, _, port, size, start] = &row.cells[..] else { continue };
        count += 1;
        if matches!((cells::number(size), cells::number(start)), (Ok(size), Ok(start)) if size < start) {
            rising += 1;
            first_rising = first_rising.or(Some(row.line));
            can_be_hpcc &= units::count_within(port, 0..=u16::MAX.into()).is_ok()
                && form::bytes(size).is_ok_and(|bytes| bytes > 0);
        }
    }
    let Some(line) = first_rising.filter(|_| 2 * rising > count) else { return Ok(TraceFormat::Hpcc) };
    if rising == count && !can_be_hpcc {
        return Ok(TraceFormat::NS3_RDMA);
    }
    let doubt = "the row may end in HPCC's `port bytes start` or in ns3-rdma's `packets start stop`; \
                 say --trace-format hpcc or --trace-format ns3-rdma";
    source.file.doubt(line, doubt, "HPCC's", notes)?;
    Ok(TraceFormat::Hpcc)
}

fn flow(source: &Source, format: TraceFormat, row: &Row, width: usize, id: u64) -> Parsed<Flow> {
    match (format, &row.cells[..]) {
        (TraceFormat::Ns3Rdma { packet_bytes }, [from, to, _, packets, start, _]) => {
            let packets = cells::count(packets).map_err(|cause| format!("packets: {cause}"))?;
            source.flow(id, [from, to], packets.saturating_mul(packet_bytes), form::start(start)?)
        }
        (TraceFormat::Ns3Rdma { .. }, _) => {
            Err("ns3-rdma's rows are `src dst priority packets start_seconds stop_seconds`".into())
        }
        (_, [from, to, _, _, size, start] | [from, to, _, size, start]) if row.cells.len() == width => {
            source.flow(id, [from, to], form::bytes(size)?, form::start(start)?)
        }
        _ => {
            Err("all rows are `src dst priority port bytes start_seconds`, or all are that without the port"
                .into())
        }
    }
}

impl Form for Hpcc {
    fn recognises(&self, table: &Table) -> bool {
        table.rows().find(Row::is_numeric).is_some_and(|count| count.cells.len() == 1)
    }

    fn takes(&self, format: TraceFormat) -> bool {
        matches!(format, TraceFormat::Hpcc | TraceFormat::Ns3Rdma { .. })
    }

    fn read(&self, source: &Source, table: &Table, notes: &mut Notes) -> Result<Listed> {
        let file = source.file;
        let mut rows = table.rows();
        let head = rows.find(Row::is_numeric).expect("the form was recognised by this row");
        let count = units::count(&head.cells[0]).or_refuse(file.place(head.line))?;
        let rows = rows.skip_while(|row| !row.cells.iter().any(|cell| units::count(cell).is_ok()));
        let width = rows.clone().next().map_or(0, |row| row.cells.len());
        let format = match source.format {
            TraceFormat::Auto => tell_apart(source, rows.clone().take(count as usize), notes)?,
            named => named,
        };
        notes
            .resolved
            .push(("trace-format", if format == TraceFormat::Hpcc { "hpcc" } else { "ns3-rdma" }.into()));
        let mut listed = Listed::default();
        cells::read_declared(file, rows, (head.line, count), "flows", notes, |row| {
            listed.add(file, row.line, flow(source, format, row, width, listed.flows.len() as u64))
        })?;
        let form = match format {
            TraceFormat::Ns3Rdma { packet_bytes } => {
                notes
                    .warnings
                    .push(format!("{}: stop times are ignored; each flow is sent whole", file.name));
                format!("ns3-rdma's form; packets of {packet_bytes} B,")
            }
            _ if width == 5 => "ConWeave's form;".into(),
            _ => "HPCC's form;".into(),
        };
        notes.readings.push(format!("{}: {count} flows in {form} starts in seconds", file.name));
        Ok(listed)
    }
}
