//! LUNA09, LUNA28, LUNA29, LUNA54: a value must outlive its readers. Plain cases are proved; a replay shows the faults.

use super::bound_fix::shifted;
use super::evidence::Evidence;
use super::flow::Flow;
use super::question::Question;
use super::sites::Site;
use crate::base::finding::{Case, Checker, Code, Details, Field, Phrase, Reason, Severity};
use crate::engine::ddg::{AccessId, COUNTERS, Channel, OTHERS};
use crate::engine::replay::DeleteFault;
use crate::linear::Formula;
use crate::program::{Role, Source, StmtId, StmtKind};

pub(super) fn prove(flow: &mut Flow) {
    let ddg = flow.ddg;
    let has_counts =
        flow.program.refs.iter().any(|reference| reference.write().is_some_and(|write| write.count.is_some()));
    for read in flow.asked(Checker::Lifetime) {
        let is_counted = |write: AccessId| {
            let count = ddg.reference(write).write().and_then(|write| write.count.as_ref());
            count.is_some_and(|count| {
                !ddg.terms.is_impossible([
                    ddg.domain(write),
                    ddg.terms.not_negative(ddg.int(count, ddg[ddg[write].node].frame)),
                ])
            })
        };
        let may_end = flow.is_open(ddg[read].reference, Checker::Lifetime)
            || (has_counts && ddg.providers(read).into_iter().any(is_counted))
            || ddg
                .meeting(read, Channel::Deleted)
                .into_iter()
                .any(|delete| flow.is_live(ddg[delete].node) && may_come_first(flow, delete, read));
        let unseen = || ddg.hidden(read, |uses| uses.deleted || (has_counts && uses.written));
        flow.pass(read, Checker::Lifetime, may_end.then_some(Reason::SampledOnly).or_else(unseen));
    }
}

/// A statement's own read is in time, and so is that of a header around it.
fn may_come_first(flow: &Flow, delete: AccessId, read: AccessId) -> bool {
    let (ddg, terms, reader) = (flow.ddg, flow.ddg.terms, flow.ddg[read].node);
    let mut elsewhere = Formula::TRUE;
    if ddg.structure.ancestors(ddg[delete].node).any(|node| node == reader) {
        let same = (ddg.base(read).depth..ddg[reader].depth)
            .map(|depth| terms.eq(terms.slot(OTHERS, depth), terms.slot(COUNTERS, depth)));
        let [check, iteration] = [COUNTERS, OTHERS].map(|family| terms.slot(family, ddg[reader].depth));
        let is_later_check = ddg.is_per_check(read) && ddg[delete].node != reader;
        elsewhere = terms.any([
            terms.not(terms.all(same)),
            if is_later_check { terms.lt(iteration, check) } else { Formula::FALSE },
        ]);
    }
    !terms.is_impossible([ddg.meet(read, delete), elsewhere])
}

pub(super) fn report_race(flow: &mut Flow, read: &Site, delete: &Site, is_sure: bool, mut evidence: Evidence) {
    let (ddg, program) = (flow.ddg, flow.program);
    let (used, deleted) = (flow.df_ref(read), flow.df_ref(delete));
    let fault = match ddg.reference(delete.access).role {
        Role::Delete { is_arrow: true } => Code::READ_AFTER_ARROW.with(Details::UseAndDelete { used, deleted }),
        _ => Code::READ_AFTER_DELETE.with(Details::UseAndDelete { used, deleted }),
    };
    let [reader, deleter] = [read, delete].map(|site| ddg[ddg[site.access].node].stmt);
    let is_atomic = |stmt: StmtId| program[stmt].callee().is_some_and(|callee| program[callee].body().is_none());
    let is_inside = read.path.len() > delete.path.len() && read.path.starts_with(&delete.path);
    let case = match () {
        () if is_sure && is_inside && !matches!(program[deleter].kind, StmtKind::While { .. }) => {
            Some(Case::DeletedBeforeBody)
        }
        () if is_sure => Some(Case::ReadFollowsDelete),
        () => None,
    };
    if case == Some(Case::DeletedBeforeBody) && is_always_deleted(flow, read, delete) {
        (evidence.severity, evidence.needs) = (Severity::Error, None);
    }
    // A signal that the reader already has can order the two; otherwise an atomic reader can be given one.
    let mut signals =
        program[reader].ref_ids().filter(|&id| program[id].write().is_some_and(|write| write.source == Source::Signal));
    let signal = signals.next().map(|id| program.typed_text(id)).or_else(|| is_atomic(reader).then(|| "done".into()));
    let finding = (evidence.finding(flow, fault, flow.span(read), Phrase::StepRead).case(case))
        .with(Field::Name, program.stmt_name(reader))
        .with(Field::Other, program.stmt_name(deleter))
        .with(Field::Suggestion, signal.unwrap_or_default())
        .note(flow.span(delete), Phrase::DeletedHere);
    flow.claim_at(Some(Checker::Lifetime), &[read.access], finding);
}

