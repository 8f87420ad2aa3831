//! Decides formulas. It solves the plain constraints first, and splits only on what that solution violates:
//! a disjunction, two applications that disagree, or a product. No disjunction is ever expanded in full.

use crate::base::budget;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::omega::{NoPoint, Row, System};
use super::point::{Evaluation, Point};
use super::products::Products;
use super::store::*;

#[derive(Clone, Debug, strum::IntoStaticStr)]
pub enum Outcome {
    Empty,
    /// Verified by exact evaluation.
    Point(Arc<Point>),
    Undecided,
}

impl Outcome {
    pub fn is_empty(&self) -> bool {
        matches!(self, Outcome::Empty)
    }

    pub fn point(self) -> Option<Arc<Point>> {
        if let Outcome::Point(point) = self { Some(point) } else { None }
    }
}

/// One branch of the search.
#[derive(Clone, Default)]
pub(super) struct Branch {
    /// The terms in `system`, by column. To it each one is just a variable.
    pub columns: Vec<Var>,
    pub system: System,
    disjunctions: Vec<Formula>,
    pub products: Products,
}

impl Branch {
    /// Whether a glance at the rows shows that a comparison is false. That spares most branches a copy of the system.
    fn excludes(&self, store: &Store, formula: Formula) -> bool {
        let FormulaKind::NotNegative(expr) = store.formulas.get(formula.0) else { return false };
        let Sum { parts, constant } = store.sums.get(expr.0);
        let in_columns =
            parts.iter().map(|&(var, factor)| Some((self.columns.iter().position(|&known| known == var)?, factor)));
        in_columns.collect::<Option<SmallVec<[_; 4]>>>().is_some_and(|mut parts| {
            parts.sort_unstable();
            self.system.greatest(&parts).is_some_and(|greatest| greatest < -constant)
        })
    }

    pub fn pending(&self) -> impl Iterator<Item = Formula> {
        self.disjunctions.iter().copied()
    }
}

/// What is wrong with the solution of a state's system.
enum Flaw {
    Violated(Formula),
    Unconstrained(Var),
    Product(Var, FxHashMap<Var, i64>),
}

pub(super) struct Search<'t> {
    pub terms: &'t Terms,
    pub fuel: u64,
}

impl Terms {
    pub fn solve(&self, formula: Formula) -> Outcome {
        if formula == Formula::FALSE {
            return Outcome::Empty;
        }
        if let Some(known) = self.store.borrow().answers.get(&formula) {
            return known.clone();
        }
        let most_steps = budget::STEPS_PER_FORMULA.limit as u64;
        let mut outcome = self.search(formula, most_steps / 40);
        if matches!(outcome, Outcome::Undecided) {
            let core = self.nonlinear_core(formula);
            let is_empty = core != formula && core != Formula::TRUE && self.solve(core).is_empty();
            outcome = if is_empty { Outcome::Empty } else { self.search(formula, most_steps) };
        }
        tracing::trace!("{}: {}", self.display(formula), <&str>::from(&outcome));
        self.store.borrow_mut().answers.set(formula, outcome.clone());
        outcome
    }

    fn search(&self, formula: Formula, most_steps: u64) -> Outcome {
        let granted = most_steps.min(self.fuel());
        let mut search = Search { terms: self, fuel: granted };
        let outcome = match search.assume(Branch::default(), self.with_steps(formula)) {
            Ok(point) if point.satisfies(self, formula) => Outcome::Point(Arc::new(point)),
            Err(NoPoint::Empty) => Outcome::Empty,
            _ => Outcome::Undecided,
        };
        self.spend(granted - search.fuel + budget::STEPS_TO_ASK);
        if search.fuel == 0 && granted == budget::STEPS_PER_FORMULA.limit as u64 {
            self.reach(budget::STEPS_PER_FORMULA);
        }
        outcome
    }

    /// The conjuncts with products, and those that speak of their terms alone. Each case of an unrelated conjunct
    /// would repeat the whole search for the products.
    fn nonlinear_core(&self, formula: Formula) -> Formula {
        let is_nonlinear = |&var: &Var| match self.term(var) {
            Term::Divide(_, divisor, _) => self.as_constant(divisor).is_none(),
            term => matches!(term, Term::Product(_)),
        };
        let parts: Vec<(Formula, Vec<Var>)> =
            self.conjuncts(formula).into_iter().map(|part| (part, self.occurring(part, &[]))).collect();
        let nonlinear = parts.iter().filter(|(_, vars)| vars.iter().any(is_nonlinear));
        let core: Vec<Var> = nonlinear.flat_map(|(_, vars)| vars.iter().copied()).collect();
        self.all(parts.iter().filter(|(_, vars)| vars.iter().all(|var| core.contains(var))).map(|part| part.0))
    }

