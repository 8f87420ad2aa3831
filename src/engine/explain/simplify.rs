//! Shorter forms of a count, for people to read.

use crate::base::budget;
use crate::linear::{Expr, Formula, FormulaKind, Term, Terms, Var};

/// An expression with the same value wherever `context` holds, and with as few conditions as can be found.
pub fn simplified(terms: &Terms, expr: Expr, context: Formula) -> Expr {
    let mut expr = simplified_by_term(terms, expr, context);
    while let Some(shorter) = with_two_choices_joined(terms, expr, context) {
        expr = shorter;
    }
    expr
}

/// The terms `c ? a : b` of a sum, each with its weight, and its condition.
fn choices(terms: &Terms, expr: Expr) -> Vec<(Expr, Formula)> {
    let choice = |&(var, weight): &(Var, i64)| match terms.term(var) {
        Term::IfElse(condition, ..) => Some((terms.scale(terms.var(var), weight), condition)),
        _ => None,
    };
    terms.sum(expr).parts.iter().filter_map(choice).collect()
}

/// `(j > i ? 2 : 0) + (j == i ? 3 : 0)` is `j > i ? 2 : 3` where `j >= i`.
fn with_two_choices_joined(terms: &Terms, expr: Expr, context: Formula) -> Option<Expr> {
    let all = Some(choices(terms, expr)).filter(|all| all.len() <= budget::CHOICES_TO_JOIN)?;
    let mut pairs = all.iter().enumerate().flat_map(|(at, one)| all[..at].iter().map(move |other| [other, one]));
    pairs.find_map(|pair| {
        let both = terms.add(pair[0].0, pair[1].0);
        // `n == 1` and `n >= 2` together are `n >= 1`.
        let widened = pair.iter().flat_map(|choice| match terms.kind(choice.1) {
            FormulaKind::Zero(side) => [1, -1].map(|sign| terms.not_negative(terms.scale(side, sign))).to_vec(),
            _ => Vec::new(),
        });
        let joined = pair.iter().map(|choice| choice.1).chain(widened).find_map(|condition| {
            let [then, otherwise] = [condition, terms.not(condition)]
                .map(|case| simplified_by_term(terms, both, terms.all([context, case])));
            let are_plain = choices(terms, then).is_empty() && choices(terms, otherwise).is_empty();
            are_plain.then(|| choice(terms, condition, [then, otherwise], context))
        })?;
        Some(terms.add(terms.sub(expr, both), joined))
    })
}

/// Without the condition, if one branch is right in both cases: `k >= 1 ? k : 0` is `k` where `k >= 0`.
fn choice(terms: &Terms, condition: Formula, [then, otherwise]: [Expr; 2], context: Formula) -> Expr {
    let agree = |case: Formula| terms.implies(terms.all([context, case]), terms.eq(then, otherwise));
    match () {
        () if agree(terms.not(condition)) => then,
        () if agree(condition) => otherwise,
        () => terms.if_else(condition, then, otherwise),
    }
}

fn simplified_by_term(terms: &Terms, expr: Expr, context: Formula) -> Expr {
    let constant = terms.solve(context).point().and_then(|point| point.value(terms, expr));
    if let Some(value) = constant.filter(|&value| terms.implies(context, terms.equals(expr, value))) {
        return terms.constant(value);
    }
    let factor = |var| match terms.term(var) {
        Term::IfElse(condition, then, otherwise) => match reduced(terms, condition, context) {
            Formula::TRUE => simplified_by_term(terms, then, context),
            Formula::FALSE => simplified_by_term(terms, otherwise, context),
            left => {
                let branches = [(then, left), (otherwise, terms.not(left))]
                    .map(|(branch, case)| simplified_by_term(terms, branch, terms.all([context, case])));
                choice(terms, left, branches, context)
            }
        },
        _ => terms.var(var),
    };
    let sum = terms.sum(expr);
    sum.parts.iter().fold(terms.constant(sum.constant), |total, &(var, weight)| {
        terms.add_scaled(
            total,
            weight,
            terms.factors(var).into_iter().fold(terms.constant(1), |product, one| terms.mul(product, factor(one))),
        )
    })
}

/// Without the parts that the context settles.
fn reduced(terms: &Terms, formula: Formula, context: Formula) -> Formula {
    match terms.kind(formula) {
        _ if terms.implies(context, formula) => Formula::TRUE,
        _ if terms.is_impossible([context, formula]) => Formula::FALSE,
        FormulaKind::All(parts) => {
            let mut parts = parts.to_vec();
            for position in 0..parts.len() {
                let own = std::mem::replace(&mut parts[position], Formula::TRUE);
                parts[position] = reduced(terms, own, terms.all(parts.iter().copied().chain([context])));
            }
            terms.all(parts)
        }
        FormulaKind::Any(parts) => terms.any(parts.iter().map(|&part| reduced(terms, part, context))),
        _ => formula,
    }
}