/// For a delete on a statement around the read: whether it hits an element of the read for all inputs.
fn is_always_deleted(flow: &mut Flow, read: &Site, delete: &Site) -> bool {
    let same_element = flow.ddg.terms.all_equal(flow.ddg.index(read.access), flow.ddg.index(delete.access));
    let question = Question::about(flow.ddg, read.access, same_element);
    let is_in_graph = read.element.is_none() && delete.element.is_none();
    is_in_graph
        && matches!(flow.witness(&question, Formula::TRUE, None), Ok(Some(witness)) if witness.severity == Severity::Error)
}

pub(super) fn report_excess(
    flow: &mut Flow,
    write: &Site,
    count: i64,
    requests: &[Site],
    total: usize,
    evidence: Evidence,
) {
    const MOST_NOTES: usize = 6;
    let Some(rule) = flow.ddg.reference(write.access).write() else { return };
    let Some((expr, span)) = rule.count.as_ref().zip(rule.rule) else { return };
    let stacks = requests.iter().map(|request| flow.stack(request)).collect();
    let fault = Code::TOO_MANY_REQUESTS.with(Details::Requests {
        initialized: flow.df_ref(write),
        req_count: flow.program.text(expr),
        requests: stacks,
    });
    let mut finding = (evidence.finding(flow, fault, span, Phrase::StepPublished))
        .with(Field::Found, count)
        .with(Field::Count, total)
        .fix(shifted(flow.describer.sources, expr, span, total as i64 - count));
    for request in requests {
        if finding.notes.len() < MOST_NOTES && finding.notes.iter().all(|note| note.0 != flow.span(request)) {
            finding = finding.note(flow.span(request), Phrase::RequestedHere);
        }
    }
    flow.claim_at(Some(Checker::Lifetime), &requests.iter().map(|request| request.access).collect::<Vec<_>>(), finding);
}

/// `other` is the counted write, or the first delete.
pub(super) fn report_delete(flow: &mut Flow, delete: &Site, fault: DeleteFault, other: &Site, evidence: Evidence) {
    let finding = evidence.finding(
        flow,
        Code::DELETE_ABORTS.with(Details::Delete { deleted: flow.df_ref(delete) }),
        flow.span(delete),
        Phrase::StepDeleted,
    );
    let finding = match fault {
        DeleteFault::CountLeft { count, requests, .. } => {
            let rule = flow.ddg.reference(other.access).write();
            let fix = rule.and_then(|rule| {
                shifted(flow.describer.sources, rule.count.as_ref()?, rule.rule?, requests as i64 - count)
            });
            let place = rule.and_then(|rule| rule.rule).unwrap_or(flow.span(other));
            finding
                .case(Case::CountLeft)
                .with(Field::Found, count)
                .with(Field::Count, requests)
                .note(place, Phrase::CountedHere)
                .fix(fix)
        }
        DeleteFault::Repeated { times, .. } => {
            let finding = finding.case(Case::DeletedRepeatedly).with(Field::Count, times);
            if flow.span(other) == finding.span { finding } else { finding.note(flow.span(other), Phrase::DeletedHere) }
        }
    };
    flow.claim_at(None, &[delete.access], finding);
}
