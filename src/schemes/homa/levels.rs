//! How the priority levels are shared between unscheduled and granted packets, and among message sizes.

use super::header::LEVELS;

#[derive(Debug, Clone, PartialEq)]
pub struct Levels {
    /// The most that a message may have left, for each unscheduled level but the last.
    cutoffs: Vec<u64>,
    /// How many messages a receiver grants to at once.
    pub overcommitment: usize,
}

impl Levels {
    /// Those of Homa's kernel module.
    pub fn without_workload() -> Levels {
        Levels { cutoffs: vec![200, 2800, 15_000], overcommitment: 8 }
    }

    /// Unscheduled bytes get their share of the levels. The first and last `rtt_packets` of messages load those equally.
    pub fn for_sizes(mut sizes: Vec<u64>, rtt_packets: u64, payload: u64) -> Levels {
        sizes.sort_unstable();
        let rtt_bytes = rtt_packets * payload;
        let unscheduled: f64 = sizes.iter().map(|&size| size.min(rtt_bytes) as f64).sum();
        let share = unscheduled / sizes.iter().map(|&size| size as f64).sum::<f64>().max(1.0);
        let count = ((f64::from(LEVELS) * share).round() as u8).clamp(1, LEVELS - 1);
        let counted: Vec<_> = sizes.chunk_by(u64::eq).map(|run| (run[0], run.len() as f64)).collect();
        let load_up_to = |cutoff: u64| -> f64 {
            let bytes = |size| urgent_bytes(size, cutoff, rtt_packets, payload) as f64;
            counted.iter().map(|&(size, messages)| messages * bytes(size)).sum()
        };
        let largest = sizes.last().copied().unwrap_or(0);
        let total = load_up_to(largest);
        let cutoff = |level: u8| {
            let (mut low, mut high) = (0, largest);
            while low < high {
                let middle = low.midpoint(high);
                if load_up_to(middle) * f64::from(count) >= total * f64::from(level) {
                    high = middle;
                } else {
                    low = middle + 1;
                }
            }
            low
        };
        Levels { cutoffs: (1..count).map(cutoff).collect(), overcommitment: (LEVELS - count).into() }
    }

    /// `bytes_left` includes the packet's own.
    pub fn unscheduled(&self, bytes_left: u64) -> u8 {
        self.cutoffs.partition_point(|&cutoff| cutoff < bytes_left) as u8
    }

    /// Few messages take the lowest levels, so that a shorter one can pass them at once. Many share the lowest.
    pub fn granted(&self, rank: usize, messages: usize) -> u8 {
        let highest = (self.cutoffs.len() + 1).max(usize::from(LEVELS).saturating_sub(messages));
        (highest + rank).min(usize::from(LEVELS) - 1) as u8
    }
}

/// The bytes of those among a message's first and last `rtt_packets` that go with at most `cutoff` bytes left.
fn urgent_bytes(size: u64, cutoff: u64, rtt_packets: u64, payload: u64) -> u64 {
    let left_at = |seq: u64| size.saturating_sub(seq * payload);
    let within = left_at(size.saturating_sub(cutoff).div_ceil(payload));
    let tail = left_at(size.div_ceil(payload).saturating_sub(rtt_packets));
    within.min(tail) + within.saturating_sub(left_at(rtt_packets).max(tail))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unscheduled_levels_follow_their_share_and_carry_equal_bytes() {
        // Half of all bytes are unscheduled. With the largest message's tail, each level is to carry 12.5 kB.
        // Up to 1,000, 2,000 and 8,000 bytes left there are 23, 26 and 38 kB.
        let sizes = [vec![100; 100], vec![1000; 10], vec![5000; 2], vec![50_000]].concat();
        let levels = Levels::for_sizes(sizes, 10, 1000);
        assert_eq!(levels, Levels { cutoffs: vec![1000, 2000, 8000], overcommitment: 4 });
        assert_eq!([1000, 1001, 8000, 8001].map(|size| levels.unscheduled(size)), [0, 1, 2, 3]);
        assert_eq!(
            [(0, 1), (0, 2), (1, 2), (0, 6), (5, 6)].map(|(rank, of)| levels.granted(rank, of)),
            [7, 6, 7, 4, 7]
        );
        assert_eq!(Levels::for_sizes(vec![100; 9], 10, 1000).overcommitment, 1);
        assert_eq!(Levels::for_sizes(vec![1 << 30], 10, 1000).overcommitment, 7);
    }
}
