//! The utility of a flow's rate.

use crate::interface::parse;
use std::ops::RangeInclusive;

/// A utility that is linear in the rate has no unique optimum, so least completion time bends it by this much.
const MIN_FCT_ALPHA: f64 = 0.125;
/// Beyond these, the prices of the rates that can occur do not fit a header.
const ALPHAS: RangeInclusive<f64> = 0.1..=5.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Utility {
    /// The marginal utility is `rate^-alpha`. An `alpha` of 1 is proportional fairness.
    Fair { alpha: f64 },
    /// The marginal utility is about one over the flow's size.
    MinFct,
}

impl Utility {
    pub fn parse(text: &str) -> Result<Utility, String> {
        let (name, argument) = parse::name_and_argument(text);
        match (name.as_str(), argument) {
            ("proportional", "") => Ok(Utility::Fair { alpha: 1.0 }),
            ("min-fct", "") => Ok(Utility::MinFct),
            ("alpha", _) => match parse::number(argument) {
                Ok(alpha) if ALPHAS.contains(&alpha) => Ok(Utility::Fair { alpha }),
                _ => Err(format!(
                    "`{text}` needs an alpha from {} to {}, as in alpha:2",
                    ALPHAS.start(),
                    ALPHAS.end()
                )),
            },
            _ => Err(format!("`{text}` is unknown; use proportional, alpha:A or min-fct")),
        }
    }

    pub fn marginal(self, rate: f64, packets: u32) -> f64 {
        match self {
            Utility::Fair { alpha: 1.0 } => 1.0 / rate,
            Utility::Fair { alpha } => rate.powf(-alpha),
            Utility::MinFct => rate.powf(-MIN_FCT_ALPHA) / f64::from(packets),
        }
    }

    /// The rate whose marginal utility is `price`. Infinite for a price of 0.
    pub fn demand(self, price: f64, packets: u32) -> f64 {
        match self {
            Utility::Fair { alpha: 1.0 } => 1.0 / price,
            Utility::Fair { alpha } => price.powf(-1.0 / alpha),
            Utility::MinFct => (price * f64::from(packets)).powf(-1.0 / MIN_FCT_ALPHA),
        }
    }
}
