//! Head-start, slotnet's extension of the paper's scheme: the paper's schedule is kept as a deadline, and the slots
//! that it does not need go to short flows first.

mod acknowledgements;
mod backlog;
mod host;
mod port;
mod window;

use super::shah_xie::{self, ArbiterOptions, ShahXie};
use crate::interface::{Needs, NodeContext, RunConfig, Scheme};
use crate::machine::Arbiter;
use crate::network::Network;
use crate::profile::{Execution, Theory};
use crate::topology::QueueId;
use host::{Uplinks, WindowHost};
use port::ShadowPort;
use std::sync::Arc;
use window::Window;

pub struct HeadStart {
    network: Arc<Network>,
    /// The scheme whose finishes are the deadlines.
    paper: ShahXie,
}

impl Scheme for HeadStart {
    const NAME: &'static str = "head-start";
    type Options = ArbiterOptions;
    type Header = Window;
    type Host = WindowHost;
    type Port = ShadowPort;

    /// The paper's payload and slots too, so that one seed gives both schemes the same schedule.
    fn needs(options: &ArbiterOptions) -> Needs {
        Needs { is_acknowledged: true, ..ShahXie::needs(&shah_xie::Options::emulated(*options)) }
    }

    fn theory(options: &ArbiterOptions) -> Theory {
        Theory {
            has_model: false,
            has_deadlines: true,
            ..ShahXie::theory(&shah_xie::Options::emulated(*options))
        }
    }

    fn execution(_: &ArbiterOptions) -> Execution {
        Execution { releases_at_arrival: true, keeps_link_order: true, ..Execution::default() }
    }

    fn new(options: &ArbiterOptions, network: &Arc<Network>) -> Result<HeadStart, String> {
        let paper = ShahXie::new(&shah_xie::Options::emulated(*options), network)?;
        Ok(HeadStart { network: network.clone(), paper })
    }

    fn arbiter(&self, run: &RunConfig) -> Box<dyn Arbiter> {
        self.paper.arbiter(run)
    }

    fn host(&self, node: &mut NodeContext) -> WindowHost {
        WindowHost::new(self.network.clone(), node.shared(Uplinks::default))
    }

    fn port(&self, queue: QueueId, node: &mut NodeContext) -> ShadowPort {
        let port = ShadowPort::new(&self.network, queue);
        if self.network.is_uplink(queue) {
            node.shared(Uplinks::default).borrow_mut().insert(queue, port.backlog());
        }
        port
    }
}
