//! A walk that builds a formula anew from the inside out, with a say in each comparison and each quotient.

use rustc_hash::FxHashMap;

use super::{Expr, Formula, FormulaKind, Rounding, Term, Terms, Var};

/// Shared parts are rebuilt once.
#[derive(Default)]
pub(super) struct Rebuilt {
    vars: FxHashMap<Var, Expr>,
    formulas: FxHashMap<Formula, Formula>,
}

/// Makes a comparison with zero.
pub(super) type WithZero = fn(&Terms, Expr) -> Formula;

pub(super) trait Rebuild<'t> {
    fn terms(&self) -> &'t Terms;

    fn rebuilt(&mut self) -> &mut Rebuilt;

    /// `expr` has been rebuilt already.
    fn comparison(&mut self, expr: Expr, with_zero: WithZero) -> Formula;

    fn quotient(&mut self, numerator: Expr, divisor: Expr, rounding: Rounding) -> Expr {
        self.terms().divide(numerator, divisor, rounding)
    }

    fn formula(&mut self, formula: Formula) -> Formula {
        if let Some(&known) = self.rebuilt().formulas.get(&formula) {
            return known;
        }
        let terms = self.terms();
        terms.spend(1);
        let mut compared = |expr: Expr, with_zero: WithZero| {
            let expr = self.expr(expr);
            self.comparison(expr, with_zero)
        };
        let result = match terms.kind(formula) {
            FormulaKind::NotNegative(expr) => compared(expr, Terms::not_negative),
            FormulaKind::Zero(expr) => compared(expr, Terms::is_zero),
            FormulaKind::All(parts) => terms.all(parts.iter().map(|&part| self.formula(part))),
            FormulaKind::Any(parts) => terms.any(parts.iter().map(|&part| self.formula(part))),
        };
        self.rebuilt().formulas.insert(formula, result);
        result
    }

    fn expr(&mut self, expr: Expr) -> Expr {
        let (terms, sum) = (self.terms(), self.terms().sum(expr));
        if sum.vars().all(|var| matches!(terms.term(var), Term::Slot(_))) {
            return expr;
        }
        let constant = terms.constant(sum.constant);
        sum.parts.iter().fold(constant, |total, &(var, factor)| terms.add_scaled(total, factor, self.var(var)))
    }

    fn var(&mut self, var: Var) -> Expr {
        if let Some(&known) = self.rebuilt().vars.get(&var) {
            return known;
        }
        let terms = self.terms();
        let result = match terms.term(var) {
            Term::Slot(_) | Term::Apply(..) => terms.var(var),
            Term::Product(factors) => {
                factors.iter().fold(terms.constant(1), |product, &factor| terms.mul(product, self.var(factor)))
            }
            Term::IfElse(test, then, otherwise) => match self.formula(test) {
                Formula::TRUE => self.expr(then),
                Formula::FALSE => self.expr(otherwise),
                test => terms.if_else(test, self.expr(then), self.expr(otherwise)),
            },
            Term::Divide(numerator, divisor, rounding) => {
                let (numerator, divisor) = (self.expr(numerator), self.expr(divisor));
                self.quotient(numerator, divisor, rounding)
            }
        };
        self.rebuilt().vars.insert(var, result);
        result
    }
}
