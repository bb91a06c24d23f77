//! The life of a launch: workers join, meters come and go, and each gets an epoch of its own.

use super::carried::CarriedFlows;
use super::connection::{Connection, ConnectionId, Event};
use super::epoch::EpochState;
use super::workers::WorkerTable;
use crate::clock::{self, MILLISECOND, Nanos};
use crate::control::messages::{Epoch, EpochPlan, LaunchStatus, Request, ToArbiter, ToClient, ToWorker};
use crate::setup::{Clock, Setup, cores};
use crate::shared_state::SharedState;
use rustc_hash::FxHashMap;
use slotnet::error::Result;
use slotnet::fail;
use slotnet::flow::FlowId;
use slotnet::results::Status;
use tracing::info;

struct Meter {
    connection: Connection,
    /// Until its epoch begins.
    request: Option<Request>,
}

pub struct Launch {
    setup: Setup,
    shared: SharedState,
    hop_cost_ns: f64,
    carried: Option<CarriedFlows>,
    connections: FxHashMap<ConnectionId, Connection>,
    workers: WorkerTable,
    meter: Option<Meter>,
    /// `None` until every node has an agent.
    epoch: Option<EpochState>,
    /// The epoch's meter has gone, so its flows are to be cleared away.
    is_stale: bool,
    has_been_ready: bool,
}

impl Launch {
    pub fn new(setup: Setup, shared: SharedState, hop_cost_ns: f64, carried: Option<CarriedFlows>) -> Launch {
        Launch {
            workers: WorkerTable::new(setup.network.topology.clone()),
            connections: FxHashMap::default(),
            meter: None,
            epoch: None,
            is_stale: false,
            has_been_ready: false,
            setup,
            shared,
            hop_cost_ns,
            carried,
        }
    }

    pub fn handle(&mut self, event: Event) -> Result<()> {
        match event {
            Event::Opened(connection) => {
                self.connections.insert(connection.id, connection);
            }
            Event::Message(id, message) => match self.workers.index_of(id) {
                Some(worker) => self.handle_worker_message(worker, message)?,
                None => self.handle_client_message(id, message),
            },
            Event::Closed(id, malformed) => {
                if let Some(cause) = malformed {
                    self.reject(&cause);
                }
                self.close(id)?;
            }
        }
        self.begin_epoch_if_due();
        Ok(())
    }

    fn reject(&mut self, cause: &str) {
        self.shared.count_rejected_message();
        tracing::warn!("dropped a control message: {cause}");
    }

    fn close(&mut self, id: ConnectionId) -> Result<()> {
        self.connections.remove(&id);
        match self.workers.index_of(id) {
            Some(worker) if self.epoch.is_some() => fail!("{} has died", self.workers.name(worker)),
            Some(worker) => {
                info!("{} has left", self.workers.name(worker));
                self.workers.leave(worker);
            }
            None => {}
        }
        if self.meter.take_if(|meter| meter.connection.id == id).is_some_and(|meter| meter.request.is_none())
        {
            info!("the measurement has ended");
            self.is_stale = true;
            self.workers.broadcast(&ToWorker::MeterGone);
        }
        Ok(())
    }

    fn current(&mut self, epoch: Epoch) -> Option<&mut EpochState> {
        self.epoch.as_mut().filter(|state| state.plan.epoch == epoch)
    }

    fn handle_worker_message(&mut self, worker: usize, message: ToArbiter) -> Result<()> {
        match message {
            ToArbiter::Ready => {
                info!("{} is ready", self.workers.name(worker));
                self.workers.set_ready(worker);
            }
            ToArbiter::ResetDone(epoch) => self.count_reset(epoch),
            ToArbiter::Arrivals { epoch, flows, promise } => {
                if let Some(state) = self.epoch.as_mut().filter(|state| state.plan.epoch == epoch)
                    && !state.handle_arrivals(worker, flows, promise, self.carried.as_mut())
                {
                    fail!("{} sent an impossible report", self.workers.name(worker));
                }
            }
            ToArbiter::Carried { epoch, connections } => {
                if self.current(epoch).is_some()
                    && let Some(carried) = &mut self.carried
                {
                    carried.handle_connections(connections);
                }
            }
            ToArbiter::Holding(epoch) => {
                if let Some(Some(unheld)) = self.current(epoch).map(|state| &mut state.unheld) {
                    *unheld = unheld.saturating_sub(1);
                }
            }
            ToArbiter::Lost { epoch, flow, status, reason } => self.abandon(epoch, flow, status, reason),
            ToArbiter::Delivered { epoch, flow, finish } => {
                if let Some(state) = self.epoch.as_mut().filter(|state| state.plan.epoch == epoch) {
                    state.end_message(flow, Ok(finish), self.carried.as_mut());
                    self.workers.broadcast(&ToWorker::Delivered { flow, finish });
                }
            }
            ToArbiter::Failed(reason) => fail!("{} has failed: {reason}", self.workers.name(worker)),
            _ => self.reject("a worker spoke as a client"),
        }
        if self.workers.has_gap() {
            fail!("a worker left, and others have taken over its nodes; start all agents again");
        }
        Ok(())
    }

