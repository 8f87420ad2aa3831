//! Does a `while` end? It does if its counter outgrows the condition or if it has a ranking function. It does not if
//! the condition, once true, stays true.

use rustc_hash::FxHashMap;

use super::query::Query;
use super::schedule::{Edge, Goal, unscheduled};
use crate::base::finding::Reason;
use crate::engine::ddg::{Ddg, LoopBounds, Meaning, NodeId};
use crate::engine::inquiry::Inquiry;
use crate::engine::{Assumption, Failure};
use crate::front::cpp::Content;
use crate::linear::{Expr, Formula, Rounding, Shape};
use crate::program::{ParamType, VarKind};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::engine) enum Ending {
    Proved,
    /// The condition rests on what C++ computes anew in each iteration.
    Assumed,
    /// Once this holds at the start, it holds for ever, and so does the condition.
    Never(Formula),
    Unknown,
}

/// Other proofs use that a loop ends, so this comes before all questions.
pub(in crate::engine) fn settle_loops(ddg: &Ddg) -> FxHashMap<NodeId, Ending> {
    let mut endings = FxHashMap::default();
    for node in ddg.structure.node_ids().filter(|&node| ddg.is_while(node)) {
        let Some((bounds, condition)) = ddg.bounds(node).zip(ddg.guard(node)) else { continue };
        let ending = if ddg.is_outgrown(node) { Ending::Proved } else { Loop { ddg, bounds, condition }.ending() };
        if matches!(ending, Ending::Proved | Ending::Assumed) && !ddg.may_be_left(node) {
            ddg.close_loop(node);
        }
        endings.insert(node, ending);
    }
    endings
}

struct Loop<'d> {
    ddg: &'d Ddg<'d>,
    bounds: LoopBounds,
    condition: Formula,
}

impl Loop<'_> {
    fn ending(&self) -> Ending {
        match self.endless_region() {
            Some(region) => Ending::Never(region),
            None if self.reaches_exit() || self.runs_out() || self.has_ranking_function() => Ending::Proved,
            None if self.rests_on_fresh_values() => Ending::Assumed,
            None => Ending::Unknown,
        }
    }

    fn at(&self, formula: Formula, counter: Expr) -> Formula {
        self.ddg.terms.replace(self.bounds.counter, counter).formula(formula)
    }

    fn next(&self) -> Expr {
        self.ddg.terms.offset(self.bounds.value(self.ddg.terms), 1)
    }

    fn endless_region(&self) -> Option<Formula> {
        let (ddg, terms, node) = (self.ddg, self.ddg.terms, self.bounds.node);
        let stays_true = |&region: &Formula| {
            terms.implies(terms.all([ddg.inside(Some(node)), region]), self.at(region, self.next()))
                && !terms.is_impossible([ddg.runs(node), self.at(region, self.bounds.first)])
        };
        regions(terms, self.condition).find(stays_true)
    }

    /// As in `i != n`: the condition fails at one value, and the counter starts below it.
    fn reaches_exit(&self) -> bool {
        let (terms, counter) = (self.ddg.terms, self.bounds.counter);
        let exits = terms.atoms(terms.not(self.condition)).into_iter().filter_map(|atom| {
            let (step, rest) = terms.split(atom, counter)?;
            let step = terms.as_constant(step).filter(|&step| step != 0)?;
            let exit = terms.divide(terms.scale(rest, -step.signum()), terms.constant(step.abs()), Rounding::Down);
            Some(terms.all([terms.le(self.bounds.first, exit), terms.not(self.at(self.condition, exit))]))
        });
        let starts = terms.all([self.ddg.runs(self.bounds.node), self.at(self.condition, self.bounds.first)]);
        // Or it fails soon, as `i % 4 != 0` does.
        const SOON: i64 = 8;
        let soon = (1..=SOON).map(|steps| terms.not(self.at(self.condition, terms.offset(self.bounds.first, steps))));
        let is_plain =
            self.ddg.unknowns_in(self.condition, &[]).iter().all(|unknown| !terms.mentions(unknown.0, counter));
        is_plain && terms.implies(starts, terms.any(exits.chain(soon)))
    }

    /// As in `t[i] < 1000`, where `t` grows: the room that some part of the condition leaves shrinks in each iteration.
    fn runs_out(&self) -> bool {
        let terms = self.ddg.terms;
        terms.conjuncts(self.condition).into_iter().any(|part| {
            let Shape::NotNegative(room) = terms.shape(part) else { return false };
            let later = terms.replace(self.bounds.counter, self.next()).expr(room);
            terms.implies(self.ddg.inside(Some(self.bounds.node)), terms.lt(later, room))
                && self.ddg.unknowns_in(part, &[]).iter().all(|unknown| self.ddg.content_of(unknown.0) == Content::Int)
        })
    }

    fn has_ranking_function(&self) -> bool {
        let terms = self.ddg.terms;
        let mut features = [vec![self.bounds.value(terms)], terms.atoms(self.condition)].concat();
        features.push(terms.constant(1));
        let later = terms.replace(self.bounds.counter, self.next()).exprs(&features);
        let holds = terms.all([self.ddg.inside(Some(self.bounds.node)), self.at(self.condition, self.next())]);
        let edge = Edge { id: 0, holds, ends: [(0, features), (0, later)] };
        !self.is_directly_fresh() && unscheduled(terms, vec![edge], Goal::NoEndlessPath).is_empty()
    }

    fn is_directly_fresh(&self) -> bool {
        let counted = |atom: Expr| self.ddg.terms.split(atom, self.bounds.counter).is_some();
        self.ddg.may_be_left(self.bounds.node) && !self.ddg.terms.atoms(self.condition).into_iter().any(counted)
    }

    /// Through recurrences too.
    fn rests_on_fresh_values(&self) -> bool {
        const MOST_LEVELS: usize = 4;
        let (ddg, terms) = (self.ddg, self.ddg.terms);
        let mut formula = self.condition;
        for _ in 0..MOST_LEVELS {
            let varying = terms
                .varying(formula, &[])
                .into_iter()
                .filter(|&var| terms.mentions(terms.var(var), self.bounds.counter));
            let varying: Vec<_> = varying.collect();
            let is_fresh = |&var: &_| matches!(terms.term(var), crate::linear::Term::Apply(function, _) if matches!(ddg.meaning(function), Some(Meaning::Content(..))));
            if varying.iter().any(is_fresh) {
                return true;
            }
            formula = terms.all(varying.into_iter().filter_map(|var| terms.step(var)));
        }
        false
    }
}

