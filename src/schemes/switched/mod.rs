//! Policies for switched networks: MaxWeight and BackPressure (Tassiulas and Ephremides, 1992), and the proportional
//! scheduler (Walton, 2014). Every switch is input-queued. Hosts send without control, and no queue has a limit.

mod backpressure;
mod crossbar;
mod granted;
mod matching;
mod proportional;
mod rounding;
mod switch;

use super::whole_flow::WholeFlowHost;
use crate::interface::{Needs, NoOptions, NodeContext, RunConfig, Scheme};
use crate::machine::Arbiter;
use crate::network::Network;
use crate::seed::{self, Purpose};
use crate::topology::QueueId;
use backpressure::BackPressureArbiter;
use crossbar::Crossbars;
use granted::GrantedPort;
use matching::Matcher;
use proportional::ProportionalScheduler;
use std::sync::Arc;
use switch::{OutputPort, Switch};

fn slotted() -> Needs {
    Needs { is_slotted: true, ..Needs::default() }
}

pub struct MaxWeight(Arc<Crossbars>);

impl Scheme for MaxWeight {
    const NAME: &'static str = "maxweight";
    type Options = NoOptions;
    type Header = ();
    type Host = WholeFlowHost;
    type Port = OutputPort<Matcher>;

    fn needs(_: &NoOptions) -> Needs {
        slotted()
    }

    fn new(_: &NoOptions, network: &Arc<Network>) -> Result<MaxWeight, String> {
        Crossbars::new(network).map(Arc::new).map(MaxWeight)
    }

    fn host(&self, _: &mut NodeContext) -> WholeFlowHost {
        WholeFlowHost
    }

    fn port(&self, queue: QueueId, node: &mut NodeContext) -> Self::Port {
        let id = node.id;
        OutputPort::new(node.shared(|| Switch::new(self.0.clone(), id, Matcher::default())), queue)
    }
}

pub struct Proportional(Arc<Crossbars>);

impl Scheme for Proportional {
    const NAME: &'static str = "proportional";
    type Options = NoOptions;
    type Header = ();
    type Host = WholeFlowHost;
    type Port = OutputPort<ProportionalScheduler>;

    fn needs(_: &NoOptions) -> Needs {
        slotted()
    }

    fn new(_: &NoOptions, network: &Arc<Network>) -> Result<Proportional, String> {
        Crossbars::new(network).map(Arc::new).map(Proportional)
    }

    fn host(&self, _: &mut NodeContext) -> WholeFlowHost {
        WholeFlowHost
    }

    fn port(&self, queue: QueueId, node: &mut NodeContext) -> Self::Port {
        let (id, seed) = (node.id, node.run.seed);
        let policy = || ProportionalScheduler::new(seed::stream(seed, Purpose::Schedule, id.0.into()));
        OutputPort::new(node.shared(|| Switch::new(self.0.clone(), id, policy())), queue)
    }
}

pub struct BackPressure(Arc<Network>, Arc<Crossbars>);

impl Scheme for BackPressure {
    const NAME: &'static str = "backpressure";
    type Options = NoOptions;
    type Header = ();
    type Host = WholeFlowHost;
    type Port = GrantedPort;

    fn needs(_: &NoOptions) -> Needs {
        slotted()
    }

    fn new(_: &NoOptions, network: &Arc<Network>) -> Result<BackPressure, String> {
        Ok(BackPressure(network.clone(), Arc::new(Crossbars::new(network)?)))
    }

    fn arbiter(&self, _: &RunConfig) -> Box<dyn Arbiter> {
        Box::new(BackPressureArbiter::new(self.0.clone(), self.1.clone()))
    }

    fn host(&self, _: &mut NodeContext) -> WholeFlowHost {
        WholeFlowHost
    }

    fn port(&self, _: QueueId, _: &mut NodeContext) -> GrantedPort {
        GrantedPort::default()
    }
}
