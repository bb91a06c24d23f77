//! Independent random streams from one seed, so that one choice never disturbs another.

use rand::SeedableRng;
pub use rand_chacha::ChaCha8Rng as Random;

/// The numbers are part of what a seed means: stored scenarios rely on them.
#[derive(Debug, Clone, Copy)]
pub enum Purpose {
    Workload = 1,
    Path = 2,
    TokenCuts = 3,
    Pattern = 4,
    Regulariser = 5,
    Faults = 6,
    Schedule = 16,
    Detour = 20,
    LinkLoss = 21,
    Ties = 30,
    /// The paths of a host's packets, and the chances that a node's ports take.
    Spraying = 17,
    Ports = 18,
}

pub fn stream(seed: u64, purpose: Purpose, index: u64) -> Random {
    let mut key = [0; 32];
    for (part, word) in key.chunks_exact_mut(8).zip([seed, purpose as u64, index]) {
        part.copy_from_slice(&word.to_le_bytes());
    }
    Random::from_seed(key)
}
