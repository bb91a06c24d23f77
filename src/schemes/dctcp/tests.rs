use super::window::Window;
use crate::interface::{Packet, Time};
use crate::transport::test_flow::{TestFlow, seqs};
use crate::transport::{RecoveryKind, Rto, TransportHeader};

type Packets = Vec<Packet<TransportHeader<()>>>;

const TIMEOUT: Time = Time::from_ticks(1_000_000);

fn start(initial_window: u32, packets: u32) -> (TestFlow<Window>, Packets) {
    TestFlow::start(
        Window::new(initial_window, 1.0 / 16.0),
        RecoveryKind::SACK,
        Rto::AtLeast(TIMEOUT),
        packets,
    )
}

fn marked(packets: &[Packet<TransportHeader<()>>]) -> Packets {
    packets.iter().map(|&packet| Packet { is_marked: true, ..packet }).collect()
}

#[test]
fn a_second_timeout_keeps_the_threshold_and_waits_twice_as_long() {
    let (mut flow, _) = start(32, 10_000);
    assert_eq!(seqs(&flow.time_out()), [0]);
    let again = flow.time_out();
    assert_eq!((seqs(&again), flow.now), (vec![0], TIMEOUT * 3));
    assert_eq!(flow.rounds(again, 6), [2, 4, 8, 16, 17, 18]);
}

#[test]
fn a_mark_after_a_timeout_does_not_cut_the_same_window_again() {
    let (mut flow, _) = start(32, 10_000);
    let again = marked(&flow.time_out());
    assert_eq!(flow.rounds(again, 5), [2, 4, 8, 16, 17]);
}

#[test]
fn marks_cut_once_a_window_and_the_cut_is_spread_over_it() {
    let (mut flow, first) = start(32, 10_000);
    // Alpha is still 1.
    let early = flow.deliver(&marked(&first[..16]));
    let late = flow.deliver(&marked(&first[16..]));
    assert_eq!((early.len(), late.len()), (8, 8));
    assert_eq!(flow.rounds([early, late].concat(), 2), [17, 18]);
}

#[test]
fn constant_marks_leave_one_packet_in_flight() {
    let (mut flow, mut window) = start(10, 10_000);
    for _ in 0..100 {
        window = flow.deliver(&marked(&window));
    }
    assert_eq!(window.len(), 1);
    assert_eq!(flow.rounds(window, 3).last(), Some(&3));
}

#[test]
fn the_third_later_packet_reveals_a_loss_and_several_losses_halve_the_window_once() {
    let (mut flow, mut first) = start(32, 10_000);
    first.retain(|packet| ![0, 7, 20].contains(&packet.seq));
    let early = flow.deliver(&first[..2]);
    assert!(!seqs(&early).contains(&0));
    let late = flow.deliver(&first[2..]);
    let resent: Vec<_> = seqs(&late).into_iter().filter(|&seq| seq < 32).collect();
    assert_eq!((late[0].seq, resent), (0, vec![0, 7, 20]));
    // The window had grown to 34.
    assert_eq!(flow.rounds([early, late].concat(), 3), [17, 18, 19]);
}

#[test]
fn a_loss_after_a_mark_still_halves_the_window() {
    let window_after = |lost: &[u32]| {
        let (mut flow, mut first) = start(64, 10_000);
        first[0].is_marked = true;
        first.retain(|packet| !lost.contains(&packet.seq));
        let second = flow.deliver(&first);
        flow.rounds(second, 1)[0]
    };
    // The mark has brought the window of 64 down to about 40 when packet 45 is missed.
    assert_eq!(window_after(&[]), 33);
    assert!((19..=21).contains(&window_after(&[45])), "{}", window_after(&[45]));
}

#[test]
fn a_later_acknowledgement_stands_for_lost_ones_and_a_timeout_for_the_last() {
    let (mut flow, first) = start(10, 12);
    for packet in &first[..9] {
        flow.receive(packet);
    }
    let last = flow.deliver(&first[9..]);
    assert_eq!(seqs(&last), [10, 11]);
    for packet in &last {
        flow.receive(packet);
    }
    let again = flow.time_out();
    assert_eq!(seqs(&again), [10]);
    assert!(flow.deliver(&again).is_empty() && flow.is_finished());
}

#[test]
fn a_connection_keeps_the_window_that_it_has_used_and_grows_none_that_it_has_not() {
    let (mut flow, first) = start(10, 70);
    assert_eq!(flow.rounds(first, 3), [20, 40, 0]);
    assert_eq!(flow.add(1000).len(), 80);

    let (mut flow, mut sent) = start(10, 2);
    for _ in 0..50 {
        flow.deliver(&sent);
        sent = flow.add(2);
    }
    assert_eq!(flow.add(1000).len(), 8);
}
