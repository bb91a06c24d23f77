//! Tables of flow sizes, as HPCC, TrafficGenerator, pFabric and Homa write them.

mod columns;

use super::cells::{self, Row, Thousands};
use super::file::InputFile;
use crate::error::{Context, Result};
use crate::notes::Notes;
use crate::workload::Sizes;
use crate::{refuse, units};
use columns::Columns;

const PFABRIC_PACKET: f64 = 1460.0;
/// Words in a title that say that the sizes are not bytes.
const OTHER_UNITS: [&str; 12] = [
    "packet",
    "packets",
    "pkt",
    "pkts",
    "kb",
    "kib",
    "mb",
    "mib",
    "kbytes",
    "kilobytes",
    "megabytes",
    "bits",
];
/// Past these, in packets, a table is more likely to count bytes. pFabric's own two have medians of 1 and 48,
/// means of up to 5,100, and no flow above 670,000.
const LIKELY_MEDIAN: f64 = 100.0;
const LIKELY_MEAN: f64 = 20_000.0;
const LIKELY_LARGEST: f64 = 1e6;
/// How far a table's last share may be from the whole, for rounding.
const SLACK: f64 = 1e-6;

/// What the user says of a table, where its content is not to decide.
#[derive(Debug, Clone, Copy, Default)]
pub struct Reading {
    /// The bytes that a size of 1 stands for.
    pub unit: Option<f64>,
    pub is_steps: Option<bool>,
}

struct Point {
    line: usize,
    size: f64,
    /// Whether the cell gave its own unit.
    is_in_bytes: bool,
    share: f64,
    is_percent: bool,
}

fn point(row: &Row, columns: Columns, has_decimal_commas: bool) -> Result<Point, String> {
    let (size, share) = (&row.cells[columns.size], &row.cells[columns.share]);
    if has_decimal_commas {
        units::check_no_thousands(size)?;
    }
    Ok(Point {
        line: row.line,
        size: units::size(&cells::with_point(size))?,
        is_in_bytes: size.ends_with(char::is_alphabetic),
        share: units::share(&cells::with_point(share))?,
        is_percent: share.ends_with('%'),
    })
}

/// Sorts the points, and scales their shares to end at 1. Returns whether they were percentages.
fn normalise(file: &InputFile, points: &mut [Point], title_says_percent: bool) -> Result<bool> {
    let has_signs = points.iter().any(|point| point.is_percent);
    let is_percent = has_signs
        || title_says_percent
        || points.iter().filter(|point| point.share > 1.0 + SLACK).count()
            > usize::from(points.iter().all(|point| point.share < 2.0));
    for point in points.iter_mut().filter(|point| is_percent && !point.is_percent) {
        point.share /= 100.0;
    }
    points.sort_by(|a, b| a.size.total_cmp(&b.size).then(a.share.total_cmp(&b.share)));
    let shown = |share: f64| {
        if is_percent { format!("{}%", (share * 1e11).round() / 1e9) } else { share.to_string() }
    };
    if let Some([low, high]) = points.windows(2).find(|pair| pair[1].share < pair[0].share) {
        let (place, from, to) = (file.place(high.line), shown(low.share), shown(high.share));
        refuse!(
            "{place}: the table falls to {to}, from {from} at the smaller size on line {}; shares must be cumulative",
            low.line
        );
    }
    let last = &points[points.len() - 1];
    let (place, end, whole) = (file.place(last.line), last.share, shown(1.0));
    if end < 1.0 - SLACK {
        refuse!(
            "{place}: the table stops at {}, so it is not a whole distribution; add rows up to {whole}",
            shown(end)
        );
    } else if end > 1.0 + SLACK {
        refuse!("{place}: the table rises to {}; cumulative shares end at {whole}", shown(end));
    }
    for point in points {
        point.share /= end;
    }
    Ok(is_percent)
}

/// Every row must start with as many numbers as the first does, and with two at least.
fn check_width(row: &Row, first: &Row) -> Result<(), String> {
    let (numbers, wanted) = (row.leading_numbers(), first.leading_numbers().max(2));
    match row.cells.get(numbers) {
        _ if numbers == wanted => Ok(()),
        Some(cell) if (1..wanted).contains(&numbers) => Err(format!("`{cell}` is not a number")),
        _ if numbers < 2 => {
            Err("a row is a size and its cumulative share, as in `10000 0.15`; put # before a remark".into())
        }
        _ => Err(format!(
            "this row has {numbers} numbers, and line {} has {wanted}; fill each cell, and write thousands without a space",
            first.line
        )),
    }
}

/// The last line above the numbers.
struct Header {
    line: usize,
    text: String,
}

