//! Everything works for an ordinary user, under a stock distribution's limits.

use crate::lab::{BINARY, Lab, complaint, expect};
use nix::unistd::{Gid, Uid, chown};
use std::os::unix::process::CommandExt;
use std::process::Command;

const NOBODY: u32 = 65534;
const STOCK_BUFFER: u64 = 208 << 10;

/// Root becomes `nobody`. Anyone else is an ordinary user already.
pub fn as_ordinary_user(lab: &Lab, script: &str) -> Command {
    // The checkout may be closed to `nobody`. Another process copies, as our threads' children could hold the file open.
    expect(0, lab.program("cp").args([BINARY, "slotnet"]).output().unwrap());
    let mut command = lab.program("sh");
    if Uid::effective().is_root() {
        chown(&lab.path(""), Some(Uid::from_raw(NOBODY)), Some(Gid::from_raw(NOBODY))).unwrap();
        command.uid(NOBODY).gid(NOBODY);
    }
    command.args([
        "-c",
        &format!("set -e; PATH=$PWD:$PATH:/usr/sbin; ulimit -Sn 1024; trap 'slotnet down' EXIT; {script}"),
    ]);
    command
}

#[test]
fn the_main_job_and_the_three_steps_need_no_root_and_no_large_buffers() {
    let lab = Lab::new();
    let script = "slotnet run --flows 500
        slotnet up; slotnet launch --workers 2; slotnet status; slotnet measure --flows 500 --out result
        echo hello | slotnet send h0 h9; slotnet recv h9
        slotnet exec h0 -- ss --udp --all --memory; slotnet exec e0 -- ss --packet --all --memory
        ss --unix --memory state established src \"$PWD/home/slotnet/arbiter.sock\" >control";
    let output = expect(0, as_ordinary_user(&lab, script).output().unwrap());
    assert!(output.matches("500 of 500 flows done").count() == 2 && output.contains("\nhello\n"), "{output}");
    assert_eq!(lab.summary("result")["packets"]["kernel_drops"], 0);
    let sizes = |listing: &str, field: &str| -> Vec<u64> {
        listing.split(',').filter_map(|part| part.strip_prefix(field)?.parse().ok()).collect()
    };
    // A switch receives into its ring, and a Unix socket into its peer's buffer for sending.
    let buffers =
        [&sizes(&output, "rb")[..1], &sizes(&output, "tb"), &sizes(&lab.read("control"), "tb")].concat();
    assert!(buffers.len() >= 5 && buffers.iter().all(|&bytes| bytes <= STOCK_BUFFER), "{buffers:?}");
    lab.assert_nothing_left();
}

#[test]
fn slotnet_in_a_node_or_a_user_namespace_finds_the_users_own_state_folder() {
    let lab = Lab::new();
    // With a /tmp of its own, in which the lab is still the current folder.
    let script = "slotnet up; slotnet launch; echo hello >letter
        slotnet exec h0 -- slotnet send h0 h9 letter; slotnet recv h9
        slotnet exec h0 -- unshare --mount --map-current-user --keep-caps sh -c 'mount -t tmpfs none /tmp
            unset SLOTNET_HOME; ./slotnet down; unshare --map-root-user ./slotnet down; ls /tmp'";
    let output = expect(0, as_ordinary_user(&lab, script).output().unwrap());
    let user = if Uid::effective().is_root() { NOBODY } else { Uid::effective().as_raw() };
    let folders: Vec<_> = output.lines().filter(|line| line.starts_with("slotnet-")).collect();
    assert_eq!(folders, [format!("slotnet-{user}")], "{output}");
    assert!(output.contains("\nhello\n"), "{output}");
}

#[test]
fn a_node_shows_an_ordinary_user_its_own_devices_and_lets_them_be_changed() {
    let lab = Lab::new();
    let script = "slotnet up >/dev/null; slotnet exec h0 -- sh -c 'ip link set to-e0 mtu 1400; ls /sys/class/net >devices
        cat /sys/class/net/to-e0/mtu; hostname; getent hosts h15'";
    let output = expect(0, as_ordinary_user(&lab, script).output().unwrap());
    assert_eq!(output.split_whitespace().take(4).collect::<Vec<_>>(), ["1400", "h0", "10.0.0.16", "h15"]);
    assert!(!lab.read("devices").contains("eth"), "{}", lab.read("devices"));
}

#[test]
#[ignore = "needs ping and tcpdump; scripts/test.sh runs it"]
fn an_ordinary_user_captures_a_ping_to_a_name_with_tcpdump() {
    let lab = Lab::new();
    let script = "slotnet up; slotnet launch
        slotnet exec h0 -- ping -q -i 0.2 -w 60 h15 &
        slotnet exec h15 -- timeout 60 tcpdump -n -c 1 -i to-e7 icmp";
    let output = expect(0, as_ordinary_user(&lab, script).output().unwrap());
    assert!(output.contains("ICMP echo"), "{output}");
}

#[test]
fn doctor_tries_everything() {
    let lab = Lab::new();
    let findings = expect(0, as_ordinary_user(&lab, "slotnet doctor").output().unwrap());
    // Whether a slot is held depends on what else the machine does.
    let is_busy = findings.contains("WARNING wall clock: no slot was held");
    assert_eq!(findings.matches("ok      ").count() + usize::from(is_busy), 6, "{findings}");
    assert!(findings.contains("without root"), "{findings}");
    lab.assert_nothing_left();
}

#[test]
fn doctor_gives_the_fix_for_what_is_missing() {
    let lab = Lab::new();
    // This limit belongs to the test's own user namespace.
    let barred = r#"echo 0 >/proc/sys/user/max_net_namespaces; "$SLOTNET" doctor"#;
    let findings =
        expect(1, lab.program("unshare").args(["--map-root-user", "sh", "-c", barred]).output().unwrap());
    assert!(findings.contains("sysctl -w user.max_net_namespaces="), "{findings}");
    let few_files = r#"ulimit -n 1024; "$SLOTNET" run --topology fat-tree:16"#;
    let message = complaint(1, lab.program("sh").args(["-c", few_files]).output().unwrap());
    assert!(message.contains("open files") && message.contains("prlimit"), "{message}");
    lab.assert_nothing_left();
}
