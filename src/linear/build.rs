//! Constructors that simplify. Where our own arithmetic would overflow, the result is an unmodelled unknown.

use crate::base::budget;
use num_integer::Integer;
use smallvec::{SmallVec, smallvec};

use super::store::*;

/// `x * a + y * b` for sorted sparse vectors.
pub(super) fn combine<K: Ord + Copy>(
    x: i64,
    a: &[(K, i64)],
    y: i64,
    b: &[(K, i64)],
) -> Option<SmallVec<[(K, i64); 3]>> {
    let mut result = SmallVec::new();
    let (mut a, mut b) = (a, b);
    loop {
        let (key, left, right);
        (key, left, right, a, b) = match (a, b) {
            ([], []) => break,
            ([one, a @ ..], [other, b @ ..]) if one.0 == other.0 => (one.0, one.1, other.1, a, b),
            ([one, a @ ..], _) if b.first().is_none_or(|other| one.0 < other.0) => (one.0, one.1, 0, a, b),
            (_, _) => (b[0].0, 0, b[0].1, a, &b[1..]),
        };
        let coefficient = fitting(left.checked_mul(x)?.checked_add(right.checked_mul(y)?)?)?;
        if coefficient != 0 {
            result.push((key, coefficient));
        }
    }
    Some(result)
}

/// Numbers stay well inside `i64`, so that negating one or adding two cannot overflow.
pub(super) fn fitting(value: i64) -> Option<i64> {
    (value.unsigned_abs() < 1 << 61).then_some(value)
}

pub(super) fn quotient(numerator: i64, divisor: i64, rounding: Rounding) -> i64 {
    match rounding {
        Rounding::Down if divisor > 0 => numerator.div_euclid(divisor),
        Rounding::TowardZero if divisor != 0 => numerator / divisor,
        _ => 0,
    }
}

impl Sum {
    /// `self + factor * other`, unless that overflows.
    pub(super) fn plus(&self, factor: i64, other: &Sum) -> Option<Sum> {
        let constant = fitting(self.constant.checked_add(other.constant.checked_mul(factor)?)?)?;
        Some(Sum { parts: combine(1, &self.parts, factor, &other.parts)?, constant })
    }
}

impl Terms {
    pub fn constant(&self, value: i64) -> Expr {
        self.checked(fitting(value).map(|constant| Sum { parts: SmallVec::new(), constant }), &[])
    }

    pub fn var(&self, var: Var) -> Expr {
        self.intern_sum(Sum { parts: smallvec![(var, 1)], constant: 0 })
    }

    pub fn slot(&self, family: u8, index: usize) -> Expr {
        self.var(self.intern_term(Term::Slot(Slot { family, index })))
    }

    pub fn apply(&self, function: Function, args: &[Expr]) -> Expr {
        self.var(self.intern_term(Term::Apply(function, args.into())))
    }

    /// Some value that depends on `inputs` in a way that is not modelled.
    pub fn unmodelled(&self, inputs: &[Expr]) -> Expr {
        self.apply(self.function(true), inputs)
    }

    fn checked(&self, sum: Option<Sum>, inputs: &[Expr]) -> Expr {
        sum.map_or_else(|| self.unmodelled(inputs), |sum| self.intern_sum(sum))
    }

    /// `x * a + y * b + offset`.
    fn weighted(&self, x: i64, a: Expr, y: i64, b: Expr, offset: i64) -> Expr {
        let sum = (|| {
            let store = self.store.borrow();
            let (a, b) = (store.sums.get(a.0), store.sums.get(b.0));
            let constant = a.constant.checked_mul(x)?.checked_add(b.constant.checked_mul(y)?)?.checked_add(offset)?;
            Some(Sum { parts: combine(x, &a.parts, y, &b.parts)?, constant: fitting(constant)? })
        })();
        self.checked(sum, &[a, b])
    }

    pub fn add(&self, a: Expr, b: Expr) -> Expr {
        self.weighted(1, a, 1, b, 0)
    }

    pub fn sub(&self, a: Expr, b: Expr) -> Expr {
        self.weighted(1, a, -1, b, 0)
    }

