//! Only a scheme whose hosts wait for an arbiter pays the control lead.

use crate::lab::{Lab, number};

const FABRIC: &str = "--topology leaf-spine:2,1,2";

#[test]
fn a_lead_changes_the_results_only_of_schemes_with_an_arbiter() {
    let lab = Lab::new();
    let transports = ["dctcp", "pfabric", "homa", "ndp", "dcqcn", "hpcc", "pdq", "numfabric", "proportional"];
    let central = ["shah-xie", "fastpass", "flowtune"];
    for scheme in transports.into_iter().chain(central) {
        let options = format!("{FABRIC} --scheme {scheme} --timing bytes --flows 20 --sizes exp:5kB");
        lab.ok(&format!("sim {options} --force --out plain"));
        lab.assert_lockstep_equals_sim(&format!("{options} --control-lead 50"), "2");
        let pays = central.contains(&scheme);
        assert_eq!(lab.read("live/flows.csv") != lab.read("plain/flows.csv"), pays, "{scheme}");
        for run in ["live", "model"] {
            assert_eq!(lab.summary(run)["control_lead_slots"], if pays { 50 } else { 0 }, "{scheme}");
        }
    }
}

#[test]
fn a_lead_may_be_a_time() {
    let lab = Lab::new();
    lab.assert_lockstep_equals_sim(&format!("{FABRIC} --rate 100Gbps --flows 20 --control-lead 11.2us"), "1");
    assert_eq!(lab.summary("live")["control_lead_slots"], 100);
}

#[test]
fn on_the_wall_clock_a_transport_waits_for_no_arbiter() {
    let lab = Lab::new();
    lab.ok(&format!("up {FABRIC}"));
    lab.write("sent", "hello");
    // This lead is over half an hour, so whatever waited for it would not end.
    for options in ["dctcp --dilation 1 --carry 6379", "homa --workers 2", "tcp:reno --rate 1Mbps"] {
        lab.ok(&format!("launch --restart --control-lead 10000000 --scheme {options}"));
        lab.ok("measure --flows 20 --sizes fixed:3kB --timeout 60s --force --out result");
        assert_eq!(lab.summary("result")["control_lead_slots"], 0, "{options}");
        for flow in lab.rows("result/flows.csv") {
            assert!(number(&flow, "release_slots") >= number(&flow, "arrival_slots"), "{flow:?}");
        }
        if !options.starts_with("tcp") {
            assert!(lab.json("send h0 h3 sent")["wait_s"].as_f64().unwrap() < 60.0, "{options}");
        }
    }
}
