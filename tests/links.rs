//! Links with their own rates and delays, under both timings.

mod common;

use common::{experiment, refusal, run, seeded, simulate, simulate_packets};
use proptest::prelude::*;
use slotnet::experiment::{Experiment, Simulation};
use slotnet::paper::theory::Verdict;
use slotnet::results::Record;
use slotnet::schemes::registry;

/// An experiment on a topology and a trace that are given as text.
fn described(topology: &str, trace: &str, options: &str) -> Experiment {
    let folder = tempfile::tempdir().unwrap();
    let mut options = options.to_string();
    for (key, text) in
        [("topology", topology), ("trace", trace)].into_iter().filter(|(_, text)| !text.is_empty())
    {
        std::fs::write(folder.path().join(key), text).unwrap();
        options += &format!(" {key}={}", folder.path().join(key).display());
    }
    experiment(&options)
}

fn case(name: &str, options: &str) -> Experiment {
    experiment(&format!("topology=tests/cases/{name}.txt trace=tests/cases/{name}.csv {options}"))
}

fn completions_s(experiment: &Experiment) -> Vec<f64> {
    simulate(experiment)
        .iter()
        .map(|record| experiment.network.seconds(record.completion_time().unwrap()))
        .collect()
}

fn least_slowdown(records: &[Record]) -> f64 {
    records.iter().map(|record| record.slowdown().unwrap()).fold(f64::INFINITY, f64::min)
}

#[test]
fn the_model_and_the_ports_match_the_vectors_of_mixed_rates() {
    for name in ["multiples", "odd"] {
        let stem = format!("tests/vectors/rates/rates-{name}");
        let experiment =
            experiment(&format!("topology={stem}.txt trace={stem}.csv admission=none hops=true"));
        let (network, answer) =
            (&experiment.network, std::fs::read_to_string(format!("{stem}.hops.csv")).unwrap());
        for records in [simulate(&experiment), simulate_packets(&experiment)] {
            let hops: Vec<_> = records.iter().flat_map(|record| &record.hops).collect();
            assert_eq!(hops.len(), answer.lines().count() - 1);
            for (hop, line) in hops.into_iter().zip(answer.lines().skip(1)) {
                let cells: Vec<_> = line.split(',').collect();
                assert_eq!([hop.flow.0.to_string(), network.topology.queue_name(hop.queue)], cells[..2]);
                for (time, cell) in
                    [hop.tau, network.next_start(hop.queue, hop.tau), hop.finish].into_iter().zip(&cells[2..])
                {
                    assert!(
                        (network.slots(time) - cell.parse::<f64>().unwrap()).abs() < 1e-6,
                        "{name}: {line}"
                    );
                }
            }
        }
    }
}

#[test]
fn an_idle_slow_link_slows_no_one() {
    for (scheme, expected_s) in
        [("pfabric", 0.01), ("dctcp", 0.01), ("pf-lcfs", 0.01), ("flowtune", 0.0101), ("shah-xie", 0.04)]
    {
        let time_s = completions_s(&case("fast-pair", &format!("scheme={scheme}")))[0];
        assert!((1.0..1.005).contains(&(time_s / expected_s)), "{scheme}: {time_s}");
    }
}

#[test]
fn four_flows_fit_a_link_of_four_times_their_rate() {
    for scheme in ["pfabric", "dctcp", "pf-lcfs", "flowtune"] {
        let times = completions_s(&case("uplink", &format!("scheme={scheme}")));
        assert!(times.iter().all(|time| (0.0112..0.0114).contains(time)), "{scheme}: {times:?}");
    }
}

#[test]
fn the_ideal_of_a_sprayed_flow_takes_the_quickest_path_and_all_paths_together() {
    for scheme in ["pfabric", "pfabric paths=flow", "fastpass", "dctcp", "shah-xie"] {
        for timing in ["slots", "bytes"] {
            let options = format!(
                "topology=tests/cases/uneven-paths.txt scheme={scheme} timing={timing} flows=300 load=0.05 sizes=exp:4kB"
            );
            assert!(least_slowdown(&simulate(&experiment(&options))) >= 1.0, "{options}");
        }
    }
    // Two middle paths of 10 and 30 Gb/s between hosts of 100. A slot is 1.12 us.
    let topology = "host a b\nswitch l r x y\nlink a l 100Gbps\nlink r b 100Gbps\nlink l x 10Gbps\nlink x r 100Gbps\nlink l y 100Gbps\nlink y r 30Gbps\n";
    let experiment = described(topology, "src,dst,packets,start_s\na,b,4002,0\n", "scheme=pfabric");
    let record = &simulate(&experiment)[0];
    assert!((experiment.network.slots(record.ideal) - (0.3 + 1.0 / 3.0 + 1000.0)).abs() < 1e-3);
    assert!(record.slowdown().unwrap() >= 1.0);
}