    fn handle_client_message(&mut self, id: ConnectionId, message: ToArbiter) {
        let Some(connection) = self.connections.get(&id).cloned() else { return };
        match message {
            ToArbiter::Join { nodes } => {
                connection.send(&match self.workers.join(connection.clone(), nodes) {
                    Ok(index) => {
                        info!("{} has joined", self.workers.name(index));
                        ToWorker::Welcome {
                            index,
                            settings: self.setup.settings.clone(),
                            has_trains: self.setup.has_trains,
                        }
                    }
                    Err(reason) => ToWorker::Stop(reason),
                })
            }
            ToArbiter::Status => connection.send(&ToClient::Status(Box::new(self.status()))),
            ToArbiter::Begin(_) if self.meter.is_some() => {
                connection.send(&ToClient::Refused(
                    "another measurement is running on this fabric; wait for it".into(),
                ));
            }
            ToArbiter::Begin(request)
                if let Some(objection) = self.setup.objection(
                    self.hop_cost_ns,
                    request.packets_per_slot,
                    self.workers.members().count().max(1),
                ) =>
            {
                connection.send(&ToClient::Unfit(objection));
            }
            ToArbiter::Begin(request) => {
                self.meter = Some(Meter { connection, request: Some(request) });
                self.send_forecasts();
            }
            ToArbiter::Go if self.active_meter().is_some_and(|meter| meter.id == id) => self.start(),
            _ => self.reject("a client spoke out of turn"),
        }
    }

    fn active_meter(&self) -> Option<&Connection> {
        self.meter.as_ref().filter(|meter| meter.request.is_none()).map(|meter| &meter.connection)
    }

    fn send_to_meter(&self, message: &ToClient) {
        if let Some(meter) = self.active_meter() {
            meter.send(message);
        }
    }

    fn status(&mut self) -> LaunchStatus {
        LaunchStatus {
            settings: self.setup.settings.clone(),
            arbiter_pid: std::process::id() as i32,
            workers: self.workers.status(&self.shared, clock::now()),
            missing: self.workers.missing(),
            is_ready: self.has_been_ready,
            is_measuring: self.meter.is_some(),
            hop_cost_ns: self.hop_cost_ns,
            has_trains: self.setup.has_trains,
            carried: self.carried.as_mut().map(|carried| Box::new(carried.status(&self.shared))),
            rejected_messages: self.shared.rejected_messages(),
        }
    }

    /// A new epoch empties the fabric, so it waits for users' messages to arrive. The workers start no
    /// more meanwhile, or a busy program would put it off for ever.
    fn begin_epoch_if_due(&mut self) {
        let is_requested = self.meter.as_ref().is_some_and(|meter| meter.request.is_some());
        let is_due = match &mut self.epoch {
            Some(state) if state.unheld.is_none() && (is_requested || self.is_stale) => {
                state.unheld = Some(self.workers.members().count());
                self.workers.broadcast(&ToWorker::HoldMessages);
                false
            }
            Some(state) => state.unheld == Some(0) && state.messages.is_empty(),
            None => self.workers.is_whole(),
        };
        if !is_due {
            return;
        }
        let request = self.meter.as_mut().and_then(|meter| meter.request.take()).unwrap_or_default();
        let plan = EpochPlan {
            epoch: self.epoch.as_ref().map_or(1, |state| state.plan.epoch.wrapping_add(1)),
            owners: self.workers.owners(),
            pace: self.setup.pace(
                self.hop_cost_ns,
                is_requested.then_some(request.packets_per_slot),
                self.workers.members().count(),
            ),
            run: request.run,
            is_measured: is_requested,
            recording: request.recording,
            capture: request.capture,
            first_program_flow: request.first_program_flow,
            stages: request
                .stages
                .filter(|stages| stages.len() == self.setup.network.topology.queues().len()),
        };
        info!(
            epoch = plan.epoch,
            measured = plan.is_measured,
            dilation = plan.pace.dilation,
            lead_slots = plan.pace.lead_slots,
            "an epoch begins"
        );
        self.workers.broadcast(&ToWorker::Reset(plan.clone()));
        self.epoch = Some(EpochState::new(&self.setup, &self.workers, plan));
        self.is_stale = false;
    }

