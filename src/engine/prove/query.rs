//! "Can this fault happen?", put to the solver, and the search for its smallest witness.

use std::cell::Cell;
use std::rc::Rc;

use indexmap::IndexSet;

use crate::base::finding::Reason;
use crate::engine::ddg::{AccessId, BaseId, Ddg, LoopBounds, Meaning, NodeId, OTHERS, REAL_UNIT};
use crate::front::cpp::Content;
use crate::linear::{Expr, Formula, Model, Outcome, Rounding, Slot, Term, Terms};

#[derive(Clone)]
pub(in crate::engine) struct Query<'a> {
    pub ddg: &'a Ddg<'a>,
    pub node: NodeId,
    /// The faulty statement runs.
    pub runs: Formula,
    /// It may hold in more cases than the fault happens while `inexact` is not empty.
    fault: Cell<Formula>,
    /// The counters in `fault`, outer ones first.
    pub loops: Vec<LoopBounds>,
    /// The DF concerned.
    pub base: Option<BaseId>,
    /// Writes that must not write `key`, where `fault` rules out only some of their iterations.
    pub inexact: Vec<AccessId>,
    pub key: Rc<[Expr]>,
    /// Further values that the witness states.
    pub shown: Vec<Expr>,
    /// What holds unless a size is degenerate, besides that the loops over the DF are not empty.
    pub usual: Vec<Formula>,
    /// Why a solution is no witness until a replay confirms it.
    pub doubt: Option<Reason>,
    /// `fault` does not over-approximate, so it can still show that a confirmed fault is there for all inputs.
    pub is_exact: bool,
    pub is_race: bool,
}

impl<'a> Query<'a> {
    pub fn new(ddg: &'a Ddg<'a>, node: NodeId, runs: Formula, fault: Formula, loops: Vec<LoopBounds>) -> Self {
        let is_real = ddg.structure.turn_of(node).is_none();
        Query {
            ddg,
            node,
            runs,
            fault: Cell::new(fault),
            loops,
            base: None,
            inexact: Vec::new(),
            key: Rc::new([]),
            shown: Vec::new(),
            usual: Vec::new(),
            doubt: (!is_real).then_some(Reason::CallCutOff),
            is_exact: is_real,
            is_race: false,
        }
    }

    /// Whether a statement can run, or a `while` check its condition, where `condition` holds.
    pub fn at(ddg: &'a Ddg<'a>, node: NodeId, condition: Formula) -> Self {
        let (terms, checks) = (ddg.terms, ddg.checks(node));
        let runs = terms.all(checks.map(|checks| checks.holds(terms)).into_iter().chain([ddg.runs(node)]));
        Query::new(
            ddg,
            node,
            runs,
            terms.all([runs, condition]),
            ddg.loops_around(node).into_iter().chain(checks).collect(),
        )
    }

    pub fn about(ddg: &'a Ddg<'a>, access: AccessId, condition: Formula) -> Self {
        let runs = ddg.domain(access);
        let query = Query::new(ddg, ddg[access].node, runs, ddg.terms.all([runs, condition]), ddg.loops(access));
        Query { base: Some(ddg[access].base), key: ddg.key(access), ..query }.involving(access)
    }

    /// Whether `other` can be at the same element while `condition` holds.
    pub fn meeting(ddg: &'a Ddg<'a>, access: AccessId, other: AccessId, condition: Formula) -> Self {
        Query::about(ddg, access, condition).and(ddg.reaches(other, &ddg.key(access))).with_other(other)
    }

    pub fn and(self, condition: Formula) -> Self {
        self.fault.set(self.ddg.terms.all([self.fault(), condition]));
        self
    }

    /// Adds the loops of an access whose counters are in [`OTHERS`].
    pub fn with_other(mut self, other: AccessId) -> Self {
        self.loops.extend(self.ddg.renamed_loops(other, self.ddg.base(other).depth, OTHERS));
        self.involving(other)
    }

    fn involving(self, access: AccessId) -> Self {
        if self.ddg.is_abstract(access) {
            Query { doubt: Some(Reason::CallCutOff), is_exact: false, ..self }
        } else {
            self
        }
    }

    /// The counters and the indices.
    pub fn coordinates(&self) -> Vec<Expr> {
        self.loops.iter().map(|bounds| bounds.value(self.ddg.terms)).chain(self.key.iter().copied()).collect()
    }

    pub fn fault(&self) -> Formula {
        self.fault.get()
    }

    /// With the equations of the recurrences in it, whose seeds may be inputs.
    pub fn fault_with_steps(&self) -> Formula {
        self.ddg.terms.with_steps(self.fault())
    }

    /// A point at which the fault happens and `extra` holds.
    pub fn find(&self, extra: Formula) -> Outcome {
        const MOST_ROUNDS: usize = 24;
        let terms = self.ddg.terms;
        for _ in 0..MOST_ROUNDS {
            let outcome = terms.solve(terms.all([self.fault(), extra]));
            let Outcome::Point(model) = &outcome else { return outcome };
            match self.overlooked_write(model) {
                Ok(None) => return outcome,
                Ok(Some(hits)) => self.fault.set(terms.all([self.fault(), terms.not(hits)])),
                Err(()) => break,
            }
        }
        Outcome::Undecided
    }

    /// Holds the unknowns and the DF's hidden indices to their values in `model`.
    pub fn pinned(&self, model: &Model, also: Formula) -> Formula {
        let terms = self.ddg.terms;
        let hidden = self.ddg.counters(self.base.map_or(0, |base| self.ddg[base].depth));
        let fixed = hidden.iter().filter_map(|&counter| Some(terms.equals(counter, model.value(terms, counter)?)));
        terms.all(fixed.chain([model.pinned(terms, terms.all([self.fault(), also]))]))
    }

