//! Each rival does what its paper is known for.

mod common;

use common::{SLOT, experiment, refusal};
use slotnet::engine::Controller;
use slotnet::experiment::Experiment;
use slotnet::experiment::Simulation;
use slotnet::flow::Flow;
use slotnet::machine::{Decisions, Instruction};
use slotnet::paper::admission::fair::ProportionalFairness;
use slotnet::paper::admission::fluid::{Allocation, Class};
use slotnet::results::{PacketCounts, Record};
use slotnet::scheme::RunConfig;
use slotnet::time::Time;
use std::collections::BTreeMap;

const RIVALS: [&str; 4] = ["fastpass", "flowtune", "pfabric", "dctcp"];

fn run(experiment: &Experiment) -> (Vec<Record>, PacketCounts) {
    common::run(experiment, Simulation::new(experiment).unwrap())
}

fn replay(options: &str, rows: &str) -> Experiment {
    let trace = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&trace, format!("src,dst,packets,start_slots\n{rows}")).unwrap();
    experiment(&format!("trace={} {options}", trace.path().display()))
}

fn topology_file(text: &str) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    file
}

/// The completion times of one of `tests/cases`, on the links that `scripts/ns3` gives both programs.
fn seconds_as_in_ns3(name: &str, mark_at: &str) -> Vec<(u64, f64)> {
    let experiment = experiment(&format!(
        "topology=tests/cases/{name}.txt trace=tests/cases/{name}.csv scheme=dctcp timing=bytes header=42B \
         mark-at={mark_at} buffer=100000"
    ));
    let seconds = |record: &Record| experiment.network.seconds(record.completion_time().unwrap());
    run(&experiment).0.iter().map(|record| (record.flow.bytes.0, seconds(record))).collect()
}

fn incast(senders: u32, packets: u32) -> String {
    (0..senders).map(|host| format!("{host},15,{packets},0\n")).collect()
}

fn last_finish(records: &[Record]) -> u64 {
    records.iter().map(common::finish_slot).max().unwrap()
}

#[test]
fn a_lone_flow_goes_at_about_line_rate() {
    for scheme in RIVALS {
        let finish = last_finish(&run(&replay(&format!("scheme={scheme}"), "0,15,1000,0")).0);
        assert!((1005..1020).contains(&finish), "{scheme}: {finish}");
    }
}

#[test]
fn every_flow_finishes_under_incast() {
    for options in RIVALS.iter().chain(&["dctcp buffer=8", "pfabric buffer=2 probe-after=1"]) {
        let (records, _) = run(&replay(&format!("scheme={options}"), &incast(15, 200).repeat(4)));
        assert!(records.len() == 60 && last_finish(&records) >= 12_000, "{options}");
    }
}

#[test]
fn fastpass_builds_no_queue() {
    let peak =
        |options: &str| run(&experiment(&format!("load=0.9 payload=892 flows=3000 {options}"))).1.peak_queue;
    // Packets on paths of different lengths reach a link in different slots, so a few may meet.
    assert!(
        peak("scheme=fastpass") <= 5
            && peak("scheme=fastpass allocation=min-fct topology=leaf-spine:4,2,4") <= 3
    );
    assert!(peak("admission=none order=fifo") > 100);
    let (records, counts) = run(&replay("scheme=fastpass", &incast(12, 100)));
    assert_eq!((counts.peak_queue, counts.dropped, last_finish(&records)), (1, 0, 1205));
}

#[test]
fn fastpass_can_serve_the_shortest_flow_first_and_needs_a_clos_network() {
    let finishes = |allocation| {
        let (records, _) =
            run(&replay(&format!("scheme=fastpass allocation={allocation}"), "0,15,100,0\n1,15,10,0"));
        records.iter().map(common::finish_slot).collect::<Vec<_>>()
    };
    assert_eq!([finishes("max-min"), finishes("min-fct")], [[115, 25], [115, 15]]);
    let line = topology_file("host a b\nswitch s t\nlink a s\nlink s t\nlink t b\n");
    assert!(refusal(&format!("scheme=fastpass topology={}", line.path().display())).contains("Clos"));
}

#[test]
fn fastpass_leaves_no_host_idle_behind_a_full_uplink() {
    // The first flow fills its rack's one uplink, so the second must wait. It leaves h1 to the third, and h1 never idles.
    let options = "scheme=fastpass allocation=min-fct topology=leaf-spine:2,1,4";
    let (records, _) = run(&replay(options, "0,4,100,0\n1,5,200,0\n1,2,300,0"));
    assert_eq!(records.iter().map(common::finish_slot).collect::<Vec<_>>(), [103, 303, 501]);
}

