//! IP traffic and the kernel's TCP. A busy machine can only slow these down, so the tests assert
//! "never faster", and `scripts/bench.sh ordinary` measures how close they come.

use crate::lab::{Lab, expect, number};
use serde_json::Value;

#[test]
#[ignore = "needs ping and iperf3; scripts/test.sh runs it"]
fn ping_and_iperf3_cross_the_fabric_and_never_beat_its_links() {
    let lab = Lab::launched("--rate 10Mbps --link-delay 2240us --dilation 1");
    let pings = lab.ok("exec h0 -- ping -c 5 -i 0.05 -s 4000 -W 10 10.0.0.16")
        + &lab.ok("exec h0 -- ping -c 5 -i 0.05 -W 10 10.0.0.16");
    let times: Vec<f64> =
        pings.split("time=").skip(1).map(|rest| rest.split(' ').next().unwrap().parse().unwrap()).collect();
    assert!(times.len() == 10 && times.iter().all(|&milliseconds| milliseconds >= 12.0 * 2.24), "{pings}");

    let server = lab.spawn("exec h15 -- iperf3 --server --one-off");
    crate::lab::wait_until("iperf3 listens", || lab.ok("exec h15 -- ss -ltn").contains("5201"));
    let client = lab.spawn("exec h0 -- iperf3 --client 10.0.0.16 --time 3 --json");
    // Scheduled flows on the same links are never early, and all arrive.
    lab.write("trace.csv", "src,dst,packets,start_slots\nh0,h15,40,0\nh0,h14,60,5\n");
    lab.ok("measure --trace trace.csv --out beside");
    assert!(
        lab.rows("beside/flows.csv")
            .iter()
            .all(|flow| number(flow, "finish_slots") >= number(flow, "model_finish_slots"))
    );
    let report: Value = serde_json::from_str(&expect(0, client.wait_with_output().unwrap())).unwrap();
    let received = &report["end"]["sum_received"];
    assert!(
        received["bytes"].as_u64() > Some(100_000) && received["bits_per_second"].as_f64() < Some(10.1e6),
        "{received}"
    );
    expect(0, server.wait_with_output().unwrap());
}

/// Where the kernel lacks the algorithm, this fails with slotnet's advice to load its module.
fn finishes_every_flow_and_none_early(algorithm: &str) {
    let lab = Lab::new();
    let options = "--topology leaf-spine:2,2,2 --rate 2Mbps --sizes exp:8kB --flows 100 --ip-buffer 20";
    let summary = lab.json(&format!("run --scheme tcp:{algorithm} {options} --out result"));
    assert!(
        summary["flows"]["done"] == 100 && summary["packets"]["peak_queue"].as_u64() <= Some(20),
        "{summary}"
    );
    for flow in lab.rows("result/flows.csv") {
        assert!(number(&flow, "network_s") >= number(&flow, "bytes") * 8.0 / 2e6, "{flow:?}");
    }
}

#[test]
fn kernel_reno_finishes_every_flow_and_none_early() {
    finishes_every_flow_and_none_early("reno");
}

#[test]
fn kernel_cubic_finishes_every_flow_and_none_early() {
    finishes_every_flow_and_none_early("cubic");
}

#[test]
#[ignore = "needs the tcp_bbr module; scripts/test.sh runs it"]
fn kernel_bbr_finishes_every_flow_and_none_early() {
    finishes_every_flow_and_none_early("bbr");
}

#[test]
fn kernel_tcp_is_refused_wherever_time_is_not_real() {
    let lab = Lab::new();
    assert!(lab.fails(2, "run --scheme tcp:reno --rate 100Gbps").contains("holds this workload only up to"));
    assert!(lab.fails(2, "run --scheme tcp:reno --dilation 5").contains("--dilation"));
    assert!(lab.fails(2, "run --scheme tcp:reno --clock lockstep").contains("--clock"));
    assert!(lab.fails(2, "sim --scheme tcp:reno").contains("slotnet run"));
    lab.assert_nothing_left();
}
