//! The mixed radix lemma. Let `m >= 1`, and let `low / m`, rounded down, be one of a few numbers `k`. Then
//!
//! - `m*high + low >= 0` exactly if `high + k >= 0` and `low >= k*m` for one of them;
//! - `m*high + low = 0` exactly if `high + k = 0` and `low = k*m` for one of them;
//! - `(m*high + low) / (m*d)` is `(high + k) / d`.
//!
//! No product with `m` is left on the right. A variable that is too large to be part of `low` is first written as two
//! digits, `m*high + low` with `0 <= low < m`. That settles ranks flattened by `/` and `%`, butterflies and `t % K`.

use rustc_hash::FxHashMap;

use super::rebuild::{Rebuild, Rebuilt, WithZero};
use super::{Expr, Formula, Rounding, Term, Terms, Var};
use crate::base::budget;

/// The number `sign * (var + offset)`, which is at least 1.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Radix {
    pub var: Var,
    pub offset: i64,
    pub sign: i64,
}

/// The number `times * (m - 1) + constant`.
#[derive(Clone, Copy)]
struct Bound {
    times: i64,
    constant: i64,
}

/// The least and the greatest value of a low part.
type Bounds = [Bound; 2];

/// Rewrites comparisons and quotients into equivalent ones, as far as their low parts are known to be small.
pub(super) struct Rewriter<'t> {
    terms: &'t Terms,
    radix: Radix,
    /// What holds wherever the result is used.
    context: Formula,
    /// The terms that have kept something from being rewritten, since they are not known to be small.
    pub large: Vec<Var>,
    bounds: FxHashMap<Var, Option<Bounds>>,
    rebuilt: Rebuilt,
}

impl Radix {
    pub fn value(self, terms: &Terms) -> Expr {
        terms.scale(terms.offset(terms.var(self.var), self.offset), self.sign)
    }

    /// Whether a term multiplies or divides by it.
    pub fn is_in(self, terms: &Terms, var: Var) -> bool {
        match terms.term(var) {
            Term::Product(factors) => factors.contains(&self.var),
            Term::Divide(_, divisor, _) => terms.all_factors(divisor).any(|factor| factor == self.var),
            _ => false,
        }
    }
}

impl Bound {
    const fn new(times: i64, constant: i64) -> Self {
        Bound { times, constant }
    }

    fn plus(self, factor: i64, other: Bound) -> Option<Bound> {
        let add = |own: i64, more: i64| own.checked_add(more.checked_mul(factor)?);
        Some(Bound::new(add(self.times, other.times)?, add(self.constant, other.constant)?))
    }
}

impl<'t> Rebuild<'t> for Rewriter<'t> {
    fn terms(&self) -> &'t Terms {
        self.terms
    }

    fn rebuilt(&mut self) -> &mut Rebuilt {
        &mut self.rebuilt
    }

    fn comparison(&mut self, expr: Expr, with_zero: WithZero) -> Formula {
        let terms = self.terms;
        let Some(([high, low], carries)) = self.has_product(expr).then(|| self.digits(expr)).flatten() else {
            return with_zero(terms, expr);
        };
        let (radix, least, greatest) = (self.radix.value(terms), *carries.start(), *carries.end());
        // It follows from each case, and tells the solver early on what the high part can be.
        let is_in_reach = terms.not_negative(terms.offset(high, greatest));
        let cases = terms.any(carries.map(|carry| {
            let (rest, upper) = (terms.add_scaled(low, -carry, radix), terms.offset(high, carry));
            let lower = with_zero(terms, rest);
            let is_implied = carry == least && lower == terms.not_negative(rest);
            let upper = Some(with_zero(terms, upper)).filter(|&upper| upper != is_in_reach);
            terms.all(upper.into_iter().chain((!is_implied).then_some(lower)))
        }));
        terms.all([is_in_reach, cases])
    }

    fn quotient(&mut self, numerator: Expr, divisor: Expr, rounding: Rounding) -> Expr {
        let (terms, [times, rest]) = (self.terms, self.split(divisor));
        let is_multiple = terms.as_constant(rest) == Some(0) && terms.as_constant(divisor).is_none();
        match is_multiple.then(|| self.by_radix(numerator, rounding)).flatten() {
            Some(quotient) => terms.divide(quotient, times, rounding),
            None => terms.divide(numerator, divisor, rounding),
        }
    }
}

impl<'t> Rewriter<'t> {
    pub fn new(terms: &'t Terms, radix: Radix, context: Formula) -> Self {
        Rewriter { terms, radix, context, large: Vec::new(), bounds: FxHashMap::default(), rebuilt: Rebuilt::default() }
    }

    /// The number divided by the radix.
    fn by_radix(&mut self, number: Expr, rounding: Rounding) -> Option<Expr> {
        let (terms, ([high, low], carries)) = (self.terms, self.digits(number)?);
        let multiple = |carry: i64| terms.scale(self.radix.value(terms), carry);
        let one_if = |condition: Formula| terms.if_else(condition, terms.constant(1), terms.constant(0));
        let passed = carries.clone().skip(1).map(|carry| one_if(terms.le(multiple(carry), low)));
        let floor = passed.fold(terms.offset(high, *carries.start()), |sum, carry| terms.add(sum, carry));
        let is_negative = terms.lt(floor, terms.constant(0));
        if rounding == Rounding::Down || self.excludes(is_negative) {
            return Some(floor);
        }
        let is_whole = terms.any(carries.map(|carry| terms.eq(low, multiple(carry))));
        Some(terms.add(floor, one_if(terms.all([is_negative, terms.not(is_whole)]))))
    }

