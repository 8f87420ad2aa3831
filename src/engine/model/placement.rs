//! On which node a task is, and to which node it sends an access.

use super::{AccessId, COUNTERS, Job, NodeId, OTHERS};
use crate::linear::{Expr, Formula};
use crate::program::{Placement, StmtKind};

/// Where a statement acts.
pub fn own_node(job: &Job, node: NodeId) -> Expr {
    job.stmt(node).node.as_ref().map_or(job.terms.constant(0), |own| job.int(own, job[node].frame))
}

/// Where the task is when it makes an access. Until it moves, that is where it was created; `None` if that is
/// in an unknown caller.
pub fn task_node(job: &Job, access: AccessId) -> Option<Expr> {
    let (terms, node) = (&job.terms, job[access].node);
    if !job.reference(access).phase.is_before_move() {
        return Some(job.as_seen_by(access, own_node(job, node)));
    }
    let is_task = |&outer: &NodeId| !matches!(job.stmt(outer).kind, StmtKind::Let { .. });
    let created_on = match job.structure.ancestors(job[node].parent).find(is_task) {
        Some(creator) => own_node(job, creator),
        None if job.structure.induction_step_of(node).is_some() => return None,
        None => terms.constant(0),
    };
    // Each check of a `while` starts where the one before it ended.
    Some(job.checks(node).map_or(created_on, |checks| {
        let previous = terms.replace(checks.counter, terms.offset(checks.value(terms), -1)).expr(own_node(job, node));
        terms.if_else(terms.eq(checks.value(terms), checks.first), created_on, previous)
    }))
}

/// Over the counters of the access.
pub fn placement(job: &Job, access: AccessId) -> Option<Placement<Expr>> {
    let evaluate = |expr| Some(job.as_seen_by(access, job.int(expr, job[job[access].node].frame)));
    let constants = [0, -1].map(|value| job.terms.constant(value));
    Placement::of(job.program, job.reference(access), constants, task_node(job, access), evaluate)
}

/// The one node that an access goes to.
pub fn home(job: &Job, access: AccessId) -> Option<Expr> {
    if let Placement::On(node) = placement(job, access)? { Some(node) } else { None }
}

/// That the task has the element already when it sends this request, and so goes on without the answer.
/// The earlier check of a `while` that fetched it is a slot of its own, so this must not be negated.
pub fn is_unawaited(job: &Job, read: AccessId) -> Formula {
    let (terms, node) = (&job.terms, job[read].node);
    let is_alike = |&other: &AccessId| {
        job.reference(other).is_fetched()
            && job[other].footprint.or(job[read].footprint).is_none()
            && (job[other].base, job[other].arity) == (job[read].base, job[read].arity)
    };
    terms.any(job.structure.accesses_of(node).filter(is_alike).map(|other| {
        let is_earlier = job.reference(other).phase < job.reference(read).phase;
        let in_this_check = is_earlier.then(|| terms.all_equal(&job.index(read), &job.index(other)));
        let in_an_earlier_check = job.checks(node).map(|checks| {
            let (own, earlier) = (terms.slot(COUNTERS, checks.counter.index), terms.slot(OTHERS + 1, 0));
            let fetched = terms.replace(checks.counter, earlier).exprs(&job.index(other));
            terms.all([
                terms.le(checks.first, earlier),
                terms.lt(earlier, own),
                terms.all_equal(&job.index(read), &fetched),
            ])
        });
        terms.any(in_this_check.into_iter().chain(in_an_earlier_check))
    }))
}
