//! Reals as integers that keep their order. Of real arithmetic, only its direction is modelled.
//!
//! A real with six decimals, as every literal of LuNA has, is that many [`REAL_UNIT`]s. Any other constant gets a place
//! halfway between its neighbours. So there is always room for unknowns between two constants, as there is among
//! the reals, and no comparison is tightened as it would be on ints.

use super::{Job, Meaning};
use crate::linear::{Axiom, Expr, Formula, Function, Terms};
use crate::program::Op;

pub const REAL_UNIT: i64 = 1_000_000_000;
/// The distance between two neighbouring reals with six decimals.
const GRID: i64 = REAL_UNIT / 1_000_000;
/// The least room that is kept on each side of a constant.
const ROOM: i64 = 15;
/// Beyond it, the solver's arithmetic would overflow.
const LARGEST: f64 = 2.2e9;

/// A real that is not negative, with its place.
#[derive(Clone, Copy)]
struct PlacedReal {
    value: f64,
    place: i64,
}

fn on_grid(place: i64) -> PlacedReal {
    PlacedReal { value: (place / GRID) as f64 / 1e6, place }
}

/// The nearest constants on each side, in the cell of the grid that starts at `cell`.
fn neighbours(job: &Job, cell: i64, is_below: impl Fn(&PlacedReal) -> bool) -> [PlacedReal; 2] {
    let caches = job.caches.borrow();
    let placed = caches.reals.iter().map(|(&bits, &place)| PlacedReal { value: f64::from_bits(bits), place });
    let [mut below, mut above] = [on_grid(cell), on_grid(cell + GRID)];
    for point in placed.filter(|point| (cell..cell + GRID).contains(&point.place)) {
        if is_below(&point) && point.place > below.place {
            below = point;
        } else if !is_below(&point) && point.place < above.place {
            above = point;
        }
    }
    [below, above]
}

fn place_of(job: &Job, size: f64) -> Option<i64> {
    let nearest = on_grid(Some(size).filter(|&size| size < LARGEST).map(|size| (size * 1e6).round() as i64)? * GRID);
    if nearest.value == size {
        return Some(nearest.place);
    }
    let cell = if nearest.value < size { nearest.place } else { nearest.place - GRID };
    let [below, above] = neighbours(job, cell, |point| point.value <= size);
    if below.value == size {
        return Some(below.place);
    }
    let place = Some(below.place.midpoint(above.place)).filter(|place| place - below.place > ROOM)?;
    job.caches.borrow_mut().reals.set(size.to_bits(), place);
    Some(place)
}

/// One that there is no place for is an unknown.
pub fn real_constant(job: &Job, value: f64) -> Expr {
    match place_of(job, value.abs()) {
        Some(place) => job.terms.constant(if value < 0.0 { -place } else { place }),
        None => job.unknown(Meaning::RealLiteral(value.to_bits()), &[]),
    }
}

/// The constant that has this place.
pub fn real_constant_at(job: &Job, place: i64) -> Option<f64> {
    let [below, _] = around(job, place.abs());
    (below.place == place.abs()).then(|| below.value * place.signum() as f64)
}

/// A real that lies among the constants as this place does, with as few digits as that allows.
pub fn real_at(job: &Job, place: i64) -> f64 {
    const SIGNIFICANT_DIGITS: usize = 16;
    let [below, above] = around(job, place.abs());
    let gap = (above.value - below.value) / (above.place - below.place) as f64;
    let exact = below.value + gap * (place.abs() - below.place) as f64;
    let rounded = (0..SIGNIFICANT_DIGITS).filter_map(|digits| format!("{exact:.digits$e}").parse::<f64>().ok());
    let short = rounded.into_iter().find(|short| (short - exact).abs() < gap / 2.0);
    real_constant_at(job, place).unwrap_or_else(|| short.unwrap_or(exact) * place.signum() as f64)
}

fn around(job: &Job, place: i64) -> [PlacedReal; 2] {
    neighbours(job, place - place % GRID, |point| point.place <= place)
}

/// An operation, of which only this is known: whether its result lies above or below an operand. Rounding keeps that.
pub fn operation(terms: &Terms, op: Op) -> Function {
    terms.define(true, |function| {
        let [left, right] = [0, 1].map(|index| terms.slot(Terms::ARGUMENTS, index));
        let (result, zero, one) = (terms.apply(function, &[left, right]), terms.constant(0), terms.constant(REAL_UNIT));
        let rule = |given: &[Formula], claim: Formula| terms.any([terms.not(terms.all(given.iter().copied())), claim]);
        let shifted = |own: Expr, by: Expr| {
            [rule(&[terms.le(zero, by)], terms.le(own, result)), rule(&[terms.le(by, zero)], terms.le(result, own))]
        };
        let scaled = |own: Expr, grows: Formula, shrinks: Formula| {
            [
                rule(&[terms.le(zero, own), grows], terms.le(own, result)),
                rule(&[terms.le(zero, own), shrinks], terms.between(zero, result, own)),
            ]
        };
        let times = |own: Expr, factor: Expr| scaled(own, terms.le(one, factor), terms.between(zero, factor, one));
        let rules = match op {
            Op::Add => [shifted(left, right), shifted(right, left)].concat(),
            Op::Sub => shifted(left, terms.scale(right, -1)).to_vec(),
            Op::Mul => [times(left, right), times(right, left)].concat(),
            Op::Div => scaled(left, terms.between(terms.constant(1), right, one), terms.le(one, right)).to_vec(),
            _ => Vec::new(),
        };
        vec![Axiom::Step(terms.all(rules))]
    })
}