impl Header {
    fn find(&self, words: &[&'static str]) -> Option<&'static str> {
        self.text
            .split(|c: char| !c.is_alphabetic())
            .find_map(|word| words.iter().copied().find(|known| *known == word))
    }

    /// The bytes that a size of 1 stands for, if the header says.
    fn unit(&self, file: &InputFile, columns: Columns, notes: &mut Notes) -> Result<Option<f64>> {
        let Some(word) = self.find(&OTHER_UNITS) else {
            // With a number, it may well be the size of a packet.
            return Ok(self
                .find(&["byte", "bytes"])
                .filter(|_| !self.text.contains(char::is_numeric))
                .map(|_| 1.0));
        };
        let (unit, name) = if columns.is_pfabric { (PFABRIC_PACKET, "packets") } else { (1.0, "bytes") };
        if !(columns.is_pfabric && word.starts_with('p')) {
            let doubt = format!(
                "the header speaks of `{word}`; say what one unit of size is, as in --size-unit 1460B or --size-unit 1B"
            );
            file.doubt(self.line, &doubt, name, notes)?;
        }
        Ok(Some(unit))
    }
}

/// pFabric's three columns count packets, but other tools keep bytes in the same three.
fn check_packets(file: &InputFile, line: usize, sizes: &Sizes, notes: &mut Notes) -> Result<()> {
    let [median, mean, largest] =
        [sizes.quantile(0.5), sizes.mean(), sizes.largest()].map(|bytes| bytes / PFABRIC_PACKET);
    if median <= LIKELY_MEDIAN && mean <= LIKELY_MEAN && largest <= LIKELY_LARGEST {
        return Ok(());
    }
    let doubt = format!(
        "the mean flow is {} if the sizes count packets, as pFabric's do, and {} if bytes; \
         say --size-unit 1460B or --size-unit 1B",
        units::show_bytes(sizes.mean()),
        units::show_bytes(mean)
    );
    file.doubt(line, &doubt, "packets", notes)
}

fn warn_of_other_columns(file: &InputFile, rows: &[Row], columns: Columns, notes: &mut Notes) {
    let used = if columns.is_pfabric { 3 } else { 2 };
    if let Some(row) = rows.iter().find(|row| row.cells.len() > used) {
        notes.warnings.push(format!(
            "{}: column {} is read as the size and column {} as its cumulative share; the rest is ignored",
            file.place(row.line),
            columns.size + 1,
            columns.share + 1
        ));
    }
}

pub fn read(file: &InputFile, reading: Reading, notes: &mut Notes) -> Result<Sizes> {
    let text = file.text()?;
    let rows = cells::rows(&text);
    let start = rows.iter().position(|row| cells::is_number_like(&row.cells[0])).unwrap_or(rows.len());
    let (titles, rows) = rows.split_at(start);
    let line = titles.last().map_or(0, |title| title.line);
    let header = line.checked_sub(1).and_then(|index| text.lines().nth(index)).unwrap_or_default();
    let header = Header { line, text: header.split('#').next().unwrap_or_default().to_lowercase() };
    let stated_mean = rows.first().filter(|row| row.cells.len() == 1);
    let rows = &rows[usize::from(stated_mean.is_some())..];
    let Some(first) = rows.first() else {
        refuse!("{} has no rows of numbers; a size table has rows such as `10000 0.15`", file.name);
    };
    for row in rows {
        check_width(row, first).or_refuse(file.place(row.line))?;
    }
    let columns = columns::find(&header.text, rows).or_refuse(file.place(first.line))?;
    warn_of_other_columns(file, rows, columns, notes);
    let has_decimal_commas =
        rows.iter().flat_map(|row| &row.cells[..columns.numbers]).any(|cell| cell.contains(','));
    let points =
        rows.iter().map(|row| point(row, columns, has_decimal_commas).or_refuse(file.place(row.line)));
    let mut points = points.collect::<Result<Vec<_>>>()?;

    let mut thousands = Thousands::default();
    for row in rows {
        thousands.look_at(row.line, &row.cells[columns.size]);
        // A share with a point shows it to be the decimal sign.
        if row.cells[columns.share].contains('.') {
            thousands.settle();
        }
    }
    thousands.check(file, notes)?;

    let known_unit = if reading.unit.is_some() { reading.unit } else { header.unit(file, columns, notes)? };
    let is_unit_assumed =
        columns.is_pfabric && known_unit.is_none() && points.iter().any(|point| !point.is_in_bytes);
    let unit = known_unit.unwrap_or(if is_unit_assumed { PFABRIC_PACKET } else { 1.0 });
    for point in points.iter_mut().filter(|point| !point.is_in_bytes) {
        point.size *= unit;
    }
    let says_percent =
        header.find(&["percent", "percentage"]).is_some() && points.iter().all(|point| point.share != 1.0);
    let is_percent = normalise(file, &mut points, says_percent)?;

    let is_steps = reading.is_steps.unwrap_or(stated_mean.is_some());
    let points = points.iter().map(|point| (point.size, point.share)).collect();
    let sizes = if is_steps { Sizes::Steps(points) } else { Sizes::Linear(points) };
    if sizes.mean() < 1.0 {
        refuse!(
            "{}: the mean size is under one byte; are the columns swapped, or is --size-unit missing?",
            file.name
        );
    } else if is_unit_assumed {
        check_packets(file, first.line, &sizes, notes)?;
    }
    if let Some(row) = stated_mean {
        let stated = cells::number(&row.cells[0]).or_refuse(file.place(row.line))? * unit;
        if reading.is_steps.is_none() && (stated / sizes.mean() - 1.0).abs() > 0.05 {
            refuse!(
                "{}: a lone number is the mean in Homa's form, but the rows give another; add this row's share, or say --interpolate steps",
                file.place(row.line)
            );
        }
    }
    let tool = match (stated_mean, columns.is_pfabric, is_percent) {
        (Some(_), ..) => "Homa",
        (_, true, _) => "pFabric",
        (_, _, true) => "HPCC",
        _ => "TrafficGenerator",
    };
    notes.resolved.push(("size-unit", format!("{unit}B")));
    let unit = if unit == 1.0 { "bytes".into() } else { format!("units of {unit} B") };
    let shape = if is_steps { "steps" } else { "linear" };
    notes.resolved.push(("interpolate", shape.into()));
    notes.readings.push(format!(
        "{}: {} rows in {tool}'s form; {unit}, {shape}, mean {:.2} B",
        file.name,
        rows.len(),
        sizes.mean()
    ));
    Ok(sizes)
}