/// Two pods of two racks of two hosts. Each pod has two switches above its racks, each with one link to the core.
fn pods(host_gbps: u32, pod_gbps: u32, core_gbps: u32) -> tempfile::NamedTempFile {
    let mut text = "host h0 h1 h2 h3 h4 h5 h6 h7\nswitch e0 e1 e2 e3 a0 a1 a2 a3 c0 c1\n".to_string();
    for index in 0..8 {
        text += &format!("link h{index} e{} {host_gbps}Gbps\n", index / 2);
        text += &format!("link e{} a{} {pod_gbps}Gbps\n", index / 2, index / 4 * 2 + index % 2);
    }
    for index in 0..4 {
        text += &format!("link a{index} c{} {core_gbps}Gbps\n", index % 2);
    }
    topology_file(&text)
}

#[test]
fn fastpass_fills_a_core_of_any_whole_multiple_of_the_hosts_rate() {
    let rows: String = (0..4).map(|host| format!("h{host},h{},600,0\n", host + 4)).collect();
    for (pod_gbps, core_gbps, slots) in [(10, 10, 1200.0), (10, 20, 600.0), (40, 10, 1200.0), (40, 40, 600.0)]
    {
        for timing in ["slots", "bytes"] {
            let file = pods(10, pod_gbps, core_gbps);
            let experiment =
                replay(&format!("scheme=fastpass timing={timing} topology={}", file.path().display()), &rows);
            let (records, counts) = run(&experiment);
            let last =
                experiment.network.slots(records.iter().map(|record| record.finish.unwrap()).max().unwrap());
            assert!((slots..slots + 8.0).contains(&last), "{pod_gbps} {core_gbps} {timing}: {last}");
            assert!(counts.peak_queue <= 4, "{pod_gbps} {core_gbps} {timing}: {counts:?}");
        }
    }
}

#[test]
fn fastpass_refuses_rates_that_it_cannot_share_out_in_slots() {
    let reason = |file: tempfile::NamedTempFile| {
        refusal(&format!("scheme=fastpass topology={}", file.path().display()))
    };
    assert!(reason(pods(25, 100, 40)).contains("whole multiple of the hosts' rate"));
    assert!(reason(pods(40, 40, 10)).contains("every host's link must have the slowest link's rate"));
}

#[test]
fn defaults_stand_for_the_links_at_hand() {
    let finishes = |options: String| {
        let (records, _) = run(&replay(&options, &incast(12, 150)));
        records.iter().map(|record| record.finish).collect::<Vec<_>>()
    };
    // 10 ms and 10 µs are whole numbers of slots at this payload.
    for (links, derived, other) in [
        ("scheme=dctcp rate=1Gbps", "mark-at=20", "mark-at=65"),
        ("scheme=dctcp rate=10Gbps", "mark-at=65", "mark-at=20"),
        ("scheme=dctcp rate=100Gbps link-delay=5us", "mark-at=88", "mark-at=65"),
        ("scheme=dctcp rate=10Gbps buffer=8", "rto=10000", "rto=833"),
        ("scheme=dctcp rate=10Mbps buffer=8", "rto=833", "rto=10"),
        ("scheme=flowtune rate=100Gbps", "period=100", "period=8"),
        ("scheme=flowtune rate=1Gbps", "period=8", "period=1"),
    ] {
        let automatic = finishes(format!("{links} payload=1250"));
        assert!(automatic == finishes(format!("{links} payload=1250 {derived}")), "{links} {derived}");
        assert!(automatic != finishes(format!("{links} payload=1250 {other}")), "{links} {other}");
    }
}

#[test]
fn transports_recover_when_small_buffers_drop_acknowledgements_too() {
    let both_ways: String =
        (0..8).map(|host| format!("{host},15,200,0\n15,{host},200,0\n14,{host},50,9\n")).collect();
    for scheme in [
        "dctcp buffer=4",
        "dctcp buffer=3kB mark-at=1kB",
        "pfabric buffer=1 probe-after=1",
        "pfabric buffer=5kB",
    ] {
        let (records, counts) = run(&replay(&format!("timing=bytes scheme={scheme}"), &both_ways));
        assert!(
            counts.dropped > 0 && records.iter().all(|record| record.slowdown().unwrap() >= 1.0),
            "{scheme}"
        );
    }
    for scheme in ["dctcp", "pfabric"] {
        assert!(refusal(&format!("scheme={scheme} timing=bytes buffer=1400B")).contains("at least 1478B"));
        assert!(refusal(&format!("scheme={scheme} buffer=65p")).contains("plain number of packets"));
    }
}

