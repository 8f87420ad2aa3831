//! Solves a write's index for its counters. That turns "some iteration writes this element" into a formula
//! without counters of its own, which can be negated.

use std::cmp::Reverse;
use std::rc::Rc;

use super::partition::Partition;
use super::{AccessId, COUNTERS, Ddg, ELEMENT, LoopBounds};
use crate::linear::{Expr, Formula, Rounding, Slot};

pub(super) struct Inverse {
    /// Over the indices of the element. It implies that the element is written.
    pub hit: Formula,
    /// The iteration that writes it, for each loop around the write.
    pub counters: Vec<Expr>,
    /// `hit` is also necessary.
    pub is_exact: bool,
    /// The element determines the iteration.
    is_unique: bool,
    pub is_partitioned: bool,
    pub guards: super::guards::Guards,
}

/// What an inverse depends on: the domain, the indices, and the numbers of loops around the DF and around the write.
pub(super) type Pattern = (Formula, Rc<[Expr]>, (usize, usize));

/// A counter, its value, and whether no other value can fit.
type Solution = (LoopBounds, Expr, bool);

impl Ddg<'_> {
    /// That `write` writes the element `key`. If the write is not [exact](Ddg::is_exact), only sufficient.
    pub fn hit(&self, write: AccessId, key: &Rc<[Expr]>) -> Formula {
        if self.has_holes(write) {
            return Formula::FALSE;
        }
        self.at_element(self.inverse(write).hit, key)
    }

    /// The same in the instance of the DF that has these hidden indices.
    pub fn hit_in(&self, write: AccessId, hidden: &[Expr], key: &[Expr]) -> Formula {
        let value = |slot: Slot| if slot.family == ELEMENT { key } else { hidden }.get(slot.index).copied();
        self.terms.substitution(value).formula(self.inverse(write).hit)
    }

    /// A necessary condition for `hit`.
    pub fn may_hit(&self, write: AccessId, key: &Rc<[Expr]>) -> Formula {
        let inverse = self.inverse(write);
        if inverse.is_exact { self.at_element(inverse.hit, key) } else { Formula::TRUE }
    }

    fn has_holes(&self, write: AccessId) -> bool {
        self[write].footprint.is_some_and(|footprint| self.summaries.has_holes(footprint))
    }

    fn at_element(&self, template: Formula, key: &Rc<[Expr]>) -> Formula {
        self.hits.or_compute((template, key.clone()), || self.terms.assign(ELEMENT, key).formula(template))
    }

    pub fn is_exact(&self, write: AccessId) -> bool {
        self.inverse(write).is_exact && !self.has_holes(write)
    }

    /// Whether it is plain that no two iterations write one element.
    pub fn is_one_to_one(&self, write: AccessId) -> bool {
        self.inverse(write).is_unique
    }

    /// The counters with which `write` would write `key`.
    pub fn iteration(&self, write: AccessId, key: &[Expr]) -> Vec<Expr> {
        self.terms.assign(ELEMENT, key).exprs(&self.inverse(write).counters)
    }

    pub(super) fn inverse(&self, write: AccessId) -> Rc<Inverse> {
        self.inverses.or_compute(write, || {
            if let Some((position, partitions)) = self.partitioned_index(write) {
                return Rc::new(self.invert(write, position, &partitions));
            }
            // Outputs of one call, and one sub in many calls, often differ only in the DF.
            let depths = (self.base(write).depth, self[self[write].node].depth + self.free_indices(write).len());
            self.shared_inverses
                .or_compute((self.own_domain(write), self.key(write), depths), || Rc::new(self.invert(write, 0, &[])))
        })
    }

    /// The index at `position` runs through `partitions`.
    fn invert(&self, write: AccessId, position: usize, partitions: &[Partition]) -> Inverse {
        let terms = self.terms;
        let (domain, loops) = (self.own_domain(write), self.loops(write));
        let mut equations: Vec<Expr> =
            (0..).zip(self.key(write).iter()).map(|(at, &index)| terms.sub(index, terms.slot(ELEMENT, at))).collect();
        let writes = terms.all(equations.iter().map(|&equation| terms.is_zero(equation)).chain([domain]));
        let mut open = loops[self.base(write).depth..].to_vec();
        let guards = terms.equations(domain).into_iter();
        equations.extend(guards.chain(
            open.iter().filter(|only| only.first == only.last).map(|only| terms.sub(only.value(terms), only.first)),
        ));

        let mut counters = self.counters(loops.len());
        let mut is_unique = true;
        let number = terms.slot(ELEMENT, position);
        let mut owners: Vec<_> =
            partitions.iter().map(|part| (part.blocks.counter, part.owner(self, number))).collect();
        while let Some(&innermost) = open.last() {
            let owner = owners.pop().and_then(|(counter, owner)| {
                let blocks = open.iter().find(|bounds| bounds.counter == counter)?;
                Some((*blocks, terms.assign(COUNTERS, &counters).expr(owner), true))
            });
            let solution =
                owner.or_else(|| self.solve_one(&equations, &open)).or_else(|| self.solve_leading(&equations, &open));
            let (solved, value, is_forced) = solution.unwrap_or((innermost, innermost.first, false));
            is_unique &= is_forced;
            open.retain(|other| other.counter != solved.counter);
            let mut replace = terms.replace(solved.counter, value);
            equations.iter_mut().chain(&mut counters).for_each(|expr| *expr = replace.expr(*expr));
            open.iter_mut()
                .for_each(|other| (other.first, other.last) = (replace.expr(other.first), replace.expr(other.last)));
        }
        // A guessed value may have mentioned a counter that was solved before it; any value will do for that.
        let depth = self.base(write).depth;
        let mut ground =
            terms.substitution(|slot| (slot.family == COUNTERS && slot.index >= depth).then(|| terms.constant(0)));
        let counters = ground.exprs(&counters);
        let mut solved = terms.assign(COUNTERS, &counters);
        // Where the number is covered, its owners are within their loops, which need not be said again.
        let implied =
            terms.conjuncts(solved.formula(terms.all(partitions.iter().map(|part| part.holds(self, number)))));
        let parts = terms.conjuncts(solved.formula(writes)).into_iter().filter(|part| !implied.contains(part));
        let have_blocks = partitions.iter().map(|part| terms.le(part.blocks.first, part.blocks.last));
        let covered = terms.all(have_blocks.chain(partitions.last().map(|outermost| outermost.covers(self, number))));
        let hit = terms.all(parts.chain([solved.formula(covered)]));
        drop(solved);
        let is_exact = is_unique || terms.is_impossible([writes, terms.not(hit)]);
        Inverse {
            hit,
            counters,
            is_exact,
            is_unique,
            is_partitioned: !partitions.is_empty(),
            guards: self.guards(domain),
        }
    }

    /// The open counters in an equation with their coefficients, if it is linear in all of them.
    fn linear_in(&self, equation: Expr, open: &[LoopBounds]) -> Option<Vec<(LoopBounds, Expr, Expr)>> {
        let slots = self.terms.slots(equation);
        let used = open.iter().filter(|bounds| slots.contains(&bounds.counter));
        used.map(|&bounds| self.terms.split(equation, bounds.counter).map(|(factor, rest)| (bounds, factor, rest)))
            .collect()
    }

    fn leading_sign(&self, factor: Expr) -> i64 {
        let sum = self.terms.sum(factor);
        sum.parts.first().map_or(sum.constant, |part| part.1).signum()
    }

    /// The counter for which `factor * counter + rest` is zero, or else the nearest below.
    fn root(&self, factor: Expr, rest: Expr) -> Expr {
        let sign = self.leading_sign(factor);
        self.terms.divide(self.terms.scale(rest, -sign), self.terms.scale(factor, sign), Rounding::Down)
    }

    fn solve_one(&self, equations: &[Expr], open: &[LoopBounds]) -> Option<Solution> {
        let single = equations.iter().filter_map(|&equation| match self.linear_in(equation, open)?[..] {
            [(bounds, factor, rest)] => {
                Some((self.terms.as_constant(factor).map_or(i64::MAX, i64::abs), bounds, factor, rest))
            }
            _ => None,
        });
        let (size, bounds, factor, rest) = single.min_by_key(|found| found.0)?;
        Some((bounds, self.root(factor, rest), size != i64::MAX))
    }

    /// In `i*W + j`, the counter with the largest stride is the quotient once the others are at their least.
    fn solve_leading(&self, equations: &[Expr], open: &[LoopBounds]) -> Option<Solution> {
        let terms = self.terms;
        let mut parts =
            equations.iter().find_map(|&equation| self.linear_in(equation, open).filter(|parts| parts.len() > 1))?;
        parts.sort_by_key(|&(_, factor, _)| {
            let sum = terms.sum(factor);
            Reverse((
                sum.parts.iter().map(|part| (terms.factors(part.0).len(), part.1.abs())).max(),
                sum.constant.abs(),
            ))
        });
        let (leading, factor, mut rest) = parts.remove(0);
        parts.sort_by_key(|part| Reverse(part.0.counter));
        for (bounds, other, _) in parts {
            let least = if self.leading_sign(other) == self.leading_sign(factor) { bounds.first } else { bounds.last };
            rest = terms.replace(bounds.counter, least).expr(rest);
        }
        let mut ground =
            terms.substitution(|slot| open.iter().any(|bounds| bounds.counter == slot).then(|| terms.constant(0)));
        Some((leading, self.root(ground.expr(factor), ground.expr(rest)), false))
    }
}
