//! Why a point satisfies a formula: the comparisons that it passes, and the terms that those rest on.

use crate::base::budget;
use rustc_hash::FxHashSet;

use super::Point;
use super::store::*;

struct Tracer<'t> {
    terms: &'t Terms,
    point: &'t Point,
    found: Vec<Var>,
    seen: FxHashSet<Var>,
}

impl Tracer<'_> {
    fn formula(&mut self, formula: Formula) {
        for literal in self.point.implicant(self.terms, formula) {
            self.terms.atoms(literal).into_iter().for_each(|atom| self.expr(atom));
        }
    }

    fn expr(&mut self, expr: Expr) {
        self.terms.sum(expr).parts.iter().for_each(|&(var, _)| self.var(var));
    }

    fn var(&mut self, var: Var) {
        if self.seen.len() >= budget::TERMS_BEHIND_A_POINT || !self.seen.insert(var) {
            return;
        }
        let terms = self.terms;
        match terms.term(var) {
            Term::Slot(_) => {}
            Term::Apply(_, args) => {
                args.iter().for_each(|&arg| self.expr(arg));
                terms.axiom(var).into_iter().for_each(|axiom| self.formula(axiom));
            }
            Term::Product(factors) => factors.iter().for_each(|&factor| self.var(factor)),
            Term::Divide(numerator, divisor, _) => [numerator, divisor].into_iter().for_each(|part| self.expr(part)),
            Term::IfElse(condition, then, otherwise) => {
                let holds = self.point.satisfies(terms, condition);
                self.formula(if holds { condition } else { terms.not(condition) });
                self.expr(if holds { then } else { otherwise });
            }
        }
        self.found.push(var);
    }
}

impl Point {
    /// Comparisons that hold here and together imply the formula. A `!=` counts as one. A part that does not hold
    /// here is given whole.
    pub fn implicant(&self, terms: &Terms, formula: Formula) -> Vec<Formula> {
        let (mut literals, mut pending, mut seen) = (Vec::new(), vec![formula], FxHashSet::default());
        while let Some(part) = pending.pop() {
            match terms.kind(part) {
                _ if !seen.insert(part) => {}
                FormulaKind::All(parts) => pending.extend(parts.iter().rev()),
                FormulaKind::Any(parts) if !matches!(terms.kind(terms.not(part)), FormulaKind::Zero(_)) => {
                    // One that rests on no default, if there is one.
                    let sure = parts.iter().find(|&&side| self.decides(terms, side) == Some(true));
                    match sure.or_else(|| parts.iter().find(|&&side| self.satisfies(terms, side))) {
                        Some(&side) => pending.push(side),
                        None => literals.push(part),
                    }
                }
                _ => literals.push(part),
            }
        }
        literals
    }

    /// The terms whose values here make the formula true and give the expressions their values.
    pub fn relevant(&self, terms: &Terms, formula: Formula, exprs: &[Expr]) -> FxHashSet<Expr> {
        let mut tracer = Tracer { terms, point: self, found: Vec::new(), seen: FxHashSet::default() };
        exprs.iter().for_each(|&expr| tracer.expr(expr));
        tracer.formula(formula);
        tracer.found.into_iter().map(|var| terms.var(var)).collect()
    }
}