    pub fn with_steps(&self, formula: Formula) -> Formula {
        if !self.store.borrow().has_steps {
            return formula;
        }
        let occurring = self.occurring(formula, &[]);
        let steps = occurring.iter().filter_map(|&var| self.step(var)).take(budget::RECURRENCE_STEPS_PER_FORMULA);
        self.all(steps.chain(occurring.iter().filter_map(|&var| self.postulated(var))).chain([formula]))
    }

    pub fn implies(&self, known: Formula, claim: Formula) -> bool {
        self.is_impossible([known, self.not(claim)])
    }

    pub fn is_impossible(&self, parts: impl IntoIterator<Item = Formula>) -> bool {
        self.solve(self.all(parts)).is_empty()
    }

    /// What a term's value must satisfy. Products have no linear definition, and are handled when violated.
    fn definition(&self, var: Var) -> Option<Formula> {
        let (result, zero) = (self.var(var), self.constant(0));
        match self.term(var) {
            Term::Slot(_) | Term::Product(_) => None,
            Term::Apply(..) => self.axiom(var),
            Term::IfElse(condition, then, otherwise) => Some(self.any([
                self.all([condition, self.eq(result, then)]),
                self.all([self.not(condition), self.eq(result, otherwise)]),
            ])),
            Term::Divide(numerator, divisor, rounding) => {
                let rest = self.sub(numerator, self.mul(divisor, result));
                let signed = |sign: i64, expr: Expr| self.scale(expr, sign);
                let case = |top: i64, bottom: i64| {
                    let size = signed(bottom, divisor);
                    let fits = self.between(zero, signed(top, rest), self.offset(size, -1));
                    let signs = match rounding {
                        Rounding::Down => Formula::TRUE,
                        Rounding::TowardZero => self
                            .all([self.le(zero, signed(top, numerator)), self.le(zero, signed(top * bottom, result))]),
                    };
                    self.all([self.lt(zero, size), fits, signs])
                };
                Some(match rounding {
                    Rounding::Down => self.any([case(1, 1), self.all([self.le(divisor, zero), self.is_zero(result)])]),
                    Rounding::TowardZero => {
                        let by_zero = self.all([self.is_zero(divisor), self.is_zero(result)]);
                        self.any([case(1, 1), case(-1, 1), case(1, -1), case(-1, -1), by_zero])
                    }
                })
            }
        }
    }
}

