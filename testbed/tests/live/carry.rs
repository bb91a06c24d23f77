//! `launch --carry`: unmodified programs' connections as scheduled flows.

use crate::lab::{Lab, Row, expect, number, wait_until};
use crate::rootless::as_ordinary_user;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use rand::{RngCore, SeedableRng};
use serde_json::Value;
use std::process::{Child, Command};

const HEADER: f64 = 16.0;

/// Four hosts, with the server of `carry_programs.py` in h3.
struct CarryLab {
    lab: Lab,
    servers: Vec<Child>,
}

impl CarryLab {
    fn new(options: &str) -> CarryLab {
        CarryLab::on("leaf-spine:2,1,2", options)
    }

    fn on(topology: &str, options: &str) -> CarryLab {
        let mut fabric = CarryLab { lab: Lab::new(), servers: Vec::new() };
        fabric.lab.write("programs.py", include_str!("carry_programs.py"));
        fabric.lab.ok(&format!("up --topology {topology}"));
        fabric.launch(options);
        fabric.serve("h3");
        fabric
    }

    fn launch(&self, options: &str) {
        self.lab.ok(&format!("launch --restart --carry 80,6379 --rate 200Mbps {options}"));
    }

    fn serve(&mut self, host: &str) {
        self.servers.push(self.lab.spawn(&format!("exec {host} -- python3 programs.py serve")));
        self.wait_for(&format!("serving-{host}"));
    }

    fn wait_for(&self, file: &str) {
        wait_until(file, || self.lab.path(file).exists());
    }

    fn start(&self, client: &str) -> Child {
        self.lab.spawn(&format!("exec h0 -- python3 programs.py {client}"))
    }

    fn run(&self, client: &str) {
        succeeds(self.start(client));
    }

    fn carried(&self) -> Value {
        self.lab.json("status")["agents"]["carried"].clone()
    }

    fn wait_until_idle(&self) {
        wait_until("nothing is carried", || {
            let carried = self.carried();
            ["open_connections", "flows_in_flight", "buffered_bytes"].iter().all(|key| carried[key] == 0)
        });
    }

    fn worker(&self) -> i64 {
        self.lab.json("status")["agents"]["workers"][0]["pid"].as_i64().unwrap()
    }
}

impl Drop for CarryLab {
    fn drop(&mut self) {
        for server in &mut self.servers {
            let _ = server.kill();
            let _ = server.wait();
        }
    }
}

fn succeeds(child: Child) {
    expect(0, child.wait_with_output().unwrap());
}

#[test]
#[ignore = "needs python3; scripts/test.sh runs it"]
fn every_scheme_but_the_kernels_carries_a_half_closed_connection() {
    let fabric = CarryLab::new("--clock lockstep");
    fabric.run("half_close");
    for scheme in slotnet::schemes::registry::entries().iter().map(|entry| entry.name) {
        if scheme.starts_with("tcp:") {
            let refusal = fabric.lab.fails(2, &format!("launch --restart --carry 80 --scheme {scheme}"));
            assert!(refusal.contains("--carry"), "{refusal}");
        } else {
            println!("{scheme}");
            fabric.launch(&format!("--scheme {scheme} --workers 2"));
            fabric.run("half_close");
            assert!(fabric.carried()["bytes"].as_u64().unwrap() > 150_000);
        }
    }
}

#[test]
#[ignore = "needs python3; scripts/test.sh runs it"]
fn refusals_resets_and_deaths_reach_the_program_as_tcp_shows_them() {
    let mut fabric = CarryLab::new("");
    // The client's host has a server on the same port.
    fabric.serve("h0");
    let client = fabric.start("dead_agent");
    fabric.wait_for("waiting");
    kill(Pid::from_raw(fabric.worker() as i32), Signal::SIGKILL).unwrap();
    succeeds(client);

    // A launch without the port gives it back to IP traffic.
    fabric.lab.ok("launch --restart");
    fabric.run("half_close");
    assert!(fabric.lab.fails(1, "status --flows-csv").contains("--carry"));
    fabric.launch("");
    fabric.run("endings");
    fabric.wait_until_idle();
    assert_eq!(fabric.carried()["connections"], 3);
}

#[test]
#[ignore = "needs python3; scripts/test.sh runs it"]
fn a_slow_reader_slows_the_writer_and_loses_nothing() {
    CarryLab::new("--fault all:loss=1%,reorder=1%").run("slow_reader");
}

