//! What a run says of its own settings: in the library, in its files, and in its complaints.

use crate::common::{experiment, refusal};
use crate::outcome::{Outcome, assert_refused};
use serde_json::json;
use slotnet::schemes::registry;
use slotnet::{Scenario, Summary};

const ONE_FLOW: (&str, &str) = ("one.csv", "src,dst,bytes,start_us\nh0,h15,14000,0\n");

fn summarise(scenario: Scenario, options: &[(&str, &str)]) -> Summary {
    let scenario = options.iter().fold(scenario, |scenario, (key, value)| scenario.with(key, value).unwrap());
    scenario.summarise(drop).unwrap()
}

#[test]
fn repeatable_options_add_up_in_the_library_and_replace_a_files() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| {
        std::fs::write(folder.path().join(name), text).unwrap();
        folder.path().join(name).display().to_string()
    };
    let file = write("a.toml", "scheme = 'dctcp'\nflows = 20\nevent = '0us loss all 1%'");
    let out = folder.path().join("out").display().to_string();
    let events = [("event", "1ms down a0-c0"), ("event", "2ms up a0-c0"), ("out", &out)];
    summarise(Scenario::read(file).unwrap(), &events);
    let saved = std::fs::read_to_string(format!("{out}/scenario.toml")).unwrap();
    assert!(saved.contains("event = [\"1ms down a0-c0\", \"2ms up a0-c0\"]\n"), "{saved}");

    let [first, second] = ["first.csv", "second.csv"].map(|name| write(name, ONE_FLOW.1));
    let summary = summarise(Scenario::new(), &[("trace", &first), ("trace", &second)]);
    assert_eq!(summary.workloads.iter().map(|own| &own.name).collect::<Vec<_>>(), ["first", "second"]);

    let table = write("sizes.txt", "1 0\n2 100\n");
    let summary = summarise(Scenario::new(), &[("size-unit", "1kB"), ("sizes", &table), ("flows", "9")]);
    assert!(summary.inputs[0].contains("units of 1000 B"), "{:?}", summary.inputs);
}

/// No flag takes these. `timeout` is pFabric's own recovery.
const NO_VALUES: [&str; 3] = ["unlimited", "unused", "timeout"];

#[test]
fn every_auto_of_every_scheme_is_resolved_to_a_value_that_its_flag_takes() {
    for name in registry::entries().iter().map(|entry| entry.name).filter(|name| !name.starts_with("tcp:")) {
        let options = format!("scheme={name} topology=leaf-spine:1,1,4 flows=20");
        let options: Vec<_> = options.split(' ').map(|option| option.split_once('=').unwrap()).collect();
        let resolved = summarise(Scenario::new(), &options).resolved;

        let saved: toml::Table = experiment(&format!("scheme={name} topology=leaf-spine:1,1,4"))
            .settings
            .to_toml()
            .parse()
            .unwrap();
        let is_live = |key: &str| ["dilation", "workers", "trains"].contains(&key);
        for (key, _) in saved.iter().filter(|(key, value)| value.as_str() == Some("auto") && !is_live(key)) {
            assert!(resolved.contains_key(key), "`Scheme::resolved` of {name} does not give {key}");
        }

        let texts: Vec<_> =
            resolved.iter().map(|(key, value)| (key, value.to_string().replace('"', ""))).collect();
        let limited = texts.iter().filter(|(_, text)| !NO_VALUES.contains(&text.as_str()));
        let given: Vec<_> = limited.map(|(key, text)| (key.as_str(), text.as_str())).collect();
        let left = summarise(Scenario::new(), &[options, given].concat()).resolved;
        assert!(left.values().all(|value| NO_VALUES.iter().any(|word| value == word)), "{name}: {left:?}");
    }
}

