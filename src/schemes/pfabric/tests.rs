use super::control::{MinimalControl, Priority};
use super::queue::ByRemainingSize;
use super::recovery::OnTimeout;
use crate::interface::{FlowId, Kind, Packet, Time};
use crate::switch::QueueSize;
use crate::transport::test_flow::{TestFlow, seqs};
use crate::transport::{RecoveryKind, Rto, TransportHeader};

fn start(packets: u32) -> (TestFlow<MinimalControl>, Vec<Packet<TransportHeader<Priority>>>) {
    let (recovery, rto) = (RecoveryKind::of::<OnTimeout>("timeout"), Rto::Fixed(Time::from_ticks(1000)));
    TestFlow::start(MinimalControl::new(12.0, 30.0, 5), recovery, rto, packets)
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
fn any_ack_ends_a_run_of_timeouts() {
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
    assert_eq!(first[0].header.signal.0, 13_001);
    for packet in &first[..11] {
        flow.receive(packet);
    }
    let last = flow.deliver(&first[11..]);
    assert_eq!((seqs(&last), last[0].header.signal.0), (vec![12, 13], 1001));
    assert!(flow.deliver(&last).is_empty() && flow.is_finished());
}

#[test]
fn under_bytes_a_port_counts_bytes_and_a_probe_waits_its_turn() {
    let data = start(100).1[0];
    let arrivals =
        [(Kind::Probe, 9), (Kind::Data, 7), (Kind::Data, 5), (Kind::Acknowledgement, 8), (Kind::Data, 3)];
    let arrivals = arrivals.map(|(kind, left)| Packet {
        flow: FlowId(left),
        kind,
        header: TransportHeader { signal: Priority(left), ..data.header },
        ..data
    });
    let parts = (ByRemainingSize::new(Time::TICK), ());
    let flows = crate::switch::tests::pass(parts, (QueueSize::Bytes(2200), false), arrivals)
        .map(|packets| packets.iter().map(|packet| packet.flow.0).collect::<Vec<_>>());
    // Dropping the probe would not have made room.
    assert_eq!(flows, [vec![8, 3, 5, 9], vec![7]]);
}