#[test]
#[ignore = "needs python3; scripts/test.sh runs it"]
fn nothing_crosses_a_cut_link_and_a_connection_outlives_the_cut() {
    let fabric = CarryLab::new("");
    let client = fabric.start("cut_link");
    fabric.wait_for("connected");
    fabric.lab.ok("exec l0 -- ip link set to-s0 down");
    fabric.lab.write("cut", "");
    fabric.wait_for("silent");
    wait_until("a flow has failed", || fabric.carried()["flows_failed"] != 0);
    fabric.lab.ok("exec l0 -- ip link set to-s0 up");
    succeeds(client);
    fabric.wait_until_idle();
    assert!(fabric.lab.ok("status --flows-csv").contains(",link-down"));
}

#[test]
#[ignore = "needs python3; scripts/test.sh runs it"]
fn carried_flows_share_the_fabric_with_a_measurement_and_each_gets_a_row() {
    for flow in rows_beside_a_measurement("--link-delay 2ms") {
        assert!(number(&flow, "finish_slots") >= number(&flow, "model_finish_slots"), "{flow:?}");
        assert!(number(&flow, "wait_s") > 0.0 && number(&flow, "network_s") >= 4.0 * 2e-3, "{flow:?}");
    }
    // Here flows can arrive before the arbiter has heard of them.
    let flows = rows_beside_a_measurement("--scheme head-start --control-lead 400");
    assert!(flows.iter().all(|flow| number(flow, "slowdown") >= 1.0), "{flows:?}");
    // A pause of the machine makes some flows wait. The control lead would make them all.
    assert!(flows.iter().any(|flow| number(flow, "wait_s") == 0.0), "{flows:?}");
}

#[test]
#[ignore = "needs python3; scripts/test.sh runs it"]
fn a_carried_connection_keeps_one_path_in_each_direction() {
    let fabric = CarryLab::on("leaf-spine:2,8,2", "--scheme dctcp");
    let client = fabric.start("chatter");
    wait_until("flows have been carried", || fabric.carried()["flows_done"].as_u64() > Some(40));
    fabric.lab.write("enough", "");
    succeeds(client);
    fabric.wait_until_idle();
    fabric.lab.write("flows.csv", fabric.lab.ok("status --flows-csv"));
    let flows = fabric.lab.rows("flows.csv");
    assert!(flows.iter().all(|flow| flow["connection"] == "h0/0"), "{flows:?}");
    let paths: std::collections::BTreeSet<_> = flows.iter().map(|flow| &flow["path"]).collect();
    assert_eq!(paths.len(), 2, "{paths:?}");
}

fn rows_beside_a_measurement(options: &str) -> Vec<Row> {
    let fabric = CarryLab::new(&format!("--workers 2 {options}"));
    let client = fabric.start("chatter");
    fabric.wait_for("chatting");
    let summary = fabric.lab.json("measure --flows 600 --sizes fixed:10kB --load 0.1 --timeout 30s");
    assert!(summary["warnings"].to_string().contains("shared the fabric"), "{summary}");
    assert!(summary["clock_waited_s"] == 0.0 && summary["dilation"] == 1.0, "{summary}");
    fabric.lab.write("enough", "");
    succeeds(client);
    fabric.wait_until_idle();

    fabric.lab.write("flows.csv", fabric.lab.ok("status --flows-csv"));
    let (flows, carried) = (fabric.lab.rows("flows.csv"), fabric.carried());
    assert!(flows.len() > 20 && carried["flows_done"] == flows.len(), "{carried}");
    assert_eq!(carried["bytes"], flows.iter().map(|flow| number(flow, "bytes") as u64).sum::<u64>());
    // What h0 wrote came back, but for its first byte and with the greeting.
    let data_from = |host: &str| -> f64 {
        flows.iter().filter(|flow| flow["src"] == host).map(|flow| number(flow, "bytes") - HEADER).sum()
    };
    assert_eq!(data_from("h3") - data_from("h0"), "('10.0.0.1', 40000)".len() as f64 - 1.0);
    assert!(fabric.lab.ok("status").contains(&format!("{} flows done", flows.len())));
    fabric.lab.ok("down");
    fabric.lab.assert_nothing_left();
    flows
}

