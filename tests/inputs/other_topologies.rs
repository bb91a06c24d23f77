//! Other tools' topologies, each against the same network in our own form.

use crate::common;
use crate::forms::{assert_refused, assert_same, load, saved_forms, table_forms, topology};
use slotnet::topology::Topology;

const TWO_RACKS: &str = "host h0 h1 h2\nswitch s3 s4\nlink h0 s3 25Gbps 1us\nlink h1 s3 25Gbps 1us\nlink h2 s4 25Gbps 1us\nlink s3 s4 90Gbps 5us\n";
pub const NS3_DATACENTER: &str = "5 2 2 4\n3 4\n0 3 25000000000.0 1us 0\n1 3 25000000000 1us 0\n2 4 25000000000.0 1us 0\n3 4 90000000000.0 5us 0\n";
pub const SIMAI: &str = "5 2 1 1 4 H100\n3 4\n0 3 25Gbps 0.001ms 0\n1 3 25Gbps 0.001ms 0\n2 4 25Gbps 0.001ms 0\n3 4 90Gbps 0.005ms 0\n";
pub const NETBENCH: &str =
    "|V|=4\n|E|=6\nToRs=incl_range(0,2)\nServers=set(0,1,2)\nSwitches=set(3)\n0 1\n1 0\n1 3\n3 1\n2 3\n3 2\n";
pub const HTSIM: &str = "Nodes 4\nTiers 2\nPodsize 4\nTier 0\nDownlink_speed_Gbps 100\nRadix_Down 2\nRadix_Up 2\nDownlink_Latency_ns 1000\nSwitch_Latency_ns 400\nTier 1\nDownlink_speed_Gbps 100\nRadix_Down 4\nBundle 2\nDownlink_Latency_ns 2000\n";
pub const GRAPHML: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d0" for="node" attr.name="type" attr.type="string"><default>host</default></key>
<key id="d1" for="edge" attr.name="bandwidth_Gbps" attr.type="double"><default>25</default></key>
<key id="d2" for="edge" attr.name="delay" attr.type="string"><default>1&#181;s</default></key>
<graph edgedefault="undirected">
<node id="3"><data key="d0">ToR</data></node>
<node id="0"/><node id="1"/><node id="2"/>
<!-- <node id="9"/> -->
<node id="4"><data key="d0"><![CDATA[switch]]></data></node>
<edge source="0" target="3"/><edge source="3" target="1"/><edge source="2" target="4"/>
<edge source="3" target="4"><data key="d1">90.0</data><data key="d2">5 us</data></edge>
</graph>
</graphml>
"#;

fn links(topology: &Topology) -> Vec<String> {
    topology.links().map(|link| topology.queue_name(link)).collect()
}

/// Two nodes, and whatever else the graph holds.
fn graph(content: &str) -> String {
    format!(
        "<graphml>\n<graph edgedefault=\"directed\">\n<node id=\"a\"/><node id=\"b\"/>\n{content}</graph></graphml>"
    )
}

/// Each host hangs on one switch of each level, and no switch on another.
pub fn bcube(side: usize) -> String {
    let mut text: String = (0..side).map(|switch| format!("switch row{switch} column{switch}\n")).collect();
    for host in 0..side * side {
        text +=
            &format!("host h{host}\nlink h{host} row{}\nlink h{host} column{}\n", host / side, host % side);
    }
    text
}

#[test]
fn hpccs_descendants_read_as_our_own_form() {
    let with_two_rates = NS3_DATACENTER.replacen("2 4\n", "2 4 25000000000 90000000000\n", 1);
    for text in [NS3_DATACENTER, &with_two_rates, SIMAI] {
        assert_same("topology", TWO_RACKS, table_forms(text, " ", 2));
    }
    assert_eq!(topology(&SIMAI.replace("0.005ms 0", "0.005ms 0.01")).error_rates, [0.0, 0.0, 0.0, 0.01]);
    assert_refused("topology", &[("5 2 2 4 1\n3 4\n", "input:1: the counts are HPCC's")]);
}

