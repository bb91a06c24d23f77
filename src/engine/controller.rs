use crate::error::Result;
use crate::flow::{Flow, FlowId};
use crate::machine::{Arbiter, Decisions};
use crate::time::Time;
use std::collections::BTreeMap;

/// Puts hosts' reports in order for an arbiter, and runs it the control lead behind them.
pub struct Controller {
    arbiter: Box<dyn Arbiter>,
    lead: Time,
    reported: BTreeMap<(Time, FlowId), Flow>,
    horizon: Time,
}

impl Controller {
    pub fn new(arbiter: Box<dyn Arbiter>, lead: Time) -> Controller {
        Controller { arbiter, lead, reported: BTreeMap::new(), horizon: Time::ZERO }
    }

    /// Everything earlier than this has been decided.
    pub fn horizon(&self) -> Time {
        self.horizon
    }

    /// How far decisions can go if no flow arrives before `promise`.
    pub fn reach(&self, promise: Time) -> Time {
        promise + self.lead
    }

    /// Returns false, and ignores the flow, if its time has already been decided.
    #[must_use]
    pub fn handle_report(&mut self, mut flow: Flow) -> bool {
        if self.arbiter.is_absent() {
            return true;
        }
        flow.arrival = self.reach(flow.arrival);
        let is_timely = flow.arrival >= self.horizon;
        if is_timely {
            self.reported.insert((flow.arrival, flow.id), flow);
        }
        is_timely
    }

    pub fn next_deadline(&self) -> Time {
        let next_report = self.reported.first_key_value().map_or(Time::NEVER, |(key, _)| key.0);
        next_report.min(self.arbiter.next_deadline())
    }

    /// Takes every decision that is earlier than `until`.
    pub fn advance(&mut self, until: Time, out: &mut Decisions) -> Result<()> {
        while let Some(next) = self.reported.first_entry().filter(|next| next.key().0 < until) {
            let flow = next.remove();
            self.arbiter.advance(flow.arrival, out)?;
            self.arbiter.handle_arrival(flow, out)?;
        }
        self.horizon = self.horizon.max(until);
        self.arbiter.advance(until, out)
    }
}
