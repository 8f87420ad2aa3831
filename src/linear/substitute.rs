//! Replacing slots, and listing what occurs in a formula.

use crate::base::budget;
use rustc_hash::{FxHashMap, FxHashSet};

use super::build::combine;
use super::store::*;

/// Replaces all slots at once; remembers its results, so it is worth keeping for several formulas.
pub struct Substitution<'t, F> {
    terms: &'t Terms,
    replace: F,
    vars: FxHashMap<Var, Expr>,
    formulas: FxHashMap<Formula, Formula>,
    /// A term without slots is to be replaced, so nothing can be passed over.
    is_thorough: bool,
}

impl<F: Fn(Slot) -> Option<Expr>> Substitution<'_, F> {
    pub fn expr(&mut self, expr: Expr) -> Expr {
        let terms = self.terms;
        if terms.is_slot_free(expr) && !self.is_thorough {
            return expr;
        }
        let Sum { parts, constant } = terms.sum(expr);
        if let ([(var, 1)], 0) = (&parts[..], constant) {
            return self.var(*var);
        }
        // Only the whole sum is interned, and none of the partial ones.
        let total = parts.into_iter().try_fold(Sum { constant, ..Sum::default() }, |total, (var, factor)| {
            match self.is_thorough || terms.has_slots(var) {
                true => total.plus(factor, &terms.sum(self.var(var))),
                false => Some(Sum { parts: combine(1, &total.parts, factor, &[(var, 1)])?, ..total }),
            }
        });
        total.map_or_else(|| self.unmodelled(expr), |total| terms.intern_sum(total))
    }

    /// For a sum whose coefficients would overflow.
    fn unmodelled(&mut self, expr: Expr) -> Expr {
        let inputs: Vec<Expr> = self.terms.sum(expr).vars().map(|var| self.var(var)).collect();
        self.terms.unmodelled(&inputs)
    }

    /// Replaces a whole term too.
    pub fn with(mut self, term: Var, value: Expr) -> Self {
        self.is_thorough |= !self.terms.has_slots(term);
        self.vars.insert(term, value);
        self
    }

    pub fn exprs(&mut self, exprs: &[Expr]) -> Vec<Expr> {
        exprs.iter().map(|&expr| self.expr(expr)).collect()
    }

    fn var(&mut self, var: Var) -> Expr {
        let terms = self.terms;
        if let Some(&known) = self.vars.get(&var) {
            return known;
        }
        if !self.is_thorough && !terms.has_slots(var) {
            return terms.var(var);
        }
        let result = match terms.term(var) {
            Term::Slot(slot) => return (self.replace)(slot).unwrap_or_else(|| terms.var(var)),
            Term::Apply(function, args) => terms.apply(function, &self.exprs(&args)),
            Term::Product(factors) => {
                factors.iter().fold(terms.constant(1), |product, &factor| terms.mul(product, self.var(factor)))
            }
            Term::Divide(numerator, divisor, rounding) => {
                terms.divide(self.expr(numerator), self.expr(divisor), rounding)
            }
            Term::IfElse(condition, then, otherwise) => {
                terms.if_else(self.formula(condition), self.expr(then), self.expr(otherwise))
            }
        };
        self.vars.insert(var, result);
        result
    }

    pub fn formula(&mut self, formula: Formula) -> Formula {
        let terms = self.terms;
        if !terms.store.borrow().formulas.has_slots(formula.0) && !self.is_thorough {
            return formula;
        }
        if let Some(&known) = self.formulas.get(&formula) {
            return known;
        }
        let result = match terms.kind(formula) {
            FormulaKind::NotNegative(expr) => terms.not_negative(self.expr(expr)),
            FormulaKind::Zero(expr) => terms.is_zero(self.expr(expr)),
            FormulaKind::All(parts) => terms.all(parts.iter().map(|&part| self.formula(part))),
            FormulaKind::Any(parts) => terms.any(parts.iter().map(|&part| self.formula(part))),
        };
        self.formulas.insert(formula, result);
        result
    }
}

struct Collector<'t> {
    terms: &'t Terms,
    /// Whether to look at the axioms of functions instead of only at terms with slots.
    is_thorough: bool,
    found: Vec<Var>,
    seen: FxHashSet<Var>,
    visited: FxHashSet<Formula>,
}

impl Collector<'_> {
    fn formula(&mut self, formula: Formula) {
        if self.visited.insert(formula) {
            match self.terms.kind(formula) {
                FormulaKind::NotNegative(expr) | FormulaKind::Zero(expr) => self.expr(expr),
                FormulaKind::All(parts) | FormulaKind::Any(parts) => parts.iter().for_each(|&part| self.formula(part)),
            }
        }
    }

    fn expr(&mut self, expr: Expr) {
        self.terms.sum(expr).parts.iter().for_each(|&(var, _)| self.var(var));
    }

    fn var(&mut self, var: Var) {
        if !(self.is_thorough || self.terms.has_slots(var)) || !self.seen.insert(var) {
            return;
        }
        match self.terms.term(var) {
            Term::Slot(_) => {}
            Term::Apply(_, args) => {
                args.iter().for_each(|&arg| self.expr(arg));
                if self.is_thorough && self.seen.len() < budget::TERMS_THROUGH_AXIOMS {
                    self.terms.axiom(var).into_iter().for_each(|axiom| self.formula(axiom));
                }
            }
            Term::Product(factors) => factors.iter().for_each(|&factor| self.var(factor)),
            Term::Divide(numerator, divisor, _) => [numerator, divisor].into_iter().for_each(|part| self.expr(part)),
            Term::IfElse(condition, then, otherwise) => {
                self.formula(condition);
                [then, otherwise].into_iter().for_each(|part| self.expr(part));
            }
        }
        self.found.push(var);
    }
}