#[test]
fn netbenchs_directed_edges_pair_up() {
    assert_same(
        "topology",
        "host h0 h1 h2\nswitch s3\nlink h0 h1\nlink h1 s3\nlink h2 s3\n",
        table_forms(NETBENCH, " ", 5),
    );
    assert_refused(
        "topology",
        &[
            (&NETBENCH.replace("3 2\n", "0 2\n"), "input:10: links run both ways; add the edge `3 2`"),
            (&NETBENCH.replace("3 2\n", ""), "input:2: 6 edges are declared, but 5 follow"),
            (&NETBENCH.replace("set(0,1,2)", "set(0,4)"), "input:4: node `4` must be from 0 to 3"),
            (&NETBENCH.replace("Servers", "Server"), "input:4: `server` is unknown; did you mean `servers`?"),
        ],
    );
}

#[test]
fn htsims_tiers_give_its_clos_network() {
    let mut own = "host h0 h1 h2 h3\nswitch l0 l1 s0\n".to_string();
    for host in 0..4 {
        own += &format!("link h{host} l{0} 100Gbps 1200ns\nlink l{0} s0 100Gbps 2200ns\n", host / 2);
    }
    let mut forms = table_forms(HTSIM, " ", 0);
    forms.retain(|(form, _)| *form != "unsorted rows");
    assert_same("topology", &own, forms);

    let tier = |number, radixes| {
        format!("Tier {number}\nDownlink_speed_Gbps 10\nDownlink_Latency_ns 1\n{radixes}\n")
    };
    let three = "Nodes 16\nTiers 3\nPodsize 4\n".to_string()
        + &tier(0, "Radix_Down 2\nRadix_Up 2")
        + &tier(1, "Radix_Down 2\nRadix_Up 2")
        + &tier(2, "Radix_Down 4");
    let fat_tree = topology(&three);
    assert_eq!((fat_tree.hosts().len(), fat_tree.nodes().len(), fat_tree.links().len()), (16, 36, 48));
    let of = |name: &str| links(&fat_tree).into_iter().filter(|link| link.contains(name)).collect::<Vec<_>>();
    assert_eq!(of("a3"), ["e2>a3", "e3>a3", "a3>c1", "a3>c3"]);
    assert_eq!(of("c2"), ["a0>c2", "a2>c2", "a4>c2", "a6>c2"]);
    assert_refused(
        "topology",
        &[
            (&HTSIM.replace("Bundle 2\n", ""), "input:12: each of these switches joins 2 below it"),
            (&HTSIM.replace("Tiers 2", "Tiers 3"), "input:2: 3 tiers are declared"),
            (&HTSIM.replace("Radix_Up 2\n", ""), "input:4: `radix_up` is missing"),
            (&HTSIM.replace("Podsize 4", "Podsize 3"), "input:1: 4 is no multiple of the pod size, 3"),
        ],
    );
}

#[test]
fn graphml_takes_the_usual_names_for_its_data() {
    let mut forms = saved_forms(GRAPHML);
    forms.push(("one line", GRAPHML.replace('\n', "").into()));
    forms.push(("prefixes", GRAPHML.replace("<node", "<g:node").replace("</node", "</g:node").into()));
    let unit_apart = GRAPHML
        .replace("bandwidth_Gbps", "capacity")
        .replace("<!--", "<data key=\"capacity_unit\">Gbps</data><!--");
    forms.push(("FNSS", unit_apart.into()));
    assert_same("topology", TWO_RACKS, forms);

    let edge = |ends: &str, rate: &str| format!("<edge {ends}><data key=\"rate\">{rate}</data></edge>\n");
    let (there, back) = ("source=\"a\" target=\"b\"", "source=\"b\" target=\"a\"");
    let pair = topology(&graph(&(edge(back, "4Gbps") + &edge(there, "1Gbps"))));
    assert_eq!((links(&pair), &pair.rates[..]), (vec!["a>b".into()], &[1e9, 4e9][..]));
    let guessed = topology(&graph(&edge(there, "10"))).notes.warnings.join("\n");
    for warning in ["no node is marked as a host", "input:4: `rate` has no unit", "has none back"] {
        assert!(guessed.contains(warning), "{guessed}");
    }
    assert_refused(
        "topology",
        &[
            (&graph(&(edge(there, "10") + &edge(back, "40"))), "input:4: `rate` has no unit; write one"),
            (&graph("<edge source=\"a\" target=\"c\"/>"), "input:4: no node has the id `c`"),
            (&graph("<node id=\"A\"/>"), "input:4: another node is called `A` too"),
            (&graph("<node id=\"c\"><graph/></node>"), "input:4: a topology is one flat graph"),
            (&graph("<edge source=\"a\">"), "input:4: this element needs the attribute `target`"),
            (GRAPHML.split("</graph>").next().unwrap(), "<graph> is never closed"),
            (&graph(&"<a>".repeat(200_000)), "input:4: "),
        ],
    );
}

