//! A connection keeps to one path, and draws another after a run of marks or a timeout.

use slotnet::scheme::{Rng, Time};
use slotnet::transport::{Balance, Balancer};

pub const REPATH: Balance = Balance::named("repath").with_balancer(|_paths| Box::<Repath>::default());

const MOST_MARKS: u32 = 4;

#[derive(Default)]
struct Repath {
    entropy: Option<u16>,
    marks_in_a_row: u32,
}

impl Balancer for Repath {
    fn next_entropy(&mut self, _now: Time, rng: &Rng) -> u16 {
        *self.entropy.get_or_insert_with(|| rng.below(1 << 16) as u16)
    }

    fn handle_ack(&mut self, _now: Time, entropy: u16, is_marked: bool) {
        // Marks from a path that it has left say nothing of this one.
        if self.entropy == Some(entropy) {
            self.marks_in_a_row = if is_marked { self.marks_in_a_row + 1 } else { 0 };
        }
        if self.marks_in_a_row > MOST_MARKS {
            *self = Repath::default();
        }
    }

    fn handle_timeout(&mut self, _now: Time) {
        *self = Repath::default();
    }
}
