//! The elements of one DF at a witness, whether the solver or a replay found it, and their picture.

use std::cmp::Ordering;

use super::query::{Query, nearest_zero};
use crate::base::budget;
use crate::base::finding::{Cell, Picture, PictureRow};
use crate::engine::model::{AccessId, Channel, Job, OTHERS, buckets};
use crate::linear::{Expr, Formula, Point};

pub trait Snapshot {
    /// Among the written elements that start with `prefix`, the one whose next index is nearest to `value` on `side`.
    fn nearest(&self, prefix: &[i64], value: i64, side: Ordering) -> Option<(AccessId, i64)>;

    /// Counts up to two.
    fn times_written(&self, element: &[i64]) -> usize;

    /// By the faulty read.
    fn is_read(&self, element: &[i64]) -> bool;
}

pub struct Solved<'a> {
    job: &'a Job<'a>,
    pins: Formula,
    writes: Vec<AccessId>,
    read: Option<AccessId>,
}

impl<'a> Solved<'a> {
    /// Of a DF with very many writes it keeps the ranges and those that may meet the access.
    pub fn new(query: &Query<'a>, point: &Point, access: AccessId) -> Self {
        let job = query.job;
        let all = job.structure.members(job.structure.group(access, Channel::Posted));
        let mut writes = if all.len() <= budget::WRITES_PER_PICTURE {
            all.to_vec()
        } else {
            buckets::meeting(job, access, Channel::Posted)
        };
        let near = all.partition_point(|&write| write < access);
        writes.extend(
            &all[near.saturating_sub(budget::WRITES_PER_PICTURE / 4)
                ..all.len().min(near + budget::WRITES_PER_PICTURE / 4)],
        );
        writes.sort_unstable();
        writes.dedup();
        writes.truncate(8 * budget::WRITES_PER_PICTURE);
        let domains = job.terms.all(writes.iter().map(|&write| {
            job.terms.any([job.own_domain(write), job.terms.all_equal(&job.index(write), &job.index(access))])
        }));
        Solved {
            job,
            pins: query.pinned(point, domains),
            writes,
            read: job.reference(access).is_awaited().then_some(access),
        }
    }

    fn at(&self, access: AccessId, prefix: &[i64]) -> Formula {
        let key: Vec<Expr> = prefix.iter().map(|&value| self.job.terms.constant(value)).collect();
        self.job.terms.all([self.job.reaches(access, &key), self.pins])
    }

    /// Whether a loop of `write` runs over the element, guards aside.
    pub fn is_within_loops(&self, write: AccessId, element: &[i64]) -> bool {
        let (job, terms) = (self.job, &self.job.terms);
        let depth = job.base(write).depth;
        let mut renaming = terms.substitution(job.renamed(depth, OTHERS));
        let bounds = terms.all(job.loops(write).iter().skip(depth).map(|bounds| bounds.holds(terms)));
        let reaches =
            terms.all(job.index(write).iter().zip(element).map(|(&index, &value)| terms.equals(index, value)));
        terms.solve(terms.all([renaming.formula(terms.all([bounds, reaches])), self.pins])).point().is_some()
    }

    pub fn writes(&self) -> &[AccessId] {
        &self.writes
    }
}