/// The formula itself, and then with each side of a disjunction in it, such as `i > n` for `i != n`.
pub(super) fn regions(terms: &crate::linear::Terms, formula: Formula) -> impl Iterator<Item = Formula> {
    const MOST: usize = 8;
    let sides = terms.conjuncts(formula).into_iter().flat_map(move |part| match terms.shape(part) {
        Shape::Any(sides) => sides.to_vec(),
        _ => Vec::new(),
    });
    [formula].into_iter().chain(sides.take(MOST).map(move |side| terms.all([formula, side])))
}

impl<'e> Inquiry<'e, '_> {
    pub(super) fn prove_loop_ends(&mut self) {
        let (ddg, terms) = (self.ddg, self.terms);
        for &node in self.engine.nodes_of(self.stmt) {
            match (self.engine.endings.get(&node), ddg.bounds(node).zip(ddg.guard(node))) {
                (Some(Ending::Proved), _) => {}
                (Some(Ending::Assumed), _) => self.assumption = Some(Assumption::Ends(self.stmt)),
                (Some(&Ending::Never(region)), Some((bounds, condition))) if !self.has_enough_witnesses() => {
                    let at_start = |formula: Formula| terms.replace(bounds.counter, bounds.first).formula(formula);
                    let starts = terms.all([ddg.runs(node), at_start(condition)]);
                    let query =
                        Query::new(ddg, node, starts, terms.all([starts, at_start(region)]), ddg.loops_around(node));
                    let rest = Loop { ddg, bounds, condition };
                    self.refute_ending(query, node, region == condition || rest.ends_outside(region));
                }
                _ => self.leave_open(Reason::SampledOnly),
            }
        }
    }

    /// `is_exhaustive` if it ends wherever the query has no solution.
    pub(super) fn refute_ending(&mut self, mut query: Query<'e>, node: NodeId, is_exhaustive: bool) {
        let (ddg, terms) = (self.ddg, self.terms);
        // To count towards a negative size is like a loop with empty bounds: a precondition.
        let sizes = ddg.unknowns_in(query.fault(), &[]).into_iter().filter(|unknown| match unknown.1 {
            Meaning::Input(var, _) => matches!(self.program[var].kind, VarKind::Param(ParamType::Int, _)),
            _ => false,
        });
        let sizes: Vec<Expr> = sizes.map(|unknown| unknown.0).collect();
        query.usual = [0, 1]
            .into_iter()
            .flat_map(|least| sizes.iter().map(move |&size| terms.le(terms.constant(least), size)))
            .collect();
        self.leave_open((!is_exhaustive).then_some(Reason::SampledOnly));
        if let Some(solution) = self.solution(&query) {
            let trace = self.trace_of(&query, &solution, node, None);
            self.refute(solution.reach, trace, Failure::Endless);
        }
    }
}

impl Loop<'_> {
    /// Whether it ends if it starts outside the region, as `i != n` does from below.
    fn ends_outside(&self, region: Formula) -> bool {
        let terms = self.ddg.terms;
        let outside = terms.not(self.at(region, self.bounds.first));
        Loop { condition: terms.all([self.condition, outside]), ..*self }.reaches_exit()
    }
}
