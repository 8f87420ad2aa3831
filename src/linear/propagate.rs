//! Unit propagation: the comparisons that a conjunction states outright settle many of those in its disjunctions.

use std::sync::Arc;

use super::rebuild::{Rebuild, Rebuilt, WithZero};
use super::{Expr, Formula, FormulaKind, Outcome, Point, Term, Terms, Var};
use crate::base::budget;

struct Propagation<'t> {
    terms: &'t Terms,
    context: Formula,
    slots: Vec<Var>,
    /// Solutions of the context. A comparison that is true at one and false at another needs no solving.
    points: Vec<Arc<Point>>,
    rebuilt: Rebuilt,
}

impl Terms {
    /// An equivalent formula with fewer comparisons.
    pub(super) fn propagated(&self, mut formula: Formula) -> Formula {
        let mut context = Formula::TRUE;
        for _ in 0..budget::ROUNDS_OF_PROPAGATION {
            if std::mem::replace(&mut context, self.linear_part(formula)) == context {
                break;
            }
            let point = match self.solve_relaxed(context) {
                Outcome::Empty => return Formula::FALSE,
                Outcome::Point(point) => point,
                Outcome::Undecided => break,
            };
            let (slots, stated) = (self.varying(context, &[]), self.conjuncts(context));
            let mut propagation =
                Propagation { terms: self, context, slots, points: vec![point], rebuilt: Rebuilt::default() };
            let others = self.conjuncts(formula).into_iter().filter(|part| !stated.contains(part));
            formula = self.all(others.map(|part| propagation.formula(part)).chain([context]));
        }
        formula
    }

    /// The conjuncts that are linear comparisons of slots.
    pub(super) fn linear_part(&self, formula: Formula) -> Formula {
        self.all(self.conjuncts(formula).into_iter().filter(|&part| match self.kind(part) {
            FormulaKind::NotNegative(expr) | FormulaKind::Zero(expr) => {
                self.sum(expr).vars().all(|var| matches!(self.term(var), Term::Slot(_)))
            }
            _ => false,
        }))
    }
}

impl<'t> Rebuild<'t> for Propagation<'t> {
    fn terms(&self) -> &'t Terms {
        self.terms
    }

    fn rebuilt(&mut self) -> &mut Rebuilt {
        &mut self.rebuilt
    }

    fn comparison(&mut self, expr: Expr, with_zero: WithZero) -> Formula {
        let (terms, comparison) = (self.terms, with_zero(self.terms, expr));
        if terms.as_constant(expr).is_some() || !terms.sum(expr).vars().all(|var| self.slots.contains(&var)) {
            return comparison;
        }
        let holds = self.points[0].satisfies(terms, comparison);
        if self.points.iter().any(|point| point.satisfies(terms, comparison) != holds) {
            return comparison;
        }
        let opposite = if holds { terms.not(comparison) } else { comparison };
        match terms.solve_relaxed(terms.all([self.context, opposite])) {
            Outcome::Empty if holds => Formula::TRUE,
            Outcome::Empty => Formula::FALSE,
            outcome => {
                self.points.extend(outcome.point());
                comparison
            }
        }
    }
}