    pub fn scale(&self, a: Expr, factor: i64) -> Expr {
        if factor == 1 { a } else { self.weighted(factor, a, 0, a, 0) }
    }

    pub fn offset(&self, a: Expr, amount: i64) -> Expr {
        if amount == 0 { a } else { self.weighted(1, a, 0, a, amount) }
    }

    pub fn add_scaled(&self, a: Expr, factor: i64, b: Expr) -> Expr {
        self.weighted(1, a, factor, b, 0)
    }

    /// The factors of all the monomials of an expression.
    pub fn all_factors(&self, expr: Expr) -> impl Iterator<Item = Var> {
        self.sum(expr).parts.into_iter().flat_map(|(var, _)| self.factors(var))
    }

    pub fn factors(&self, var: Var) -> SmallVec<[Var; 4]> {
        match self.term(var) {
            Term::Product(factors) => factors.iter().copied().collect(),
            _ => smallvec![var],
        }
    }

    pub(super) fn monomial(&self, mut factors: SmallVec<[Var; 4]>) -> Expr {
        factors.sort_unstable();
        match factors[..] {
            [] => self.constant(1),
            [single] => self.var(single),
            _ => self.var(self.intern_term(Term::Product(factors[..].into()))),
        }
    }

    pub fn mul(&self, a: Expr, b: Expr) -> Expr {
        match (self.as_constant(a), self.as_constant(b)) {
            (Some(factor), _) => return self.scale(b, factor),
            (_, Some(factor)) => return self.scale(a, factor),
            _ => {}
        }
        let (left, right) = (self.sum(a), self.sum(b));
        if left.parts.len() * right.parts.len() > budget::MONOMIALS_PER_PRODUCT {
            return self.unmodelled(&[a, b]);
        }
        let mut result = self.weighted(right.constant, a, left.constant, self.offset(b, -right.constant), 0);
        for (&(x, p), &(y, q)) in left.parts.iter().flat_map(|x| right.parts.iter().map(move |y| (x, y))) {
            let mut factors = self.factors(x);
            factors.extend(self.factors(y));
            match p.checked_mul(q).filter(|_| factors.len() <= budget::FACTORS_PER_MONOMIAL) {
                Some(coefficient) => result = self.add_scaled(result, coefficient, self.monomial(factors)),
                None => return self.unmodelled(&[a, b]),
            }
        }
        result
    }

    pub fn divide(&self, numerator: Expr, divisor: Expr, rounding: Rounding) -> Expr {
        let sum = self.sum(numerator);
        let term = |numerator: Expr| self.var(self.intern_term(Term::Divide(numerator, divisor, rounding)));
        let Some(by) = self.as_constant(divisor) else {
            let whole = self.multiples(numerator, divisor).filter(|&times| self.mul(times, divisor) == numerator);
            let Some(times) = whole else { return term(numerator) };
            let zero = self.constant(0);
            let is_outside = if rounding == Rounding::Down { self.le(divisor, zero) } else { self.is_zero(divisor) };
            return self.if_else(is_outside, zero, times);
        };
        if quotient(by, by, rounding) == 0 || sum.parts.is_empty() {
            return self.constant(quotient(sum.constant, by, rounding));
        }
        let divides = sum.parts.iter().all(|(_, coefficient)| coefficient % by == 0);
        if divides && (rounding == Rounding::Down || sum.constant % by == 0) {
            let parts = sum.parts.iter().map(|&(var, coefficient)| (var, coefficient / by)).collect();
            return self.intern_sum(Sum { parts, constant: quotient(sum.constant, by, rounding) });
        }
        term(numerator)
    }

