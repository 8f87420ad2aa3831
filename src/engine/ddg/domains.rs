//! For which counter values a statement runs.

use super::{AccessId, COUNTERS, Ddg, Meaning, NodeId, OTHERS, once};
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
        *once(&self.levels[node.0 as usize], || {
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

    /// Tells the solver what the end of each `while` is. To be called before any question is asked.
    pub fn define_loop_ends(&self) {
        let terms = self.terms;
        let loops = self.structure.node_ids().filter(|&node| matches!(self.stmt(node).kind, StmtKind::While { .. }));
        let axioms: Vec<_> = (loops.filter_map(|node| Some((node, self.guard(node)?, self.bounds(node)?))))
            .map(|(node, condition, LoopBounds { counter, first, last, .. })| {
                let (function, end) = (self.function(Meaning::LoopEnd(node)), self.loop_end(node));
                let waits_for_itself = |var| matches!(terms.term(var), Term::Apply(other, _) if other == function);
                if terms.occurring(condition, &[]).into_iter().any(waits_for_itself) {
                    return (function, terms.le(first, end));
                }
                let at = |value: Expr| terms.replace(counter, value).formula(condition);
                let goes_on = if self.can_end(condition, counter) {
                    Formula::FALSE
                } else {
                    terms.le(terms.constant(ENDLESS), end)
                };
                let ran = terms.all([terms.lt(first, end), at(first), at(last)]);
                (
                    function,
                    terms.all([terms.any([terms.not(at(end)), goes_on]), terms.any([terms.eq(first, end), ran])]),
                )
            })
            .collect();
        axioms.into_iter().for_each(|(function, axiom)| terms.constrain(function, axiom));
    }

    /// Whether every run that goes on for ever starts like one that ends: the counter outgrows a bound, or the
    /// condition reads a new unknown each time.
    fn can_end(&self, condition: Formula, counter: Slot) -> bool {
        let terms = self.terms;
        match terms.shape(condition) {
            Shape::All(parts) => parts.iter().any(|&part| self.can_end(part, counter)),
            Shape::Any(_) if !matches!(terms.shape(terms.not(condition)), Shape::Zero(_)) => {
                terms.conjuncts(terms.not(condition)).into_iter().all(|part| self.can_end(terms.not(part), counter))
            }
            Shape::Any(parts) => parts.iter().all(|&part| self.can_end(part, counter)),
            Shape::NotNegative(expr) | Shape::Zero(expr) => match terms.split(expr, counter) {
                Some((slope, _)) => terms.as_constant(slope).is_some_and(|slope| slope < 0),
                None => terms.occurring(Formula::TRUE, &[expr]).into_iter().any(|var| {
                    matches!(terms.term(var), Term::Apply(..)) && terms.slots(terms.var(var)).contains(&counter)
                }),
            },
        }
    }

    /// The axiom tests a `while` condition only at both ends of its range; a witness must pass it in between too.
    pub fn respects_loops(&self, model: &Model, formula: Formula) -> bool {
        const MOST_TESTED: i64 = 512;
        let terms = self.terms;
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
                model.refutes(terms, terms.assign(COUNTERS, &counters).formula(condition))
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
        *once(&self.bodies[node.0 as usize], || {
            self.terms.all([self.runs(node), self.level(node).constraint, self.guard(node).unwrap_or(Formula::TRUE)])
        })
    }

    pub fn runs(&self, node: NodeId) -> Formula {
        self.inside(self[node].parent)
    }

    fn is_while(&self, access: AccessId) -> bool {
        matches!(self.stmt(self[access].node).kind, StmtKind::While { .. })
    }

    /// A `while` fetches at every check, the failing one included.
    pub fn is_per_check(&self, access: AccessId) -> bool {
        self.is_while(access) && self.reference(access).is_fetched()
    }

    /// A `while` writes and deletes once, when its counter has the final value.
    pub fn as_seen_by(&self, access: AccessId, expr: Expr) -> Expr {
        let node = self[access].node;
        let is_final = self.is_while(access) && !self.is_per_check(access);
        if is_final { self.terms.replace(self.counter(node), self.loop_end(node)).expr(expr) } else { expr }
    }

    fn checks(&self, access: AccessId) -> Option<LoopBounds> {
        let bounds = Some(access)
            .filter(|&access| self.is_per_check(access))
            .and_then(|access| self.bounds(self[access].node))?;
        Some(LoopBounds { last: self.terms.offset(bounds.last, 1), ..bounds })
    }

    /// For which counter values the access happens.
    pub fn domain(&self, access: AccessId) -> Formula {
        let runs = self.runs(self[access].node);
        self.checks(access).map_or(runs, |checks| self.terms.all([runs, checks.holds(self.terms)]))
    }

    /// The part of the domain that lies inside the scope of the DF. The rest holds for any two accesses to one instance.
    pub fn own_domain(&self, access: AccessId) -> Formula {
        let around = self
            .structure
            .ancestors(self[self[access].node].parent)
            .take_while(|&node| Some(node) != self.base(access).scope);
        let checks = self.checks(access).map(|checks| checks.holds(self.terms));
        self.terms.all(around.map(|node| self.level(node).constraint).chain(checks))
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
        self.loops_around(self[access].node).into_iter().chain(self.checks(access)).collect()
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
        let mut renaming = self.terms.substitution(self.renamed(self.base(other).depth, OTHERS));
        self.terms.all([
            renaming.formula(self.own_domain(other)),
            self.terms.all_equal(&renaming.exprs(&self.key(other)), key),
        ])
    }

    /// That both happen, at the same element.
    pub fn meet(&self, access: AccessId, other: AccessId) -> Formula {
        self.terms.all([self.domain(access), self.reaches(other, &self.key(access))])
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
        let Some(label) = self.structure.label(self.program, access) else { return self.index(access).clone() };
        let hidden = self.counters(self.base(label).depth);
        self.index(access).iter().chain(&hidden).chain(self.index(label).iter()).copied().collect()
    }
}
