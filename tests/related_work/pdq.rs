use crate::common::{experiment, refusal, run};
use crate::outcome::{NO_CONTROL, Outcome, error, star};
use slotnet::experiment::Simulation;
use slotnet::machine::SlotUse;

/// A round trip of about 150 µs.
const LINK: &str = "1Gbps 30us";

/// One flow from each host but the last, which receives them.
fn incast(sizes: &[u64], link: &str, options: &str) -> Outcome {
    let receiver = sizes.len();
    let rows = sizes.iter().enumerate().map(|(host, bytes)| format!("{host},{receiver},{bytes},0\n"));
    Outcome::of(
        &star(receiver + 1, link),
        &format!("src,dst,bytes,start_s\n{}", rows.collect::<String>()),
        options,
    )
}

fn last_finish_s(outcome: &Outcome) -> f64 {
    outcome.finishes_s().into_iter().fold(0.0, f64::max)
}

const TIMINGS: [&str; 2] = ["timing=slots", "timing=bytes header=40B payload=1444"];
/// An uncontrolled start would overflow so small a port.
const SMALL_PORTS: &str = "scheme=pdq buffer=50";

#[test]
fn five_flows_finish_one_after_another() {
    let sizes = [1_000_000, 1_001_000, 1_002_000, 1_003_000, 1_004_000];
    let error_from_bytes_alone = |link, rate: f64, options: String| {
        let needed_s = [1, 2, 3, 4, 5].map(|flows| sizes[..flows].iter().sum::<u64>() as f64 * 8.0 / rate);
        let outcome = incast(&sizes, link, &options);
        println!("{link} {options}: {:.5?} against {needed_s:.5?}", outcome.finishes_s());
        assert_eq!(outcome.counts.dropped, 0);
        // The first to ask sends for a round trip, which is more than the sizes differ by.
        let mut finishes_s = outcome.finishes_s();
        finishes_s.sort_by(f64::total_cmp);
        error(&finishes_s, &needed_s)
    };
    for timing in TIMINGS {
        assert!(error_from_bytes_alone(LINK, 1e9, format!("{SMALL_PORTS} {timing}")) < 0.12);
        assert!(error_from_bytes_alone("100Gbps 300ns", 100e9, format!("{SMALL_PORTS} {timing}")) < 0.12);
        assert!(error_from_bytes_alone(LINK, 1e9, format!("{NO_CONTROL} {timing}")) > 1.0);
    }
}

#[test]
fn the_order_is_that_of_the_sizes_and_not_that_of_the_asking() {
    let sizes = [1_000_000, 1_100_000, 900_000, 1_050_000, 950_000];
    let order = [2, 4, 0, 3, 1];
    let needed_s = order.map(|flow| sizes[flow] as f64 * 8.0 / 1e9);
    let holds = |options: String| {
        let outcome = incast(&sizes, LINK, &options);
        let finishes_s = order.map(|flow| outcome.finishes_s()[flow]);
        let gaps_s: Vec<f64> = finishes_s.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let is_quick = finishes_s[4] < 1.12 * needed_s.iter().sum::<f64>();
        error(&gaps_s, &needed_s[1..]) < 0.12 && is_quick && outcome.counts.dropped == 0
    };
    for timing in TIMINGS {
        assert!(
            holds(format!("{SMALL_PORTS} {timing}")) && !holds(format!("{NO_CONTROL} {timing}")),
            "{timing}"
        );
    }
}

#[test]
fn a_short_flow_pauses_a_long_one() {
    let trace = "src,dst,packets,start_slots\n0,2,2000,0\n1,2,500,500\n";
    let rates = |options| Outcome::of(&star(3, LINK), trace, options).rates(600.0..950.0);
    let pdq = rates("scheme=pdq");
    assert!(pdq[0] < 0.03 && pdq[1] > 0.95, "{pdq:?}");
    assert!(rates(NO_CONTROL)[0] > 0.4);
}

#[test]
fn a_flow_that_is_paused_elsewhere_leaves_its_link_to_others() {
    // Flow 1 is paused behind flow 0 at h3's link. So flow 2, which is less critical, gets h1's.
    let trace = "src,dst,packets,start_slots\n0,3,1000,0\n1,3,2000,0\n1,2,3000,0\n";
    let rates = Outcome::of(&star(4, LINK), trace, "scheme=pdq").rates(200.0..900.0);
    assert!(rates[0] > 0.98 && rates[1] == 0.0 && rates[2] > 0.98, "{rates:?}");
}

#[test]
fn a_fast_link_serves_as_many_flows_as_fit_with_or_without_room_in_its_list() {
    let topology = star(5, "10Gbps 2us") + "host h5\nlink h5 s 25Gbps 2us\n";
    let rows: String = (0..5).map(|host| format!("{host},5,{},0\n", 3000 + 100 * host)).collect();
    let rates = |options| {
        Outcome::of(&topology, &format!("src,dst,packets,start_slots\n{rows}"), options).rates(500.0..2500.0)
    };
    let listed = rates("scheme=pdq");
    assert!(error(&listed[..3], &[1.0, 1.0, 0.5]) < 0.15 && listed[3] + listed[4] < 0.05, "{listed:?}");
    // RCP shares out the rest.
    let unlisted = rates("scheme=pdq list-length=1");
    assert!(error(&unlisted, &[1.0, 0.375, 0.375, 0.375, 0.375]) < 0.15, "{unlisted:?}");
}

