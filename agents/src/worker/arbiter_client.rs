//! A worker's side of its connection to the arbiter.

use crate::carrier::Failure;
use crate::control::Channel;
use crate::control::messages::{Epoch, EpochPlan, ToArbiter};
use slotnet::flow::{ConnectionId, Flow, FlowId};
use slotnet::time::Time;

/// How far the arbiter has come, by its last message.
pub struct ArbiterProgress {
    /// Every directive earlier than this has arrived.
    pub horizon: Time,
    pub next_deadline: Time,
    /// It asks for frequent promises.
    pub is_busy: bool,
}

impl ArbiterProgress {
    /// Of a scheme that has no arbiter: nothing is ever left to decide.
    const ABSENT: ArbiterProgress =
        ArbiterProgress { horizon: Time::NEVER, next_deadline: Time::NEVER, is_busy: false };

    fn at_start(is_busy: bool) -> ArbiterProgress {
        ArbiterProgress { horizon: Time::ZERO, next_deadline: Time::NEVER, is_busy }
    }
}

pub struct ArbiterClient {
    pub channel: Channel,
    pub epoch: Epoch,
    /// How far the schedule runs behind the arrivals.
    pub lead: Time,
    pub progress: ArbiterProgress,
    /// The scheme has an arbiter. Otherwise the process only keeps track of epochs and of users' messages.
    pub decides: bool,
}

impl ArbiterClient {
    pub fn new(channel: Channel, decides: bool) -> ArbiterClient {
        ArbiterClient {
            channel,
            epoch: 0,
            lead: Time::ZERO,
            progress: ArbiterProgress::at_start(false),
            decides,
        }
    }

    /// Enters a new epoch, and says that the last one has been cleared away.
    pub fn confirm_reset(&mut self, plan: &EpochPlan, slot: Time) {
        self.epoch = plan.epoch;
        self.lead = slot * plan.pace.lead_slots;
        self.progress =
            if self.decides { ArbiterProgress::at_start(plan.is_measured) } else { ArbiterProgress::ABSENT };
        self.channel.send(&ToArbiter::ResetDone(plan.epoch));
    }

    pub fn send_arrivals(&mut self, flows: &[(Flow, Option<ConnectionId>)], promise: Time) {
        let carried = flows.iter().filter(|(flow, _)| flow.id.is_carried());
        let connections: Vec<_> =
            carried.filter_map(|&(flow, connection)| Some((flow.id, connection?))).collect();
        if !connections.is_empty() {
            self.channel.send(&ToArbiter::Carried { epoch: self.epoch, connections });
        }
        let flows = flows.iter().map(|&(flow, _)| flow).collect();
        self.channel.send(&ToArbiter::Arrivals { epoch: self.epoch, flows, promise });
    }

    pub fn send_delivered(&mut self, flow: FlowId, finish: Time) {
        self.channel.send(&ToArbiter::Delivered { epoch: self.epoch, flow, finish });
    }

    pub fn send_lost(&mut self, Failure { flow, status, reason }: Failure) {
        self.channel.send(&ToArbiter::Lost { epoch: self.epoch, flow, status, reason });
    }
}
