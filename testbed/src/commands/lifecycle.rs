//! `up`, `launch`, `status` and `down`: a fabric that outlasts the command.

use crate::console;
use crate::fabric::{self, Fabric};
use crate::launch;
use serde_json::json;
use slotnet::config::{Group, Purpose, Settings};
use slotnet::error::{Context, Result};
use slotnet::topology::NodeId;
use slotnet::{fail, units};
use slotnet_agents::address::host_ip;
use slotnet_agents::arbiter::describe;
use slotnet_agents::control::Folder;
use slotnet_agents::control::messages::{CarriedStatus, LaunchStatus, WorkerStatus};
use slotnet_agents::setup::Setup;
use std::io::{BufRead, BufReader, Read};

fn fabric_line(fabric: &Fabric) -> String {
    let topology = &fabric.topology;
    let spec = fabric.description.settings.topology_name();
    let hosts = topology.hosts().len();
    let switches = topology.nodes().len() - hosts;
    let links = topology.links().len();
    format!(
        "fabric `{}` is up: {spec}, {hosts} hosts, {switches} switches, {links} links\n",
        fabric.folder.name
    )
}

fn launch_line(status: &LaunchStatus) -> Result<String> {
    let setup = Setup::resolve(status.settings.clone())?;
    let scheme = setup.scheme.name;
    let rate = units::show_rate(setup.network.rate);
    let state = match (status.is_ready, status.is_measuring) {
        (false, _) => format!("waiting for {} nodes", status.missing.len()),
        (true, true) => "measuring".into(),
        (true, false) => "ready".into(),
    };
    let ports: Vec<_> = setup.carried_ports.iter().map(u16::to_string).collect();
    let carrying =
        if ports.is_empty() { String::new() } else { format!(", carrying TCP to {}", ports.join(",")) };
    Ok(format!(
        "agents are {state}: {scheme}, {rate} links, {} clock, workers: {}{carrying}\n",
        setup.clock.name(),
        status.workers.len()
    ))
}

fn carried_line(carried: &CarriedStatus) -> String {
    let CarriedStatus { connections, open_connections, done, failed, in_flight, .. } = carried;
    let bytes = units::show_bytes(carried.bytes as f64);
    format!(
        "carried: {connections} connections, {open_connections} open; {done} flows done with {bytes}, \
         {in_flight} in flight, {failed} failed; --flows-csv lists them\n"
    )
}

pub fn up(folder: Folder, settings: Settings) -> Result<()> {
    fabric::up(&folder, &settings)?;
    let fabric = Fabric::open(folder)?;
    console::warn(settings.warnings());
    console::warn(&fabric.topology.notes.warnings);
    console::print(fabric_line(&fabric))
}

pub fn launch(folder: Folder, mut options: Settings, restart: bool) -> Result<()> {
    let mut fabric = Fabric::open(folder)?;
    let mut settings = fabric.description.settings.only(&[Group::Topology]);
    options.compare_with(&settings, &[Group::Topology]);
    settings.overlay(options);
    let setup = Setup::resolve(settings.clone().used_for(Purpose::Launch))?;
    console::warn(setup.settings.warnings());
    console::warn(&setup.scheme.warnings());
    let is_healthy =
        |status: LaunchStatus| status.is_ready && status.workers.iter().all(|worker| worker.is_responding);
    if !restart && launch::status(&fabric.folder).ok().flatten().is_some_and(is_healthy) {
        fail!("agents already run on fabric `{}`; add --restart to replace them", fabric.folder.name);
    }
    let status = launch::launch(&mut fabric, &settings)?;
    console::warn(setup.shortfall(status.hop_cost_ns, status.workers.len()).as_slice());
    console::print(launch_line(&status)?)
}

