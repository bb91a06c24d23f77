//! Programs' flows and their results, with stand-ins for the processes.

mod fake;
mod options;

use crate::outcome::{Outcome, Row};
use fake::{Fake, PAIR, Run, Script};
use slotnet::config::Settings;
use slotnet::experiment::Schedule;
use slotnet::schemes::registry;
use slotnet::time::Time;

fn of_programs(rows: &[Row]) -> Vec<&Row> {
    rows.iter().filter(|row| row.text("workload").starts_with('h')).collect()
}

#[test]
fn a_small_request_takes_its_closed_form_time() {
    // Six links each way. Each stores and forwards 100 bytes and their headers.
    let unslotted = 12.0 * (1e-6 + 178.0 * 8.0 / 100e9);
    // Slotted ports give each packet a whole slot, and start the next hop on a boundary.
    let slot = 1478.0 * 8.0 / 100e9_f64;
    let slotted = 12.0 * slot * (1.0 + (1e-6 / slot).ceil());
    for (scheme, closed_form) in [("homa", unslotted), ("dctcp", unslotted), ("head-start", slotted)] {
        let run = Run::of(&format!("scheme = '{scheme}'\ntiming = 'bytes'"), Script::of(50, 100));
        assert_eq!(run.seen.responses, vec![Some(vec![7; 100]); 50]);
        for time in run.round_trips_s() {
            assert!((time - closed_form).abs() < 2.0 * slot, "{scheme}: {time}");
        }
        assert_eq!(run.outcome.summary.payload_bytes, 1400);
        assert!(run.seen.steps < 50 * 3, "{scheme}: {} steps", run.seen.steps);
    }
}

#[test]
fn under_every_scheme_and_load_an_answer_arrives_exactly_when_the_question_finishes() {
    for scheme in registry::entries().iter().map(|entry| entry.name).filter(|name| !name.contains(':')) {
        let options = format!("scheme = '{scheme}'\nload = 0.3\nsizes = 'exp:30kB'\ncontrol-lead = 3");
        let Run { outcome, .. } = Run::of(&options, Script::of(3, 5000));
        assert!(outcome.summary.is_success(), "{}", outcome.summary);
        let rows = outcome.rows("flows.csv");
        let own = of_programs(&rows);
        assert!(own.len() == 6 && rows.len() > 20, "{scheme}: {} of {}", own.len(), rows.len());
        for pair in own.windows(2) {
            assert_eq!(pair[1].number("arrival_slots"), pair[0].number("finish_slots"), "{scheme}");
        }
        for (flow, index) in own.iter().zip(0..) {
            assert_eq!(flow.number("id"), 1e12 + index as f64);
            assert_eq!(flow.text("workload"), ["h0-ask", "h15-serve"][index % 2]);
            assert_eq!([flow.text("connection"), flow.text("path")], ["h0/0", own[index % 2].text("path")]);
        }
    }
}

#[test]
fn the_same_flows_take_the_same_times_as_a_trace() {
    for scheme in ["shah-xie", "dctcp"] {
        let options = format!("scheme = '{scheme}'\npayload = 1400\n");
        let script = Script { tick_s: Some(0.7e-6), ..Script::of(5, 20_000) };
        let Run { outcome, .. } = Run::of(&format!("{options}load = 0.5\nsizes = 'exp:30kB'"), script);
        let mut rows = outcome.rows("flows.csv");
        let columns = ["id", "src", "dst", "path", "bytes", "arrival_slots", "connection"];
        let lines = rows.iter().map(|row| columns.map(|column| row.text(column)).join(",") + "\n");
        let trace = format!("{}\n{}", columns.join(","), lines.collect::<String>());
        let scenario = format!("{options}rate = '100Gbps'\nlink-delay = '1us'\ntrace = 't.csv'");
        let replayed = Outcome::of(&scenario, &[("t.csv", &trace)]).rows("flows.csv");
        rows.sort_by_key(|row| row.number("id") as u64);
        let finishes = |rows: &[Row]| rows.iter().map(|row| row.number("finish_slots")).collect::<Vec<_>>();
        assert_eq!(finishes(&rows), finishes(&replayed), "{scheme}");
    }
}

#[test]
fn load_lasts_as_long_as_the_programs_unless_flows_are_counted() {
    let options = "scheme = 'dctcp'\nload = 0.4\nsizes = 'exp:30kB'\n";
    let open = Run::of(options, Script::of(4, 100)).outcome;
    let end = open.summary.programs[1].ended_s.unwrap() / open.summary.slot_s;
    let counted = Run::of(&format!("{options}flows = 600"), Script::of(4, 100)).outcome;
    assert!(open.summary.is_success() && counted.summary.is_success());
    assert_eq!(counted.summary.flows.done, 608);
    let rows = counted.rows("flows.csv");
    assert_eq!(of_programs(&rows)[0].text("id"), "1000");
    let in_time = rows.iter().filter(|row| row.number("arrival_slots") < end).count() as u64;
    assert!(in_time < 608 && open.summary.flows.done == in_time, "{in_time}: {}", open.summary);

    let saved = Settings::read(&open.folder.path().join("scenario.toml")).unwrap();
    assert_eq!(Run::of_settings(saved, Script::of(4, 100)).outcome.read("flows.csv"), open.read("flows.csv"));
}

