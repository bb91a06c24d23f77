//! A sweep's results: one tidy CSV, and slowdown against load.

use super::canvas::COLOURS;
use super::chart::{self, Chart, SLOWDOWN, Series, Stroke};
use super::page::Page;
use crate::error::{Context, Result};
use crate::network::Timing;
use crate::results::{Quantiles, Summary, plain_table};
use crate::units::show_number;
use serde::Deserialize;
use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::statistics::Statistics;
use std::path::Path;

const SMALL_BELOW: u64 = 100_000;
const CLASSES: [(&str, &str); 3] =
    [("small", "flows under 100 kB"), ("large", "flows of 100 kB and more"), ("all", "all flows")];
const STATISTICS: [&str; 2] = ["mean", "p99"];
const COLUMNS: &str = "scheme,load,seed,size,flows,slowdown_mean,slowdown_p99,fct_mean_s,fct_p99_s,dropped,peak_queue,status,payload_bytes,timing";

struct ClassFigures {
    flows: u64,
    slowdown: [f64; 2],
    completion_s: [f64; 2],
}

pub struct Measured {
    summary: Summary,
    classes: [Option<ClassFigures>; CLASSES.len()],
}

pub struct CellResult {
    pub scheme: &'static str,
    /// `None` for a trace.
    pub load: Option<f64>,
    pub seed: u64,
    pub timing: Timing,
    /// The scheme for whose sake this one runs under another timing than it would alone.
    pub timed_for: Option<&'static str>,
    /// Or why the cell failed.
    pub outcome: Result<Measured, String>,
}

impl Measured {
    /// From the folder of a run in which every flow finished.
    pub fn read(folder: &Path, summary: Summary) -> Result<Measured> {
        #[derive(Deserialize)]
        struct Row {
            bytes: u64,
            arrival_slots: f64,
            slowdown: f64,
            fct_s: f64,
        }
        let path = folder.join("flows.csv");
        let mut tallies: [(Quantiles, Quantiles); CLASSES.len()] = Default::default();
        for row in csv::Reader::from_path(&path).or_fail(path.display())?.deserialize() {
            let row: Row = row.or_fail(path.display())?;
            if summary.warm_up.as_ref().is_some_and(|warm_up| row.arrival_slots < warm_up.until_slots) {
                continue;
            }
            for class in [usize::from(row.bytes >= SMALL_BELOW), 2] {
                tallies[class].0.add(row.slowdown);
                tallies[class].1.add(row.fct_s / summary.slot_s);
            }
        }
        let statistics = |mut values: Quantiles| [values.mean(), values.quantile(0.99)];
        let classes = tallies.map(|(slowdown, slots)| {
            let flows = Some(slowdown.count()).filter(|&flows| flows > 0)?;
            Some(ClassFigures {
                flows,
                slowdown: statistics(slowdown),
                completion_s: statistics(slots).map(|slots| slots * summary.slot_s),
            })
        });
        Ok(Measured { summary, classes })
    }
}

/// One row for each cell and class of size. No cell holds a user's text.
pub fn csv(cells: &[CellResult]) -> String {
    let mut text = format!("{COLUMNS}\n");
    for CellResult { scheme, load, seed, timing, outcome, .. } in cells {
        for (class, (size, _)) in CLASSES.iter().enumerate() {
            let figures =
                outcome.as_ref().map_or(",,,,,,,failed,".into(), |Measured { summary, classes }| {
                    let own = classes[class].as_ref().map_or(
                        "0,,,,".into(),
                        |ClassFigures { flows, slowdown, completion_s }| {
                            format!(
                                "{flows},{},{},{},{}",
                                slowdown[0], slowdown[1], completion_s[0], completion_s[1]
                            )
                        },
                    );
                    format!(
                        "{own},{},{},done,{}",
                        summary.packets.dropped, summary.packets.peak_queue, summary.payload_bytes
                    )
                });
            text += &format!(
                "{scheme},{},{seed},{size},{figures},{}\n",
                load.map_or(String::new(), |load| load.to_string()),
                timing.name()
            );
        }
    }
    text
}

/// The mean, and half the width of its 95% interval if there are two values or more.
fn mean_and_interval(values: &[f64]) -> (f64, Option<f64>) {
    let count = values.len() as f64;
    let student = StudentsT::new(0.0, 1.0, count - 1.0).ok();
    let error = values.std_dev() / count.sqrt();
    (values.mean(), student.map(|student| student.inverse_cdf(0.975) * error))
}

fn measured(seeds: &[CellResult]) -> impl Iterator<Item = &Measured> {
    seeds.iter().filter_map(|cell| cell.outcome.as_ref().ok())
}

fn across_seeds(seeds: &[CellResult], class: usize, statistic: usize) -> Option<(f64, Option<f64>)> {
    let values: Vec<f64> =
        measured(seeds).filter_map(|cell| Some(cell.classes[class].as_ref()?.slowdown[statistic])).collect();
    (!values.is_empty()).then(|| mean_and_interval(&values))
}

fn by_load(cells: &[CellResult]) -> impl Iterator<Item = &[CellResult]> {
    cells.chunk_by(|a, b| (a.scheme, a.load) == (b.scheme, b.load))
}