    /// The quotient in a long division of polynomials by the highest monomial of `divisor`, the remainder dropped.
    pub fn multiples(&self, expr: Expr, divisor: Expr) -> Option<Expr> {
        let Some((lead, by)) = self.sum(divisor).parts.into_iter().max_by_key(|part| self.factors(part.0).len()) else {
            return self.as_constant(divisor).filter(|by| by.abs() == 1).map(|by| self.scale(expr, by));
        };
        let quotients = self.sum(expr).parts.into_iter().filter_map(|(var, coefficient)| {
            let mut factors = self.factors(var);
            for shared in self.factors(lead) {
                factors.remove(factors.iter().position(|&factor| factor == shared)?);
            }
            Some(self.scale(self.monomial(factors), coefficient / by))
        });
        Some(quotients.fold(self.constant(0), |sum, part| self.add(sum, part)))
    }

    /// With the sign of the numerator, as in C.
    pub fn remainder(&self, numerator: Expr, divisor: Expr) -> Expr {
        self.sub(numerator, self.mul(divisor, self.divide(numerator, divisor, Rounding::TowardZero)))
    }

    pub fn if_else(&self, condition: Formula, then: Expr, otherwise: Expr) -> Expr {
        match condition {
            Formula::FALSE => otherwise,
            _ if condition == Formula::TRUE || then == otherwise => then,
            _ => self.var(self.intern_term(Term::IfElse(condition, then, otherwise))),
        }
    }

    pub fn max(&self, a: Expr, b: Expr) -> Expr {
        self.if_else(self.le(b, a), a, b)
    }

    pub fn min(&self, a: Expr, b: Expr) -> Expr {
        self.if_else(self.le(a, b), a, b)
    }

    /// `expr` as `coefficient * slot + rest`, unless the slot also occurs in some other way.
    pub fn split(&self, expr: Expr, slot: Slot) -> Option<(Expr, Expr)> {
        let target = self.intern_term(Term::Slot(slot));
        let mut sum = self.sum(expr);
        if sum.parts.iter().all(|&(var, _)| !self.has_slots(var) || matches!(self.term(var), Term::Slot(_))) {
            let own = sum.parts.iter().position(|part| part.0 == target).map(|position| sum.parts.remove(position).1);
            return Some((self.constant(own.unwrap_or(0)), if own.is_some() { self.intern_sum(sum) } else { expr }));
        }
        let mut coefficient = self.constant(0);
        for (var, factor) in sum.parts {
            let mut factors = self.factors(var);
            if let Some(position) = factors.iter().position(|&factor| factor == target) {
                factors.remove(position);
                coefficient = self.add_scaled(coefficient, factor, self.monomial(factors));
            }
        }
        let rest = self.sub(expr, self.mul(coefficient, self.var(target)));
        (!self.slots(coefficient).contains(&slot) && !self.slots(rest).contains(&slot)).then_some((coefficient, rest))
    }

    fn atom(&self, expr: Expr, is_equality: bool) -> Formula {
        // A condition that has been passed on as a number is that condition again.
        let Sum { parts, constant } = self.sum(expr);
        if let [(var, factor)] = parts[..]
            && let Term::IfElse(condition, then, otherwise) = self.term(var)
            && self.as_constant(then).and(self.as_constant(otherwise)).is_some()
        {
            let holds_for = |value: Expr| self.atom(self.offset(self.scale(value, factor), constant), is_equality);
            let (then, otherwise) = (holds_for(then), holds_for(otherwise));
            return if then == otherwise {
                then
            } else {
                self.any([self.all([condition, then]), self.all([self.not(condition), otherwise])])
            };
        }
        self.comparison(expr, is_equality)
    }

    /// In lowest terms, and otherwise as it is given.
    pub(super) fn comparison(&self, expr: Expr, is_equality: bool) -> Formula {
        let Sum { mut parts, constant } = self.sum(expr);
        let mut divisor = parts.iter().fold(0, |divisor: i64, (_, coefficient)| divisor.gcd(coefficient));
        if divisor == 0 {
            return if constant == 0 || (constant > 0 && !is_equality) { Formula::TRUE } else { Formula::FALSE };
        }
        if is_equality && constant % divisor != 0 {
            return Formula::FALSE;
        }
        if is_equality {
            divisor *= parts[0].1.signum();
        }
        parts.iter_mut().for_each(|(_, coefficient)| *coefficient /= divisor);
        let expr =
            if divisor == 1 { expr } else { self.intern_sum(Sum { parts, constant: constant.div_euclid(divisor) }) };
        self.intern_formula(if is_equality { FormulaKind::Zero(expr) } else { FormulaKind::NotNegative(expr) })
    }

