//! xWI's price of one link. All links update at the same instants, but each works that out only when it is next used.

use crate::interface::Time;

#[derive(Clone, Copy)]
pub struct PriceRule {
    pub period: Time,
    /// Residuals are not sampled at the start of a period, when they still reflect the last price.
    pub guard: Time,
    pub eta: f64,
    pub beta: f64,
}

pub struct Price {
    rule: PriceRule,
    value: f64,
    period_start: Time,
    least_residual: f32,
    /// How long the link is busy from the period's start on. The last packet may reach beyond the period.
    busy: Time,
    busy_until: Time,
}

impl Price {
    pub fn new(rule: PriceRule) -> Price {
        Price {
            rule,
            value: 0.0,
            period_start: Time::ZERO,
            least_residual: f32::INFINITY,
            busy: Time::ZERO,
            busy_until: Time::ZERO,
        }
    }

    pub fn busy_until(&self) -> Time {
        self.busy_until
    }

    pub fn sample(&mut self, now: Time, residual: f32) {
        self.advance(now);
        if now >= self.period_start + self.rule.guard {
            self.least_residual = self.least_residual.min(residual);
        }
    }

    /// Notes that the link sends for `duration` from now, and returns its price.
    pub fn transmit(&mut self, now: Time, duration: Time) -> f64 {
        self.advance(now);
        self.busy += duration;
        self.busy_until = now + duration;
        self.value
    }

    fn advance(&mut self, now: Time) {
        let PriceRule { period, eta, beta, .. } = self.rule;
        while now >= self.period_start + period {
            if self.busy == Time::ZERO && self.least_residual.is_infinite() {
                // Idle periods are all alike, and there may be many.
                let idle = (now - self.period_start).round_down(period);
                self.value *= (beta + (1.0 - beta) * (1.0 - eta).max(0.0)).powf(idle.over(period));
                self.period_start += idle;
                return;
            }
            self.period_start += period;
            let overhang = self.busy_until - self.period_start;
            let spare = (1.0 - (self.busy - overhang).over(period)).max(0.0);
            let residual = if self.least_residual.is_finite() { self.least_residual.into() } else { 0.0 };
            let target = (self.value + residual - eta * spare * self.value).max(0.0);
            self.value = beta * self.value + (1.0 - beta) * target;
            self.least_residual = f32::INFINITY;
            self.busy = overhang;
        }
    }
}
