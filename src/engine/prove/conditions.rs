//! Does a condition have one value only? This is no fault of a run, so it is not among the counted questions.

use crate::base::budget;
use crate::engine::Engine;
use crate::engine::ddg::{Channel, Ddg, FrameId, NodeId, View};
use crate::linear::{Formula, Terms};
use crate::program::{Expr, Source, StmtId, Type};

pub struct Constant {
    pub stmt: StmtId,
    pub value: bool,
    /// The call paths that reach it, if it takes those or a `let` to fix the value; `None` if its own text does.
    pub paths: Option<Vec<Vec<StmtId>>>,
}

impl Engine<'_> {
    /// Macros, arguments and what C++ stores count as unknown here: they are settings, which people change.
    pub fn constant_conditions(&self) -> Vec<Constant> {
        let (program, structure) = (self.program, self.ddg.structure);
        let terms = Terms::new(budget::steps_for_graph(program.refs.len()));
        let graph = |view: View| Ddg::new(program, structure, self.ddg.types, &terms, view);
        let (opaque, alone, adjustable) =
            (graph(View::Alone { sees_lets: false }), graph(View::Alone { sees_lets: true }), graph(View::Adjustable));
        adjustable.define_loop_ends();
        let conditions = || program.stmt_ids().filter_map(|stmt| Some((stmt, program[stmt].condition()?)));
        conditions().flat_map(|(stmt, _)| self.nodes_in_text(stmt)).for_each(|node| _ = adjustable.runs(node));
        adjustable.freeze();
        let constant = |(stmt, condition): (StmtId, &Expr)| {
            let by_itself = |ddg: &Ddg| {
                let own = ddg.condition(condition, FrameId(0));
                only_value(&terms, [(Formula::TRUE, own, own)])
            };
            let steps = budget::steps_for_question(self.questions.len(), self.nodes_of(stmt).len());
            let value = opaque.job(steps, || by_itself(&opaque));
            let under_lets =
                || (!program.let_uses.is_empty()).then(|| alone.job(steps, || by_itself(&alone))).flatten();
            match value {
                Some(value) => Some(Constant { stmt, value, paths: None }),
                None => under_lets()
                    .map(|value| Constant { stmt, value, paths: Some(vec![program.local_path(stmt)]) })
                    .or_else(|| adjustable.job(steps, || self.fixed_by_contexts(&adjustable, stmt))),
            }
        };
        conditions().filter(|(_, condition)| !has_error(condition)).filter_map(constant).collect()
    }

    /// Those that today's settings switch off too.
    fn nodes_in_text(&self, stmt: StmtId) -> impl Iterator<Item = NodeId> {
        self.nodes_of(stmt).iter().chain(self.dead_conditions.get(&stmt).into_iter().flatten()).copied()
    }

    fn fixed_by_contexts(&self, ddg: &Ddg, stmt: StmtId) -> Option<Constant> {
        const MOST_CONTEXTS: usize = 64;
        let nodes = || self.nodes_in_text(stmt);
        if self.unseen_contexts(stmt).is_some() || nodes().any(|node| tests_signal(ddg, node)) {
            return None;
        }
        let value = only_value(ddg.terms, nodes().filter_map(|node| cases(ddg, node)))?;
        let reached = nodes()
            .filter(|&node| ddg.structure.turn_of(node).is_none() && !ddg.terms.solve(ddg.runs(node)).is_empty());
        Some(Constant {
            stmt,
            value,
            paths: Some(reached.take(MOST_CONTEXTS).map(|node| ddg.structure.path(node)).collect()),
        })
    }
}

fn has_error(condition: &Expr) -> bool {
    let mut found = false;
    condition.visit(&mut |part| found |= part.ty == Type::Invalid);
    found
}

/// People test a signal only to wait for it.
fn tests_signal(ddg: &Ddg, node: NodeId) -> bool {
    let is_signal = |&write: &_| ddg.reference(write).write().is_some_and(|write| write.source == Source::Signal);
    let mut reads = ddg.structure.accesses_of(node).filter(|&access| ddg.reference(access).is_fetched());
    reads.any(|read| ddg.structure.members(ddg.structure.group(read, Channel::Posted)).iter().any(is_signal))
}

/// When it is reached, when it can be true, and the condition whose negation makes it false.
fn cases(ddg: &Ddg, node: NodeId) -> Option<(Formula, Formula, Formula)> {
    let (terms, guard) = (ddg.terms, ddg.guard(node)?);
    let Some(bounds) = ddg.bounds(node) else { return Some((ddg.runs(node), guard, guard)) };
    let at_start = terms.replace(bounds.counter, bounds.first).formula(guard);
    Some((ddg.runs(node), at_start, terms.any([terms.lt(bounds.value(terms), bounds.first), guard])))
}

fn only_value(terms: &Terms, contexts: impl IntoIterator<Item = (Formula, Formula, Formula)>) -> Option<bool> {
    let (mut can_hold, mut can_fail) = (false, false);
    for (runs, holds, never_fails) in contexts {
        can_hold = can_hold || !terms.is_impossible([runs, holds]);
        can_fail = can_fail || !terms.is_impossible([runs, terms.not(never_fails)]);
    }
    (can_hold != can_fail).then_some(can_hold)
}