    pub fn not_negative(&self, expr: Expr) -> Formula {
        self.atom(expr, false)
    }

    pub fn is_zero(&self, expr: Expr) -> Formula {
        self.atom(expr, true)
    }

    pub fn le(&self, a: Expr, b: Expr) -> Formula {
        self.not_negative(self.sub(b, a))
    }

    pub fn lt(&self, a: Expr, b: Expr) -> Formula {
        self.not_negative(self.weighted(1, b, -1, a, -1))
    }

    pub fn eq(&self, a: Expr, b: Expr) -> Formula {
        if a == b { Formula::TRUE } else { self.is_zero(self.sub(a, b)) }
    }

    pub fn equals(&self, expr: Expr, value: i64) -> Formula {
        self.is_zero(self.offset(expr, -value))
    }

    pub fn between(&self, low: Expr, expr: Expr, high: Expr) -> Formula {
        self.all([self.le(low, expr), self.le(expr, high)])
    }

    pub fn all_equal(&self, left: &[Expr], right: &[Expr]) -> Formula {
        self.all(left.iter().zip(right).map(|(&a, &b)| self.eq(a, b)))
    }

    pub fn all(&self, parts: impl IntoIterator<Item = Formula>) -> Formula {
        self.join(parts, true)
    }

    pub fn any(&self, parts: impl IntoIterator<Item = Formula>) -> Formula {
        self.join(parts, false)
    }

    fn join(&self, parts: impl IntoIterator<Item = Formula>, is_all: bool) -> Formula {
        let absorbing = if is_all { Formula::FALSE } else { Formula::TRUE };
        let mut flat: SmallVec<[Formula; 16]> = SmallVec::new();
        for part in parts {
            if part == absorbing {
                return absorbing;
            }
            match (self.store.borrow().formulas.get(part.0), is_all) {
                (FormulaKind::All(inner), true) | (FormulaKind::Any(inner), false) => flat.extend_from_slice(inner),
                _ => flat.push(part),
            }
        }
        flat.sort_unstable();
        flat.dedup();
        match flat[..] {
            [single] => single,
            _ => self.intern_formula(if is_all {
                FormulaKind::All(flat[..].into())
            } else {
                FormulaKind::Any(flat[..].into())
            }),
        }
    }

    pub fn not(&self, formula: Formula) -> Formula {
        if let Some(&known) = self.store.borrow().negations.get(&formula) {
            return known;
        }
        let below = |expr: Expr, sign: i64| self.not_negative(self.weighted(-sign, expr, 0, expr, -1));
        let result = match self.kind(formula) {
            FormulaKind::NotNegative(expr) => below(expr, 1),
            FormulaKind::Zero(expr) => self.any([below(expr, 1), below(expr, -1)]),
            FormulaKind::All(parts) => self.any(parts.iter().map(|&part| self.not(part))),
            FormulaKind::Any(parts) => self.all(parts.iter().map(|&part| self.not(part))),
        };
        let negations = &mut self.store.borrow_mut().negations;
        negations.set(formula, result);
        negations.intern(result, |_| formula);
        result
    }

    /// The comparisons with zero that a formula is made of.
    pub fn atoms(&self, formula: Formula) -> Vec<Expr> {
        let (mut pending, mut atoms) = (vec![formula], Vec::new());
        while let Some(next) = pending.pop().filter(|_| atoms.len() < budget::ATOMS_PER_FORMULA) {
            match self.kind(next) {
                FormulaKind::NotNegative(expr) | FormulaKind::Zero(expr) => atoms.push(expr),
                FormulaKind::All(parts) | FormulaKind::Any(parts) => pending.extend(parts.iter()),
            }
        }
        atoms
    }

    pub fn conjuncts(&self, formula: Formula) -> Vec<Formula> {
        match self.kind(formula) {
            FormulaKind::All(parts) => parts.to_vec(),
            _ => vec![formula],
        }
    }
}
