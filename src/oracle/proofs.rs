//! Tries to make a program fail where the checker has called it safe, or safe under its preconditions.

use std::collections::BTreeSet;

use super::claims::{Check, Checker, Claims, Status};
use super::preconditions::Preconditions;
use super::samples::Trial;
use super::scheduler::{Fault, Inputs, Kind, Outcome, Run, Schedule, Script};
use super::tally::{Breach, Count, Failure, Tally};

/// Before a loop counts as endless, it gets this many times the iterations.
pub const GREAT_PATIENCE: usize = 25;

/// What is wrong with the claims, given that this fault is real.
fn breach(script: &Script, claims: &Claims, fault: &Fault, keeps_preconditions: bool) -> Option<Breach> {
    let is_asked = |check: &&Check| {
        Checker::asking_about(fault.kind).contains(&check.checker) && script.may_show(fault, check.location.begin.line)
    };
    let checks: Vec<&Check> = claims.checks.iter().filter(is_asked).collect();
    if checks.is_empty() {
        // A fault that is plain from the text has a finding and no check.
        let is_found = claims.findings.iter().any(|finding| {
            let line = finding.location.begin.line;
            finding.error_code.kinds().contains(&fault.kind)
                && (script.may_show(fault, line) || fault.other_lines.contains(&line))
                && !(finding.severity == Status::Note && keeps_preconditions)
        });
        return (!is_found).then_some(Breach::NotAsked(fault.kind));
    }
    if checks.iter().all(|check| check.is_proved()) {
        return Some(Breach::SafeButFails(fault.kind));
    }
    (keeps_preconditions && checks.iter().all(|check| check.reassures())).then_some(Breach::NoteButFails(fault.kind))
}

/// A second write is judged by itself. It may set the signal that a delete waits for, and so cause this fault.
fn follows_from_a_second_write(run: &Run, fault: &Fault) -> bool {
    fault.kind == Kind::ReadAfterDelete && fault.lines().any(|line| run.shared_writers.contains(&line))
}

fn is_confirmed(script: &Script, inputs: &Inputs, run: &Run, fault: &Fault) -> bool {
    fault.kind != Kind::Endless || {
        let longer = script.run(&Inputs { patience: GREAT_PATIENCE, ..inputs.clone() }, run.schedule);
        // If the longer run is too large to reach its cut, the loop has not ended in it either.
        longer.is_cut() && longer.unfinished.contains(&fault.line) || longer.outcome == Outcome::Unknown
    }
}

pub fn contradict(
    script: &Script,
    claims: &Claims,
    preconditions: &Preconditions,
    trials: &[Trial],
    tally: &Tally,
) -> Vec<Failure> {
    let (mut failures, mut seen) = (Vec::new(), BTreeSet::new());
    let mut must_finish = claims.reassure();
    if must_finish {
        tally.add(if claims.preconditions.is_empty() { Count::WhollyProved } else { Count::ProvedUnderPreconditions });
    }
    for (inputs, run) in trials.iter().flat_map(|trial| trial.runs.iter().map(|run| (&trial.inputs, run))) {
        if run.breaks_a_fact() {
            tally.add(Count::RunsAgainstFacts);
            continue;
        }
        tally.add(if run.outcome == Outcome::Unknown { Count::UnknownRuns } else { Count::Runs });
        // A fact binds the inputs that lead to its statement, even if a fault stops the run on the way there.
        let is_unjudged = |line: &_| run.facts.iter().all(|fact| fact.line != *line);
        let is_stopped = run.may_lack_tasks || run.is_cut() || matches!(run.outcome, Outcome::Aborts(_));
        // An endless loop may also keep the run from an iteration of another loop in which a fact is false.
        let is_broken_later = || {
            run.is_cut()
                && !script.traits.fact_lines.is_empty()
                && script.run(inputs, Schedule::OldestFirst).breaks_a_fact()
        };
        if is_stopped && (script.traits.fact_lines.iter().any(is_unjudged) || is_broken_later()) {
            tally.add(Count::RunsStoppedBeforeFacts);
            continue;
        }
        let keeps_preconditions = preconditions.hold_in(script, inputs, run);
        let mut fail = |breach, fault: &Fault| {
            failures.push(Failure::at(breach, fault.line, &format!("{fault:?}"), inputs, run.schedule));
        };
        let stop = if let Outcome::Hangs(fault) | Outcome::Aborts(fault) = &run.outcome { Some(fault) } else { None };
        let is_real = |fault: &&Fault| is_confirmed(script, inputs, run, fault);
        if must_finish
            && keeps_preconditions
            && let Some(fault) = stop.into_iter().chain(&run.faults).find(is_real)
        {
            fail(Breach::ProvedButFails, fault);
            must_finish = false;
        }
        for fault in run.faults.iter().filter(|fault| fault.is_first_hand && !follows_from_a_second_write(run, fault)) {
            if seen.insert((fault.kind, fault.line, keeps_preconditions)) {
                tally.add(Count::Faults(fault.kind));
                if let Some(breach) = breach(script, claims, fault, keeps_preconditions).filter(|_| is_real(&fault)) {
                    fail(breach, fault);
                }
            }
        }
    }
    failures
}
