//! Starts a program with the values of a witness, and looks for the fault that it is to show.

use super::claims::{Claims, Code, Finding, Witness};
use super::proofs::GREAT_PATIENCE;
use super::scheduler::{Computed, Fault, Inputs, Kind, Outcome, Run, Schedule, Script};
use super::tally::{Breach, Count, Failure, Tally};

/// From worst to best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Evidence {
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

fn evidence(finding: &Finding, run: &Run) -> Evidence {
    let (kinds, line) = (finding.error_code.kinds(), finding.location.begin.line);
    let is_claimed = |fault: &Fault| {
        // These are shown at a rule or a call, which need not be the statement that fails.
        let is_placed = match finding.error_code.0 {
            28 | 30 | 52 => fault.line == line || fault.other_lines.contains(&line),
            33 | 34 => true,
            _ if matches!(fault.kind, Kind::Stalled | Kind::DeleteBeforeReaders) => {
                fault.line == line || fault.other_lines.contains(&line)
            }
            _ => fault.line == line,
        };
        kinds.is_empty() || (kinds.contains(&fault.kind) && is_placed)
    };
    // These need other statements to run as well, and any that never ends may be one of them.
    let needs_others = kinds.iter().any(|kind| {
        use Kind::*;
        matches!(
            kind,
            WrittenTwice | TooManyRequests | ReadAfterDelete | CountLeft | Undelivered | Misplaced | WrongType
        )
    });
    let is_blocked =
        run.may_lack_tasks || run.unfinished.contains(&line) || (needs_others && !run.unfinished.is_empty());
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
    match run.outcome {
        _ if run.faults.iter().any(is_claimed) => Evidence::Shown,
        Outcome::Unknown => Evidence::TooLarge,
        _ if is_blocked || is_blurred || is_forestalled => Evidence::Hidden,
        _ => Evidence::Absent,
    }
}

fn weigh(script: &Script, finding: &Finding, witness: &Witness, inputs: &Inputs) -> (Evidence, Run) {
    let kinds = finding.error_code.kinds();
    let mut runs = script.explore(inputs);
    runs.push(script.run(inputs, Schedule::HoldLine(finding.location.begin.line)));
    let weighed = runs.into_iter().map(|run| (evidence(finding, &run), run));
    let may_be_lucky =
        witness.is_race || kinds.iter().any(|kind| matches!(kind, Kind::TooManyRequests | Kind::DeleteBeforeReaders));
    if may_be_lucky { weighed.max_by_key(|one| one.0) } else { weighed.min_by_key(|one| one.0) }
        .expect("there are runs")
}

pub fn contradict(script: &Script, claims: &Claims, finding: &Finding, tally: &Tally) -> Option<Failure> {
    let (witness, code, line) = (finding.witness.as_ref()?, finding.error_code, finding.location.begin.line);
    let breach = Breach::FalseWitness(code);
    let Some(given) = inputs(script, witness) else {
        return Some(Failure { breach, claim: format!("{code} at line {line} cannot be started with {witness:?}") });
    };
    // A push is lost on another node as a post is, and a copy of a replicated DF has a count of its own.
    let node_counts = match (code.kinds(), script.traits.has_locators || code == Code(52)) {
        ([Kind::Misplaced, ..], _) => 2..=5,
        (_, true) => 1..=5,
        (_, false) => 1..=1,
    };
    // It must hold whatever C++ gives for the values that it does not name.
    let worst = [1, 2].into_iter().filter_map(|seed| {
        let mut best: Option<(Evidence, Run, Inputs)> = None;
        for nodes in node_counts.clone() {
            let mut inputs = Inputs { seed, nodes, ..given.clone() };
            let (mut evidence, mut run) = weigh(script, finding, witness, &inputs);
            if evidence == Evidence::TooLarge {
                inputs.patience = GREAT_PATIENCE;
                (evidence, run) = weigh(script, finding, witness, &inputs);
            }
            if best.as_ref().is_none_or(|best| evidence > best.0) {
                best = Some((evidence, run, inputs));
            }
            if evidence == Evidence::Shown {
                break;
            }
        }
        best
    });
    let (evidence, run, inputs) = worst.min_by_key(|one| one.0)?;
    tally.add(match evidence {
        Evidence::Shown => Count::ConfirmedWitnesses(code),
        Evidence::Hidden => Count::HiddenWitnesses,
        Evidence::TooLarge => Count::UntriedWitnesses,
        // The witness may rest on the value of a second writer that hangs, which is reported there.
        Evidence::Absent if run.unfinished.iter().any(|&line| claims.doubts_one_writer_at(line)) => {
            Count::HiddenWitnesses
        }
        Evidence::Absent => {
            let detail =
                format!("{}\nbut the run {:?} with the faults {:?}", finding.full_msg, run.outcome, run.faults);
            return Some(Failure::at(breach, line, &detail, &inputs, run.schedule));
        }
    });
    None
}
