//! Experiments that are described in memory, through typed setters.

use slotnet::{Error, Flow, Link, Pattern, Scenario, Sizes, Status, Topology};
use std::path::Path;

type Checked = Result<(), Error>;

fn star() -> Result<Topology, Error> {
    let with_host =
        |star: Topology, host| star.host(host)?.link(Link::new(host, "s").rate_bps(1e9).delay_s(1e-6));
    ["a", "b", "c"].into_iter().try_fold(Topology::new().switch("s")?, with_host)
}

fn on_star(flows: impl IntoIterator<Item = Flow>) -> Result<Scenario, Error> {
    Scenario::new().scheme("dctcp")?.topology(&star()?)?.trace(flows)
}

fn read(folder: &Path, name: &str) -> String {
    std::fs::read_to_string(folder.join(name)).unwrap()
}

#[track_caller]
fn assert_blames<T>(result: Result<T, Error>, place: &str) {
    match result.err() {
        Some(Error::Input(message)) => assert!(message.starts_with(place), "{message}"),
        other => panic!("{place} is not refused: {other:?}"),
    }
}

#[test]
fn flows_from_memory_cross_a_topology_from_memory() -> Checked {
    let flows = [Flow::new("a", "c", 1400).id(7).start_s(1e-3), Flow::new("c", "b", 2800).id(9).after([7])];
    let flows = on_star(flows)?.with("timing", "bytes")?.with("header", "0")?.run()?.flows;
    assert_eq!((flows[0].id, flows[1].id, flows[1].packets), (7, 9, 2));
    assert_eq!(flows[1].path, ["c", "s", "b"]);
    // Each of two links takes 11.2 us to send the packet, and 1 us to carry it.
    assert!((flows[0].fct_s.unwrap() - 24.4e-6).abs() < 1e-9, "{flows:?}");
    assert!((flows[0].arrival_slots.unwrap() - 1000.0 / 11.2).abs() < 1e-3, "{flows:?}");
    assert!(flows[1].arrival_slots >= flows[0].finish_slots, "{flows:?}");
    Ok(())
}

#[test]
fn typed_setters_mean_what_the_flags_do() -> Checked {
    let sizes = [
        (Sizes::Fixed { bytes: 3000 }, "fixed:3kB"),
        (Sizes::Exponential { mean_bytes: 9e3 }, "exp:9kB"),
        (Sizes::Pareto { shape: 1.5, min_bytes: 2000, max_bytes: 50_000 }, "pareto:1.5,2kB,50kB"),
        (Sizes::Mix(vec![(1000, 0.75), (20_000, 0.25)]), "mix:1kB@75%,20kB@25%"),
    ];
    let patterns = [
        (Pattern::Uniform, "uniform"),
        (Pattern::Permutation, "permutation"),
        (Pattern::Incast { senders: 3 }, "incast:3"),
        (Pattern::Burst { senders: 3 }, "burst:3"),
        (Pattern::AllToAll { hosts: 3 }, "all-to-all:3"),
        (Pattern::RingAllreduce { hosts: 3 }, "ring-allreduce:3"),
    ];
    for ((pattern, pattern_text), (sizes, sizes_text)) in patterns.into_iter().zip(sizes.iter().cycle()) {
        let links =
            Scenario::new().scheme("dctcp")?.rate_bps(1e9)?.link_delay_s(2e-5)?.payload_bytes(1000)?;
        let typed = links.sizes(sizes)?.pattern(pattern)?.load(0.3)?.flows(30)?.seed(5)?;
        let flags = format!(
            "scheme=dctcp rate=1Gbps link-delay=20us payload=1kB sizes={sizes_text} pattern={pattern_text} \
             load=30% flows=30 seed=5"
        );
        let mut flags = flags.split(' ').map(|flag| flag.split_once('=').unwrap());
        let texts = flags.try_fold(Scenario::new(), |scenario, (key, value)| scenario.with(key, value))?;
        assert_eq!(typed.run()?.flows, texts.run()?.flows, "{pattern_text}");
    }
    Ok(())
}

#[test]
fn the_saved_scenario_repeats_an_experiment_from_memory() -> Checked {
    let folder = tempfile::tempdir().unwrap();
    let [first, second] = ["first", "second"].map(|name| folder.path().join(name));
    let flows = [Flow::new("a", "c", 50_000).path(["a", "s", "c"]), Flow::new("b", "c", 9000).after([0])];
    let scenario =
        on_star(flows)?.trace([Flow::new("b", "a", 100).connection("x, \"y\"").start_s(1.0 / 3e3)])?;
    let outcome = scenario.with("load", "0.2")?.flows(5)?.out(&first)?.run()?;
    let workloads: Vec<_> = outcome.summary.workloads.iter().map(|own| own.name.as_str()).collect();
    assert_eq!((&workloads[..2], outcome.flows.len()), (&["trace", "trace-2"][..], 8));
    assert!(outcome.flows.iter().any(|flow| flow.connection.as_deref() == Some("x, \"y\"")));

    let again = Scenario::read(first.join("scenario.toml"))?.out(&second)?.run()?;
    assert_eq!(again.flows, outcome.flows);
    for name in ["flows.csv", "scenario.toml", "inputs/topology/topology.txt", "inputs/trace/trace.csv"] {
        assert_eq!(read(&first, name), read(&second, name), "{name}");
    }
    Ok(())
}

