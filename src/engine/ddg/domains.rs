//! For which counter values a statement runs.

use super::{AccessId, COUNTERS, Ddg, Meaning, NodeId, OTHERS};
use crate::linear::{Expr, Formula, Model, Shape, Slot, Term, Terms};
use crate::program::StmtKind;

/// What one statement adds for its body.
#[derive(Clone, Copy)]
pub(super) struct Level {
    constraint: Formula,
    bounds: Option<(Expr, Expr)>,
}

#[derive(Clone, Copy, Debug)]
pub struct LoopBounds {
    pub node: NodeId,
    pub counter: Slot,
    pub first: Expr,
    pub last: Expr,
}

/// A counter that has got this far never stops.
const ENDLESS: i64 = 1 << 31;

impl LoopBounds {
    pub fn value(&self, terms: &Terms) -> Expr {
        terms.slot(self.counter.family, self.counter.index)
    }

    pub fn holds(&self, terms: &Terms) -> Formula {
        terms.between(self.first, self.value(terms), self.last)
    }
}

impl Ddg<'_> {
    fn counter(&self, node: NodeId) -> Slot {
        Slot { family: COUNTERS, index: self[node].depth }
    }

    fn level(&self, node: NodeId) -> Level {
        self.levels.or_compute(node, || {
            let (terms, frame) = (self.terms, self[node].frame);
            let (first, last) = match &self.stmt(node).kind {
                StmtKind::For { first, last, .. } => (self.int(first, frame), self.int(last, frame)),
                StmtKind::While { start, .. } => (self.int(start, frame), terms.offset(self.loop_end(node), -1)),
                StmtKind::If { condition, .. } => {
                    return Level { constraint: self.condition(condition, frame), bounds: None };
                }
                _ => return Level { constraint: Formula::TRUE, bounds: None },
            };
            Level {
                constraint: terms.between(first, terms.slot(COUNTERS, self[node].depth), last),
                bounds: Some((first, last)),
            }
        })
    }

    pub fn loop_end(&self, node: NodeId) -> Expr {
        self.unknown(Meaning::LoopEnd(node), &self.counters(self[node].depth))
    }

    /// The condition of an `if`, or that of a `while` at its counter.
    pub fn guard(&self, node: NodeId) -> Option<Formula> {
        match &self.stmt(node).kind {
            StmtKind::While { condition, .. } => Some(self.condition(condition, self[node].frame)),
            StmtKind::If { .. } => Some(self.level(node).constraint),
            _ => None,
        }
    }

    pub fn bounds(&self, node: NodeId) -> Option<LoopBounds> {
        self.stmt(node).counter()?;
        self.level(node).bounds.map(|(first, last)| LoopBounds { node, counter: self.counter(node), first, last })
    }

    /// Tells the solver what the end of each `while` is. Unless the loop plainly ends, it may also go on for ever.
    pub fn define_loop_ends(&self) {
        let loops = self.structure.node_ids().filter(|&node| self.is_while(node));
        let axioms: Vec<_> = loops
            .filter_map(|node| {
                Some((node, self.end_axiom(node, if self.may_be_left(node) { Formula::TRUE } else { Formula::FALSE })?))
            })
            .collect();
        for (node, axiom) in axioms {
            self.terms.constrain(self.function(Meaning::LoopEnd(node)), axiom);
        }
        self.terms.forget_answers();
    }

    /// Tells the solver that a loop ends wherever it runs, once that is proved or assumed. Elsewhere it might not, and
    /// to say that it did would rule out those inputs.
    pub fn close_loop(&self, node: NodeId) {
        let runs = self.runs(node);
        let is_circular = self.unknowns_in(runs, &[]).iter().any(|unknown| unknown.1 == Meaning::LoopEnd(node));
        if let Some(axiom) = self.end_axiom(node, runs).filter(|_| !is_circular) {
            self.terms.constrain(self.function(Meaning::LoopEnd(node)), axiom);
            self.terms.forget_answers();
        }
    }

    fn end_axiom(&self, node: NodeId, ends: Formula) -> Option<Formula> {
        let (terms, condition, LoopBounds { counter, first, last, .. }) =
            (self.terms, self.guard(node)?, self.bounds(node)?);
        let end = self.loop_end(node);
        if self.unknowns_in(condition, &[]).iter().any(|unknown| unknown.1 == Meaning::LoopEnd(node)) {
            return Some(terms.le(first, end));
        }
        let at = |value: Expr| terms.replace(counter, value).formula(condition);
        let goes_on = terms.all([terms.not(ends), terms.le(terms.constant(ENDLESS), end)]);
        let ran = terms.all([terms.lt(first, end), at(first), at(last)]);
        // `i != n` holds again past `n`, but the loop does not get there.
        let stops = terms.conjuncts(condition).into_iter().filter_map(|part| {
            let Shape::Zero(equation) = terms.shape(terms.not(part)) else { return None };
            let (step, rest) = terms.split(equation, counter)?;
            let root = terms.scale(rest, -terms.as_constant(step).filter(|step| step.abs() == 1)?);
            Some(terms.any([terms.lt(root, first), terms.le(end, root)]))
        });
        Some(terms.all(stops.chain([terms.any([terms.not(at(end)), goes_on]), terms.any([terms.eq(first, end), ran])])))
    }

    /// Whether every run that goes on for ever starts like one that ends: the counter outgrows a bound, or the
    /// condition reads a new unknown each time.
    pub fn may_be_left(&self, node: NodeId) -> bool {
        let counter = self.counter(node);
        let is_new_each_time = |expr: Expr| {
            let unknowns = self.unknowns_in(Formula::TRUE, &[expr]);
            let is_fresh =
                |&(term, meaning, _): &_| matches!(meaning, Meaning::Content(..)) && self.terms.mentions(term, counter);
            unknowns.iter().any(is_fresh) && !self.terms.rests_on_vague(Formula::TRUE, &[expr])
        };
        self.guard(node).is_some_and(|condition| self.fails_at_last(condition, counter, &is_new_each_time))
    }

    /// Whether the condition is false for all large values of the counter.
    pub fn is_outgrown(&self, node: NodeId) -> bool {
        self.guard(node).is_some_and(|condition| self.fails_at_last(condition, self.counter(node), &|_| false))
    }

    fn fails_at_last(&self, condition: Formula, counter: Slot, may_fail: &dyn Fn(Expr) -> bool) -> bool {
        let terms = self.terms;
        let slope = |expr: Expr| terms.as_constant(terms.split(expr, counter)?.0);
        match terms.shape(condition) {
            Shape::All(parts) => parts.iter().any(|&part| self.fails_at_last(part, counter, may_fail)),
            Shape::Any(parts) => parts.iter().all(|&part| self.fails_at_last(part, counter, may_fail)),
            Shape::NotNegative(expr) => slope(expr).map_or_else(|| may_fail(expr), |slope| slope < 0),
            Shape::Zero(expr) => slope(expr).map_or_else(|| may_fail(expr), |slope| slope != 0),
        }
    }

    /// The greatest size of a witness. An endless loop ends at `ENDLESS` in the model, and what lies near that is not real.
    pub fn greatest_value(&self, model: &Model, formula: Formula) -> i64 {
        let is_endless = |(end, meaning, _)| {
            matches!(meaning, Meaning::LoopEnd(_)) && model.value(self.terms, end).is_some_and(|end| end >= ENDLESS)
        };
        if self.unknowns_in(formula, &[]).into_iter().any(is_endless) { ENDLESS / 16 } else { i32::MAX.into() }
    }

    /// The axiom tests a `while` condition only at both ends of its range; a witness must pass it in between too.
    pub fn respects_loops(&self, model: &Model, formula: Formula) -> bool {
        const MOST_TESTED: i64 = 512;
        let terms = self.terms;
        let stated: Vec<Expr> = self.unknowns_in(formula, &[]).into_iter().map(|unknown| unknown.0).collect();
        let holds = |var| {
            let Term::Apply(function, args) = terms.term(var) else { return Some(true) };
            let Some(Meaning::LoopEnd(node)) = self.meaning(function) else { return Some(true) };
            let mut here = terms.assign(COUNTERS, &args);
            let (first, end) =
                (model.value(terms, here.expr(self.bounds(node)?.first))?, model.value(terms, terms.var(var))?);
            let condition = self.guard(node)?;
            let is_convex = |part: &Formula| match terms.shape(*part) {
                Shape::NotNegative(expr) => terms.split(expr, self.counter(node)).is_some(),
                _ => false,
            };
            let fails_at = |value: i64| {
                let counters: Vec<Expr> = args.iter().copied().chain([terms.constant(value)]).collect();
                let tested = terms.assign(COUNTERS, &counters).formula(condition);
                // The witness states these, even where the solver has left them at their default.
                let is_stated = self.unknowns_in(tested, &[]).iter().all(|unknown| stated.contains(&unknown.0));
                if is_stated { !model.satisfies(terms, tested) } else { model.refutes(terms, tested) }
            };
            Some(
                terms.conjuncts(condition).iter().all(is_convex)
                    || !(first..end.min(first + MOST_TESTED)).any(fails_at),
            )
        };
        terms.occurring(formula, &[]).into_iter().all(|var| holds(var) == Some(true))
    }

    /// All that holds in the body of a node; `None` is the entry sub.
    pub fn inside(&self, node: Option<NodeId>) -> Formula {
        let Some(node) = node else { return Formula::TRUE };
        self.bodies.or_compute(node, || {
            let (constraint, guard) = (self.level(node).constraint, self.guard(node).unwrap_or(Formula::TRUE));
            self.terms.all([self.runs(node), constraint, guard, self.within_blocks(node)])
        })
    }

    /// For the inner loop of a block split: that its counter stays within all the blocks together.
    fn within_blocks(&self, node: NodeId) -> Formula {
        let terms = self.terms;
        let is_curved = |bounds: &LoopBounds| {
            terms
                .varying(Formula::TRUE, &[bounds.first])
                .into_iter()
                .any(|var| !matches!(terms.term(var), Term::Slot(_)))
        };
        let Some(bounds) = self.bounds(node).filter(is_curved) else { return Formula::TRUE };
        let loops = [self.loops_around(node), vec![bounds]].concat();
        self.covered(bounds.value(terms), &self.partitions_of(bounds.value(terms), &loops, |_| true))
    }

    /// What holds of the parameters in the turn that a node lies in.
    pub fn invariant_around(&self, node: NodeId) -> Formula {
        self.summaries.around(self, node)
    }

    pub fn runs(&self, node: NodeId) -> Formula {
        let runs = self[node].parent.map_or_else(|| self.invariant_around(node), |parent| self.inside(Some(parent)));
        self.stated_around(node).map_or(runs, |stated| self.terms.all([runs, stated]))
    }

    pub fn is_while(&self, node: NodeId) -> bool {
        matches!(self.stmt(node).kind, StmtKind::While { .. })
    }

    /// A `while` fetches at every check, the failing one included.
    pub fn is_per_check(&self, access: AccessId) -> bool {
        self.is_while(self[access].node) && self.reference(access).is_fetched()
    }

    /// A `while` writes and deletes once, when its counter has the final value.
    pub fn as_seen_by(&self, access: AccessId, expr: Expr) -> Expr {
        let node = self[access].node;
        let is_final = self.is_while(self[access].node) && !self.is_per_check(access);
        if is_final { self.terms.replace(self.counter(node), self.loop_end(node)).expr(expr) } else { expr }
    }

    /// The same for a formula.
    pub fn holds_for(&self, access: AccessId, formula: Formula) -> Formula {
        let (counter, node) = (self.counter(self[access].node), self[access].node);
        let seen = self.as_seen_by(access, self.terms.slot(counter.family, counter.index));
        if self.is_while(node) { self.terms.replace(counter, seen).formula(formula) } else { formula }
    }

    /// The counter values at which a `while` checks its condition.
    pub fn checks(&self, node: NodeId) -> Option<LoopBounds> {
        let bounds = self.bounds(node).filter(|_| self.is_while(node))?;
        Some(LoopBounds { last: self.terms.offset(bounds.last, 1), ..bounds })
    }

    /// The loops that an access has on top of those around its statement: its checks, or one for each index of a footprint.
    fn own_loops(&self, access: AccessId) -> impl Iterator<Item = LoopBounds> {
        const BEYOND_INTS: i64 = 1 << 36;
        let (node, arity) = (self[access].node, self[access].footprint.map_or(0, |footprint| self[footprint].arity));
        let free = (self[node].depth..).take(arity).map(move |index| {
            let [first, last] = [-BEYOND_INTS, BEYOND_INTS].map(|end| self.terms.constant(end));
            LoopBounds { node, counter: Slot { family: COUNTERS, index }, first, last }
        });
        self.is_per_check(access).then(|| self.checks(node)).flatten().into_iter().chain(free)
    }

    /// The counters that stand for the indices of a footprint.
    pub(super) fn free_indices(&self, access: AccessId) -> Vec<Expr> {
        self.own_loops(access).filter(|_| self[access].footprint.is_some()).map(|free| free.value(self.terms)).collect()
    }

    fn own_constraint(&self, access: AccessId) -> Formula {
        match self[access].footprint {
            Some(_) => self.summaries.bounds_at(self, access, &self.free_indices(access)),
            None => self.own_loops(access).next().map_or(Formula::TRUE, |checks| checks.holds(self.terms)),
        }
    }

    /// For which counter values the access happens.
    pub fn domain(&self, access: AccessId) -> Formula {
        let (runs, own) = (self.runs(self[access].node), self.own_constraint(access));
        if own == Formula::TRUE { runs } else { self.terms.all([runs, own]) }
    }

    /// What the partition lemma adds to the domain about the indices.
    pub fn index_facts(&self, access: AccessId) -> Formula {
        let partitioned = self.partitioned_index(access);
        partitioned
            .map_or(Formula::TRUE, |(position, partitions)| self.covered(self.index(access)[position], &partitions))
    }

    /// The part of the domain that lies inside the scope of the DF. The rest holds for any two accesses to one instance.
    pub fn own_domain(&self, access: AccessId) -> Formula {
        let around = self
            .structure
            .ancestors(self[self[access].node].parent)
            .take_while(|&node| Some(node) != self.base(access).scope);
        self.terms.all(around.map(|node| self.level(node).constraint).chain([self.own_constraint(access)]))
    }

    /// The loops around a statement, outermost first.
    pub fn loops_around(&self, node: NodeId) -> Vec<LoopBounds> {
        let mut loops: Vec<LoopBounds> =
            self.structure.ancestors(self[node].parent).filter_map(|node| self.bounds(node)).collect();
        loops.reverse();
        loops
    }

    /// The loop of counter `k` is at position `k`.
    pub fn loops(&self, access: AccessId) -> Vec<LoopBounds> {
        self.loops_around(self[access].node).into_iter().chain(self.own_loops(access)).collect()
    }

    /// Moves the counters from `depth` on into another family.
    pub fn renamed(&self, depth: usize, family: u8) -> impl Fn(Slot) -> Option<Expr> {
        move |slot| (slot.family == COUNTERS && slot.index >= depth).then(|| self.terms.slot(family, slot.index))
    }

    /// The loops of an access from `depth` on, with their counters in another family.
    pub fn renamed_loops(&self, access: AccessId, depth: usize, family: u8) -> Vec<LoopBounds> {
        let mut renaming = self.terms.substitution(self.renamed(depth, family));
        let renamed = |LoopBounds { node, counter, first, last }| LoopBounds {
            node,
            counter: Slot { family, ..counter },
            first: renaming.expr(first),
            last: renaming.expr(last),
        };
        self.loops(access).into_iter().skip(depth).map(renamed).collect()
    }

    /// That `other`, with its own counters in [`OTHERS`], happens at indices that start `key`.
    pub fn reaches(&self, other: AccessId, key: &[Expr]) -> Formula {
        self.reaches_where(other, key, Formula::TRUE)
    }

    /// The same where a condition on its own counters holds.
    pub fn reaches_where(&self, other: AccessId, key: &[Expr], condition: Formula) -> Formula {
        let mut renaming = self.terms.substitution(self.renamed(self.base(other).depth, OTHERS));
        self.terms.all([
            renaming.formula(self.own_domain(other)),
            renaming.formula(condition),
            self.terms.all_equal(&renaming.exprs(&self.key(other)), key),
        ])
    }

    /// That both happen, at the same element.
    pub fn meet(&self, access: AccessId, other: AccessId) -> Formula {
        self.terms.all([self.domain(access), self.reaches(other, &self.key(access))])
    }

    /// That both stand for one parameter in one call, so that the turn of its sub answers for how they relate.
    /// A call is its statement and its counters; those of `other` are in [`OTHERS`].
    pub fn in_one_call(&self, access: AccessId, other: AccessId) -> Formula {
        if !self.structure.share_a_parameter(access, other) {
            return Formula::FALSE;
        }
        self.terms.all_equal(&self.instance(access, COUNTERS).counters, &self.instance(other, OTHERS).counters)
    }

    /// That they meet, other than within one call.
    pub fn meet_across_calls(&self, access: AccessId, other: AccessId) -> Formula {
        self.terms.all([self.meet(access, other), self.terms.not(self.in_one_call(access, other))])
    }

    /// That the counters in `range` of [`OTHERS`] come before those of [`COUNTERS`].
    pub fn other_is_earlier(&self, range: std::ops::Range<usize>) -> Formula {
        let terms = self.terms;
        range.rev().fold(Formula::FALSE, |inner, depth| {
            let (other, own) = (terms.slot(OTHERS, depth), terms.slot(COUNTERS, depth));
            terms.any([terms.lt(other, own), terms.all([terms.eq(other, own), inner])])
        })
    }

    /// What two accesses must agree on to meet: the indices, and for a push the label too.
    pub fn key(&self, access: AccessId) -> std::rc::Rc<[Expr]> {
        let Some(label) = self.structure.label(self.program, access) else { return self.index(access) };
        let hidden = self.counters(self.base(label).depth);
        self.index(access).iter().chain(&hidden).chain(self.index(label).iter()).copied().collect()
    }
}
