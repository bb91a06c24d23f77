//! NDP, Homa, HPCC and DCQCN, against the figures of their authors.

#[path = "../common/mod.rs"]
mod common;
mod homa;
mod lossless;
mod ndp;
mod runs;
mod shared;
mod ties;
