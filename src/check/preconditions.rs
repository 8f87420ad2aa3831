//! What the notes ask of the sizes, as one conjunction with no part that follows from the others.

use indexmap::IndexMap;

use super::{Body, Diagnostic};
use crate::base::source::Span;
use crate::engine::{Reach, Symbolic};
use crate::program::{Op, Program};
use crate::rules::Impact;

pub struct Precondition {
    pub condition: Symbolic,
    pub places: Vec<Span>,
}

impl Precondition {
    /// As text, to compare it with that of another program: the left side and the bound, or else all of it.
    pub(super) fn bound(&self, program: &Program) -> (String, Option<i64>) {
        match compared(&self.condition, Op::Ge) {
            Some((left, least)) => (left.text(program), Some(least)),
            None => (self.condition.text(program), None),
        }
    }
}

/// That a size is not negative goes without saying.
pub(super) fn follows_from((left, least): &(String, Option<i64>), known: &[(String, Option<i64>)]) -> bool {
    least.is_some_and(|least| least <= 0) || known.iter().any(|(other, bound)| other == left && bound >= least)
}

type Bounds<'s> = IndexMap<&'s Symbolic, i64>;

/// The left side and the constant of `left OP constant`.
fn compared(condition: &Symbolic, wanted: Op) -> Option<(&Symbolic, i64)> {
    let Symbolic::Binary(op, sides) = condition else { return None };
    if let (true, Symbolic::Int(constant)) = (*op == wanted, &sides[1]) { Some((&sides[0], *constant)) } else { None }
}

/// A lower bound, by the bounds of its parts.
fn least(expr: &Symbolic, bounds: &Bounds) -> Option<i64> {
    match expr {
        Symbolic::Int(value) => Some(*value),
        Symbolic::Binary(op @ (Op::Add | Op::Mul), sides) => {
            let [left, right] = sides.each_ref().map(|side| least(side, bounds));
            if *op == Op::Add {
                left?.checked_add(right?)
            } else {
                left?.checked_mul(right?).filter(|_| left.min(right) >= Some(0))
            }
        }
        Symbolic::Binary(..) => None,
        _ => bounds.get(expr).copied(),
    }
}

fn first_name(expr: &Symbolic) -> Option<&Symbolic> {
    match expr {
        Symbolic::Int(_) => None,
        Symbolic::Binary(_, sides) => sides.iter().find_map(first_name),
        name => Some(name),
    }
}

pub(super) fn merge<'d>(findings: impl IntoIterator<Item = &'d Diagnostic>) -> Vec<Precondition> {
    let mut asked: Vec<(&Symbolic, Span)> = Vec::new();
    for finding in findings {
        if let Body::Violation(violation) = &finding.body
            && let Impact::Fails(Reach::Degenerate(conditions)) = &violation.impact
        {
            asked.extend(conditions.iter().map(|condition| (condition, finding.span)));
        }
    }
    let mut bounds = Bounds::new();
    for (left, constant) in asked.iter().filter_map(|one| compared(one.0, Op::Ge)) {
        bounds.entry(left).and_modify(|known| *known = constant.max(*known)).or_insert(constant);
    }
    for (left, constant) in asked.iter().filter_map(|one| compared(one.0, Op::Ne)) {
        bounds.get_mut(left).into_iter().for_each(|known| *known += i64::from(*known == constant));
    }
    let bound =
        |left: &Symbolic| Some(Symbolic::Binary(Op::Ge, Box::new([left.clone(), Symbolic::Int(*bounds.get(left)?)])));
    let mut merged = IndexMap::<Symbolic, Vec<Span>>::new();
    for &(condition, span) in &asked {
        let stronger = match (compared(condition, Op::Ge), compared(condition, Op::Ne)) {
            (Some((left, constant)), _) if least(left, &bounds) >= Some(constant) => first_name(left).and_then(bound),
            (_, Some((left, constant))) if least(left, &bounds) > Some(constant) => first_name(left).and_then(bound),
            (Some((left, _)), _) => bound(left),
            _ => None,
        };
        let places = merged.entry(stronger.unwrap_or_else(|| condition.clone())).or_default();
        places.extend((!places.contains(&span)).then_some(span));
    }
    merged.into_iter().map(|(condition, places)| Precondition { condition, places }).collect()
}
