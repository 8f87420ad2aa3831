//! Why a model satisfies a formula: the comparisons that it passes, and the terms that those rest on.

use rustc_hash::FxHashSet;

use super::Model;
use super::store::*;

struct Walk<'t> {
    terms: &'t Terms,
    model: &'t Model,
    found: Vec<Var>,
    seen: FxHashSet<Var>,
}

impl Walk<'_> {
    fn formula(&mut self, formula: Formula) {
        for literal in self.model.implicant(self.terms, formula) {
            self.terms.atoms(literal).into_iter().for_each(|atom| self.expr(atom));
        }
    }

    fn expr(&mut self, expr: Expr) {
        self.terms.sum(expr).parts.iter().for_each(|&(var, _)| self.var(var));
    }

    fn var(&mut self, var: Var) {
        const MOST_TERMS: usize = 2_000;
        if self.seen.len() >= MOST_TERMS || !self.seen.insert(var) {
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
                let holds = self.model.satisfies(terms, condition);
                self.formula(if holds { condition } else { terms.not(condition) });
                self.expr(if holds { then } else { otherwise });
            }
        }
        self.found.push(var);
    }
}

impl Model {
    /// Comparisons that hold here and together imply the formula. A `!=` counts as one. A part that does not hold
    /// here is given whole.
    pub fn implicant(&self, terms: &Terms, formula: Formula) -> Vec<Formula> {
        let (mut literals, mut pending, mut seen) = (Vec::new(), vec![formula], FxHashSet::default());
        while let Some(part) = pending.pop() {
            match terms.shape(part) {
                _ if !seen.insert(part) => {}
                Shape::All(parts) => pending.extend(parts.iter().rev()),
                Shape::Any(parts) if !matches!(terms.shape(terms.not(part)), Shape::Zero(_)) => {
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
        let mut walk = Walk { terms, model: self, found: Vec::new(), seen: FxHashSet::default() };
        exprs.iter().for_each(|&expr| walk.expr(expr));
        walk.formula(formula);
        walk.found.into_iter().map(|var| terms.var(var)).collect()
    }
}
