//! Packets that a switch makes itself reach a host that forwards.

use crate::lab::Lab;

#[test]
fn pauses_and_trimmed_packets_cross_hosts_that_forward() {
    let lab = Lab::new();
    let links = "link a b 25Gbps 0us\nlink b s 25Gbps 0us\nlink s c 1Gbps 0us\n";
    lab.write("before.txt", format!("host a b c\nswitch s\n{links}"));
    let links = "link a s 25Gbps 0us\nlink s b 5Gbps 0us\nlink b c 25Gbps 0us\n";
    lab.write("after.txt", format!("host a b c\nswitch s\n{links}"));
    lab.write("trace.csv", "src,dst,bytes,start_us\na,c,30000,0\n");
    for (options, count) in [
        ("before.txt --scheme dcqcn --shared-buffer 100kB", "pauses"),
        ("after.txt --scheme ndp --buffer 2 --initial-window 20", "trimmed"),
    ] {
        for trains in ["auto", "off"] {
            let options = format!("--trace trace.csv --topology {options}");
            lab.ok(&format!("sim {options} --force --out model"));
            lab.ok(&format!("run {options} --clock lockstep --trains {trains} --force --out live"));
            assert_eq!(lab.read("live/flows.csv"), lab.read("model/flows.csv"), "{options}");
            assert!(lab.summary("live")["packets"][count].as_u64() > Some(0), "{options}");
        }
    }
}
