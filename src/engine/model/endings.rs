//! Where a `while` ends, and whether it does. It ends if its counter outgrows the condition or if it has a ranking
//! function. It does not if the condition, once true, stays true. Other proofs use this, so it is part of the model.

use super::{COUNTERS, Job, LoopBounds, Meaning, NodeId, Unknown};
use crate::base::budget;
use crate::base::finding::Strategy;
use crate::engine::lemmas::{Edge, End, Goal, schedule};
use crate::front::cpp::Content;
use crate::linear::{Axiom, Expr, Formula, FormulaKind, Function, Point, Slot, Term, Terms};

/// A counter that has got this far never stops.
const ENDLESS: i64 = 1 << 31;

#[derive(Clone, Copy, Debug)]
pub enum Ending {
    Proved(Strategy),
    /// The condition rests on what C++ computes anew in each iteration.
    Assumed,
    /// Once `region` holds at the start, it holds for ever, and so does the condition.
    Never {
        region: Formula,
        ends_elsewhere: bool,
    },
    Unknown,
}

type EndingProof = fn(&Loop) -> bool;

/// Tried in this order, after the quick test whether the counter outgrows the condition.
const STRATEGIES: &[(Strategy, EndingProof)] = &[
    (Strategy::ReachesExit, |own| own.reaches_exit()),
    (Strategy::RunsOut, |own| own.runs_out()),
    (Strategy::RankingFunction, |own| own.has_ranking_function()),
];

pub fn strategies() -> impl Iterator<Item = Strategy> {
    [Strategy::OutgrowsCondition].into_iter().chain(STRATEGIES.iter().map(|&(strategy, _)| strategy))
}

/// What the end of each `while` is. Unless the loop plainly ends, it may also go on for ever.
pub fn axioms(job: &Job) -> Vec<(Function, Axiom)> {
    let axiom = |node| end_axiom(job, node, if may_be_left(job, node) { Formula::TRUE } else { Formula::FALSE });
    let loops = job.structure.node_ids().filter(|&node| job.is_while(node));
    loops.filter_map(|node| Some((job.function(Meaning::LoopEnd(node)), Axiom::Always(axiom(node)?)))).collect()
}

/// Whether a loop ends, and if that is proved or assumed, a better axiom: it ends wherever it runs. Elsewhere it might
/// not, and to say that it did would rule out those inputs.
pub fn settle(job: &Job, node: NodeId) -> Option<(Ending, Option<(Function, Axiom)>)> {
    let ending = Loop { job, bounds: job.bounds(node)?, condition: job.guard(node)? }.ending();
    tracing::debug!("`while {}`: {ending:?}", job.terms.display(job.guard(node)?));
    let (runs, end) = (job.runs(node), Meaning::LoopEnd(node));
    let is_news = matches!(ending, Ending::Proved(_) | Ending::Assumed)
        && !may_be_left(job, node)
        && job.unknowns_in(runs, &[]).iter().all(|unknown| unknown.meaning != end);
    let axiom = is_news.then(|| end_axiom(job, node, runs)).flatten();
    Some((ending, axiom.map(|axiom| (job.function(end), Axiom::Always(axiom)))))
}

fn end_axiom(job: &Job, node: NodeId, ends: Formula) -> Option<Formula> {
    let (terms, condition, LoopBounds { counter, first, last, .. }) = (&job.terms, job.guard(node)?, job.bounds(node)?);
    let end = job.loop_end(node);
    if job.unknowns_in(condition, &[]).iter().any(|unknown| unknown.meaning == Meaning::LoopEnd(node)) {
        return Some(terms.le(first, end));
    }
    let at = |value: Expr| terms.replace(counter, value).formula(condition);
    let goes_on = terms.all([terms.not(ends), terms.le(terms.constant(ENDLESS), end)]);
    let ran = terms.all([terms.lt(first, end), at(first), at(last)]);
    // `i != n` holds again past `n`, but the loop does not get there.
    let stops = terms.conjuncts(condition).into_iter().filter_map(|part| {
        let FormulaKind::Zero(equation) = terms.kind(terms.not(part)) else { return None };
        let root = terms.whole_root(equation, counter)?;
        Some(terms.any([terms.lt(root, first), terms.le(end, root)]))
    });
    Some(terms.all(stops.chain([terms.any([terms.not(at(end)), goes_on]), terms.any([terms.eq(first, end), ran])])))
}

