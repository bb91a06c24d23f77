//! Hands the workload's flows to their hosts' workers, a bounded number ahead of their time.

use super::worker::WorkerLink;
use slotnet::experiment::Schedule;
use slotnet::flow::{ConnectionId, Flow, FlowId};
use slotnet::results::Collector;
use slotnet::time::Time;
use slotnet::topology::Topology;
use slotnet_agents::control::messages::{Epoch, FlowBytes, FromMeter, LaunchStatus};
use std::collections::{BTreeMap, VecDeque};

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
    /// The programs' flows whose bytes their sources hold, each with whether those have come back.
    held: BTreeMap<FlowId, bool>,
    /// The count of ended flows when those were last looked through.
    ended: u64,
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
            held: BTreeMap::new(),
            ended: 0,
        }
    }

    /// A worker's time has come this far.
    pub fn note_progress(&mut self, progress: Time) {
        while self.ahead.pop_front_if(|arrival| *arrival <= progress).is_some() {}
    }

    pub fn note_bytes(&mut self, flow: FlowId) {
        self.held.entry(flow).and_modify(|have_come| *have_come = true);
    }

    pub fn awaits_bytes(&self, flow: FlowId) -> bool {
        self.held.get(&flow) == Some(&false)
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
            let worker = self.worker_of_host[self.topology.source(&flow.route).index()];
            flows_by_worker[worker].push((flow, schedule.connection_of(flow.id)));
            if let Some(bytes) = schedule.bytes_of(flow.id) {
                workers[worker].queue(&FromMeter::Bytes(FlowBytes { flow: flow.id, bytes: bytes.to_vec() }));
                self.held.insert(flow.id, false);
            }
        }
        let next_known = schedule.next_arrival();
        let until = next_known.min(schedule.certain_until());
        if self.last_times == (until, next_known) && flows_by_worker.iter().all(Vec::is_empty) {
            return;
        }
        let ended = self.take_ended(collector);
        self.send(flows_by_worker, &ended, (until, next_known), workers);
    }

    /// Lets the workers play up to `until` with no more flows. No offer may follow.
    pub fn close_at(&mut self, until: Time, workers: &mut [WorkerLink]) {
        let until = until.max(self.last_times.0);
        self.send(vec![Vec::new(); workers.len()], &[], (until, until), workers);
    }

    fn send(
        &mut self,
        flows_by_worker: Vec<Vec<(Flow, Option<ConnectionId>)>>,
        ended: &[FlowId],
        (until, next_known): (Time, Time),
        workers: &mut [WorkerLink],
    ) {
        self.last_times = (until, next_known);
        for (worker, flows) in workers.iter_mut().zip(flows_by_worker).filter(|(worker, _)| worker.has_hosts)
        {
            if !ended.is_empty() {
                worker.queue(&FromMeter::Ended(ended.to_vec()));
            }
            worker.send(&FromMeter::Offer { epoch: self.epoch, flows, until, next_known });
        }
    }

    /// The held flows that have finished or failed.
    fn take_ended(&mut self, collector: &mut Collector) -> Vec<FlowId> {
        if std::mem::replace(&mut self.ended, collector.ended) == collector.ended {
            return Vec::new();
        }
        let ended: Vec<_> = self.held.keys().copied().filter(|&flow| !collector.is_running(flow)).collect();
        for flow in &ended {
            self.held.remove(flow);
        }
        ended
    }
}
