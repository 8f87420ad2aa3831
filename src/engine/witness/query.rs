//! "Can this fault happen?", put to the solver, and the search for its smallest witness.

use std::cell::Cell;
use std::sync::Arc;

use indexmap::IndexSet;

use crate::base::budget;
use crate::engine::answer::Obstacle;
use crate::engine::model::{AccessId, BaseId, Job, LoopBounds, Meaning, NodeId, OTHERS, REAL_UNIT, Unknown, facts};
use crate::front::cpp::Content;
use crate::linear::{Expr, Formula, Outcome, Point, Rounding, Slot, Term, Terms};

#[derive(Clone)]
pub struct Query<'a> {
    pub job: &'a Job<'a>,
    pub node: NodeId,
    /// The faulty statement runs.
    pub runs: Formula,
    /// It may hold in more cases than the fault happens while `inexact` is not empty.
    pub fault: Cell<Formula>,
    /// The counters in `fault`, outer ones first.
    pub loops: Vec<LoopBounds>,
    /// The DF concerned.
    pub base: Option<BaseId>,
    /// Writes that must not write `key`, where `fault` rules out only some of their iterations.
    pub inexact: Vec<AccessId>,
    pub key: Arc<[Expr]>,
    /// Further values that the witness states.
    pub shown: Vec<Expr>,
    /// What holds unless a size is degenerate, besides that the loops over the DF are not empty.
    pub usual: Vec<Formula>,
    /// Why a solution is no witness until a replay confirms it.
    pub doubt: Option<Obstacle>,
    /// `fault` does not over-approximate, so it can still show that a confirmed fault is there for all inputs.
    pub is_exact: bool,
    pub is_race: bool,
    /// The fault is that nothing writes `key`.
    pub is_unwritten: bool,
}

impl<'a> Query<'a> {
    pub fn new(job: &'a Job<'a>, node: NodeId, runs: Formula, fault: Formula, loops: Vec<LoopBounds>) -> Self {
        let recursion = job.structure.induction_step_of(node);
        Query {
            job,
            node,
            runs,
            fault: Cell::new(fault),
            loops,
            base: None,
            inexact: Vec::new(),
            key: Arc::new([]),
            shown: Vec::new(),
            usual: Vec::new(),
            doubt: recursion.map(Obstacle::Call),
            is_exact: recursion.is_none(),
            is_race: false,
            is_unwritten: false,
        }
    }

    /// Whether a statement can run, or a `while` check its condition, where `condition` holds.
    pub fn at(job: &'a Job<'a>, node: NodeId, condition: Formula) -> Self {
        let (terms, checks) = (&job.terms, job.checks(node));
        let runs = terms.all(checks.map(|checks| checks.holds(terms)).into_iter().chain([job.runs(node)]));
        Query::new(
            job,
            node,
            runs,
            terms.all([runs, condition]),
            job.loops_around(node).into_iter().chain(checks).collect(),
        )
    }

    pub fn about(job: &'a Job<'a>, access: AccessId, condition: Formula) -> Self {
        let runs = job.domain(access);
        let query = Query::new(job, job[access].node, runs, job.terms.all([runs, condition]), job.loops(access));
        Query { base: Some(job[access].base), key: job.key(access), ..query }.involving(access)
    }

    /// Whether `other` can be at the same element while `condition` holds.
    pub fn meeting(job: &'a Job<'a>, access: AccessId, other: AccessId, condition: Formula) -> Self {
        Query::about(job, access, condition).and(job.reaches(other, &job.key(access))).with_other(other)
    }

    pub fn and(self, condition: Formula) -> Self {
        self.fault.set(self.job.terms.all([self.fault(), condition]));
        self
    }

    /// Adds the loops of an access whose counters are in [`OTHERS`].
    pub fn with_other(mut self, other: AccessId) -> Self {
        self.loops.extend(self.job.renamed_loops(other, self.job.base(other).depth, OTHERS));
        self.involving(other)
    }

    fn involving(self, access: AccessId) -> Self {
        let recursion = self.job.is_abstract(access).then(|| self.job.recursion_at(access));
        self.over_approximating(recursion)
    }

    /// With an obstacle, `fault` may hold where the fault does not happen: it can prove, but not refute.
    pub fn over_approximating(self, obstacle: Option<Obstacle>) -> Self {
        if obstacle.is_some() { Query { doubt: obstacle, is_exact: false, ..self } } else { self }
    }

