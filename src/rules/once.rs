//! LUNA03, LUNA35: a DF may be written only once. LUNA52: so may a push, and a label may have one waiter.

use super::{Context, Datum, End, Identity, Participant, Remedy, Subject, Suspect, Tie, Violation};
use crate::base::finding::{Case, Code, Field, Phrase};
use crate::engine::{Failure, Site};
use crate::program::{HazardKind, Program, Role};

pub(super) fn check(context: &Context) -> Vec<Violation> {
    let program = context.program;
    let twice = context.witnesses().filter_map(|(question, witness)| {
        let Failure::Twice { earlier, later, elements, picture, may_be_freed } = &witness.failure else { return None };
        let is_one_write = (earlier.reference, &earlier.path) == (later.reference, &later.path);
        let (span, written) = (program[later.reference].span, (Field::Written, Datum::Elements(elements.clone())));
        let (code, case, subject) = classify(program, earlier, later, is_one_write);
        let identity = match code {
            Code::WRITTEN_TWICE if later.range.is_none() => Identity::Element(code, later.df, later.indices.clone()),
            _ => Identity::At(code, span),
        };
        // Where one statement is reached by two calls, the place to look at is where the two paths part.
        let fork = earlier.path.iter().zip(&later.path).find(|(one, other)| one != other);
        let fork = fork.filter(|_| program[earlier.reference].span == span).map(|(&stmt, _)| program[stmt].span);
        let other = (!is_one_write).then(|| fork.unwrap_or(program[earlier.reference].span));
        let violation = Violation::witnessed(code, span, subject, (question, witness), Phrase::StepWrittenAgain)
            .case(if *may_be_freed {
                Some(if code == Code::WRITTEN_TWICE { Case::WrittenAgainIfFreed } else { Case::OverlapsIfFreed })
            } else {
                case
            })
            .identity(identity)
            .picture(picture)
            .at_sites([later, earlier])
            .with(written.0, written.1.clone())
            .with(Field::Reference, Datum::Reference(later.reference));
        let phrase = if case == Some(Case::PushNotAwaited) { Phrase::ReceivesHere } else { Phrase::AlsoWrites };
        Some(with_suspects(program, violation.label_with(other, phrase, [written]), [earlier, later]))
    });
    twice.chain(same_outputs(context)).collect()
}

fn with_suspects(program: &Program, violation: Violation, writes @ [earlier, later]: [&Site; 2]) -> Violation {
    // A range that has moved onto another has left its own elements unwritten.
    let has_moved = earlier.range.is_some() && later.range.is_some();
    let at_end = |&end: &End| {
        let loops = writes.into_iter().filter_map(Suspect::loop_of).map(move |stmt| Suspect::LongLoop(stmt, end));
        loops.chain(has_moved.then_some(Suspect::Writes(later.df, end)))
    };
    let fork = earlier.path.iter().zip(&later.path).find(|(one, other)| one != other);
    let violation = violation
        .involving([later, earlier].map(Participant::from))
        .remedies(fork.map(|(&one, &other)| Remedy::RemoveRepeat([one, other])));
    (violation.suspecting(Tie::Firm, writes.map(|write| Suspect::Statement(program[write.reference].stmt))))
        .suspecting(Tie::Firm, End::BOTH.iter().flat_map(at_end))
        .suspecting(
            Tie::Firm,
            [Suspect::guards(program, earlier, later), Suspect::guards(program, later, earlier)].concat(),
        )
        .suspecting(Tie::Surplus, [Suspect::misnamed(program, later)])
}

fn classify(program: &Program, earlier: &Site, later: &Site, is_one_write: bool) -> (Code, Option<Case>, Subject) {
    let undelivered = |case: Case| {
        (Code::NEVER_DELIVERED, Some(case), Subject::Undelivered { used: later.clone(), initialized: None })
    };
    match program[later.reference].role {
        Role::Waiter => undelivered(Case::TwoWaiters),
        Role::Push { .. } if matches!(program[earlier.reference].role, Role::Waiter) => {
            undelivered(Case::PushNotAwaited)
        }
        Role::Push { .. } if program[earlier.reference].is_output() => undelivered(Case::PushMeetsOutput),
        Role::Push { .. } => undelivered(Case::PushedTwice),
        _ if earlier.range.is_some() && later.range.is_some() => (
            Code::RANGES_OVERLAP,
            is_one_write.then_some(Case::OverlapsItself),
            Subject::Ranges([earlier.clone(), later.clone()]),
        ),
        _ => (Code::WRITTEN_TWICE, is_one_write.then_some(Case::EveryIteration), writes(later, &earlier.path)),
    }
}

fn writes(later: &Site, earlier: &super::Path) -> Subject {
    let mut paths = vec![earlier.clone(), later.path.clone()];
    paths.dedup();
    Subject::Df { var: later.df, scope: later.scope.clone(), initialized: Some(paths), used: None }
}

/// One call with one DF as two outputs aborts even if it posts neither.
fn same_outputs(context: &Context) -> Vec<Violation> {
    let mut violations = Vec::new();
    for (question, hazard, answer) in context.hazards() {
        let HazardKind::SameOutput(other) = hazard.kind else { continue };
        for witness in answer.witnesses() {
            let Failure::Hazard { site: Some(site), .. } = &witness.failure else { continue };
            let subject = writes(site, &site.path);
            let violation = Violation::witnessed(
                Code::WRITTEN_TWICE,
                hazard.span,
                subject,
                (question, witness),
                Phrase::StepWrittenAgain,
            )
            .at_sites([site, site]);
            let (written, place) = ([(Field::Written, Datum::Reference(other))], context.program[other].span);
            violations.push(match context.program[other].is_output() {
                true => violation.label_with(place, Phrase::AlsoWrites, written),
                false => violation.case(Case::OutputIsAnInput).label(place, Phrase::RequestedHere),
            });
        }
    }
    violations
}
