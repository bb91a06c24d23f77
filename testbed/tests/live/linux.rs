//! What slotnet assumes of the kernel and of the machine's settings.

use crate::lab::{Lab, complaint, expect, number, text};
use nix::sys::resource::{Resource, getrlimit};
use std::path::PathBuf;
use std::process::Output;

/// A library to preload. `faked_clock.c` has the definitions.
fn faked_clock(lab: &Lab, definition: &str) -> PathBuf {
    library(lab, include_str!("faked_clock.c"), definition)
}

fn library(lab: &Lab, source: &str, definition: &str) -> PathBuf {
    lab.write("fake.c", source);
    let options = ["-shared", "-fPIC", "-o", "fake.so", "fake.c", "-ldl", "-D", definition];
    expect(0, lab.program("cc").args(options).output().unwrap());
    lab.path("fake.so")
}

fn with_file_limit(lab: &Lab, limit: u64, arguments: &str) -> Output {
    let script = format!(r#"ulimit -n {limit} && exec "$SLOTNET" {arguments}"#);
    lab.program("sh").args(["-c", &script]).output().unwrap()
}

/// A run in which 200 TCP connections are open at once.
fn many_connections(lab: &Lab) -> &'static str {
    lab.write("burst.csv", format!("src,dst,bytes,start_slots\n{}", "h0,h1,100,0\n".repeat(200)));
    "run --scheme tcp:reno --topology leaf-spine:2,2,2 --rate 1Mbps --trace burst.csv --ip-buffer 1000 --timeout 30s"
}

#[test]
fn a_restart_lowers_the_mtu_again() {
    let lab = Lab::launched("--payload 9000");
    lab.ok("launch --restart --scheme tcp:reno --rate 2Mbps");
    for node in ["h0", "e0"] {
        let links = lab.ok(&format!("exec {node} -- ip -oneline link show type veth"));
        assert!(links.lines().count() > 0 && links.lines().all(|link| link.contains("mtu 1500")), "{links}");
    }
    assert_eq!(lab.json("measure --flows 20 --sizes fixed:20kB --timeout 30s")["flows"]["done"], 20);
}

#[test]
fn a_forward_step_of_the_calendar_clock_makes_no_flow_early() {
    let lab = Lab::new();
    let library = faked_clock(&lab, "CALENDAR_STEP_S=3600");
    expect(0, lab.command("run --flows 50 --out result").env("LD_PRELOAD", library).output().unwrap());
    let flows = lab.rows("result/flows.csv");
    assert_eq!(flows.len(), 50);
    for flow in flows {
        assert!(number(&flow, "finish_slots") >= number(&flow, "model_finish_slots"), "{flow:?}");
    }
}

#[test]
fn a_kernel_that_refuses_or_loses_trains_gets_single_frames() {
    let lab = Lab::new();
    let options = "--flows 30 --sizes exp:60kB";
    lab.ok(&format!("sim {options} --out model"));
    for definition in ["REFUSE", "LOSE"] {
        let library = library(&lab, include_str!("faked_trains.c"), definition);
        let mut run = lab.command(&format!("run {options} -v --clock lockstep --force --out live"));
        let log = complaint(0, run.env("LD_PRELOAD", library).output().unwrap());
        assert!(log.contains("ports send single frames"), "{log}");
        assert!(lab.read("live/flows.csv") == lab.read("model/flows.csv"), "{definition}");
    }
}

#[test]
fn kernel_tcp_that_runs_out_of_files_stops_and_gives_the_fix() {
    let lab = Lab::new();
    // With the first limit the senders run out, and with the second the receiver.
    for limit in [150, 260] {
        let message = complaint(1, with_file_limit(&lab, limit, many_connections(&lab)));
        assert!(message.contains("open files") && message.contains("prlimit"), "{message}");
    }
    lab.assert_nothing_left();
}

#[test]
fn the_advised_limit_of_open_files_is_enough_for_kernel_tcp() {
    let lab = Lab::new();
    let message = complaint(1, with_file_limit(&lab, 64, many_connections(&lab)));
    let advised = message.split("--nofile=").nth(1).and_then(|rest| rest.split('`').next()?.parse().ok());
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE).unwrap();
    let output = with_file_limit(&lab, most.min(advised.expect(&message)), many_connections(&lab));
    assert!(expect(0, output).contains("200 of 200 flows done"));
}

#[test]
fn doctor_does_not_say_ok_when_no_slot_was_held() {
    let lab = Lab::new();
    let library = faked_clock(&lab, "MONOTONIC_TICK_NS=50000000");
    let findings = expect(0, lab.command("doctor").env("LD_PRELOAD", library).output().unwrap());
    assert!(findings.contains("WARNING wall clock: no slot was held"), "{findings}");
}

#[test]
fn doctor_gives_a_fix_that_works_for_a_read_only_proc_sys() {
    let lab = Lab::new();
    let script = r#"set -e; mount --bind /proc/sys /proc/sys; mount -o remount,bind,ro /proc/sys
        "$SLOTNET" doctor >findings && exit 1
        sh -c "$(grep -o 'mount [^`]*' findings)"; "$SLOTNET" run --flows 10 --clock lockstep"#;
    let output = lab.program("unshare").args(["--map-root-user", "--mount", "sh", "-c", script]).output();
    assert!(lab.read("findings").contains("systempaths=unconfined"), "{}", lab.read("findings"));
    expect(0, output.unwrap());
}

#[test]
fn exec_alone_gives_a_shell_with_the_nodes_names_and_leaves_the_machines_alone() {
    let lab = Lab::new();
    let machine = || {
        ["/proc/sys/kernel/hostname", "/etc/hosts", "/proc/self/mountinfo"]
            .map(|path| std::fs::read_to_string(path).unwrap())
    };
    let before = machine();
    lab.ok("up");
    lab.write(
        "typed",
        "hostname; getent hosts h15; getent hosts 127.0.0.1; ls /sys/class/net /sys/fs/cgroup",
    );
    let typed = std::fs::File::open(lab.path("typed")).unwrap();
    let output = lab.command("exec e0").env("SHELL", "/bin/sh").stdin(typed).output().unwrap();
    assert_eq!(text(&output.stderr), "");
    let output = expect(0, output);
    let words: Vec<_> = output.split_whitespace().collect();
    assert_eq!(words[..4], ["e0", "10.0.0.16", "h15", "127.0.0.1"]);
    assert!(words.contains(&"to-h1") && !words.contains(&"eth0"), "{output}");
    for entry in std::fs::read_dir("/sys/fs/cgroup").unwrap() {
        assert!(words.contains(&entry.unwrap().file_name().to_str().unwrap()), "{output}");
    }
    assert_eq!(machine(), before);
}
