//! A scheme with its types hidden: as listed, as chosen with its options, and as built for a network.

use super::interface::{Needs, NodeContext, RunConfig, Scheme};
use super::resolved::Resolved;
use crate::engine::{ChangingLinks, Engine, EngineConfig, TieBreak, TypedEngine, scheme_header_len};
use crate::machine::Arbiter;
use crate::network::Network;
use clap::{ArgMatches, Args, Command, FromArgMatches};
use std::sync::Arc;

#[derive(Clone, Copy)]
pub struct Entry {
    pub name: &'static str,
    pub add_options: fn(Command) -> Command,
    pub choose: fn(&ArgMatches) -> Result<Choice, clap::Error>,
}

type Builder = dyn Fn(&Arc<Network>) -> Result<Arc<dyn Machines>, String> + Send + Sync;

pub struct Choice {
    pub name: &'static str,
    pub needs: Needs,
    build: Box<Builder>,
}

#[derive(Clone)]
pub struct Instance {
    pub name: &'static str,
    pub needs: Needs,
    /// Without one, hosts release flows as they arrive, and there is no control lead.
    pub has_arbiter: bool,
    network: Arc<Network>,
    machines: Arc<dyn Machines>,
}

trait Machines: Send + Sync {
    fn arbiter(&self, run: &RunConfig) -> Box<dyn Arbiter>;
    fn engine(&self, instance: &Instance, config: EngineConfig, run: &RunConfig) -> Box<dyn Engine>;
    fn header_len(&self, needs: &Needs) -> usize;
    fn resolved(&self, run: &RunConfig, values: &mut Resolved);
}

impl<S: Scheme> Machines for S {
    fn arbiter(&self, run: &RunConfig) -> Box<dyn Arbiter> {
        Scheme::arbiter(self, run)
    }

    fn engine(&self, instance: &Instance, config: EngineConfig, run: &RunConfig) -> Box<dyn Engine> {
        let topology = &instance.network.topology;
        let for_run = self.for_run(run);
        let scheme = for_run.as_ref().unwrap_or(self);
        let machines = |id| {
            let mut node = NodeContext::new(id, run);
            let host = topology.is_host(id).then(|| scheme.host(&mut node));
            (host, topology.ports(id).iter().map(|&queue| scheme.port(queue, &mut node)).collect())
        };
        let may_repeat = instance.needs.has_own_acknowledgements();
        let mut engine = TypedEngine::new(instance.network.clone(), config, may_repeat, machines);
        engine.releases_at_arrival = instance.needs.releases_at_arrival;
        engine.tie_break = (!instance.needs.keeps_link_order).then(|| TieBreak::new(run.seed));
        engine.set_changing_links(ChangingLinks::new(&run.events, &instance.network, run.seed));
        if instance.needs.ports_ignore_answers {
            engine.allow_shortcut();
        }
        if instance.needs.has_fifo_ports {
            engine.allow_fifo_departures(instance.needs.is_acknowledged);
        }
        Box::new(engine)
    }

    fn header_len(&self, needs: &Needs) -> usize {
        scheme_header_len::<S::Header>(needs.has_own_acknowledgements())
    }

    fn resolved(&self, run: &RunConfig, values: &mut Resolved) {
        Scheme::resolved(self.for_run(run).as_ref().unwrap_or(self), values);
    }
}

impl Entry {
    pub fn of<S: Scheme>() -> Entry {
        let choose = |matches: &ArgMatches| {
            let options = S::Options::from_arg_matches(matches)?;
            let needs = S::needs(&options);
            let build =
                move |network: &Arc<Network>| Ok(Arc::new(S::new(&options, network)?) as Arc<dyn Machines>);
            Ok(Choice { name: S::NAME, needs, build: Box::new(build) })
        };
        Entry { name: S::NAME, add_options: S::Options::augment_args, choose }
    }
}

impl Choice {
    pub fn build(&self, network: &Arc<Network>) -> Result<Instance, String> {
        let machines = (self.build)(network)?;
        let has_arbiter = !machines.arbiter(&RunConfig::default()).is_absent();
        let needs =
            Needs { releases_at_arrival: self.needs.releases_at_arrival || !has_arbiter, ..self.needs };
        Ok(Instance { name: self.name, needs, has_arbiter, network: network.clone(), machines })
    }
}

impl Instance {
    pub fn arbiter(&self, run: &RunConfig) -> Box<dyn Arbiter> {
        self.machines.arbiter(run)
    }

    pub fn engine(&self, config: EngineConfig, run: &RunConfig) -> Box<dyn Engine> {
        self.machines.engine(self, config, run)
    }

    pub fn resolved(&self, run: &RunConfig) -> Resolved<'_> {
        let mut values = Resolved::new(&self.network);
        self.machines.resolved(run, &mut values);
        values
    }

    /// The bytes of its own in each real frame.
    pub fn header_len(&self) -> usize {
        self.machines.header_len(&self.needs)
    }
}