impl Terms {
    pub fn substitution<F: Fn(Slot) -> Option<Expr>>(&self, replace: F) -> Substitution<'_, F> {
        Substitution {
            terms: self,
            replace,
            vars: FxHashMap::default(),
            formulas: FxHashMap::default(),
            is_thorough: false,
        }
    }

    /// Replaces the first slots of `family` by `values`.
    pub fn assign<'t>(&'t self, family: u8, values: &'t [Expr]) -> Substitution<'t, impl Fn(Slot) -> Option<Expr>> {
        self.substitution(move |slot| values.get(slot.index).copied().filter(|_| slot.family == family))
    }

    pub fn replace(&self, slot: Slot, value: Expr) -> Substitution<'_, impl Fn(Slot) -> Option<Expr>> {
        self.substitution(move |other| (other == slot).then_some(value))
    }

    pub(super) fn axiom(&self, var: Var) -> Option<Formula> {
        let Term::Apply(function, args) = self.term(var) else { return None };
        let axiom = self.store.borrow().function(function).axiom?;
        Some(self.assign(Terms::ARGUMENTS, &args).formula(axiom))
    }

    pub fn step(&self, var: Var) -> Option<Formula> {
        let Term::Apply(function, args) = self.term(var) else { return None };
        let step = self.store.borrow().function(function).step?;
        Some(self.assign(Terms::ARGUMENTS, &args).formula(step))
    }

    pub(super) fn postulated(&self, var: Var) -> Option<Formula> {
        let Term::Apply(function, args) = self.term(var) else { return None };
        let postulate = self.store.borrow().function(function).postulate?;
        Some(self.assign(Terms::ARGUMENTS, &args).formula(postulate))
    }

    /// What the axioms say of the pairs of applications among these terms.
    pub(super) fn of_pairs(&self, occurring: &[Var]) -> Formula {
        let paired = |&var: &Var| {
            let Term::Apply(function, args) = self.term(var) else { return None };
            let info = self.store.borrow().function(function);
            info.pair.is_some().then_some((function, args, info))
        };
        let paired: Vec<_> = occurring.iter().filter_map(paired).take(budget::APPLICATIONS_PAIRED).collect();
        let is_nonlinear = paired.len() > 1 && occurring.iter().any(|&var| self.is_nonlinear(var));
        let mut axioms = Vec::new();
        for (function, args, info) in &paired {
            for (_, others, _) in paired.iter().filter(|other| other.0 == *function && other.1 != *args) {
                let axiom = info.nonlinear_pair.filter(|_| is_nonlinear).or(info.pair);
                axioms.extend(
                    axiom.map(|axiom| self.assign(Terms::ARGUMENTS, &[&args[..], others].concat()).formula(axiom)),
                );
            }
        }
        self.all(axioms)
    }

    fn collect(&self, formula: Formula, exprs: &[Expr], is_thorough: bool) -> Vec<Var> {
        let (seen, visited) = Default::default();
        let mut collector = Collector { terms: self, is_thorough, found: Vec::new(), seen, visited };
        exprs.iter().for_each(|&expr| collector.expr(expr));
        if formula != Formula::TRUE {
            collector.formula(formula);
        }
        collector.found
    }

    /// Every term that the truth of `formula` and the values of `exprs` depend on, inner ones first.
    pub fn occurring(&self, formula: Formula, exprs: &[Expr]) -> Vec<Var> {
        self.collect(formula, exprs, true)
    }

    pub fn slots_in(&self, formula: Formula, exprs: &[Expr]) -> Vec<Slot> {
        let as_slot = |var: Var| if let Term::Slot(slot) = self.term(var) { Some(slot) } else { None };
        let mut slots: Vec<Slot> = self.collect(formula, exprs, false).into_iter().filter_map(as_slot).collect();
        slots.sort_unstable();
        slots
    }

    pub fn mentions(&self, expr: Expr, slot: Slot) -> bool {
        !self.is_slot_free(expr) && self.slots(expr).contains(&slot)
    }

    /// The terms that hold a slot, inner ones first.
    pub fn varying(&self, formula: Formula, exprs: &[Expr]) -> Vec<Var> {
        self.collect(formula, exprs, false)
    }

    pub fn slots(&self, expr: Expr) -> Vec<Slot> {
        self.slots_in(Formula::TRUE, &[expr])
    }

    /// Whether a solution of the formula might not be real.
    pub fn rests_on_unmodelled(&self, formula: Formula, exprs: &[Expr]) -> bool {
        let is_unmodelled =
            |var: Var| matches!(self.term(var), Term::Apply(function, _) if self.is_unmodelled(function));
        self.occurring(formula, exprs).into_iter().any(is_unmodelled)
    }

    /// A formula of another store. `None` unless it is linear in slots alone.
    pub fn copied(&self, from: &Terms, formula: Formula) -> Option<Formula> {
        let expr = |expr: Expr| {
            let Sum { parts, constant } = from.sum(expr);
            parts.into_iter().try_fold(self.constant(constant), |sum, (var, factor)| {
                let Term::Slot(slot) = from.term(var) else { return None };
                Some(self.add_scaled(sum, factor, self.slot(slot.family, slot.index)))
            })
        };
        let each = |parts: &[Formula]| parts.iter().map(|&part| self.copied(from, part)).collect::<Option<Vec<_>>>();
        Some(match from.kind(formula) {
            FormulaKind::NotNegative(value) => self.not_negative(expr(value)?),
            FormulaKind::Zero(value) => self.is_zero(expr(value)?),
            FormulaKind::All(parts) => self.all(each(&parts)?),
            FormulaKind::Any(parts) => self.any(each(&parts)?),
        })
    }
}
