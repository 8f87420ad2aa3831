//! Relations against brute force, on a small box.

use std::cell::Cell;
use std::collections::BTreeSet;

use proptest::prelude::*;

use super::*;
use crate::testing::for_all;

const REACH: i64 = 3;
const PLANE: Space = Space { name: "point", dimensions: 2 };

type Coordinates = [i64; 2];
type Pairs = BTreeSet<(Coordinates, Coordinates)>;

/// Coefficients of `from` and of `to`, a constant, and whether it is `== 0` and not `>= 0`.
type Row = ([i64; 4], i64, bool);

fn points() -> impl Iterator<Item = Coordinates> {
    (-REACH..=REACH).flat_map(|x| (-REACH..=REACH).map(move |y| [x, y]))
}

fn holds(rows: &[Row], from: Coordinates, to: Coordinates) -> bool {
    rows.iter().all(|(factors, constant, is_equation)| {
        let value = factors.iter().zip(from.iter().chain(&to)).map(|(a, b)| a * b).sum::<i64>() + constant;
        value == 0 || (value > 0 && !is_equation)
    })
}

fn pairs(pieces: &[Vec<Row>]) -> Pairs {
    let all = points().flat_map(|from| points().map(move |to| (from, to)));
    all.filter(|&(from, to)| pieces.iter().any(|rows| holds(rows, from, to))).collect()
}

fn relation(terms: &Terms, pieces: &[Vec<Row>]) -> Relation<Exact> {
    Relation::new(terms, [PLANE; 2], |from, to| {
        let all = [from, to].concat();
        let row = |(factors, constant, is_equation): &Row| {
            let sum =
                factors.iter().zip(&all).fold(terms.constant(*constant), |sum, (&a, &x)| terms.add_scaled(sum, a, x));
            if *is_equation { terms.is_zero(sum) } else { terms.not_negative(sum) }
        };
        let in_box = terms.all(all.iter().map(|&x| terms.between(terms.constant(-REACH), x, terms.constant(REACH))));
        pieces.iter().map(|rows| terms.all(rows.iter().map(row).chain([in_box]))).collect()
    })
}

fn listed<Accuracy>(terms: &Terms, relation: &Relation<Accuracy>) -> Pairs {
    let slots: Vec<Expr> = (0..4).map(|index| terms.slot(1, index)).collect();
    let formula = relation.relates(terms, &slots[..2], &slots[2..]);
    let all = points().flat_map(|from| points().map(move |to| (from, to)));
    let is_in = |&(from, to): &(Coordinates, Coordinates)| {
        let mut values = super::Point::default();
        from.iter()
            .chain(&to)
            .enumerate()
            .for_each(|(index, &value)| values.set_slot(Slot { family: 1, index }, value));
        values.satisfies(terms, formula)
    };
    all.filter(is_in).collect()
}

fn composed(first: &Pairs, second: &Pairs) -> Pairs {
    let onward = |middle: Coordinates| second.range((middle, [i64::MIN; 2])..=(middle, [i64::MAX; 2]));
    first.iter().flat_map(|&(from, middle)| onward(middle).map(move |&(_, to)| (from, to))).collect()
}

fn row() -> impl Strategy<Value = Row> {
    (
        prop::array::uniform4(prop_oneof![3 => Just(0i64), 3 => -1..2i64, 1 => -2..3i64]),
        -3..5i64,
        prop::bool::weighted(0.2),
    )
}

/// A translation, on the points that pass some more rows.
fn translation() -> impl Strategy<Value = Vec<Row>> {
    (-2..3i64, -2..3i64, prop::collection::vec(row(), 0..3))
        .prop_map(|(x, y, rows)| [vec![([1, 0, -1, 0], x, true), ([0, 1, 0, -1], y, true)], rows].concat())
}

fn pieces() -> impl Strategy<Value = Vec<Vec<Row>>> {
    prop::collection::vec(prop_oneof![translation(), prop::collection::vec(row(), 1..4)], 1..3)
}

#[test]
fn an_inverse_has_each_pair_the_other_way_round() {
    for_all(100, pieces(), |pieces| {
        let terms = Terms::unlimited();
        let expected: Pairs = pairs(&pieces).into_iter().map(|(from, to)| (to, from)).collect();
        prop_assert_eq!(listed(&terms, &relation(&terms, &pieces).inverse(&terms)), expected);
        Ok(())
    });
}

