//! The sender and its recoveries, under a window that never changes.

use super::test_flow::{TestFlow, seqs};
use super::{Ack, CongestionControl, RecoveryKind, Rto, TransportHeader};
use crate::machine::{Kind, Packet};
use crate::seed::{Purpose, stream};
use crate::time::Time;
use rand::Rng;

struct Fixed(f64);

impl CongestionControl for Fixed {
    type Signal = ();

    fn handle_ack(&mut self, _: &Ack<()>) {}

    fn window(&self) -> f64 {
        self.0
    }
}

type Packets = Vec<Packet<TransportHeader<()>>>;

fn start(recovery: RecoveryKind, packets: u32) -> (TestFlow<Fixed>, Packets) {
    TestFlow::start(Fixed(8.0), recovery, Rto::AtLeast(Time::from_ticks(1_000_000)), packets)
}

#[test]
fn go_back_n_repeats_all_from_the_gap_once_and_again_if_the_repeat_is_lost() {
    let (mut flow, mut first) = start(RecoveryKind::GO_BACK_N, 8);
    first.remove(2);
    let again = flow.deliver(&first);
    assert_eq!(seqs(&again), [2, 3, 4, 5, 6, 7]);
    let third = flow.deliver(&again[1..]);
    assert_eq!(seqs(&third), [2, 3, 4, 5, 6, 7]);
    assert!(flow.deliver(&third).is_empty() && flow.is_finished());
}

#[test]
fn a_trimmed_packet_is_sent_again_at_once_and_only_once() {
    for (recovery, repeated) in
        [(RecoveryKind::SACK, vec![3]), (RecoveryKind::GO_BACK_N, vec![3, 4, 5, 6, 7])]
    {
        let (mut flow, mut first) = start(recovery, 8);
        // Its header overtakes the data.
        let trimmed = Packet { kind: Kind::Trimmed, ..first.remove(3) };
        let again = flow.deliver(&[trimmed]);
        assert_eq!(seqs(&again), repeated);
        assert!(flow.deliver(&first).is_empty());
        assert!(flow.deliver(&again).is_empty() && flow.is_finished());
    }
}

#[test]
fn flows_share_a_window_in_order_and_the_next_reveals_a_lost_end() {
    for recovery in [RecoveryKind::SACK, RecoveryKind::GO_BACK_N] {
        let (mut flow, first) = start(recovery, 3);
        let second = flow.add(9);
        assert_eq!((seqs(&first), seqs(&second)), (vec![0, 1, 2], vec![0, 1, 2, 3, 4]));
        let later = flow.deliver(&[&first[..2], &second].concat());
        let repeats: Vec<_> = later.iter().filter(|packet| packet.flow.0 == 0).copied().collect();
        assert_eq!(seqs(&repeats), [2]);
        flow.deliver(&later);
        assert!(flow.is_finished());
    }
}

#[test]
fn every_flow_ends_whatever_is_lost_trimmed_or_reordered() {
    let mut random = stream(1, Purpose::Workload, 0);
    for recovery in [RecoveryKind::SACK, RecoveryKind::GO_BACK_N].repeat(100) {
        let (mut flow, mut sent) = start(recovery, random.random_range(1..40));
        sent.extend([1, 17, 2].into_iter().flat_map(|packets| flow.add(packets)));
        let mut packets = 0;
        while !flow.is_finished() {
            if sent.is_empty() {
                sent = flow.time_out();
            }
            let mut packet = sent.remove(random.random_range(0..sent.len().min(3)));
            match random.random_range(0..8) {
                0 => continue,
                1 => _ = flow.receive(&packet),
                fate => {
                    packet.kind = if fate == 2 { Kind::Trimmed } else { Kind::Data };
                    sent.extend(flow.deliver(&[packet]));
                }
            }
            packets += 1;
            assert!(packets < 20_000, "no end under {}", recovery.name);
        }
    }
}
