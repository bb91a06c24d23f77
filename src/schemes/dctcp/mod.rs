//! DCTCP (Alizadeh and others, 2010): ports mark above a threshold, and senders shrink by the share marked.

mod header;
mod port;
mod scoreboard;
mod sender;
#[cfg(test)]
mod tests;
mod window;

use super::interface::{Needs, NodeContext, Scheme};
use super::queue_size::QueueSize;
use super::resolved::Resolved;
use super::transport::AcknowledgingHost;
use crate::network::Network;
use crate::time::Time;
use crate::topology::QueueId;
use crate::units::{self, Auto};
use header::DctcpHeader;
use port::MarkingPort;
use sender::{DctcpSender, Parameters};
use std::sync::Arc;

#[derive(clap::Args)]
pub struct Options {
    /// What a port holds: packets, or bytes if it has a unit
    #[arg(long, value_name = "PACKETS", default_value = "auto", value_parser = units::auto(QueueSize::parse))]
    buffer: Auto<QueueSize>,
    /// The window that a flow starts with
    #[arg(long, value_name = "PACKETS", default_value = "auto", value_parser = units::auto(units::positive_count))]
    initial_window: Auto<u64>,
    /// The least retransmission timeout
    #[arg(long, value_name = "SLOTS", default_value = "auto", value_parser = units::auto(units::positive_count))]
    rto: Auto<u64>,
    /// The queue length K above which ports mark: packets, or bytes if it has a unit
    #[arg(long, value_name = "PACKETS", default_value = "auto", value_parser = units::auto(QueueSize::parse))]
    mark_at: Auto<QueueSize>,
    /// The weight g of each window in the estimate
    #[arg(long, value_name = "SHARE", default_value = "0.0625", value_parser = |text: &str| units::share_within(text, 1e-6..=1.0))]
    gain: f64,
}

const LEAST_TIMEOUT_S: f64 = 0.01;
/// The same in packets of 1500 bytes at 1 Gb/s. On slower links, a queue could outlast 10 ms.
const LEAST_TIMEOUT_SLOTS: u64 = 833;
const LEAST_BUFFER: u64 = 250;

pub struct Dctcp {
    network: Arc<Network>,
    round_trip: Time,
    buffer: Option<QueueSize>,
    mark_at: Option<QueueSize>,
    senders: Parameters,
}

impl Dctcp {
    /// The authors' values for 1 and 10 Gb/s, or their lower bound of a seventh of the bandwidth-delay product.
    fn advised_threshold(&self, queue: QueueId) -> QueueSize {
        let advice = if self.network.rate_of(queue).round() >= 10e9 { 65 } else { 20 };
        let bound = self.round_trip.over(self.network.slot_of(queue)) as u64 / 7 + 1;
        QueueSize::Packets(bound.max(advice))
    }

    fn buffer_for(&self, threshold: QueueSize) -> QueueSize {
        let least = QueueSize::Packets(LEAST_BUFFER);
        match threshold {
            QueueSize::Packets(packets) => QueueSize::Packets((4 * packets).max(LEAST_BUFFER)),
            QueueSize::Bytes(bytes) => {
                QueueSize::Bytes(bytes.saturating_mul(4).max(least.in_bytes(&self.network)))
            }
        }
    }
}

impl Scheme for Dctcp {
    const NAME: &'static str = "dctcp";
    type Options = Options;
    type Header = DctcpHeader;
    type Host = AcknowledgingHost<DctcpSender>;
    type Port = MarkingPort;

    fn needs(_: &Options) -> Needs {
        Needs {
            is_acknowledged: true,
            ports_ignore_answers: true,
            has_fifo_ports: true,
            adapts_to_links: true,
            repairs_loss: true,
            ..Needs::default()
        }
    }

    fn new(options: &Options, network: &Arc<Network>) -> Result<Dctcp, String> {
        let round_trip = network.longest_round_trip();
        let least_timeout = match options.rto {
            Auto::Given(slots) => network.slot() * slots,
            Auto::Auto => network
                .time_of_seconds(LEAST_TIMEOUT_S)
                .max(network.slot() * LEAST_TIMEOUT_SLOTS)
                .max(round_trip * 3),
        };
        let initial_window = options.initial_window.or(10) as u32;
        Ok(Dctcp {
            network: network.clone(),
            round_trip,
            buffer: options.buffer.given().map(|size| size.check_as_buffer(network)).transpose()?,
            mark_at: options.mark_at.given(),
            senders: Parameters { gain: options.gain, initial_window, least_timeout },
        })
    }

    fn host(&self, _: &mut NodeContext) -> Self::Host {
        AcknowledgingHost::new(self.senders)
    }

    fn port(&self, queue: QueueId, _: &mut NodeContext) -> Self::Port {
        let threshold = self.mark_at.unwrap_or_else(|| self.advised_threshold(queue));
        // A host holds its senders back, and does not drop its own packets.
        let buffer = if self.network.is_uplink(queue) {
            QueueSize::Packets(u64::MAX)
        } else {
            self.buffer.unwrap_or_else(|| self.buffer_for(threshold))
        };
        MarkingPort::new(buffer, threshold, self.network.header())
    }

    fn resolved(&self, values: &mut Resolved) {
        values.set("initial-window", self.senders.initial_window);
        values.slots("rto", self.senders.least_timeout);
        for queue in self.network.topology.queues() {
            let threshold = self.mark_at.unwrap_or_else(|| self.advised_threshold(queue));
            values.set("mark-at", threshold);
            if !self.network.is_uplink(queue) {
                values.set("buffer", self.buffer.unwrap_or_else(|| self.buffer_for(threshold)));
            }
        }
    }
}
