//! Each lemma against brute force.

use std::cell::Cell;

use proptest::prelude::*;

use super::heaps::{self, Heap};
use super::monotone::Sequence;
use super::partition::Partition;
use super::schedule::{Edge, End, Goal, unscheduled};
use super::{induction, powers};
use crate::linear::{Dimension, Expr, Formula, Point, Ring, Rounding, Slot, Terms};
use crate::testing::for_all;

const X: Slot = Slot { family: Terms::ARGUMENTS, index: 0 };

fn at(value: i64) -> Point {
    let mut point = Point::default();
    point.set_slot(X, value);
    point
}

/// `(a*x + b) / c + d*x`.
type Curve = (i64, i64, i64, i64);

fn curves() -> impl Strategy<Value = Curve> {
    (-5..6i64, -5..6i64, 1..5i64, -1..2i64)
}

fn curve(terms: &Terms, (a, b, c, d): Curve, x: Expr) -> Expr {
    terms.add_scaled(terms.divide(terms.offset(terms.scale(x, a), b), terms.constant(c), Rounding::TowardZero), d, x)
}

#[test]
fn the_blocks_of_a_partition_hold_each_covered_number_once() {
    let (all, proved) = (Cell::new(0), Cell::new(0));
    for_all(
        400,
        (curves(), prop_oneof![4 => Just(-1i64), 1 => -2..1i64], -3..3i64, 0..6i64),
        |(low, gap, first, more)| {
            let terms = Terms::unlimited();
            let blocks = Dimension { counter: X, first: terms.constant(first), last: terms.constant(first + more) };
            let next = curve(&terms, low, terms.offset(blocks.value(&terms), 1));
            let ends = [curve(&terms, low, blocks.value(&terms)), terms.offset(next, gap)];
            all.set(all.get() + 1);
            let Some(partition) = Partition::prove(&terms, blocks, ends, Formula::TRUE) else { return Ok(()) };
            proved.set(proved.get() + 1);
            for number in (-25..25).map(|number| terms.constant(number)) {
                let holders: Vec<i64> = (first..=first + more)
                    .filter(|&p| at(p).satisfies(&terms, terms.between(ends[0], number, ends[1])))
                    .collect();
                prop_assert_eq!(holders.len(), usize::from(partition.covers(&terms, number) == Formula::TRUE));
                for holder in holders {
                    prop_assert!(terms.implies(Formula::TRUE, terms.equals(partition.owner(&terms, number), holder)));
                }
            }
            Ok(())
        },
    );
    assert!((all.get() / 4..all.get()).contains(&proved.get()), "{} of {}", proved.get(), all.get());
}

#[test]
fn the_axioms_of_powers_allow_the_real_ones_and_no_others() {
    let terms = Terms::unlimited();
    let function = powers::define(&terms);
    let is = |exponent: i64, power: i64| terms.equals(terms.apply(function, &[terms.constant(exponent)]), power);
    for exponent in 0..=12 {
        let before = terms.all((0..exponent).map(|lower| is(lower, 1 << lower)));
        assert!(terms.solve(terms.all([before, is(exponent, 1 << exponent)])).point().is_some(), "{exponent}");
        assert!(terms.implies(before, is(exponent, 1 << exponent)), "{exponent}");
        assert_eq!(powers::of_constant(&terms, terms.constant(exponent)), Some(terms.constant(1 << exponent)));
    }
    assert_eq!([-1, 31].map(|exponent| powers::of_constant(&terms, terms.constant(exponent))), [None, None]);
}

#[test]
fn a_number_that_has_wrapped_has_that_quotient() {
    let terms = Terms::unlimited();
    let number = terms.slot(X.family, X.index);
    for (size, times) in (2..7).flat_map(|size| (0..4).map(move |times| (size, times))) {
        let remainder = terms.remainder(number, terms.constant(size));
        let ring = terms.all_factors(remainder).find_map(|var| Ring::of(&terms, var)).unwrap();
        let (wrapped, plain) = (
            ring.has_wrapped(&terms, terms.constant(times)),
            ring.after(&terms, terms.constant(times)).expr(remainder),
        );
        for value in 0..30 {
            assert_eq!(at(value).satisfies(&terms, wrapped), value / size == times);
            assert_eq!(at(value).value(&terms, plain) == Some(value % size), value / size == times);
        }
    }
}

