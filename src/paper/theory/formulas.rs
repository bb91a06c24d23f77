//! The paper's formulas and bounds.

use crate::flow::ByteCount;
use crate::network::{FULL_PAYLOAD, Network};
use crate::paper::admission::regulariser;
use crate::paper::scheduling::{last_pad, transit};
use crate::topology::Route;
use crate::workload::Workload;
use std::sync::Arc;

/// The parts of the theorem that speak of a scheme, given Poisson arrivals.
#[derive(Debug, Clone, Copy, Default)]
pub struct Coverage {
    pub wait: bool,
    pub network: bool,
    /// A regulariser makes the arrivals Poisson, and adds its dummies to the load.
    pub is_regularised: bool,
}

/// The paper's epsilon, in bytes. With the mean flow as the unit of size, a queue's arrival rate equals its
/// load, and the busiest queue decides both terms.
fn epsilon_bytes(mean_bytes: f64, load: f64, c0: f64) -> f64 {
    f64::min((1.0 - load) / (c0 * load), 1.0 - load) * mean_bytes * (1.0 + 1e-12)
}

/// The largest payload that the slot rule allows.
pub fn slot_rule(mean_bytes: f64, load: f64, c0: f64) -> u32 {
    (epsilon_bytes(mean_bytes, load, c0) as u32).clamp(1, FULL_PAYLOAD)
}

/// Mean delays in slots, for one size on one route. The network's include the links' delays and pads.
#[derive(Debug, Clone, Copy, Default)]
pub struct Prediction {
    pub wait: f64,
    pub network: f64,
    pub wait_bound: f64,
    pub network_bound: f64,
}

pub struct Predictor {
    network: Arc<Network>,
    loads: Vec<(f64, f64)>,
    /// `C0 / (C0 - 1)` and the unit of size in slots, if the payload obeys the slot rule.
    paper_bound: Option<(f64, f64)>,
}

impl Predictor {
    /// `None` if a queue's load is 1 or more, as a trace's may be.
    pub fn new(workload: &Workload, coverage: Coverage, c0: f64) -> Option<Predictor> {
        let (network, demand) = (workload.network.clone(), &workload.demand);
        let dummies =
            if coverage.is_regularised { regulariser::speedup(demand.max_slotted_load()) } else { 1.0 };
        // A slot holds a header too, so a flow's service is that much longer than its payload.
        let inflation = dummies / network.efficiency();
        let is_unslotted = network.framing.has_unslotted_schedule;
        let loads = demand.loads.iter().zip(&demand.slotted_loads).map(|(load, slotted)| {
            (if is_unslotted { slotted * dummies } else { load * inflation }, slotted * dummies)
        });
        let payload = f64::from(network.payload());
        let obeys_rule = payload <= epsilon_bytes(demand.mean_bytes, demand.max_load() * inflation, c0);
        let paper_bound = obeys_rule.then_some((c0 / (c0 - 1.0), demand.mean_bytes / payload));
        (demand.max_slotted_load() < 1.0).then(|| Predictor { loads: loads.collect(), network, paper_bound })
    }

    pub fn predict(&self, bytes: ByteCount, route: &Route) -> Prediction {
        let is_unslotted = self.network.framing.has_unslotted_schedule;
        let size = self.network.admitted_size(bytes);
        let packets = if is_unslotted { size } else { f64::from(self.network.packets(bytes)) };
        let delay = self.network.slots((0..route.len()).map(|hop| transit(&self.network, route, hop)).sum());
        // `hops` counts each queue by its slot, so that with equal rates it is the paper's `d`.
        let (mut hops, mut wait, mut crossing) = (0.0, 0.0, 0.0);
        let (mut rho, mut slotted_rho) = (0.0, 0.0);
        for &queue in route.iter() {
            let (load, slotted) = self.loads[queue.index()];
            let slot = self.network.relative_slot(queue);
            hops += slot;
            wait += size * slot / (1.0 - load);
            crossing += packets * slot / (1.0 - slotted);
            rho = load.max(rho);
            slotted_rho = slotted.max(slotted_rho);
        }
        let wait_bound = size * hops / (1.0 - rho);
        let network_bound = match self.paper_bound {
            _ if is_unslotted => wait_bound + self.network.slots(last_pad(&self.network, route)),
            Some((factor, unit)) => factor * (wait_bound + hops * unit),
            // The step of the proof before the slot rule is used, and the slot that rounding can add.
            None => packets * hops / (1.0 - slotted_rho) + 1.0,
        };
        Prediction { wait, network: crossing + delay, wait_bound, network_bound: network_bound + delay }
    }
}