#[test]
fn a_record_has_every_cell_of_its_row() -> Checked {
    for scheme in ["shah-xie", "head-start", "dctcp"] {
        let folder = tempfile::tempdir().unwrap();
        let scenario = Scenario::new().scheme(scheme)?.flows(3000)?.out(folder.path())?;
        let outcome = scenario.run_while(|progress| progress.ended_flows < 20)?;
        let mut ours = csv::Writer::from_writer(Vec::new());
        outcome.flows.iter().for_each(|flow| ours.serialize(flow).unwrap());
        let ours = String::from_utf8(ours.into_inner().unwrap()).unwrap();
        let saved = read(folder.path(), "flows.csv");
        assert_eq!([&ours, &saved].map(|text| text.lines().count()), [3001; 2]);
        for (ours, saved) in ours.split([',', '\n']).zip(saved.split([',', '\n'])) {
            match (ours.parse::<f64>(), saved.parse::<f64>()) {
                (Ok(a), Ok(b)) => assert!((a - b).abs() <= 1e-6 * b, "{scheme}: {a} is saved as {b}"),
                _ => assert_eq!(ours, saved, "{scheme}"),
            }
        }
        let interrupted = outcome.flows.iter().filter(|flow| flow.status == Status::Interrupted).count();
        assert!((1..=2980).contains(&interrupted), "{interrupted}");
        assert_eq!(outcome.summary.flows.unfinished, interrupted as u64);
    }
    Ok(())
}

#[test]
fn unfinished_flows_are_part_of_the_result() -> Checked {
    let flows =
        [Flow::new("a", "c", 1_000_000), Flow::new("b", "a", 1000), Flow::new("a", "b", 9).after([0])];
    let scenario = on_star(flows)?.with("event", "1ms down s-c")?;
    let outcome = scenario.run()?;
    let ends: Vec<_> = outcome.flows.iter().map(|flow| (flow.status, flow.fct_s.is_some())).collect();
    assert_eq!(ends, [(Status::LinkDown, false), (Status::Done, true), (Status::Blocked, false)]);
    assert_eq!(outcome.summary.flows.unfinished, 2);

    let mut finished = Vec::new();
    let error = scenario.simulate(|flow| finished.push(flow.id)).unwrap_err();
    assert!(error.to_string().starts_with("2 flows did not finish"), "{error}");
    assert_eq!(finished, [1]);
    Ok(())
}

#[test]
fn a_wrong_value_is_blamed_on_its_field() -> Checked {
    let new = Scenario::new;
    assert_blames(new().scheme("dctpc"), "scheme: `dctpc` is unknown");
    assert_blames(new().rate_bps(f64::NAN), "rate_bps: ");
    assert_blames(new().link_delay_s(-1.0), "link_delay_s: ");
    assert_blames(new().payload_bytes(0), "payload_bytes: ");
    assert_blames(new().load(0.0), "load: ");
    assert_blames(new().load(1.5)?.run(), "load: ");
    assert_blames(new().flows(0), "flows: ");
    assert_blames(new().sizes(&Sizes::Mix(Vec::new())), "sizes: ");
    assert_blames(new().pattern(Pattern::Incast { senders: 99 })?.run(), "pattern: ");
    assert_blames(new().out(""), "out: ");

    assert_blames(new().topology(&Topology::new()), "topology: it has no links");
    for name in ["", "d e", "d\nhost e", "#d", "7", "A"] {
        assert_blames(star()?.host(name), "host: ");
    }
    assert_blames(star()?.link(Link::new("a", "x")), "link a x: there is no node `x`");
    assert_blames(star()?.link(Link::new("a", "s").rate_bps(0.0)), "link a s: rate_bps: ");
    assert_blames(star()?.link(Link::new("a", "s").delay_s(f64::INFINITY)), "link a s: delay_s: ");
    assert_blames(star()?.link(Link::new("s", "S")), "link s S: ");
    let too_fast = star()?.host("d")?.link(Link::new("d", "s").rate_bps(1e15))?;
    assert_blames(new().topology(&too_fast)?.run(), "topology: link d s: ");

    assert_blames(new().trace([]), "trace: the list is empty");
    let good = || Flow::new("a", "b", 1);
    for (flow, field) in [
        (Flow::new("", "b", 1), "src: "),
        (Flow::new("a", "nowhere", 1), "dst: "),
        (Flow::new("a", "b", 0), "bytes: "),
        (good().start_s(f64::NAN), "start_s: "),
        (good().connection("a\nb"), "connection: "),
        (good().id(0), "id: "),
        (good().path(["a", "s", "c"]), "path "),
        (good().after([5]), "after: "),
    ] {
        assert_blames(
            on_star([good(), flow]).and_then(|scenario| scenario.run()),
            &format!("trace[1]: {field}"),
        );
    }
    Ok(())
}

#[test]
fn a_trace_from_memory_replaces_a_files_workload_but_not_the_callers() -> Checked {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.toml");
    std::fs::write(&path, "flows = 4").unwrap();
    let one = || [Flow::new(0, 1, 1000)];
    assert_eq!(Scenario::read(&path)?.trace(one())?.run()?.flows.len(), 1);
    assert_eq!(Scenario::new().with("flows", "4")?.trace(one())?.run()?.flows.len(), 5);
    assert_eq!(Scenario::new().trace(one())?.with("flows", "4")?.run()?.flows.len(), 5);
    Ok(())
}

#[test]
fn a_timeout_that_the_library_cannot_keep_gets_a_warning() -> Checked {
    let warnings = Scenario::new().flows(3)?.with("timeout", "1s")?.run()?.summary.warnings;
    assert!(warnings.iter().any(|text| text.starts_with("--timeout has no effect")), "{warnings:?}");
    Ok(())
}
