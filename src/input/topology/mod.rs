//! Topology files: our own, and other tools'.

mod edge_data;
mod edge_keys;
mod gaps;
mod graph_document;
mod graph_nodes;
mod graphml;
mod hpcc;
mod htsim;
mod listing;
mod netbench;
mod own;

pub use hpcc::ERROR_RATES_IGNORED;
pub use listing::check_name;

use super::cells::Table;
use super::file::InputFile;
use crate::error::Result;
use crate::refuse;
use crate::topology::Topology;
use listing::Form;
use std::sync::Arc;

/// Those that are easiest to tell come first.
const FORMS: [&dyn Form; 5] = [&graphml::GraphMl, &own::Own, &netbench::Netbench, &htsim::Htsim, &hpcc::Hpcc];

/// `rate` is for the links that lack one, in a file that gives others theirs.
pub fn read(file: &InputFile, rate: Option<f64>) -> Result<Arc<Topology>> {
    let text = file.text()?;
    let table = Table::new(&text);
    let Some(form) = FORMS.into_iter().find(|form| form.recognises(&table)) else {
        refuse!(
            "{}: this is no topology; one has lines such as `host a b`, `switch s` and `link a s`, \
             or is a file of HPCC, ns3-datacenter, SimAI, Netbench or htsim, or GraphML",
            file.name
        );
    };
    let mut listing = form.list(file, &table)?;
    listing.leave_out_what_carries_nothing(file);
    listing.warn_of_likely_hosts(file);
    listing.fill_rates(file, rate);
    listing.warn_of_missing_delays(file);
    listing.build(file)
}
