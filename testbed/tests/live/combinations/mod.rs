//! Draws schemes, options, networks, workloads and events together, and checks what must hold of every run.
//! `scripts/combinations.sh` runs any seed and count.

mod case;
mod checks;
mod faulty;
mod networks;
mod runner;
mod schemes;

use case::Case;
use checks::{Check, Failure};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng as Random;
use runner::Runner;
use std::collections::BTreeMap;

const QUICK_COUNT: u64 = 120;

fn setting(name: &str, default: u64) -> u64 {
    let text = std::env::var(format!("SLOTNET_COMBINATIONS_{name}"));
    text.map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{name} `{text}` is no whole number")))
}

#[test]
fn what_must_hold_does_in_random_combinations() {
    let (seed, first, count) = (setting("SEED", 1), setting("FIRST", 0), setting("COUNT", QUICK_COUNT));
    let schemes = schemes::all();
    let mut tally: BTreeMap<String, u64> = BTreeMap::new();
    let mut note = |what: String| *tally.entry(what).or_default() += 1;
    for number in first..first + count {
        let mut random = Random::seed_from_u64(seed);
        random.set_stream(number);
        let case = Case::draw(&schemes, &mut random);
        let runner = Runner::new();
        let mut has_failed = false;
        for (check, verdict) in checks::all(&case, &runner) {
            match verdict {
                Ok(()) => note(format!("{check:?}")),
                Err(Failure { check, what, command }) => {
                    println!(
                        "FAILED {check:?}: {what}\n  {command}\n  scripts/combinations.sh {seed} 1 {number}"
                    );
                    note("failed".into());
                    has_failed = true;
                }
            }
        }
        if has_failed {
            runner.keep_files();
        }
    }
    println!("{count} cases of seed {seed}: {tally:?}");
    assert!(!tally.contains_key("failed"), "the failures are printed above");
    if count >= QUICK_COUNT {
        // Refusals pass, so a table that has gone out of date would otherwise check nothing.
        assert!(tally["Ending"] > count / 2, "most cases were refused");
        for check in Check::ALL {
            assert!(tally.contains_key(&format!("{check:?}")), "no case came to {check:?}");
        }
    }
}