/// Whether every run that goes on for ever starts like one that ends: the counter outgrows a bound, or the
/// condition reads a new unknown each time.
fn may_be_left(job: &Job, node: NodeId) -> bool {
    let counter = job.counter(node);
    let is_new_each_time = |expr: Expr| {
        let unknowns = job.unknowns_in(Formula::TRUE, &[expr]);
        let is_fresh = |&Unknown { value: term, meaning, .. }: &_| {
            matches!(meaning, Meaning::Content(..)) && job.terms.mentions(term, counter)
        };
        unknowns.iter().any(is_fresh) && !job.terms.rests_on_unmodelled(Formula::TRUE, &[expr])
    };
    job.guard(node).is_some_and(|condition| fails_at_last(job, condition, counter, &is_new_each_time))
}

/// Whether the condition is false for all large values of the counter.
fn is_outgrown(job: &Job, node: NodeId) -> bool {
    job.guard(node).is_some_and(|condition| fails_at_last(job, condition, job.counter(node), &|_| false))
}

fn fails_at_last(job: &Job, condition: Formula, counter: Slot, may_fail: &dyn Fn(Expr) -> bool) -> bool {
    let terms = &job.terms;
    let slope = |expr: Expr| terms.slope(expr, counter);
    match terms.kind(condition) {
        FormulaKind::All(parts) => parts.iter().any(|&part| fails_at_last(job, part, counter, may_fail)),
        FormulaKind::Any(parts) => parts.iter().all(|&part| fails_at_last(job, part, counter, may_fail)),
        FormulaKind::NotNegative(expr) => slope(expr).map_or_else(|| may_fail(expr), |slope| slope < 0),
        FormulaKind::Zero(expr) => slope(expr).map_or_else(|| may_fail(expr), |slope| slope != 0),
    }
}

/// The greatest size of a witness. An endless loop ends at `ENDLESS` in the model, and what lies near that is not real.
pub fn greatest_value(job: &Job, point: &Point, formula: Formula) -> i64 {
    let is_endless = |Unknown { value: end, meaning, .. }| {
        matches!(meaning, Meaning::LoopEnd(_)) && point.value(&job.terms, end).is_some_and(|end| end >= ENDLESS)
    };
    if job.unknowns_in(formula, &[]).into_iter().any(is_endless) { ENDLESS / 16 } else { i32::MAX.into() }
}

/// The axiom tests a `while` condition only at both ends of its range; a witness must pass it in between too.
pub fn respects_loops(job: &Job, point: &Point, formula: Formula) -> bool {
    let terms = &job.terms;
    let stated: Vec<Expr> = job.unknowns_in(formula, &[]).into_iter().map(|unknown| unknown.value).collect();
    let holds = |var| {
        let Term::Apply(function, args) = terms.term(var) else { return Some(true) };
        let Some(Meaning::LoopEnd(node)) = job.meaning(function) else { return Some(true) };
        let mut here = terms.assign(COUNTERS, &args);
        let (first, end) =
            (point.value(terms, here.expr(job.bounds(node)?.first))?, point.value(terms, terms.var(var))?);
        let condition = job.guard(node)?;
        let is_convex = |part: &Formula| match terms.kind(*part) {
            FormulaKind::NotNegative(expr) => terms.split(expr, job.counter(node)).is_some(),
            _ => false,
        };
        let fails_at = |value: i64| {
            let counters: Vec<Expr> = args.iter().copied().chain([terms.constant(value)]).collect();
            let tested = terms.assign(COUNTERS, &counters).formula(condition);
            // The witness states these, even where the solver has left them at their default.
            let is_stated = job.unknowns_in(tested, &[]).iter().all(|unknown| stated.contains(&unknown.value));
            if is_stated { !point.satisfies(terms, tested) } else { point.refutes(terms, tested) }
        };
        Some(
            terms.conjuncts(condition).iter().all(is_convex)
                || !(first..end.min(first + budget::WHILE_CHECKS_PER_WITNESS)).any(fails_at),
        )
    };
    terms.occurring(formula, &[]).into_iter().all(|var| holds(var) == Some(true))
}

struct Loop<'d> {
    job: &'d Job<'d>,
    bounds: LoopBounds,
    condition: Formula,
}

