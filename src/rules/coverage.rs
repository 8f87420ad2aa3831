//! LUNA05, LUNA18 to LUNA22, LUNA27, LUNA37, LUNA52: every element that is read must be written and delivered.

use super::{Context, Datum, End, Identity, Impact, Participant, Remedy, Subject, Suspect, Tie, Violation};
use crate::base::finding::{Case, Code, Field, Phrase};
use crate::engine::{Failure, Gap, Reach, Shift, Site, Unwritten};
use crate::program::{Program, RefId, Role, StmtId, StmtKind};

pub(super) fn check(context: &Context) -> Vec<Violation> {
    let program = context.program;
    let violations = context.witnesses().filter_map(|(question, witness)| {
        let Failure::Unwritten(unwritten) = &witness.failure else { return None };
        let (read, span) = (&unwritten.read, program[unwritten.read.reference].span);
        let (code, case, subject) = classify(program, unwritten, witness.reach == Reach::Always);
        let identity = match code {
            Code::NEVER_WRITTEN => Identity::Element(code, read.df, read.indices.clone()),
            Code::NEVER_DELIVERED | Code::REQUEST_NEVER_WRITTEN => Identity::At(code, span),
            Code::RANGE_UNCOVERED => Identity::Range(Gap::Hole, span),
            _ => Identity::Range(unwritten.gap, span),
        };
        let violation = Violation::witnessed(code, span, subject, (question, witness), Phrase::StepNeverWritten)
            .case(case)
            .identity(identity)
            .with(Field::Reference, Datum::Reference(read.reference))
            .picture(&unwritten.picture)
            .at_sites([read].into_iter().chain(unwritten.nearest.iter().map(|it| &it.0)).chain(&unwritten.others))
            .remedies(unwritten.shifts.iter().filter_map(|shift| bound_remedy(program, shift)));
        (!is_read_as_well(program, read.reference))
            .then(|| with_suspects(program, with_writes(program, violation, unwritten), unwritten))
    });
    violations.collect()
}

fn classify(program: &Program, unwritten: &Unwritten, is_always: bool) -> (Code, Option<Case>, Subject) {
    let (used, role) = (unwritten.read.clone(), &program[unwritten.read.reference].role);
    let is_wait = matches!(role, Role::Wait { .. });
    if is_wait || unwritten.undelivered.is_some() {
        let case = if is_wait { Case::WaitWithoutPush } else { Case::NotPosted };
        return (
            Code::NEVER_DELIVERED,
            Some(case),
            Subject::Undelivered { used, initialized: unwritten.undelivered.clone() },
        );
    }
    if matches!(role, Role::Request) {
        return (Code::REQUEST_NEVER_WRITTEN, None, Subject::Use(used));
    }
    let counts_down = (unwritten.gap == Gap::CountsDown).then_some(Case::WriterCountsDown);
    if used.range.is_none() {
        let Site { df: var, scope, path, .. } = used;
        return (
            Code::NEVER_WRITTEN,
            counts_down.map(|_| Case::OnlyWriterCountsDown),
            Subject::Df { var, scope, initialized: Some(Vec::new()), used: Some(vec![path]) },
        );
    }
    let Some((initialized, _)) = unwritten.nearest.clone().filter(|(write, _)| write.range.is_some()) else {
        return (Code::RANGE_UNCOVERED, None, Subject::Uncovered { used, initialized: None });
    };
    let code = match (unwritten.gap, is_always) {
        (Gap::Below, true) => Code::STARTS_BELOW,
        (Gap::Below, false) => Code::MAY_START_BELOW,
        (Gap::Above, true) => Code::ENDS_ABOVE,
        (Gap::Above, false) => Code::MAY_END_ABOVE,
        (Gap::OffStep, _) => Code::STEP_MISMATCH,
        (gap, _) => {
            let is_guarded = gap == Gap::Guarded && program.guards_on(&initialized.path).next().is_some();
            let case = if is_guarded { Case::WriterGuarded } else { Case::Hole };
            return (
                Code::RANGE_UNCOVERED,
                counts_down.or(Some(case)),
                Subject::Uncovered { used, initialized: Some(initialized) },
            );
        }
    };
    (code, None, Subject::TwoRanges { used, initialized })
}

