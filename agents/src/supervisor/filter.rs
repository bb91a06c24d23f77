//! What a program's first process does to itself, just before it becomes the program.

use super::calls::{self, CALLS, Test};
use nix::sys::personality::{self, Persona};
use seccompiler::SeccompCmpArgLen::{Dword, Qword};
use seccompiler::SeccompCmpOp::{Gt, Lt, MaskedEq, Ne};
use seccompiler::{
    BackendError, BpfProgram, SeccompAction, SeccompCondition, SeccompFilter, SeccompRule, TargetArch,
};
use slotnet::error::{Context, Result};

fn conditions(test: Test) -> Vec<Result<SeccompCondition, BackendError>> {
    let condition =
        |place: usize, len, operator, value| SeccompCondition::new(place as u8, len, operator, value);
    match test {
        Test::Has(place, mask, value) => vec![condition(place, Dword, MaskedEq(mask), value)],
        Test::IsSet(place) => vec![condition(place, Qword, Ne, 0)],
        Test::IsPositive(place) => vec![condition(place, Dword, Gt, 0), condition(place, Dword, Lt, 1 << 31)],
    }
}

fn program(stops_every_call: bool) -> Result<BpfProgram, BackendError> {
    let rule = |tests: Vec<Test>| {
        SeccompRule::new(tests.into_iter().flat_map(conditions).collect::<Result<_, _>>()?)
    };
    let rules = |&(number, handling): &(i64, _)| {
        Ok((number, calls::tests(number, handling).into_iter().map(rule).collect::<Result<_, _>>()?))
    };
    let (stop, pass) = (SeccompAction::Trace(0), SeccompAction::Allow);
    let filter = match stops_every_call {
        true => SeccompFilter::new(Default::default(), stop, pass, TargetArch::x86_64),
        false => SeccompFilter::new(
            CALLS.iter().map(rules).collect::<Result<_, _>>()?,
            pass,
            stop,
            TargetArch::x86_64,
        ),
    };
    filter?.try_into()
}

/// The supervisor must be tracing this process already. All of it passes on to children and through `exec`.
pub fn confine(stops_every_call: bool) -> Result<()> {
    // Only exact repeats of a few programs need fixed addresses, and some containers forbid this.
    let _ = personality::get().and_then(|persona| personality::set(persona | Persona::ADDR_NO_RANDOMIZE));
    // SAFETY: the call takes only numbers. `rdtsc` then faults, and the supervisor answers it.
    let trapped = unsafe { libc::prctl(libc::PR_SET_TSC, libc::PR_TSC_SIGSEGV) };
    nix::Error::result(trapped).or_fail("cannot trap rdtsc")?;
    let program = program(stops_every_call).or_fail("cannot make the seccomp filter")?;
    seccompiler::apply_filter(&program).or_fail("cannot install a seccomp filter")
}
