//! Forwarding: dead links, spraying, and long paths.

use crate::outcome::{Outcome, Row, assert_refused, sum};

const TRANSPORTS: [&str; 6] = ["dctcp", "pfabric", "ndp", "homa", "hpcc", "dcqcn"];

/// A line of a scenario that names a file of `tests/cases/routes`.
fn case(key: &str, file: &str) -> String {
    format!("{key} = '{}/tests/cases/routes/{file}'\n", env!("CARGO_MANIFEST_DIR"))
}

/// Every flow must finish.
fn finished(scenario: &str, files: &[(&str, &str)]) -> Outcome {
    let outcome = Outcome::of(scenario, files);
    assert!(outcome.summary.is_success(), "{scenario}\n{}", outcome.summary);
    outcome
}

fn first_flow(outcome: &Outcome) -> Row {
    outcome.rows("flows.csv").remove(0)
}

fn sent_bytes(queues: &[Row], queue: &str) -> f64 {
    sum(queues.iter().filter(|row| row.text("queue") == queue), "sent_bytes")
}

#[test]
fn one_rule_takes_every_transport_off_a_dead_link() {
    for scheme in TRANSPORTS {
        for balance in ["ecmp", "spray"] {
            let run = |delay| {
                let scenario = format!(
                    "scheme = '{scheme}'\nbalance = '{balance}'\ntopology = 'leaf-spine:2,2,1'\nrate = '100Gbps'\n\
                     timing = 'bytes'\nevent = '0us down l0-s0'\nreroute-after = '{delay}'\n{}",
                    case("trace", "one-14kB.csv")
                );
                let outcome = finished(&scenario, &[]);
                (outcome.summary.packets.dropped, first_flow(&outcome))
            };
            let (dropped, flow) = run("0us");
            assert_eq!((dropped, flow.text("path")), (0, "h0 l0 s1 l1 h1"), "{scheme} {balance}");
            assert!((1.0..1.05).contains(&flow.number("slowdown")), "{scheme} {balance}");
            let (dropped, flow) = run("1ms");
            assert!(dropped > 0 && flow.text("path") == "h0 l0 s0 l1 h1", "{scheme} {balance}");
        }
    }
}

#[test]
fn a_new_flow_meets_a_dead_link_until_the_tables_change() {
    let starts_us = [0, 150, 390, 400, 700, 1000];
    let rows = starts_us.map(|start| format!("0,1,1400,{start},h0 l0 s0 l1 h1\n")).concat();
    let scenario = "scheme = 'dctcp'\ntopology = 'leaf-spine:2,2,1'\nrate = '100Gbps'\ntiming = 'bytes'\n\
                    trace = 't.csv'\nevent = ['100us down l0-s0', '900us up l0-s0']\nreroute-after = '300us'";
    let outcome = finished(scenario, &[("t.csv", &format!("src,dst,bytes,start_us,path\n{rows}"))]);
    let flows = outcome.rows("flows.csv");
    let spines: Vec<_> = flows.iter().map(|flow| flow.text("path").split(' ').nth(2).unwrap()).collect();
    assert_eq!(spines, ["s0", "s0", "s0", "s1", "s1", "s0"]);
    // DCTCP's least timeout is 10 ms.
    let timed_out: Vec<_> = flows.iter().map(|flow| flow.number("fct_s") > 0.01).collect();
    assert_eq!(timed_out, [false, true, true, false, false, false]);
    assert_eq!(outcome.summary.packets.dropped, 2);
}

#[test]
fn the_ideal_counts_a_detour_that_is_quicker() {
    let files = case("topology", "two-paths.txt") + &case("trace", "a-to-b.csv");
    for scheme in ["ndp", "homa", "dcqcn"] {
        let options = "routes = 'up-down'\nevent = '0us down l-slow'\nreroute-after = '0us'";
        let flow = first_flow(&finished(&format!("scheme = '{scheme}'\n{files}{options}"), &[]));
        assert_eq!(flow.text("path"), "a l fast r b");
        assert!((1.0..1.02).contains(&flow.number("slowdown")), "{scheme}: {}", flow.number("slowdown"));
    }
}

#[test]
fn a_lone_sprayed_flow_of_a_host_with_two_links_is_ideal() {
    let files = case("topology", "dual-homed.txt") + &case("trace", "a-to-b.csv");
    for scheme in ["ndp", "homa", "pfabric"] {
        let flow = first_flow(&finished(&format!("scheme = '{scheme}'\ntiming = 'bytes'\n{files}"), &[]));
        assert!((1.0..1.02).contains(&flow.number("slowdown")), "{scheme}: {}", flow.number("slowdown"));
    }
}