/// A request for what the statement reads anyway is the same fault, and is reported at the read.
fn is_read_as_well(program: &Program, id: RefId) -> bool {
    let is_read = |other: RefId| {
        matches!(program[other].role, Role::Read { .. }) && program[other].spelling == program[id].spelling
    };
    matches!(program[id].role, Role::Request) && program[program[id].stmt].ref_ids().any(is_read)
}

/// Says what is written instead.
fn with_writes(program: &Program, violation: Violation, unwritten: &Unwritten) -> Violation {
    if let Some(write) = unwritten.undelivered.as_ref().map(|site| &program[site.reference]) {
        let rule = write.write().filter(|write| !write.is_posted).and_then(|write| write.rule);
        return violation.label(write.span, Phrase::WrittenHere).label(rule, Phrase::PostingOffHere);
    }
    let Some((write, elements)) = &unwritten.nearest else {
        return violation.label(program[unwritten.read.df].span, Phrase::DeclaredNeverWritten);
    };
    let is_shared =
        |&guard: &StmtId| program.guards_on(&unwritten.read.path).any(|own| program.have_one_condition(own, guard));
    let guards = program.guards_on(&write.path).filter(|guard| !is_shared(guard));
    let written = (Field::Written, elements.clone().map_or(Datum::Reference(write.reference), Datum::Elements));
    (violation.with(written.0, written.1.clone()).with(Field::Expression, Datum::Guards(guards.collect()))).label_with(
        program[write.reference].span,
        Phrase::Writes,
        [written],
    )
}

fn with_suspects(program: &Program, violation: Violation, unwritten: &Unwritten) -> Violation {
    let (read, write) = (&unwritten.read, unwritten.nearest.as_ref().map(|nearest| &nearest.0));
    let at_end = |&end: &End| {
        let loops = [
            Suspect::loop_of(read).map(|stmt| Suspect::LongLoop(stmt, end)),
            write.and_then(Suspect::loop_of).map(|stmt| Suspect::ShortLoop(stmt, end)),
        ];
        loops
            .into_iter()
            .flatten()
            .chain(unwritten.writes.iter().map(move |&write| Suspect::Output(write, end)))
            .chain([Suspect::Writes(read.df, end), Suspect::Read(program[read.reference].span, end)])
    };
    let statements =
        unwritten.undelivered.iter().chain([read]).map(|site| Suspect::Statement(program[site.reference].stmt));
    // Single elements of a sub's own DFs that are missing for one input point to the arguments of its call.
    let call = read.scope.iter().rfind(|&&stmt| program[stmt].call().is_some()).filter(|_| read.range.is_none());
    let trace = violation.evidence.as_ref().filter(|_| violation.impact == Impact::Fails(Reach::Sometimes));
    let arguments = call.zip(trace).map(|(&call, evidence)| Suspect::arguments(call, &evidence.trace));
    let writes = write
        .into_iter()
        .map(Participant::from)
        .chain(unwritten.writes.iter().map(|&id| Participant::local(program, id)));
    let violation =
        violation.involving([Participant::from(read)].into_iter().chain(writes)).suspecting(Tie::Firm, arguments);
    (violation.suspecting(Tie::Firm, End::of(unwritten.gap).iter().flat_map(at_end)))
        .suspecting(Tie::Firm, write.map(|write| Suspect::guards(program, write, read)).unwrap_or_default())
        .suspecting(Tie::Loose, statements)
        .suspecting(Tie::Lack, read.path.last().copied().map(Suspect::Header))
        .suspecting(Tie::Surplus, read.path.iter().rev().skip(1).copied().map(Suspect::Header))
        .suspecting(Tie::Lack, write.is_none().then(|| Suspect::misnamed(program, read)))
}

fn bound_remedy(program: &Program, shift: &Shift) -> Option<Remedy> {
    let StmtKind::For { first, last, .. } = &program[shift.stmt].kind else { return None };
    let expr = if shift.is_last { last } else { first }.clone();
    Some(Remedy::Shift { expr, around: first.span.to(last.span), amount: shift.amount })
}
