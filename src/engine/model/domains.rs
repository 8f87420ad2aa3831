//! For which counter values a statement runs.

use super::{AccessId, COUNTERS, Job, Meaning, NodeId, OTHERS, blocks, facts, order};
use crate::linear::{Dimension, Expr, Formula, Slot, Term, Terms};
use crate::program::StmtKind;

/// What one statement adds for its body.
#[derive(Clone, Copy)]
pub struct Level {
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

impl LoopBounds {
    pub fn dimension(&self) -> Dimension {
        Dimension { counter: self.counter, first: self.first, last: self.last }
    }

    pub fn value(&self, terms: &Terms) -> Expr {
        self.dimension().value(terms)
    }

    pub fn holds(&self, terms: &Terms) -> Formula {
        self.dimension().holds(terms)
    }
}

impl Job<'_> {
    pub fn counter(&self, node: NodeId) -> Slot {
        Slot { family: COUNTERS, index: self[node].depth }
    }

    fn level(&self, node: NodeId) -> Level {
        self.cached(
            |caches| &mut caches.levels,
            node,
            || {
                let (terms, frame) = (&self.terms, self[node].frame);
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
            },
        )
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

    /// All that holds in the body of a node; `None` is the entry sub.
    pub fn inside(&self, node: Option<NodeId>) -> Formula {
        let Some(node) = node else { return Formula::TRUE };
        self.cached(
            |caches| &mut caches.bodies,
            node,
            || {
                let (constraint, guard) = (self.level(node).constraint, self.guard(node).unwrap_or(Formula::TRUE));
                self.terms.all([self.runs(node), constraint, guard, self.within_blocks(node)])
            },
        )
    }

    /// For the inner loop of a block split: that its counter stays within all the blocks together.
    fn within_blocks(&self, node: NodeId) -> Formula {
        let terms = &self.terms;
        let is_curved = |bounds: &LoopBounds| {
            terms
                .varying(Formula::TRUE, &[bounds.first])
                .into_iter()
                .any(|var| !matches!(terms.term(var), Term::Slot(_)))
        };
        let Some(bounds) = self.bounds(node).filter(is_curved) else { return Formula::TRUE };
        let loops = [self.loops_around(node), vec![bounds]].concat();
        blocks::covered(self, bounds.value(terms), &blocks::partitions_of(self, bounds.value(terms), &loops, |_| true))
    }

    /// What holds of the parameters in the induction step that a node lies in.
    pub fn invariant_around(&self, node: NodeId) -> Formula {
        self.model.summaries.around(self, node)
    }

    pub fn runs(&self, node: NodeId) -> Formula {
        let runs = self[node].parent.map_or_else(|| self.invariant_around(node), |parent| self.inside(Some(parent)));
        facts::stated_around(self, node).map_or(runs, |stated| self.terms.all([runs, stated]))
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
    pub fn free_indices(&self, access: AccessId) -> Vec<Expr> {
        self.own_loops(access)
            .filter(|_| self[access].footprint.is_some())
            .map(|free| free.value(&self.terms))
            .collect()
    }

    fn own_constraint(&self, access: AccessId) -> Formula {
        match self[access].footprint {
            Some(_) => self.model.summaries.bounds_at(self, access),
            None => self.own_loops(access).next().map_or(Formula::TRUE, |checks| checks.holds(&self.terms)),
        }
    }

    /// For which counter values the access happens.
    pub fn domain(&self, access: AccessId) -> Formula {
        let (runs, own) = (self.runs(self[access].node), self.own_constraint(access));
        if own == Formula::TRUE { runs } else { self.terms.all([runs, own]) }
    }

    /// What the partition lemma adds to the domain about the indices.
    pub fn index_facts(&self, access: AccessId) -> Formula {
        let partitioned = blocks::partitioned_index(self, access);
        partitioned.map_or(Formula::TRUE, |(position, partitions)| {
            blocks::covered(self, self.index(access)[position], &partitions)
        })
    }

    /// The part of the domain that lies inside the scope of the DF. The rest holds for any two accesses to one instance.
    pub fn own_domain(&self, access: AccessId) -> Formula {
        let (parent, scope) = (self[self[access].node].parent, self.base(access).scope);
        let around = self.cached(
            |caches| &mut caches.nests,
            [parent, scope],
            || {
                let within_scope = self.structure.ancestors(parent).take_while(|&node| Some(node) != scope);
                self.terms.all(within_scope.map(|node| self.level(node).constraint))
            },
        );
        let own = self.own_constraint(access);
        if own == Formula::TRUE { around } else { self.terms.all([around, own]) }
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

    /// That both stand for one parameter in one call, so that the induction step of its sub answers for how they relate.
    /// A call is its statement and its counters; those of `other` are in [`OTHERS`].
    pub fn in_one_call(&self, access: AccessId, other: AccessId) -> Formula {
        if !self.structure.share_a_parameter(access, other) {
            return Formula::FALSE;
        }
        self.terms.all_equal(
            &order::instance(self, access, COUNTERS).counters,
            &order::instance(self, other, OTHERS).counters,
        )
    }

    /// That they meet, other than within one call.
    pub fn meet_across_calls(&self, access: AccessId, other: AccessId) -> Formula {
        self.terms.all([self.meet(access, other), self.terms.not(self.in_one_call(access, other))])
    }

    /// That the counters in `range` of [`OTHERS`] come before those of [`COUNTERS`].
    pub fn other_is_earlier(&self, range: std::ops::Range<usize>) -> Formula {
        let terms = &self.terms;
        range.rev().fold(Formula::FALSE, |inner, depth| {
            let (other, own) = (terms.slot(OTHERS, depth), terms.slot(COUNTERS, depth));
            terms.any([terms.lt(other, own), terms.all([terms.eq(other, own), inner])])
        })
    }

    /// What two accesses must agree on to meet: the indices, and for a push the label too.
    pub fn key(&self, access: AccessId) -> std::sync::Arc<[Expr]> {
        let Some(label) = self.structure.label(self.program, access) else { return self.index(access) };
        let hidden = self.counters(self.base(label).depth);
        self.index(access).iter().chain(&hidden).chain(self.index(label).iter()).copied().collect()
    }
}
