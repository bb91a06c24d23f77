use super::interface::Balancer;
use crate::seed::Rng;
use crate::time::Time;
use crate::topology::MOST_NUMBERED_PATHS;

/// Takes every path once in each round, in an order that is shuffled anew. Among more than 1,024 paths, each packet
/// draws its own.
#[derive(Debug)]
pub struct Spray {
    paths: u32,
    /// Those before `next` have been used in this round.
    order: Vec<u16>,
    next: usize,
    /// Each round has entropies of its own, so that the paths stay evenly used when a failure leaves fewer.
    round_start: u16,
}

impl Spray {
    pub fn new(paths: u32) -> Spray {
        Spray { paths, order: Vec::new(), next: 0, round_start: 0 }
    }
}

impl Balancer for Spray {
    fn next_entropy(&mut self, _now: Time, rng: &Rng) -> u16 {
        if self.paths > MOST_NUMBERED_PATHS {
            return rng.below(1 << u16::BITS) as u16;
        }
        if self.order.is_empty() {
            self.order.extend(0..self.paths.max(1) as u16);
        }
        let (place, paths) = (self.next, self.order.len());
        if place + 1 < paths {
            self.order.swap(place, place + rng.below((paths - place) as u32) as usize);
        }
        let entropy = self.round_start + self.order[place];
        self.next += 1;
        if self.next == paths {
            let has_room = usize::from(self.round_start) + 2 * paths <= usize::from(u16::MAX);
            (self.next, self.round_start) = (0, if has_room { self.round_start + paths as u16 } else { 0 });
        }
        entropy
    }
}
