use crate::outcome::{Outcome, Row, assert_refused};
use slotnet::schemes::registry;
use std::collections::BTreeSet;

const FAST: &str = "rate = '100Gbps'\nlink-delay = '5us'\ntiming = 'bytes'";

fn replay(options: &str, trace: &str) -> Outcome {
    let outcome = Outcome::of(&format!("trace = 'flows.txt'\n{options}"), &[("flows.txt", trace)]);
    assert!(outcome.summary.is_success(), "{}", outcome.summary);
    outcome
}

fn column<'a>(flows: &'a [Row], name: &str) -> Vec<&'a str> {
    flows.iter().map(|flow| flow.text(name)).collect()
}

fn paths<'a>(flows: impl IntoIterator<Item = &'a Row>) -> BTreeSet<&'a str> {
    flows.into_iter().map(|flow| flow.text("path")).collect()
}

/// The second flow's slowdown, where the first has opened a window for it or not.
fn second_slowdown(trace: &str) -> f64 {
    replay(&format!("scheme = 'dctcp'\n{FAST}"), trace).rows("flows.csv")[1].number("slowdown")
}

#[test]
fn a_second_flow_on_a_dctcp_connection_does_not_start_slowly() {
    let second = |first: &str, second: &str| {
        second_slowdown(&format!("src,dst,bytes,start_us,connection\n0,15,42000,0,{first}\n0,{second}\n"))
    };
    // The first flow's 30 packets raise the window from 10 to 40. A new one needs a round trip more for as many.
    let (kept, fresh) = (second("a", "15,42000,1000,a"), second("", "15,42000,1000,"));
    assert!(kept < 1.01 && fresh > 2.5, "{kept} {fresh}");
    assert_eq!(second("a", "15,42000,1000,b"), fresh);
    assert_eq!(second("a", "14,42000,1000,a"), fresh);
}

#[test]
fn htsim_rows_with_one_id_are_messages_on_one_connection() {
    for (first, second) in [("msg", "msg"), ("msg 1", "MSG 2")] {
        let list = format!(
            "Nodes 2\nConnections 2\n0->1 id 1 {first} start 0 size 5000\n0->1 id 1 start 0 size 5000 {second}\n"
        );
        let flows = replay("scheme = 'dctcp'", &list).rows("flows.csv");
        assert_eq!([column(&flows, "id"), column(&flows, "connection")], [["0", "1"], ["1", "1"]]);
        assert!(flows[0].number("finish_slots") < flows[1].number("finish_slots"));
    }
    let second = |id: u64| {
        second_slowdown(&format!(
            "Nodes 16\nConnections 2\n0->15 id 7 msg start 0 size 42000\n0->15 id {id} msg start 2000000000 size 42000\n"
        ))
    };
    assert!(second(7) < 1.01 && second(8) > 2.5, "{} {}", second(7), second(8));
    let plain = "Nodes 2\nConnections 2\n0->1 id 1 start 0 size 5000\n0->1 id 1 start 0 size 5000\n";
    assert_refused("trace = 'a.cm'", &[("a.cm", plain)], "id 1 is already used on line 3");
}

#[test]
fn a_connection_has_one_path_under_every_scheme_and_in_any_order_of_rows() {
    let trace = |ids: &[u64], name: &str| {
        let rows = ids.iter().map(|id| format!("{id},0,15,3000,{id},{name}\n"));
        format!("id,src,dst,bytes,start_us,connection\n{}", rows.collect::<String>())
    };
    let mut ids: Vec<u64> = (0..12).collect();
    let apart = replay("", &trace(&ids, "")).rows("flows.csv");
    assert!(paths(&apart).len() > 1);
    for scheme in registry::entries().iter().map(|entry| entry.name).filter(|name| !name.contains(':')) {
        ids.rotate_left(1);
        let flows = replay(&format!("scheme = '{scheme}'"), &trace(&ids, "a")).rows("flows.csv");
        assert_eq!(paths(&flows), paths(&apart[..1]), "{scheme}");
    }
    let listed: Vec<_> = paths(&apart).into_iter().filter(|path| *path != apart[0].text("path")).collect();
    let rows = ["", listed[0], listed[1], ""].map(|path| format!("0,15,3000,0,a,{path}\n")).concat();
    let flows = replay("scheme = 'dctcp'", &format!("src,dst,bytes,start_us,connection,path\n{rows}"));
    assert_eq!(column(&flows.rows("flows.csv"), "path"), [listed[0], listed[0], listed[1], listed[0]]);
}

#[test]
fn a_ring_keeps_its_path_and_so_meets_a_dead_link() {
    let ring = format!(
        "scheme = 'dctcp'\n{FAST}\ntopology = 'leaf-spine:4,4,1'\npattern = 'ring-allreduce'\nsizes = 'fixed:100kB'"
    );
    let healthy = Outcome::of(&ring, &[]);
    let flows = healthy.rows("flows.csv");
    assert_eq!(column(&flows, "connection"), ["0", "1", "2", "3"].repeat(6));
    assert_eq!(paths(&flows).len(), 4);
    let link = flows[0].text("path").split(' ').collect::<Vec<_>>()[1..3].join(">");
    let cut = Outcome::of(&format!("{ring}\nreroute-after = '5ms'\nevent = '150us down {link}'"), &[]);
    let [before, after] = [&healthy, &cut].map(|run| run.summary.workloads[0].completion_s.unwrap());
    assert!(before < 1e-3 && after > 5e-3, "{before} {after}");

    // Once the tables have changed, all of a connection's flows take the same detour.
    let moved = Outcome::of(&format!("{ring}\nreroute-after = '0us'\nevent = '0us down {link}'"), &[]);
    let moved = moved.rows("flows.csv");
    let detours = paths(moved.iter().step_by(4));
    assert!(detours.len() == 1 && !detours.contains(flows[0].text("path")), "{detours:?}");
}

#[test]
fn names_stay_text_and_workloads_stay_apart_and_flows_csv_reads_back() {
    let names = ["=1+1", "-2", "@a", "\"x,y\"", "y (b)", "x", ""];
    let rows = names.map(|name| format!("0,15,30000,0,{name}\n").repeat(2)).concat();
    let trace = format!("src,dst,bytes,start_us,connection\n{rows}");
    let options = format!("scheme = 'dctcp'\n{FAST}");
    let both = Outcome::of(
        &format!("{options}\ntrace = ['a.csv', 'b.csv']"),
        &[("a.csv", &trace), ("b.csv", &trace)],
    );
    let flows = both.rows("flows.csv");
    let written: Vec<_> = column(&flows, "connection").into_iter().step_by(2).collect();
    assert_eq!(written[..7], ["'=1+1", "'-2", "'@a", "x,y", "y (b)", "x", ""]);
    assert_eq!(written[7..11], ["'=1+1 (b)", "'-2 (b)", "'@a (b)", "x,y (b)"]);
    assert_eq!(written.iter().collect::<BTreeSet<_>>().len(), 2 * 6 + 1, "{written:?}");

    let again = replay(&options, &both.read("flows.csv")).rows("flows.csv");
    for name in ["id", "connection", "path", "finish_slots"] {
        assert_eq!(column(&again, name), column(&flows, name), "{name}");
    }
}

#[test]
fn a_column_with_a_like_name_is_still_ignored() {
    let outcome = replay("", "src,dst,bytes,start_us,connections\n0,1,10,0,4\n");
    assert_eq!(outcome.rows("flows.csv")[0].text("connection"), "");
    assert!(outcome.summary.warnings.concat().contains("column `connections` is ignored"));
}