impl Snapshot for Solved<'_> {
    fn nearest(&self, prefix: &[i64], value: i64, side: Ordering) -> Option<(AccessId, i64)> {
        let (job, terms) = (self.job, &self.job.terms);
        let candidates = self.writes.iter().filter_map(|&write| {
            let index =
                terms.substitution(job.renamed(job.base(write).depth, OTHERS)).expr(job.index(write)[prefix.len()]);
            let distance = terms.scale(terms.offset(index, -value), side as i64);
            let is_on_side =
                if side.is_eq() { terms.equals(index, value) } else { terms.lt(terms.constant(0), distance) };
            let find = |more: Formula| terms.solve(terms.all([self.at(write, prefix), is_on_side, more])).point();
            Some((write, nearest_zero(terms, distance, find(Formula::TRUE)?, find).value(terms, index)?))
        });
        candidates.min_by_key(|&(_, found)| found.abs_diff(value))
    }

    fn times_written(&self, element: &[i64]) -> usize {
        let (job, terms) = (self.job, &self.job.terms);
        let times = |&write: &AccessId| {
            let Some(first) = terms.solve(self.at(write, element)).point() else { return 0 };
            let counters = (job.base(write).depth..job.loops(write).len()).map(|depth| terms.slot(OTHERS, depth));
            let same =
                terms.all(counters.filter_map(|counter| Some(terms.equals(counter, first.value(terms, counter)?))));
            1 + usize::from(terms.solve(terms.all([self.at(write, element), terms.not(same)])).point().is_some())
        };
        self.writes.iter().map(times).sum()
    }

    fn is_read(&self, element: &[i64]) -> bool {
        self.read.is_some_and(|read| self.job.terms.solve(self.at(read, element)).point().is_some())
    }
}

/// All elements have the same number of indices.
#[derive(Default)]
pub struct Replayed {
    pub written: Vec<(Vec<i64>, AccessId)>,
    pub read: Vec<Vec<i64>>,
}

impl Snapshot for Replayed {
    fn nearest(&self, prefix: &[i64], value: i64, side: Ordering) -> Option<(AccessId, i64)> {
        let next = self
            .written
            .iter()
            .filter(|(element, _)| element.starts_with(prefix))
            .map(|(element, write)| (*write, element[prefix.len()]));
        next.filter(|(_, found)| found.cmp(&value) == side).min_by_key(|(_, found)| found.abs_diff(value))
    }

    fn times_written(&self, element: &[i64]) -> usize {
        self.written.iter().filter(|(written, _)| written == element).count()
    }

    fn is_read(&self, element: &[i64]) -> bool {
        self.read.iter().any(|read| read == element)
    }
}

/// A window around the faulty element over its last one or two indices; over `position` and the next if the fault
/// lies further in front.
pub fn picture(snapshot: &dyn Snapshot, element: &[i64], position: usize) -> Option<Picture> {
    let column = element.len().checked_sub(1)?.min(position + 1);
    let row = column.checked_sub(1);
    let window = |at: usize, reach: i64| element[at] - reach..=element[at] + reach;
    let cell = |row_value: Option<i64>, column_value: i64| {
        let mut here = element.to_vec();
        here[column] = column_value;
        row.into_iter().zip(row_value).for_each(|(row, value)| here[row] = value);
        match (snapshot.times_written(&here), snapshot.is_read(&here)) {
            (0, false) => Cell::Untouched,
            (0, true) => Cell::Missing,
            (1, false) => Cell::Written,
            (1, true) => Cell::Read,
            _ => Cell::Twice,
        }
    };
    let mut columns: Vec<i64> = window(column, if row.is_some() { 6 } else { 12 }).collect();
    let indices: Vec<Option<i64>> = row.map_or(vec![None], |row| window(row, 5).map(Some).collect());
    let mut rows: Vec<PictureRow> = indices
        .into_iter()
        .map(|index| PictureRow { index, cells: columns.iter().map(|&at| cell(index, at)).collect() })
        .collect();

    let is_used = |cell: &Cell| *cell != Cell::Untouched;
    let used_rows = rows.iter().position(|row| row.cells.iter().any(is_used))?
        ..=rows.iter().rposition(|row| row.cells.iter().any(is_used))?;
    let is_used_column = |at: &usize| rows.iter().any(|row| is_used(&row.cells[*at]));
    let used_columns = (0..columns.len()).find(is_used_column)?..=(0..columns.len()).rfind(is_used_column)?;
    rows = rows[used_rows].to_vec();
    rows.iter_mut().for_each(|row| row.cells = row.cells[used_columns.clone()].to_vec());
    columns = columns[used_columns].to_vec();
    let fixed = element.iter().enumerate().map(|(at, &value)| (at != column && Some(at) != row).then_some(value));
    Some(Picture { prefix: String::new(), indices: fixed.collect(), columns, rows })
}
