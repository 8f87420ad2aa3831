//! Solves the equations between an index and an element for the counters. Where no counter follows from them, it
//! guesses: a guess only names an iteration, and the caller checks whether that is the right one.

use std::cmp::Reverse;

use super::{DIGITS, LoopBounds};
use crate::linear::{Expr, Formula, Ring, Rounding, Slot, Substitution, Terms, Var};

/// A counter, or a digit of one, whose value is still to be found.
#[derive(Clone, Copy)]
struct Open {
    counter: Slot,
    /// Its bounds whatever the other digits are.
    first: Expr,
    last: Expr,
    /// For a leading digit, its bounds given the others.
    ends: Option<[Expr; 2]>,
}

#[derive(Clone)]
pub struct Equations<'t> {
    terms: &'t Terms,
    /// Each must be zero.
    equations: Vec<Expr>,
    /// What holds of the iteration besides.
    domain: Formula,
    open: Vec<Open>,
    digits: usize,
    /// For each loop, its counter as far as it has been found.
    pub counters: Vec<Expr>,
    /// No other values can fit.
    pub is_forced: bool,
    /// Some counter does not occur in the equations at all.
    pub has_free_counter: bool,
}

impl<'t> Equations<'t> {
    /// The counters of `open` are the ones to find.
    pub fn new(
        terms: &'t Terms,
        equations: Vec<Expr>,
        domain: Formula,
        counters: Vec<Expr>,
        open: &[LoopBounds],
    ) -> Self {
        let open = open.iter().map(|own| Open { counter: own.counter, first: own.first, last: own.last, ends: None });
        Equations {
            terms,
            equations,
            domain,
            open: open.collect(),
            digits: 0,
            counters,
            is_forced: true,
            has_free_counter: false,
        }
    }

    pub fn solve(&mut self) {
        while let Some(&innermost) = self.open.last() {
            if self.solve_one().is_some() {
                continue;
            }
            self.is_forced = false;
            if self.solve_leading().or_else(|| self.split_into_digits()).is_none() {
                self.choose(innermost);
            }
        }
    }

    pub fn set(&mut self, counter: Slot, value: Expr) {
        self.open.retain(|other| other.counter != counter);
        self.rewrite(self.terms.replace(counter, value));
    }

    fn rewrite(&mut self, mut replace: Substitution<impl Fn(Slot) -> Option<Expr>>) {
        let bounds = self
            .open
            .iter_mut()
            .flat_map(|own| [&mut own.first, &mut own.last].into_iter().chain(own.ends.iter_mut().flatten()));
        self.equations.iter_mut().chain(&mut self.counters).chain(bounds).for_each(|expr| *expr = replace.expr(*expr));
        if !self.open.is_empty() || self.digits > 0 {
            self.domain = replace.formula(self.domain);
        }
    }

    fn is_open(&self, expr: Expr) -> bool {
        self.terms.slots(expr).into_iter().any(|slot| self.open.iter().any(|own| own.counter == slot))
    }

    /// The open counters in an equation, each with its factor and the rest, if it is linear in all of them.
    fn linear_in(&self, equation: Expr) -> Option<Vec<(Open, Expr, Expr)>> {
        let slots = self.terms.slots(equation);
        let used = self.open.iter().filter(|own| slots.contains(&own.counter));
        used.map(|&own| self.terms.split(equation, own.counter).map(|(factor, rest)| (own, factor, rest))).collect()
    }

    fn leading_sign(&self, factor: Expr) -> i64 {
        let sum = self.terms.sum(factor);
        sum.parts.first().map_or(sum.constant, |part| part.1).signum()
    }

    /// The counter for which `factor * counter + rest` is zero, if there is one.
    fn root(&self, factor: Expr, rest: Expr, rounding: Rounding) -> Expr {
        let (terms, sign) = (self.terms, self.leading_sign(factor));
        terms.divide(terms.scale(rest, -sign), terms.scale(factor, sign), rounding)
    }

    fn solve_one(&mut self) -> Option<()> {
        let single = self.equations.iter().filter_map(|&equation| match self.linear_in(equation)?[..] {
            [(own, factor, rest)] => Some((self.terms.as_constant(factor).map(i64::abs), own, factor, rest)),
            _ => None,
        });
        let (size, own, factor, rest) = single.min_by_key(|found| found.0.unwrap_or(i64::MAX))?;
        // A stride that is no constant may be zero, or negative, and then only C's division finds the counter.
        self.is_forced &= size.is_some();
        let rounding = if size.is_some() { Rounding::Down } else { Rounding::TowardZero };
        self.set(own.counter, self.root(factor, rest, rounding));
        Some(())
    }