#[test]
#[ignore = "needs python3; scripts/test.sh runs it"]
fn connections_that_are_killed_at_random_leave_no_descriptor_and_no_memory() {
    let fabric = CarryLab::new("");
    let worker = format!("/proc/{}", fabric.worker());
    // The worker's threads do not all share one table of files.
    let descriptors = || -> usize {
        let threads = std::fs::read_dir(format!("{worker}/task")).unwrap();
        threads.map(|thread| std::fs::read_dir(thread.unwrap().path().join("fd")).unwrap().count()).sum()
    };
    let before = descriptors();
    let resident_kb = [0; 3].map(|_| {
        fabric.run("killed");
        fabric.wait_until_idle();
        wait_until("every descriptor is closed", || descriptors() == before);
        let status = std::fs::read_to_string(format!("{worker}/status")).unwrap();
        status.split("RssAnon:").nth(1).unwrap().split_whitespace().next().unwrap().parse::<u64>().unwrap()
    });
    assert!(fabric.carried()["connections"].as_u64().unwrap() > 100, "{}", fabric.carried());
    // The pool of frames keeps the size of its busiest moment. A round's bytes would be 6 MB.
    let growth = resident_kb.windows(2).map(|pair| pair[1].saturating_sub(pair[0])).min();
    assert!(growth < Some(1500), "{resident_kb:?}");
}

#[test]
fn bad_ports_are_refused_and_a_private_run_says_that_it_carries_nothing() {
    let lab = Lab::new();
    for ports in ["0", "80,", "http", "65535"] {
        assert!(lab.fails(2, &format!("sim --carry {ports}")).contains("--carry"), "{ports}");
    }
    let output = lab.command("run --carry 80 --flows 5 --clock lockstep").output().unwrap();
    assert!(format!("{output:?}").contains("--carry has no effect"), "{output:?}");
}

const CURL_AND_REDIS: &str = r#"
    slotnet up --topology leaf-spine:2,1,2
    slotnet exec h3 -- /usr/bin/python3 -m http.server 80 >/dev/null 2>&1 &
    slotnet exec h3 -- redis-server --protected-mode no --save '' >/dev/null &
    timeout 60 sh -c 'until [ $(slotnet exec h3 -- ss -Hlnt4 | wc -l) = 2 ]; do sleep 0.05; done'
    for scheme in shah-xie head-start; do
        slotnet launch --restart --carry 80,6379 --rate 400Mbps --scheme $scheme
        slotnet exec l0 -- tcpdump -n -l -i to-h0 'not udp port 7474' >others 2>capture &
        capture=$!
        timeout 60 sh -c 'until grep -qs listening capture; do sleep 0.05; done'
        slotnet exec h0 -- curl --silent --show-error --noproxy '*' --max-time 100 http://h3/file >$scheme
        slotnet exec h0 -- timeout 100 redis-benchmark -h h3 -c 50 -n 500 -t set,get --csv
        # Shows that the capture sees what is not carried.
        slotnet exec h0 -- curl --silent --noproxy '*' --max-time 10 http://h3:81 || true
        timeout 60 sh -c 'until grep -qF "10.0.0.4.81 >" others; do sleep 0.05; done'
        kill $capture; wait $capture || true
        grep -vF 10.0.0.4.81 others >>strays || true
        rm capture
        slotnet status --json >$scheme.json
    done"#;

fn curl_and_redis_run(lab: &Lab, mut script: Command) {
    let mut file = vec![0; 20_000_000];
    rand_chacha::ChaCha8Rng::seed_from_u64(1).fill_bytes(&mut file);
    lab.write("file", &file);
    let output = expect(0, script.output().unwrap());
    assert_eq!([output.matches("\"SET\",").count(), output.matches("\"GET\",").count()], [2, 2], "{output}");
    for scheme in ["shah-xie", "head-start"] {
        assert!(std::fs::read(lab.path(scheme)).unwrap() == file, "{scheme}");
        let status: Value = serde_json::from_str(&lab.read(&format!("{scheme}.json"))).unwrap();
        let count = |key: &str| status["agents"]["carried"][key].as_u64().unwrap();
        assert!(count("bytes") > 20_000_000 && count("connections") > 100, "{status}");
    }
    assert_eq!(lab.read("strays").trim(), "");
    lab.assert_nothing_left();
}

#[test]
#[ignore = "needs curl, redis, python3 and tcpdump; scripts/test.sh runs it"]
fn curl_and_redis_run_with_only_our_udp_on_the_links() {
    let lab = Lab::new();
    let mut script = lab.program("sh");
    let preamble = r#"set -e; PATH=${SLOTNET%/*}:$PATH:/usr/sbin; trap 'slotnet down' EXIT"#;
    script.args(["-c", &format!("{preamble}; {CURL_AND_REDIS}")]);
    curl_and_redis_run(&lab, script);
}

#[test]
#[ignore = "needs curl, redis, python3 and tcpdump; scripts/test.sh runs it"]
fn curl_and_redis_run_for_an_ordinary_user() {
    let lab = Lab::new();
    curl_and_redis_run(&lab, as_ordinary_user(&lab, CURL_AND_REDIS));
}
