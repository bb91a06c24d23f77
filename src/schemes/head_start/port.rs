//! A port that never falls behind the paper's schedule, and otherwise serves the best flow of its backlog.

use super::acknowledgements::Acknowledgements;
use super::backlog::Backlog;
use super::window::Window;
use crate::flow::FlowId;
use crate::machine::{Kind, Packet, Port, PortOutput, Shortcuts};
use crate::network::Network;
use crate::paper::scheduling::ShadowSchedule;
use crate::time::Time;
use crate::topology::QueueId;
use std::cell::RefCell;
use std::rc::Rc;

pub struct ShadowPort {
    shadow: ShadowSchedule,
    /// At an uplink, the host opens its windows.
    backlog: Rc<RefCell<Backlog>>,
    acknowledgements: Acknowledgements,
}

impl ShadowPort {
    pub fn new(network: &Network, queue: QueueId) -> ShadowPort {
        ShadowPort {
            shadow: ShadowSchedule::default(),
            backlog: Rc::default(),
            acknowledgements: Acknowledgements::new(network, queue),
        }
    }

    pub fn backlog(&self) -> Rc<RefCell<Backlog>> {
        self.backlog.clone()
    }
}

impl Port<Window> for ShadowPort {
    fn handle_word(&mut self, _tau: Time, flow: FlowId, packets: u32, _out: &mut PortOutput<Window>) {
        self.shadow.handle_stamp(flow, packets);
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
        // The owner has sent less than it owes if it has more packets left than slots.
        if let Some(owner) = self.shadow.next_slot()
            && let Some(packet) = backlog.pop_if_more_left(owner.flow, owner.slots_left)
        {
            out.send_forced(packet);
        } else if !self.acknowledgements.poll(now, backlog.has_ready(), out)
            && let Some(packet) = backlog.pop_best()
        {
            out.send(packet);
        }
    }

    /// Packets behind a closed window count, as nothing wakes a port when its host opens one.
    fn is_active(&self) -> bool {
        self.shadow.is_active() || !self.backlog.borrow().is_empty() || !self.acknowledgements.is_empty()
    }

    fn forget(&mut self, flow: FlowId, out: &mut PortOutput<Window>) {
        self.backlog.borrow_mut().forget(flow, out);
        self.acknowledgements.forget(flow, out);
    }
}
