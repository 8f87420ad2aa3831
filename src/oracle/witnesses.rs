//! Starts a program with the values of a witness, and looks for the fault that it is to show.

use super::claims::{Claims, Code, Finding, Status, Witness};
use super::proofs::GREAT_PATIENCE;
use super::scheduler::{Computed, Fault, Inputs, Kind, Line, Outcome, Run, Schedule, Script};
use super::tally::{Breach, Count, Failure, Tally};

pub const MOST_NODES: usize = 5;

/// From worst to best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Evidence {
    Absent,
    TooLarge,
    Hidden,
    Shown,
}

fn inputs(script: &Script, witness: &Witness) -> Option<Inputs> {
    let arguments = script.parameters.iter().map(|name| witness.arguments.get(name)?.value());
    let computed = witness.computed.iter().map(|given| {
        Some(Computed { name: given.name.clone(), line: given.location.begin.line, value: given.value.value()? })
    });
    let (arguments, computed) = (arguments.collect::<Option<_>>()?, computed.collect::<Option<_>>()?);
    Some(Inputs { arguments, computed, ..Inputs::new(&[]) })
}

pub fn evidence(script: &Script, finding: &Finding, run: &Run) -> Evidence {
    let (kinds, line) = (finding.error_code.kinds(), finding.location.begin.line);
    let is_claimed = |fault: &Fault| {
        // These are shown at a rule or a call, which need not be the statement that fails.
        let is_placed = match finding.error_code.0 {
            28 | 30 | 52 => fault.line == line || fault.other_lines.contains(&line),
            33 => true,
            _ if fault.kind == Kind::Undelivered => fault.line == line,
            _ => script.may_show(fault, line),
        };
        (kinds.is_empty() && finding.error_code != Code::BAD_FACT) || (kinds.contains(&fault.kind) && is_placed)
    };
    // These need other statements to run as well, and any that never ends may be one of them.
    let needs_others = kinds.iter().any(|kind| {
        use Kind::*;
        matches!(
            kind,
            WrittenTwice | TooManyRequests | ReadAfterDelete | CountLeft | Undelivered | Misplaced | WrongType
        )
    });
    // A race, and a delete that finds a count left, need the run to go on until both sides have acted.
    let ends_early = kinds.iter().any(|kind| matches!(kind, Kind::ReadAfterDelete | Kind::CountLeft))
        && matches!(run.outcome, Outcome::Aborts(_));
    let is_blocked = ends_early
        || run.may_lack_tasks
        || run.unfinished.contains(&line)
        || (needs_others && !run.unfinished.is_empty());
    // After a double write, the count, the node and the type of a DF are not those that the checker saw.
    let is_blurred = !kinds.iter().any(|kind| matches!(kind, Kind::WrittenTwice | Kind::NeverWritten))
        && run.faults.iter().any(|fault| fault.kind == Kind::WrittenTwice);
    // Where a delete and a count meet on one DF, the one that strikes first keeps the other from showing.
    let rivals: &[Kind] = match kinds {
        _ if kinds.contains(&Kind::ReadAfterDelete) => &[Kind::CountLeft, Kind::TooManyRequests],
        _ if kinds.contains(&Kind::TooManyRequests) => &[Kind::ReadAfterDelete],
        _ => &[],
    };
    let is_forestalled = (run.faults.iter())
        .any(|fault| rivals.contains(&fault.kind) && (fault.line == line || fault.other_lines.contains(&line)));
    // The witness may rest on the value of a second writer, which hangs in this run.
    let lacks_a_writer = run.unfinished.iter().any(|line| run.shared_writers.contains(line));
    // A second write that does no harm may get a warning, but not an error.
    let is_harmless_rewrite =
        kinds.contains(&Kind::WrittenTwice) && finding.severity != Status::Error && run.shared_writers.contains(&line);
    match run.outcome {
        _ if run.faults.iter().any(is_claimed) => Evidence::Shown,
        Outcome::Unknown => Evidence::TooLarge,
        _ if is_blocked || is_blurred || is_forestalled || lacks_a_writer => Evidence::Hidden,
        _ if is_harmless_rewrite => Evidence::Shown,
        _ => Evidence::Absent,
    }
}

fn weigh(script: &Script, finding: &Finding, witness: &Witness, inputs: &Inputs) -> (Evidence, Run) {
    let kinds = finding.error_code.kinds();
    let mut runs = script.explore(inputs);
    if script.traits.depends_on_order && !runs[0].is_cut() {
        runs.push(script.run(inputs, Schedule::HoldLine(finding.location.begin.line)));
    }
    let weighed = runs.into_iter().map(|run| (evidence(script, finding, &run), run));
    let may_be_lucky =
        witness.is_race || kinds.iter().any(|kind| matches!(kind, Kind::TooManyRequests | Kind::DeleteBeforeReaders));
    if may_be_lucky { weighed.max_by_key(|one| one.0) } else { weighed.min_by_key(|one| one.0) }
        .expect("there are runs")
}