#[test]
fn an_hour_of_sleep_is_a_few_steps_and_needs_no_flow() {
    for scheme in ["shah-xie", "head-start", "homa", "dctcp"] {
        let options = format!("scheme = '{scheme}'\nseries = '1us'\nhops = true\nwarm-up = '1us'");
        let run = Run::of(&options, Script { sleep_s: 3600.0, ..Script::default() });
        let summary = &run.outcome.summary;
        assert!(summary.is_success() && run.seen.steps < 8, "{} steps: {summary}", run.seen.steps);
        assert!((summary.programs[1].ended_s.unwrap() - 3600.0).abs() < 1e-9);
        assert!(run.outcome.rows("flows.csv").is_empty() && summary.theory.is_none());
        assert_eq!(summary.warnings, ["rdtsc is real"]);
        for file in ["report.html", "plots.json", "summary.json"] {
            assert!(!run.outcome.read(file).contains("NaN"), "{file}");
        }
        slotnet::report::Run::read(run.outcome.folder.path()).unwrap();
    }
}

#[test]
fn what_a_program_wrote_last_still_finishes() {
    let script = Script { leaves: true, ..Script::of(1, 1_000_000) };
    let Run { outcome, .. } = Run::of("scheme = 'dctcp'\nseries = '10us'", script);
    assert!(outcome.summary.is_success() && outcome.summary.flows.done == 1, "{}", outcome.summary);
    assert_eq!(crate::outcome::sum(&outcome.rows("rates.csv"), "received_bytes"), 1e6);
}

#[test]
fn an_empty_message_stays_empty() {
    assert_eq!(Run::of("", Script::of(1, 0)).seen.responses, [Some(Vec::new())]);
}

#[test]
fn a_failure_fails_the_run_and_keeps_the_results_and_the_output() {
    let Run { outcome, .. } = Run::of("", Script { fails: true, ..Script::of(2, 100) });
    let summary = &outcome.summary;
    assert_eq!(summary.error.as_deref(), Some("the client failed: \\u{1b}[2J"));
    assert_eq!([summary.flows.done, outcome.rows("flows.csv").len() as u64], [4, 4]);
    assert_eq!(outcome.read("programs/h0-ask.out"), "10%\r100%\r\n\x1b[31mred\n");
    assert_eq!(outcome.read("programs/h15-serve.err"), "");
    let text = summary.to_string();
    assert!(text.contains("  | 10%\n  | 100%\n  | \\u{1b}[31mred\n  | oh\u{fffd}\n"), "{text}");
    let json: serde_json::Value = serde_json::from_str(&outcome.read("summary.json")).unwrap();
    let ended_s = summary.programs[1].ended_s.unwrap();
    let expected = serde_json::json!({"name": "h0-ask", "host": "h0", "status": 1, "ended_s": ended_s});
    assert_eq!(json["programs"][1], expected);
}

#[test]
fn a_stuck_flow_ends_the_run_though_a_server_ticks() {
    let options = "scheme = 'dctcp'\nevent = '0us loss h0>e0 99.9999999%'";
    let summary = Run::of(options, Script { tick_s: Some(0.1), ..Script::of(1, 100) }).outcome.summary;
    assert!(summary.error.as_ref().unwrap().ends_with("are stuck: 0 (h0 to h15)"), "{summary}");
    assert_eq!(summary.flows.unfinished_by_status["stuck"], 1);
}

#[test]
fn a_program_hears_of_a_flow_that_is_cut_off_when_it_is_given_up() {
    let run =
        Run::of("scheme = 'dctcp'\nevent = '0us down h15-e7'\nreroute-after = '50us'", Script::of(1, 100));
    assert_eq!(run.seen.responses, [None]);
    assert!((run.round_trips_s()[0] - 50e-6).abs() < 1e-12);
    assert_eq!(run.outcome.summary.flows.unfinished_by_status["link-down"], 1);
}

#[test]
fn what_the_receiver_got_is_delivered() {
    let experiment = fake::resolve(PAIR).unwrap();
    let programs = Box::new(Fake::new(&experiment, Script::of(1, 3)));
    let (mut schedule, mut collector) = (Schedule::new(&experiment, Some(programs)), experiment.collector());
    schedule.advance(Time::TICK, &mut collector);
    let request = schedule.offer_before(Time::NEVER, &mut collector).unwrap();
    assert_eq!(schedule.bytes_of(request.id), Some(&[7, 7, 7][..]));
    let (connection, finish) = (schedule.connection_of(request.id).unwrap(), experiment.network.slot() * 100);
    schedule.handle_bytes(request.id, vec![1, 2, 3]);
    schedule.handle_finish(request.id, finish);
    schedule.advance(finish + Time::TICK, &mut collector);
    let response = schedule.offer_before(Time::NEVER, &mut collector).unwrap();
    assert_eq!((response.arrival, schedule.bytes_of(response.id)), (finish, Some(&[1, 2, 3][..])));
    assert_eq!(
        (schedule.connection_of(response.id), schedule.bytes_of(request.id)),
        (Some(connection), None)
    );
}
