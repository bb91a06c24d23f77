//! Fastpass (Perry and others, 2014): the arbiter gives each slot a matching of senders to receivers,
//! and each packet a path.

mod matcher;
mod paths;

use crate::flow::FlowId;
use crate::interface::{Needs, NodeContext, RunConfig, Scheme};
use crate::machine::{Arbiter, Directive, Host, HostOutput, Instruction, Packet, PacketQueue};
use crate::network::Network;
use crate::time::Time;
use crate::topology::QueueId;
use crate::units;
use matcher::Matcher;
use paths::ClosPaths;
use rustc_hash::FxHashMap;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Allocation {
    MaxMin,
    MinFct,
}

#[derive(clap::Args)]
pub struct Options {
    /// max-min serves the flow that has waited longest, min-fct the one with least left
    #[arg(long, value_name = "POLICY", default_value = "max-min", value_parser = units::variant::<Allocation>)]
    allocation: Allocation,
}

pub struct Fastpass {
    network: Arc<Network>,
    clos: Arc<ClosPaths>,
    is_shortest_first: bool,
}

/// A slot is one packet of a host's link. A faster link can be shared out only in whole packets a slot.
fn check_rates(network: &Network) -> Result<(), String> {
    let topology = &network.topology;
    for queue in topology.queues() {
        let capacity = network.capacity(queue);
        let needs = if network.is_uplink(queue) || network.is_uplink(queue.reverse()) {
            (network.slot_of(queue) != network.slot())
                .then_some("every host's link must have the slowest link's rate")
        } else {
            ((capacity - capacity.round()).abs() > 1e-6)
                .then_some("a faster link must have a whole multiple of the hosts' rate")
        };
        if let Some(needs) = needs {
            return Err(format!(
                "fastpass gives each host one packet in each slot, so {needs}, {}; but {} has {}. Change the rates, or choose another scheme",
                units::show_rate(network.rate),
                topology.queue_name(queue),
                units::show_rate(network.rate_of(queue)),
            ));
        }
    }
    Ok(())
}

impl Scheme for Fastpass {
    const NAME: &'static str = "fastpass";
    type Options = Options;
    type Header = ();
    type Host = GrantedHost;
    type Port = PacketQueue;

    fn needs(_: &Options) -> Needs {
        Needs { is_slotted: true, sprays: true, ..Needs::default() }
    }

    fn new(options: &Options, network: &Arc<Network>) -> Result<Fastpass, String> {
        check_rates(network)?;
        let lanes =
            |queue: QueueId| network.capacity(queue).min(network.capacity(queue.reverse())).round() as usize;
        let clos = ClosPaths::new(network.topology.clone(), lanes).ok_or("fastpass needs a Clos network, whose nodes on each level have like uplinks; choose another scheme")?;
        Ok(Fastpass {
            network: network.clone(),
            clos: Arc::new(clos),
            is_shortest_first: options.allocation == Allocation::MinFct,
        })
    }

    fn arbiter(&self, _run: &RunConfig) -> Box<dyn Arbiter> {
        Box::new(Matcher::new(self.network.clone(), self.clos.clone(), self.is_shortest_first))
    }

    fn host(&self, _: &mut NodeContext) -> Self::Host {
        GrantedHost { clos: self.clos.clone(), next_packets: FxHashMap::default() }
    }

    fn port(&self, _queue: QueueId, _: &mut NodeContext) -> Self::Port {
        PacketQueue::short()
    }
}

/// Sends one packet for each word from the arbiter, on the path that the word spells.
pub struct GrantedHost {
    clos: Arc<ClosPaths>,
    next_packets: FxHashMap<FlowId, Packet>,
}

impl Host for GrantedHost {
    fn handle_release(&mut self, _at: Time, first: Packet, _out: &mut HostOutput<()>) {
        self.next_packets.insert(first.flow, first);
    }

    fn handle_directive(&mut self, directive: &Directive, out: &mut HostOutput<()>) {
        let (Instruction::Word(colours), Some(next)) =
            (directive.instruction, self.next_packets.get_mut(&directive.flow))
        else {
            return;
        };
        out.send(Packet { route: self.clos.route(self.clos.ends(&next.route), colours), ..*next });
        next.seq += 1;
        if next.seq == next.packets {
            self.forget(directive.flow);
        }
    }

    fn forget(&mut self, flow: FlowId) {
        self.next_packets.remove(&flow);
    }
}
