//! Guesses which iteration writes an element of a flattened grid or a ring, by matching multiples of the size.
//!
//! In `u[(t-1)*n + i]` the row is plainly `t - 1` or next to it. Saying so spares the solver a division by `n`.

use super::{AccessId, Ddg, LoopBounds, OTHERS};
use crate::linear::{Expr, Formula, Term};

impl Ddg<'_> {
    /// Implies that `write` writes the element of `read`. Any guess is sound, since it only names an iteration.
    pub fn matched_hit(&self, write: AccessId, read: AccessId) -> Formula {
        const MOST_LOOPS: usize = 4;
        let (terms, key, depth) = (self.terms, self.key(read), self.base(write).depth);
        if self.is_one_to_one(write) && !self.is_partitioned(write) {
            return self.hit(write, &key);
        }
        let loops = self.loops(write);
        if self[write].footprint.is_some() {
            return self.hit(write, &key);
        }
        if self.key(write) == key && loops.len() <= self.loops(read).len() && !self.is_exact(write) {
            return self.own_domain(write);
        }
        if loops.len() > depth + MOST_LOOPS {
            return self.hit(write, &key);
        }
        let index = terms.substitution(self.renamed(depth, OTHERS)).exprs(&self.key(write));
        let equations: Vec<Expr> = index.iter().zip(key.iter()).map(|(&own, &wanted)| terms.sub(own, wanted)).collect();
        let open = self.renamed_loops(write, depth, OTHERS);
        self.guesses(self.reaches(write, &key), &equations, &open).unwrap_or_else(|| self.hit(write, &key))
    }

    /// A quotient by an unknown that depends on the open counters.
    fn wrap_count(&self, equations: &[Expr], open: &[LoopBounds]) -> Option<Expr> {
        const MOST_RINGS: usize = 3;
        let terms = self.terms;
        let factors =
            equations.iter().flat_map(|&equation| terms.sum(equation).parts).flat_map(|part| terms.factors(part.0));
        let is_open = |expr: Expr| open.iter().any(|bounds| terms.slots(expr).contains(&bounds.counter));
        let is_wrap_count = |&var: &_| matches!(terms.term(var), Term::Divide(count, by, _) if is_open(count) && terms.as_constant(by).is_none());
        let found: Vec<_> = factors.filter(is_wrap_count).collect();
        (1..=MOST_RINGS).contains(&found.len()).then(|| terms.var(found[0]))
    }

    fn guesses(&self, reaches: Formula, equations: &[Expr], open: &[LoopBounds]) -> Option<Formula> {
        let terms = self.terms;
        if open.is_empty() {
            return Some(reaches);
        }
        if let Some(wraps) = self.wrap_count(equations, open) {
            // On a ring, `(i + 1) % n` is `i + 1` or `i + 1 - n`.
            let at = |count: i64| {
                let fixed = |&equation: &Expr| {
                    let excess = terms.mul(terms.multiples(equation, wraps)?, terms.offset(wraps, -count));
                    Some(terms.sub(equation, excess))
                };
                let equations: Vec<Expr> = equations.iter().map(fixed).collect::<Option<_>>()?;
                self.guesses(reaches, &equations, open)
            };
            return Some(terms.any([at(0)?, at(1)?]));
        }
        let degree = |stride: Expr| terms.sum(stride).parts.iter().map(|part| terms.factors(part.0).len()).max();
        let strides = open.iter().flat_map(|bounds| {
            let split = equations.iter().filter_map(|&equation| terms.split(equation, bounds.counter));
            split
                .filter(|&(stride, _)| terms.as_constant(stride) != Some(0))
                .map(|(stride, rest)| (*bounds, stride, rest))
        });
        let is_open = |slot| open.iter().any(|bounds| bounds.counter == slot);
        let is_alone = |rest: Expr| !terms.slots(rest).into_iter().any(is_open);
        let (solved, stride, rest) = strides.max_by_key(|&(_, stride, rest)| (degree(stride), is_alone(rest)))?;
        let known = terms.substitution(|slot| is_open(slot).then(|| terms.constant(0))).expr(rest);
        let others: Vec<LoopBounds> = open.iter().copied().filter(|other| other.counter != solved.counter).collect();
        // With a constant stride and counters left, the others' ranges matter, which the exact inverse knows about.
        let shifts = if degree(stride).is_some() { -1..=1 } else { is_alone(rest).then_some(0..=0)? };
        let value = terms.scale(terms.multiples(known, stride)?, -1);
        let guesses = shifts.map(|shift| {
            let mut replace = terms.replace(solved.counter, terms.offset(value, shift));
            self.guesses(replace.formula(reaches), &replace.exprs(equations), &others)
        });
        Some(terms.any(guesses.collect::<Option<Vec<_>>>()?))
    }
}
