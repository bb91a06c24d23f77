//! Real frames on hosts that forward, on detours and on long paths.

use crate::lab::{Lab, expect, repository};

#[test]
fn pauses_and_trimmed_packets_cross_hosts_that_forward() {
    let lab = Lab::new();
    let links = "link a b 25Gbps 0us\nlink b s 25Gbps 0us\nlink s c 1Gbps 0us\n";
    lab.write("before.txt", format!("host a b c\nswitch s\n{links}"));
    let links = "link a s 25Gbps 0us\nlink s b 5Gbps 0us\nlink b c 25Gbps 0us\n";
    lab.write("after.txt", format!("host a b c\nswitch s\n{links}"));
    lab.write("trace.csv", "src,dst,bytes,start_us\na,c,30000,0\n");
    for (options, count) in [
        ("before.txt --scheme dcqcn --shared-buffer 100kB", "pauses"),
        ("after.txt --scheme ndp --buffer 2 --initial-window 20", "trimmed"),
    ] {
        for trains in ["auto", "off"] {
            let options = format!("--trace trace.csv --topology {options}");
            lab.ok(&format!("sim {options} --force --out model"));
            lab.ok(&format!("run {options} --clock lockstep --trains {trains} --force --out live"));
            assert_eq!(lab.read("live/flows.csv"), lab.read("model/flows.csv"), "{options}");
            assert!(lab.summary("live")["packets"][count].as_u64() > Some(0), "{options}");
        }
    }
}

#[test]
fn a_detour_may_be_longer_than_any_route_and_cross_other_hosts() {
    let lab = Lab::new();
    for file in ["bcube.txt", "bcube.csv"] {
        lab.write(file, std::fs::read(repository().join("tests/cases/routes").join(file)).unwrap());
    }
    for scheme in ["homa", "ndp", "dctcp", "hpcc"] {
        for delay in ["0us", "1ms"] {
            let options = format!(
                "--scheme {scheme} --topology bcube.txt --trace bcube.csv --reroute-after {delay} --force"
            );
            for command in ["sim --out model", "run --clock lockstep --out live"] {
                let mut command = lab.command(&format!("{command} {options}"));
                expect(0, command.args(["--event", "0us down h2-s2"]).output().unwrap());
            }
            assert_eq!(lab.read("live/flows.csv"), lab.read("model/flows.csv"), "{options}");
            assert_eq!(lab.summary("live")["packets"]["rejected"], 0, "{options}");
        }
    }
}

#[test]
fn a_packet_may_turn_back_through_its_own_source() {
    let lab = Lab::new();
    let links = ["a s", "s b", "a t", "t u", "u b"].map(|ends| format!("link {ends} 10Gbps 1us\n")).concat();
    lab.write("ring.txt", format!("host a b\nswitch s t u\n{links}"));
    lab.write("trace.csv", "src,dst,bytes,start_us\na,b,100000,0\n");
    for command in ["sim --out model", "run --clock lockstep --out live"] {
        let options = "--scheme dcqcn --topology ring.txt --trace trace.csv --reroute-after 0us";
        expect(
            0,
            lab.command(&format!("{command} {options}")).arg("--event=15us down s-b").output().unwrap(),
        );
    }
    assert_eq!(lab.read("live/flows.csv"), lab.read("model/flows.csv"));
}

/// Switches `s1` to `sN` in a line, with host `a` on the first and `b` on the last.
fn line(switches: usize) -> String {
    let names: Vec<_> = (1..=switches).map(|place| format!("s{place}")).collect();
    let links: String = names.windows(2).map(|pair| format!("link {} {}\n", pair[0], pair[1])).collect();
    format!("host a b\nswitch {}\nlink a s1\n{links}link s{switches} b\n", names.join(" "))
}

#[test]
fn real_frames_cross_64_links() {
    let lab = Lab::new();
    lab.write("line.txt", line(63));
    lab.write("trace.csv", "src,dst,bytes,start_us\na,b,30000,0\nb,a,5000,10\n");
    for scheme in ["shah-xie", "dctcp", "ndp"] {
        lab.assert_lockstep_equals_sim(
            &format!("--scheme {scheme} --topology line.txt --trace trace.csv"),
            "2",
        );
        assert_eq!(lab.rows("live/hops.csv").len(), 2 * 64, "{scheme}");
    }
    lab.write("line.txt", line(64));
    assert!(lab.fails(2, "run --clock lockstep --topology line.txt").contains("at most 64 links"));
}

#[test]
fn a_given_path_that_real_frames_have_no_room_for_is_refused() {
    let lab = Lab::new();
    lab.write("ring.txt", line(14) + "link s1 s14\n");
    let switches: String = (1..=14).map(|place| format!("s{place} ")).collect();
    lab.write("trace.csv", format!("src,dst,bytes,start_us,path\na,b,3000,0,a {switches}b\n"));
    let options = "--scheme dctcp --topology ring.txt --trace trace.csv";
    lab.ok(&format!("sim {options}"));
    let message = lab.fails(2, &format!("run --clock lockstep {options}"));
    assert!(message.contains("a path of 15 links") && message.contains("room for 14"), "{message}");
}

#[test]
fn fastpass_beats_no_ideal_by_a_hosts_other_link() {
    let lab = Lab::new();
    let links = "link a s 10Gbps 0us\nlink s b 10Gbps 0us\nlink a t 10Gbps 20us\nlink t b 10Gbps 20us\n";
    lab.write("dual.txt", format!("host a b\nswitch s t\n{links}"));
    lab.write("trace.csv", "src,dst,bytes,start_us,path\na,b,1400,0,a t b\n");
    lab.assert_lockstep_equals_sim("--scheme fastpass --topology dual.txt --trace trace.csv", "1");
    assert_eq!(lab.rows("model/flows.csv")[0]["slowdown"], "1.0");
}
