//! The ring lemma. If `size > 0` and `k*size <= number < (k+1)*size` for some `k >= 0`, then `number / size = k`, so
//! `number % size` is `number - k*size`. An index such as `(i + 1) % n` is linear once `k` is known.

use super::store::*;
use super::substitute::Substitution;

/// A quotient as in C, which tells how often a number has wrapped round a ring.
#[derive(Clone, Copy)]
pub struct Ring {
    pub wraps: Var,
    pub number: Expr,
    pub size: Expr,
}

impl Ring {
    pub fn of(terms: &Terms, wraps: Var) -> Option<Ring> {
        let Term::Divide(number, size, Rounding::TowardZero) = terms.term(wraps) else { return None };
        Some(Ring { wraps, number, size })
    }

    /// That the number has wrapped so many times, which must not be negative.
    pub fn has_wrapped(&self, terms: &Terms, times: Expr) -> Formula {
        let start = terms.mul(times, self.size);
        terms.between(start, self.number, terms.offset(terms.add(start, self.size), -1))
    }

    /// Gives terms the form that they have then.
    pub fn after<'t>(&self, terms: &'t Terms, times: Expr) -> Substitution<'t, impl Fn(Slot) -> Option<Expr> + use<>> {
        terms.substitution(|_| None).with(self.wraps, times)
    }
}
