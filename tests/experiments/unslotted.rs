//! The paper's schedule without slots.

use crate::common::generated::{topologies, traces};
use crate::common::{described, experiment, refusal, run, seeded, simulate};
use proptest::prelude::*;
use slotnet::Scenario;
use slotnet::experiment::{Plan, Simulation};

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn no_flow_is_past_its_bound(
        topology in topologies(),
        trace in traces(),
        admission in prop::sample::select(vec!["none", "none", "sfa-tokens", "pf"]),
        header in prop::sample::select(vec![0, 78, 900]),
        lead in prop::sample::select(vec![0, 0, 7]),
    ) {
        let [paper, ahead] = ["shah-xie", "head-start"].map(|scheme| {
            let options = format!("admission={admission} header={header}B control-lead={lead}");
            let experiment = described(&topology, &trace, &format!("scheme={scheme} unslotted=true {options}"));
            let (records, counts) = run(&experiment, Simulation::new(&experiment).unwrap());
            assert_eq!(counts.dropped, 0);
            records
        });
        for (paper, ahead) in paper.iter().zip(&ahead) {
            prop_assert_eq!(paper.latest_finish, ahead.latest_finish);
            for record in [paper, ahead] {
                prop_assert!(record.finish <= record.latest_finish, "past its bound: {record:?}");
                prop_assert!(record.slowdown().unwrap() >= 1.0 - 1e-9);
            }
        }
    }
}

#[test]
fn a_lone_flow_takes_its_time_on_the_wire_and_a_pad_at_each_queue() {
    let trace = "src,dst,bytes,start_slots\n0,15,1500,0.25\n";
    let experiment = described("", trace, "unslotted=true admission=none");
    let record = &simulate(&experiment)[0];
    let slots = |time: Option<_>| experiment.network.slots(time.unwrap() - record.flow.arrival);
    let work = 1.0 + 178.0 / 1478.0;
    assert!((slots(record.latest_finish) - 6.0 * (work + 2.0)).abs() < 1e-9);
    assert!((slots(record.finish) - (6.0 * work + 10.0)).abs() < 1e-9);
}

/// Flow 1's short last packet ends in the fluid before flow 2 comes. Plain LCFS would keep it for all of flow 2.
#[test]
fn a_packet_that_the_fluid_has_ended_goes_before_a_later_flow() {
    let trace = "src,dst,bytes,start_slots\n0,1,1400,0\n0,1,1470,0.01\n0,1,70000,1.2\n";
    for record in simulate(&described("", trace, "unslotted=true admission=none")) {
        assert!(record.finish <= record.latest_finish, "{record:?}");
    }
}

#[test]
fn routes_may_form_a_cycle() {
    for scheme in ["shah-xie", "head-start"] {
        let options =
            format!("scheme={scheme} unslotted=true topology=tests/cases/ring.txt load=0.85 flows=500");
        assert!(simulate(&experiment(&options)).iter().all(|record| record.finish <= record.latest_finish));
    }
}

#[test]
fn means_are_within_three_percent_of_the_formula() {
    for (sizes, load) in [("fixed:64B", "0.3"), ("mix:64B@0.8,3kB@0.2", "0.5")] {
        let options = [("unslotted", "true"), ("sizes", sizes), ("load", load), ("flows", "60000")];
        let scenario = options.iter().try_fold(Scenario::new(), |all, (key, value)| all.with(key, value));
        let summary = scenario.unwrap().summarise(|_| {}).unwrap();
        assert_eq!((summary.payload_bytes, summary.guarantee.unwrap().later_flows), (1400, 0));
        let comparisons = summary.theory.unwrap();
        assert_eq!(comparisons.len(), 2);
        for comparison in comparisons {
            assert!((comparison.measured_s / comparison.formula_s - 1.0).abs() < 0.03, "{comparison:?}");
        }
    }
}

#[test]
fn short_packets_no_longer_overload_a_link() {
    let options = "scheme=head-start sizes=fixed:700B load=0.8 payload=1400 timing=bytes";
    assert!(refusal(options).contains("overload"));
    let plan = Plan::new(&experiment(&format!("{options} unslotted=true")));
    assert!((plan.max_load_slotted - 0.8 * 778.0 / 700.0).abs() < 1e-3 && plan.predictions_are_bounds);
    assert!(refusal("unslotted=true timing=slots").contains("needs --timing bytes"));
}
