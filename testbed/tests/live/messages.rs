//! Users' own bytes arrive whole, whatever happens on the links.

use crate::lab::{Lab, expect, wait_until};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use rand::{RngCore, SeedableRng};
use serde_json::Value;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::process::Stdio;

const SIZES: [usize; 4] = [0, 1, 1400, 20_000_000];
const FAULTS: &str = "--fault all:loss=5%,duplicate=5%,reorder=5%,corrupt=1%";

fn noise(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    rand_chacha::ChaCha8Rng::seed_from_u64(length as u64).fill_bytes(&mut bytes);
    bytes
}

fn received(lab: &Lab, host: &str) -> Vec<u8> {
    let output = lab.command(&format!("recv {host}")).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    output.stdout
}

fn assert_carries(lab: &Lab, destination: &str, length: usize) -> Value {
    lab.write("sent", noise(length));
    let times = lab.json(&format!("send h0 {destination} sent"));
    assert!(received(lab, destination) == noise(length), "{length} bytes differ");
    times
}

#[test]
fn files_arrive_identical_under_seeded_faults_on_every_link() {
    let lab = Lab::launched(&format!("--clock lockstep --workers 1 {FAULTS}"));
    for length in SIZES {
        let times = assert_carries(&lab, "h15", length);
        let slots = |key: &str| times[key].as_f64().unwrap() / 224e-6;
        assert!((slots("wait_s") - 6.0 * length as f64 / 1400.0).abs() < 1e-3, "{times}");
        assert!(
            (0.0..1.001).contains(&(slots("network_s") + 1e-6 - 6.0 * length.div_ceil(1400).max(1) as f64)),
            "{times}"
        );
    }
    lab.ok(&format!("launch --restart --workers 2 --rate 200Mbps {FAULTS}"));
    for length in [0, 1, 1400, 1_000_000] {
        assert_carries(&lab, "h15", length);
    }
    let packets = &lab.json("measure --flows 200")["packets"];
    assert!(
        ["repaired", "duplicates", "rejected"].iter().all(|key| packets[key].as_u64() > Some(0)),
        "{packets}"
    );
}

#[test]
fn faults_change_no_result_in_lockstep() {
    Lab::new()
        .assert_lockstep_equals_sim("--flows 200 --sizes exp:3kB --fault all:loss=30%,reorder=20%", "2");
}

