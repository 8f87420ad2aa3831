//! Decides formulas. It solves the plain constraints first, and splits only on what that solution violates:
//! a disjunction, two applications that disagree, or a product. No disjunction is ever expanded in full.

use crate::base::budget;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::choices::Choices;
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
    /// Each with what it rests on.
    disjunctions: Vec<(Formula, Choices)>,
    /// The number of case splits that lead here.
    depth: u32,
    pub products: Products,
}

impl Branch {
    /// Why a comparison is false, if a glance at the rows shows that. That spares most branches a copy of the system.
    fn excludes(&self, store: &Store, formula: Formula) -> Option<Choices> {
        let FormulaKind::NotNegative(expr) = store.formulas.get(formula.0) else { return None };
        let Sum { parts, constant } = store.sums.get(expr.0);
        let in_columns =
            parts.iter().map(|&(var, factor)| Some((self.columns.iter().position(|&known| known == var)?, factor)));
        let mut parts = in_columns.collect::<Option<SmallVec<[_; 4]>>>()?;
        parts.sort_unstable();
        self.system.greatest(&parts).filter(|&(greatest, _)| greatest < -constant).map(|(_, reason)| reason)
    }

    pub fn pending(&self) -> impl Iterator<Item = Formula> {
        self.disjunctions.iter().map(|&(disjunction, _)| disjunction)
    }

    pub fn all_choices(&self) -> Choices {
        Choices::above(self.depth)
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
    /// Products may have any value.
    is_relaxed: bool,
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
        let methods: [&dyn Fn() -> Outcome; _] = [
            &|| self.search(formula, most_steps / 40),
            &|| self.solve_by_digits(formula),
            &|| self.solve_cancelled(formula),
            &|| self.solve_core(formula),
            &|| self.search(formula, most_steps),
        ];
        let mut outcomes = methods.iter().take(if self.is_spent() { 1 } else { methods.len() }).map(|method| method());
        let outcome = outcomes.find(|outcome| !matches!(outcome, Outcome::Undecided)).unwrap_or(Outcome::Undecided);
        tracing::trace!("{}: {}", self.display(formula), <&str>::from(&outcome));
        // With more steps the answer may be a better one.
        if !self.is_spent() {
            self.store.borrow_mut().answers.set(formula, outcome.clone());
        }

        outcome
    }

    /// For the many formulas of which only the easy ones are worth settling.
    pub fn solve_quickly(&self, formula: Formula) -> Outcome {
        let known = if formula == Formula::FALSE {
            Some(Outcome::Empty)
        } else {
            self.store.borrow().quick_answers.get(&formula).cloned()
        };
        known.unwrap_or_else(|| {
            let outcome = self.search(formula, budget::STEPS_PER_QUICK_FORMULA);
            self.store.borrow_mut().quick_answers.set(formula, outcome.clone());
            outcome
        })
    }

    /// Takes each product for a free variable. So "empty" is true, but a point need not be a solution.
    pub(super) fn solve_relaxed(&self, formula: Formula) -> Outcome {
        self.run_search(formula, budget::STEPS_PER_FORMULA.limit as u64 / 4, true)
    }

    fn solve_cancelled(&self, formula: Formula) -> Outcome {
        let shorter = self.cancelled(formula, Terms::solve);
        match (shorter != formula).then(|| self.solve(shorter)) {
            Some(Outcome::Point(point)) if point.satisfies(self, formula) => Outcome::Point(point),
            Some(Outcome::Empty) => Outcome::Empty,
            _ => Outcome::Undecided,
        }
    }

    fn solve_core(&self, formula: Formula) -> Outcome {
        let core = self.nonlinear_core(formula);
        let is_empty = core != formula && core != Formula::TRUE && self.solve(core).is_empty();
        if is_empty { Outcome::Empty } else { Outcome::Undecided }
    }

    fn search(&self, formula: Formula, most_steps: u64) -> Outcome {
        match self.run_search(self.with_steps(formula), most_steps, false) {
            Outcome::Point(point) if !point.satisfies(self, formula) => Outcome::Undecided,
            outcome => outcome,
        }
    }

