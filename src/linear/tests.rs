use std::cell::Cell;

use proptest::prelude::*;

use super::omega::{Row, System};
use super::*;
use crate::testing::for_all;

const REACH: i64 = 4;

#[derive(Clone, Debug)]
enum Number {
    Var(usize),
    Constant(i64),
    Op(u8, Box<Number>, Box<Number>),
}

impl Number {
    fn value(&self, point: &[i64; 3]) -> i64 {
        match self {
            Number::Var(index) => point[*index],
            Number::Constant(value) => *value,
            Number::Op(op, a, b) => {
                let (a, b) = (a.value(point), b.value(point));
                let quotient = a.checked_div(b).unwrap_or(0);
                [a + b, a - b, 3 * a + 2 * b, a * b, quotient, a - b * quotient, a.max(b)][*op as usize]
            }
        }
    }

    fn expr(&self, terms: &Terms) -> Expr {
        let (op, a, b) = match self {
            Number::Var(index) => return terms.slot(1, *index),
            Number::Constant(value) => return terms.constant(*value),
            Number::Op(op, a, b) => (op, a.expr(terms), b.expr(terms)),
        };
        match op {
            0 => terms.add(a, b),
            1 => terms.sub(a, b),
            2 => terms.add(terms.scale(a, 3), terms.scale(b, 2)),
            3 => terms.mul(a, b),
            4 => terms.divide(a, b, Rounding::TowardZero),
            5 => terms.remainder(a, b),
            _ => terms.if_else(terms.lt(a, b), b, a),
        }
    }
}

fn number() -> impl Strategy<Value = Number> {
    let leaf = prop_oneof![(0..3usize).prop_map(Number::Var), (-5..6i64).prop_map(Number::Constant)];
    leaf.prop_recursive(2, 6, 2, |inner| {
        (0..7u8, inner.clone(), inner).prop_map(|(op, a, b)| Number::Op(op, a.into(), b.into()))
    })
}

fn grid() -> impl Iterator<Item = [i64; 3]> {
    let range = || -REACH..=REACH;
    range().flat_map(move |x| range().flat_map(move |y| range().map(move |z| [x, y, z])))
}

#[test]
fn formulas_agree_with_brute_force() {
    let clause = prop::collection::vec((number(), 0..3usize, number()), 1..3);
    let (total, open) = (Cell::new(0), Cell::new(0));
    for_all(1500, prop::collection::vec(clause, 1..6), |clauses| {
        let terms = Terms::unlimited();
        let vars: Vec<Expr> = (0..3).map(|index| terms.slot(1, index)).collect();
        let atom = |(a, relation, b): &(Number, usize, Number)| {
            let (a, b) = (a.expr(&terms), b.expr(&terms));
            [terms.lt(a, b), terms.eq(a, b), terms.not(terms.eq(a, b))][*relation]
        };
        let in_box = vars.iter().map(|&var| terms.between(terms.constant(-REACH), var, terms.constant(REACH)));
        let formula = terms.all(clauses.iter().map(|clause| terms.any(clause.iter().map(atom))).chain(in_box));
        let holds = |point: &[i64; 3]| {
            let atom = |(a, relation, b): &(Number, usize, Number)| {
                let (a, b) = (a.value(point), b.value(point));
                [a < b, a == b, a != b][*relation]
            };
            clauses.iter().all(|clause| clause.iter().any(atom))
        };
        total.set(total.get() + 1);
        match terms.solve(formula) {
            Outcome::Empty => prop_assert_eq!(grid().find(holds), None),
            Outcome::Point(point) => prop_assert!(holds(&point.values(&terms, &vars).unwrap().try_into().unwrap())),
            Outcome::Undecided => open.set(open.get() + 1),
        }
        Ok(())
    });
    assert!(open.get() * 50 < total.get(), "{} of {} undecided", open.get(), total.get());
}

