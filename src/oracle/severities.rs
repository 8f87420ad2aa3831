//! An error must fail in every run that reaches its statement, and an `assume` that cannot hold must be reported.

use super::claims::{Claims, Code, Finding, PathStep, Status};
use super::samples::Trial;
use super::scheduler::{CallPath, Inputs, Line, Outcome, Run, Schedule, Script, Stated};
use super::tally::{Breach, Count, Failure, Tally};
use super::witnesses::{Evidence, MOST_NODES, evidence};

/// A schedule on which the fault is plainly absent. If another fault ends that run, it must be absent on all.
fn lucky_run<'r>(script: &Script, finding: &Finding, runs: &'r [Run]) -> Option<&'r Run> {
    let is_absent = |run: &&Run| evidence(script, finding, run) == Evidence::Absent;
    let finished = runs.iter().filter(is_absent).find(|run| run.outcome == Outcome::Finishes);
    finished.or_else(|| runs.first().filter(|_| runs.iter().all(|run| is_absent(&run))))
}

fn contradict_error(script: &Script, finding: &Finding, trials: &[&Trial], tally: &Tally) -> Option<Failure> {
    let line = finding.location.begin.line;
    let owner = script.traits.rule_owners.get(&line).unwrap_or(&line);
    // An error is one of its call paths. Another call of the same sub may be right.
    let call_path = |path: &Vec<PathStep>| {
        let calls =
            path.iter().rev().skip(1).rev().filter(|step| !["for", "while", "if", "let"].contains(&&*step.name));
        (*owner, calls.fold(CallPath::default(), |path, call| path.through(call.line)))
    };
    let paths: Vec<_> = finding.contexts.iter().map(call_path).collect();
    let is_on_a_path = |run: &Run| paths.is_empty() || paths.iter().any(|path| run.reached_through.contains(path));
    let reaches = |run: &Run| run.reached.contains(owner) && is_on_a_path(run) && !run.breaks_a_fact();
    let mut reaching = trials.iter().filter(|trial| trial.runs.iter().all(reaches)).peekable();
    reaching.peek()?;
    for Trial { inputs, runs } in reaching {
        let Some(run) = lucky_run(script, finding, runs) else { continue };
        // Two locators may agree on this number of nodes by luck.
        let fails_on =
            |nodes| lucky_run(script, finding, &script.explore(&Inputs { nodes, ..inputs.clone() })).is_none();
        if !(script.traits.has_locators && (1..=MOST_NODES).any(fails_on)) {
            let detail =
                format!("{}\nbut the run {:?} with the faults {:?}", finding.full_msg, run.outcome, run.faults);
            return Some(Failure::at(Breach::FalseError(finding.error_code), line, &detail, inputs, run.schedule));
        }
    }
    tally.add(Count::ConfirmedErrors);
    None
}

fn stated_at(line: Line, trial: &Trial) -> Option<&Stated> {
    trial.runs[0].facts.iter().find(|fact| fact.line == line)
}

/// The samples leave out most pairs of sizes, and a fact such as `i == m` holds only for a few.
fn is_kept_at_a_small_size(script: &Script, line: Line) -> bool {
    let mut pairs = (-3..=8).flat_map(|first| (-3..=8).map(move |second| [first, second]));
    pairs.any(|pair| {
        let sizes: Vec<i32> = pair.into_iter().cycle().take(script.parameters.len()).collect();
        let run = script.run(&Inputs::new(&sizes), Schedule::NewestFirst);
        !run.breaks_a_fact() && run.facts.iter().any(|fact| fact.line == line)
    })
}

/// Runs that break a fact are not judged, so one that every run breaks would let any fault pass.
fn contradict_fact(script: &Script, claims: &Claims, line: Line, trials: &[Trial]) -> Option<Failure> {
    let reaching = || trials.iter().filter_map(|trial| Some((trial, stated_at(line, trial)?)));
    let rejection = claims.findings.iter().find(|it| it.error_code == Code::BAD_FACT && it.location.begin.line == line);
    let (breach, detail, (trial, _)) = match rejection {
        Some(finding) if finding.severity == Status::Error => {
            let is_kept = |trial: &Trial| !trial.is_tiny(script) && !trial.runs[0].may_lack_tasks;
            // It may be impossible in one call only.
            let has_all_paths =
                |own: &Stated| reaching().all(|(_, other)| !other.is_broken || other.paths.is_subset(&own.paths));
            let kept =
                reaching().find(|(trial, own)| is_kept(trial) && has_all_paths(own) && !trial.runs[0].breaks_a_fact());
            (Breach::FalseError(Code::BAD_FACT), "the run keeps the fact", kept?)
        }
        None if claims.reassure() && reaching().all(|(_, fact)| fact.is_broken && !fact.is_broken_by_chance) => {
            let breaks_no_other = |run: &Run| run.facts.iter().all(|fact| !fact.is_broken || fact.line == line);
            let fails = |run: &Run| !run.faults.is_empty() && breaks_no_other(run);
            let failed = reaching().find(|(trial, _)| !trial.is_tiny(script) && fails(&trial.runs[0]));
            let failed = failed.filter(|_| !is_kept_at_a_small_size(script, line));
            (Breach::ImpossibleFact, "every run breaks the fact, and this one fails", failed?)
        }
        _ => return None,
    };
    Some(Failure::at(breach, line, detail, &trial.inputs, trial.runs[0].schedule))
}

pub fn contradict(script: &Script, claims: &Claims, trials: &[Trial], tally: &Tally) -> Vec<Failure> {
    let sizable: Vec<&Trial> = trials.iter().filter(|trial| !trial.is_tiny(script)).collect();
    let errors = claims.findings.iter().filter(|it| it.severity == Status::Error && !it.error_code.kinds().is_empty());
    let facts = script.traits.fact_lines.iter().filter_map(|&line| contradict_fact(script, claims, line, trials));
    errors.filter_map(|finding| contradict_error(script, finding, &sizable, tally)).chain(facts).collect()
}