    fn run_search(&self, formula: Formula, most_steps: u64, is_relaxed: bool) -> Outcome {
        let granted = most_steps.min(self.fuel());
        let mut search = Search { terms: self, fuel: granted, is_relaxed };
        let outcome = match search.assume(Branch::default(), formula) {
            Ok(point) => Outcome::Point(Arc::new(point)),
            Err(NoPoint::Empty(_)) => Outcome::Empty,
            Err(NoPoint::Undecided) => Outcome::Undecided,
        };
        self.spend(granted - search.fuel + budget::STEPS_TO_ASK);
        if search.fuel == 0 && granted == budget::STEPS_PER_FORMULA.limit as u64 {
            self.reach(budget::STEPS_PER_FORMULA);
        }
        outcome
    }

    /// Whether it is a product, or a quotient by an unknown.
    pub fn is_nonlinear(&self, var: Var) -> bool {
        match self.term(var) {
            Term::Divide(_, divisor, _) => self.as_constant(divisor).is_none(),
            term => matches!(term, Term::Product(_)),
        }
    }

    /// The conjuncts with products, and those that speak of their terms alone. Each case of an unrelated conjunct
    /// would repeat the whole search for the products.
    fn nonlinear_core(&self, formula: Formula) -> Formula {
        let parts: Vec<(Formula, Vec<Var>)> =
            self.conjuncts(formula).into_iter().map(|part| (part, self.occurring(part, &[]))).collect();
        let nonlinear = parts.iter().filter(|(_, vars)| vars.iter().any(|&var| self.is_nonlinear(var)));
        let core: Vec<Var> = nonlinear.flat_map(|(_, vars)| vars.iter().copied()).collect();
        self.all(parts.iter().filter(|(_, vars)| vars.iter().all(|var| core.contains(var))).map(|part| part.0))
    }

    /// With the axioms that are used once for each application in the formula, or for each pair of them.
    pub fn with_steps(&self, formula: Formula) -> Formula {
        let (extended, applications) = self.without_pairs(formula);
        if applications.is_empty() { extended } else { self.all([extended, self.of_pairs(&applications)]) }
    }

    /// The same but for the pairs, and the terms to make those of.
    pub(super) fn without_pairs(&self, formula: Formula) -> (Formula, Vec<Var>) {
        if !self.store.borrow().has_steps {
            return (formula, Vec::new());
        }
        let occurring = self.occurring(formula, &[]);
        let steps =
            self.all(occurring.iter().filter_map(|&var| self.step(var)).take(budget::RECURRENCE_STEPS_PER_FORMULA));
        let postulates = |vars: &[Var]| self.all(vars.iter().filter_map(|&var| self.postulated(var)));
        let own = postulates(&occurring);
        let paired = if own == Formula::TRUE { occurring } else { self.occurring(self.all([formula, own]), &[]) };
        (self.all([formula, steps, own, postulates(&self.occurring(steps, &[]))]), paired)
    }

    /// Two applications of one function are equal where their arguments are.
    pub(super) fn congruence(&self, one: Var, other: Var) -> Option<Formula> {
        let (Term::Apply(function, own), Term::Apply(same, theirs)) = (self.term(one), self.term(other)) else {
            return None;
        };
        (function == same)
            .then(|| self.any([self.not(self.all_equal(&own, &theirs)), self.eq(self.var(one), self.var(other))]))
    }

    pub fn implies(&self, known: Formula, claim: Formula) -> bool {
        self.is_impossible([known, self.not(claim)])
    }

    pub fn is_impossible(&self, parts: impl IntoIterator<Item = Formula>) -> bool {
        self.solve(self.all(parts)).is_empty()
    }

