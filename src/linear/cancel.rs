//! Sums of conditions, such as a count of neighbours. To split on each of `n` conditions takes `2^n` cases. But if `p`
//! implies `q`, then `(p ? 1 : 0) - (q ? 1 : 0)` is `-(q && !p ? 1 : 0)`, which is never positive, and needs no split.

use std::sync::Arc;

use super::{Expr, Formula, FormulaKind, Outcome, Point, Term, Terms};
use crate::base::budget;

/// `value` where the condition holds, and 0 elsewhere.
#[derive(Clone, Copy)]
struct Summand {
    condition: Formula,
    value: Expr,
}

type Solve = fn(&Terms, Formula) -> Outcome;

impl Terms {
    /// The same conjunction, with shorter sums in its comparisons.
    pub(super) fn cancelled(&self, formula: Formula, solve: Solve) -> Formula {
        let as_sum = |part: Formula| {
            let FormulaKind::NotNegative(expr) = self.kind(part) else { return None };
            let mut summands = Vec::new();
            self.add_summands(expr, Formula::TRUE, &mut summands);
            budget::SUMMANDS_CANCELLED.contains(&summands.len()).then_some(summands)
        };
        let parts: Vec<_> = self.conjuncts(formula).into_iter().map(|part| (part, as_sum(part))).collect();
        let context = self.all(parts.iter().filter(|(_, sum)| sum.is_none()).map(|&(part, _)| part));
        self.all(
            parts
                .into_iter()
                .map(|(part, sum)| sum.and_then(|sum| self.shortened(sum, context, solve)).unwrap_or(part)),
        )
    }

    fn add_summands(&self, expr: Expr, condition: Formula, summands: &mut Vec<Summand>) {
        let mut value = expr;
        for (var, factor) in self.sum(expr).parts {
            if let Term::IfElse(test, then, otherwise) = self.term(var)
                && summands.len() <= *budget::SUMMANDS_CANCELLED.end()
            {
                value = self.add_scaled(value, -factor, self.var(var));
                for (test, branch) in [(test, then), (self.not(test), otherwise)] {
                    self.add_summands(self.scale(branch, factor), self.all([condition, test]), summands);
                }
            }
        }
        summands.extend((self.as_constant(value) != Some(0)).then_some(Summand { condition, value }));
    }

    /// That the sum is not negative; `None` if nothing cancels.
    fn shortened(&self, mut summands: Vec<Summand>, context: Formula, solve: Solve) -> Option<Formula> {
        // A point that refutes one implication refutes many others too.
        let mut points: Vec<Arc<Point>> = Vec::new();
        let mut implies = |one: Formula, other: Formula| {
            let exception = self.all([one, self.not(other)]);
            !points.iter().any(|point| point.satisfies(self, exception)) && {
                let outcome = solve(self, self.all([context, exception]));
                points.extend(outcome.clone().point());
                outcome.is_empty()
            }
        };
        let weight =
            |own: &Summand| self.as_constant(own.value).filter(|_| own.condition != Formula::TRUE).unwrap_or(0);
        let mut differences = Vec::new();
        for at in 0..summands.len() {
            let own = summands[at];
            let is_above = |&other: &usize| {
                weight(&own) > 0 && weight(&summands[other]) < 0 && implies(own.condition, summands[other].condition)
            };
            let above: Vec<usize> = (0..summands.len()).filter(is_above).collect();
            let tighter = |one: usize, other: usize| {
                if implies(summands[other].condition, summands[one].condition) { other } else { one }
            };
            let Some(other) = above.into_iter().reduce(tighter) else { continue };
            let amount = weight(&own).min(-weight(&summands[other]));
            summands[at].value = self.offset(own.value, -amount);
            summands[other].value = self.offset(summands[other].value, amount);
            let condition = self.all([summands[other].condition, self.not(own.condition)]);
            differences.push(Summand { condition, value: self.constant(-amount) });
        }
        let zero = self.constant(0);
        let all = summands.iter().chain(&differences);
        let sum = all.fold(zero, |sum, own| self.add(sum, self.if_else(own.condition, own.value, zero)));
        (!differences.is_empty()).then(|| self.not_negative(sum))
    }
}
