//! Conjunctions of linear constraints over the integers, decided exactly by the Omega test: eliminate equalities,
//! then variables, and rebuild a point on the way back.

use num_integer::Integer;
use smallvec::SmallVec;

use super::build::{combine, fitting};
use super::choices::Choices;
use crate::base::budget;

pub(super) type Column = usize;
pub(super) type ColumnValues = Vec<i64>;
type Parts = SmallVec<[(Column, i64); 3]>;

/// `low <= parts <= high`.
#[derive(Clone, Debug)]
pub(super) struct Row {
    pub parts: Parts,
    pub low: Option<i64>,
    pub high: Option<i64>,
    /// What each of the two bounds rests on.
    pub reasons: [Choices; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NoPoint {
    /// With what the contradiction rests on.
    Empty(Choices),
    /// Overflow, or the budget is spent.
    Undecided,
}

#[derive(Clone, Debug, Default)]
pub(super) struct System {
    pub rows: Vec<Row>,
}

/// How to find the value of an eliminated variable from the later ones.
enum Undo {
    /// The variable is `parts + constant`; `parts` may hold the variable's own successor.
    Equal(Column, Parts, i64),
    Bounded(Column, Vec<Row>),
}

/// One side of a row, as `parts + constant >= 0`, with the coefficient of the variable that is being eliminated.
struct Side {
    parts: Parts,
    constant: i64,
    coefficient: i64,
    reason: Choices,
}

fn exact(value: Option<i64>) -> Result<i64, NoPoint> {
    value.and_then(fitting).ok_or(NoPoint::Undecided)
}

fn evaluate(parts: &[(Column, i64)], point: &[i64]) -> Result<i64, NoPoint> {
    exact(parts.iter().try_fold(0i64, |sum, &(column, factor)| sum.checked_add(point[column].checked_mul(factor)?)))
}

impl NoPoint {
    /// For two cases together.
    pub fn and(self, other: NoPoint) -> NoPoint {
        match (self, other) {
            (NoPoint::Empty(own), NoPoint::Empty(more)) => NoPoint::Empty(own | more),
            _ => NoPoint::Undecided,
        }
    }
}

impl Row {
    fn coefficient(&self, column: Column) -> i64 {
        self.parts.iter().find(|part| part.0 == column).map_or(0, |part| part.1)
    }

    fn reason(&self) -> Choices {
        self.reasons[0] | self.reasons[1]
    }

    pub fn holds(&self, point: &[i64]) -> bool {
        evaluate(&self.parts, point)
            .is_ok_and(|value| self.low.is_none_or(|low| low <= value) && self.high.is_none_or(|high| value <= high))
    }

    fn sides(&self, column: Column) -> impl Iterator<Item = Side> {
        [(1, self.low), (-1, self.high)].into_iter().zip(self.reasons).filter_map(move |((sign, bound), reason)| {
            let constant = -sign * bound?;
            let parts = self.parts.iter().map(|&(column, factor)| (column, sign * factor)).collect();
            Some(Side { parts, constant, coefficient: sign * self.coefficient(column), reason })
        })
    }
}

impl System {
    /// Divides by the gcd, tightens, and merges with a parallel row.
    pub fn add(&mut self, mut row: Row) -> Result<(), NoPoint> {
        let divisor =
            row.parts.iter().fold(0, |divisor: i64, part| if divisor == 1 { 1 } else { divisor.gcd(&part.1) });
        if divisor == 0 {
            return if row.holds(&[]) {
                Ok(())
            } else {
                Err(NoPoint::Empty(row.reasons[usize::from(row.low <= Some(0))]))
            };
        }
        if row.parts[0].1 < 0 {
            row.parts.iter_mut().for_each(|part| part.1 = -part.1);
            (row.low, row.high) = (row.high.map(|high| -high), row.low.map(|low| -low));
            row.reasons.reverse();
        }
        if divisor > 1 {
            row.parts.iter_mut().for_each(|part| part.1 /= divisor);
            row.low = row.low.map(|low| Integer::div_ceil(&low, &divisor));
            row.high = row.high.map(|high| high.div_euclid(divisor));
        }
        let merged = match self.rows.iter().position(|known| known.parts == row.parts) {
            Some(position) => {
                let known = &mut self.rows[position];
                if row.low > known.low {
                    (known.low, known.reasons[0]) = (row.low, row.reasons[0]);
                }
                if row.high.is_some_and(|high| known.high.is_none_or(|known| high < known)) {
                    (known.high, known.reasons[1]) = (row.high, row.reasons[1]);
                }
                &*known
            }
            None => self.rows.push_mut(row),
        };
        if merged.low.zip(merged.high).is_some_and(|(low, high)| low > high) {
            Err(NoPoint::Empty(merged.reason()))
        } else {
            Ok(())
        }
    }

    /// The greatest value of a sum that a parallel row, or else the bounds of its single variables, allow.
    pub fn greatest(&self, parts: &[(Column, i64)]) -> Option<(i64, Choices)> {
        let by_row = |parts: &[(Column, i64)]| {
            let sign = parts.first()?.1.signum();
            let is_parallel = |row: &&Row| {
                row.parts.iter().map(|&(column, factor)| (column, sign * factor)).eq(parts.iter().copied())
            };
            let row = self.rows.iter().filter(|row| row.parts.len() == parts.len()).find(is_parallel)?;
            Some(if sign > 0 { (row.high?, row.reasons[1]) } else { (-row.low?, row.reasons[0]) })
        };
        let by_variables = || {
            parts.iter().try_fold((0i64, Choices::NONE), |(sum, reasons), &(column, factor)| {
                let (bound, reason) = by_row(&[(column, factor.signum())])?;
                Some((sum.checked_add(bound.checked_mul(factor.abs())?)?, reasons | reason))
            })
        };
        by_row(parts).into_iter().chain((parts.len() > 1).then(by_variables).flatten()).min_by_key(|&(bound, _)| bound)
    }

    /// A point near zero. Each row that is handled costs one unit of `fuel`.
    pub fn solve(mut self, columns: usize, fuel: &mut u64) -> Result<ColumnValues, NoPoint> {
        let mut trail = Vec::new();
        let mut point = loop {
            *fuel = fuel.checked_sub(self.rows.len() as u64 + 1).ok_or(NoPoint::Undecided)?;
            if let Some(position) = self.rows.iter().position(|row| row.low.is_some() && row.low == row.high) {
                trail.push(self.eliminate_equality(position)?);
                continue;
            }
            let Some((column, is_exact, pairs)) = self.cheapest(columns) else { break vec![0; columns] };
            if pairs > budget::PAIRS_PER_ELIMINATION {
                return Err(NoPoint::Undecided);
            }
            if !is_exact {
                break self.solve_inexact(column, columns, fuel)?;
            }
            *fuel = fuel.saturating_sub(pairs as u64);
            let bounds = self.take_rows(column);
            self.add_shadow(column, &bounds, false)?;
            trail.push(Undo::Bounded(column, bounds));
        };
        for undo in trail.iter().rev() {
            match undo {
                Undo::Equal(column, parts, constant) => {
                    point[*column] = exact(Some(evaluate(parts, &point)? + constant))?
                }
                Undo::Bounded(column, bounds) => {
                    point[*column] = pick(*column, bounds, &mut point)?.ok_or(NoPoint::Undecided)?
                }
            }
        }
        Ok(point)
    }

    fn take_rows(&mut self, column: Column) -> Vec<Row> {
        self.rows.extract_if(.., |row| row.coefficient(column) != 0).collect()
    }

    /// Solves for a variable with a unit coefficient; without one, does a step of Euclid's algorithm on the columns.
    fn eliminate_equality(&mut self, position: usize) -> Result<Undo, NoPoint> {
        let row = &self.rows[position];
        let &(column, pivot) = row.parts.iter().rev().min_by_key(|part| part.1.abs()).ok_or(NoPoint::Undecided)?;
        let others = row.parts.iter().filter(|part| part.0 != column);
        let mut parts: Parts =
            others.map(|&(other, factor)| (other, -(factor / pivot))).filter(|part| part.1 != 0).collect();
        let (mut constant, mut reason) = (0, Choices::NONE);
        if pivot.abs() == 1 {
            (constant, reason) = (row.low.unwrap_or(0) * pivot, row.reason());
        } else {
            parts.insert(parts.partition_point(|part| part.0 < column), (column, 1));
        }
        let change = combine(1, &parts, -1, &[(column, 1)]).ok_or(NoPoint::Undecided)?;
        for row in self.take_rows(column) {
            let factor = row.coefficient(column);
            let shift = exact(constant.checked_mul(factor))?;
            let shifted = |bound: Option<i64>| bound.map(|bound| exact(Some(bound - shift))).transpose();
            let parts = combine(1, &row.parts, factor, &change).ok_or(NoPoint::Undecided)?;
            self.add(Row {
                parts,
                low: shifted(row.low)?,
                high: shifted(row.high)?,
                reasons: row.reasons.map(|own| own | reason),
            })?;
        }
        Ok(Undo::Equal(column, parts, constant))
    }

    /// The variable to eliminate next, whether that loses no precision, and how many rows it makes.
    fn cheapest(&self, columns: usize) -> Option<(Column, bool, usize)> {
        // Per column and side: the number of bounds, and whether one of them has a coefficient above 1.
        let mut sides: SmallVec<[[(usize, bool); 2]; 24]> = smallvec::smallvec![[(0, false); 2]; columns];
        for row in &self.rows {
            for &(column, factor) in &row.parts {
                for (bound, side) in [(row.low, factor < 0), (row.high, factor > 0)] {
                    let entry = &mut sides[column][usize::from(side)];
                    *entry = (entry.0 + usize::from(bound.is_some()), entry.1 || (bound.is_some() && factor.abs() > 1));
                }
            }
        }
        let used = sides.iter().enumerate().rev().filter(|(_, [lower, upper])| lower.0 + upper.0 > 0);
        let ranked = used.map(|(column, [lower, upper])| (column, !(lower.1 && upper.1), lower.0 * upper.0));
        ranked.min_by_key(|&(_, is_exact, pairs)| (!is_exact, pairs))
    }

    /// The real shadow is necessary for an integer between the bounds; the dark one is sufficient.
    fn add_shadow(&mut self, column: Column, bounds: &[Row], is_dark: bool) -> Result<(), NoPoint> {
        let sides: SmallVec<[Side; 8]> = bounds.iter().flat_map(|row| row.sides(column)).collect();
        for lower in sides.iter().filter(|side| side.coefficient > 0) {
            for upper in sides.iter().filter(|side| side.coefficient < 0) {
                let (a, b) = (lower.coefficient, -upper.coefficient);
                let gap = if is_dark { exact((a - 1).checked_mul(b - 1))? } else { 0 };
                let constant = exact(lower.constant.checked_mul(b))? + exact(upper.constant.checked_mul(a))?;
                let parts = combine(b, &lower.parts, a, &upper.parts).ok_or(NoPoint::Undecided)?;
                self.add(Row {
                    parts,
                    low: Some(exact(Some(gap - constant))?),
                    high: None,
                    reasons: [lower.reason | upper.reason, Choices::NONE],
                })?;
            }
        }
        Ok(())
    }

    fn solve_inexact(&self, column: Column, columns: usize, fuel: &mut u64) -> Result<ColumnValues, NoPoint> {
        let mut rest = self.clone();
        let bounds = rest.take_rows(column);
        let mut failure = NoPoint::Empty(bounds.iter().fold(Choices::NONE, |all, row| all | row.reason()));
        for is_dark in [false, true] {
            let mut shadow = rest.clone();
            match shadow.add_shadow(column, &bounds, is_dark).and_then(|()| shadow.solve(columns, fuel)) {
                Ok(mut point) => {
                    if let Some(value) = pick(column, &bounds, &mut point)? {
                        point[column] = value;
                        return Ok(point);
                    }
                }
                Err(empty @ NoPoint::Empty(_)) if !is_dark => return Err(empty),
                Err(other) if is_dark => failure = failure.and(other),
                Err(_) => {}
            }
        }
        for plane in splinters(column, &bounds).ok_or(NoPoint::Undecided)? {
            let mut system = self.clone();
            match system.add(plane).and_then(|()| system.solve(columns, fuel)) {
                Err(other) => failure = failure.and(other),
                found => return found,
            }
        }
        Err(failure)
    }
}

/// Equalities of which one holds at any point outside the dark shadow; `None` if they are too many.
fn splinters(column: Column, bounds: &[Row]) -> Option<Vec<Row>> {
    let plane = |parts: &Parts, value: i64| Row {
        parts: parts.clone(),
        low: Some(value),
        high: Some(value),
        reasons: [Choices::NONE; 2],
    };
    let narrow =
        bounds.iter().filter_map(|row| Some((row, row.low?, row.high?))).min_by_key(|(_, low, high)| high - low);
    if let Some((row, low, high)) = narrow.filter(|(_, low, high)| high - low < budget::SPLINTERS_PER_ELIMINATION / 4) {
        return Some((low..=high).map(|value| plane(&row.parts, value)).collect());
    }
    let sides: Vec<Side> = bounds.iter().flat_map(|row| row.sides(column)).collect();
    let steepest = sides.iter().map(|side| -side.coefficient).max()?;
    let mut planes = Vec::new();
    for lower in sides.iter().filter(|side| side.coefficient > 0) {
        let reach = (steepest.checked_mul(lower.coefficient)? - steepest - lower.coefficient).div_euclid(steepest);
        if planes.len() as i64 + reach > budget::SPLINTERS_PER_ELIMINATION {
            return None;
        }
        planes.extend((0..=reach).map(|distance| plane(&lower.parts, distance - lower.constant)));
    }
    Some(planes)
}

/// The value nearest to zero that `bounds` allow, if any.
fn pick(column: Column, bounds: &[Row], point: &mut [i64]) -> Result<Option<i64>, NoPoint> {
    point[column] = 0;
    let (mut least, mut most) = (i64::MIN, i64::MAX);
    for row in bounds {
        let (rest, factor) = (evaluate(&row.parts, point)?, row.coefficient(column));
        let (below, above) = if factor > 0 { (row.low, row.high) } else { (row.high, row.low) };
        least = below.map_or(least, |bound| least.max(Integer::div_ceil(&(bound - rest), &factor)));
        most = above.map_or(most, |bound| most.min(Integer::div_floor(&(bound - rest), &factor)));
    }
    (least <= most).then(|| exact(Some(0.clamp(least, most)))).transpose()
}
