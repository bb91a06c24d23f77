//! Every kind of input file, as people save and type it.

#[path = "../common/mod.rs"]
mod common;
mod damage;
mod doubts;
mod flow_lists;
mod forms;
mod gaps;
mod graphml;
mod other_topologies;
mod scenarios;
mod size_tables;
mod topologies;
