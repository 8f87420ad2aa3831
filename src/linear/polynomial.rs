//! Sums of polynomials over a range, in closed form.

use num_integer::Integer;

use super::store::*;

/// `numerator / denominator`, which is an integer at every integer point, as `(n*n + n) / 2` is.
#[derive(Clone, Copy)]
pub(super) struct Polynomial {
    pub numerator: Expr,
    denominator: i64,
}

/// Row `k` gives `1^k + ... + n^k` (Faulhaber's formula): a denominator, and the coefficients of `n`, `n^2` and so on.
const POWER_SUMS: [(i64, &[i64]); 5] =
    [(1, &[1]), (2, &[1, 1]), (6, &[1, 3, 2]), (4, &[0, 1, 2, 1]), (30, &[-1, 0, 10, 15, 6])];

impl Polynomial {
    pub fn constant(terms: &Terms, value: i64) -> Self {
        Polynomial { numerator: terms.constant(value), denominator: 1 }
    }

    pub fn value(self, terms: &Terms) -> Expr {
        terms.divide(self.numerator, terms.constant(self.denominator), Rounding::TowardZero)
    }

    pub fn map(self, change: impl FnOnce(Expr) -> Expr) -> Self {
        Polynomial { numerator: change(self.numerator), ..self }
    }

    fn add(self, terms: &Terms, other: Polynomial) -> Self {
        let denominator = self.denominator.lcm(&other.denominator);
        let own = terms.scale(self.numerator, denominator / self.denominator);
        Polynomial { numerator: terms.add_scaled(own, denominator / other.denominator, other.numerator), denominator }
    }

    fn reduced(self, terms: &Terms) -> Self {
        let sum = terms.sum(self.numerator);
        let divisor = sum.parts.iter().fold(self.denominator.gcd(&sum.constant), |divisor, part| divisor.gcd(&part.1));
        let numerator = terms.divide(self.numerator, terms.constant(divisor), Rounding::Down);
        Polynomial { numerator, denominator: self.denominator / divisor }
    }

    /// The sum over `slot = low..=high`, for a range that is not empty. `None` if it is no polynomial in that slot.
    pub fn summed(self, terms: &Terms, slot: Slot, [low, high]: [Expr; 2]) -> Option<Self> {
        let (sum, counter) = (terms.sum(self.numerator), terms.intern_term(Term::Slot(slot)));
        let mut coefficients = [terms.constant(0); POWER_SUMS.len()];
        coefficients[0] = terms.constant(sum.constant);
        for (var, factor) in sum.parts {
            let (own, others): (Vec<Var>, Vec<Var>) = terms.factors(var).into_iter().partition(|&one| one == counter);
            let rest = Some(terms.monomial(others.into())).filter(|&rest| !terms.mentions(rest, slot))?;
            let coefficient = coefficients.get_mut(own.len())?;
            *coefficient = terms.add_scaled(*coefficient, factor, rest);
        }
        let used = coefficients.into_iter().zip(POWER_SUMS).filter(|(factor, _)| terms.as_constant(*factor) != Some(0));
        let total = used.fold(Polynomial::constant(terms, 0), |total, (factor, (denominator, weights))| {
            let up_to = |n: Expr| {
                weights.iter().rev().fold(terms.constant(0), |sum, &weight| terms.mul(terms.offset(sum, weight), n))
            };
            let numerator = terms.mul(factor, terms.sub(up_to(high), up_to(terms.offset(low, -1))));
            total.add(terms, Polynomial { numerator, denominator: denominator * self.denominator })
        });
        Some(total.reduced(terms))
    }
}
