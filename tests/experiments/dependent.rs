use crate::outcome::{Outcome, Row, assert_refused};
use slotnet::schemes::registry;

fn times(flows: &[Row], column: &str) -> Vec<f64> {
    flows.iter().map(|flow| flow.number(column)).collect()
}

#[test]
fn a_ring_all_reduce_takes_its_closed_form_time() {
    // In each of 2 (N - 1) steps a link carries a chunk, its headers, and as many acknowledgements of another chunk.
    // The switch adds one packet's time, and the two links their delays.
    let closed_form = |chunk: f64, rate: f64| {
        14.0 * ((chunk + (chunk / 1400.0).ceil() * 2.0 * 78.0 + 1478.0) * 8.0 / rate + 2e-6)
    };
    let completion =
        |options: &[_]| Outcome::of_example("all-reduce", options).summary.workloads[0].completion_s.unwrap();
    let dctcp = completion(&[("scheme", "dctcp"), ("sizes", "fixed:4MB"), ("rate", "10Gbps")]);
    for ratio in [completion(&[]) / closed_form(1e6, 100e9), dctcp / closed_form(4e6, 10e9)] {
        assert!((ratio - 1.0).abs() < 0.02, "{ratio}");
    }
    // Without headers and acknowledgements it is the textbook's 2 (N - 1) / N times the vector over the rate.
    let ratio =
        completion(&[("timing", "slots"), ("sizes", "fixed:4MB")]) / (2.0 * 7.0 / 8.0 * 32e6 * 8.0 / 100e9);
    assert!((1.0..1.02).contains(&ratio), "{ratio}");
}

#[test]
fn under_every_scheme_a_flow_arrives_exactly_when_the_last_it_waits_for_finishes() {
    for scheme in registry::entries().iter().map(|entry| entry.name).filter(|name| !name.contains(':')) {
        for (pattern, count, shift) in [("all-to-all:6", 30, 0), ("ring-allreduce:6", 60, 5)] {
            let scenario = format!(
                "scheme = '{scheme}'\nrate = '10Gbps'\nlink-delay = '1us'\npattern = '{pattern}'\nsizes = 'exp:30kB'"
            );
            let outcome = Outcome::of(&scenario, &[]);
            let flows = outcome.rows("flows.csv");
            assert!(outcome.summary.is_success() && flows.len() == count, "{}", outcome.summary);
            let (arrivals, finishes) = (times(&flows, "arrival_slots"), times(&flows, "finish_slots"));
            for (id, flow) in flows.iter().enumerate() {
                let (step, host) = (id / 6, id % 6);
                let expected = if step == 0 { 0.0 } else { finishes[(step - 1) * 6 + (host + shift) % 6] };
                assert_eq!(arrivals[id], expected, "{scheme} {pattern} {id}");
                assert_eq!(
                    flow.text("dst"),
                    format!("h{}", (host + 1 + if shift == 0 { step } else { 0 }) % 6)
                );
            }
        }
    }
}

#[test]
fn the_run_is_that_of_a_plain_trace_with_the_same_arrivals() {
    for options in [
        "",
        "control-lead = 3",
        "scheme = 'dctcp'\ntiming = 'bytes'\nbuffer = 5\nlink-delay = '100us'",
        "scheme = 'fastpass'",
    ] {
        let job = Outcome::of(&format!("pattern = 'all-to-all'\nsizes = 'exp:20kB'\n{options}"), &[]);
        let mut trace = String::from("id,src,dst,bytes,start_slots,path,connection\n");
        for flow in job.rows("flows.csv") {
            trace += &(["id", "src", "dst", "bytes", "arrival_slots", "path", "connection"]
                .map(|column| flow.text(column))
                .join(",")
                + "\n");
        }
        let plain = Outcome::of(&format!("trace = 't.csv'\n{options}"), &[("t.csv", &trace)]);
        assert!(plain.read("flows.csv") == job.read("flows.csv"), "{options}");
    }
}

#[test]
fn after_counts_a_start_from_the_last_finish() {
    // A lone flow of x packets between neighbours takes x + 1 slots.
    let trace =
        "id,src,dst,packets,start_slots,after\n1,4,5,1,2.5,9 5\n5,0,1,3,0,\n9,2,3,7,1,\n3,0,1,1,0,5\n";
    let flows = Outcome::of("scheme = 'dctcp'\ntrace = 't.csv'", &[("t.csv", trace)]).rows("flows.csv");
    assert_eq!(times(&flows, "arrival_slots"), [11.5, 4.0, 0.0, 1.0]);
    assert_eq!(times(&flows, "finish_slots"), [14.0, 6.0, 4.0, 9.0]);
}

#[test]
fn htsims_triggers_start_their_flows() {
    let list = "Nodes 16\nConnections 7\nTriggers 3\n\
        0->1 id 1 start 0 size 7000 send_done_trigger 1 recv_done_trigger 2\n\
        2->3 id 2 start 0 size 1400 send_done_trigger 1 recv_done_trigger 2\n\
        4->5 id 4 trigger 1 size 1400\n6->7 id 3 trigger 1 size 1400 recv_done_trigger 3\n\
        8->9 id 5 trigger 2 size 1400\n10->11 id 6 trigger 3 size 1400\n12->13 id 7 trigger 3 size 1400\n\
        trigger id 1 multishot\ntrigger id 2 barrier count 2\ntrigger id 3 oneshot\n";
    let flows = Outcome::of("scheme = 'dctcp'\ntrace = 't.cm'", &[("t.cm", list)]).rows("flows.csv");
    assert_eq!(times(&flows, "arrival_slots"), [0.0, 0.0, 6.0, 2.0, 6.0, 8.0, 8.0]);
}

#[test]
fn a_flow_that_can_never_start_is_refused_with_its_line() {
    let trace = |rows: &str| format!("id,src,dst,bytes,start_s,after\n0,0,1,1,0,\n{rows}");
    let list = |rows: &str| format!("0->1 start 0 size 5 send_done_trigger 1\n{rows}");
    for (text, expected) in [
        (trace("1,0,1,1,0,0 7\n"), "t.txt:3: after: no flow of this file has id 7"),
        (trace("1,0,1,1,0,1\n"), "t.txt:3: flows wait for each other in a cycle, 1 after 1;"),
        (
            trace("1,0,1,1,0,2\n2,0,1,1,0,0 3\n3,0,1,1,0,2\n"),
            "t.txt:4: flows wait for each other in a cycle, 2 after 3 after 2;",
        ),
        (trace("1,0,1,1,0,\"0,000\"\n"), "t.txt:3: after: `0,000` is no id"),
        (list(""), "t.txt:1: trigger 1 is not declared"),
        (list("1->2 trigger 1 size 5\ntrigger id 1 barrier count 2\n"), "t.txt:2: flow 1 never starts"),
        (list("trigger id 1 barrier\n"), "t.txt:2: write `trigger id 1 oneshot`"),
        (list("trigger id 1 oneshot\ntrigger id 1 oneshot\n"), "t.txt:3: trigger 1 is declared twice"),
        (
            list("1->2 start 0 trigger 1 size 5\ntrigger id 1 oneshot\n"),
            "t.txt:2: a flow has a `start` or a `trigger`",
        ),
    ] {
        assert_refused("trace = 't.txt'", &[("t.txt", &text)], expected);
    }
    assert_refused("pattern = 'ring-allreduce:17'", &[], "must be from 2 to 16 hosts");
}