#[test]
fn only_the_papers_scheme_refuses_a_ring_and_up_down_routes_serve_it() {
    let ring = "topology=tests/cases/ring.txt flows=300 load=0.3";
    assert!(refusal(ring).contains("--routes up-down"));
    for scheme in ["pf-lcfs", "flowtune", "pfabric", "dctcp", "shah-xie order=fifo"] {
        assert_eq!(simulate(&experiment(&format!("{ring} scheme={scheme}"))).len(), 300);
    }
    let experiment = experiment(&format!("{ring} routes=up-down"));
    assert_eq!(simulate(&experiment), simulate_packets(&experiment));
    // Of 30 pairs, two go round the long way: 4 links between switches in place of 2.
    assert!(
        experiment.workload.notes.remarks[0].contains("3.93 links on average where shortest ones have 3.80")
    );
}

#[test]
fn under_bytes_a_lone_flow_takes_its_closed_form() {
    let bits = |payload: f64| (payload + 78.0) * 8.0;
    // The slowest link is the last, so the short packet follows the full ones there without a gap.
    let topology =
        "host a b\nswitch s t\nlink a s 40Gbps 1.234us\nlink s t 100Gbps 500ns\nlink t b 25Gbps 77ns\n";
    let delays = 1.234e-6 + 500e-9 + 77e-9;
    for (bytes, expected) in [
        (1, bits(1.0) * (1.0 / 40e9 + 1.0 / 100e9 + 1.0 / 25e9)),
        (
            14_000_123,
            bits(1400.0) * (1.0 / 40e9 + 1.0 / 100e9) + (10_000.0 * bits(1400.0) + bits(123.0)) / 25e9,
        ),
    ] {
        for scheme in ["dctcp initial-window=20000 mark-at=20000", "pfabric"] {
            let trace = format!("src,dst,bytes,start_us\na,b,{bytes},3.21\n");
            let experiment = described(topology, &trace, &format!("timing=bytes scheme={scheme}"));
            let time_s = completions_s(&experiment)[0];
            assert!(
                (time_s - expected - delays).abs() < 1e-10,
                "{scheme}: {time_s} against {}",
                expected + delays
            );
            assert_eq!(simulate(&experiment)[0].slowdown(), Some(1.0));
        }
    }
    let slow = described(
        "",
        "src,dst,bytes,start_s\n0,15,5000,0\n",
        "timing=bytes header=42B scheme=dctcp rate=1Mbps link-delay=1.0000037ms",
    );
    assert!((completions_s(&slow)[0] - ((8.0 * 1442.0 + 842.0) * 8e-6 + 6.0 * 1.0000037e-3)).abs() < 1e-10);
}

#[test]
fn acknowledgements_take_time_only_under_bytes() {
    let both_ways = |timing: &str| {
        let options = format!("scheme=pfabric timing={timing} rate=10Gbps link-delay=1us");
        completions_s(&described("", "src,dst,packets,start_s\n0,1,5000,0\n1,0,5000,0\n", &options))[0] * 10e9
            / 8.0
            / 5000.0
    };
    assert!((both_ways("slots") / 1400.0 - 1.0).abs() < 0.005);
    assert!((both_ways("bytes") / (1400.0 + 2.0 * 78.0) - 1.0).abs() < 0.005);
    let remarks = |options: &str| experiment(options).workload.notes.remarks.concat();
    assert!(
        remarks("scheme=dctcp").contains("--timing bytes") && remarks("scheme=dctcp timing=bytes").is_empty()
    );
    assert!(refusal("header=42B").contains("add --timing bytes"));
    assert!(refusal("timing=bytes load=0.9 sizes=exp:4kB").contains("overload queue h0>e0"));
}

#[test]
fn the_theorem_holds_on_mixed_rates_and_with_headers() {
    for options in ["", "timing=bytes", "admission=sfa-exact load=0.15 flows=20000"] {
        let experiment = experiment(&format!(
            "topology=tests/vectors/rates/rates-odd.txt sizes=exp:40kB flows=100000 {options}"
        ));
        let (network, mut check) = (&experiment.network, experiment.theory_check().unwrap());
        for record in simulate(&experiment) {
            check.add(
                &record.flow,
                network.slots(record.wait().unwrap()),
                network.slots(record.network_time().unwrap()),
            );
        }
        let comparisons = check.comparisons(0, 1.0);
        assert_eq!(comparisons.len(), 2);
        for comparison in comparisons {
            let ratio = comparison.measured_s / comparison.formula_s;
            assert!(
                comparison.verdict != Verdict::TooShort && (ratio - 1.0).abs() < 0.03,
                "{options}: {comparison:?}"
            );
        }
    }
}