    /// If some iteration does write the element at `model`, the cases in which iterations like it do.
    fn overlooked_write(&self, model: &Model) -> Result<Option<Formula>, ()> {
        let (ddg, terms) = (self.ddg, self.ddg.terms);
        let element = model.values(terms, &self.key).ok_or(())?;
        let constants: Vec<Expr> = element.iter().map(|&value| terms.constant(value)).collect();
        for &write in &self.inexact {
            let reaches = ddg.reaches(write, &constants);
            let found = match terms.solve(terms.all([reaches, self.pinned(model, reaches)])) {
                Outcome::Empty => continue,
                Outcome::Undecided => return Err(()),
                Outcome::Point(found) => found,
            };
            let loops = ddg.renamed_loops(write, ddg.base(write).depth, OTHERS);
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
            let general = ddg.reaches(write, &self.key);
            return Ok(Some(terms.any(
                guesses.iter().filter(|guess| guess.len() == loops.len()).map(|guess| at(terms, general, guess)),
            )));
        }
        Ok(None)
    }

    /// The inputs that the fault depends on, in the order of their declarations. Those of the key are the last to be left out.
    pub fn unknowns(&self, most: usize) -> Vec<Expr> {
        let input = |(term, meaning, _)| match meaning {
            Meaning::Input(var, _) => Some((self.ddg.program[var].kind.is_df(), var, term)),
            Meaning::Content(base, _) => Some((true, self.ddg[base].var, term)),
            _ => None,
        };
        // An inexact write must stay away from the element, which may rest on inputs that the fault does not name.
        let writers = self.inexact.iter().flat_map(|&write| self.ddg.unknowns_in(self.ddg.domain(write), &[]));
        let writers = writers.filter(|unknown| matches!(unknown.1, Meaning::Input(..)));
        let all = self.ddg.unknowns_in(self.fault_with_steps(), &self.key).into_iter().chain(writers);
        let all = all.chain(self.ddg.unknowns_in(self.ddg.stated_of_inputs(), &[]));
        let mut unknowns: Vec<_> = all.filter_map(input).collect::<IndexSet<_>>().into_iter().take(most).collect();
        unknowns.sort_by_key(|&(is_df, var, _)| (is_df, var));
        unknowns.into_iter().map(|unknown| unknown.2).collect()
    }

    /// The witness with the smallest unknowns, and then counters, among those for which `extra` holds.
    pub fn smallest(&self, mut model: Rc<Model>, mut extra: Formula) -> Rc<Model> {
        const MOST_UNKNOWNS: usize = 10;
        const MOST_COUNTERS: usize = 12;
        let terms = self.ddg.terms;
        let ends = terms.occurring(self.fault(), &[]).into_iter().filter(|&var| match terms.term(var) {
            Term::Apply(function, _) => matches!(self.ddg.meaning(function), Some(Meaning::LoopEnd(_))),
            _ => false,
        });
        let counters = ends
            .map(|var| terms.var(var))
            .chain(self.loops.iter().map(|bounds| bounds.value(terms)))
            .take(MOST_COUNTERS);
        for expr in self.unknowns(MOST_UNKNOWNS).into_iter().chain(counters) {
            let find = |more: Formula| self.find(terms.all([extra, more])).point();
            model = match self.ddg.content_of(expr) {
                Content::Real => roundest(terms, expr, find).unwrap_or(model),
                _ => nearest_zero(terms, expr, model, find),
            };
            extra =
                terms.all(model.value(terms, expr).map(|value| terms.equals(expr, value)).into_iter().chain([extra]));
        }
        model
    }
}

/// Among the points that `find` gives, one where a real has as few decimals as can be.
fn roundest(terms: &Terms, real: Expr, find: impl Fn(Formula) -> Option<Rc<Model>>) -> Option<Rc<Model>> {
    let mut steps = std::iter::successors(Some(REAL_UNIT), |step| Some(step / 10).filter(|&step| step > 0));
    steps.find_map(|step| {
        let count = terms.divide(real, terms.constant(step), Rounding::Down);
        let is_round = terms.eq(real, terms.scale(count, step));
        Some(nearest_zero(terms, count, find(is_round)?, |more| find(terms.all([is_round, more]))))
    })
}

/// Among the points that `find` gives, one where `expr` is as small as can be, and not negative if it need not be.
pub(super) fn nearest_zero(
    terms: &Terms,
    expr: Expr,
    mut best: Rc<Model>,
    find: impl Fn(Formula) -> Option<Rc<Model>>,
) -> Rc<Model> {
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

/// Each counter as a bound plus its distance from it in `model`. `from_first` chooses, given both distances.
pub(super) fn near_bounds(
    terms: &Terms,
    loops: &[LoopBounds],
    model: &Model,
    from_first: impl Fn(i64, i64) -> bool,
) -> Vec<(Slot, Expr)> {
    let mut chosen: Vec<(Slot, Expr)> = Vec::new();
    for bounds in loops {
        let Some(&[first, value, last]) =
            model.values(terms, &[bounds.first, bounds.value(terms), bounds.last]).as_deref()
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
    values.iter().find(|(known, _)| *known == slot).map(|known| known.1)
}

pub(super) fn at(terms: &Terms, formula: Formula, values: &[(Slot, Expr)]) -> Formula {
    terms.substitution(|slot| lookup(values, slot)).formula(formula)
}