    fn excludes(&self, formula: Formula) -> bool {
        self.terms.solve_relaxed(self.terms.all([self.context, formula])).is_empty()
    }

    fn has_product(&self, expr: Expr) -> bool {
        let terms = self.terms;
        terms.sum(expr).vars().any(|var| match terms.term(var) {
            Term::Product(factors) => factors.contains(&self.radix.var),
            Term::IfElse(_, then, otherwise) => self.has_product(then) || self.has_product(otherwise),
            Term::Divide(numerator, by, _) => terms.as_constant(by).is_some() && self.has_product(numerator),
            Term::Slot(_) | Term::Apply(..) => false,
        })
    }

    /// `high` and `low`, such that the expression is `m*high + low`.
    fn split(&self, expr: Expr) -> [Expr; 2] {
        let (terms, sum) = (self.terms, self.terms.sum(expr));
        let (mut high, mut low) = (terms.constant(0), terms.constant(sum.constant));
        for (var, coefficient) in sum.parts {
            let mut factors = terms.factors(var);
            let own = match (factors.iter().position(|&factor| factor == self.radix.var), terms.term(var)) {
                (Some(position), _) => {
                    factors.remove(position);
                    let rest = terms.monomial(factors);
                    [terms.scale(rest, self.radix.sign), terms.scale(rest, -self.radix.offset)]
                }
                (None, Term::IfElse(test, then, otherwise)) => {
                    let (then, otherwise) = (self.split(then), self.split(otherwise));
                    [0, 1].map(|digit| terms.if_else(test, then[digit], otherwise[digit]))
                }
                (None, _) => [terms.constant(0), terms.var(var)],
            };
            (high, low) = (terms.add_scaled(high, coefficient, own[0]), terms.add_scaled(low, coefficient, own[1]));
        }
        [high, low]
    }

    /// The two parts, and the values that `low / m` can have, if they are few.
    fn digits(&mut self, expr: Expr) -> Option<([Expr; 2], std::ops::RangeInclusive<i64>)> {
        let parts = self.split(expr);
        let [least, greatest] = self.bounds_of(parts[1])?;
        // `(t*(m - 1) + c) / m` is `t + (c - t) / m`, which is `c` for `m = 1` and tends to `t` from that side.
        let first = least.times.min(least.constant);
        let last = if greatest.constant >= greatest.times { greatest.constant } else { greatest.times - 1 };
        (last.checked_sub(first)? < budget::CARRIES_PER_DIGIT).then_some((parts, first..=last))
    }

    fn bounds_of(&mut self, expr: Expr) -> Option<Bounds> {
        let sum = self.terms.sum(expr);
        // All terms are looked at, so that all large ones are found in one round.
        let parts: Vec<_> = sum.parts.iter().map(|&(var, factor)| Some((self.bounds_of_term(var)?, factor))).collect();
        parts.into_iter().try_fold([Bound::new(0, sum.constant); 2], |[least, greatest], part| {
            let ([below, above], factor) = part?;
            let (below, above) = if factor > 0 { (below, above) } else { (above, below) };
            Some([least.plus(factor, below)?, greatest.plus(factor, above)?])
        })
    }

    fn bounds_of_term(&mut self, var: Var) -> Option<Bounds> {
        const LOWER: [Bound; 3] = [Bound::new(0, 0), Bound::new(0, -1), Bound::new(-1, -1)];
        const UPPER: [Bound; 3] = [Bound::new(1, 0), Bound::new(1, 1), Bound::new(2, 2)];
        if let Some(&known) = self.bounds.get(&var) {
            return known;
        }
        let (terms, value) = (self.terms, self.terms.var(var));
        let bounds = if let Term::IfElse(_, then, otherwise) = terms.term(var) {
            self.bounds_of(then).zip(self.bounds_of(otherwise)).map(|(one, other)| {
                [(0, i64::min as fn(i64, i64) -> i64), (1, i64::max)].map(|(end, outer)| {
                    Bound::new(outer(one[end].times, other[end].times), outer(one[end].constant, other[end].constant))
                })
            })
        } else {
            let step = terms.offset(self.radix.value(terms), -1);
            let at = |bound: &Bound| terms.offset(terms.scale(step, bound.times), bound.constant);
            let tightest = |candidates: [Bound; 3], passes: &dyn Fn(Expr) -> Formula| {
                let holds = |bound: &Bound| self.excludes(passes(at(bound)));
                holds(&candidates[2]).then(|| candidates.into_iter().find(holds)).flatten()
            };
            let greatest = (!self.has_product(value)).then(|| tightest(UPPER, &|end| terms.lt(end, value))).flatten();
            let found = greatest.and_then(|greatest| Some([tightest(LOWER, &|end| terms.lt(value, end))?, greatest]));
            self.large.extend(found.is_none().then_some(var));
            found
        };
        self.bounds.insert(var, bounds);
        bounds
    }
}
