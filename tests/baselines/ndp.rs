use crate::common::{experiment, simulate};
use crate::runs::{assert_near, completions_us, described, first_records, incast, outcome, quantile, star};

const AS_IN_HTSIM: &str =
    "scheme=ndp rate=100Gbps link-delay=1us payload=1400 header=64 buffer=15 initial-window=120";

fn list(name: &str) -> Vec<f64> {
    let experiment = experiment(&format!("{AS_IN_HTSIM} topology=fat-tree:8 trace=tests/cases/{name}.cm"));
    completions_us(&experiment, &simulate(&experiment))
}

#[test]
fn completion_times_are_htsims() {
    assert_near("lone", list("lone")[0], 123.7, 0.03);
    let shift = list("shift");
    assert_near("shift, first", quantile(&shift, 0.0), 193.0, 0.03);
    assert_near("shift, last", quantile(&shift, 1.0), 194.0, 0.03);
    let outcast = list("outcast");
    assert_near("outcast, first", quantile(&outcast[..8], 0.0), 936.0, 0.03);
    assert_near("outcast, last", quantile(&outcast[..8], 1.0), 961.0, 0.03);
    assert_near("outcast, second flow", outcast[8], 155.0, 0.1);
}

/// A sends to B, C, D and E, and F to E. Each flow in turn is timed while the others go on.
#[test]
fn the_rates_of_figure_21() {
    let flows = [("h0,h4", 2.51), ("h0,h8", 2.51), ("h0,h10", 2.50), ("h0,h12", 2.38), ("h6,h12", 7.55)];
    for (timed, rate) in flows {
        let others = flows.iter().filter(|(ends, _)| *ends != timed);
        let others: String = others.map(|(ends, _)| format!("{ends},1000000000,0\n")).collect();
        let options =
            "scheme=ndp rate=10Gbps link-delay=1us payload=9000 header=64 buffer=8 initial-window=23";
        let experiment = described("", &format!("{timed},27000000,0\n{others}"), options);
        let time_us = completions_us(&experiment, &first_records(&experiment, 1))[0];
        assert_near(timed, 27e6 * 8.0 / time_us / 1e3, rate, 0.1);
    }
}

/// The headers of 200 first windows overflow their queue too, and go back to their senders.
#[test]
fn a_large_incast_keeps_its_link_busy_without_a_timeout() {
    let options = format!("{AS_IN_HTSIM} rto=1000000").replace("rate=100Gbps link-delay=1us", "");
    let experiment = described(&star(201, "100Gbps 1us"), &incast(200, 140_000), &options);
    let (records, counts) = outcome(&experiment);
    assert!(counts.trimmed > 15_000 && counts.dropped == 0 && counts.peak_queue <= 15, "{counts:?}");
    // Each trimmed packet crosses the receiver's link as a header at most once.
    let busy_us = 20_000.0 * 1464.0 * 8.0 / 1e5;
    assert_near("last of the incast", quantile(&completions_us(&experiment, &records), 1.0), busy_us, 0.06);
}

#[test]
fn a_flow_takes_all_its_paths_in_turn() {
    let spines: String =
        (0..4).map(|spine| format!("link l s{spine} 25Gbps 1us\nlink m s{spine} 25Gbps 1us\n")).collect();
    let topology =
        format!("host a b\nswitch l m s0 s1 s2 s3\nlink a l 100Gbps 1us\nlink b m 100Gbps 1us\n{spines}");
    let (records, counts) = outcome(&described(&topology, "a,b,14000000,0\n", "scheme=ndp"));
    assert!(records[0].slowdown().unwrap() < 1.02 && counts.trimmed == 0, "{records:?} {counts:?}");
}

/// From 19 times the trunk's rate on, the headers alone would fill it.
#[test]
fn headers_leave_room_for_data_on_a_slow_trunk() {
    for gbps in [25, 100, 400] {
        let topology = format!(
            "host h0 h1\nswitch s t\nlink h0 s {gbps}Gbps 1us\nlink s t 1Gbps 1us\nlink t h1 {gbps}Gbps 1us\n"
        );
        let experiment = described(&topology, "h0,h1,100000,0\n", "scheme=ndp");
        let (records, counts) = outcome(&experiment);
        let time_us = completions_us(&experiment, &records)[0];
        assert!(counts.trimmed > 0 && (800.0..2000.0).contains(&time_us), "{gbps}: {time_us} {counts:?}");
    }
}

/// They wait for many timeouts, and none of them is lost.
#[test]
fn the_packets_of_waiting_flows_grow_with_their_number() {
    let hops = |flows_each: usize| {
        let flows = incast(15, 5000).repeat(flows_each);
        outcome(&described(&star(16, "100Gbps 1us"), &flows, "scheme=ndp rto=500")).1.hops
    };
    let (few, many) = (hops(70), hops(210));
    assert!(many < 5 * few, "{few} {many}");
}
