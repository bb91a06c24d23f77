//! The meter's connection to the arbiter, which begins a measurement and tells of failures.

use crate::capture::Capture;
use crate::console::{self, StopCondition};
use slotnet::error::{Context, Result};
use slotnet::experiment::{Experiment, Schedule};
use slotnet::results::Collector;
use slotnet::{fail, refuse};
use slotnet_agents::clock::{self, Nanos, Watchdog};
use slotnet_agents::control::messages::{Epoch, Request, ToArbiter, ToClient};
use slotnet_agents::control::{Channel, Folder};
use slotnet_agents::setup::Pace;
use std::time::Duration;

const BEGIN_TIMEOUT: Duration = Duration::from_secs(10);

pub struct ArbiterLink {
    pub channel: Channel,
    messages: u64,
    /// For how long the arbiter has outlasted its control lead.
    pub overrun: Nanos,
    /// When the run's time began.
    pub zero: Option<Nanos>,
    /// Why flows have failed, each reason once.
    pub flow_failures: Vec<String>,
}

impl ArbiterLink {
    pub fn connect(folder: &Folder) -> Result<ArbiterLink> {
        let channel = Channel::connect(&folder.arbiter_socket()).or_fail("cannot reach the arbiter")?;
        Ok(ArbiterLink { channel, messages: 0, overrun: 0, zero: None, flow_failures: Vec::new() })
    }

    /// Asks for an epoch to measure in, and waits until it has begun.
    pub fn begin(
        &mut self,
        experiment: &Experiment,
        capture: &Capture,
        stop: &StopCondition,
    ) -> Result<(Epoch, Pace)> {
        self.channel.send(&ToArbiter::Begin(Request {
            run: experiment.run_config(),
            recording: experiment.recording,
            capture: capture.request.clone(),
            stages: experiment.stages(),
            first_program_flow: experiment.first_program_flow,
            packets_per_slot: experiment.workload.demand.packets_per_slot(&experiment.network),
        }));
        let mut has_waited = false;
        loop {
            match (self.channel.receive_within(BEGIN_TIMEOUT).or_fail("the arbiter")?, stop.exhausted()) {
                (ToClient::Began { epoch, pace }, _) => return Ok((epoch, pace)),
                (ToClient::Refused(reason) | ToClient::LaunchFailed(reason), _) | (_, Some((_, reason))) => {
                    fail!("{reason}")
                }
                (ToClient::Unfit(objection), _) => refuse!("{objection}"),
                (ToClient::Queued, _) if !has_waited => {
                    has_waited = true;
                    console::note("waiting for messages in flight to arrive");
                }
                _ => {}
            }
        }
    }

    /// Takes what has come. The error says why the run cannot go on.
    pub fn receive(
        &mut self,
        watchdog: &mut Watchdog,
        schedule: &mut Schedule,
        collector: &mut Collector,
    ) -> Result<(), String> {
        self.channel.flush();
        while let Some(message) = self.channel.poll().map_err(|_| "the arbiter has died")? {
            self.messages += 1;
            match message {
                ToClient::Forecasts { forecasts, overrun } => {
                    for forecast in forecasts {
                        collector.forecast(forecast);
                    }
                    self.overrun = overrun;
                }
                ToClient::Started { zero } => self.zero = Some(zero),
                ToClient::FlowFailed { flow, status, reason } => {
                    collector.failed(flow, status);
                    schedule.handle_failure(flow);
                    if !self.flow_failures.contains(&reason) {
                        self.flow_failures.push(reason);
                    }
                }
                ToClient::LaunchFailed(reason) | ToClient::Refused(reason) => return Err(reason),
                _ => {}
            }
        }
        if watchdog.is_silent(self.messages, clock::now()) {
            return Err("the arbiter has stopped responding".into());
        }
        Ok(())
    }
}
