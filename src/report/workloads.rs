//! The plots of each workload, where a run has several.

use super::page::Figure;
use super::plots;
use super::run::Run;
use crate::error::Result;
use crate::results::{MOST_WORKLOADS, Summary};

/// Files go by number, as a name is the user's text.
fn file_name(number: usize, plot: &str) -> String {
    format!("workload-{number}-{plot}")
}

pub fn plot_names() -> impl Iterator<Item = String> {
    (1..=MOST_WORKLOADS).flat_map(|number| ["slowdown", "completion"].map(|plot| file_name(number, plot)))
}

pub fn figures(run: &Run) -> Result<Vec<Figure>> {
    let mut figures = Vec::new();
    for ((workload, plots), number) in
        run.summary.workloads.iter().zip(&run.plots.workloads).zip(1..=MOST_WORKLOADS)
    {
        let alone = [Run { name: workload.name.clone(), summary: Summary::default(), plots: plots.clone() }];
        for mut chart in [plots::slowdown(&alone), plots::completion(&alone)] {
            chart.name = file_name(number, &chart.name);
            chart.title = format!("{}: workload {}", chart.title, workload.name);
            figures.extend(chart.figure()?);
        }
    }
    Ok(figures)
}
