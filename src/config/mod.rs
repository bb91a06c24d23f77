//! The edge: flags and scenario files become typed values here, each error with its place.

mod automatic;
mod catalog;
mod events;
mod experiment;
mod file;
mod flags;
mod given_program;
mod idle;
mod key;
mod launch;
mod links;
mod network;
mod one_by_one;
mod options;
mod overlay;
mod parse;
mod parts;
mod programs;
mod settings;
mod several;
mod statistics;
mod sweep;
mod tables;
mod values;
mod workload;

pub use catalog::{Group, register};
pub use experiment::ExperimentConfig;
pub use flags::Flags;
pub use key::Key;
pub use launch::LaunchConfig;
pub use links::{FaultChances, FaultPlan, select_queues};
pub use options::{Clock, Export, LEAST_BUFFER_LIMIT, LiveOptions, OutputOptions, Trains, Workers};
pub use programs::Program;
pub use settings::{Purpose, Settings};
pub use sweep::{CellConfig, GridOptions, Mode};
