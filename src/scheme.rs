//! Add a scheme of your own: implement [`Scheme`], and [`register`] it. A congestion control needs less: see
//! [`transport`](crate::transport).
//!
//! A scheme supplies three state machines, an [`Arbiter`], a [`Host`] and a [`Port`]. The simulator and the live
//! agents drive the same ones, and give equal results if the machines read no clock and take their random numbers
//! from the run's seed alone. `docs/adding-a-scheme.md` has an example.

use crate::config;
use crate::error::Error;
use crate::schemes::Entry;

pub use crate::interface::*;
pub use crate::schemes::PacedHost;

/// Makes a scheme known to this process, as `--scheme` and in a `Scenario`.
/// It is refused if its name, or that of one of its options, has another meaning already.
pub fn register<S: Scheme>() -> Result<(), Error> {
    config::register(Entry::of::<S>())
}
