//! Tries to make a program fail where the checker has called it safe.

use std::collections::BTreeSet;

use super::claims::{Checker, Claims};
use super::scheduler::{Fault, Inputs, Kind, Outcome, Run, Script};
use super::tally::{Breach, Count, Failure, Tally};

const SIZES: [i32; 9] = [-1, 0, 1, 2, 3, 4, 5, 7, 12];

/// A program with a greater constant is run less often.
const LARGE: i32 = 200;

/// Before a loop counts as endless, it gets this many times the turns.
pub const GREAT_PATIENCE: usize = 25;

/// Every size for each parameter, equal to the others, above them and below them.
pub fn samples(script: &Script) -> Vec<Inputs> {
    let shifts: &[usize] = match script.parameters.len() {
        0 | 1 => &[0],
        _ => &[0, 1, 3, 6, 8],
    };
    let mut samples: Vec<Inputs> = Vec::new();
    for (first, shift) in (0..SIZES.len()).flat_map(|first| shifts.iter().map(move |shift| (first, shift))) {
        let sizes: Vec<i32> =
            (0..script.parameters.len()).map(|at| SIZES[(first + at * shift) % SIZES.len()]).collect();
        let seed = samples.len();
        samples.push(Inputs { seed: seed as u64, ..Inputs::new(&sizes) });
        if script.traits.has_locators {
            samples.push(Inputs { seed: seed as u64, nodes: 2 + seed / 2 % 4, ..Inputs::new(&sizes) });
        }
    }
    if script.traits.largest_literal > LARGE {
        samples = samples.into_iter().skip(2).step_by(3).collect();
    }
    samples
}

/// What is wrong with the claims, given that this fault is real.
fn breach(script: &Script, claims: &Claims, fault: &Fault) -> Option<Breach> {
    // For these the scheduler cannot tell which of the statements is to blame.
    let is_shared = matches!(fault.kind, Kind::Stalled | Kind::DeleteBeforeReaders | Kind::Undelivered);
    let is_there = |line| line == fault.line || (is_shared && fault.other_lines.contains(&line));
    // The scheduler blames whichever call of an endless recursion is the first to get too deep.
    let is_asked_at = |line| claims.checks.iter().any(|check| check.doubts_the_end_at(line));
    if fault.kind == Kind::Endless && script.calls_alongside(fault.line).any(is_asked_at) {
        return None;
    }
    // The order of a read and a delete, and the value of a divisor, are judged as if each element had one writer.
    let mut lines = fault.other_lines.iter().chain([&fault.line]);
    if matches!(fault.kind, Kind::ReadAfterDelete | Kind::DivisionByZero)
        && lines.any(|&line| claims.doubts_one_writer_at(line))
    {
        return None;
    }
    let mut checks = (claims.checks.iter())
        .filter(|check| {
            is_there(check.location.begin.line) && Checker::asking_about(fault.kind).contains(&check.checker)
        })
        .peekable();
    if checks.peek().is_some() {
        return checks.all(|check| check.is_proved()).then_some(Breach::SafeButFails(fault.kind));
    }
    let is_found = claims.findings.iter().any(|finding| finding.error_code.kinds().contains(&fault.kind));
    (!is_found).then_some(Breach::NotAsked(fault.kind))
}

/// Inside an endless loop, one that runs up to the outer counter outlasts any patience, though it ends.
fn is_stretched(claims: &Claims, run: &Run, fault: &Fault) -> bool {
    let is_outer = |other: &Fault| {
        other.kind == Kind::Endless
            && other.line < fault.line
            && claims.checks.iter().any(|check| check.doubts_the_end_at(other.line))
    };
    fault.kind == Kind::Endless && run.faults.iter().any(is_outer)
}

fn is_confirmed(script: &Script, inputs: &Inputs, run: &Run, fault: &Fault) -> bool {
    fault.kind != Kind::Endless || {
        let longer = script.run(&Inputs { patience: GREAT_PATIENCE, ..inputs.clone() }, run.schedule);
        // If the longer run is too large to reach its cut, the loop has not ended in it either.
        longer.is_cut() && longer.unfinished.contains(&fault.line) || longer.outcome == Outcome::Unknown
    }
}

pub fn contradict(script: &Script, claims: &Claims, tally: &Tally) -> Vec<Failure> {
    let (mut failures, mut seen) = (Vec::new(), BTreeSet::new());
    let mut is_proved = claims.is_wholly_proved();
    if is_proved {
        tally.add(Count::WhollyProved);
    }
    for inputs in samples(script) {
        for run in script.explore(&inputs) {
            tally.add(if run.outcome == Outcome::Unknown { Count::UnknownRuns } else { Count::Runs });
            let mut fail = |breach, fault: &Fault| {
                failures.push(Failure::at(breach, fault.line, &format!("{fault:?}"), &inputs, run.schedule));
            };
            let stop =
                if let Outcome::Hangs(fault) | Outcome::Aborts(fault) = &run.outcome { Some(fault) } else { None };
            let is_real = |fault: &&Fault| is_confirmed(script, &inputs, &run, fault);
            if is_proved && let Some(fault) = stop.into_iter().chain(&run.faults).find(is_real) {
                fail(Breach::ProvedButFails, fault);
                is_proved = false;
            }
            for fault in run.faults.iter().filter(|fault| fault.is_first_hand && seen.insert((fault.kind, fault.line)))
            {
                tally.add(Count::Faults(fault.kind));
                let breach = breach(script, claims, fault).filter(|_| !is_stretched(claims, &run, fault));
                if let Some(breach) = breach.filter(|_| is_real(&fault)) {
                    fail(breach, fault);
                }
            }
        }
    }
    failures
}