    /// The counters and the indices.
    pub fn coordinates(&self) -> Vec<Expr> {
        self.loops.iter().map(|bounds| bounds.value(&self.job.terms)).chain(self.key.iter().copied()).collect()
    }

    pub fn fault(&self) -> Formula {
        self.fault.get()
    }

    /// With the equations of the recurrences in it, whose seeds may be inputs.
    pub fn fault_with_steps(&self) -> Formula {
        self.job.terms.with_steps(self.fault())
    }

    /// A point at which the fault happens and `extra` holds.
    pub fn find(&self, extra: Formula) -> Outcome {
        let terms = &self.job.terms;
        for _ in terms.rounds(budget::OVERLOOKED_WRITES) {
            let outcome = terms.solve(terms.all([self.fault(), extra]));
            let Outcome::Point(point) = &outcome else { return outcome };
            match self.overlooked_write(point) {
                Ok(None) => return outcome,
                Ok(Some(hits)) => self.fault.set(terms.all([self.fault(), terms.not(hits)])),
                Err(()) => break,
            }
        }
        Outcome::Undecided
    }

    /// Holds the unknowns and the DF's hidden indices to their values in `point`.
    pub fn pinned(&self, point: &Point, also: Formula) -> Formula {
        let terms = &self.job.terms;
        let hidden = self.job.counters(self.base.map_or(0, |base| self.job[base].depth));
        let fixed = hidden.iter().filter_map(|&counter| Some(terms.equals(counter, point.value(terms, counter)?)));
        terms.all(fixed.chain([point.pinned(terms, terms.all([self.fault(), also]))]))
    }

    /// If some iteration does write the element at `point`, the cases in which iterations like it do.
    fn overlooked_write(&self, point: &Point) -> Result<Option<Formula>, ()> {
        let (job, terms) = (self.job, &self.job.terms);
        let element = point.values(terms, &self.key).ok_or(())?;
        let constants: Vec<Expr> = element.iter().map(|&value| terms.constant(value)).collect();
        for &write in &self.inexact {
            let reaches = job.reaches(write, &constants);
            let found = match terms.solve(terms.all([reaches, self.pinned(point, reaches)])) {
                Outcome::Empty => continue,
                Outcome::Undecided => return Err(()),
                Outcome::Point(found) => found,
            };
            let loops = job.renamed_loops(write, job.base(write).depth, OTHERS);
            let mut guesses = vec![near_bounds(terms, &loops, &found, |below, above| below <= above)];
            for (&index, &value) in self.key.iter().zip(&element) {
                for slope in [1, 2, -1] {
                    let follow = |bounds: &LoopBounds| {
                        let distance = found.value(terms, bounds.value(terms))? - slope * value;
                        Some((bounds.counter, terms.offset(terms.scale(index, slope), distance)))
                    };
                    guesses.push(loops.iter().filter_map(follow).collect());
                }
            }
            let general = job.reaches(write, &self.key);
            return Ok(Some(terms.any(
                guesses.iter().filter(|guess| guess.len() == loops.len()).map(|guess| at(terms, general, guess)),
            )));
        }
        Ok(None)
    }

    /// The inputs that the fault depends on, in the order of their declarations. Those of the key are the last to be left out.
    pub fn unknowns(&self, most: usize) -> Vec<Expr> {
        let input = |Unknown { value: term, meaning, .. }| match meaning {
            Meaning::Input(var, _) => Some((self.job.program[var].kind.is_df(), var, term)),
            Meaning::Content(base, _) => Some((true, self.job[base].var, term)),
            _ => None,
        };
        // An inexact write must stay away from the element, which may rest on inputs that the fault does not name.
        let writers =
            self.inexact.iter().flat_map(|&write| self.job.unknowns_in(self.job.domain(write), &self.job.key(write)));
        let writers = writers.filter(|unknown| matches!(unknown.meaning, Meaning::Input(..)));
        let all = self.job.unknowns_in(self.fault_with_steps(), &self.key).into_iter().chain(writers);
        let all = all.chain(self.job.unknowns_in(facts::stated_of_inputs(self.job), &[]));
        let mut unknowns: Vec<_> = all.filter_map(input).collect::<IndexSet<_>>().into_iter().take(most).collect();
        unknowns.sort_by_key(|&(is_df, var, _)| (is_df, var));
        unknowns.into_iter().map(|(_, _, value)| value).collect()
    }