    fn count_reset(&mut self, epoch: Epoch) {
        let Some(state) = self.current(epoch) else { return };
        state.unreset -= 1;
        let began = ToClient::Began { epoch, pace: state.plan.pace };
        match (state.unreset, state.plan.is_measured) {
            (0, true) => self.send_to_meter(&began),
            (0, false) => self.start(),
            _ => return,
        }
        self.has_been_ready = true;
    }

    fn start(&mut self) {
        let Some(state) = self.epoch.as_mut().filter(|state| state.unreset == 0 && !state.is_started) else {
            return;
        };
        state.is_started = true;
        info!(epoch = state.plan.epoch, "every worker has reset, and time starts");
        // Leaves the workers time to hear of it, and to take in their offers.
        let notice = if state.plan.is_measured { 20 + self.workers.members().count() as u64 } else { 0 };
        let zero = clock::now() + notice * MILLISECOND;
        self.shared.reset_clock(self.workers.members().count());
        self.workers.broadcast(&ToWorker::Start { zero });
        self.send_to_meter(&ToClient::Started { zero });
    }

    fn abandon(&mut self, epoch: Epoch, flow: FlowId, status: Status, reason: String) {
        let Some(state) = self.epoch.as_mut().filter(|state| state.plan.epoch == epoch) else { return };
        state.end_message(flow, Err(status), self.carried.as_mut());
        if state.failed.insert(flow) {
            self.workers.broadcast(&ToWorker::Abandon { flow, reason: reason.clone() });
            if !flow.is_message() {
                self.send_to_meter(&ToClient::FlowFailed { flow, status, reason });
            }
        }
    }

    /// A transport tries for ever behind a link event or a deadlock, and only the next epoch clears those away.
    fn abandon_stuck_messages(&mut self, now: Nanos) {
        let Some(state) = self.epoch.as_mut().filter(|state| state.unheld == Some(0)) else { return };
        let workers = self.workers.members().count();
        let cause = if !state.plan.run.events.is_empty() {
            "the link events of a measurement"
        } else if self.shared.has_paused_ports(workers) {
            "paused links"
        } else {
            return;
        };
        if state.stall.is_silent(self.shared.message_packets(workers), now) {
            let epoch = state.plan.epoch;
            for flow in state.messages.clone() {
                self.abandon(
                    epoch,
                    flow,
                    Status::LinkDown,
                    format!("{cause} stopped the message; send it again"),
                );
            }
            self.begin_epoch_if_due();
        }
    }

    pub fn has_work(&self) -> bool {
        self.epoch.as_ref().is_some_and(EpochState::has_work)
    }

    /// An idle core can take milliseconds to wake, above all in a virtual machine. So while wall time is
    /// measured, the arbiter keeps polling if it has a core to itself.
    pub fn must_stay_awake(&self) -> bool {
        self.setup.clock == Clock::Wall
            && self.setup.scheme.has_arbiter
            && self.active_meter().is_some()
            && self.workers.members().count() < cores()
    }

    pub fn work(&mut self) -> Result<()> {
        if let Some(state) = &mut self.epoch
            && state.has_work()
        {
            state.work(&self.workers, self.carried.as_mut())?;
        }
        if self.setup.clock == Clock::Lockstep && self.epoch.as_ref().is_some_and(EpochState::has_forecasts) {
            self.send_forecasts();
        }
        Ok(())
    }

    fn send_forecasts(&mut self) {
        let (forecasts, overrun) =
            self.epoch.as_mut().map(|state| (state.take_forecasts(), state.overrun)).unwrap_or_default();
        let Some(Meter { connection, request }) = &self.meter else { return };
        let has_messages = self.epoch.as_ref().is_some_and(|state| !state.messages.is_empty());
        connection.send(&match request {
            None => ToClient::Forecasts { forecasts, overrun },
            Some(_) if has_messages => ToClient::Queued,
            // Only a sign of life: those forecasts are of the epoch before the meter's.
            Some(_) => ToClient::Forecasts { forecasts: Vec::new(), overrun: 0 },
        });
    }

    pub fn handle_tick(&mut self) -> Result<()> {
        let now = clock::now();
        self.shared.set_arbiter_heartbeat(now);
        self.send_forecasts();
        self.abandon_stuck_messages(now);
        match self.workers.find_silent(&self.shared, now) {
            Some(worker) => fail!("{} has stopped responding", self.workers.name(worker)),
            None => Ok(()),
        }
    }

    pub fn announce_failure(&mut self, reason: &str) {
        self.send_forecasts();
        if let Some(meter) = &self.meter {
            meter.connection.send(&ToClient::LaunchFailed(reason.into()));
        }
        self.workers.broadcast(&ToWorker::Stop(reason.into()));
    }
}
