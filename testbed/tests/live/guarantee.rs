//! `--guarantee` with real packets.

use crate::lab::Lab;

#[test]
fn lockstep_equals_sim_with_forced_copies() {
    let lab = Lab::new();
    let links = "link h0 l 40Gbps 1us\nlink h1 l 10Gbps\nlink l r 25Gbps/30Gbps 500ns\nlink h2 r 100Gbps\nlink h3 r 10Gbps 2us\n";
    lab.write("mixed.txt", format!("host h0 h1 h2 h3\nswitch l r\n{links}"));
    for options in [
        "--scheme dctcp --buffer 3 --pattern burst:8",
        "--scheme dctcp --buffer 3 --topology mixed.txt --fault all:loss=5%",
        "--scheme homa --control-lead 0",
        "--scheme hpcc --control-lead 0 --topology mixed.txt",
    ] {
        let options = format!("--guarantee --flows 120 --sizes exp:10kB --load 0.7 {options}");
        lab.assert_lockstep_equals_sim(&options, "2");
        let (live, model) = (&lab.summary("live")["guarantee"], &lab.summary("model")["guarantee"]);
        assert_eq!(live["later_flows"], 0, "{options}");
        assert_eq!(live["forced_flows"], model["forced_flows"], "{options}");
        assert!(live["forced_bytes"].as_u64() > Some(0), "{options}");
    }
}

/// A switch with room for one packet drops most of DCTCP's, and its timeout is too long to help.
#[test]
fn copies_bring_a_message_whole_on_both_clocks() {
    let lab = Lab::new();
    lab.write("narrow.txt", "host h0 h1\nswitch s\nlink h0 s 40Mbps\nlink s h1 10Mbps\n");
    lab.write("sent", (0..60_000).map(|index| (index % 251) as u8).collect::<Vec<_>>());
    lab.ok("up --topology narrow.txt");
    for clock in ["lockstep", "wall"] {
        lab.ok(&format!(
            "launch --restart --scheme dctcp --buffer 1 --rto 1000000 --guarantee --clock {clock}"
        ));
        assert!(lab.json("send h0 h1 sent")["fct_s"].as_f64().unwrap() < 100.0);
        lab.ok("recv h1 got --force");
        assert!(std::fs::read(lab.path("got")).unwrap() == std::fs::read(lab.path("sent")).unwrap());
        let summary = lab.json("measure --flows 20 --sizes exp:20kB");
        assert_eq!(summary["flows"]["done"], 20);
        assert!(summary["guarantee"]["forced_flows"].as_u64() > Some(0), "{summary}");
    }
}
