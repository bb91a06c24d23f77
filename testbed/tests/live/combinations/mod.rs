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

/// Faults of routes that are yet to be mended. Delete this function with the last of them.
fn is_known_fault_of_routes(case: &Case, failure: &Failure) -> bool {
    let has_detours = case.events.iter().any(|event| event.contains(" down "));
    match failure.check {
        // The ideal is that of the first path, and a detour may be quicker.
        Check::Slowdown => has_detours,
        // A host that forwards rejects frames on a detour.
        Check::Lockstep => has_detours && case.network.has_hosts_with_two_links,
        // Detours do not keep to up-down routes.
        Check::Ending => has_detours && failure.what.contains("deadlock"),
        // The ideal uses all of a host's links, and the scheme one.
        Check::LoneFlow => case.scheme.profile.needs.sprays && case.network.has_hosts_with_two_links,
        _ => false,
    }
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
                Err(failure) if is_known_fault_of_routes(&case, &failure) => note("excused".into()),
                Err(Failure { what, command, .. }) => {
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
