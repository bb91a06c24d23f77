//! Plays the state machines in order of time. The simulator and the live agents drive the same ones.

mod changing_links;
mod controller;
mod directives;
mod endpoint;
mod event_tree;
mod foresight;
mod interface;
mod output;
mod pipeline;
mod sampler;
mod ties;
mod typed;
mod waiting;

pub use changing_links::ChangingLinks;
pub use controller::Controller;
pub use interface::{
    Effects, Engine, EngineConfig, MAX_SCHEME_HEADER, PortCounts, Transmission, scheme_header_len,
};
pub use pipeline::Pipeline;
pub use ties::TieBreak;
pub use typed::TypedEngine;
