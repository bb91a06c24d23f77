//! `node` and `exec`: this process goes into the fabric.

use crate::fabric::{Fabric, Role, node_view};
use crate::{console, launch, probe};
use nix::sys::signal::Signal;
use slotnet::config::{Group, Settings};
use slotnet::error::{Context, Result};
use slotnet::{fail, refuse};
use slotnet_agents::control::{Channel, Folder};
use slotnet_agents::setup::Setup;
use slotnet_agents::{arbiter, worker};
use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::time::{Duration, Instant};

pub fn node(folder: Folder, names: &[String], options: Settings, is_managed: bool) -> Result<()> {
    if is_managed {
        // This reaches even an agent that is stopped.
        nix::sys::prctl::set_pdeathsig(Signal::SIGKILL).or_fail("cannot tie this agent to its keeper")?;
    }
    let fabric = Fabric::open(folder)?;
    match names.iter().filter(|name| *name == "arbiter").count() {
        0 => run_worker(fabric, names, &options),
        _ if names.len() > 1 => {
            refuse!("the arbiter is a process of its own; run `slotnet node arbiter` apart from the nodes")
        }
        _ => run_arbiter(fabric, options, is_managed),
    }
}

fn run_arbiter(mut fabric: Fabric, options: Settings, is_managed: bool) -> Result<()> {
    let of_keeper = &fabric.description.settings;
    let mut settings = if is_managed { of_keeper.clone() } else { of_keeper.only(&[Group::Topology]) };
    settings.overlay(options);
    let mut setup = Setup::resolve(settings)?;
    let folder = fabric.folder.clone();
    if launch::status(&folder)?.is_some() {
        fail!("fabric `{}` already has an arbiter; see `slotnet status`", folder.name);
    }
    fabric.enter(Role::Arbiter, &[])?;
    fabric.end_with_keeper();
    let hop_cost_ns = if setup.needs_hop_cost() { probe::hop_cost_ns()? } else { 0.0 };
    setup.has_trains = setup.has_trains && probe::carries_trains()?;
    arbiter::serve(&folder, setup, hop_cost_ns)
}

fn wait_for_arbiter(folder: &Folder) -> Channel {
    let start = Instant::now();
    let mut has_told = false;
    loop {
        if let Ok(arbiter) = Channel::connect(&folder.arbiter_socket()) {
            return arbiter;
        }
        if start.elapsed() > Duration::from_secs(2) && !has_told {
            has_told = true;
            console::note("waiting for the arbiter; start it with `slotnet node arbiter`");
        }
        std::thread::sleep(
            (start.elapsed() / 10).clamp(Duration::from_millis(1), Duration::from_millis(100)),
        );
    }
}

fn run_worker(mut fabric: Fabric, names: &[String], options: &Settings) -> Result<()> {
    let nodes: Result<Vec<_>, _> = names.iter().map(|name| fabric.topology.node(name)).collect();
    let mut nodes = nodes.or_refuse("node")?;
    nodes.sort_unstable();
    nodes.dedup();
    let namespaces = fabric.enter(Role::Worker, &nodes)?;
    let folder = fabric.folder.clone();
    fabric.end_with_keeper();
    let agrees = |launched: &Settings| options.check_agrees_with(launched);
    worker::serve(&folder, wait_for_arbiter(&folder), nodes.into_iter().zip(namespaces).collect(), agrees)
}

/// With no command, the user's shell.
pub fn exec(folder: Folder, name: &str, command: &[OsString]) -> Result<()> {
    let mut fabric = Fabric::open(folder)?;
    let node = fabric.topology.node(name).or_refuse("exec")?;
    let namespaces = fabric.enter(Role::Command, &[node])?;
    console::warn(&node_view::enter(
        &node_view::NodeView::new(&fabric.topology, node),
        &namespaces[0],
        &fabric.folder.path,
    )?);
    let shell = std::env::var_os("SHELL").filter(|shell| !shell.is_empty()).unwrap_or("/bin/sh".into());
    let (program, arguments) = command.split_first().unwrap_or((&shell, &[]));
    let error = std::process::Command::new(program).args(arguments).exec();
    refuse!("cannot run {}: {error}", program.display())
}
