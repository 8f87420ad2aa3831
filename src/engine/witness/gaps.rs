//! Where a missing element lies among the written ones.

use std::cmp::Ordering;

use super::preconditions;
use super::snapshot::{Snapshot, Solved};
use crate::engine::answer::Gap;
use crate::engine::model::{AccessId, COUNTERS, Job, LoopBounds, buckets, inverse};
use crate::linear::{Expr, Formula, Point};

#[derive(Clone, Copy)]
pub struct Location {
    pub gap: Gap,
    /// The first index at which no written element shares the prefix.
    pub position: usize,
    /// The write nearest to the element; a range, if the DF has one.
    pub write: Option<AccessId>,
}

/// The constant step of the index at `position` in the innermost loop that it uses.
pub fn step(job: &Job, access: AccessId, position: usize) -> Option<i64> {
    let (terms, index) = (&job.terms, *job.index(access).get(position)?);
    terms.slope(index, *terms.slots(index).last()?)
}

/// `ranges` are the writing loops of the DF.
pub fn locate(job: &Job, snapshot: &dyn Snapshot, read: AccessId, element: &[i64], ranges: &[AccessId]) -> Location {
    let nearest = |position: usize, side| snapshot.nearest(&element[..position], element[position], side);
    let Some(last) = element.len().checked_sub(1) else {
        return Location { gap: Gap::NoLoop, position: 0, write: ranges.first().copied() };
    };
    let position = (0..last).find(|&position| nearest(position, Ordering::Equal).is_none()).unwrap_or(last);
    let (below, above) = (nearest(position, Ordering::Less), nearest(position, Ordering::Greater));
    let mut neighbours: Vec<_> = below.into_iter().chain(above).collect();
    neighbours.sort_by_key(|&(write, value)| (!ranges.contains(&write), value.abs_diff(element[position])));
    let closest = neighbours.first().map(|neighbour| neighbour.0);
    let write = closest.filter(|write| ranges.contains(write)).or(ranges.first().copied()).or(closest);
    let steps = write.and_then(|write| step(job, read, position).zip(step(job, write, position)));
    let is_beyond = |upwards: bool| write.is_none_or(|write| can_pass(job, read, write, position, upwards));
    let gap = match (below, above) {
        _ if ranges.is_empty() => Gap::NoLoop,
        (None, Some(_)) if is_beyond(false) => Gap::Below,
        (Some(_), None) if is_beyond(true) => Gap::Above,
        (None, _) | (_, None) => Gap::Guarded,
        _ if steps.is_some_and(|(read, write)| write != 0 && read % write != 0) => Gap::OffStep,
        _ => Gap::Hole,
    };
    Location { gap, position, write }
}

/// Whether the read can get past one end of a guarded write's loops. If not, a condition left the element out.
fn can_pass(job: &Job, read: AccessId, write: AccessId, position: usize, upwards: bool) -> bool {
    let (terms, loops) = (&job.terms, job.loops(write));
    let is_guarded = job.domain(write) != terms.all(loops.iter().map(|bounds| bounds.holds(terms)));
    let is_box = loops.iter().all(|bounds| terms.is_slot_free(bounds.first) && terms.is_slot_free(bounds.last));
    let passes = || {
        let wanted = *job.index(read).get(position)?;
        let end = buckets::extreme(job, write, *job.index(write).get(position)?, job.base(write).depth, upwards)?;
        Some(if upwards { terms.lt(end, wanted) } else { terms.lt(wanted, end) })
    };
    !(is_guarded && is_box && passes().is_some_and(|passes| terms.is_impossible([job.domain(read), passes])))
}

/// Like `locate`, but it can also tell a guard that fails from a loop that is empty.
pub fn locate_solved(job: &Job, snapshot: &Solved, point: &Point, read: AccessId, element: &[i64]) -> Location {
    let ranges: Vec<AccessId> = snapshot.writes().iter().copied().filter(|&write| job.is_range(write)).collect();
    let location = locate(job, snapshot, read, element, &ranges);
    if let Some(&guarded) = ranges.iter().find(|&&write| snapshot.is_within_loops(write, element)) {
        return Location { gap: Gap::Guarded, write: Some(guarded), ..location };
    }
    let counts_down = |bounds: LoopBounds| {
        let (terms, length) = (&job.terms, job.terms.sub(bounds.last, bounds.first));
        let falls = terms.sum(length).parts.iter().all(|part| part.1 < 0);
        let may_be_long = terms
            .as_constant(length)
            .map_or_else(|| preconditions::leave_room(job, &[terms.not_negative(length)]), |length| length >= -1);
        falls && !may_be_long && point.value(terms, length) < Some(0) && point.value(terms, bounds.last) <= Some(1)
    };
    if let Some(&write) = ranges.iter().find(|&&write| job.loops(write).into_iter().any(counts_down)) {
        return Location { gap: Gap::CountsDown, write: Some(write), ..location };
    }
    let is_empty = |write: AccessId| {
        let lengths = job.loops(write).into_iter().map(|bounds| job.terms.sub(bounds.last, bounds.first));
        lengths.filter(|&length| job.terms.is_slot_free(length)).any(|length| point.value(&job.terms, length) < Some(0))
    };
    let side = location.write.filter(|_| location.gap == Gap::Guarded).and_then(|write| {
        let start = buckets::extreme(job, write, *job.index(write).get(location.position)?, 0, false)?;
        let is_below = element[location.position] < point.value(&job.terms, start)?;
        if is_below { Some(Gap::Below) } else { is_empty(write).then_some(Gap::Above) }
    });
    Location { gap: side.unwrap_or(location.gap), ..location }
}

/// The least and greatest index that `access` has at `position`, among elements that start like `key`.
pub fn extent(job: &Job, access: AccessId, position: usize, key: &[Expr], point: &Point) -> Option<[Expr; 2]> {
    let terms = &job.terms;
    let index = job.index(access);
    let fixed = terms.slots_in(Formula::TRUE, &index[..position]);
    let counters = inverse::iteration(job, access, key);
    let end = |upwards: bool| {
        let mut expr = *index.get(position)?;
        for bounds in job
            .loops(access)
            .iter()
            .skip(job.base(access).depth)
            .rev()
            .filter(|bounds| !fixed.contains(&bounds.counter))
        {
            let rises = point.value(terms, terms.split(expr, bounds.counter)?.0)? > 0;
            expr = terms.replace(bounds.counter, if rises == upwards { bounds.last } else { bounds.first }).expr(expr);
        }
        Some(terms.assign(COUNTERS, &counters).expr(expr))
    };
    Some([end(false)?, end(true)?])
}

/// The reads that fail in the same way as the one at `point`.
pub fn region(job: &Job, read: AccessId, location: Location, point: &Point) -> Formula {
    let (terms, key) = (&job.terms, job.index(read));
    let region =
        location.write.and_then(|write| extent(job, write, location.position, &key, point)).map(|[low, high]| {
            let index = key[location.position];
            match location.gap {
                Gap::Below => terms.lt(index, low),
                Gap::Above => terms.lt(high, index),
                Gap::NoLoop | Gap::CountsDown => Formula::TRUE,
                _ => terms.between(low, index, high),
            }
        });
    region.filter(|&region| point.satisfies(terms, region)).unwrap_or(Formula::TRUE)
}