#[test]
fn a_composition_has_only_real_pairs_and_all_of_them_after_a_translation() {
    for_all(100, (pieces(), translation(), pieces()), |(any, shift, second)| {
        let terms = Terms::unlimited();
        let found =
            |first: &[Vec<Row>]| listed(&terms, &relation(&terms, first).compose(&terms, &relation(&terms, &second)));
        prop_assert!(found(&any).is_subset(&composed(&pairs(&any), &pairs(&second))));
        let shift = [shift];
        prop_assert_eq!(found(&shift), composed(&pairs(&shift), &pairs(&second)));
        Ok(())
    });
}

#[test]
fn a_closure_has_only_real_walks_and_all_of_one_translation() {
    for_all(200, (prop::collection::vec(translation(), 1..4), any::<bool>()), |(mut pieces, is_one_way)| {
        // Pieces that go the same way may leave a gap between them.
        let way = pieces[0][..2].to_vec();
        pieces.iter_mut().filter(|_| is_one_way).for_each(|rows| rows[..2].clone_from_slice(&way));
        let (terms, steps) = (Terms::unlimited(), pairs(&pieces));
        let mut walks: Pairs = points().map(|point| (point, point)).collect();
        loop {
            let before = walks.len();
            walks.extend(composed(&walks, &steps));
            if walks.len() == before {
                break;
            }
        }
        let found = listed(&terms, &relation(&terms, &pieces).closure(&terms));
        prop_assert!(found.is_subset(&walks));
        prop_assert!(pieces.len() > 1 || found == walks);
        Ok(())
    });
}

#[test]
fn counts_agree_with_brute_force() {
    let (exact, total) = (Cell::new(0), Cell::new(0));
    for_all(400, prop::collection::vec(row(), 1..5), |rows| {
        let (terms, pieces) = (Terms::unlimited(), [rows]);
        // Wide bounds, so that nothing is enumerated.
        let [first, last] = [-99, 99].map(|end| terms.constant(end));
        let dimensions = [0, 1].map(|index| Dimension { counter: Slot { family: 2, index }, first, last });
        let from = [terms.slot(1, 0), terms.slot(1, 1)];
        let count = relation(&terms, &pieces).count(&terms, &from, &dimensions, Formula::TRUE, &|_, _| None);
        total.set(total.get() + 1);
        let Some(count) = count else { return Ok(()) };
        exact.set(exact.get() + usize::from(count.is_exact));
        for point in points() {
            let mut values = super::Point::default();
            point.iter().enumerate().for_each(|(index, &value)| values.set_slot(Slot { family: 1, index }, value));
            let found = values.value(&terms, count.value).unwrap();
            let real = points().filter(|&to| holds(&pieces[0], point, to)).count() as i64;
            prop_assert!(found == real || (found > real && !count.is_exact), "{found} for {real} at {point:?}");
        }
        Ok(())
    });
    assert!(exact.get() * 4 >= total.get() * 3, "only {} of {} counts are exact", exact.get(), total.get());
}

#[test]
fn powers_are_summed_as_brute_force_does() {
    let terms = Terms::unlimited();
    let (slot, mut power) = (Slot { family: 1, index: 0 }, terms.constant(1));
    for degree in 0..5 {
        for (low, high) in [(-4, 3), (2, 2), (0, 7), (-6, -2)] {
            let weight = polynomial::Polynomial::constant(&terms, 1).map(|_| power);
            let sum = weight.summed(&terms, slot, [low, high].map(|end| terms.constant(end))).unwrap();
            assert_eq!(terms.as_constant(sum.value(&terms)), Some((low..=high).map(|x: i64| x.pow(degree)).sum()));
        }
        power = terms.mul(power, terms.slot(1, 0));
    }
}

#[test]
fn a_relation_is_printed_with_its_spaces() {
    let terms = Terms::unlimited();
    let line = Space { name: "x", dimensions: 1 };
    let doubled: Relation<Exact> =
        Relation::new(&terms, [line; 2], |from, to| vec![terms.eq(terms.scale(from[0], 2), to[0])]);
    assert_eq!(doubled.display(&terms).to_string(), "{ x[v250_0] -> x[v251_0] : 2*v250_0 - v251_0 = 0 }");
}
