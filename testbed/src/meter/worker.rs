//! The meter's connection to one worker, and where that worker has got to.

use slotnet::error::{Context, Result};
use slotnet::machine::Stall;
use slotnet::time::Time;
use slotnet::topology::{NodeId, Topology};
use slotnet_agents::arbiter::describe;
use slotnet_agents::control::Channel;
use slotnet_agents::control::messages::{Counters, FromMeter, Report, ToMeter};
use std::path::Path;

pub struct WorkerLink {
    /// `None` once it has closed, or given its final report.
    pub channel: Option<Channel>,
    pub has_hosts: bool,
    pub counters: Counters,
    pub stalls: Vec<Stall>,
    /// All that happened there before this time has been reported.
    pub played: Time,
    foreseen_until: Time,
}

impl WorkerLink {
    pub fn connect(socket: &Path, nodes: &[NodeId], topology: &Topology) -> Result<WorkerLink> {
        let channel =
            Channel::connect(socket).or_fail(format_args!("cannot reach {}", describe(topology, nodes)))?;
        Ok(WorkerLink {
            channel: Some(channel),
            has_hosts: nodes.iter().any(|&node| topology.is_host(node)),
            counters: Counters::default(),
            stalls: Vec::new(),
            played: Time::ZERO,
            foreseen_until: Time::ZERO,
        })
    }

    pub fn send(&mut self, message: &FromMeter) {
        if let Some(channel) = &mut self.channel {
            channel.send(message);
        }
    }

    /// It leaves with the next message that is sent.
    pub fn queue(&mut self, message: &FromMeter) {
        if let Some(channel) = &mut self.channel {
            channel.queue(message);
        }
    }

    /// The next message. A report's counters and stalls stay here.
    pub fn poll(&mut self, is_on_wall_clock: bool) -> Option<ToMeter> {
        let channel = self.channel.as_mut()?;
        channel.flush();
        let Ok(message) = channel.poll() else {
            // A worker that closes is not blamed here: the arbiter knows which one failed first.
            self.channel = None;
            self.stalls.clear();
            return None;
        };
        let mut message = message?;
        if let ToMeter::Report(report) = &mut message {
            self.note(report, is_on_wall_clock);
        }
        Some(message)
    }

    fn note(&mut self, report: &mut Report, is_on_wall_clock: bool) {
        self.played = self.played.max(if is_on_wall_clock { report.progress } else { report.played });
        self.foreseen_until = self.foreseen_until.max(report.foreseen_until);
        self.counters = std::mem::take(&mut report.counters);
        self.stalls = std::mem::take(&mut report.stalls);
        if report.is_final {
            self.channel = None;
        }
    }

    /// Every finish there before this time is known.
    pub fn finishes_known_until(&self) -> Time {
        self.played.max(self.foreseen_until)
    }
}
