//! The manual says what the product does.

use crate::lab::{BINARY, Lab, expect, repository};
use std::path::Path;

fn page(name: &str) -> String {
    std::fs::read_to_string(repository().join("docs").join(name)).unwrap()
}

fn all_pages() -> String {
    let names = repository().join("docs").read_dir().unwrap().map(|entry| entry.unwrap().file_name());
    names.filter_map(|name| name.to_str().filter(|name| name.ends_with(".md")).map(page)).collect()
}

/// Whether `name` stands in `text` whole, and not only as the start of a longer one.
fn names(text: &str, name: &str) -> bool {
    let goes_on = |c: char| c.is_alphanumeric() || "-_".contains(c);
    text.match_indices(name).any(|(at, _)| !text[at + name.len()..].starts_with(goes_on))
}

#[test]
#[ignore = "needs ping and redis; scripts/test.sh runs it"]
fn the_tutorials_commands_run() {
    let (lab, tutorial) = (Lab::new(), page("tutorial.md"));
    let commands: String =
        tutorial.split("```sh\n").skip(1).map(|block| block.split("```").next().unwrap()).collect();
    assert!(commands.matches("slotnet ").count() > 12);
    let path =
        format!("{}:{}", Path::new(BINARY).parent().unwrap().display(), std::env::var("PATH").unwrap());
    let output = expect(
        0,
        lab.program("bash").args(["-euxo", "pipefail", "-c", &commands]).env("PATH", path).output().unwrap(),
    );
    // Redis's mean latency under each scheme. No request can beat six links each way, at 1.12 ms for each.
    let mean_ms = |line: &str| line.strip_prefix("\"GET\",")?.split('"').nth(3)?.parse::<f64>().ok();
    let means: Vec<_> = output.lines().filter_map(mean_ms).collect();
    assert!(means.len() == 3 && means.iter().all(|&mean| mean > 12.0 * 1.12), "{output}");
    assert!(lab.rows("redis-flows.csv").len() > 2 * 200);
    assert_eq!(output.matches("shared the fabric").count(), 3, "{output}");
    assert!(lab.path("comparison/report.html").exists() && lab.path("small/plots/timeline.svg").exists());
    lab.assert_nothing_left();
}

#[test]
fn the_page_on_adding_a_scheme_quotes_the_example() {
    let text = page("adding-a-scheme.md");
    let files = ["steady/src/main.rs", "delay/src/main.rs", "delay/src/control.rs", "delay/src/balancer.rs"];
    let read = |file| std::fs::read_to_string(repository().join("examples").join(file)).unwrap();
    let example = files.map(read).concat();
    let blocks = text.split("```rust\n").skip(1).map(|block| block.split("```").next().unwrap());
    let passages: Vec<_> = blocks.flat_map(|block| block.split("\n\n")).collect();
    assert!(passages.len() > 10);
    for passage in passages {
        assert!(example.contains(passage), "{passage}");
    }
}

#[test]
fn the_reference_names_every_command_flag_column_and_key() {
    let (lab, reference) = (Lab::new(), all_pages());
    assert!(names("`--loads`, `--load`", "--load") && !names("`--loads`, `--load-of`", "--load"));
    let help = lab.ok("--help");
    let listed = help.split("Commands:\n").nth(1).unwrap().split("\n\n").next().unwrap().lines();
    let commands =
        listed.filter(|line| !line.starts_with("   ")).filter_map(|line| line.split_whitespace().next());
    for command in commands.filter(|&command| command != "help") {
        assert!(names(&reference, &format!("`{command}")), "{command}");
        let help = lab.ok(&format!("{command} --help"));
        for flag in help.split_whitespace().filter(|word| word.starts_with("--") && *word != "--help") {
            assert!(names(&reference, flag.trim_end_matches([',', ';', '.'])), "{command} {flag}");
        }
    }
    lab.ok("sim --flows 10 --hops --out result");
    let columns = ["flows", "hops"]
        .into_iter()
        .flat_map(|file| lab.rows(&format!("result/{file}.csv")).remove(0).into_keys());
    for name in columns.chain(lab.summary("result").as_object().unwrap().keys().cloned()) {
        assert!(names(&reference, &format!("`{name}")), "{name}");
    }
}
