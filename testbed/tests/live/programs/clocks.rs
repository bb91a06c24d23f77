//! Clocks, timeouts, and the time that computing takes.

use super::*;

#[test]
fn every_wait_of_a_static_binary_is_virtual_and_the_rest_is_named() {
    let lab = lab();
    lab.write("timeouts.c", include_str!("timeouts.c"));
    expect(
        0,
        lab.program("cc").args(["-static", "-pthread", "timeouts.c", "-o", "timeouts"]).output().unwrap(),
    );
    let warnings = expect(0, run(&lab, SIM, None, "./timeouts"));
    assert!(warnings.contains("warning: h0-timeouts asked for io_uring"), "{warnings}");
    assert_eq!(lab.read("out/programs/h0-timeouts.out"), "22 waits\n");
}

#[test]
fn children_share_the_clock_and_know_their_host() {
    let lab = lab();
    for mode in [SIM, LOCKSTEP] {
        let text = printed(&lab, mode, None, "sh -c 'sleep 3600 & sleep 60; wait; date -u +%FT%T; hostname'");
        assert_eq!(text, "2026-01-01T01:00:00\nh0\n");
        assert_eq!(lab.summary("out")["programs"][0]["ended_s"], 3600.0);
    }
}

#[test]
#[ignore = "needs redis; scripts/test.sh runs it"]
fn a_measured_request_takes_longer_than_the_network() {
    let client = "redis-benchmark -h h15 -t get -c 1 -n 100 --csv";
    let text = printed(&lab(), &format!("{SIM} --cpu measured"), Some(REDIS), client);
    assert!(redis_mean_ms(&text) > 0.012, "{text}");
}

#[test]
fn computing_takes_time_only_if_it_is_measured() {
    let (lab, client) = (lab(), "sh -c 'i=0; while [ $i -lt 100000 ]; do i=$((i+1)); done'");
    let [free, measured] = ["free", "measured"].map(|cpu| {
        printed(&lab, &format!("{SIM} --cpu {cpu}"), None, client);
        lab.summary("out")["programs"][0]["ended_s"].as_f64().unwrap()
    });
    assert!(free == 0.0 && measured > 1e-3, "{free} {measured}");
}
