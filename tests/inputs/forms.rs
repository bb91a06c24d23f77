//! Loading a file, and the forms in which people save one.

use crate::common;
use slotnet::error::Result;
use slotnet::experiment::Experiment;
use slotnet::topology::Topology;
use std::sync::Arc;

/// Reads `content` as the file of `key`.
pub fn load(key: &str, content: impl AsRef<[u8]>, options: &str) -> Result<Experiment> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("input");
    std::fs::write(&path, content).unwrap();
    Experiment::resolve(match key {
        "scenario" => slotnet::config::Settings::read(&path)?,
        _ => common::settings(&format!("{key}={} {options}", path.display()))?,
    })
}

/// Everything that an input can change.
pub fn meaning(experiment: Experiment) -> String {
    let network = &experiment.network;
    let queues = network
        .topology
        .queues()
        .map(|queue| (network.topology.queue_name(queue).to_lowercase(), network.delay(queue)));
    let flows: Vec<_> =
        experiment.workload.flows().take(40).map(|flow| (flow.arrival, flow.bytes, flow.route)).collect();
    format!("{} {:?} {flows:?}", network.rate, queues.collect::<Vec<_>>())
}

pub fn saved_forms(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    vec![
        ("byte-order mark", format!("\u{feff}{text}").into()),
        ("UTF-16 LE", utf16(&format!("\u{feff}{text}"), u16::to_le_bytes)),
        ("UTF-16 BE without a mark", utf16(text, u16::to_be_bytes)),
        ("code page", [b"# Gr\xf6\xdfe\n", text.as_bytes()].concat()),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("padding", text.lines().map(|line| format!("  {line} \t\n")).collect::<String>().into()),
        ("comments and empty rows", text.replace('\n', "\n\n# 1 2\n").into()),
        ("no final newline", text.trim_end().into()),
    ]
}

/// `text` has `gap` between its cells, and its rows from `first_row` on may be in any order.
pub fn table_forms(text: &str, gap: &str, first_row: usize) -> Vec<(&'static str, Vec<u8>)> {
    let mut lines: Vec<&str> = text.lines().collect();
    lines[first_row..].reverse();
    let quoted = text.lines().map(|line| format!("\"{}\"\n", line.replace(gap, "\",\""))).collect();
    let forms = [
        ("tabs", text.replace(gap, "\t")),
        ("commas", text.replace(gap, ",")),
        ("commas and spaces", text.replace(gap, ", ")),
        ("quotes", quoted),
        ("semicolons and decimal commas", text.replace(gap, ";").replace('.', ",")),
        ("tabs and decimal commas", text.replace(gap, "\t").replace('.', ",")),
        ("a spreadsheet's empty cells", text.replace(gap, ";").replace('\n', ";;\n;;;\n")),
        ("a title", format!("Cluster 7, measured in May\n{text}")),
        ("Markdown's fences", format!("```text\n{text}```\n")),
        ("exponents", text.replace("1000000", "1e6")),
        ("no-break spaces in thousands", text.replace("1000000", "1\u{a0}000\u{a0}000")),
        ("narrow spaces in thousands", text.replace(gap, ";").replace("1000000", "1\u{202f}000\u{202f}000")),
        ("unsorted rows", lines.join("\n")),
    ];
    forms.into_iter().map(|(name, text)| (name, text.into())).chain(saved_forms(text)).collect()
}

pub fn assert_same(key: &str, text: &str, forms: Vec<(&str, Vec<u8>)>) {
    let expected = meaning(load(key, text, "").unwrap());
    for (form, bytes) in forms {
        let experiment = load(key, bytes, "").unwrap_or_else(|error| panic!("{form} of {text:?}: {error}"));
        assert!(meaning(experiment) == expected, "{form} of {text:?} reads differently");
    }
}

pub fn assert_refused(key: &str, cases: &[(&str, &str)]) {
    for (text, expected) in cases {
        match load(key, text, "") {
            Err(slotnet::Error::Input(message)) => assert!(message.contains(expected), "{text:?}: {message}"),
            _ => panic!("{text:?} was not refused"),
        }
    }
}

pub fn topology(text: &str) -> Arc<Topology> {
    load("topology", text, "scheme=dctcp").unwrap().network.topology.clone()
}

/// Those of a topology's reader, one a line.
pub fn warnings(text: &str) -> String {
    topology(text).notes.warnings.join("\n")
}