    /// What a term's value must satisfy. Products have no linear definition, and are handled when violated.
    pub(super) fn definition(&self, var: Var) -> Option<Formula> {
        let (result, zero) = (self.var(var), self.constant(0));
        match self.term(var) {
            Term::Slot(_) | Term::Product(_) => None,
            Term::Apply(..) => self.axiom(var),
            Term::IfElse(condition, then, otherwise) => {
                let case =
                    |when: Formula, value: Expr| self.all([when, self.comparison(self.sub(result, value), true)]);
                // Between two numbers it has bounds that need no split.
                let bounds =
                    self.as_constant(then).zip(self.as_constant(otherwise)).into_iter().flat_map(|(one, other)| {
                        [self.offset(result, -one.min(other)), self.sub(self.constant(one.max(other)), result)]
                    });
                let cases = self.any([case(condition, then), case(self.not(condition), otherwise)]);
                Some(self.all(bounds.map(|room| self.comparison(room, false)).chain([cases])))
            }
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
    /// For a formula that may rest on any of the cases so far.
    pub fn assume(&mut self, state: Branch, formula: Formula) -> Result<Point, NoPoint> {
        let reason = state.all_choices();
        self.assume_because(state, formula, reason)
    }

    fn assume_because(&mut self, mut state: Branch, formula: Formula, reason: Choices) -> Result<Point, NoPoint> {
        self.add(&mut state, formula, reason)?;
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

    /// Goes into the cases of a formula, which is a pending one or else always true.
    pub fn open(&mut self, mut state: Branch, formula: Formula) -> Result<Point, NoPoint> {
        let pending = state.disjunctions.iter().find(|own| own.0 == formula);
        let reason = pending.map_or(Choices::NONE, |&(_, reason)| reason);
        state.disjunctions.retain(|other| other.0 != formula);
        match self.terms.kind(formula) {
            FormulaKind::Any(branches) => self.split(state, &branches, reason),
            _ => self.assume_because(state, formula, reason),
        }
    }

    fn split(&mut self, mut state: Branch, all: &[Formula], mut reason: Choices) -> Result<Point, NoPoint> {
        let mut branches: SmallVec<[Formula; 8]> = SmallVec::new();
        for &branch in all {
            match state.excludes(&self.terms.store.borrow(), branch) {
                Some(more) => reason = reason | more,
                None => branches.push(branch),
            }
        }
        if let [only] = branches[..] {
            return self.assume_because(state, only, reason);
        }
        let (mut failure, depth) = (NoPoint::Empty(reason), state.depth);
        for branch in branches {
            match self.assume_because(Branch { depth: depth + 1, ..state.clone() }, branch, Choices::at(depth)) {
                Err(NoPoint::Empty(reason)) if reason.has(depth) => {
                    failure = failure.and(NoPoint::Empty(reason.only_above(depth)));
                    // Later branches need not cover this one's points again.
                    if matches!(self.terms.kind(branch), FormulaKind::NotNegative(_)) {
                        self.add(&mut state, self.terms.not(branch), reason.only_above(depth))?;
                    }
                }
                Err(NoPoint::Undecided) if self.fuel > 0 => failure = NoPoint::Undecided,
                other => return other,
            }
        }
        Err(failure)
    }

    fn add(&mut self, state: &mut Branch, formula: Formula, reason: Choices) -> Result<(), NoPoint> {
        let (expr, is_equality) = match self.terms.kind(formula) {
            FormulaKind::NotNegative(expr) => (expr, false),
            FormulaKind::Zero(expr) => (expr, true),
            FormulaKind::All(parts) => return parts.iter().try_for_each(|&part| self.add(state, part, reason)),
            FormulaKind::Any(_) if formula == Formula::FALSE => return Err(NoPoint::Empty(reason)),
            FormulaKind::Any(_) => {
                state.disjunctions.push((formula, reason));
                return Ok(());
            }
        };
        let sum = self.terms.sum(expr);
        let mut row = Row {
            parts: Default::default(),
            low: Some(-sum.constant),
            high: is_equality.then_some(-sum.constant),
            reasons: [reason; 2],
        };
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
        self.terms.definition(var).map_or(Ok(()), |definition| self.add(state, definition, Choices::NONE))?;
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
        for &(disjunction, _) in state.disjunctions.iter().rev() {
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
            return Ok(Err(Flaw::Violated(self.terms.congruence(var, twin).ok_or(NoPoint::Undecided)?)));
        }
        let is_product = |var: Var| {
            !self.is_relaxed && matches!(store.terms.get(var.0), Term::Product(_)) && !state.products.is_auxiliary(var)
        };
        match columns().find(|&(var, value)| is_product(var) && evaluation.compute(var) != Some(value)) {
            Some((product, _)) => Ok(Err(Flaw::Product(product, evaluation.values))),
            None => Ok(Ok(point)),
        }
    }
}
