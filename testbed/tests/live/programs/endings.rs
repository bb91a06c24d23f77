//! Programs that fail, hang or are killed.

use super::*;
use crate::lab::{complaint, wait_until};

#[test]
fn a_failure_names_the_program_and_its_last_words() {
    let lab = lab();
    for mode in [SIM, LOCKSTEP] {
        let message = complaint(1, run(&lab, mode, Some("sleep 100"), "sh -c 'echo no luck >&2; exit 3'"));
        assert!(message.contains("h0-sh failed with status 3; its last words: no luck"), "{message}");
        assert_eq!(lab.read("out/programs/h0-sh.err"), "no luck\n");
        let message = complaint(1, run(&lab, mode, Some("no-such-server"), "true"));
        assert!(message.contains("h15-no-such-server") && message.contains("cannot run"), "{message}");
        lab.assert_nothing_left();
    }
}

#[test]
fn a_deadlock_says_who_waits() {
    let lab = lab();
    for options in [SIM.to_string(), LOCKSTEP.into(), format!("{SIM} --load 0.3")] {
        let message =
            complaint(1, run(&lab, &options, None, "sh -c 'rm -f pipe; mkfifo pipe; read line <>pipe'"));
        assert!(message.contains("deadlock") && message.contains("sh waits for data to read"), "{message}");
    }
}

#[test]
fn an_endless_loop_ends_with_an_error() {
    let message = complaint(1, run(&lab(), SIM, None, "sh -c 'while :; do :; done'"));
    assert!(message.contains("h0-sh is in an endless loop"), "{message}");
}

#[test]
fn nothing_outlives_a_killed_run() {
    for mode in [SIM, LOCKSTEP] {
        let lab = lab();
        let client = "sh -c 'setsid sleep 1000 & touch started; while :; do :; done'";
        let mut run = command(&lab, mode, Some("sleep 1000"), client).spawn().unwrap();
        wait_until("the client runs", || lab.path("started").exists());
        assert!(lab.processes().len() >= 3);
        run.kill().unwrap();
        run.wait().unwrap();
        wait_until("all have ended", || lab.processes().is_empty());
    }
}
