//! The rate machine. Its three timers are caught up with when the rate is needed, so they cost no events.

use crate::interface::Time;
use crate::transport::{Ack, CongestionControl};

#[derive(Clone, Copy)]
pub struct Rule {
    pub gain: f64,
    pub alpha_period: Time,
    pub cut_period: Time,
    pub rise_period: Time,
    pub fast_recoveries: u64,
}

/// Rates are shares of the host's link.
pub struct RateMachine {
    rule: Rule,
    step: f64,
    hyper_step: f64,
    min_rate: f64,
    rate: f64,
    target: f64,
    alpha: f64,
    /// The first notification, from which the periods of alpha and of cuts are counted.
    origin: Option<Time>,
    /// The start of alpha's current period, and whether a notification has come in it.
    alpha_since: Time,
    is_notified: bool,
    cut_at: Time,
    rise_at: Time,
    rises: u64,
}

impl RateMachine {
    pub fn at_line_rate(rule: Rule, step: f64, hyper_step: f64, min_rate: f64) -> RateMachine {
        RateMachine {
            rule,
            step,
            hyper_step,
            min_rate,
            rate: 1.0,
            target: 1.0,
            alpha: 1.0,
            origin: None,
            alpha_since: Time::ZERO,
            is_notified: false,
            cut_at: Time::NEVER,
            rise_at: Time::NEVER,
            rises: 0,
        }
    }

    fn update_alpha(&mut self, until: Time) {
        let Rule { gain, alpha_period, .. } = self.rule;
        let periods = (until - self.alpha_since).ticks() / alpha_period.ticks();
        if periods > 0 {
            self.alpha += gain * (f64::from(std::mem::take(&mut self.is_notified)) - self.alpha);
            self.alpha *= (1.0 - gain).powi(i32::try_from(periods - 1).unwrap_or(i32::MAX));
            self.alpha_since += alpha_period * periods;
        }
    }

    fn rise(&mut self, until: Time) {
        while self.rise_at <= until {
            if self.rises >= self.rule.fast_recoveries {
                let step = if self.rises == self.rule.fast_recoveries { self.step } else { self.hyper_step };
                self.target = (self.target + step).min(1.0);
            }
            self.rate = self.rate.midpoint(self.target);
            self.rises += 1;
            self.rise_at = if self.rate < 1.0 { self.rise_at + self.rule.rise_period } else { Time::NEVER };
        }
    }

    fn advance(&mut self, now: Time) {
        if self.cut_at <= now {
            let at = std::mem::replace(&mut self.cut_at, Time::NEVER);
            self.rise(at);
            self.update_alpha(at);
            if self.rises > 0 {
                self.target = self.rate;
            }
            self.rate = (self.rate * (1.0 - self.alpha / 2.0)).max(self.min_rate);
            self.rises = 0;
            self.rise_at = at + self.rule.rise_period;
        }
        self.rise(now);
    }

    fn notify(&mut self, now: Time) {
        self.advance(now);
        if self.origin.is_some() {
            self.update_alpha(now);
            self.is_notified = true;
        } else {
            self.alpha_since = now;
        }
        let origin = *self.origin.get_or_insert(now);
        self.cut_at = origin + (now - origin + Time::TICK).round_up(self.rule.cut_period);
    }
}

impl CongestionControl for RateMachine {
    type Signal = ();
    const IS_PACED: bool = true;

    #[inline]
    fn handle_ack(&mut self, ack: &Ack<()>) {
        if ack.is_marked {
            self.notify(ack.now);
        }
    }

    #[inline]
    fn rate(&mut self, now: Time) -> f64 {
        self.advance(now);
        self.rate
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seed::{Purpose, stream};
    use rand::Rng;

    /// Against the three timers run tick by tick.
    #[test]
    fn catching_up_gives_the_rates_of_real_timers() {
        let [alpha_period, cut_period, rise_period] = [2, 8, 60].map(Time::from_ticks);
        let rule = Rule { gain: 1.0 / 16.0, alpha_period, cut_period, rise_period, fast_recoveries: 1 };
        let mut machine = RateMachine::at_line_rate(rule, 0.01, 0.05, 0.001);
        let mut random = stream(1, Purpose::Workload, 0);
        let (mut rate, mut target, mut alpha) = (1.0f64, 1.0f64, 1.0);
        let (mut for_alpha, mut for_cut, mut rises, mut rise_at) = (false, true, 0, u64::MAX);
        machine.notify(Time::ZERO);
        for tick in 1..50_000 {
            if tick % 2 == 0 {
                alpha += (f64::from(std::mem::take(&mut for_alpha)) - alpha) / 16.0;
            }
            if tick == rise_at {
                target = (target + [0.0, 0.01, 0.05][rises.min(2)]).min(1.0);
                rate = (rate + target) / 2.0;
                rises += 1;
                rise_at += 60;
            }
            if tick % 8 == 0 && std::mem::take(&mut for_cut) {
                target = if rises > 0 { rate } else { target };
                rate = (rate * (1.0 - alpha / 2.0)).max(0.001);
                rises = 0;
                rise_at = tick + 60;
            }
            if random.random_bool([0.3, 0.02, 0.001][tick as usize / 1000 % 3]) {
                machine.notify(Time::from_ticks(tick));
                for_alpha = true;
                for_cut = true;
            }
            if random.random_bool(0.02) {
                assert!((machine.rate(Time::from_ticks(tick)) / rate - 1.0).abs() < 1e-9, "{tick}");
            }
        }
    }
}
