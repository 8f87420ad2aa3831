//! How many points a relation gives to one point. Counters that equations determine add 0 or 1. The others are summed
//! out as polynomials, innermost first, with a case for each bound that may be the tightest.

use super::polynomial::Polynomial;
use super::relation::{Exact, Relation};
use super::ring::Ring;
use super::store::*;
use crate::base::budget;

#[derive(Clone, Copy)]
pub struct Count {
    pub value: Expr,
    /// Otherwise it is an upper bound.
    pub is_exact: bool,
}

/// A slot to count over, with bounds that the relation implies.
#[derive(Clone, Copy)]
pub struct Dimension {
    pub counter: Slot,
    pub first: Expr,
    pub last: Expr,
}

/// Given a dimension and a range for each of its values: the range of all together, if they follow one another.
pub type JoinBlocks<'j> = &'j dyn Fn(Dimension, [Expr; 2]) -> Option<[Expr; 2]>;

struct Counter<'c> {
    terms: &'c Terms,
    /// What holds where the count is used.
    context: Formula,
    join_blocks: JoinBlocks<'c>,
    cases: usize,
    is_exact: bool,
}

impl Relation<Exact> {
    /// The number of points that `from` is related to. `dimensions` name their coordinates, outermost first.
    pub fn count(
        &self,
        terms: &Terms,
        from: &[Expr],
        dimensions: &[Dimension],
        context: Formula,
        join_blocks: JoinBlocks,
    ) -> Option<Count> {
        let to: Vec<Expr> = dimensions.iter().map(|own| own.value(terms)).collect();
        let mut counter = Counter { terms, context, join_blocks, cases: 0, is_exact: true };
        let value = counter.count(self.relates(terms, from, &to), dimensions, Polynomial::constant(terms, 1))?;
        Some(Count { value, is_exact: counter.is_exact })
    }
}

impl Dimension {
    pub fn value(&self, terms: &Terms) -> Expr {
        terms.slot(self.counter.family, self.counter.index)
    }

    pub fn holds(&self, terms: &Terms) -> Formula {
        terms.between(self.first, self.value(terms), self.last)
    }

    /// The number of its values, if that is known and small.
    pub fn short_length(&self, terms: &Terms) -> Option<i64> {
        terms
            .as_constant(terms.sub(self.last, self.first))
            .map(|last| last + 1)
            .filter(|&length| length <= budget::ENUMERATED_LOOP)
    }
}

