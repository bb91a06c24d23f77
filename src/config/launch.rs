//! From settings to what the live agents need.

use super::key::Key;
use super::links::{FaultPlan, fault_plan};
use super::options::{Clock, LiveOptions, Options, Workers};
use super::settings::Settings;
use crate::error::{Context, Result};
use crate::network::Network;
use crate::refuse;
use crate::schemes::{Instance, Profile};
use crate::topology::Topology;
use crate::units::Auto;
use std::sync::Arc;

pub struct LaunchConfig {
    /// With what `auto` came to, for the other processes of the launch.
    pub settings: Settings,
    pub network: Arc<Network>,
    pub scheme: Instance,
    pub live: LiveOptions,
    pub faults: FaultPlan,
}

impl Settings {
    pub fn launch(&self) -> Result<LaunchConfig> {
        let mut settings = self.clone();
        let (options, choice) = settings.typed()?;
        let network = Arc::new(self.network(&options, &choice.profile)?);
        let (live, faults) = self.live(&options, &network.topology, &choice.profile)?;
        settings.pin(Key::Payload, network.payload());
        Ok(LaunchConfig { settings, scheme: self.build_scheme(&choice, &network)?, network, live, faults })
    }

    pub(super) fn live(
        &self,
        options: &Options,
        topology: &Topology,
        profile: &Profile,
    ) -> Result<(LiveOptions, FaultPlan)> {
        let mut live = options.live.clone();
        let nodes = topology.nodes().len();
        if let Auto::Given(Workers::Count(count)) = live.workers
            && count > nodes
        {
            refuse!("{}: `{count}` must be from 1 to {nodes}", self.place(Key::Workers));
        }
        if profile.execution.carrier.is_external() {
            if topology.hosts_forward {
                refuse!(
                    "{}: this topology's hosts forward or are linked to each other, which works only for slotnet's own packets; choose another scheme",
                    self.place(Key::Scheme)
                );
            }
            for (key, is_unreal) in
                [(Key::Clock, live.clock != Clock::Wall), (Key::Dilation, live.dilation.or(1.0) != 1.0)]
            {
                if is_unreal {
                    refuse!("{}: the kernel's TCP keeps real time; leave this out", self.place(key));
                }
            }
            live.dilation = Auto::Given(1.0);
        }
        if live.carry.is_some() {
            if profile.execution.carrier.is_external() {
                refuse!(
                    "{}: the kernel's TCP schedules no flows, and programs share its queues as they are; leave this out",
                    self.place(Key::Carry)
                );
            }
            // Programs keep real time.
            live.dilation = Auto::Given(live.dilation.or(1.0));
        }
        let faults = fault_plan(topology, live.fault.as_deref().unwrap_or_default())
            .or_refuse(self.place(Key::Fault))?;
        Ok((live, faults))
    }
}