    /// In `i*W + j`, the counter with the largest stride is the quotient once the others are at their least.
    fn solve_leading(&mut self) -> Option<()> {
        let terms = self.terms;
        let mut parts =
            self.equations.iter().find_map(|&equation| self.linear_in(equation).filter(|parts| parts.len() > 1))?;
        parts.sort_by_key(|&(_, factor, _)| {
            let sum = terms.sum(factor);
            Reverse((
                sum.parts.iter().map(|part| (terms.factors(part.0).len(), part.1.abs())).max(),
                sum.constant.abs(),
            ))
        });
        let (leading, factor, mut rest) = parts.remove(0);
        parts.sort_by_key(|part| Reverse(part.0.counter));
        for (own, other, _) in parts {
            let least = if self.leading_sign(other) == self.leading_sign(factor) { own.first } else { own.last };
            rest = terms.replace(own.counter, least).expr(rest);
        }
        let open = self.open.clone();
        let mut ground =
            terms.substitution(|slot| open.iter().any(|own| own.counter == slot).then(|| terms.constant(0)));
        self.set(leading.counter, self.root(ground.expr(factor), ground.expr(rest), Rounding::Down));
        Some(())
    }

    /// Splits the counter in the innermost quotient after which the fewest are left in the equations.
    fn split_into_digits(&mut self) -> Option<()> {
        let terms = self.terms;
        let rings = terms.varying(Formula::TRUE, &self.equations).into_iter().filter_map(|var| Ring::of(terms, var));
        let mut rings: Vec<Ring> = rings.filter(|ring| !self.is_open(ring.size)).collect();
        let counters = |number: Expr| {
            self.open
                .iter()
                .rev()
                .filter(move |own| terms.slope(number, own.counter).is_some_and(|slope| slope.abs() == 1))
        };
        let number = rings.iter().map(|ring| ring.number).find(|&number| counters(number).next().is_some())?;
        rings.retain(|ring| ring.number == number);
        let divides_all = |ring: &&Ring| rings.iter().all(|other| ratio(terms, other.size, ring.size).is_some());
        let ring = *rings.iter().find(divides_all).unwrap_or(&rings[0]);
        let splits = counters(number).filter_map(|&own| self.clone().split(own, ring, &rings));
        *self = splits.min_by_key(|split| terms.slots_in(Formula::TRUE, &split.equations).len())?;
        Some(())
    }

    /// For a quotient `(i + k) / m`, puts `m*high + low - k` in the place of `i`. Then the quotient is `high`, and the
    /// remainder is `low`. `alike` are the quotients of the same number.
    fn split(mut self, own: Open, ring: Ring, alike: &[Ring]) -> Option<Self> {
        let terms = self.terms;
        let [high, low] = [0, 1].map(|digit| Slot { family: DIGITS, index: self.digits + digit });
        let [high_value, low_value] = [high, low].map(|digit| terms.slot(digit.family, digit.index));
        let number = terms.add(terms.mul(ring.size, high_value), low_value);
        let quotients = alike.iter().filter_map(|other| {
            Some((other.wraps, terms.divide(high_value, ratio(terms, other.size, ring.size)?, Rounding::TowardZero)))
        });
        let quotients: Vec<(Var, Expr)> = quotients.collect();
        let mut range = [own.first, own.last].map(|end| terms.replace(own.counter, end).expr(ring.number));
        if terms.slope(ring.number, own.counter) < Some(0) {
            range.reverse();
        }
        let floor = |number: Expr| terms.divide(number, ring.size, Rounding::Down);
        let greatest_low = terms.offset(ring.size, -1);
        let ends =
            [floor(terms.sub(terms.add(range[0], greatest_low), low_value)), floor(terms.sub(range[1], low_value))];
        let value = terms.whole_root(terms.sub(ring.number, number), own.counter)?;

        self.digits += 2;
        self.open.retain(|other| other.counter != own.counter);
        self.rewrite(
            quotients.into_iter().fold(terms.replace(own.counter, value), |all, (term, value)| all.with(term, value)),
        );
        self.open.push(Open { counter: high, first: floor(range[0]), last: floor(range[1]), ends: Some(ends) });
        self.open.push(Open { counter: low, first: terms.constant(0), last: greatest_low, ends: None });
        Some(self)
    }

    /// Any value will do for a counter that the equations leave free, but a condition may rule out the first.
    fn choose(&mut self, own: Open) {
        let terms = self.terms;
        self.has_free_counter |= own.counter.family != DIGITS;
        let Some([first, last]) = own.ends else { return self.set(own.counter, own.first) };
        // The first is within the loop if any is, so only a lower bound besides the loop's own can rule it out.
        let is_lower_bound =
            |atom: &Expr| terms.split(*atom, own.counter).is_some_and(|(factor, _)| self.leading_sign(factor) > 0);
        let is_guarded = terms.atoms(self.domain).iter().filter(|atom| is_lower_bound(atom)).count() > 1;
        self.set(own.counter, if is_guarded { last } else { first });
    }
}

/// `whole / part`, if that leaves nothing over.
fn ratio(terms: &Terms, whole: Expr, part: Expr) -> Option<Expr> {
    let times = match terms.as_constant(part) {
        Some(_) => terms.divide(whole, part, Rounding::TowardZero),
        None => terms.multiples(whole, part)?,
    };
    (terms.mul(times, part) == whole).then_some(times)
}
