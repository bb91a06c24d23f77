//! In place of this folder's other files, on a processor whose system calls the supervisor does not know.

use crate::console::StopCondition;
use slotnet::error::Result;
use slotnet::experiment::Experiment;
use slotnet::experiment::programs::Programs;
use slotnet::refuse;

pub fn supervise(experiment: &Experiment, _: &StopCondition) -> Result<Option<Box<dyn Programs>>> {
    if experiment.programs.is_empty() { Ok(None) } else { become_program().map(|()| None) }
}

pub fn become_program() -> Result<()> {
    refuse!("programs run in emulated time only on x86-64; use `slotnet launch --carry` for real time")
}
