//! Powers of two: `pow2(0) = 1` and `pow2(k) = 2*pow2(k-1)` for `k > 0`. So for `0 <= a < b`,
//! `pow2(b)` is an even multiple of `pow2(a)`.

use crate::linear::{Axiom, Expr, Formula, Function, Terms};

/// The largest exponent whose power fits an int.
const WIDEST: i64 = 30;

/// A function with those axioms. At a negative exponent it is some positive number.
pub fn define(terms: &Terms) -> Function {
    let ratio = terms.function(true);
    terms.define(true, |function| {
        let [exponent, higher] = [0, 1].map(|index| terms.slot(Terms::ARGUMENTS, index));
        let [power, half, greater] =
            [exponent, terms.offset(exponent, -1), higher].map(|at| terms.apply(function, &[at]));
        let (zero, gap) = (terms.constant(0), terms.sub(higher, exponent));
        let is_negative = terms.lt(exponent, zero);
        let starts = terms.any([terms.not(terms.is_zero(exponent)), terms.equals(power, 1)]);
        let doubles = terms.eq(power, terms.scale(half, 2));
        let in_pairs = |far_apart: Formula| {
            let near =
                [1, 2].map(|by| terms.all([terms.equals(gap, by), terms.eq(greater, terms.scale(power, 1 << by))]));
            let far = terms.all([terms.lt(terms.constant(2), gap), far_apart]);
            terms.any([is_negative, terms.le(gap, zero), near[0], near[1], far])
        };
        let (eightfold, times) = (terms.scale(power, 8), terms.apply(ratio, &[exponent, higher]));
        vec![
            Axiom::Always(terms.all([terms.lt(zero, power), starts])),
            Axiom::Step(terms.any([terms.le(exponent, zero), doubles])),
            Axiom::Pair(in_pairs(terms.le(eightfold, greater))),
            Axiom::NonlinearPair(in_pairs(
                terms.all([terms.lt(zero, times), terms.eq(greater, terms.mul(eightfold, times))]),
            )),
        ]
    })
}

/// The power as a number, if the exponent is one.
pub fn of_constant(terms: &Terms, exponent: Expr) -> Option<Expr> {
    let bits = terms.as_constant(exponent).filter(|bits| (0..=WIDEST).contains(bits))?;
    Some(terms.constant(1 << bits))
}

/// That a number is a power of two, by a function from [`define_test`].
pub fn is_power(terms: &Terms, test: Function, number: Expr) -> Formula {
    terms.lt(terms.constant(0), terms.apply(test, &[number]))
}

/// The same lemma for a number whose exponent has no name, such as a length that a recursion halves.
pub fn define_test(terms: &Terms) -> Function {
    let ratio = terms.function(true);
    terms.define(true, |test| {
        let [number, greater] = [0, 1].map(|index| terms.slot(Terms::ARGUMENTS, index));
        let [is_own, is_other] = [number, greater].map(|value| is_power(terms, test, value));
        let only_if = |claim: Formula, condition: Formula| terms.any([terms.not(claim), condition]);
        let is_multiple =
            terms.all([terms.lt(terms.constant(0), number), terms.is_zero(terms.remainder(number, terms.constant(4)))]);
        let is_small = terms.between(terms.constant(1), number, terms.constant(2));
        let is_near = terms.any([2, 4].map(|factor| terms.eq(greater, terms.scale(number, factor))));
        let in_pairs = |far_apart: Formula| {
            let are_alike = terms.all([only_if(is_own, is_other), only_if(is_other, is_own)]);
            let both = terms.all([is_own, is_other, terms.lt(number, greater)]);
            terms.all([only_if(is_near, are_alike), only_if(both, terms.any([is_near, far_apart]))])
        };
        let (eightfold, times) = (terms.scale(number, 8), terms.apply(ratio, &[number, greater]));
        vec![
            Axiom::Always(terms.all([only_if(is_own, terms.any([is_small, is_multiple])), only_if(is_small, is_own)])),
            Axiom::Pair(in_pairs(terms.le(eightfold, greater))),
            Axiom::NonlinearPair(in_pairs(terms.eq(greater, terms.mul(eightfold, times)))),
        ]
    })
}

/// For `power`: that the test holds of its values.
pub fn passes_test(terms: &Terms, power: Function, test: Function) -> Axiom {
    let exponent = terms.slot(Terms::ARGUMENTS, 0);
    Axiom::Postulate(
        terms.any([terms.lt(exponent, terms.constant(0)), is_power(terms, test, terms.apply(power, &[exponent]))]),
    )
}