impl Search<'_> {
    pub fn assume(&mut self, mut state: Branch, formula: Formula) -> Result<Point, NoPoint> {
        self.add(&mut state, formula)?;
        self.run(state)
    }

    fn run(&mut self, mut state: Branch) -> Result<Point, NoPoint> {
        loop {
            let values = state.system.clone().solve(state.columns.len(), &mut self.fuel)?;
            self.fuel = self.fuel.saturating_sub(state.disjunctions.len() as u64 / 4);
            match self.examine(&state, &values)? {
                Ok(point) => return Ok(point),
                Err(Flaw::Unconstrained(var)) => drop(self.column(&mut state, var)?),
                Err(Flaw::Product(product, values)) => return self.refine_product(state, product, &values),
                Err(Flaw::Violated(formula)) => return self.open(state, formula),
            }
        }
    }

    /// Goes into the cases of a formula, which may be a pending one.
    pub fn open(&mut self, mut state: Branch, formula: Formula) -> Result<Point, NoPoint> {
        state.disjunctions.retain(|&other| other != formula);
        match self.terms.kind(formula) {
            FormulaKind::Any(branches) => self.split(state, &branches),
            _ => self.assume(state, formula),
        }
    }

    fn split(&mut self, mut state: Branch, branches: &[Formula]) -> Result<Point, NoPoint> {
        let mut failure = NoPoint::Empty;
        let branches: SmallVec<[Formula; 8]> =
            branches.iter().copied().filter(|&branch| !state.excludes(&self.terms.store.borrow(), branch)).collect();
        if let [only] = branches[..] {
            return self.assume(state, only);
        }
        for branch in branches {
            match self.assume(state.clone(), branch) {
                Err(NoPoint::Empty) => {}
                Err(NoPoint::Undecided) if self.fuel > 0 => failure = NoPoint::Undecided,
                other => return other,
            }
            // Later branches need not cover this one's points again.
            if matches!(self.terms.kind(branch), FormulaKind::NotNegative(_)) {
                self.add(&mut state, self.terms.not(branch))
                    .map_err(|found| if found == NoPoint::Empty { failure } else { found })?;
            }
        }
        Err(failure)
    }

    pub fn add(&mut self, state: &mut Branch, formula: Formula) -> Result<(), NoPoint> {
        let (expr, is_equality) = match self.terms.kind(formula) {
            FormulaKind::NotNegative(expr) => (expr, false),
            FormulaKind::Zero(expr) => (expr, true),
            FormulaKind::All(parts) => return parts.iter().try_for_each(|&part| self.add(state, part)),
            FormulaKind::Any(_) if formula == Formula::FALSE => return Err(NoPoint::Empty),
            FormulaKind::Any(_) => {
                state.disjunctions.push(formula);
                return Ok(());
            }
        };
        let sum = self.terms.sum(expr);
        let mut row =
            Row { parts: Default::default(), low: Some(-sum.constant), high: is_equality.then_some(-sum.constant) };
        for (var, factor) in sum.parts {
            row.parts.push((self.column(state, var)?, factor));
        }
        row.parts.sort_unstable();
        state.system.add(row)
    }

    fn column(&mut self, state: &mut Branch, var: Var) -> Result<usize, NoPoint> {
        if let Some(known) = state.columns.iter().position(|&other| other == var) {
            return Ok(known);
        }
        let column =
            Some(state.columns.len()).filter(|&count| count < budget::TERMS_PER_FORMULA).ok_or(NoPoint::Undecided)?;
        state.columns.push(var);
        let inner = match self.terms.term(var) {
            Term::Slot(_) => return Ok(column),
            Term::Apply(_, args) => args.iter().flat_map(|&arg| self.terms.sum(arg).parts).map(|part| part.0).collect(),
            Term::Product(factors) => factors.to_vec(),
            _ => Vec::new(),
        };
        inner.into_iter().try_for_each(|part| self.column(state, part).map(drop))?;
        self.terms.definition(var).map_or(Ok(()), |definition| self.add(state, definition))?;
        Ok(column)
    }

    fn examine(&self, state: &Branch, values: &[i64]) -> Result<Result<Point, Flaw>, NoPoint> {
        let store = self.terms.store.borrow();
        let columns = || state.columns.iter().copied().zip(values.iter().copied());
        let mut point = Point::default();
        let blank = Point::default();
        let mut relaxed = Evaluation::new(&store, &blank, columns().collect());
        let mut clash = None;
        for (var, value) in columns() {
            match store.terms.get(var.0) {
                Term::Slot(slot) => drop(point.slots.insert(*slot, value)),
                Term::Apply(function, args) => {
                    let key = (*function, relaxed.arguments(args).ok_or(NoPoint::Undecided)?);
                    if *point.tables.entry(key.clone()).or_insert(value) != value {
                        clash.get_or_insert((var, key));
                    }
                }
                _ => {}
            }
        }
        let mut evaluation = Evaluation::new(&store, &point, relaxed.values);
        for &disjunction in state.disjunctions.iter().rev() {
            match (evaluation.formula(disjunction), evaluation.unconstrained) {
                (_, Some(var)) => return Ok(Err(Flaw::Unconstrained(var))),
                (Some(true), _) => {}
                _ => return Ok(Err(Flaw::Violated(disjunction))),
            }
        }
        if let Some((var, (function, at))) = clash {
            let is_twin = |&(other, _): &(Var, i64)| matches!(store.terms.get(other.0), Term::Apply(same, args) if *same == function && evaluation.arguments(args).as_ref() == Some(&at));
            let twin = columns().find(is_twin).ok_or(NoPoint::Undecided)?.0;
            drop(store);
            return Ok(Err(Flaw::Violated(self.congruence(var, twin))));
        }
        let is_product =
            |var: Var| matches!(store.terms.get(var.0), Term::Product(_)) && !state.products.is_auxiliary(var);
        match columns().find(|&(var, value)| is_product(var) && evaluation.compute(var) != Some(value)) {
            Some((product, _)) => Ok(Err(Flaw::Product(product, evaluation.values))),
            None => Ok(Ok(point)),
        }
    }

    /// Two applications of one function are equal where their arguments are.
    fn congruence(&self, one: Var, other: Var) -> Formula {
        let terms = self.terms;
        let args = |var: Var| if let Term::Apply(_, args) = terms.term(var) { args.to_vec() } else { Vec::new() };
        terms.any([terms.not(terms.all_equal(&args(one), &args(other))), terms.eq(terms.var(one), terms.var(other))])
    }
}