#[test]
fn hosts_forward_only_where_the_network_needs_it() {
    assert!(
        !topology("host a b c\nswitch s t\nlink a s\nlink b s\nlink c s\nlink a t\nlink b t\n").hosts_forward
    );
    let experiment = load("topology", bcube(3), "scheme=dctcp").unwrap();
    assert!(
        experiment.workload.notes.readings[0]
            .ends_with("9 hosts, 6 switches, 18 links in slotnet's form; hosts forward")
    );
    // Of a host's eight peers, four share a switch with it, and four are two switches away.
    let shares = experiment.network.routing.shares_of_all_pairs();
    assert!(shares.iter().all(|share| (share - 3.0 / 36.0).abs() < 1e-12), "{shares:?}");
}

#[test]
fn a_forwarding_host_adds_no_hop_of_its_own() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("line");
    std::fs::write(&path, "host h0 h1 h2 h3\nlink h0 h1\nlink h1 h2\nlink h2 h3\n").unwrap();
    let options = format!("topology={} admission=none order=fifo", path.display());
    let trace = "src,dst,packets,start_slots\n0,3,10,0\n2,1,10,0\n";
    let experiment = load("trace", trace, &options).unwrap();
    let finishes = common::simulate(&experiment)
        .into_iter()
        .map(|record| experiment.network.slots(record.finish.unwrap()));
    assert_eq!(finishes.collect::<Vec<_>>(), [12.0, 10.0]);
}

#[test]
fn up_down_routes_form_no_cycle_through_hosts() {
    let ring: String =
        (0..7).map(|host| format!("host h{host}\nlink h{host} h{}\n", (host + 1) % 7)).collect();
    for text in [bcube(3), ring] {
        assert!(load("topology", &text, "").err().unwrap().to_string().contains("--routes up-down"));
        let experiment = load("topology", &text, "flows=300 routes=up-down").unwrap();
        assert!(experiment.workload.notes.remarks[0].contains("up*/down*"));
        assert_eq!(common::simulate(&experiment).len(), 300);
    }
}

#[test]
fn netbenchs_tors_do_not_forward_with_one_link_each() {
    let leaves = include_str!("files/leaves.topology");
    assert!(!topology(leaves).hosts_forward);
    load("topology", leaves, "scheme=tcp:cubic").unwrap();
    assert!(topology(NETBENCH).hosts_forward);
}

#[test]
fn simais_flows_take_the_nvswitch_whether_sprayed_or_not() {
    let files = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/inputs/files");
    for scheme in ["shah-xie", "dctcp", "hpcc", "homa", "ndp", "pfabric"] {
        let experiment = common::experiment(&format!(
            "topology={files}/nvswitch.txt trace={files}/nvswitch.csv scheme={scheme}"
        ));
        let network = &experiment.network;
        let records = common::simulate(&experiment);
        assert_eq!(records.len(), 20);
        for record in records {
            assert_eq!(network.topology.path_text(&record.flow.route), "h0 s2 h1");
            // A megabyte takes 3.3 us at the NVSwitch's rate, and 80 us at the network card's.
            let took_us = network.seconds(record.finish.unwrap() - record.release.unwrap()) * 1e6;
            assert!((3.3..20.0).contains(&took_us), "{scheme}: {took_us}");
        }
    }
}

#[test]
fn only_a_servers_own_traffic_takes_its_nvswitch() {
    // Two servers of two GPUs. The NVSwitches are 6 and 5, as they are listed first.
    let links: String =
        (0..4).map(|gpu| format!("{gpu} {} 800Gbps 1us 0\n{gpu} 4 100Gbps 1us 0\n", 5 + gpu / 2)).collect();
    let network =
        load("topology", format!("7 2 2 1 8 H100\n6 5 4\n{links}"), "scheme=dctcp").unwrap().network;
    let shares = network.routing.shares_of_all_pairs();
    for queue in network.topology.queues() {
        let name = network.topology.queue_name(queue);
        let peers = if name.contains("s4") { 2.0 } else { 1.0 };
        assert!((shares[queue.index()] - peers / 12.0).abs() < 1e-12, "{name}: {shares:?}");
    }
}