#[test]
fn flowtunes_rates_settle_at_the_fair_ones_and_never_exceed_a_link() {
    let rows: String =
        (0..40).map(|flow| format!("{},{},1000000,{}\n", flow % 7, 7 + flow * flow % 9, flow * 13)).collect();
    let experiment = replay("scheme=flowtune", &rows);
    let flows: Vec<Flow> = experiment.workload.flows().collect();
    let mut controller = Controller::new(experiment.scheme.arbiter(&RunConfig::default()), Time::ZERO);
    assert!(flows.iter().all(|&flow| controller.handle_report(flow)));
    let mut rates = vec![0.0; flows.len()];
    for slot in 1..6000 {
        let mut decisions = Decisions::default();
        controller.advance(SLOT * slot, &mut decisions).unwrap();
        for directive in decisions.directives {
            if let Instruction::Rate(rate) = directive.instruction {
                rates[directive.flow.0 as usize] = rate;
            }
        }
        let mut loads = BTreeMap::new();
        for (flow, rate) in flows.iter().zip(&rates) {
            for &queue in flow.route.iter() {
                *loads.entry(queue).or_insert(0.0) += rate;
            }
        }
        assert!(loads.values().all(|&load| load <= 1.0 + 1e-9), "slot {slot}");
    }
    let classes: Vec<_> = flows.iter().map(|flow| Class { route: flow.route, flows: 1 }).collect();
    for (rate, fair) in rates.iter().zip(ProportionalFairness::default().rates(&classes).unwrap()) {
        assert!((rate / fair - 0.99).abs() < 0.015, "{rate} against {fair}");
    }
}

#[test]
fn pfabric_keeps_small_flows_quick_at_load_0_6() {
    let small_slowdown = |scheme: &str| {
        let experiment =
            experiment(&format!("scheme={scheme} load=0.6 flows=3000 sizes=pareto:1.05,3kB,10MB"));
        let (records, counts) = run(&experiment);
        let small: Vec<_> = records.iter().filter(|record| record.flow.bytes.0 < 100_000).collect();
        (small.iter().map(|record| record.slowdown().unwrap()).sum::<f64>() / small.len() as f64, counts)
    };
    let (slowdown, counts) = small_slowdown("pfabric");
    assert!(slowdown < 2.0 && counts.dropped > 0 && counts.peak_queue == 24, "{slowdown} {counts:?}");
    assert!(small_slowdown("dctcp").0 > 2.0);
}

#[test]
fn pfabrics_probes_spare_the_network_a_starved_flows_repeats() {
    let outcome =
        |probe_after| run(&replay(&format!("scheme=pfabric probe-after={probe_after}"), &incast(8, 3000)));
    let ((records, probing), (_, repeating)) = (outcome(5), outcome(1_000_000));
    assert!(
        probing.dropped * 2 < repeating.dropped && last_finish(&records) < 25_000,
        "{probing:?} {repeating:?}"
    );
}

#[test]
fn pfabric_sprays_a_flow_over_its_paths_in_turn() {
    // Four links of 10 Gb/s can carry a host's 40 only if no two packets in a row take the same.
    let mut text = "host a b\nswitch l r s0 s1 s2 s3\nlink a l 40Gbps\nlink b r 40Gbps\n".to_string();
    text.extend((0..4).map(|spine| format!("link l s{spine} 10Gbps\nlink r s{spine} 10Gbps\n")));
    let file = topology_file(&text);
    let options = format!("scheme=pfabric timing=bytes topology={}", file.path().display());
    let (records, counts) = run(&replay(&options, "a,b,4000,0"));
    assert!(records[0].slowdown().unwrap() < 1.001 && counts.peak_queue == 1, "{counts:?}");
}

#[test]
fn dctcp_agrees_with_ns3_where_acknowledgements_meet_data() {
    let ratios = |mark_at| {
        let flows = seconds_as_in_ns3("two-way", mark_at);
        // ns-3 3.37's means, from `scripts/ns3.sh`.
        [(200, 36.75e-6), (4000, 42.97e-6), (10_000_000, 16.196e-3)].map(|(size, ns3)| {
            let times: Vec<_> =
                flows.iter().filter(|(bytes, _)| *bytes == size).map(|(_, time)| time).collect();
            times.iter().copied().sum::<f64>() / times.len() as f64 / ns3
        })
    };
    let in_packets = ratios("65");
    assert!(in_packets.iter().all(|ratio| (ratio - 1.0).abs() < 0.1), "{in_packets:?}");
    // The bytes of 65 full packets are a longer queue, as acknowledgements are short.
    let in_bytes = ratios("93730B");
    assert!(in_bytes[0] > 1.2, "{in_bytes:?}");
}

