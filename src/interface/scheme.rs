use super::needs::Needs;
use super::node::{NodeContext, RunConfig};
use super::resolved::Resolved;
use crate::machine::{Arbiter, Forwarder, Header, Host, Port, Uncontrolled};
use crate::network::Network;
use crate::profile::{Execution, Theory};
use crate::topology::QueueId;
use std::sync::Arc;

/// The options of a scheme that has none.
#[derive(clap::Args)]
pub struct NoOptions {}

/// A choice of arbiter, host and port.
pub trait Scheme: Sized + Send + Sync + 'static {
    /// As in `--scheme NAME`: lower-case letters, digits, `-` and `:`.
    const NAME: &'static str;
    /// Each field is a flag and a scenario key, and its comment is the help.
    type Options: clap::Args + Send + Sync + 'static;
    type Header: Header;
    type Host: Host<Self::Header> + 'static;
    type Port: Port<Self::Header> + 'static;

    fn needs(_options: &Self::Options) -> Needs {
        Needs::default()
    }
    #[doc(hidden)]
    fn theory(_options: &Self::Options) -> Theory {
        Theory::default()
    }
    #[doc(hidden)]
    fn execution(_options: &Self::Options) -> Execution {
        Execution::default()
    }
    /// The error says why the scheme cannot run on this network. It is blamed on the first `--option` that it names
    /// and the user gave, or else on `--scheme`.
    fn new(options: &Self::Options, network: &Arc<Network>) -> Result<Self, String>;
    fn arbiter(&self, _run: &RunConfig) -> Box<dyn Arbiter> {
        Box::new(Uncontrolled)
    }
    /// The scheme as its hosts and ports are to have it in one run, where that takes too long to work out for each.
    fn for_run(&self, _run: &RunConfig) -> Option<Self> {
        None
    }
    fn host(&self, node: &mut NodeContext) -> Self::Host;
    fn port(&self, queue: QueueId, node: &mut NodeContext) -> Self::Port;
    /// Without one, a packet that does not follow its route takes the hash of its ends and its entropy.
    fn forwarder(&self, _node: &mut NodeContext) -> Option<Box<dyn Forwarder>> {
        None
    }
    /// Of options that it runs with all the same. They are printed, and listed in `summary.json`.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
    /// Gives the value of each option that may be `auto`.
    fn resolved(&self, _values: &mut Resolved) {}
}
