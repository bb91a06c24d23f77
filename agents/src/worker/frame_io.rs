//! What frames pass through on their way in and out. It lasts from epoch to epoch.

use super::devices::Devices;
use super::pool::Pool;
use super::tap::Tap;
use crate::control::messages::EpochPlan;
use crate::router::{Router, RouterCounts};
use crate::setup::{Clock, Setup};
use slotnet::error::Result;
use slotnet::topology::NodeId;
use std::os::fd::OwnedFd;

/// Frame buffers that are mapped before wall time starts, shared among the workers.
const PREPARED_BYTES: usize = 32 << 20;

pub struct FrameIo {
    pub devices: Devices,
    pub pool: Pool,
    pub tap: Tap,
    pub sends_trains: bool,
    /// Only the wall clock has IP traffic.
    pub router: Option<Router>,
}

impl FrameIo {
    pub fn open(setup: &Setup, namespaces: &[(NodeId, OwnedFd)]) -> Result<FrameIo> {
        Ok(FrameIo {
            sends_trains: setup.has_trains,
            devices: Devices::open(setup, namespaces)?,
            pool: Pool::new(setup.frame_stride(), setup.frame_cost()),
            tap: Tap::default(),
            router: (setup.clock == Clock::Wall).then(|| Router::new(setup.network.clone(), setup.ip_buffer)),
        })
    }

    pub fn reset(&mut self, setup: &Setup, plan: &EpochPlan, workers: usize) {
        if let Some(router) = &mut self.router {
            router.set_dilation(plan.pace.dilation);
            router.counts = RouterCounts::default();
        }
        // A capture needs single frames.
        let sends_trains = setup.has_trains && plan.capture.queues.is_empty();
        if std::mem::replace(&mut self.sends_trains, sends_trains) != sends_trains {
            self.devices.set_checksum_offload(&setup.network.topology, sends_trains);
        }
        self.tap = Tap::new(plan.capture.clone());
        let is_timed = setup.clock == Clock::Wall && plan.is_measured;
        self.pool.reset(if is_timed { PREPARED_BYTES / workers } else { 0 });
    }
}
