use crate::common;
use crate::forms::{assert_refused, assert_same, load, table_forms};

const HPCC_TOPOLOGY: &str =
    "5 2 4\n0 4\n0 1 10Gbps 0.002ms 0\n0 2 10Gbps 1000000ps 0\n4 3 10Gbps 1us 0.0\n0 4 40Gbps 5us 0\n";
const OWN_TOPOLOGY: &str = "hosts h1 h2 h3\nswitch s0 s4\nlink s0 h1 10Gbps 0.002ms\nlink h2 s0 10Gbps 1us\nlink s4 h3 1us 1.25GB/s\nlink s0 s4 40Gbps 5us\n";

#[test]
fn topologies_read_the_same_in_every_form() {
    for text in [HPCC_TOPOLOGY, OWN_TOPOLOGY] {
        let mut forms = table_forms(text, " ", 2);
        forms.extend([("plain", text.into()), ("spaced units", text.replace("Gbps", " Gbps").into())]);
        forms.push((
            "letter case",
            text.replace("link", "LINK").replace("h1", "H1").replace("Gbps", "gbps").into(),
        ));
        assert_same("topology", HPCC_TOPOLOGY, forms);
    }
}

#[test]
fn each_queue_has_its_own_rate_and_flags_override_the_file() {
    let network = load("topology", HPCC_TOPOLOGY, "payload=1250").unwrap().network;
    let fast = slotnet::config::select_queues(&network.topology, "s0>s4").unwrap();
    assert_eq!(
        (network.rate, fast.len(), network.rate_of(fast[0]), network.delay(fast[0])),
        (10e9, 1, 40e9, network.slot() * 5)
    );
    let network = load("topology", HPCC_TOPOLOGY, "rate=1Mbps link-delay=0us").unwrap().network;
    assert_eq!((network.rate, network.rate_of(fast[0]), network.delay(fast[0]).ticks()), (1e6, 4e6, 0));
    let uneven = "host a b\nswitch s\nlink s a 10Gb/s/40Gb/s\nlink b s 25Gbps/1.25GB/s\nlink b s 30Gbps\n";
    let network = load("topology", uneven, "").unwrap().network;
    let rates = network
        .topology
        .queues()
        .map(|queue| format!("{} {:.0}", network.topology.queue_name(queue), network.rate_of(queue) / 1e9));
    assert_eq!(rates.collect::<Vec<_>>(), ["a>s 40", "s>a 10", "b>s 25", "s>b 10", "b>s#2 30", "s>b#2 30"]);
    let oversubscribed = common::experiment("topology=fat-tree:4,2");
    let busiest = oversubscribed.network.topology.queue_name(oversubscribed.workload.demand.busiest_queue());
    assert_eq!((oversubscribed.network.topology.hosts().len(), busiest.as_str()), (32, "e0>a0"));
}

#[test]
fn a_wrong_topology_is_refused_with_its_line() {
    let ring: String = (0..5)
        .map(|i| format!("host h{i}\nswitch s{i}\nlink h{i} s{i}\nlink s{i} s{}\n", (i + 1) % 5))
        .collect();
    assert_refused(
        "topology",
        &[
            (
                "3 1 2\n0\n0 1 100 1us 0\n0 2 100 1us 0\n",
                "input:3: `100` needs a unit that says bits or bytes",
            ),
            (
                "3 1 2\n0\n0 1 10Gbps 1us 0\n0 2 25kbps 1us 0\n",
                "input:3: a link is at most 100000 times as fast",
            ),
            ("3 1 2\n0\n0 1 10Gbps 1us 0\n0 3 10Gbps 1us 0\n", "input:4: node `3` must be from 0 to 2"),
            ("3 1 3\n0\n0 1 10Gbps 1us 0\n", "input:1: 3 links are declared, but 1 follow"),
            ("host a b\nswitch s\nlink a s\nlnik b s\n", "input:4: `lnik` is unknown; did you mean `link`?"),
            ("host a b\nswitch s\nlink a s\nlink c s\n", "input:4: `c` is on no host or switch line"),
            ("host a b\nswitch s\nlink a s\n", "two hosts or more, each with a link"),
            ("host a b\nswitch s t\nlink a s\nlink b t\n", "no path of at most 64 links"),
            ("host =cmd() b\nlink b b\n", "input:1: \"=cmd()\" is no name"),
            (&ring, "cycle among queues"),
        ],
    );
}