#[test]
fn dctcp_shares_two_bottlenecks_as_in_its_papers_multihop_experiment() {
    let flows = seconds_as_in_ns3("multihop", "20");
    // The senders a, b and c, with the Mb/s of their mean completion time in ns-3 3.37.
    for (senders, ns3) in [(0..10, 48.8), (10..30, 451.5), (30..40, 68.4)] {
        for (bytes, seconds) in &flows[senders] {
            let rate = *bytes as f64 * 8e-6 / seconds;
            assert!((rate / ns3 - 1.0).abs() < 0.1, "{rate} Mb/s against {ns3}");
        }
    }
}

#[test]
fn dctcp_fills_a_link_with_its_queue_near_the_threshold() {
    for threshold in [20, 60] {
        // One-packet flows go through the same queue, so their delay is its length.
        let samples: String = (1..150).map(|sample| format!("9,15,1,{}\n", 2000 + sample * 211)).collect();
        let (records, counts) =
            run(&replay(&format!("scheme=dctcp mark-at={threshold}"), &(incast(4, 10_000) + &samples)));
        assert!(counts.dropped == 0 && 40_149.0 / last_finish(&records) as f64 > 0.95);
        let queued: Vec<f64> = records[4..]
            .iter()
            .map(|record| record.completion_time().unwrap().over(common::SLOT) - 6.0)
            .collect();
        let (mean, most) = (queued.iter().sum::<f64>() / 149.0, queued.iter().copied().fold(0.0, f64::max));
        assert!(
            (mean / f64::from(threshold) - 1.0).abs() < 0.25 && most < f64::from(threshold) + 12.0,
            "{mean} {most}"
        );
    }
}

#[test]
fn the_model_knows_the_peak_queue_without_packets() {
    for options in ["load=0.8", "link-delay=2ms admission=none", "sizes=fixed:1kB regularize=host seed=3"] {
        let experiment = experiment(&format!("flows=1500 {options}"));
        let played = common::run(&experiment, Simulation::packet_by_packet(&experiment).unwrap()).1;
        assert_eq!(run(&experiment).1.peak_queue, played.peak_queue, "{options}");
    }
}

#[test]
fn schemes_that_pick_their_own_paths_record_the_hops_that_were_taken() {
    let trace = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&trace, "src,dst,packets,start_slots,path\nh0,h1,3,0,h0 e0 a0 e1 a1 e0 h1\n").unwrap();
    for (scheme, hops) in
        [("fastpass", 2), ("pfabric", 2), ("pfabric paths=flow", 6), ("dctcp", 6), ("shah-xie", 6)]
    {
        let (records, _) =
            run(&experiment(&format!("trace={} hops=true scheme={scheme}", trace.path().display())));
        assert_eq!(records[0].hops.len(), hops, "{scheme}");
    }
}

#[test]
fn spraying_follows_the_seed_though_the_trace_gives_the_paths() {
    let rows: String =
        (0..8).map(|host| format!("h{host},h{},20,0,h{host} l0 s0 l1 h{0}\n", host + 8)).collect();
    let trace = format!("src,dst,packets,start_slots,path\n{rows}");
    for scheme in ["pfabric", "ndp", "homa"] {
        let finishes = |seed: u32| {
            let options = format!("topology=leaf-spine:2,8,8 timing=bytes scheme={scheme} seed={seed}");
            let (records, _) = run(&common::described("", &trace, &options));
            records.iter().map(|record| record.finish).collect::<Vec<_>>()
        };
        assert!(finishes(1) == finishes(1) && finishes(1) != finishes(2), "{scheme}");
    }
}

#[test]
fn flowtune_skips_the_updates_that_would_change_nothing() {
    let experiment = replay("scheme=flowtune", &incast(15, 4).repeat(200));
    let mut controller = Controller::new(experiment.scheme.arbiter(&experiment.run_config()), Time::ZERO);
    assert!(experiment.workload.flows().all(|flow| controller.handle_report(flow)));
    let mut updates = Vec::new();
    while let at = controller.next_deadline()
        && at < Time::NEVER
    {
        controller.advance(at + Time::TICK, &mut Decisions::default()).unwrap();
        updates.push(at.over(SLOT));
    }
    // 12,000 packets at 99% of a link take 1,515 periods.
    let last = updates[updates.len() - 1];
    assert!(updates.len() < 300 && (12_000.0..12_250.0).contains(&last), "{} until {last}", updates.len());
}