#[test]
#[ignore = "needs nftables; scripts/test.sh runs it"]
fn files_arrive_identical_under_loss_made_by_nftables() {
    let lab = Lab::launched("--clock lockstep --workers 1");
    // The first rule drops a frame and its first repair. That hits the one-packet flows, too.
    let rules = "numgen inc mod 40 < 2 counter drop; numgen random mod 20 == 0 drop;";
    lab.write(
        "switch.nft",
        format!(
            "table netdev t {{ chain c {{ type filter hook ingress device to-h0 priority 0; {rules} }}; }}\n"
        ),
    );
    lab.write(
        "host.nft",
        format!("table ip t {{ chain c {{ type filter hook input priority 0; {rules} }}; }}\n"),
    );
    lab.ok("exec e0 -- nft -f switch.nft");
    lab.ok("exec h1 -- nft -f host.nft");
    for length in SIZES {
        assert_carries(&lab, "h1", length);
    }
    for node in ["e0", "h1"] {
        let rules = lab.ok(&format!("exec {node} -- nft list ruleset"));
        let dropped: u32 =
            rules.split("packets ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
        assert!(dropped > 700, "{rules}");
    }
}

#[test]
fn a_link_that_comes_back_costs_nothing_but_time() {
    let lab = Lab::launched("--clock lockstep");
    lab.write("sent", noise(300_000));
    for (node, port) in [("h0", "to-e0"), ("e0", "to-h1"), ("h1", "to-e0")] {
        lab.ok(&format!("exec {node} -- ip link set {port} down"));
        let sender = lab.spawn("send h0 h1 sent");
        std::thread::sleep(std::time::Duration::from_millis(300));
        lab.ok(&format!("exec {node} -- ip link set {port} up"));
        expect(0, sender.wait_with_output().unwrap());
        assert!(received(&lab, "h1") == noise(300_000));
    }
    lab.ok("exec e0 -- ip link set to-h1 down");
    assert!(lab.fails(1, "send h0 h1 sent").contains("link e0>h1 stopped carrying frames"));
}

#[test]
fn a_slow_start_of_a_measurement_is_not_blamed_on_messages() {
    let lab = Lab::launched("--clock lockstep --workers 1");
    let worker = Pid::from_raw(lab.json("status")["agents"]["workers"][0]["pid"].as_i64().unwrap() as i32);
    kill(worker, Signal::SIGSTOP).unwrap();
    let meter = lab.spawn("measure --flows 10 --quiet");
    // Several of the arbiter's ticks.
    std::thread::sleep(std::time::Duration::from_millis(500));
    kill(worker, Signal::SIGCONT).unwrap();
    let notes = crate::lab::complaint(0, meter.wait_with_output().unwrap());
    assert!(!notes.contains("messages in flight"), "{notes}");
}

#[test]
fn pipes_travel_beside_measurements() {
    for clock in ["wall", "lockstep"] {
        let lab = Lab::launched(&format!("--clock {clock} --workers 2"));
        let mut meter = lab.spawn("measure --flows 1500 --json");
        let mut length = 0;
        while meter.try_wait().unwrap().is_none() {
            length += 1000;
            let receiver = lab.spawn("recv h12 got --force");
            let mut sender = lab.command("send h3 h12").stdin(Stdio::piped()).spawn().unwrap();
            sender.stdin.take().unwrap().write_all(&noise(length)).unwrap();
            assert!(expect(0, sender.wait_with_output().unwrap()).contains("completion time"));
            expect(0, receiver.wait_with_output().unwrap());
            assert!(std::fs::read(lab.path("got")).unwrap() == noise(length));
        }
        let summary = expect(0, meter.wait_with_output().unwrap());
        assert!(
            summary.contains("\"done\": 1500") && summary.contains("messages shared the fabric"),
            "{summary}"
        );
        assert_carries(&lab, "h9", 5000);
    }
}

#[test]
fn the_documented_socket_works_and_keeps_a_message_until_it_is_confirmed() {
    let lab = Lab::launched("--clock lockstep");
    let ask = |host: usize, request: &str| {
        let mut stream =
            UnixStream::connect(lab.json("status")["hosts"][host]["socket"].as_str().unwrap()).unwrap();
        stream.write_all(request.as_bytes()).unwrap();
        stream.shutdown(std::net::Shutdown::Write).unwrap();
        let (mut reader, mut line, mut rest) = (BufReader::new(stream), String::new(), String::new());
        reader.read_line(&mut line).and_then(|_| reader.read_to_string(&mut rest)).unwrap();
        (line, rest)
    };
    let send = |bytes| format!("{{\"version\":1,\"op\":\"send\",\"dst\":\"h5\",\"bytes\":{bytes}}}\nhello");
    assert!(ask(2, &send(9)).0.contains("only 5 of 9 bytes came"));
    assert!(ask(2, &send(5)).0.starts_with("{\"status\":\"done\""));
    assert!(ask(2, "{\"version\":2}\n").0.contains("version mismatch"));
    wait_until("the message is offered", || {
        let (line, bytes) = ask(5, "{\"version\":1,\"op\":\"recv\"}\n");
        line.contains("\"src\":\"h2\",\"bytes\":5") && bytes == "hello"
    });
    lab.write("kept", "mine");
    assert!(lab.fails(2, "recv h5 kept").contains("--force"));
    assert_eq!(received(&lab, "h5"), b"hello");
    assert!(
        lab.fails(2, "send h2 h2").contains("itself") && lab.fails(2, "send h2 e0").contains("is a switch")
    );
}