    /// The witness with the smallest unknowns, and then counters, among those for which `extra` holds.
    pub fn smallest(&self, mut point: Arc<Point>, mut extra: Formula) -> Arc<Point> {
        let terms = &self.job.terms;
        let ends = terms.occurring(self.fault(), &[]).into_iter().filter(|&var| match terms.term(var) {
            Term::Apply(function, _) => matches!(self.job.meaning(function), Some(Meaning::LoopEnd(_))),
            _ => false,
        });
        let counters = ends
            .map(|var| terms.var(var))
            .chain(self.loops.iter().map(|bounds| bounds.value(terms)))
            .take(budget::MINIMISED_COUNTERS);
        for expr in self.unknowns(budget::MINIMISED_UNKNOWNS).into_iter().chain(counters) {
            let find = |more: Formula| self.find(terms.all([extra, more])).point();
            point = match self.job.content_of(expr) {
                Content::Real => roundest(terms, expr, find).unwrap_or(point),
                _ => nearest_zero(terms, expr, point, find),
            };
            extra =
                terms.all(point.value(terms, expr).map(|value| terms.equals(expr, value)).into_iter().chain([extra]));
        }
        point
    }
}

/// Among the points that `find` gives, one where a real has as few decimals as can be.
fn roundest(terms: &Terms, real: Expr, find: impl Fn(Formula) -> Option<Arc<Point>>) -> Option<Arc<Point>> {
    let mut steps = std::iter::successors(Some(REAL_UNIT), |step| Some(step / 10).filter(|&step| step > 0));
    steps.find_map(|step| {
        let count = terms.divide(real, terms.constant(step), Rounding::Down);
        let is_round = terms.eq(real, terms.scale(count, step));
        Some(nearest_zero(terms, count, find(is_round)?, |more| find(terms.all([is_round, more]))))
    })
}

/// Among the points that `find` gives, one where `expr` is as small as can be, and not negative if it need not be.
pub fn nearest_zero(
    terms: &Terms,
    expr: Expr,
    mut best: Arc<Point>,
    find: impl Fn(Formula) -> Option<Arc<Point>>,
) -> Arc<Point> {
    if best.value(terms, expr) < Some(0) {
        best = find(terms.not_negative(expr)).unwrap_or(best);
    }
    let size = if best.value(terms, expr) < Some(0) { terms.scale(expr, -1) } else { expr };
    let (mut low, mut is_first) = (0, true);
    while let Some(high) = best.value(terms, size).filter(|&high| high > low) {
        // The solver stays near zero, so the first point is usually the best one.
        let most = if std::mem::take(&mut is_first) { high - 1 } else { low + (high - low - 1) / 2 };
        match find(terms.between(terms.constant(low), size, terms.constant(most))) {
            Some(found) => best = found,
            None => low = most + 1,
        }
    }
    best
}

/// Each counter as a bound plus its distance from it in `point`. `from_first` chooses, given both distances.
pub fn near_bounds(
    terms: &Terms,
    loops: &[LoopBounds],
    point: &Point,
    from_first: impl Fn(i64, i64) -> bool,
) -> Vec<(Slot, Expr)> {
    let mut chosen: Vec<(Slot, Expr)> = Vec::new();
    for bounds in loops {
        let Some(&[first, value, last]) =
            point.values(terms, &[bounds.first, bounds.value(terms), bounds.last]).as_deref()
        else {
            continue;
        };
        let (anchor, distance) = if from_first(value - first, last - value) {
            (bounds.first, value - first)
        } else {
            (bounds.last, value - last)
        };
        let anchor = terms.substitution(|slot| lookup(&chosen, slot)).expr(anchor);
        chosen.push((bounds.counter, terms.offset(anchor, distance)));
    }
    chosen
}

fn lookup(values: &[(Slot, Expr)], slot: Slot) -> Option<Expr> {
    values.iter().find(|(known, _)| *known == slot).map(|&(_, value)| value)
}

pub fn at(terms: &Terms, formula: Formula, values: &[(Slot, Expr)]) -> Formula {
    terms.substitution(|slot| lookup(values, slot)).formula(formula)
}