pub fn status(folder: Folder, as_json: bool) -> Result<()> {
    let fabric = Fabric::open(folder)?;
    let status = launch::status(&fabric.folder)?;
    if as_json {
        return console::print_json(&status_json(&fabric, status.as_ref())?);
    }
    let mut text = fabric_line(&fabric);
    match &status {
        None => text += "no agents run; start them with `slotnet launch`\n",
        Some(status) => {
            text += &(launch_line(status)? + &format!("  pid {}: arbiter\n", status.arbiter_pid));
            for worker in &status.workers {
                let trouble = if worker.is_responding { "" } else { ", not responding" };
                text += &format!(
                    "  pid {}: {}{trouble}\n",
                    worker.pid,
                    describe(&fabric.topology, &worker.nodes)
                );
            }
            text.extend(status.carried.as_deref().map(carried_line));
        }
    }
    console::print(text + &format!("sockets and log: {}\n", fabric.folder.path.display()))
}

pub fn carried_flows(folder: Folder) -> Result<()> {
    let fabric = Fabric::open(folder)?;
    let path = fabric.folder.carried_flows();
    let (length, error) = match launch::status(&fabric.folder)?.map(|status| status.carried) {
        Some(Some(carried)) => (carried.file_bytes, carried.file_error),
        None if path.exists() => (u64::MAX, Some("the agents have ended".into())),
        _ => fail!(
            "--flows-csv: no connections are carried; start the agents with `slotnet launch --carry PORTS`"
        ),
    };
    let mut rows = BufReader::new(std::fs::File::open(&path).or_fail(path.display())?.take(length));
    let mut row = String::new();
    while rows.read_line(&mut row).or_fail(path.display())? > 0 && row.ends_with('\n') {
        console::print(&row)?;
        row.clear();
    }
    match error {
        Some(error) => fail!("the last flows may be missing from {}: {error}", path.display()),
        None => Ok(()),
    }
}

fn carried_json(carried: &CarriedStatus, ports: &[u16]) -> serde_json::Value {
    json!({
        "ports": ports,
        "connections": carried.connections,
        "open_connections": carried.open_connections,
        "flows_done": carried.done,
        "flows_failed": carried.failed,
        "flows_in_flight": carried.in_flight,
        "bytes": carried.bytes,
        "buffered_bytes": carried.buffered_bytes,
    })
}

fn status_json(fabric: &Fabric, status: Option<&LaunchStatus>) -> Result<serde_json::Value> {
    let ports = match status {
        Some(status) => Setup::resolve(status.settings.clone())?.carried_ports,
        None => Vec::new(),
    };
    let topology = &fabric.topology;
    let names = |nodes: &[NodeId]| nodes.iter().map(|&node| topology.name(node)).collect::<Vec<_>>();
    let worker =
        |w: &WorkerStatus| json!({ "pid": w.pid, "nodes": names(&w.nodes), "responding": w.is_responding });
    let host = |host| json!({ "name": topology.name(host), "address": host_ip(host), "socket": fabric.folder.host_socket(topology, host).to_string_lossy() });
    Ok(json!({
        "name": fabric.folder.name,
        "folder": fabric.folder.path.to_string_lossy(),
        "topology": fabric.description.settings.topology_name(),
        "keeper_pid": fabric.description.keeper_pid,
        "hosts": topology.hosts().map(host).collect::<Vec<_>>(),
        "agents": status.map(|status| json!({
            "ready": status.is_ready,
            "measuring": status.is_measuring,
            "arbiter_pid": status.arbiter_pid,
            "workers": status.workers.iter().map(worker).collect::<Vec<_>>(),
            "missing": names(&status.missing),
            "rejected_messages": status.rejected_messages,
            "carried": status.carried.as_ref().map(|carried| carried_json(carried, &ports)),
        })),
    }))
}

pub fn down(folder: Folder) -> Result<()> {
    let state = if fabric::down(&folder)? { "is down" } else { "was not up" };
    console::print(format_args!("fabric `{}` {state}\n", folder.name))
}
