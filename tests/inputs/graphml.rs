//! GraphML's free names: of edge data, of units and of nodes.

use crate::forms::{assert_refused, load, topology, warnings};

/// Hosts `h0` and `h1`, with one edge for each list of keys and values.
fn edges(edges: &[&[(&str, &str)]]) -> String {
    let edge = |data: &&[(&str, &str)]| {
        let data: String =
            data.iter().map(|(key, value)| format!("<data key=\"{key}\">{value}</data>")).collect();
        format!("<edge source=\"h0\" target=\"h1\">{data}</edge>\n")
    };
    let edges: String = edges.iter().map(edge).collect();
    format!("<graphml><graph><node id=\"h0\"/><node id=\"h1\"/>\n{edges}</graph></graphml>")
}

/// Nodes around the switch `hub`, each with its id and its type.
fn star(nodes: &[(&str, &str)]) -> String {
    let node = |(id, kind): &(&str, &str)| {
        format!(
            "<node id=\"{id}\"><data key=\"type\">{kind}</data></node><edge source=\"{id}\" target=\"hub\"/>\n"
        )
    };
    format!(
        "<graphml><graph><node id=\"hub\"/>\n{}</graph></graphml>",
        nodes.iter().map(node).collect::<String>()
    )
}

#[test]
fn a_rate_is_read_under_any_usual_key() {
    assert_eq!(topology(include_str!("files/other-key.graphml")).rates, [100e9; 2]);
    assert_eq!(topology(include_str!("files/bytes-key.graphml")).rates, [800e9; 2]);
    for (key, value, rate) in [
        ("bandwidthGbps", "100", 100e9),
        ("Bandwidth (Gb/s)", "100", 100e9),
        ("Bandwidth (GB/s)", "100", 800e9),
        ("linkCapacity [Mbit/s]", "2,5", 2.5e6),
        ("bw-MBps", "100", 800e6),
        ("bitrate_in_kbit", "100", 100e3),
        ("datarate_bytes_per_second", "1e9", 8e9),
        ("port.speed.gigabits.per.sec", "40", 40e9),
        ("capacity_MiB_s", "1", 8.0 * 1024.0 * 1024.0),
        ("rate (GByte/s)", "1", 8e9),
        ("gbps", "25", 25e9),
        ("LinkSpeedRaw", "1e9", 1e9),
        ("DataRate", "10 Gbit/sec", 10e9),
        ("speed_mbps", "1GBps", 8e9),
    ] {
        let text = edges(&[&[(key, value)]]);
        assert_eq!((topology(&text).rates[0], warnings(&text)), (rate, String::new()), "{key}");
    }
    assert_eq!(topology(&edges(&[&[]]).replace("target", "bw=\"3Gbps\" target")).rates[0], 3e9);
}

#[test]
fn a_delay_is_read_under_any_usual_key() {
    for key in
        ["latency (us)", "delayUs", "Propagation delay [µs]", "link_latency_microseconds", "DELAY_USEC"]
    {
        let text = edges(&[&[(key, "5")]]);
        assert_eq!((topology(&text).delays_s[0], warnings(&text)), (5e-6, String::new()), "{key}");
    }
}

#[test]
fn each_edge_may_have_its_own_key_and_unit() {
    let text = edges(&[
        &[("bw_Gbps", "1")],
        &[("bw_GBps", "1")],
        &[("speed", "2"), ("speedUnits", "Gb/s")],
        &[("rate", "7"), ("capacity_mbps", "3000")],
    ]);
    assert_eq!(topology(&text).rates.iter().step_by(2).collect::<Vec<_>>(), [&1e9, &8e9, &2e9, &3e9]);
    assert!(warnings(&text).contains("not used: `rate`;"), "{}", warnings(&text));
}

#[test]
fn a_unit_that_may_be_bytes_is_not_read_in_silence() {
    for data in [("BANDWIDTH_GBPS", "10"), ("speed", "10G")] {
        let text = edges(&[&[data]]);
        assert_eq!(topology(&text).rates[0], 10e9);
        assert!(warnings(&text).contains(&format!("input:2: the unit of `{}` is read as bits", data.0)));
    }
    assert_refused(
        "topology",
        &[(&edges(&[&[("link_speed", "10 GB")]]), "input:2: link_speed: `10 GB` needs a unit")],
    );
}

#[test]
fn edge_data_that_is_not_used_is_named() {
    for key in ["weight", "used_bandwidth_gbps", "latency_min", "delays", "rtt_us", "capacity_GB", "loss"] {
        let text = edges(&[&[(key, "3")]]);
        assert_eq!((topology(&text).rates.len(), topology(&text).delays_s[0]), (0, 0.0), "{key}");
        assert!(warnings(&text).contains(&format!("edge data that is not used: `{key}`")), "{key}");
    }
}

#[test]
fn any_id_gives_a_name_and_stays_one() {
    let grid = topology(include_str!("files/tuple-ids.graphml"));
    assert_eq!(grid.queue_name(grid.links().next().unwrap()), "h0_0>h0_1");
    let names = [
        ("(1, 11)", "h1_11"),
        ("(11, 1)", "h11_1"),
        ("('pod', 2)", "pod_2"),
        ("-1", "h-1"),
        ("2.0", "h2.0"),
        ("arbiter", "harbiter"),
        ("=cmd()", "_cmd__"),
        ("10.0.0.1", "10.0.0.1"),
        ("a b", "a_b_2"),
        ("a_b", "a_b"),
        ("Zu\u{308}rich", "Z\u{fc}rich"),
    ];
    let network = topology(&star(&names.map(|(id, _)| (id, "host"))));
    for (host, (id, name)) in network.hosts().zip(names) {
        assert_eq!(network.name(host), name);
        assert_eq!(network.host(network.name(host)), Ok(host));
        if id != "2.0" {
            assert_eq!(network.host(id), Ok(host));
        }
    }
}

#[test]
fn a_trace_may_name_a_node_by_its_id() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("grid");
    std::fs::write(&path, include_str!("files/tuple-ids.graphml")).unwrap();
    let trace = "src,dst,bytes,start_us\n\"(0, 1)\",\"(0, 0)\",9,0\n";
    let experiment = load("trace", trace, &format!("topology={}", path.display())).unwrap();
    let route = experiment.workload.flows().next().unwrap().route;
    assert_eq!(experiment.network.topology.path_text(&route), "h0_1 h0_0");
}

#[test]
fn a_node_with_one_link_and_no_known_type_is_named() {
    let text = star(&[("a", "host"), ("b", "host"), ("w", "worker"), ("x", ""), ("spare", "Switch")]);
    assert_eq!(topology(&text).hosts().len(), 2);
    assert!(warnings(&text).ends_with("read as a switch (give each the `type` host or switch): w, x"));
    assert!(warnings(&star(&[("h0", ""), ("h1", ""), ("s0", ""), ("node7", "")])).ends_with("): node7"));
    assert!(warnings(&star(&[("a", "worker"), ("b", "worker")])).contains("a is `worker`, b is `worker`"));
}
