//! LUNA09, LUNA28, LUNA29: a value must outlive its readers. LUNA54: a delete must not abort.

use super::{Context, Datum, End, Mask, Participant, Remedy, Subject, Suspect, Tie, Violation};
use crate::base::finding::{Case, Code, Field, Phrase};
use crate::engine::{ExactAt, Failure, Site, Witness};
use crate::program::{Program, Question, RefId, Role, StmtKind};

pub(super) fn check(context: &Context) -> Vec<Violation> {
    let program = context.program;
    let violations = context.witnesses().filter_map(|shown| {
        let aborts = |delete: &Site| {
            Violation::witnessed(
                Code::DELETE_ABORTS,
                program[delete.reference].span,
                Subject::Delete(delete.clone()),
                shown,
                Phrase::StepDeleted,
            )
            .suspecting(Tie::Firm, [Suspect::Delete(program[delete.reference].stmt)])
            .involving([Participant::from(delete)])
        };
        match &shown.1.failure {
            Failure::Deleted { read, delete, .. } => Some(read_after_delete(program, shown, read, delete)),
            Failure::TooManyRequests { write, count, total, requests } => {
                too_many_requests(program, shown, write, [*count, *total], requests)
                    .map(|violation| violation.remedies(count_remedies(context, write.reference)))
            }
            Failure::CountLeft { delete, write, count, requests } => Some(
                (aborts(delete)
                    .case(Case::CountLeft)
                    .with(Field::Found, Datum::Number(*count))
                    .with(Field::Count, Datum::Number(*requests)))
                .label(program[*write].write()?.rule, Phrase::CountedHere)
                .remedies(count_remedies(context, *write).into_iter().chain([Remedy::Undelete(delete.reference)])),
            ),
            Failure::DeletedRepeatedly { delete, first, times } => {
                let other = Some(program[*first].span).filter(|&span| span != program[delete.reference].span);
                Some(
                    aborts(delete)
                        .case(Case::DeletedRepeatedly)
                        .with(Field::Count, Datum::Number(*times))
                        .label(other, Phrase::DeletedHere),
                )
            }
            _ => None,
        }
    });
    violations.collect()
}

fn read_after_delete(program: &Program, shown: (Question, &Witness), read: &Site, delete: &Site) -> Violation {
    let (reader, deleter) = (program[read.reference].stmt, program[delete.reference].stmt);
    let is_arrow = matches!(program[delete.reference].role, Role::Delete { is_arrow: true });
    let is_inside = read.path.len() > delete.path.len() && read.path.starts_with(&delete.path);
    let case = match () {
        () if matches!(shown.1.failure, Failure::Deleted { overtakes_request: true, .. }) => {
            Some(Case::RequestOvertaken)
        }
        () if shown.1.trace.is_race => None,
        () if is_inside && !matches!(program[deleter].kind, StmtKind::While { .. }) => Some(Case::DeletedBeforeBody),
        () => Some(Case::ReadFollowsDelete),
    };
    let (code, subject) = (
        if is_arrow { Code::READ_AFTER_ARROW } else { Code::READ_AFTER_DELETE },
        Subject::UseAndDelete { used: read.clone(), deleted: delete.clone() },
    );
    let violation = Violation::witnessed(code, program[read.reference].span, subject, shown, Phrase::StepRead)
        .case(case)
        .with(Field::Name, Datum::Statement(reader))
        .with(Field::Other, Datum::Statement(deleter))
        .label(program[delete.reference].span, Phrase::DeletedHere)
        .suspecting(Tie::Firm, [Suspect::Delete(deleter), Suspect::Statement(deleter)])
        .suspecting(Tie::Loose, misread(program, read))
        .masking([Mask::Question(Question::Deletable(delete.reference))]);
    let remedies =
        [Remedy::Order { read: read.reference, delete: delete.reference }, Remedy::Undelete(delete.reference)];
    violation.involving([read, delete].map(Participant::from)).remedies(remedies)
}

fn too_many_requests(
    program: &Program,
    shown: (Question, &Witness),
    write: &Site,
    [count, total]: [i64; 2],
    requests: &[Site],
) -> Option<Violation> {
    const MOST_LABELS: usize = 6;
    let subject = Subject::Requests(write.clone(), requests.iter().map(|request| request.path.clone()).collect());
    let mut violation = Violation::witnessed(
        Code::TOO_MANY_REQUESTS,
        program[write.reference].write()?.rule?,
        subject,
        shown,
        Phrase::StepPublished,
    )
    .with(Field::Found, Datum::Number(count))
    .with(Field::Count, Datum::Number(total))
    .suspecting(Tie::Loose, requests.iter().flat_map(|request| misread(program, request)))
    .suspecting(Tie::Loose, [Suspect::Statement(program[write.reference].stmt)])
    .involving(requests.iter().map(Participant::from));
    for request in requests {
        let span = Some(program[request.reference].span).filter(|_| violation.labels.len() < MOST_LABELS);
        violation = violation.label(span, Phrase::RequestedHere);
    }
    Some(violation)
}

/// That a read is not the one that was meant.
fn misread(program: &Program, read: &Site) -> [Suspect; 3] {
    let reference = &program[read.reference];
    [
        Suspect::Statement(reference.stmt),
        Suspect::Read(reference.span, End::Low),
        Suspect::Read(reference.span, End::High),
    ]
}

fn count_remedies(context: &Context, write: RefId) -> Vec<Remedy> {
    if !context.wanted.remedies {
        return Vec::new();
    }
    let mut plans: Vec<_> = [ExactAt::UsualSizes, ExactAt::AllSizes]
        .into_iter()
        .flat_map(|exact_at| context.engine.planner().counts(write, exact_at))
        .collect();
    plans.dedup();
    plans.into_iter().map(|plan| Remedy::Recount(write, plan)).collect()
}
