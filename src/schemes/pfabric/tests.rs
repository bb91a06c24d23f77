use super::header::PFabricHeader;
use super::port::PriorityPort;
use super::sender::{MinimalSender, Parameters};
use crate::flow::FlowId;
use crate::machine::{Kind, Packet, Port, PortOutput};
use crate::network::{Framing, Timing};
use crate::schemes::test_flow::{TestFlow, seqs};
use crate::time::Time;

fn start(packets: u32) -> (TestFlow<MinimalSender>, Vec<Packet<PFabricHeader>>) {
    let timeout = Time::from_ticks(1000);
    let parameters = Parameters {
        spraying: None,
        seed: 1,
        initial_window: 12.0,
        largest_window: 30.0,
        timeout,
        probe_after: 5,
    };
    TestFlow::start(&parameters, packets)
}

#[test]
fn the_window_doubles_up_to_its_cap() {
    let (mut flow, first) = start(1000);
    assert_eq!(flow.rounds(first, 3), [24, 30, 30]);
}

#[test]
fn only_an_acknowledgement_that_advances_grows_the_window() {
    let (mut flow, first) = start(1000);
    assert!(flow.deliver(&first[1..]).is_empty());
    assert_eq!(flow.deliver(&first[..1]).len(), 13);
}

#[test]
fn any_answer_ends_a_run_of_timeouts() {
    let (mut flow, first) = start(1000);
    for &beyond_the_hole in &first[1..4] {
        for _ in 0..4 {
            assert_eq!(flow.time_out()[0].kind, Kind::Data);
        }
        flow.deliver(&[beyond_the_hole]);
    }
    let kinds: Vec<_> = (0..5).map(|_| flow.time_out()[0].kind).collect();
    assert_eq!(kinds, [Kind::Data, Kind::Data, Kind::Data, Kind::Data, Kind::Probe]);
    let probe = flow.time_out();
    let resumed = flow.deliver(&probe);
    assert_eq!((seqs(&resumed), resumed[0].kind), (vec![0], Kind::Data));
}

#[test]
fn priority_counts_bytes_and_a_later_acknowledgement_stands_for_lost_ones() {
    let (mut flow, first) = start(14);
    assert_eq!(first[0].header.priority, 13_001);
    for packet in &first[..11] {
        flow.receive(packet);
    }
    let last = flow.deliver(&first[11..]);
    assert_eq!((seqs(&last), last[0].header.priority), (vec![12, 13], 1001));
    assert!(flow.deliver(&last).is_empty() && flow.is_finished());
}

#[test]
fn under_bytes_a_port_counts_bytes_and_a_probe_waits_its_turn() {
    let framing = Framing { timing: Timing::Bytes, payload: 1000, header: 50, is_slotted: false };
    let (mut port, mut out) = (PriorityPort::new(2200, framing, Time::TICK), PortOutput::default());
    let data = start(100).1[0];
    let arrivals =
        [(Kind::Probe, 9), (Kind::Data, 7), (Kind::Data, 5), (Kind::Acknowledgement, 0), (Kind::Data, 3)];
    for (kind, priority) in arrivals {
        let header = PFabricHeader { priority, first_missing: 0 };
        port.handle_packet(Time::ZERO, Packet { flow: FlowId(priority), kind, header, ..data }, &mut out);
    }
    while port.is_active() {
        port.poll(Time::ZERO, &mut out);
    }
    let sent: Vec<_> = out.sent_packets().iter().map(|(packet, _)| packet.header.priority).collect();
    // Dropping the probe would not have made room.
    assert_eq!((sent, out.dropped[0].header.priority), (vec![0, 3, 5, 9], 7));
}