#[test]
fn detours_keep_to_up_down_routes() {
    let files = case("topology", "wheel.txt") + &case("trace", "wheel.csv");
    let options = "scheme = 'dcqcn'\nroutes = 'up-down'\nshared-buffer = '200kB'\nreroute-after = '0us'\n\
                   event = '0us down r-s0,r-s1,r-s2,r-s3,r-s4,r-s5'";
    let outcome = finished(&(files + options), &[]);
    assert!(outcome.summary.packets.pauses > 0);
    // One flow goes the long way round, and so breaks the cycle.
    let mut links: Vec<_> =
        outcome.rows("flows.csv").iter().map(|flow| flow.text("path").matches(' ').count()).collect();
    links.sort_unstable();
    assert_eq!(links, [4, 4, 4, 4, 4, 6]);
}

#[test]
fn spraying_is_even_over_all_paths_of_a_fat_tree() {
    const PACKETS_EACH: u32 = 20;
    for (k, scheme) in [(4, "ndp"), (4, "dctcp"), (6, "homa"), (6, "dcqcn"), (8, "pfabric")] {
        // Each path between two pods has a core of its own.
        let (cores, last_host) = (k * k / 4, k * k * k / 4 - 1);
        let trace = format!("src,dst,packets,start_slots\n0,{last_host},{},0\n", cores * PACKETS_EACH);
        let scenario = format!(
            "scheme = '{scheme}'\nbalance = 'spray'\ntopology = 'fat-tree:{k}'\ntrace = 't.csv'\nseries = '1s'"
        );
        let queues = finished(&scenario, &[("t.csv", &trace)]).rows("queues.csv");
        for core in (0..cores).map(|core| format!("c{core}>")) {
            let sent = sum(queues.iter().filter(|row| row.text("queue").starts_with(&core)), "sent_bytes");
            assert_eq!(sent, f64::from(PACKETS_EACH * 1400), "{scheme}: {core}");
        }
    }
}

#[test]
fn hpcc_follows_a_link_that_slows_or_fails() {
    let run = |event| {
        let scenario = format!(
            "scheme = 'hpcc'\ntopology = 'leaf-spine:2,2,1'\nrate = '100Gbps'\nlink-delay = '1us'\ntrace = 't.csv'\n\
             series = '100us'\nrto = 500\nreroute-after = '50us'\nevent = '200us {event}'"
        );
        let trace = "src,dst,bytes,start_s,path\n0,1,20MB,0,h0 l0 s0 l1 h1\n";
        let outcome = finished(&scenario, &[("t.csv", trace)]);
        let mut queues = outcome.rows("queues.csv");
        queues.retain(|row| (650e-6..1650e-6).contains(&row.number("time_s")));
        (outcome.summary.packets, queues)
    };
    // Of a link's rate in that millisecond, with headers and telemetry.
    let usage = |bytes: f64, rate: f64| bytes * (1400.0 + 78.0 + 42.0) / 1400.0 * 8.0 / (rate * 1e-3);

    let (packets, queues) = run("rate l0>s0 25Gbps");
    let used = usage(sent_bytes(&queues, "l0>s0"), 25e9);
    assert!((0.93..0.97).contains(&used), "{used}");
    assert!(queues.iter().all(|row| row.number("held_bytes") <= 1400.0));
    assert_eq!((packets.dropped, packets.pauses), (0, 0));

    let (packets, queues) = run("down l0-s0");
    let used = usage(sent_bytes(&queues, "l0>s1"), 100e9);
    assert!((0.93..0.97).contains(&used), "{used}");
    assert!(packets.dropped > 0 && sent_bytes(&queues, "l0>s0") == 0.0);
}

/// Two hosts with so many links between them.
fn line(links: usize) -> String {
    let switches: Vec<_> = (1..links).map(|place| format!("s{place}")).collect();
    let between: String = switches.windows(2).map(|pair| format!("link {} {}\n", pair[0], pair[1])).collect();
    format!("host a b\nswitch {}\nlink a s1\n{between}link s{} b\n", switches.join(" "), links - 1)
}

#[test]
fn a_path_has_up_to_64_links() {
    let scenario = |scheme| format!("scheme = '{scheme}'\ntopology = 'line.txt'\ntrace = 't.csv'");
    let trace = ("t.csv", "src,dst,packets,start_slots\na,b,5,0\n");
    for scheme in ["pf-lcfs", "dctcp", "pfabric", "ndp", "homa", "dcqcn"] {
        let flow = first_flow(&finished(&scenario(scheme), &[("line.txt", &line(64)), trace]));
        assert_eq!((flow.number("finish_slots"), flow.number("slowdown")), (5.0 + 63.0, 1.0), "{scheme}");
        assert_refused(&scenario(scheme), &[("line.txt", &line(65)), trace], "at most 64 links");
    }
    finished(&scenario("hpcc"), &[("line.txt", &line(14)), trace]);
    assert_refused(&scenario("hpcc"), &[("line.txt", &line(15)), trace], "stamps of 13 switches");
}
