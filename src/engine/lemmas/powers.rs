//! Powers of two: `pow2(0) = 1`, `pow2(k) = 2*pow2(k-1)` for `k > 0`, and so `pow2(k) > k` for `k >= 0`.

use crate::linear::{Axiom, Expr, Function, Terms};

/// The largest exponent whose power fits an int.
const WIDEST: i64 = 30;

/// A function with those axioms. Nothing is known of it at negative exponents.
pub fn define(terms: &Terms) -> Function {
    terms.define(true, |function| {
        let (exponent, zero) = (terms.slot(Terms::ARGUMENTS, 0), terms.constant(0));
        let [power, half] = [exponent, terms.offset(exponent, -1)].map(|at| terms.apply(function, &[at]));
        let is_negative = terms.lt(exponent, zero);
        let starts = terms.all([terms.is_zero(exponent), terms.equals(power, 1)]);
        let doubles = terms.all([terms.lt(zero, exponent), terms.eq(power, terms.scale(half, 2))]);
        vec![
            Axiom::Always(terms.any([is_negative, terms.lt(exponent, power)])),
            Axiom::Step(terms.any([is_negative, starts, doubles])),
        ]
    })
}

/// The power as a number, if the exponent is one.
pub fn of_constant(terms: &Terms, exponent: Expr) -> Option<Expr> {
    let bits = terms.as_constant(exponent).filter(|bits| (0..=WIDEST).contains(bits))?;
    Some(terms.constant(1 << bits))
}
