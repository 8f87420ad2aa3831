//! Reals as integers that keep their order. Real arithmetic is not modelled.
//!
//! A real with six decimals, as every literal of LuNA has, is that many [`REAL_UNIT`]s. Any other constant gets a place
//! halfway between its neighbours. So there is always room for unknowns between two constants, as there is among
//! the reals, and no comparison is tightened as it would be on ints.

use super::{Ddg, Meaning};
use crate::linear::Expr;

pub const REAL_UNIT: i64 = 1_000_000_000;
/// The distance between two neighbouring reals with six decimals.
const GRID: i64 = REAL_UNIT / 1_000_000;
/// The least room that is kept on each side of a constant.
const ROOM: i64 = 15;
/// Beyond it, the solver's arithmetic would overflow.
const LARGEST: f64 = 2.2e9;

/// A real that is not negative, with its place.
#[derive(Clone, Copy)]
struct Point {
    value: f64,
    place: i64,
}

fn on_grid(place: i64) -> Point {
    Point { value: (place / GRID) as f64 / 1e6, place }
}

impl Ddg<'_> {
    /// The nearest constants on each side, in the cell of the grid that starts at `cell`.
    fn neighbours(&self, cell: i64, is_below: impl Fn(&Point) -> bool) -> [Point; 2] {
        let placed = (0..).map_while(|number| self.reals.key(number));
        let placed =
            placed.filter_map(|bits| Some(Point { value: f64::from_bits(bits), place: self.reals.get(&bits)? }));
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

    fn place_of(&self, size: f64) -> Option<i64> {
        let nearest =
            on_grid(Some(size).filter(|&size| size < LARGEST).map(|size| (size * 1e6).round() as i64)? * GRID);
        if nearest.value == size {
            return Some(nearest.place);
        }
        let cell = if nearest.value < size { nearest.place } else { nearest.place - GRID };
        let [below, above] = self.neighbours(cell, |point| point.value <= size);
        if below.value == size {
            return Some(below.place);
        }
        let place = Some(below.place.midpoint(above.place)).filter(|place| place - below.place > ROOM)?;
        self.reals.set(size.to_bits(), place);
        Some(place)
    }

    /// One that there is no place for is an unknown.
    pub(super) fn real_constant(&self, value: f64) -> Expr {
        match self.place_of(value.abs()) {
            Some(place) => self.terms.constant(if value < 0.0 { -place } else { place }),
            None => self.unknown(Meaning::RealLiteral(value.to_bits()), &[]),
        }
    }

    /// The constant that has this place.
    pub fn real_constant_at(&self, place: i64) -> Option<f64> {
        let [below, _] = self.around(place.abs());
        (below.place == place.abs()).then(|| below.value * place.signum() as f64)
    }

    /// A real that lies among the constants as this place does, with as few digits as that allows.
    pub fn real_at(&self, place: i64) -> f64 {
        const MOST_DIGITS: usize = 16;
        let [below, above] = self.around(place.abs());
        let gap = (above.value - below.value) / (above.place - below.place) as f64;
        let exact = below.value + gap * (place.abs() - below.place) as f64;
        let rounded = (0..MOST_DIGITS).filter_map(|digits| format!("{exact:.digits$e}").parse::<f64>().ok());
        let short = rounded.into_iter().find(|short| (short - exact).abs() < gap / 2.0);
        self.real_constant_at(place).unwrap_or_else(|| short.unwrap_or(exact) * place.signum() as f64)
    }

    fn around(&self, place: i64) -> [Point; 2] {
        self.neighbours(place - place % GRID, |point| point.place <= place)
    }
}
