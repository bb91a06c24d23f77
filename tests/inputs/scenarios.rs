use crate::forms::{assert_refused, assert_same, load, saved_forms, topology};

#[test]
fn scenarios_read_the_same_in_every_form() {
    let text = "rate = \"1Gbps\"\nlink-delay = \"30us\"\nload = 0.25\nflows = 1000000\n";
    let mut forms = saved_forms(text);
    forms.push(("typed", "Rate = '1 Gbps'\nLINK_DELAY = '30 µs'\nload = '25%'\nflows = 1e6".into()));
    assert_same("scenario", text, forms);
    assert_refused(
        "scenario",
        &[
            ("\nlaod = 0.5\n", "input:2: laod: no such setting; did you mean `load`?"),
            ("rate = 50\n", "input:1: rate: `50` needs a unit"),
            ("load = 0,5\n", "input:1: "),
            ("format = 2\n", "upgrade it"),
            ("", "input has no settings"),
            ("\u{feff}# load = 0.7\n\nformat = 1\n", "input has no settings"),
        ],
    );
}

#[test]
fn a_names_accents_may_be_decomposed() {
    let table = |name: &str| format!("[[workload]]\nname = \"{name}\"\nload = 0.1\n");
    let saved = |name| load("scenario", table(name), "").unwrap().settings.to_toml();
    assert_eq!(saved("cafe\u{301}"), saved("caf\u{e9}"));
    // Thai's tone marks have no composed form.
    assert!(saved("น้ำ").contains("น้ำ"));
    assert_refused(
        "scenario",
        &[(&(table("caf\u{e9}") + &table("cafe\u{301}")), "input:5: name: there is a workload")],
    );

    let network = topology("host Zu\u{308}rich Gen\u{e8}ve\nlink z\u{fc}rich Gene\u{300}ve\n");
    assert_eq!(["Z\u{dc}RICH", "Gene\u{300}ve"].map(|name| network.host(name).unwrap().index()), [0, 1]);
}
