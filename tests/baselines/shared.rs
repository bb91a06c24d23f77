//! What holds for all four.

use crate::common::{experiment, refusal, simulate};
use crate::runs::{assert_near, described, incast, outcome, star};

const SCHEMES: [&str; 4] = ["ndp", "homa", "hpcc", "dcqcn"];

#[test]
fn a_lone_flow_fills_its_link_at_any_rate() {
    for (scheme, most) in SCHEMES.into_iter().zip([1.02, 1.02, 1.11, 1.001]) {
        for links in ["", "rate=1Gbps link-delay=20us", "rate=400Gbps link-delay=1us"] {
            let records = simulate(&described("", "h0,h15,5000000,0\n", &format!("scheme={scheme} {links}")));
            let slowdown = records[0].slowdown().unwrap();
            assert!((1.0..most).contains(&slowdown), "{scheme} {links}: {slowdown}");
        }
    }
}

#[test]
fn slow_links_run_as_those_of_10_gbps_in_slow_motion() {
    for scheme in SCHEMES {
        let mean_slowdown = |link: &str| {
            // Ties fall differently at the two rates, so this takes several seeds.
            let records = (1..=8).flat_map(|seed| {
                let options = format!("scheme={scheme} seed={seed}");
                outcome(&described(&star(9, link), &incast(8, 2_000_000), &options)).0
            });
            records.map(|record| record.slowdown().unwrap()).sum::<f64>() / 64.0
        };
        assert_near(scheme, mean_slowdown("10Mbps 1ms"), mean_slowdown("10Gbps 1us"), 0.02);
    }
}

#[test]
fn each_flows_hops_form_one_path() {
    for options in ["scheme=ndp buffer=2", "scheme=homa buffer=4 rto=200", "scheme=hpcc", "scheme=dcqcn"] {
        let experiment = experiment(&format!("{options} load=0.8 flows=500 hops=true"));
        let topology = &experiment.network.topology;
        for record in simulate(&experiment) {
            let mut node = topology.source(&record.flow.route);
            for queue in record.hops.iter().map(|hop| topology.queue(hop.queue)) {
                assert_eq!(queue.from, node, "{options}: {record:?}");
                node = queue.to;
            }
            assert_eq!(node, topology.destination(&record.flow.route), "{options}: {record:?}");
            assert_eq!(record.hops.len(), record.flow.route.len(), "{options}");
        }
    }
}

#[test]
fn settings_that_cannot_work_are_refused() {
    for scheme in SCHEMES {
        assert!(refusal(&format!("scheme={scheme} timing=slots")).contains("bytes"));
    }
    for (options, advice) in [
        ("scheme=ndp buffer=100B", "give --buffer at least"),
        ("scheme=homa rtt-bytes=0", "give --rtt-bytes more than 0"),
        ("scheme=hpcc base-rtt=0", "give --base-rtt more than 0"),
        ("scheme=dcqcn k-min=1MB", "above --k-max"),
        ("scheme=dcqcn cut-period=0", "at least 1ns"),
    ] {
        assert!(refusal(options).contains(advice), "{options}");
    }
}
