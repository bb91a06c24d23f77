//! Users' messages and programs' bytes, from when they are whole at one of this worker's hosts until they have arrived.

use crate::control::messages::FlowBytes;
use crate::message_socket::protocol::Answer;
use crate::message_socket::{MessageServer, ReceivedMessage, SendRequest, Submission};
use crate::proxy::Proxy;
use bytes::Bytes;
use rustc_hash::FxHashMap;
use slotnet::flow::{ByteCount, ConnectionId, Flow, FlowId};
use slotnet::machine::Packet;
use slotnet::network::Network;
use slotnet::seed::{self, Purpose};
use slotnet::time::Time;
use slotnet::topology::NodeId;
use std::sync::Arc;

/// The bits of a message's id that count one worker's messages.
const COUNT_BITS: u32 = 40;

struct Outgoing {
    request: SendRequest,
    arrival: Time,
    release: Time,
}

pub struct OutgoingMessages {
    server: MessageServer,
    proxy: Option<Proxy>,
    network: Arc<Network>,
    outgoing: FxHashMap<FlowId, Outgoing>,
    /// The bytes of programs' flows, which the meter offers and follows.
    offered: FxHashMap<FlowId, Bytes>,
    /// The messages that the arbiter has not heard of.
    unreported: Vec<FlowId>,
    /// They wait for the next epoch.
    is_holding: bool,
    next_id: FlowId,
    next_carried_id: FlowId,
    /// The epoch's, which chooses the paths.
    seed: u64,
}

impl OutgoingMessages {
    pub fn new(
        server: MessageServer,
        proxy: Option<Proxy>,
        network: Arc<Network>,
        worker: usize,
    ) -> OutgoingMessages {
        let own = |first: FlowId| FlowId(first.0 + ((worker as u64) << COUNT_BITS));
        OutgoingMessages {
            server,
            proxy,
            network,
            outgoing: FxHashMap::default(),
            offered: FxHashMap::default(),
            unreported: Vec::new(),
            is_holding: false,
            next_id: own(FlowId::FIRST_MESSAGE),
            next_carried_id: own(FlowId::FIRST_CARRIED),
            seed: 0,
        }
    }

    pub fn collect(&mut self, mut close: impl FnMut(NodeId, ConnectionId)) {
        while let Some(submission) = self.server.poll_submission() {
            let request = match submission {
                Submission::Send(request) => request,
                Submission::Close(host, connection) => {
                    close(host, connection);
                    continue;
                }
            };
            let id = if request.connection.is_some() { &mut self.next_carried_id } else { &mut self.next_id };
            self.outgoing.insert(*id, Outgoing { request, arrival: Time::ZERO, release: Time::ZERO });
            self.unreported.push(*id);
            id.0 += 1;
        }
    }

    /// Passes on a message that has arrived at one of our hosts.
    pub fn hand_over(&self, destination: NodeId, message: ReceivedMessage) {
        match &self.proxy {
            Some(proxy) if message.id.is_carried() => proxy.deliver(destination, message),
            _ => self.server.deliver(destination, message),
        }
    }

    pub fn hold(&mut self) {
        self.is_holding = true;
    }

    /// Every message that was reported has ended by now.
    pub fn reset(&mut self, seed: u64) {
        self.seed = seed;
        self.is_holding = false;
        self.offered.clear();
    }

    pub fn keep_offered(&mut self, FlowBytes { flow, bytes }: FlowBytes) {
        self.offered.insert(flow, bytes.into());
    }

    pub fn free_offered(&mut self, flow: FlowId) {
        self.offered.remove(&flow);
    }

    pub fn has_unreported(&self) -> bool {
        !self.unreported.is_empty() && !self.is_holding
    }

    pub fn take_unreported(&mut self, arrival: Time) -> Vec<(Flow, Option<ConnectionId>)> {
        let flow = |id: FlowId| {
            let message = self.outgoing.get_mut(&id)?;
            message.arrival = arrival;
            let SendRequest { source, destination, ref bytes, connection, .. } = message.request;
            let route = self.network.routing.route(
                source,
                destination,
                &mut seed::stream(
                    self.seed,
                    Purpose::Path,
                    connection.map_or(id.0, |connection| connection.0),
                ),
            );
            let flow = Flow {
                id,
                arrival,
                bytes: ByteCount(bytes.len() as u64),
                route: route.expect("topologies are connected"),
            };
            Some((flow, connection))
        };
        self.unreported.drain(..).filter_map(flow).collect()
    }

    /// `None` once the message has ended, when only a needless repeat can still ask.
    pub fn payload(&self, packet: &Packet) -> Option<&[u8]> {
        let start = packet.seq as usize * self.network.payload() as usize;
        let message = self.outgoing.get(&packet.flow).map(|message| &message.request.bytes);
        message
            .or_else(|| self.offered.get(&packet.flow))?
            .get(start..start + packet.payload_bytes() as usize)
    }

    pub fn released(&mut self, id: FlowId, at: Time) {
        if let Some(message) = self.outgoing.get_mut(&id) {
            message.release = at;
        }
    }

    pub fn delivered(&mut self, id: FlowId, finish: Time) {
        let Some(Outgoing { request, arrival, release }) = self.outgoing.remove(&id) else { return };
        let spans = [release - arrival, finish - release, finish - arrival];
        let [wait_s, network_s, fct_s] = spans.map(|span| self.network.seconds(span));
        let _ = request.answer.send(Answer::Done {
            id: id.0,
            bytes: request.bytes.len() as u64,
            wait_s,
            network_s,
            fct_s,
        });
    }

    pub fn failed(&mut self, id: FlowId, error: String) {
        let Some(Outgoing { request, .. }) = self.outgoing.remove(&id) else { return };
        // The proxy keeps its part of the buffer, to send the bytes again.
        if request.connection.is_none() {
            self.server.release_buffer(request.bytes.len() as u64);
        }
        let _ = request.answer.send(Answer::Failed { error });
    }
}
