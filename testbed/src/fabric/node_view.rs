//! What a command sees in a node: its network, its name, the hosts' names, and its own devices in `/sys`.
//! The mounts are in a namespace of the command's own, so none of the machine's files change.

use nix::mount::{MntFlags, MsFlags, mount, umount2};
use nix::sched::{CloneFlags, setns, unshare};
use nix::sys::statvfs::{FsFlags, statvfs};
use serde::{Deserialize, Serialize};
use slotnet::error::{Context, Result};
use slotnet::topology::{NodeId, Topology};
use slotnet_agents::address::{host_ip, safe_name};
use std::fs::{self, File};
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::path::Path;

const NONE: Option<&str> = None;
/// Of one label in DNS.
const LONGEST_HOST_NAME: usize = 63;

/// The node's own name, unless that could not stand in `/etc/hosts`.
fn host_name(topology: &Topology, node: NodeId) -> String {
    let name = topology.name(node);
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
    if is_plain && name.len() <= LONGEST_HOST_NAME && name != "localhost" {
        name.into()
    } else {
        safe_name(topology, node)
    }
}

/// The fabric's hosts, and then the machine's entries without any name that a host has taken.
fn hosts_file(topology: &Topology, of_machine: &str) -> String {
    let names: Vec<_> = topology.hosts().map(|host| host_name(topology, host)).collect();
    let mut text = String::new();
    for (host, name) in topology.hosts().zip(&names) {
        text += &format!("{} {name}\n", host_ip(host));
    }
    let taken: std::collections::HashSet<_> = names.iter().map(|name| name.to_lowercase()).collect();
    for line in of_machine.lines() {
        let entry = line.split('#').next().unwrap_or_default();
        let words: Vec<_> =
            entry.split_whitespace().filter(|word| !taken.contains(&word.to_lowercase())).collect();
        if words.len() > 1 {
            text += &(words.join(" ") + "\n");
        }
    }
    text
}

/// Covers `target` with a file that holds `text`. `scratch` is any folder, and is hidden meanwhile.
fn cover(target: &str, text: &str, scratch: &Path) -> io::Result<()> {
    mount(Some("slotnet"), scratch, Some("tmpfs"), MsFlags::empty(), NONE)?;
    let file = scratch.join("file");
    let outcome =
        fs::write(&file, text).and_then(|()| Ok(mount(Some(&file), target, NONE, MsFlags::MS_BIND, NONE)?));
    umount2(scratch, MntFlags::MNT_DETACH)?;
    outcome
}

/// A sysfs shows the devices of the network namespace that mounted it.
fn mount_sysfs() -> io::Result<()> {
    // In a user namespace, a new mount may not drop the restrictions of the one that is there.
    let present = statvfs("/sys")?.flags();
    let mut flags = MsFlags::MS_NOSUID | MsFlags::MS_NODEV | MsFlags::MS_NOEXEC;
    flags.set(MsFlags::MS_RDONLY, present.contains(FsFlags::ST_RDONLY));
    flags.set(MsFlags::MS_NOATIME, present.contains(FsFlags::ST_NOATIME));
    flags.set(MsFlags::MS_NODIRATIME, present.contains(FsFlags::ST_NODIRATIME));
    // The new mount would hide these. Programs read their limits in the first, and tracers need the others.
    let kept = ["/sys/fs/cgroup", "/sys/fs/bpf", "/sys/kernel/debug", "/sys/kernel/tracing"]
        .map(|path| (path, File::open(path)));
    mount(Some("sysfs"), "/sys", Some("sysfs"), flags, NONE)?;
    for (path, folder) in kept {
        if let Ok(folder) = folder {
            let source = format!("/proc/self/fd/{}", folder.as_raw_fd());
            mount(Some(source.as_str()), path, NONE, MsFlags::MS_BIND | MsFlags::MS_REC, NONE)?;
        }
    }
    Ok(())
}

fn unshare_mounts() -> io::Result<()> {
    unshare(CloneFlags::CLONE_NEWNS)?;
    // The machine's later mounts still reach us, and ours never reach the machine.
    Ok(mount(NONE, "/", NONE, MsFlags::MS_SLAVE | MsFlags::MS_REC, NONE)?)
}

/// What a command is to see in a node, beside its network.
#[derive(Serialize, Deserialize)]
pub struct NodeView {
    name: String,
    hosts_file: String,
}

impl NodeView {
    pub fn new(topology: &Topology, node: NodeId) -> NodeView {
        let of_machine = fs::read("/etc/hosts").unwrap_or_default();
        NodeView {
            name: host_name(topology, node),
            hosts_file: hosts_file(topology, &String::from_utf8_lossy(&of_machine)),
        }
    }
}

/// Moves this process, which has no other thread, into a node. Some containers forbid mounts, and the network
/// is useful without them, so the rest only gives warnings. `scratch` is a folder that is left as it was.
pub fn enter(
    NodeView { name, hosts_file }: &NodeView,
    network: &OwnedFd,
    scratch: &Path,
) -> Result<Vec<String>> {
    setns(network, CloneFlags::CLONE_NEWNET).or_fail(format_args!("cannot enter {name}"))?;
    let mut warnings = Vec::new();
    if let Err(error) = unshare(CloneFlags::CLONE_NEWUTS).and_then(|()| nix::unistd::sethostname(name)) {
        warnings.push(format!("the host name stays the machine's: {error}"));
    }
    if let Err(error) = unshare_mounts() {
        warnings.push(format!("hosts' names do not resolve, and /sys shows the machine's devices: {error}"));
        return Ok(warnings);
    }
    if let Err(error) = cover("/etc/hosts", hosts_file, scratch) {
        warnings.push(format!("hosts' names do not resolve, as /etc/hosts cannot be covered: {error}"));
    }
    if let Err(error) = mount_sysfs() {
        warnings.push(format!("/sys may show the machine's devices: {error}"));
    }
    Ok(warnings)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_takes_its_name_from_the_machine_and_an_odd_name_stays_out() {
        let names = ["web", "a b\n1.2.3.4 c", "localhost", "s"].map(String::from);
        let topology = Topology::new(names.into(), 3, &[0, 1, 2].map(|host| (NodeId(host), NodeId(3))));
        assert_eq!(
            hosts_file(&topology, "127.0.0.1 localhost Web # ours\n192.0.2.1 web\n"),
            "10.0.0.1 web\n10.0.0.2 n.1\n10.0.0.3 n.2\n127.0.0.1 localhost\n"
        );
    }
}