/// All cells of a sweep have one timing.
fn timing(cells: &[CellResult]) -> String {
    let mut text = format!("timing: {}", cells[0].timing.name());
    let mut moved: Vec<_> =
        cells.iter().filter(|cell| cell.timed_for.is_some()).map(|cell| cell.scheme).collect();
    moved.dedup();
    if let Some(cause) = cells.iter().find_map(|cell| cell.timed_for) {
        text += &format!(
            ", because {cause} needs it and all schemes get the same links. Alone, {} would run under {} and give other figures",
            moved.join(", "),
            Timing::Slots.name()
        );
    }
    text
}

/// `cells` are in order of scheme, and then of load.
pub fn table(cells: &[CellResult]) -> String {
    let payload = |cells: &[CellResult]| measured(cells).next().map(|cell| cell.summary.payload_bytes);
    let payloads_differ = measured(cells).any(|cell| Some(cell.summary.payload_bytes) != payload(cells));
    let row = |seeds: &[CellResult]| {
        let mut row =
            vec![seeds[0].scheme.into(), seeds[0].load.map_or("trace".into(), |load| load.to_string())];
        row.push(format!("{} of {}", measured(seeds).count(), seeds.len()));
        row.extend([(0, 0), (0, 1), (1, 0), (1, 1)].map(|(class, statistic)| {
            match across_seeds(seeds, class, statistic) {
                Some((mean, Some(interval))) => format!("{} ± {}", show_number(mean), show_number(interval)),
                other => other.map_or("-".into(), |(mean, _)| show_number(mean)),
            }
        }));
        let packets = || measured(seeds).map(|cell| &cell.summary.packets);
        let most =
            [packets().map(|counts| counts.dropped).max(), packets().map(|counts| counts.peak_queue).max()];
        row.extend(most.map(|count| count.map_or("-".into(), |count| count.to_string())));
        if payloads_differ {
            row.push(payload(seeds).map_or("-".into(), |bytes| format!("{bytes} B")));
        }
        row
    };
    let mut header =
        vec!["scheme", "load", "seeds", "slowdown: small", "p99", "large", "p99", "most drops", "peak queue"];
    header.extend(payloads_differ.then_some("payload"));
    format!("{}\n{}\n", plain_table(&header, by_load(cells).map(row)), timing(cells))
}

/// What failed, and what should not be trusted.
pub fn troubles(cells: &[CellResult]) -> Vec<String> {
    let of_cell = |cell: &CellResult| {
        let load = cell.load.map_or(String::new(), |load| format!(", load {load}"));
        let causes = cell.outcome.as_ref().map_or_else(
            |error| vec![format!("failed: {error}")],
            |measured| measured.summary.warnings.clone(),
        );
        causes
            .into_iter()
            .map(|cause| format!("{}{load}, seed {}: {cause}", cell.scheme, cell.seed))
            .collect::<Vec<_>>()
    };
    cells.iter().flat_map(of_cell).collect()
}

fn chart(cells: &[CellResult], class: usize, statistic: usize) -> Chart {
    let series = cells.chunk_by(|a, b| a.scheme == b.scheme).enumerate().map(|(colour, own)| {
        let figures: Vec<_> = by_load(own)
            .filter_map(|seeds| seeds[0].load.zip(across_seeds(seeds, class, statistic)))
            .collect();
        Series {
            label: own[0].scheme.into(),
            colour,
            // More schemes than colours are told apart by their lines.
            stroke: [Stroke::Solid, Stroke::Dashed, Stroke::Dotted][colour / COLOURS.len() % 3],
            points: figures.iter().map(|&(load, (mean, _))| (load, mean)).collect(),
            intervals: figures
                .iter()
                .filter_map(|&(load, (mean, half))| Some((load, mean - half?, mean + half?)))
                .collect(),
        }
    });
    let ((size, flows), statistic) = (CLASSES[class], STATISTICS[statistic]);
    Chart {
        name: format!("{size}-{statistic}"),
        title: format!("Slowdown of {flows}: {statistic}"),
        caption: format!(
            "Each point is the mean across seeds, with its 95% confidence interval, under timing {}.",
            cells[0].timing.name()
        ),
        x: chart::linear("load"),
        y: SLOWDOWN,
        series: series.collect(),
    }
}

pub fn page(cells: &[CellResult]) -> Result<Page> {
    let mut figures = Vec::new();
    for (class, statistic) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        figures.extend(chart(cells, class, statistic).figure()?);
    }
    let texts = [("Results", table(cells)), ("Warnings", troubles(cells).join("\n"))];
    let texts = texts
        .into_iter()
        .filter(|(_, text)| !text.is_empty())
        .map(|(heading, text)| (heading.into(), text))
        .collect();
    Ok(Page { title: "slotnet sweep".into(), texts, figures })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_follow_students_law() {
        assert_eq!(mean_and_interval(&[4.0]), (4.0, None));
        // With two degrees of freedom the quantile has a closed form.
        let quantile = 0.95 * (2.0f64 / (4.0 * 0.975 * 0.025)).sqrt();
        assert!((mean_and_interval(&[1.0, 2.0, 3.0]).1.unwrap() - quantile / 3f64.sqrt()).abs() < 1e-12);
        let twenty: Vec<f64> = [1.0, -1.0].repeat(10);
        assert!((mean_and_interval(&twenty).1.unwrap() * 19f64.sqrt() - 2.093).abs() < 1e-3);
    }
}