/// Tries the inputs until one shows the fault. They differ only in their nodes, so if one is too large, all are.
fn best_of(
    script: &Script,
    finding: &Finding,
    witness: &Witness,
    all_inputs: impl Iterator<Item = Inputs>,
) -> Option<(Evidence, Run, Inputs)> {
    let mut best: Option<(Evidence, Run, Inputs)> = None;
    for mut inputs in all_inputs {
        let (mut evidence, mut run) = weigh(script, finding, witness, &inputs);
        if evidence == Evidence::TooLarge {
            inputs.patience = GREAT_PATIENCE;
            (evidence, run) = weigh(script, finding, witness, &inputs);
        }
        if best.as_ref().is_none_or(|(known, ..)| evidence > *known) {
            best = Some((evidence, run, inputs));
        }
        if matches!(evidence, Evidence::Shown | Evidence::TooLarge) {
            break;
        }
    }
    best
}

/// Two seeds whose values keep the stated facts, if there are such. `Err` is a fact that the witness itself breaks.
fn seeds(script: &Script, given: &Inputs) -> Result<Vec<u64>, Line> {
    const MOST_SEEDS: u64 = 12;
    if script.traits.fact_lines.is_empty() {
        return Ok(vec![1, 2]);
    }
    let verdicts = (1..=MOST_SEEDS).filter_map(|seed| {
        let run = script.run(&Inputs { seed, ..given.clone() }, Schedule::NewestFirst);
        // After a second write, it may depend on the schedule whether the statement of a fact runs.
        let other = script.run(&Inputs { seed, ..given.clone() }, Schedule::OldestFirst);
        let is_blurred = run.faults.iter().any(|fault| fault.kind == Kind::WrittenTwice) && !other.breaks_a_fact();
        match run.facts.iter().find(|fact| fact.is_broken && !fact.is_broken_by_chance && !is_blurred) {
            Some(fact) => Some(Err(fact.line)),
            None => (!run.breaks_a_fact()).then_some(Ok(seed)),
        }
    });
    verdicts.take(2).collect()
}

pub fn contradict(script: &Script, claims: &Claims, finding: &Finding, tally: &Tally) -> Option<Failure> {
    let witness = finding.witness.as_ref().filter(|_| !finding.error_code.is_about_data())?;
    let (code, line) = (finding.error_code, finding.location.begin.line);
    let breach = Breach::FalseWitness(code);
    let Some(given) = inputs(script, witness) else {
        return Some(Failure { breach, claim: format!("{code} at line {line} cannot be started with {witness:?}") });
    };
    let is_rejected =
        |fact| claims.findings.iter().any(|it| (it.error_code, it.location.begin.line) == (Code::BAD_FACT, fact));
    let seeds = match seeds(script, &given) {
        Err(fact) if (code, line) == (Code::BAD_FACT, fact) => {
            tally.add(Count::ConfirmedWitnesses(code));
            return None;
        }
        // A fact that is reported as impossible binds nobody.
        Err(fact) if is_rejected(fact) => vec![1, 2],
        Err(fact) => {
            let detail = format!("{}\nbut it breaks the fact at line {fact}", finding.full_msg);
            return Some(Failure::at(Breach::WitnessBreaksFact(code), line, &detail, &given, Schedule::NewestFirst));
        }
        Ok(seeds) => seeds,
    };
    // A push is lost on another node as a post is, and a copy of a replicated DF has a count of its own.
    let node_counts = match (code.kinds(), script.traits.has_locators || code == Code(52)) {
        ([Kind::Misplaced, ..], _) => 2..=MOST_NODES,
        (_, true) => 1..=MOST_NODES,
        (_, false) => 1..=1,
    };
    // It must hold whatever C++ gives for the values that it does not name.
    let mut verdicts: Vec<(Evidence, Run, Inputs)> = Vec::new();
    for seed in seeds {
        let inputs = node_counts.clone().map(|nodes| Inputs { seed, nodes, ..given.clone() });
        verdicts.extend(best_of(script, finding, witness, inputs));
        if verdicts.last().is_some_and(|(evidence, run, _)| *evidence == Evidence::TooLarge || !run.depends_on_seed) {
            break;
        }
    }
    let Some((evidence, run, inputs)) = verdicts.into_iter().min_by_key(|one| one.0) else {
        tally.add(Count::UntriedWitnesses);
        return None;
    };
    tally.add(match evidence {
        Evidence::Shown => Count::ConfirmedWitnesses(code),
        Evidence::Hidden => Count::HiddenWitnesses,
        Evidence::TooLarge => Count::UntriedWitnesses,
        Evidence::Absent => {
            let detail =
                format!("{}\nbut the run {:?} with the faults {:?}", finding.full_msg, run.outcome, run.faults);
            return Some(Failure::at(breach, line, &detail, &inputs, run.schedule));
        }
    });
    None
}
