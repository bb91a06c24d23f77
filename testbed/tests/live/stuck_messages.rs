//! A message that can never arrive holds up nothing else.

use crate::lab::{Lab, complaint, wait_until};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

#[test]
fn a_message_behind_a_link_event_fails_and_the_fabric_goes_on() {
    let lab = Lab::new();
    lab.ok("up --topology leaf-spine:2,2,2");
    lab.write("sent", vec![7; 100_000]);
    // The second flow keeps the measurement going until it is interrupted.
    lab.write("trace.csv", "src,dst,bytes,start_slots\nh0,h1,100,0\nh0,h1,100,10000000\n");
    // Under the last, the first window arrives again and again, and is never acknowledged.
    for (scheme, event) in [("dctcp", "down h3-l1"), ("homa", "loss h3-l1 99.9%"), ("dctcp", "down h3>l1")] {
        lab.ok(&format!("launch --restart --dilation 1 --scheme {scheme}"));
        let mut measure = lab.command("measure -v --trace trace.csv --event");
        let log = std::fs::File::create(lab.path("log")).unwrap();
        let mut measure = measure.arg(format!("0ms {event}")).stderr(log).spawn().unwrap();
        wait_until("the measurement runs", || lab.read("log").contains("measuring"));
        let sent_by_h0 = || {
            lab.ok("exec h0 -- cat /sys/class/net/to-l0/statistics/tx_bytes").trim().parse::<u64>().unwrap()
        };
        let before = sent_by_h0();
        let send = lab.spawn("send h0 h3 sent");
        wait_until("the message is on its way", || sent_by_h0() > before + 1000);
        kill(Pid::from_raw(measure.id() as i32), Signal::SIGINT).unwrap();
        measure.wait().unwrap();

        assert_eq!(lab.json("measure --flows 10 --sizes fixed:3kB --timeout 60s")["flows"]["done"], 10);
        assert!(complaint(1, send.wait_with_output().unwrap()).contains("link events"), "{event}");
        lab.ok("send h0 h3 sent");
    }
}