#[test]
fn an_invariant_holds_of_every_value_that_the_steps_reach() {
    let informative = Cell::new(0);
    for_all(300, (-4..5i64, prop::collection::vec((curves(), -6..7i64), 1..3)), |(seed, steps)| {
        let terms = Terms::unlimited();
        let x = terms.slot(X.family, X.index);
        let guesses =
            (-6..7).flat_map(|bound| [terms.le(terms.constant(bound), x), terms.le(x, terms.constant(bound))]);
        let steps: Vec<(Expr, Formula)> =
            steps.iter().map(|&(next, limit)| (curve(&terms, next, x), terms.le(x, terms.constant(limit)))).collect();
        let guesses = guesses.filter(|&guess| at(seed).satisfies(&terms, guess)).collect();
        let terms = &terms;
        let invariant = induction::invariant(terms, guesses, &steps, |&(next, guard), assumed| {
            (terms.all([assumed, guard]), move |guess| terms.replace(X, next).formula(guess))
        });
        informative.set(informative.get() + usize::from(invariant != Formula::TRUE));
        let mut values = vec![seed];
        for _ in 0..6 {
            prop_assert!(values.iter().all(|&value| at(value).satisfies(terms, invariant)), "{values:?}");
            let taken = |value: i64| {
                steps
                    .iter()
                    .filter(move |&&(_, guard)| at(value).satisfies(terms, guard))
                    .filter_map(move |&(next, _)| at(value).value(terms, next))
            };
            values = values.into_iter().flat_map(taken).collect();
        }
        Ok(())
    });
    assert!(informative.get() > 5);
}

#[test]
fn a_schedule_is_found_only_where_no_instance_follows_itself() {
    let (scheduled, cyclic) = (Cell::new(0), Cell::new(0));
    for_all(300, prop::collection::vec((0..2usize, 0..2usize, -1..3i64, -2..3i64), 1..4), |moves| {
        let terms = Terms::unlimited();
        let (x, one) = (terms.slot(X.family, X.index), terms.constant(1));
        let edges = moves.iter().enumerate().map(|(id, &(from, to, factor, shift))| {
            let next = terms.offset(terms.scale(x, factor), shift);
            let holds = terms.all([x, next].map(|value| terms.between(terms.constant(0), value, terms.constant(7))));
            Edge {
                id,
                holds,
                ends: [(from, x), (to, next)].map(|(vertex, value)| End { vertex, features: vec![value, one] }),
            }
        });
        let instances = moves
            .iter()
            .flat_map(|&(from, to, factor, shift)| (0..8).map(move |x| ((from, x), (to, factor * x + shift))));
        let graph: petgraph::graphmap::DiGraphMap<_, ()> =
            instances.filter(|(_, (_, next))| (0..8).contains(next)).collect();
        let (has_cycle, is_scheduled) = (
            petgraph::algo::is_cyclic_directed(&graph),
            unscheduled(&terms, edges.collect(), Goal::NoCycle).is_empty(),
        );
        prop_assert!(!(has_cycle && is_scheduled));
        scheduled.set(scheduled.get() + usize::from(is_scheduled));
        cyclic.set(cyclic.get() + usize::from(has_cycle));
        Ok(())
    });
    assert!(scheduled.get() > 2 && cyclic.get() > 2);
}

#[test]
fn the_axioms_of_a_heap_allow_its_real_subtrees() {
    for (children, root) in [(2, 0), (2, 1), (3, 0), (3, 1)] {
        let terms = Terms::unlimited();
        let function = Heap { children, root }.define(&terms);
        let parent = |node: i64| (node > root).then(|| root + (node - root - 1) / children);
        for (top, node) in (root..root + 9).flat_map(|top| (root..root + 20).map(move |node| (top, node))) {
            let claim = heaps::is_in_subtree(&terms, function, terms.constant(top), terms.constant(node));
            let is_inside = std::iter::successors(Some(node), |&own| parent(own)).any(|above| above == top);
            assert!(!terms.is_impossible([if is_inside { claim } else { terms.not(claim) }]), "{top} {node}");
            if top == root || top == node || parent(node) == Some(top) {
                assert!(terms.implies(Formula::TRUE, claim), "{top} {node}");
            }
        }
    }
}

#[test]
fn a_sequence_that_never_falls_is_in_order_at_any_two_places() {
    let proved = Cell::new(0);
    for_all(400, (curves(), -4..4i64, -6..6i64), |(shape, first, gap)| {
        let terms = Terms::unlimited();
        let index = Slot { family: Terms::ARGUMENTS, index: 0 };
        let own = terms.slot(index.family, index.index);
        let range = terms.between(terms.constant(first), own, terms.constant(first + 6));
        let exists = terms.all([range, terms.not(terms.equals(own, gap))]);
        let sequence = Sequence { index, value: curve(&terms, shape, own), exists };
        if sequence.never_falls(&terms) {
            let value = |at: i64| terms.as_constant(curve(&terms, shape, terms.constant(at))).unwrap();
            prop_assert!((first..=first + 6).filter(|&at| at != gap).map(value).is_sorted());
            proved.set(proved.get() + 1);
        }
        Ok(())
    });
    assert!(proved.get() > 0);
}
