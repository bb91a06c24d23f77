//! Many bytes: they stay whole, and come at the link's rate.

use super::*;
use crate::lab::number;
use crate::rootless::as_ordinary_user;
use rand::{RngCore, SeedableRng};

#[test]
#[ignore = "needs curl and nginx; scripts/test.sh runs it"]
fn curl_fetches_a_file_from_nginx_without_root() {
    let (lab, mut file) = (lab(), vec![0; 3_000_000]);
    rand_chacha::ChaCha8Rng::seed_from_u64(1).fill_bytes(&mut file);
    lab.write("file", &file);
    let folders =
        ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path temp;"));
    let http = format!(
        "access_log off; sendfile on; tcp_nopush on; {} server {{ root .; listen 80; }}",
        folders.concat()
    );
    lab.write("nginx.conf", format!("daemon off; pid pid; error_log stderr; events {{}} http {{ {http} }}"));
    for mode in [SIM, LOCKSTEP] {
        let script = format!(
            "rm -f copy; slotnet {mode} --out out --force --server 'h15: nginx -e stderr -p . -c nginx.conf' \
             --program 'h0: curl -sS --noproxy 10.0.0.16 -o copy -w \"%{{time_connect}} %{{time_total}}\" 10.0.0.16/file'"
        );
        expect(0, as_ordinary_user(&lab, &script).output().unwrap());
        assert!(std::fs::read(lab.path("copy")).unwrap() == file);
        let [connected, ended] = numbers(&lab.read("out/programs/h0-curl.out"))[..] else { panic!() };
        // Two round trips, and the file with its headers at 100 Gb/s.
        let closed_form = 2.0 * 12.1e-6 + 3e6 * 8.0 / 100e9 * 1478.0 / 1400.0;
        assert!(
            (connected - 12.1e-6).abs() < 2e-6 && (ended - closed_form).abs() < 5e-6,
            "{connected} {ended}"
        );
    }
    lab.assert_nothing_left();
}

#[test]
#[ignore = "needs iperf3; scripts/test.sh runs it"]
fn iperf3_reports_the_payload_rate() {
    for gbps in [10.0, 100.0] {
        let options = SIM.replace("100Gbps", &format!("{gbps}Gbps"));
        let text = printed(&lab(), &options, Some("iperf3 -s"), "iperf3 -c h15 -n 400M --json");
        let report: serde_json::Value = serde_json::from_str(&text).unwrap();
        let rate = report["end"]["sum_received"]["bits_per_second"].as_f64().unwrap();
        assert!((0.9..=1.01).contains(&(rate / (gbps * 1e9 * 1400.0 / 1478.0))), "{rate} at {gbps} Gb/s");
    }
}

#[test]
#[ignore = "needs python3; scripts/test.sh runs it"]
fn bytes_stay_whole_under_loss() {
    let lab = lab();
    let [simulated, real] = [SIM.to_string(), format!("{LOCKSTEP} --fault all:loss=2%")].map(|mode| {
        let mut command =
            command(&lab, &mode, Some(ECHO), "/usr/bin/python3 endpoints.py stream h15 5000000");
        expect(0, command.arg("--event=0us loss all 1%").output().unwrap());
        assert_eq!(lab.read("out/programs/h0-python3.out"), "5000000\n");
        assert!(lab.summary("out")["packets"]["dropped"].as_u64() > Some(100));
        lab.rows("out/flows.csv").iter().map(|row| number(row, "bytes")).sum::<f64>()
    });
    assert!(simulated > 1e7 && real > 1e7);
}

/// The narrow link drops more than DCTCP repairs before its timeout, so copies bring the bytes.
#[test]
#[ignore = "needs python3; scripts/test.sh runs it"]
fn forced_copies_keep_the_bytes_whole() {
    let lab = lab();
    lab.write("narrow.txt", "host h0 h15\nswitch s\nlink h0 s 400Gbps\nlink s h15 100Gbps\n");
    for mode in [SIM, LOCKSTEP] {
        let options = mode.replace("homa", "dctcp --guarantee --buffer 1 --topology narrow.txt");
        let text = printed(&lab, &options, Some(ECHO), "/usr/bin/python3 endpoints.py stream h15 500000");
        let counts = &lab.summary("out")["guarantee"];
        assert!(text == "500000\n" && counts["later_flows"] == 0, "{text} {counts}");
        assert!(counts["forced_flows"].as_u64() > Some(0), "{counts}");
    }
}
