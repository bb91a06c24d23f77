//! A run that delivers nothing new stops, and one that only waits does not.

use crate::lab::{Lab, complaint, expect, number};

const STAR: &str = "--topology leaf-spine:1,1,4 --rate 10Gbps --trace trace.csv";

fn lab_with(rows: &str) -> Lab {
    let lab = Lab::new();
    lab.write("trace.csv", format!("id,src,dst,bytes,start_us,after\n{rows}"));
    lab
}

#[test]
fn stuck_flows_are_named_alike_in_sim_and_lockstep() {
    let lab = lab_with("0,h0,h1,900,0,\n1,h2,h3,9000,0,\n3,h3,h2,9000,5000,\n");
    for scheme in ["ndp --rto 4", "dcqcn --rto 50"] {
        let ways =
            [("sim", "sim"), ("one", "run --clock lockstep"), ("two", "run --clock lockstep --workers 2")];
        let results = ways.map(|(out, way)| {
            let mut command =
                lab.command(&format!("{way} {STAR} --scheme {scheme} --series 1s --out {out} --force"));
            let message = complaint(1, command.arg("--event=0us loss h0>l0 99.9999999%").output().unwrap());
            assert!(message.contains("these flows are stuck: 0 (h0 to h1)\n"), "{scheme}: {message}");
            let statuses: Vec<_> =
                lab.rows(&format!("{out}/flows.csv")).iter().map(|row| row["status"].clone()).collect();
            assert_eq!(statuses, ["stuck", "done", "done"], "{scheme}");
            let files = ["flows", "queues", "rates"].map(|name| lab.read(&format!("{out}/{name}.csv")));
            (files, lab.summary(out)["error"].clone())
        });
        println!("{scheme}: {}", results[0].1);
        assert_eq!([&results[1], &results[2]], [&results[0]; 2], "{scheme}");
    }
}

#[test]
fn a_flow_behind_a_stuck_one_is_blocked() {
    let lab = lab_with("0,h0,h1,900,0,\n1,h1,h2,100,0,0\n");
    let mut command = lab.command(&format!("sim {STAR} --scheme dctcp --out result"));
    complaint(1, command.arg("--event=0us loss h0>l0 99.9999999%").output().unwrap());
    let rows = lab.rows("result/flows.csv");
    assert_eq!([rows[0]["status"].as_str(), rows[1]["status"].as_str()], ["stuck", "blocked"]);
}

/// Each wait is longer than the least patience, which is 0.3 s here.
#[test]
fn honest_waits_end_no_run() {
    let one = "0,h0,h1,9000,0,\n";
    let lost_at_first = "0us loss h0>l0 99.9999999%; 5us loss h0>l0 0%";
    for (rows, options, events) in [
        ("0,h0,h1,9000,0,\n1,h0,h1,9000,9000000,\n", "--scheme pfabric", ""),
        ("0,h0,h1,9000,0,\n1,h0,h1,9000,9000000,0\n", "--scheme homa", ""),
        (one, "--scheme dctcp --rto 5000000", lost_at_first),
        (one, "--scheme ndp --rto 5000000", lost_at_first),
        (one, "--scheme homa --rto 5000000", lost_at_first),
        ("0,h0,h1,1,0,\n", "--scheme dcqcn --rto 5000000", lost_at_first),
        ("0,h0,h1,1,0,\n", "--scheme ndp --rto 100000", "0us loss h0>l0 95%"),
        (one, "--scheme ndp", "0us down h0-l0; 9s up h0-l0"),
        (one, "--scheme dctcp", "0us rate h0>l0 2kbps"),
        (one, "--scheme dctcp --link-delay 500ms", ""),
        (one, "--scheme shah-xie --order fifo --control-lead 1000000", ""),
        ("0,h0,h1,700000000,0,\n", "--scheme shah-xie --payload 1400 --series 1s", ""),
    ] {
        let lab = lab_with(rows);
        let mut command = lab.command(&format!("sim {STAR} {options} --out result"));
        command.args((!events.is_empty()).then(|| format!("--event={events}")));
        expect(0, command.output().unwrap());
        let finish = number(lab.rows("result/flows.csv").last().unwrap(), "finish_slots");
        assert!(finish > 500_000.0, "{options} {events}: {finish} slots are no long wait");
    }
}
