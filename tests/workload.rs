//! Topologies, paths and generated loads.

mod common;

use common::{experiment, refusal};

#[test]
fn fat_trees_have_the_documented_wiring() {
    let topology = experiment("topology=fat-tree:6").network.topology.clone();
    assert_eq!((topology.hosts().len(), topology.nodes().len(), topology.links().len()), (54, 99, 162));
    let peers = |name| {
        let ports = topology.ports(topology.node(name).unwrap());
        ports.iter().map(|&port| topology.name(topology.queue(port).to)).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(peers("e4"), "h12 h13 h14 a3 a4 a5");
    assert_eq!(peers("a4"), "e3 e4 e5 c3 c4 c5");
}

#[test]
fn generated_flows_load_each_queue_as_predicted() {
    for topology in ["fat-tree:2", "fat-tree:4", "leaf-spine:3,2,5", "leaf-spine:1,1,4"] {
        let experiment = experiment(&format!("topology={topology} sizes=exp:5kB load=0.6 flows=200000"));
        let (network, demand) = (&experiment.network, &experiment.workload.demand);
        let (mut carried, mut end) = (vec![0.0; demand.loads.len()], 0.0);
        for flow in experiment.workload.flows() {
            assert!(network.topology.is_route(&flow.route) && flow.arrival.over(common::SLOT) >= end);
            for queue in flow.route.iter() {
                carried[queue.index()] += network.size(flow.bytes);
            }
            end = flow.arrival.over(common::SLOT);
        }
        assert_eq!(demand.max_load(), 0.6);
        for (carried, expected) in carried.iter().zip(&demand.loads) {
            assert!(
                (carried / end - expected).abs() < 0.03,
                "{topology}: {} against {expected}",
                carried / end
            );
        }
    }
}

#[test]
fn one_seed_gives_one_workload() {
    let flows = |seed| experiment(&format!("flows=50 seed={seed}")).workload.flows().collect::<Vec<_>>();
    assert_eq!(flows(1), flows(1));
    assert_ne!(flows(1), flows(2));
}

#[test]
fn a_load_that_rounding_pushes_to_one_is_refused_with_its_queue() {
    let message = refusal("sizes=fixed:700B payload=1400 load=0.5");
    assert!(message.contains("queue h0>e0 from 0.5 to 1.000"), "{message}");
    assert!(refusal("topology=leaf-spine:2,1,8 load=1").contains("queue l0>s0"));
}

#[test]
fn bad_options_name_the_place_and_the_fix() {
    for (options, expected) in [
        ("topology=fat-tree:5", "--topology: a fat-tree needs one even number"),
        ("topology=fat-tree:200000", "the limit is 200000"),
        ("topology=fattree:4", "did you mean `fat-tree`?"),
        ("rate=50", "--rate: `50` needs a unit"),
        ("laod=0.5", "did you mean `load`?"),
        ("sizes=mix:1kB@0.5,2kB@0.4", "add up to 0.9"),
        ("sizes=missing.txt", "cannot read missing.txt"),
    ] {
        assert!(refusal(options).contains(expected), "{options}: {}", refusal(options));
    }
}

/// Those that keep time in floats, and those that pace by it.
const FLUID_SCHEMES: [&str; 5] = [
    "scheme=pf-lcfs tie-break=link",
    "scheme=flowtune tie-break=link",
    "admission=pf",
    "admission=sfa-exact",
    "admission=sfa-tokens",
];

#[test]
fn a_vanishing_load_strands_no_flow() {
    for scheme in FLUID_SCHEMES {
        assert_eq!(
            common::simulate(&common::experiment(&format!("load=1e-7 flows=4000 {scheme}"))).len(),
            4000
        );
    }
}

#[test]
fn flows_take_as_long_late_in_a_run_as_early() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("trace.csv");
    // The second is in mid-flow when the virtual networks move their origin.
    let starts = [0.0, 2f64.powi(28) - 16.0, 2f64.powi(41)];
    for scheme in FLUID_SCHEMES {
        let [early, middle, late] = starts.map(|start| {
            let row =
                |flow: u32| format!("{flow},15,{},{}\n", 9001 + 3001 * flow, start + 3.25 * f64::from(flow));
            std::fs::write(
                &path,
                format!("src,dst,bytes,start_slots\n{}", (0..8).map(row).collect::<String>()),
            )
            .unwrap();
            let records =
                common::simulate(&common::experiment(&format!("trace={} {scheme}", path.display())));
            records
                .iter()
                .map(|record| (record.wait().unwrap().ticks(), record.completion_time()))
                .collect::<Vec<_>>()
        });
        for (early, other) in early.iter().cycle().zip(middle.iter().chain(&late)) {
            assert!(early.0.abs_diff(other.0) <= 1 && early.1 == other.1, "{scheme}: {early:?} {other:?}");
        }
    }
}