#[test]
fn proportional_fairness_takes_capacities() {
    // Prices of 1/10 on the shared 40 Gb/s link would give 20 each, but one flow's own link stops it at 10.
    let topology = "host a b c\nswitch s\nlink a s 10Gbps\nlink b s 100Gbps\nlink c s 40Gbps\n";
    let experiment = described(topology, "src,dst,packets,start_s\na,c,100,0\nb,c,300,0\n", "admission=pf");
    for record in simulate(&experiment) {
        assert!((experiment.network.slots(record.wait().unwrap()) - 100.0).abs() < 1e-3);
    }
}

/// Six hosts on three leaves under two spines, with any rates and delays.
fn topologies() -> impl Strategy<Value = String> {
    let rate = || prop::sample::select(vec![10.0, 10.0, 25.0, 30.0, 40.0, 100.0, 9.953]);
    let link = (rate(), rate(), prop::sample::select(vec![0, 0, 112, 500, 1120, 3001]));
    prop::collection::vec(link, 12).prop_map(|links| {
        let ends = (0..6)
            .map(|host| format!("h{host} l{}", host / 2))
            .chain((0..6).map(|index| format!("l{} s{}", index / 2, index % 2)));
        let lines = ends
            .zip(links)
            .map(|(ends, (there, back, delay))| format!("link {ends} {there}Gbps/{back}Gbps {delay}ns\n"));
        format!("host h0 h1 h2 h3 h4 h5\nswitch l0 l1 l2 s0 s1\n{}", lines.collect::<String>())
    })
}

/// Few instants, so that ties abound.
fn traces() -> impl Strategy<Value = String> {
    let bytes = prop_oneof![(1..5u64).prop_map(|packets| packets * 1400), 1..40_000u64];
    prop::collection::vec((0..6u32, 1..6u32, bytes, 0..80u32), 1..40).prop_map(|rows| {
        let row = |(source, distance, bytes, start)| {
            format!("{source},{},{bytes},{}\n", (source + distance) % 6, f64::from(start) / 2.0)
        };
        format!("src,dst,bytes,start_slots\n{}", rows.into_iter().map(row).collect::<String>())
    })
}

fn timings() -> impl Strategy<Value = &'static str> {
    prop::sample::select(vec!["slots", "bytes"])
}

proptest! {
    #![proptest_config(seeded(200))]

    /// A port whose packet has not come sends it late, and the flow then leaves later than the model says.
    #[test]
    fn no_packet_is_due_before_it_has_arrived(topology in topologies(), trace in traces(), timing in timings(), admission in prop::sample::select(vec!["none", "sfa-tokens", "pf"])) {
        let experiment = described(&topology, &trace, &format!("timing={timing} admission={admission} hops=true"));
        let network = &experiment.network;
        let (records, counts) = run(&experiment, Simulation::packet_by_packet(&experiment).unwrap());
        for record in &records {
            for pair in record.hops.windows(2) {
                prop_assert!(pair[0].finish + network.delay(pair[0].queue) <= network.next_start(pair[1].queue, pair[1].tau));
            }
        }
        let (model, model_counts) = run(&experiment, Simulation::new(&experiment).unwrap());
        prop_assert_eq!((records, counts.peak_queue, counts.hops), (model, model_counts.peak_queue, model_counts.hops));
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn every_scheme_finishes_and_none_beats_the_ideal(topology in topologies(), trace in traces(), timing in timings()) {
        let folder = tempfile::tempdir().unwrap();
        let [topology, trace] = [("topology", topology), ("trace", trace)].map(|(key, text)| {
            std::fs::write(folder.path().join(key), text).unwrap();
            format!("{key}={}", folder.path().join(key).display())
        });
        let mut ran = 0;
        for entry in registry::entries() {
            let settings = common::settings(&format!("{topology} {trace} timing={timing} scheme={}", entry.name)).unwrap();
            // A scheme may refuse these links or this timing.
            if let Ok(experiment) = Experiment::resolve(settings) && !experiment.scheme.profile.execution.carrier.is_external() {
                prop_assert!(least_slowdown(&simulate(&experiment)) >= 1.0, "{}", entry.name);
                ran += 1;
            }
        }
        prop_assert!(ran >= 5);
    }
}