#[test]
fn early_start_closes_the_gaps_between_flows() {
    let sizes: Vec<u64> = (0..20).map(|flow| 70_000 + 1400 * flow).collect();
    let needed_s = sizes.iter().sum::<u64>() as f64 * 8.0 / 1e9;
    let [early, late] =
        ["scheme=pdq", "scheme=pdq early-start=0"].map(|options| incast(&sizes, LINK, options));
    let [early, late] = [early, late].map(|outcome| last_finish_s(&outcome) / needed_s);
    assert!(early < 1.08 && late > 1.2, "{early} {late}");
}

#[test]
fn dampening_keeps_a_crowd_from_starting_at_once() {
    // The most critical asks last, so each in turn would be accepted.
    let sizes: Vec<u64> = (0..30).map(|flow| 500_000 - 1400 * flow).collect();
    let peak = |options| incast(&sizes, LINK, options).counts.peak_queue;
    let [damped, undamped] = ["scheme=pdq", "scheme=pdq dampening=0"].map(peak);
    assert!(damped < 200 && undamped > 800, "{damped} {undamped}");
}

#[test]
fn flows_far_down_a_list_probe_less() {
    let sizes: Vec<u64> = (0..60).map(|flow| 140_000 + 1400 * flow).collect();
    let control = |options| {
        let outcome = incast(&sizes, LINK, options);
        outcome.counts.hops - 2 * outcome.sent.len() as u64
    };
    let [suppressed, eager] = ["scheme=pdq", "scheme=pdq probe-spacing=0"].map(control);
    assert!(2 * suppressed < eager, "{suppressed} {eager}");
}

#[test]
fn the_rate_controller_drains_what_early_start_queues() {
    let outcome = incast(&[140_000, 1_400_000], LINK, "scheme=pdq");
    let route = outcome.records[1].flow.route;
    let starts = |queue| outcome.sent.iter().filter(move |sent| sent.flow.0 == 1 && sent.queue == queue);
    let delay = |(first, second): (&SlotUse, &SlotUse)| {
        outcome.network.slots(second.start - first.end - outcome.network.delay(route[0]))
    };
    let queued: Vec<f64> = starts(route[0]).zip(starts(route[1])).map(delay).collect();
    let most = |delays: &[f64]| delays.iter().copied().fold(0.0, f64::max);
    assert!(most(&queued[..100]) >= 3.0 && most(&queued[100..]) == 0.0, "{queued:?}");
}

#[test]
fn what_a_small_buffer_drops_is_sent_again() {
    let sizes: Vec<u64> = (0..12).map(|flow| 30_000 - 1000 * flow).collect();
    for timing in ["slots", "bytes"] {
        let outcome = incast(&sizes, LINK, &format!("scheme=pdq buffer=2 dampening=0 timing={timing}"));
        assert!(outcome.counts.dropped > 20 && outcome.counts.peak_queue <= 2, "{:?}", outcome.counts);
    }
    assert!(refusal("scheme=pdq early-start=1000").contains("from 0 to 100 round trips"));
}

#[test]
fn the_literal_rules_build_longer_queues_on_a_fat_tree() {
    let peak = |literal| {
        let options = format!(
            "scheme=pdq literal={literal} rate=10Gbps link-delay=2us load=0.6 flows=300 sizes=exp:300kB"
        );
        let experiment = experiment(&options);
        run(&experiment, Simulation::new(&experiment).unwrap()).1.peak_queue
    };
    assert!(2 * peak(false) < peak(true), "{} {}", peak(false), peak(true));
}

/// At its granted rate, the flow on the slow link would not be nearly done until its last few packets.
#[test]
fn early_start_goes_by_the_line_rate() {
    let topology = star(2, "10Gbps 20us") + "host h2\nlink h2 s 5Gbps 20us\n";
    let trace = "src,dst,packets,start_slots\n2,0,1000,0\n1,0,5000,0\n";
    let outcome = Outcome::of(&topology, trace, "scheme=pdq");
    // The round trip is 35 slots, in which the shared link carries 70 packets. The first flow leaves half of it.
    let end = outcome.network.slots(outcome.records[0].finish.unwrap());
    let [before, after] = [end - 400.0..end - 200.0, end - 60.0..end - 40.0].map(|slots| {
        let uplink = outcome.records[1].flow.route.uplink();
        let is_within = |sent: &&SlotUse| slots.contains(&outcome.network.slots(sent.start));
        outcome.sent.iter().filter(is_within).filter(|sent| sent.queue == uplink).count() as f64
            / (slots.end - slots.start)
    });
    assert!(before < 1.1 && after > 1.3, "{before} {after}");
}

#[test]
fn probes_do_not_keep_every_flow_paused() {
    let outcome = incast(&[5000; 150], "1Gbps 0us", "scheme=pdq timing=bytes probe-spacing=0 buffer=20");
    assert!(outcome.records.iter().all(|record| record.finish.is_some()));
}

#[test]
fn the_probes_of_flows_beyond_the_list_grow_with_their_number() {
    for (senders, timing) in [(1, "slots"), (1, "bytes"), (15, "slots"), (15, "bytes")] {
        let hops = |flows: usize| {
            let rows: String = (0..flows).map(|flow| format!("{},0,5000,0\n", 1 + flow % senders)).collect();
            let options = format!("scheme=pdq list-length=20 timing={timing}");
            Outcome::of(&star(16, "10Gbps 1us"), &format!("src,dst,bytes,start_s\n{rows}"), &options)
                .counts
                .hops
        };
        let (few, many) = (hops(1000), hops(3000));
        assert!(many < 5 * few, "{senders} {timing}: {few} {many}");
    }
}
