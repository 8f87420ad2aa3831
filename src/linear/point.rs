//! Values for slots and unknown functions, and exact evaluation under them.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::build::{fitting, quotient};
use super::store::*;

pub(super) type ArgumentValues = SmallVec<[i64; 3]>;

/// Whatever it does not list is zero.
#[derive(Clone, Debug, Default)]
pub struct Point {
    pub(super) slots: FxHashMap<Slot, i64>,
    pub(super) tables: FxHashMap<(Function, ArgumentValues), i64>,
}

/// Evaluates to `None` on overflow.
pub(super) struct Evaluation<'a> {
    store: &'a Store,
    point: &'a Point,
    /// Known values of terms. The search fills it beforehand with those of its linear relaxation.
    pub values: FxHashMap<Var, i64>,
    /// An application that was given a default although its function has an axiom.
    pub unconstrained: Option<Var>,
    /// Whether an application that the point does not list has no value, instead of zero.
    is_partial: bool,
}

impl<'a> Evaluation<'a> {
    pub fn new(store: &'a Store, point: &'a Point, values: FxHashMap<Var, i64>) -> Self {
        Evaluation { store, point, values, unconstrained: None, is_partial: false }
    }

    pub fn expr(&mut self, expr: Expr) -> Option<i64> {
        let Sum { parts, constant } = self.store.sums.get(expr.0);
        parts
            .iter()
            .try_fold(*constant, |sum, &(var, factor)| fitting(sum.checked_add(self.var(var)?.checked_mul(factor)?)?))
    }

    pub fn var(&mut self, var: Var) -> Option<i64> {
        if let Some(&known) = self.values.get(&var) {
            return Some(known);
        }
        let value = self.compute(var)?;
        self.values.insert(var, value);
        Some(value)
    }

    pub fn arguments(&mut self, args: &[Expr]) -> Option<ArgumentValues> {
        args.iter().map(|&arg| self.expr(arg)).collect()
    }

    /// The value that a term should have, given those of its parts.
    pub fn compute(&mut self, var: Var) -> Option<i64> {
        match self.store.terms.get(var.0) {
            Term::Slot(slot) => Some(self.point.slots.get(slot).copied().unwrap_or(0)),
            Term::Apply(function, args) => {
                let listed = self.point.tables.get(&(*function, self.arguments(args)?)).copied();
                if listed.is_none() && self.store.function(*function).axiom.is_some() {
                    self.unconstrained.get_or_insert(var);
                }
                listed.or((!self.is_partial).then_some(0))
            }
            Term::Product(factors) => {
                factors.iter().try_fold(1i64, |product, &factor| fitting(product.checked_mul(self.var(factor)?)?))
            }
            Term::Divide(numerator, divisor, rounding) => {
                Some(quotient(self.expr(*numerator)?, self.expr(*divisor)?, *rounding))
            }
            Term::IfElse(condition, then, otherwise) => {
                let chosen = if self.formula(*condition)? { then } else { otherwise };
                self.expr(*chosen)
            }
        }
    }

    pub fn formula(&mut self, formula: Formula) -> Option<bool> {
        let (parts, decisive) = match self.store.formulas.get(formula.0) {
            FormulaKind::NotNegative(expr) => return Some(self.expr(*expr)? >= 0),
            FormulaKind::Zero(expr) => return Some(self.expr(*expr)? == 0),
            FormulaKind::All(parts) => (parts, false),
            FormulaKind::Any(parts) => (parts, true),
        };
        let mut result = Some(!decisive);
        for &part in parts.iter() {
            match self.formula(part) {
                Some(value) if value == decisive => return Some(decisive),
                Some(_) => {}
                None => result = None,
            }
        }
        result
    }
}

impl Point {
    pub fn value(&self, terms: &Terms, expr: Expr) -> Option<i64> {
        Evaluation::new(&terms.store.borrow(), self, FxHashMap::default()).expr(expr)
    }

    pub fn values(&self, terms: &Terms, exprs: &[Expr]) -> Option<Vec<i64>> {
        Some(Evaluation::new(&terms.store.borrow(), self, FxHashMap::default()).arguments(exprs)?.to_vec())
    }

    pub fn satisfies(&self, terms: &Terms, formula: Formula) -> bool {
        Evaluation::new(&terms.store.borrow(), self, FxHashMap::default()).formula(formula) == Some(true)
    }

    /// Whether the formula is false whatever the applications that the point does not list are.
    pub fn refutes(&self, terms: &Terms, formula: Formula) -> bool {
        self.decides(terms, formula) == Some(false)
    }

    /// `None` if it depends on an application that the point does not list.
    pub fn decides(&self, terms: &Terms, formula: Formula) -> Option<bool> {
        let store = terms.store.borrow();
        Evaluation { is_partial: true, ..Evaluation::new(&store, self, FxHashMap::default()) }.formula(formula)
    }

    /// `None` if one of them depends on an application that the point does not list.
    pub fn known_values(&self, terms: &Terms, exprs: &[Expr]) -> Option<Vec<i64>> {
        let store = terms.store.borrow();
        let mut evaluation = Evaluation { is_partial: true, ..Evaluation::new(&store, self, FxHashMap::default()) };
        Some(evaluation.arguments(exprs)?.to_vec())
    }

    /// Holds the unknowns in `formula` to their values here, and leaves the slots free.
    pub fn pinned(&self, terms: &Terms, formula: Formula) -> Formula {
        self.pinned_where(terms, formula, |_| true)
    }

    pub fn set_slot(&mut self, slot: Slot, value: i64) {
        self.slots.insert(slot, value);
    }

    /// Like `pinned`, for some of the functions only.
    pub fn pinned_where(&self, terms: &Terms, formula: Formula, is_wanted: impl Fn(Function) -> bool) -> Formula {
        let mut listed: Vec<_> = self.tables.iter().map(|(key, &value)| (key.clone(), value)).collect();
        for var in terms.occurring(formula, &[]) {
            let Term::Apply(function, args) = terms.term(var) else { continue };
            let key = self.values(terms, &args).map(|args| (function, args.into()));
            let FunctionInfo { axiom, postulate, .. } = terms.store.borrow().function(function);
            let is_free = axiom.or(postulate).is_none();
            listed.extend(key.filter(|key| is_free && !self.tables.contains_key(key)).map(|key| (key, 0)));
        }
        listed.retain(|((function, _), _)| is_wanted(*function));
        listed.sort_unstable();
        terms.all(listed.into_iter().map(|((function, args), value)| {
            let args: Vec<Expr> = args.iter().map(|&arg| terms.constant(arg)).collect();
            terms.equals(terms.apply(function, &args), value)
        }))
    }
}
