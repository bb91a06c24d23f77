use crate::common::{experiment, simulate};
use crate::runs::{assert_near, completions_us, described, incast, outcome, quantile, star};

#[test]
fn short_messages_stay_quick_at_high_load() {
    let p99_of_smaller_half = |scheme: &str| {
        let mut records = simulate(&experiment(&format!(
            "scheme={scheme} timing=bytes topology=leaf-spine:4,4,4 rate=10Gbps link-delay=1us \
             sizes=pareto:1.1,1kB,1MB load=0.8 flows=20000"
        )));
        records.sort_by_key(|record| record.flow.bytes);
        let slowdowns: Vec<_> = records[..10_000].iter().map(|record| record.slowdown().unwrap()).collect();
        quantile(&slowdowns, 0.99)
    };
    let (homa, dctcp) = (p99_of_smaller_half("homa"), p99_of_smaller_half("dctcp"));
    assert!(homa < 3.0 && dctcp > 2.0 * homa, "{homa} {dctcp}");
}

/// Whether they meet at their receiver or at their sender.
#[test]
fn messages_finish_one_after_another_from_the_shortest() {
    for flows in [
        "h1,h0,4200000,0\nh2,h0,1400000,0\nh3,h0,2800000,0\n",
        "h0,h1,4200000,0\nh0,h2,1400000,0\nh0,h3,2800000,0\n",
    ] {
        let experiment = described(&star(4, "10Gbps 2us"), flows, "scheme=homa");
        let times = completions_us(&experiment, &simulate(&experiment));
        for (time, packets) in times.into_iter().zip([6000.0, 1000.0, 3000.0]) {
            assert_near("finish", time, packets * 1478.0 * 8.0 / 1e4, 0.03);
        }
    }
}

/// `h1` serves its shorter message to `h3` first, so a grant to it alone leaves the link to `h0` idle.
#[test]
fn overcommitment_fills_a_link_whose_first_choice_is_busy() {
    let finish = |messages: u32| {
        let flows = "h2,h0,4200000,0\nh1,h0,2800000,0\nh1,h3,2100000,0.00001\n";
        let experiment =
            described(&star(4, "10Gbps 2us"), flows, &format!("scheme=homa overcommitment={messages}"));
        quantile(&completions_us(&experiment, &simulate(&experiment)), 1.0) / (1478.0 * 8.0 / 1e4)
    };
    assert_near("one at a time", finish(1), 6500.0, 0.03);
    assert_near("two at a time", finish(2), 5000.0, 0.03);
}

#[test]
fn receivers_ask_again_for_what_a_small_buffer_drops() {
    let flows = incast(20, 100_000) + &incast(20, 500);
    let (_, counts) = outcome(&described(&star(21, "10Gbps 2us"), &flows, "scheme=homa buffer=3"));
    assert!(counts.dropped > 100, "{counts:?}");
}

/// The first grant goes out while its message is alone, and so at the lowest level.
#[test]
fn equal_messages_finish_one_after_another_at_any_overcommitment() {
    for overcommitment in ["2", "4", "auto", "20"] {
        let options = format!("scheme=homa overcommitment={overcommitment}");
        let experiment = described(&star(8, "100Gbps 2us"), &incast(7, 1_000_000), &options);
        let mut times = completions_us(&experiment, &simulate(&experiment));
        times.sort_by(f64::total_cmp);
        for (time, expected) in times.into_iter().zip([138.0, 214.0, 291.0, 367.0, 443.0, 519.0, 595.0]) {
            // One round trip of the next message may go first, by the order in which first packets arrive.
            assert_near(&options, time, expected, 9.0 / expected);
        }
    }
}

/// All that it has been granted is then at the lowest level.
#[test]
fn longer_messages_do_not_pass_one_that_was_alone() {
    for start_us in [20, 70, 80] {
        let longer: String = (2..8).map(|host| format!("h{host},h0,5000000,{start_us}e-6\n")).collect();
        let experiment =
            described(&star(8, "100Gbps 2us"), &format!("h1,h0,1000000,0\n{longer}"), "scheme=homa");
        let time_us = completions_us(&experiment, &simulate(&experiment))[0];
        // Its own 89 µs, and a round trip of 8.3 µs for each of the others' unscheduled bytes.
        assert!(time_us < 1.15 * (89.0 + 6.0 * 8.3), "{start_us}: {time_us}");
    }
}

/// They wait for many timeouts, and none of them is lost.
#[test]
fn the_packets_of_waiting_flows_grow_with_their_number() {
    let hops = |flows_each: usize| {
        let flows = incast(15, 5000).repeat(flows_each);
        outcome(&described(&star(16, "100Gbps 1us"), &flows, "scheme=homa rto=500")).1.hops
    };
    let (few, many) = (hops(70), hops(210));
    assert!(many < 4 * few && many < 30 * 15 * 210, "{few} {many}");
}

/// `h1`'s message is in its last round trip when the others begin, which have more left.
#[test]
fn a_messages_last_round_trip_goes_at_unscheduled_levels() {
    let finish_us = |others: &str| {
        let flows = format!("h1,h0,140000,0\n{others}");
        let experiment = described(&star(8, "100Gbps 2us"), &flows, "scheme=homa");
        completions_us(&experiment, &simulate(&experiment))[0]
    };
    // At a granted level, its last 30 packets would wait for all six bursts of 8.3 µs.
    let others: String = (2..8).map(|host| format!("h{host},h0,140000,10e-6\n")).collect();
    let delay_us = finish_us(&others) - finish_us("");
    assert!(delay_us < 8.3, "{delay_us}");
}

/// Of 100 packets, all unscheduled, the last 20 have less left than any of a message of 60 that starts then.
#[test]
fn unscheduled_packets_are_ranked_by_the_bytes_left() {
    let finish_us = |others: &str| {
        let flows = format!("h1,h0,140000,0\n{others}");
        let experiment = described(&star(3, "100Gbps 5us"), &flows, "scheme=homa");
        completions_us(&experiment, &simulate(&experiment))[0]
    };
    let delay_us = finish_us("h2,h0,84000,9.5e-6\n") - finish_us("");
    assert!(delay_us < 0.5, "{delay_us}");
}
