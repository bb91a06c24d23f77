//! Hands the workload's flows to their hosts' workers, a bounded number ahead of their time.

use super::worker::WorkerLink;
use slotnet::experiment::Schedule;
use slotnet::results::Collector;
use slotnet::time::Time;
use slotnet::topology::Topology;
use slotnet_agents::control::messages::{Epoch, FromMeter, LaunchStatus};
use std::collections::VecDeque;

/// How many flows wait at the hosts ahead of their time. This bounds memory, however long the workload.
const OFFERED_AHEAD: usize = 16_384;

pub struct Offers<'a> {
    topology: &'a Topology,
    epoch: Epoch,
    worker_of_host: Vec<usize>,
    /// The last offer's `until` and `next_known`.
    last_times: (Time, Time),
    /// The arrival times of offered flows that lie ahead of the workers' time.
    ahead: VecDeque<Time>,
}

impl<'a> Offers<'a> {
    pub fn new(topology: &'a Topology, launch: &LaunchStatus, epoch: Epoch) -> Offers<'a> {
        let mut worker_of_host = vec![0; topology.hosts().len()];
        for (index, worker) in launch.workers.iter().enumerate() {
            for host in worker.nodes.iter().filter(|&&node| topology.is_host(node)) {
                worker_of_host[host.index()] = index;
            }
        }
        Offers {
            topology,
            epoch,
            worker_of_host,
            last_times: (Time::ZERO, Time::ZERO),
            ahead: VecDeque::new(),
        }
    }

    /// A worker's time has come this far.
    pub fn note_progress(&mut self, progress: Time) {
        while self.ahead.pop_front_if(|arrival| *arrival <= progress).is_some() {}
    }

    /// Offers more flows once half of those that waited have arrived.
    pub fn top_up(&mut self, schedule: &mut Schedule, collector: &mut Collector, workers: &mut [WorkerLink]) {
        if self.ahead.len() > OFFERED_AHEAD / 2 {
            return;
        }
        let mut flows_by_worker = vec![Vec::new(); workers.len()];
        while self.ahead.len() < OFFERED_AHEAD
            && let Some(flow) = schedule.offer_before(Time::NEVER, collector)
        {
            self.ahead.push_back(flow.arrival);
            let source = self.topology.source(&flow.route);
            flows_by_worker[self.worker_of_host[source.index()]]
                .push((flow, schedule.connection_of(flow.id)));
        }
        let next_known = schedule.next_arrival();
        let until = next_known.min(schedule.certain_until());
        if self.last_times == (until, next_known) && flows_by_worker.iter().all(Vec::is_empty) {
            return;
        }
        self.last_times = (until, next_known);
        for (worker, flows) in workers.iter_mut().zip(flows_by_worker) {
            if worker.has_hosts {
                worker.send(&FromMeter::Offer { epoch: self.epoch, flows, until, next_known });
            }
        }
    }
}
