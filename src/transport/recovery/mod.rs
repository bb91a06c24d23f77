//! Recovery: the part of a transport that finds lost packets, and has them sent again.

mod go_back_n;
mod interface;
mod selective;

pub use go_back_n::GoBackN;
pub use interface::{Recovery, Scoreboard};
pub use selective::Selective;

use super::named::Named;
use crate::error::Error;
use crate::units::Parsed;

/// A value of `--recovery`.
#[derive(Debug, Clone, Copy)]
pub struct RecoveryKind {
    pub(super) name: &'static str,
    pub(super) keeps_out_of_order: bool,
    pub(super) make: fn() -> Box<dyn Recovery>,
}

static KINDS: Named<RecoveryKind> =
    Named::new("--recovery", &[("sack", RecoveryKind::SACK), ("go-back-n", RecoveryKind::GO_BACK_N)]);

impl RecoveryKind {
    pub const SACK: RecoveryKind = RecoveryKind::of::<Selective>("sack");
    pub const GO_BACK_N: RecoveryKind = RecoveryKind::of::<GoBackN>("go-back-n").in_order_only();

    pub const fn of<R: Recovery + Default>(name: &'static str) -> RecoveryKind {
        RecoveryKind { name, keeps_out_of_order: true, make: || Box::new(R::default()) }
    }

    /// Its receivers keep only the packet that they expect, and send a NACK for any later one.
    pub const fn in_order_only(self) -> RecoveryKind {
        RecoveryKind { keeps_out_of_order: false, ..self }
    }

    /// Makes it a value of `--recovery` in this process, for every transport.
    pub fn register(self) -> Result<(), Error> {
        KINDS.add(self.name, self)
    }

    pub(super) fn parse(text: &str) -> Parsed<RecoveryKind> {
        KINDS.parse(text)
    }
}