#[test]
fn linear_systems_agree_with_brute_force() {
    let row = (prop::array::uniform3(-7..8i64), -12..13i64, 0..9i64);
    for_all(3000, prop::collection::vec(row, 1..5), |rows| {
        let bounds = (0..3).map(|column| Row {
            reasons: Default::default(),
            parts: [(column, 1)].into_iter().collect(),
            low: Some(-REACH),
            high: Some(REACH),
        });
        let rows = rows.iter().map(|(factors, low, width)| Row {
            reasons: Default::default(),
            parts: factors.iter().copied().enumerate().filter(|part| part.1 != 0).collect(),
            low: Some(*low),
            high: (*width < 6).then_some(low + width),
        });
        let rows: Vec<Row> = rows.chain(bounds).collect();
        let mut system = System::default();
        let holds = |point: &[i64]| rows.iter().all(|row| row.holds(point));
        match rows.iter().try_for_each(|row| system.add(row.clone())).and_then(|()| system.solve(3, &mut 10_000_000)) {
            Ok(point) => prop_assert!(holds(&point)),
            Err(failure) => prop_assert_eq!(grid().find(|point| holds(point)), None, "{:?}", failure),
        }
        Ok(())
    });
}

#[test]
fn parity_is_settled_whatever_the_range() {
    let terms = Terms::limited(1_000);
    let (i, j) = (terms.slot(1, 0), terms.slot(1, 1));
    let in_range = |var| terms.between(terms.constant(0), var, terms.constant(2_000_000_000));
    assert!(terms.is_impossible([
        in_range(i),
        in_range(j),
        terms.eq(terms.scale(i, 2), terms.offset(terms.scale(j, 2), 1))
    ]));
}

#[test]
fn a_flattened_index_is_unique_for_every_width() {
    let terms = Terms::unlimited();
    let width = terms.apply(terms.function(false), &[]);
    let cell = |family| terms.add(terms.mul(terms.slot(family, 0), width), terms.slot(family, 1));
    let clash = |last: Expr| {
        let in_row = |family| terms.between(terms.constant(0), terms.slot(family, 1), last);
        terms.solve(terms.all([
            in_row(1),
            in_row(2),
            terms.not(terms.eq(terms.slot(1, 1), terms.slot(2, 1))),
            terms.eq(cell(1), cell(2)),
        ]))
    };
    assert!(clash(terms.offset(width, -1)).is_empty());
    assert!(clash(width).point().is_some());
}

#[test]
fn a_function_has_one_value_per_argument() {
    let terms = Terms::unlimited();
    let (f, i, j) = (terms.function(false), terms.slot(1, 0), terms.slot(1, 1));
    let differ = terms.lt(terms.apply(f, &[i]), terms.apply(f, &[j]));
    assert!(terms.is_impossible([differ, terms.eq(i, j)]));
    assert!(terms.solve(differ).point().is_some());
}

#[test]
fn overflow_and_a_spent_budget_are_not_answers() {
    let terms = Terms::unlimited();
    let huge = terms.scale(terms.scale(terms.slot(1, 0), 1 << 40), 1 << 40);
    assert!(terms.rests_on_unmodelled(terms.is_zero(huge), &[]));
    let starved = Terms::limited(0);
    assert!(matches!(starved.solve(starved.is_zero(starved.slot(1, 0))), Outcome::Undecided));
}

#[test]
fn a_fit_meets_the_goals_that_can_be_met() {
    let sample = |goal, values: [i64; 2]| FitSample { values: values.into_iter().enumerate().collect(), goal };
    let skewed = fit(&[1.0; 2], 2, &[sample(0, [1, -1]), sample(1, [0, 1])]).unwrap();
    assert_eq!((skewed.coefficients, skewed.is_met), (vec![2, 1], vec![true; 2]));
    let opposed = [sample(0, [0, 1]), sample(1, [0, -1]), sample(2, [1, 5])];
    assert_eq!(fit(&[1.0; 2], 3, &opposed).unwrap().is_met, [false, false, true]);
    assert!(fit(&[1.0; 2], 2, &opposed[..2]).is_none());
}

#[test]
fn a_step_is_used_for_each_application() {
    let mut terms = Terms::unlimited();
    let (f, at) = (terms.function(false), terms.slot(Terms::ARGUMENTS, 0));
    let [here, before] = [at, terms.offset(at, -1)].map(|at| terms.apply(f, &[at]));
    let step = Axiom::Step(terms.eq(here, terms.offset(before, 2)));
    terms.add_axiom(f, step);
    assert!(terms.is_impossible([terms.le(here, before)]));
    assert!(terms.solve(terms.lt(before, here)).point().is_some());
}
