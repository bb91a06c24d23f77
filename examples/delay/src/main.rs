//! A congestion control and a balancer outside slotnet.

mod balancer;
mod control;

use slotnet::scheme;
use slotnet::transport::Preset;
use std::process::ExitCode;

fn main() -> ExitCode {
    scheme::register::<Preset<control::Delay>>().expect("the name is free");
    balancer::REPATH.register().expect("the name is free");
    slotnet_testbed::main()
}
