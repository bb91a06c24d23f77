//! Head-start with real packets.

use crate::lab::{Lab, number};

#[test]
fn lockstep_equals_sim_for_head_start() {
    let lab = Lab::new();
    let links = "link h0 l 40Gbps 1us\nlink h1 l 10Gbps\nlink l r 25Gbps/30Gbps 500ns\nlink h2 r 100Gbps\nlink h3 r 10Gbps 2us\n";
    lab.write("mixed.txt", format!("host h0 h1 h2 h3\nswitch l r\n{links}"));
    for (options, workers) in [
        ("--load 0.8 --admission none", "1"),
        ("--control-lead 3000 --link-delay 200us", "2"),
        ("--topology mixed.txt --timing bytes --admission pf --control-lead 7", "2"),
        ("--timing bytes --fault all:loss=5%", "2"),
    ] {
        let options = format!("--scheme head-start --flows 120 --sizes exp:20kB {options}");
        lab.assert_lockstep_equals_sim(&options, workers);
        let (live, model) = (lab.summary("live"), lab.summary("model"));
        assert_eq!(live["guarantee"], model["guarantee"], "{options}");
        assert_eq!(live["guarantee"]["later_flows"], 0, "{options}");
        assert_eq!(live["packets"]["peak_queue"], model["packets"]["peak_queue"], "{options}");
    }
}

#[test]
fn lockstep_equals_sim_without_slots() {
    let lab = Lab::new();
    let links = "link h0 l 40Gbps 1us\nlink h1 l 10Gbps\nlink l r 25Gbps/30Gbps 500ns\nlink h2 r 100Gbps\nlink h3 r 10Gbps 2us\n";
    lab.write("mixed.txt", format!("host h0 h1 h2 h3\nswitch l r\n{links}"));
    for scheme in ["shah-xie", "head-start"] {
        for options in ["--load 0.8 --admission none", "--topology mixed.txt --control-lead 7"] {
            let options = format!("--scheme {scheme} --unslotted --flows 120 --sizes exp:5kB {options}");
            lab.assert_lockstep_equals_sim(&options, "2");
            assert_eq!(lab.summary("live")["guarantee"]["later_flows"], 0, "{options}");
        }
    }
}

#[test]
fn bytes_arrive_intact_under_loss_on_both_clocks() {
    let lab = Lab::new();
    lab.write("sent", (0..200_000).map(|index| (index % 251) as u8).collect::<Vec<_>>());
    lab.ok("up");
    for options in
        ["--clock lockstep", "--clock wall", "--clock wall --timing bytes", "--clock wall --unslotted"]
    {
        lab.ok(&format!("launch --restart --scheme head-start --fault all:loss=5% {options}"));
        for _ in 0..2 {
            let times = lab.json("send h0 h15 sent");
            // On the wall clock a pause of the machine counts as waiting.
            assert!(times["wait_s"] == 0.0 || options.contains("wall"), "{times}");
            lab.ok("recv h15 got --force");
            assert!(std::fs::read(lab.path("got")).unwrap() == std::fs::read(lab.path("sent")).unwrap());
        }
        // Receivers compare each packet with what was sent, and a flow with other bytes is not done.
        let summary = lab.json("measure --flows 100 --sizes exp:20kB");
        assert_eq!(summary["flows"]["done"], 100);
        assert!(summary["packets"]["repaired"].as_u64() > Some(0));
        let is_warned = summary["warnings"].to_string().contains("later than under the paper's scheme");
        assert_eq!(is_warned, summary["guarantee"]["later_flows"] != 0);
    }
}

#[test]
fn on_the_wall_clock_no_flow_waits_for_the_control_lead() {
    // A slot is 224 us, so promises go out every 0.9 s, and the arbiter releases nothing for 4.5 s.
    let lab = Lab::launched("--scheme head-start --dilation 1 --control-lead 20000");
    lab.write("trace.csv", "src,dst,packets,start_slots\n0,15,30,0\n3,8,30,50.5\n");
    lab.ok("measure --trace trace.csv --out result");
    for flow in lab.rows("result/flows.csv") {
        assert!(number(&flow, "release_slots") >= number(&flow, "arrival_slots"), "{flow:?}");
        assert!(number(&flow, "slowdown") >= 1.0 && number(&flow, "finish_slots") < 3500.0, "{flow:?}");
        assert!(number(&flow, "latest_finish_slots") > 20_000.0, "{flow:?}");
    }
    lab.write("sent", "hello");
    assert!(lab.json("send h0 h15 sent")["fct_s"].as_f64().unwrap() < 4.0);
}