#[test]
fn resolved_values_are_those_that_the_run_had() {
    let resolved = |scenario: &str, files: &[(&str, &str)]| {
        json!(Outcome::of(&format!("flows = 20\n{scenario}"), files).summary.resolved)
    };
    // 10 ms are 8,929 slots of 1,120 ns. The window was given, and so is not listed.
    assert_eq!(
        resolved("scheme = 'dctcp'\nrate = '10Gbps'\ninitial-window = 4", &[]),
        json!({"timing": "slots", "payload": 1400, "control-lead": 0, "rto": 8929, "mark-at": 65, "buffer": 260,
               "recovery": "sack", "queue": "drop", "balance": "ecmp", "shared-buffer": "unused"})
    );
    let dcqcn = resolved("scheme = 'dcqcn'\nrate = '100Gbps'", &[]);
    assert_eq!(
        json!([dcqcn["k-min"], dcqcn["cut-period"], dcqcn["timing"]]),
        json!(["400000B", "4us", "bytes"])
    );

    let mixed = ("net.txt", "host a b\nswitch s\nlink a s 1Gbps 1us\nlink b s 10Gbps 1us\n");
    let table = ("sizes.txt", "1000 0\n2000 100\n");
    let own = resolved("scheme = 'dctcp'\ntopology = 'net.txt'\nsizes = 'sizes.txt'", &[mixed, table]);
    assert_eq!(
        json!([own["mark-at"], own["size-unit"], own["interpolate"]]),
        json!([[20, 65], "1B", "linear"])
    );

    let list = ("flows.txt", "1\n0 1 3 100 5000 0.001\n");
    assert_eq!(Outcome::of("trace = 'flows.txt'", &[list]).summary.resolved["trace-format"], "hpcc");
}

#[test]
fn the_report_gives_the_load_where_there_is_one() {
    let outcome = Outcome::of("load = 0.3\nflows = 20", &[]);
    assert_eq!(outcome.summary.load, Some(0.3));
    assert!(outcome.read("report.html").contains("fat-tree:4 at load 0.3:"));
    // 2,800 bytes in 896 us, at 50 Mb/s.
    let two = ("two.csv", "src,dst,bytes,start_us\nh0,h1,1400,0\nh0,h1,1400,896\n");
    assert_eq!(Outcome::of("trace = 'two.csv'", &[two]).summary.load, Some(0.5));
    for scenario in ["trace = 'one.csv'", "pattern = 'all-to-all:3'\nsizes = 'fixed:9kB'"] {
        assert_eq!(Outcome::of(scenario, &[ONE_FLOW]).summary.load, None, "{scenario}");
    }
}

#[test]
fn an_event_after_the_last_finish_gets_a_warning() {
    let scenario = "scheme = 'dctcp'\ntrace = 'one.csv'\nevent = ['1ms rate all 40Mbps', '1s down a0-c0']";
    let warnings = Outcome::of(scenario, &[ONE_FLOW]).summary.warnings;
    assert_eq!(warnings.len(), 1, "{warnings:?}");
    assert!(warnings[0].contains(":3: event `1s down a0-c0` has no effect: the last flow"), "{warnings:?}");
}

#[test]
fn a_schemes_objection_is_blamed_on_the_option_at_fault() {
    let buffers = ["dctcp", "pfabric", "pdq", "ndp", "homa"].map(|scheme| (scheme, "buffer=100B"));
    let others = [
        ("homa", "rtt-bytes=0"),
        ("hpcc", "base-rtt=0"),
        ("hpcc", "shared-buffer=1kB"),
        ("dcqcn", "k-min=1MB"),
        ("dcqcn", "k-max=1kB k-min=auto"),
    ];
    for (scheme, options) in buffers.into_iter().chain(others) {
        let message = refusal(&format!("scheme={scheme} {options}"));
        assert!(message.starts_with(&format!("--{}: ", options.split('=').next().unwrap())), "{message}");
    }
    assert_refused("scheme = 'dctcp'\nbuffer = '100B'", &[], "scenario.toml:2: buffer: a buffer of");
}

#[test]
fn an_overload_cites_the_slot_rule_only_where_that_chose_the_payload() {
    for (options, cites) in [("scheme=dctcp", false), ("payload=1400", false), ("scheme=shah-xie", true)] {
        let message = refusal(&format!("{options} timing=bytes load=0.97"));
        assert!(message.contains("with headers of 78 bytes"), "{message}");
        assert_eq!(message.contains("slot rule"), cites, "{message}");
    }
}
