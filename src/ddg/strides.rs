//! Guesses which iteration writes an element of a flattened grid, by matching multiples of the stride.
//!
//! In `u[(t-1)*n + i]` the row is plainly `t - 1` or next to it. Saying so spares the solver a division by `n`.

use super::{AccessId, Ddg, LoopBounds, OTHERS};
use crate::linear::{Expr, Formula};

impl Ddg<'_> {
    /// Implies that `write` writes the element of `read`. Any guess is sound, since it only names an iteration.
    pub fn matched_hit(&self, write: AccessId, read: AccessId) -> Formula {
        const MOST_LOOPS: usize = 4;
        let (terms, key, depth) = (self.terms, self.key(read), self.base(write).depth);
        let loops = self.loops(write);
        if self.key(write) == key && loops.len() <= self.loops(read).len() && !self.is_exact(write) {
            return self.own_domain(write);
        }
        if self.is_one_to_one(write) || loops.len() > depth + MOST_LOOPS {
            return self.hit(write, &key);
        }
        let index = terms.substitution(self.renamed(depth, OTHERS)).exprs(&self.key(write));
        let equations: Vec<Expr> = index.iter().zip(key.iter()).map(|(&own, &wanted)| terms.sub(own, wanted)).collect();
        let open = self.renamed_loops(write, depth, OTHERS);
        self.guesses(self.reaches(write, &key), &equations, &open).unwrap_or_else(|| self.hit(write, &key))
    }

    fn guesses(&self, reaches: Formula, equations: &[Expr], open: &[LoopBounds]) -> Option<Formula> {
        let terms = self.terms;
        if open.is_empty() {
            return Some(reaches);
        }
        let degree = |stride: Expr| terms.sum(stride).parts.iter().map(|part| terms.factors(part.0).len()).max();
        let strides = open.iter().flat_map(|bounds| {
            let split = equations.iter().filter_map(|&equation| terms.split(equation, bounds.counter));
            split
                .filter(|&(stride, _)| terms.as_constant(stride) != Some(0))
                .map(|(stride, rest)| (*bounds, stride, rest))
        });
        let (solved, stride, rest) = strides.max_by_key(|&(_, stride, _)| degree(stride))?;
        let is_open = |slot| open.iter().any(|bounds| bounds.counter == slot);
        let known = terms.substitution(|slot| is_open(slot).then(|| terms.constant(0))).expr(rest);
        let others: Vec<LoopBounds> = open.iter().copied().filter(|other| other.counter != solved.counter).collect();
        // With a constant stride and counters left, the others' ranges matter, which the exact inverse knows about.
        let shifts = if degree(stride).is_some() { -1..=1 } else { (known == rest).then_some(0..=0)? };
        let value = terms.scale(terms.multiples(known, stride)?, -1);
        let guesses = shifts.map(|shift| {
            let mut replace = terms.replace(solved.counter, terms.offset(value, shift));
            self.guesses(replace.formula(reaches), &replace.exprs(equations), &others)
        });
        Some(terms.any(guesses.collect::<Option<Vec<_>>>()?))
    }
}
