//! Packets that reach a full queue at one instant: no link may always be the loser.

use crate::runs::{completions_us, described, incast, outcome, star};

/// Of two equal flows into one link, for each of some seeds.
fn completions(bytes: u64, options: &str) -> Vec<Vec<f64>> {
    let with_seed = |seed| {
        let experiment =
            described(&star(3, "100Gbps 1us"), &incast(2, bytes), &format!("{options} seed={seed}"));
        let (records, counts) = outcome(&experiment);
        assert!(counts.dropped + counts.trimmed > 0, "{options}: the queue never filled");
        completions_us(&experiment, &records)
    };
    (1..=16).map(with_seed).collect()
}

#[test]
fn neither_of_two_equal_flows_always_loses() {
    for (bytes, options) in [
        (32 << 20, "scheme=dctcp timing=bytes mark-at=100000 buffer=100"),
        (1 << 20, "scheme=dctcp timing=slots mark-at=100000 buffer=20"),
        (1 << 20, "scheme=ndp"),
        (1 << 20, "scheme=dcqcn pfc=off shared-buffer=100kB"),
    ] {
        let runs = completions(bytes, options);
        let first_wins = runs.iter().filter(|times| times[0] < times[1]).count();
        let [first, second] = [0, 1].map(|flow| runs.iter().map(|times| times[flow]).sum::<f64>() / 16.0);
        println!("{options}: the first row wins {first_wins} of 16; means {first:.0} and {second:.0} us");
        assert!((3..=13).contains(&first_wins), "{options}: {runs:?}");
    }
}

#[test]
fn one_seed_gives_one_order() {
    let options = "scheme=dctcp mark-at=100000 buffer=20";
    assert_eq!(completions(200_000, options), completions(200_000, options));
}
