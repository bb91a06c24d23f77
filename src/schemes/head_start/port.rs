//! A port that never falls behind the paper's schedule, and otherwise serves the best flow of its backlog.

use super::acknowledgements::Acknowledgements;
use super::backlog::Backlog;
use super::window::Window;
use crate::flow::FlowId;
use crate::machine::{Kind, Packet, Port, PortOutput, Shadow, Shortcuts, Stamp};
use crate::network::Network;
use crate::paper::scheduling::ShadowSchedule;
use crate::time::Time;
use crate::topology::QueueId;
use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

enum Schedule {
    Slotted(ShadowSchedule),
    Unslotted(Shadow, Arc<Network>),
}

pub struct ShadowPort {
    schedule: Schedule,
    /// At an uplink, the host opens its windows.
    backlog: Rc<RefCell<Backlog>>,
    acknowledgements: Acknowledgements,
}

impl ShadowPort {
    pub fn new(network: &Arc<Network>, queue: QueueId) -> ShadowPort {
        let is_unslotted = network.framing.has_unslotted_schedule;
        ShadowPort {
            schedule: match is_unslotted {
                true => Schedule::Unslotted(Shadow::new(network, queue), network.clone()),
                false => Schedule::Slotted(ShadowSchedule::default()),
            },
            backlog: Rc::new(RefCell::new(Backlog::new(is_unslotted))),
            acknowledgements: Acknowledgements::new(network, queue),
        }
    }

    pub fn backlog(&self) -> Rc<RefCell<Backlog>> {
        self.backlog.clone()
    }
}

impl Port<Window> for ShadowPort {
    fn handle_stamp(&mut self, tau: Time, flow: FlowId, stamp: Stamp, _out: &mut PortOutput<Window>) {
        match &mut self.schedule {
            Schedule::Slotted(slots) => slots.handle_stamp(flow, stamp.packets),
            Schedule::Unslotted(shadow, network) => {
                shadow.handle_stamp((tau, flow, stamp), network, |flow| self.backlog.borrow().next_of(flow))
            }
        }
    }

    fn handle_packet(&mut self, now: Time, packet: Packet<Window>, out: &mut PortOutput<Window>) {
        if packet.kind == Kind::Data {
            self.handle_run(now, packet, 1, out);
        } else {
            self.acknowledgements.push(packet, out);
        }
    }

    fn handle_run(&mut self, _now: Time, first: Packet<Window>, count: u32, _out: &mut PortOutput<Window>) {
        self.backlog.borrow_mut().push_run(first, count);
    }

    fn shortcuts(&self) -> Shortcuts {
        Shortcuts { lets_acks_pass: true, is_fifo: false }
    }

    fn poll(&mut self, now: Time, out: &mut PortOutput<Window>) {
        let mut backlog = self.backlog.borrow_mut();
        let owed = match &mut self.schedule {
            // The owner has sent less than it owes if it has more packets left than slots.
            Schedule::Slotted(slots) => slots.next_slot().map(|owner| (owner.flow, owner.slots_left)),
            Schedule::Unslotted(shadow, _) => {
                shadow.due(now, |flow| backlog.next_of(flow)).map(|flow| (flow, 0))
            }
        };
        if let Some(packet) = owed.and_then(|(flow, left)| backlog.pop_if_more_left(flow, left)) {
            out.send_forced(packet);
        } else if !self.acknowledgements.poll(now, backlog.has_ready(), out)
            && let Some(packet) = backlog.pop_best()
        {
            out.send(packet);
        }
    }

    /// Packets behind a closed window count, as nothing wakes a port when its host opens one.
    fn is_active(&self) -> bool {
        matches!(&self.schedule, Schedule::Slotted(slots) if slots.is_active())
            || !self.backlog.borrow().is_empty()
            || !self.acknowledgements.is_empty()
    }

    fn forget(&mut self, flow: FlowId, out: &mut PortOutput<Window>) {
        self.backlog.borrow_mut().forget(flow, out);
        self.acknowledgements.forget(flow, out);
    }
}