impl Counter<'_> {
    /// The sum of `weight` over the values of the `open` counters for which `holds` does.
    fn count(&mut self, holds: Formula, open: &[Dimension], weight: Polynomial) -> Option<Expr> {
        let terms = self.terms;
        self.cases += 1;
        if !terms.allows(budget::CASES_PER_COUNT, self.cases) {
            return None;
        }
        let Some((&innermost, outer)) = open.split_last().filter(|_| holds != Formula::FALSE) else {
            return Some(terms.if_else(holds, weight.value(terms), terms.constant(0)));
        };
        let is_open = |expr: Expr| open.iter().any(|own| terms.mentions(expr, own.counter));
        let equations: Vec<Expr> = terms.equations(holds).into_iter().filter(|&expr| is_open(expr)).collect();
        if let Some((counter, value)) = equations.iter().find_map(|&equation| self.solve(equation, open)) {
            return self.fix(holds, open, counter, value, weight);
        }
        for &equation in &equations {
            let mut inner =
                terms.varying(Formula::TRUE, &[equation]).into_iter().filter(|&var| is_open(terms.var(var)));
            if let Some(cases) = inner.find_map(|term| self.cases(holds, equation, term, &is_open)) {
                return self.add_up(cases, |counter, case| counter.count(case, open, weight));
            }
        }
        if let Some(count) = equations.iter().find_map(|&equation| self.by_wraps(holds, equation, open, weight)) {
            return count;
        }
        match innermost.short_length(terms).filter(|&length| length > 0 && !is_open(innermost.first)) {
            Some(length) => self.add_up(0..length, |counter, step| {
                counter.fix(holds, open, innermost.counter, terms.offset(innermost.first, step), weight)
            }),
            None => self.sum_out(holds, innermost, outer, weight),
        }
    }

    fn add_up<Case>(
        &mut self,
        cases: impl IntoIterator<Item = Case>,
        count: impl Fn(&mut Self, Case) -> Option<Expr>,
    ) -> Option<Expr> {
        let terms = self.terms;
        cases.into_iter().try_fold(terms.constant(0), |sum, case| Some(terms.add(sum, count(self, case)?)))
    }

    fn fix(
        &mut self,
        holds: Formula,
        open: &[Dimension],
        counter: Slot,
        value: Expr,
        weight: Polynomial,
    ) -> Option<Expr> {
        let mut replace = self.terms.replace(counter, value);
        let others = open.iter().filter(|own| own.counter != counter);
        let rest: Vec<Dimension> = others
            .map(|&own| Dimension { first: replace.expr(own.first), last: replace.expr(own.last), ..own })
            .collect();
        self.count(replace.formula(holds), &rest, weight.map(|numerator| replace.expr(numerator)))
    }

    /// A counter that the equation determines. A long one goes first, since a short one can be enumerated.
    fn solve(&self, equation: Expr, open: &[Dimension]) -> Option<(Slot, Expr)> {
        let terms = self.terms;
        let solution = |own: &Dimension| {
            let root = terms.root(equation, own.counter)?;
            let is_alone = open.iter().all(|other| !terms.mentions(root.value, other.counter));
            (is_alone || (root.is_whole() && own.short_length(terms).is_none())).then_some((own.counter, root.value))
        };
        open.iter().rev().find_map(solution)
    }

    /// Splits `holds` into cases that exclude one another, in each of which a choice or a quotient is plain.
    fn cases(&self, holds: Formula, equation: Expr, term: Var, is_open: &dyn Fn(Expr) -> bool) -> Option<Vec<Formula>> {
        let (terms, zero) = (self.terms, self.terms.constant(0));
        let case = |value: Expr, when: Formula| {
            terms.all([terms.substitution(|_| None).with(term, value).formula(holds), when])
        };
        if let Term::IfElse(condition, then, otherwise) = terms.term(term) {
            return Some(vec![case(then, condition), case(otherwise, terms.not(condition))]);
        }
        let ring @ Ring { number, size: divisor, .. } = Ring::of(terms, term).filter(|ring| !is_open(ring.size))?;
        let is_sure = |claim: Formula| {
            terms.implies(terms.all([self.context, holds]), terms.all([terms.lt(zero, divisor), claim]))
        };
        let factor = terms.sum(equation).parts.iter().find(|part| part.0 == term).map_or(0, |part| part.1);
        let quotient = terms.sub(terms.var(term), terms.scale(equation, factor));
        if factor.abs() == 1 && !is_open(quotient) {
            return is_sure(terms.le(zero, number)).then(|| vec![case(quotient, ring.has_wrapped(terms, quotient))]);
        }
        // On a ring, the index wraps round at most a few times.
        let wraps = (1..=budget::RING_WRAPS).find(|&wraps| {
            is_sure(terms.between(
                terms.offset(terms.scale(divisor, -1), 1),
                number,
                terms.offset(terms.scale(divisor, wraps), -1),
            ))
        })?;
        let when = |times: i64| {
            if times == 0 { terms.lt(number, divisor) } else { ring.has_wrapped(terms, terms.constant(times)) }
        };
        let within = terms.all([terms.lt(zero, divisor), terms.lt(terms.scale(divisor, -1), number)]);
        Some((0..wraps).map(|times| case(terms.constant(times), terms.all([within, when(times)]))).collect())
    }

    /// Where an equation gives `(i + k) % n`, counts how often that has wrapped round instead of counting `i`.
    fn by_wraps(
        &mut self,
        holds: Formula,
        equation: Expr,
        open: &[Dimension],
        weight: Polynomial,
    ) -> Option<Option<Expr>> {
        let terms = self.terms;
        let is_open = |expr: Expr| open.iter().any(|own| terms.mentions(expr, own.counter));
        let ring = terms
            .all_factors(equation)
            .find_map(|var| Ring::of(terms, var).filter(|ring| is_open(ring.number) && !is_open(ring.size)))?;
        let remainder = terms.remainder(ring.number, ring.size);
        let rest =
            [1, -1].map(|sign| terms.add_scaled(remainder, sign, equation)).into_iter().find(|&rest| !is_open(rest))?;
        let own = open.iter().rev().find(|own| terms.slope(ring.number, own.counter) == Some(1))?;
        let (zero, wraps) = (terms.constant(0), own.value(terms));
        if !terms.implies(
            terms.all([self.context, holds]),
            terms.all([terms.le(zero, ring.number), terms.lt(zero, ring.size)]),
        ) {
            return None;
        }
        let value = terms.sub(terms.add(terms.mul(ring.size, wraps), rest), terms.sub(ring.number, wraps));
        let mut replace = terms.replace(own.counter, value).with(ring.wraps, wraps);
        let changed = |other: &Dimension| match other.counter == own.counter {
            true => Dimension { first: zero, last: terms.replace(own.counter, own.last).expr(ring.number), ..*other },
            false => Dimension { first: replace.expr(other.first), last: replace.expr(other.last), ..*other },
        };
        let changed: Vec<Dimension> = open.iter().map(changed).collect();
        let holds = terms.all([replace.formula(holds), terms.le(zero, rest), terms.lt(rest, ring.size)]);
        Some(self.count(holds, &changed, weight.map(|numerator| replace.expr(numerator))))
    }

    /// For a comparison whose slope in the counter is an unknown of a known sign: that sign, and the bound that it gives.
    fn bound_by_division(&self, holds: Formula, expr: Expr, counter: Slot) -> Option<(i64, Expr)> {
        let terms = self.terms;
        let (slope, rest) = terms.split(expr, counter)?;
        let has_sign = |sign: &i64| {
            terms.implies(terms.all([self.context, holds]), terms.lt(terms.constant(0), terms.scale(slope, *sign)))
        };
        let sign = [1, -1].into_iter().find(has_sign)?;
        Some((sign, terms.scale(terms.divide(rest, terms.scale(slope, sign), Rounding::Down), -sign)))
    }

    /// Takes out the innermost counter, which no equation determines. A condition on it that is no bound is left out,
    /// which makes the count an upper bound.
    fn sum_out(
        &mut self,
        holds: Formula,
        innermost: Dimension,
        outer: &[Dimension],
        weight: Polynomial,
    ) -> Option<Expr> {
        let (terms, counter) = (self.terms, innermost.counter);
        let (own, rest): (Vec<Formula>, Vec<Formula>) =
            terms.conjuncts(holds).into_iter().partition(|&part| terms.slots_in(part, &[]).contains(&counter));
        let (mut lows, mut highs) = (Vec::new(), Vec::new());
        for &part in &own {
            match (terms.kind(part), terms.kind(terms.not(part))) {
                (FormulaKind::NotNegative(expr), _) if let Some(root) = terms.root(expr, counter) => {
                    // The root is rounded down, and a lower bound must be rounded up.
                    let above = terms.root(terms.offset(expr, 1 - root.step), counter)?;
                    if root.step > 0 { lows.push(above.value) } else { highs.push(root.value) }
                }
                (FormulaKind::NotNegative(expr), _)
                    if let Some((sign, bound)) =
                        self.bound_by_division(terms.all(rest.iter().copied()), expr, counter) =>
                {
                    if sign > 0 {
                        lows.push(bound)
                    } else {
                        highs.push(bound)
                    }
                }
                (_, FormulaKind::Zero(expr)) if terms.slope(expr, counter).is_some() => {
                    let others = terms.all(own.iter().chain(&rest).copied().filter(|&other| other != part));
                    return self.all_but(others, terms.not(part), &[outer, &[innermost]].concat(), weight);
                }
                _ => self.is_exact = false,
            }
        }
        let low = lows.iter().copied().reduce(|a, b| terms.max(a, b))?;
        let high = highs.iter().copied().reduce(|a, b| terms.min(a, b))?;
        let varies = |expr: Expr| outer.iter().any(|own| terms.mentions(expr, own.counter));
        let range = |counter: &mut Self, ends: [Expr; 2], given: Formula| {
            let holds = terms.all(rest.iter().copied().chain([given, terms.le(ends[0], ends[1])]));
            counter.count(holds, outer, weight.summed(terms, innermost.counter, ends)?)
        };
        let is_constant = !terms.mentions(weight.numerator, counter) && !varies(weight.numerator);
        if !(varies(low) || varies(high)) || (is_constant && !varies(terms.sub(high, low))) {
            return range(self, [low, high], Formula::TRUE);
        }
        if let Some(total) = is_constant.then(|| self.across_blocks(&rest, outer, [low, high], weight)).flatten() {
            return Some(total);
        }
        let pairs = (0..lows.len()).flat_map(|low| (0..highs.len()).map(move |high| (low, high)));
        self.add_up(pairs, |counter, (low, high)| {
            let given = terms.all([is_greatest(terms, &lows, low, 1), is_greatest(terms, &highs, high, -1)]);
            match terms.is_impossible(rest.iter().copied().chain([given, terms.le(lows[low], highs[high])])) {
                true => Some(terms.constant(0)),
                false => range(counter, [lows[low], highs[high]], given),
            }
        })
    }

    /// The count where `holds`, without the points where `excluded` does too.
    fn all_but(&mut self, holds: Formula, excluded: Formula, open: &[Dimension], weight: Polynomial) -> Option<Expr> {
        let all = self.count(holds, open, weight)?;
        let was_exact = std::mem::replace(&mut self.is_exact, true);
        let left_out = self.count(self.terms.all([holds, excluded]), open, weight).filter(|_| self.is_exact);
        self.is_exact = was_exact && left_out.is_some();
        Some(left_out.map_or(all, |left_out| self.terms.sub(all, left_out)))
    }

    /// For a range that is one block of a split: the length of all the blocks together.
    fn across_blocks(
        &mut self,
        rest: &[Formula],
        mut outer: &[Dimension],
        mut ends: [Expr; 2],
        weight: Polynomial,
    ) -> Option<Expr> {
        let (terms, mut rest, mut is_exact) = (self.terms, rest.to_vec(), true);
        while outer.iter().any(|own| terms.mentions(terms.sub(ends[1], ends[0]), own.counter)) {
            let blocks;
            (blocks, outer) = outer.split_last()?;
            ends = (self.join_blocks)(*blocks, ends)?;
            let bounds = terms.conjuncts(blocks.holds(terms));
            let on_blocks = rest.extract_if(.., |part| terms.slots_in(*part, &[]).contains(&blocks.counter));
            is_exact &= on_blocks.filter(|part| !bounds.contains(part)).count() == 0;
            rest.push(terms.le(blocks.first, blocks.last));
        }
        self.is_exact &= is_exact;
        let length = terms.offset(terms.sub(ends[1], ends[0]), 1);
        let holds = terms.all(rest.into_iter().chain([terms.le(ends[0], ends[1])]));
        self.count(holds, outer, weight.map(|numerator| terms.mul(numerator, length)))
    }
}

/// That the bound at `position`, times `sign`, is the first of the greatest.
fn is_greatest(terms: &Terms, bounds: &[Expr], position: usize, sign: i64) -> Formula {
    terms.all(bounds.iter().enumerate().map(|(other, &bound)| {
        let lead = terms.scale(terms.sub(bounds[position], bound), sign);
        terms.not_negative(terms.offset(lead, -i64::from(other < position)))
    }))
}
