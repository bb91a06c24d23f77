//! The record of carried connections' flows: counts for `status`, and rows like those of `flows.csv`.

use crate::control::messages::CarriedStatus;
use crate::setup::Setup;
use crate::shared_state::SharedState;
use rustc_hash::FxHashMap;
use slotnet::error::{Context, Result};
use slotnet::flow::{ConnectionId, Flow, FlowId};
use slotnet::machine::{Directive, Forecast, Instruction};
use slotnet::network::{Ideal, Network};
use slotnet::results::{FLOW_COLUMNS, Record, RowWriter, Status};
use slotnet::schemes::Profile;
use slotnet::time::Time;
use std::fs::File;
use std::path::Path;
use std::sync::Arc;

/// In the column `workload`.
const WORKLOAD: &str = "carried";

pub struct CarriedFlows {
    network: Arc<Network>,
    profile: Profile,
    ideal: Ideal,
    open: FxHashMap<FlowId, Record>,
    connections: FxHashMap<FlowId, ConnectionId>,
    rows: RowWriter<File>,
    status: CarriedStatus,
}

impl CarriedFlows {
    /// `None` if the launch carries no port.
    pub fn create(setup: &Setup, path: &Path) -> Result<Option<CarriedFlows>> {
        if setup.carried_ports.is_empty() {
            return Ok(None);
        }
        let file = File::create(path).or_fail(path.display())?;
        Ok(Some(CarriedFlows {
            network: setup.network.clone(),
            profile: setup.scheme.profile,
            ideal: Ideal::new(setup.network.clone(), setup.scheme.profile.needs.sprays),
            open: FxHashMap::default(),
            connections: FxHashMap::default(),
            rows: RowWriter::new(file, FLOW_COLUMNS).or_fail(path.display())?,
            status: CarriedStatus::default(),
        }))
    }

    pub fn handle_connections(&mut self, connections: Vec<(FlowId, ConnectionId)>) {
        self.connections.extend(connections);
    }

    /// As in `h0/3`, the fourth that a program at h0 has opened.
    fn take_connection_name(&mut self, flow: FlowId) -> Option<String> {
        let (client, number) = self.connections.remove(&flow)?.client_and_number();
        let topology = &self.network.topology;
        (client.index() < topology.hosts().len()).then(|| format!("{}/{number}", topology.name(client)))
    }

    pub fn handle_arrival(&mut self, flow: Flow) {
        let mut record = Record::new(flow, self.ideal.of(&flow));
        record.release = self.profile.execution.releases_at_arrival.then_some(flow.arrival);
        self.open.insert(flow.id, record);
    }

    pub fn handle_decisions(&mut self, directives: &[Directive], forecasts: &[Forecast]) {
        for directive in directives.iter().filter(|directive| directive.instruction == Instruction::Release) {
            if let Some(record) = self.open.get_mut(&directive.flow) {
                record.release.get_or_insert(directive.at);
            }
        }
        // A deadline is mostly known only after its flow has arrived, so no row gets one.
        for forecast in forecasts.iter().filter(|_| !self.profile.theory.has_deadlines) {
            if let Some(record) = self.open.get_mut(&forecast.flow) {
                record.forecast = Some(*forecast);
            }
        }
    }

    /// Takes the finish that the receiver saw, or the failure.
    pub fn handle_end(&mut self, flow: FlowId, outcome: Result<Time, Status>) {
        let connection = self.take_connection_name(flow).unwrap_or_default();
        let Some(mut record) = self.open.remove(&flow) else { return };
        // The ids on the wire are too large for programs that read numbers as floats.
        record.flow.id = FlowId(self.status.done + self.status.failed);
        record.finish = outcome.ok();
        record.failure = outcome.err();
        if outcome.is_ok() {
            self.status.done += 1;
            self.status.bytes += record.flow.bytes.0;
        } else {
            self.status.failed += 1;
        }
        // A full disk ends the record, but not the programs' connections.
        if self.status.file_error.is_none() {
            self.status.file_error = self
                .rows
                .write_flow(&record, WORKLOAD, &connection, &self.network)
                .err()
                .map(|e| e.to_string());
        }
    }

    pub fn status(&mut self, shared: &SharedState) -> CarriedStatus {
        match self.rows.flush().and_then(File::metadata) {
            Ok(file) => self.status.file_bytes = file.len(),
            Err(error) => self.status.file_error = Some(error.to_string()),
        }
        let (connections, open_connections) = shared.connections();
        CarriedStatus {
            connections,
            open_connections,
            in_flight: self.open.len() as u64,
            buffered_bytes: shared.message_bytes(),
            ..self.status.clone()
        }
    }
}
