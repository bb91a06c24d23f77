//! Completion times as HPCC's simulator writes them, for the scripts that read those.

use super::record::{Record, Status};
use crate::flow::Flow;
use crate::network::Network;
use crate::topology::{NodeId, QueueId};
use std::io::{self, Write};

pub const HPCC_FILE: &str = "fct_hpcc.txt";
pub const HPCC_NOTE: &str = "fct_hpcc.txt has HPCC's definitions, so its slowdowns differ from these: each time is the \
    measured one plus a computed return of the last acknowledgement over idle links, and the ideal holds a round trip";
const FIRST_SOURCE_PORT: u64 = 10_000;
/// HPCC's analysis takes flows to this port as the ordinary ones.
const DESTINATION_PORT: u16 = 100;

fn sending_s(network: &Network, queue: QueueId, bytes: f64) -> f64 {
    bytes * 8.0 / network.rate_of(queue)
}

/// HPCC's clock stops when the sender has the last acknowledgement. Ours stops at the receiver, so this is added.
fn return_s(flow: &Flow, network: &Network) -> f64 {
    let hop = |back| sending_s(network, back, network.header().into()) + network.seconds(network.delay(back));
    flow.route.iter().map(|queue| hop(queue.reverse())).sum()
}

/// HPCC's `standalone_fct`: the delays both ways, a full payload's time on each link, and the whole flow with its
/// headers on the slowest.
fn standalone_s(flow: &Flow, network: &Network) -> f64 {
    let hop = |&queue: &QueueId| {
        let delays = network.delay(queue) + network.delay(queue.reverse());
        network.seconds(delays) + sending_s(network, queue, network.payload().into())
    };
    let bytes = flow.bytes.0 as f64 + f64::from(network.packets(flow.bytes)) * f64::from(network.header());
    let slowest = flow.route.iter().map(|&queue| sending_s(network, queue, bytes)).fold(0.0, f64::max);
    flow.route.iter().map(hop).sum::<f64>() + slowest
}

/// `sip dip sport dport bytes start_ns fct_ns ideal_ns`. An unfinished flow has no row.
pub fn write_hpcc(out: &mut impl Write, record: &Record, network: &Network) -> io::Result<()> {
    let (Status::Done, Some(completion), flow) = (record.status(), record.completion_time(), &record.flow)
    else {
        return Ok(());
    };
    let topology = &network.topology;
    let address = |host: NodeId| {
        let number = topology.name(host).strip_prefix('h').and_then(|digits| digits.parse::<u16>().ok());
        0x0b00_0001 + (number.map_or(host.0, u32::from) << 8)
    };
    let nanoseconds = |seconds: f64| (seconds * 1e9).round() as u64;
    let [source, destination] =
        [topology.source(&flow.route), topology.destination(&flow.route)].map(address);
    let start = nanoseconds(network.seconds(flow.arrival));
    let completion = nanoseconds(network.seconds(completion) + return_s(flow, network));
    let ideal = nanoseconds(standalone_s(flow, network));
    let port = FIRST_SOURCE_PORT + flow.id.0 % 50_000;
    writeln!(
        out,
        "{source:08x} {destination:08x} {port} {DESTINATION_PORT} {} {start} {completion} {ideal}",
        flow.bytes.0
    )
}
