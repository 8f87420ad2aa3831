//! Does a condition have one value only? This is no fault of a run, so it is not among the counted questions.

use crate::base::budget;
use crate::engine::model::{Channel, FrameId, Job, Model, NodeId, View};
use crate::linear::{Formula, Terms};
use crate::program::{Expr, Source, StmtId, Type};

pub struct Constant {
    pub stmt: StmtId,
    pub value: bool,
    /// The call paths that reach it, if it takes those or a `let` to fix the value; `None` if its own text does.
    pub paths: Option<Vec<Vec<StmtId>>>,
}

/// Macros, arguments and what C++ stores count as unknown here: they are settings, which people change.
pub fn constant_conditions(model: &Model) -> Vec<Constant> {
    let program = model.setup.program;
    let views = [View::Alone { sees_lets: false }, View::Alone { sees_lets: true }, View::Adjustable];
    let models = views.map(|view| Model::build(model.setup, view, &[]));
    let [mut opaque, mut alone, mut adjustable] = models.each_ref().map(Job::new);
    let constant = |stmt: StmtId| {
        let condition = program[stmt].condition().filter(|condition| !has_error(condition))?;
        let by_itself = |job: &Job| {
            let own = job.condition(condition, FrameId(0));
            only_value(&job.terms, [(Formula::TRUE, own, own)])
        };
        let budget = model.budget_for(model.nodes_of(stmt).len());
        if let Some(value) = opaque.run(budget, by_itself) {
            return Some(Constant { stmt, value, paths: None });
        }
        match (!program.let_uses.is_empty()).then(|| alone.run(budget, by_itself)).flatten() {
            Some(value) => Some(Constant { stmt, value, paths: Some(vec![program.local_path(stmt)]) }),
            None => adjustable.run(budget, |job| fixed_by_contexts(model, job, stmt)),
        }
    };
    program.stmt_ids().filter_map(constant).collect()
}

fn fixed_by_contexts(model: &Model, job: &Job, stmt: StmtId) -> Option<Constant> {
    let nodes = || model.nodes_in_text(stmt);
    if model.unseen_contexts(stmt).is_some() || nodes().any(|node| tests_signal(job, node)) {
        return None;
    }
    let value = only_value(&job.terms, nodes().filter_map(|node| cases(job, node)))?;
    let reached = nodes()
        .filter(|&node| job.structure.induction_step_of(node).is_none() && !job.terms.solve(job.runs(node)).is_empty());
    Some(Constant {
        stmt,
        value,
        paths: Some(reached.take(budget::PATHS_LISTED).map(|node| job.structure.path(node)).collect()),
    })
}

fn has_error(condition: &Expr) -> bool {
    let mut found = false;
    condition.visit(&mut |part| found |= part.ty == Type::Invalid);
    found
}

/// People test a signal only to wait for it.
fn tests_signal(job: &Job, node: NodeId) -> bool {
    let is_signal = |&write: &_| job.reference(write).write().is_some_and(|write| write.source == Source::Signal);
    let mut reads = job.structure.accesses_of(node).filter(|&access| job.reference(access).is_fetched());
    reads.any(|read| job.structure.members(job.structure.group(read, Channel::Posted)).iter().any(is_signal))
}

/// When it is reached, when it can be true, and the condition whose negation makes it false.
fn cases(job: &Job, node: NodeId) -> Option<(Formula, Formula, Formula)> {
    let (terms, guard) = (&job.terms, job.guard(node)?);
    let Some(bounds) = job.bounds(node) else { return Some((job.runs(node), guard, guard)) };
    let at_start = terms.replace(bounds.counter, bounds.first).formula(guard);
    Some((job.runs(node), at_start, terms.any([terms.lt(bounds.value(terms), bounds.first), guard])))
}

fn only_value(terms: &Terms, contexts: impl IntoIterator<Item = (Formula, Formula, Formula)>) -> Option<bool> {
    let (mut can_hold, mut can_fail) = (false, false);
    for (runs, holds, never_fails) in contexts {
        can_hold = can_hold || !terms.is_impossible([runs, holds]);
        can_fail = can_fail || !terms.is_impossible([runs, terms.not(never_fails)]);
    }
    (can_hold != can_fail).then_some(can_hold)
}