impl Loop<'_> {
    fn ending(&self) -> Ending {
        if is_outgrown(self.job, self.bounds.node) {
            return Ending::Proved(Strategy::OutgrowsCondition);
        }
        if let Some(region) = self.endless_region() {
            return Ending::Never { region, ends_elsewhere: region == self.condition || self.ends_outside(region) };
        }
        match STRATEGIES.iter().find(|(_, proves)| proves(self)) {
            Some(&(strategy, _)) => Ending::Proved(strategy),
            None if self.rests_on_fresh_values() => Ending::Assumed,
            None => Ending::Unknown,
        }
    }

    /// Whether it ends if it starts outside the region, as `i != n` does from below.
    fn ends_outside(&self, region: Formula) -> bool {
        let outside = self.job.terms.not(self.at(region, self.bounds.first));
        Loop { condition: self.job.terms.all([self.condition, outside]), ..*self }.reaches_exit()
    }

    fn at(&self, formula: Formula, counter: Expr) -> Formula {
        self.job.terms.replace(self.bounds.counter, counter).formula(formula)
    }

    fn next(&self) -> Expr {
        self.job.terms.offset(self.bounds.value(&self.job.terms), 1)
    }

    fn endless_region(&self) -> Option<Formula> {
        let (job, terms, node) = (self.job, &self.job.terms, self.bounds.node);
        let stays_true = |&region: &Formula| {
            terms.implies(terms.all([job.inside(Some(node)), region]), self.at(region, self.next()))
                && !terms.is_impossible([job.runs(node), self.at(region, self.bounds.first)])
        };
        regions(terms, self.condition).find(stays_true)
    }

    /// As in `i != n`: the condition fails at one value, and the counter starts below it.
    fn reaches_exit(&self) -> bool {
        let (terms, counter) = (&self.job.terms, self.bounds.counter);
        let exits = terms.atoms(terms.not(self.condition)).into_iter().filter_map(|atom| {
            let exit = terms.root(atom, counter)?.value;
            Some(terms.all([terms.le(self.bounds.first, exit), terms.not(self.at(self.condition, exit))]))
        });
        let starts = terms.all([self.job.runs(self.bounds.node), self.at(self.condition, self.bounds.first)]);
        let soon = (1..=budget::FIRST_ITERATIONS_TESTED)
            .map(|steps| terms.not(self.at(self.condition, terms.offset(self.bounds.first, steps))));
        // A guess is a value of the counter, so nothing else in the condition may change from one iteration to the next.
        let has_fixed_unknowns =
            self.job.unknowns_in(self.condition, &[]).iter().all(|unknown| !terms.mentions(unknown.value, counter));
        has_fixed_unknowns && terms.implies(starts, terms.any(exits.chain(soon)))
    }

    /// As in `t[i] < 1000`, where `t` grows: the room that some part of the condition leaves shrinks in each iteration.
    fn runs_out(&self) -> bool {
        let terms = &self.job.terms;
        terms.conjuncts(self.condition).into_iter().any(|part| {
            let FormulaKind::NotNegative(room) = terms.kind(part) else { return false };
            let later = terms.replace(self.bounds.counter, self.next()).expr(room);
            terms.implies(self.job.inside(Some(self.bounds.node)), terms.lt(later, room))
                && self
                    .job
                    .unknowns_in(part, &[])
                    .iter()
                    .all(|unknown| self.job.content_of(unknown.value) == Content::Int)
        })
    }

    fn has_ranking_function(&self) -> bool {
        let terms = &self.job.terms;
        let mut features = [vec![self.bounds.value(terms)], terms.atoms(self.condition)].concat();
        features.push(terms.constant(1));
        let later = terms.replace(self.bounds.counter, self.next()).exprs(&features);
        let holds = terms.all([self.job.inside(Some(self.bounds.node)), self.at(self.condition, self.next())]);
        let edge = Edge { id: 0, holds, ends: [features, later].map(|features| End { vertex: 0, features }) };
        !self.is_directly_fresh() && schedule::unscheduled(terms, vec![edge], Goal::NoEndlessPath).is_empty()
    }

    fn is_directly_fresh(&self) -> bool {
        let counted = |atom: Expr| self.job.terms.split(atom, self.bounds.counter).is_some();
        may_be_left(self.job, self.bounds.node) && !self.job.terms.atoms(self.condition).into_iter().any(counted)
    }

    /// Through recurrences too.
    fn rests_on_fresh_values(&self) -> bool {
        let (job, terms) = (self.job, &self.job.terms);
        let mut formula = self.condition;
        for _ in 0..budget::RECURRENCES_BEHIND_A_CONDITION {
            let varying = terms
                .varying(formula, &[])
                .into_iter()
                .filter(|&var| terms.mentions(terms.var(var), self.bounds.counter));
            let varying: Vec<_> = varying.collect();
            let is_fresh = |&var: &_| matches!(terms.term(var), Term::Apply(function, _) if matches!(job.meaning(function), Some(Meaning::Content(..))));
            if varying.iter().any(is_fresh) {
                return true;
            }
            formula = terms.all(varying.into_iter().filter_map(|var| terms.step(var)));
        }
        false
    }
}

/// The formula itself, and then with each side of a disjunction in it, such as `i > n` for `i != n`.
pub fn regions(terms: &Terms, formula: Formula) -> impl Iterator<Item = Formula> {
    let sides = terms.conjuncts(formula).into_iter().flat_map(move |part| match terms.kind(part) {
        FormulaKind::Any(sides) => sides.to_vec(),
        _ => Vec::new(),
    });
    [formula].into_iter().chain(sides.take(budget::REGIONS_PER_CONDITION).map(move |side| terms.all([formula, side])))
}
