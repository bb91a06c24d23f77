//! Which process has which socket, as `/proc` tells it.

use nix::unistd::Pid;
use std::fs;

const LISTENING: &str = "0A";

/// The port, the inode, and whether it waits for anyone, of each TCP and UDP socket in the process's host.
fn sockets_of_host(process: Pid) -> Vec<(u16, String, bool)> {
    let mut sockets = Vec::new();
    for table in ["tcp", "tcp6", "udp", "udp6"] {
        for line in fs::read_to_string(format!("/proc/{process}/net/{table}")).unwrap_or_default().lines() {
            let words: Vec<_> = line.split_whitespace().collect();
            let port =
                words.get(1).and_then(|address| u16::from_str_radix(address.split_once(':')?.1, 16).ok());
            if let (Some(port), Some(inode)) = (port, words.get(9)) {
                let is_open = if table.starts_with("tcp") {
                    words[3] == LISTENING
                } else {
                    words[2].ends_with(":0000")
                };
                sockets.push((port, format!("socket:[{inode}]"), is_open));
            }
        }
    }
    sockets
}

fn has_socket(process: Pid, is_wanted: impl Fn(u16, bool) -> bool) -> bool {
    let wanted: Vec<_> =
        sockets_of_host(process).into_iter().filter(|&(port, _, is_open)| is_wanted(port, is_open)).collect();
    let files = fs::read_dir(format!("/proc/{process}/fd")).into_iter().flatten().flatten();
    files
        .flat_map(|file| fs::read_link(file.path()))
        .any(|file| wanted.iter().any(|(_, name, _)| file == *name))
}

pub fn has_port(process: Pid, port: u16) -> bool {
    has_socket(process, |own, _| own == port)
}

/// On any TCP or UDP port.
pub fn is_listening(process: Pid) -> bool {
    has_socket(process, |_, is_open| is_open)
}
