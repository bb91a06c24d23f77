//! What clients measure, against the closed form. Each also checks the bytes that it gets.

use super::*;
use std::time::{Duration, Instant};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

#[test]
#[ignore = "needs python3; scripts/test.sh runs it"]
fn a_small_request_takes_its_closed_form_in_sim_and_in_lockstep() {
    // Twelve links of 1 us, each of which sends the request, 16 bytes of the proxy and 78 of headers.
    let in_bytes = 12.0 * (1000.0 + (9.0 + 16.0 + 78.0) * 8.0 / 100.0);
    // Each link takes a slot of 112 ns, and its delay is rounded up to nine more.
    let in_slots = 12.0 * 10.0 * 112.0;
    for (scheme, closed_form) in
        [("homa", in_bytes), ("dctcp --timing bytes", in_bytes), ("head-start", in_slots)]
    {
        let lab = lab();
        let [simulated, real] = [SIM, LOCKSTEP].map(|mode| {
            let text = printed(
                &lab,
                &mode.replace("homa", scheme),
                Some(ECHO),
                "/usr/bin/python3 endpoints.py ask h15",
            );
            (text, lab.read("out/flows.csv"))
        });
        assert_eq!(simulated, real);
        let times = numbers(&simulated.0);
        let is_right = |time: &f64| (time - closed_form).abs() < 250.0;
        assert!(times.len() == 5 && times.iter().all(is_right), "{scheme}: {times:?}, not {closed_form}");
        lab.assert_nothing_left();
    }
}

#[test]
#[ignore = "needs python3; scripts/test.sh runs it"]
fn asyncio_clients_of_a_threaded_server_see_its_sleep() {
    let server = Some("/usr/bin/python3 endpoints.py serve-slowly");
    assert_round_trips(
        &printed(&lab(), SIM, server, "/usr/bin/python3 endpoints.py ask-together h15"),
        8,
        50_000.0,
    );
}

#[test]
#[ignore = "needs python3; scripts/test.sh runs it"]
fn each_datagram_is_a_flow() {
    let (lab, server) = (lab(), Some("/usr/bin/python3 endpoints.py serve-datagrams"));
    for mode in [SIM, LOCKSTEP] {
        assert_round_trips(
            &printed(&lab, mode, server, "/usr/bin/python3 endpoints.py ask-by-datagram h15"),
            5,
            0.0,
        );
        let rows = lab.rows("out/flows.csv");
        assert!(rows.len() == 10 && rows.iter().all(|row| row["bytes"] == "17"), "{rows:?}");
    }
}

#[test]
#[ignore = "needs go and python3; scripts/test.sh runs it"]
fn a_go_program_keeps_virtual_time() {
    let lab = lab();
    lab.write("client.go", include_str!("client.go"));
    let mut build = lab.program("go");
    expect(0, build.args(["build", "client.go"]).env("GOCACHE", lab.path("cache")).output().unwrap());
    assert_round_trips(&printed(&lab, SIM, Some(ECHO), "./client h15:7000"), 4, 0.0);
}

async fn ask_with_tokio() {
    let mut stream = tokio::net::TcpStream::connect("h15:7000").await.unwrap();
    for _ in 0..3 {
        let silence = tokio::time::timeout(Duration::from_secs(3600), stream.read_u8()).await;
        let start = Instant::now();
        stream.write_u64(0x0123_4567_89ab_cdef).await.unwrap();
        assert!(silence.is_err() && stream.read_u64().await.unwrap() == 0x0123_4567_89ab_cdef);
        println!("took {}", start.elapsed().as_nanos());
    }
}

/// The test's own binary is the client.
#[test]
#[ignore = "needs python3; scripts/test.sh runs it"]
fn a_tokio_program_keeps_virtual_time() {
    if std::env::var_os("IS_CLIENT").is_some() {
        return tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap()
            .block_on(ask_with_tokio());
    }
    let own = std::env::current_exe().unwrap();
    let client = format!("env IS_CLIENT=1 '{}' --ignored --nocapture a_tokio_program_keeps", own.display());
    let text = printed(&lab(), SIM, Some(ECHO), &client);
    let times: Vec<_> = text.lines().filter_map(|line| Some(line.split_once("took ")?.1)).collect();
    assert_round_trips(&times.join(" "), 3, 0.0);
}

#[test]
#[ignore = "needs redis; scripts/test.sh runs it"]
fn redis_prints_the_same_in_ten_runs_beside_load() {
    let (lab, client) = (lab(), "redis-benchmark -h h15 -t set,get -c 4 -n 100 --csv");
    assert_eq!(redis_mean_ms(&printed(&lab, SIM, Some(REDIS), client)), 0.012);
    let loaded = |mode: &str| {
        let options = format!("{} --load 0.6", mode.replace("homa", "dctcp"));
        (printed(&lab, &options, Some(REDIS), client), lab.read("out/flows.csv"))
    };
    let first = loaded(LOCKSTEP);
    assert!(redis_mean_ms(&first.0) > 0.015, "{}", first.0);
    for _ in 0..10 {
        assert!(loaded(SIM) == first, "the figures or the flows differ");
    }
}
