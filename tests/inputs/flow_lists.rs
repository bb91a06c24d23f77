use crate::forms::{assert_refused, assert_same, load, table_forms};

#[test]
fn flow_lists_read_the_same_in_every_form() {
    let ours = "src,dst,bytes,start_us,id\nh2,h9,1000000,0,0\n3,1,70,1500.5,1\n";
    for (text, gap, first_row) in [
        (ours, ",", 1),
        ("2\n2 9 3 100 1000000 0\n3 1 3 100 70 0.0015005\n", " ", 1),
        ("2\n2 9 3 1000000 0\n3 1 3 70 0.0015005\n", " ", 1),
        (
            "Nodes 16\nConnections 2\n2->9 id 0 start 0 size 1000000\n3->1 size 70 start 1500500000 id 1\n",
            " ",
            2,
        ),
    ] {
        let mut forms = table_forms(text, gap, first_row);
        // Without an id, a flow's path is drawn by its row's number.
        forms.retain(|(form, _)| text.contains("id") || *form != "unsorted rows");
        forms.extend([
            ("plain", text.into()),
            ("upper case", text.to_uppercase().into()),
            ("wide arrows", text.replace("->", " -> ").into()),
        ]);
        assert_same("trace", ours, forms);
    }
    let unsorted =
        load("trace", "src dst pg dport bytes start_s\n2\n3 1 3 100 70 0.5\n2 9 3 100 80 0\n", "").unwrap();
    assert_eq!(
        unsorted.workload.flows().map(|flow| (flow.id.0, flow.bytes.0)).collect::<Vec<_>>(),
        [(1, 80), (0, 70)]
    );
}

#[test]
fn rows_past_the_count_get_a_warning_and_htsim_picks_its_fat_tree() {
    for text in [
        "1\n2 9 3 100 50 0\n3 1 3 100 70 0\n\nFirst line: flows\n",
        "Connections 1\n2->9 start 0 size 50\n3->1 start 0 size 70\n",
    ] {
        let workload = load("trace", text, "").unwrap().workload;
        assert!(
            workload.count == 1
                && workload.notes.warnings[0].contains("input:3: this row and all after it are ignored")
        );
    }
    let remarks = load("trace", "src,dst,bytes,start_s,remarks\n0,1,5,0,first\n", "").unwrap().workload.notes;
    assert!(remarks.warnings[0].contains("column `remarks` is ignored"));
    assert_eq!(
        load("trace", "Nodes 128\n0->127 start 0 size 5\n", "").unwrap().settings.topology_name(),
        "fat-tree:8"
    );
}

#[test]
fn a_wrong_flow_list_is_refused_with_its_line() {
    assert_refused(
        "trace",
        &[
            ("src,dst,bytes,start_s\nh0,h16,5,0\n", "input:2: dst: `h16` is not in this topology"),
            ("src,dst,bytes,start_s\nh0,0,5,0\n", "input:2: a flow from h0 to itself"),
            ("id,src,dst,bytes,start_s\n7,0,1,5,0\n7,0,1,5,0\n", "input:3: id 7 is already used on line 2"),
            (
                "src,dst,bytes,start_s,path\n0,2,5,0,h0 e0 e1 h2\n",
                "input:2: path `h0 e0 e1 h2`: no link joins e0 and e1",
            ),
            ("src,dst,btyes,start_s\n0,1,5,0\n", "input:1: column `btyes` is unknown; did you mean `bytes`?"),
            ("src;dst;bytes;start_s\n0;1;10.000;0\n", "input:2: size: `10.000` is ambiguous"),
            ("0,1,5,0\nsrc,dst,bytes,start_s\n0,1,5,0\n", "input:1: this row stands above the header"),
            ("3\n0 1 3 100 5 0\n", "input:1: 3 flows are declared, but 1 follow"),
            ("2\n0 1 3 100 5 0\n0 1 3 5 0\n", "input:3: all rows are"),
            ("Nodes 16\n0->1 trigger 1 size 5\n", "input:2: trigger 1 is not declared"),
            ("0->1 start 0 size 5 send_done_trigger 1\n", "input:1: trigger 1 is not declared"),
            ("Failures 1\n0->1 start 0 size 5\n", "input:1: htsim's `failures` is not supported"),
            ("0->1 strat 0 size 5\n", "input:1: `strat` is unknown; did you mean `start`?"),
            ("src,dst,bytes,start_s\n", "lists no flows"),
        ],
    );
}

#[test]
fn a_list_for_more_nodes_blames_its_count() {
    let text = "Nodes 32\nConnections 2\n0->1 start 0 size 5\n2->31 start 0 size 5\n";
    let complaint = "input:1: the list is for 32 hosts, and the topology has 16; give one that fits, as in --topology leaf-spine:8,4,4";
    assert_refused("trace", &[(text, complaint), ("Nodes 16\n0->16 start 0 size 5\n", "input:2: dst: `16`")]);
    assert_eq!(load("trace", text, "topology=leaf-spine:8,4,4").unwrap().workload.count, 2);
}

pub const COFLOWS: &str = "6 2\n1 0 1 4 1 2:1.5\n2 250 2 0 5 2 3:4.0 5:1.0\n";

#[test]
fn a_coflow_is_a_flow_from_each_mapper_to_each_reducer() {
    let experiment = load("trace", COFLOWS, "").unwrap();
    assert_eq!(experiment.settings.topology_name(), "leaf-spine:1,1,6");
    let network = &experiment.network;
    let flows = experiment.workload.flows().map(|flow| {
        let start_ms = network.seconds(flow.arrival) * 1e3;
        format!("{} {} {start_ms:.3}", network.topology.path_text(&flow.route), flow.bytes.0)
    });
    assert_eq!(
        flows.collect::<Vec<_>>(),
        [
            "h4 l0 h2 1572864 0.000",
            "h0 l0 h3 2097152 250.000",
            "h5 l0 h3 2097152 250.000",
            "h0 l0 h5 524288 250.000"
        ]
    );
    assert!(experiment.workload.notes.warnings[0].contains("1 are left out"));
    let mut forms = table_forms(COFLOWS, " ", 1);
    forms.retain(|(form, _)| *form != "unsorted rows");
    assert_same("trace", COFLOWS, forms);
    assert_refused(
        "trace",
        &[
            ("6 2\n1 0 1 4 1 2:1.5\n", "input:1: 2 coflows are declared, but 1 follow"),
            ("6 1\n1 0 1 4 2 2:1.5\n", "input:2: a coflow is"),
            ("6 1\n1 0 1 6 1 2:1.5\n", "input:2: src: `6` is not in this topology"),
        ],
    );
}

#[test]
fn an_empty_cell_is_called_empty() {
    assert_refused(
        "trace",
        &[
            ("src,dst,bytes,start_us\n0,1,9,\n", "input:2: start: the cell is empty"),
            ("src,dst,bytes,start_us\n,,B,us\n0,1,9,0\n", "input:2: src: the cell is empty"),
        ],
    );
}
