//! Finds the accesses that may meet a given one without comparing all pairs: thousands of writes to one base
//! are ordinary.

use std::sync::Arc;

use super::{AccessId, Channel, Group, Job};
use crate::base::budget;
use crate::linear::Expr;

/// The values of one index lie in `anchor + low ..= anchor + high`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Extent {
    anchor: Expr,
    is_point: bool,
    low: i64,
    high: i64,
}

/// A tree with one level per index.
#[derive(Default)]
pub struct Buckets {
    accesses: Vec<AccessId>,
    /// Extents with one anchor, sorted by their low end. Points lie apart, so that one wide range does not slow them.
    lanes: Vec<Vec<Bucket>>,
}

struct Bucket {
    extent: Extent,
    /// The highest end in its lane up to here.
    reach: i64,
    below: Buckets,
}

impl Buckets {
    fn new(sorted: &[(Vec<Extent>, AccessId)], level: usize) -> Self {
        if sorted.first().is_none_or(|(extents, _)| extents.len() == level) {
            return Buckets { accesses: sorted.iter().map(|item| item.1).collect(), lanes: Vec::new() };
        }
        let lane_of = |extents: &[Extent]| (extents[level].anchor, extents[level].is_point);
        let lanes = sorted.chunk_by(|a, b| lane_of(&a.0) == lane_of(&b.0)).map(|lane| {
            let mut reach = i64::MIN;
            let buckets = lane.chunk_by(|a, b| a.0[level] == b.0[level]).map(|same| {
                reach = reach.max(same[0].0[level].high);
                Bucket { extent: same[0].0[level], reach, below: Buckets::new(same, level + 1) }
            });
            buckets.collect()
        });
        Buckets { accesses: Vec::new(), lanes: lanes.collect() }
    }

    fn find(&self, extents: &[Extent], found: &mut Vec<AccessId>) {
        let Some((wanted, rest)) = extents.split_first() else { return found.extend(&self.accesses) };
        for lane in &self.lanes {
            let (low, high) =
                if lane[0].extent.anchor == wanted.anchor { (wanted.low, wanted.high) } else { (i64::MIN, i64::MAX) };
            let started = &lane[..lane.partition_point(|bucket| bucket.extent.low <= high)];
            let overlapping = started
                .iter()
                .rev()
                .take_while(|bucket| bucket.reach >= low)
                .filter(|bucket| bucket.extent.high >= low);
            overlapping.for_each(|bucket| bucket.below.find(rest, found));
        }
    }
}

/// The accesses on `channel` that are not plainly apart from this one, in the order of the program.
pub fn meeting(job: &Job, access: AccessId, channel: Channel) -> Vec<AccessId> {
    let group = job.structure.group(access, channel);
    if job.structure.members(group).len() <= 1 {
        return job.structure.members(group).to_vec();
    }
    search(job, group, &extents_of(job, access)).unwrap_or_else(|| job.structure.members(group).to_vec())
}

/// `None` if the indices of the writes depend on the very DF that they write.
pub fn meeting_element(job: &Job, group: Group, index: &[Expr]) -> Option<Vec<AccessId>> {
    let extent = |&expr: &Expr| if job.terms.is_slot_free(expr) { between(job, expr, expr) } else { unbounded(job) };
    search(job, group, &index.iter().take(budget::BUCKETED_INDICES).map(extent).collect::<Vec<_>>())
}

fn search(job: &Job, group: Group, extents: &[Extent]) -> Option<Vec<AccessId>> {
    let known = job.caches.borrow().buckets.get(&group).cloned();
    let tree = known.unwrap_or_else(|| {
        job.caches.borrow_mut().buckets.set(group, None);
        let mut items: Vec<_> =
            job.structure.members(group).iter().map(|&access| (extents_of(job, access), access)).collect();
        items.sort_unstable();
        let buckets = Some(Arc::new(Buckets::new(&items, 0)));
        job.caches.borrow_mut().buckets.set(group, buckets.clone());
        buckets
    })?;
    let mut found = Vec::new();
    tree.find(extents, &mut found);
    found.sort_unstable();
    job.terms.spend((found.len() * extents.len().max(1)) as u64);
    Some(found)
}

fn extents_of(job: &Job, access: AccessId) -> Vec<Extent> {
    let node = job[access].node;
    let has_own_loop = job.is_per_check(access) || job[access].footprint.is_some();
    let around = if has_own_loop { None } else { job[node].parent };
    let depth = job.base(access).depth;
    let extent = |&index: &Expr| match () {
        () if job.terms.is_slot_free(index) => between(job, index, index),
        () if around.is_none() => extent(job, access, index),
        () => job.cached(|caches| &mut caches.extents, (index, around, depth), || extent(job, access, index)),
    };
    job.index(access).iter().take(budget::BUCKETED_INDICES).map(extent).collect()
}

fn extent(job: &Job, access: AccessId, index: Expr) -> Extent {
    let from = job.base(access).depth;
    match [false, true].map(|upwards| extreme(job, access, index, from, upwards)) {
        [Some(low), Some(high)] => between(job, low, high),
        _ => unbounded(job),
    }
}

/// The least or greatest value of `index` over the loops from depth `from` on, if its steps are constant.
pub fn extreme(job: &Job, access: AccessId, index: Expr, from: usize, upwards: bool) -> Option<Expr> {
    job.loops(access).iter().skip(from).rev().try_fold(index, |index, bounds| {
        let (step, rest) = job.terms.split(index, bounds.counter)?;
        let step = job.terms.as_constant(step)?;
        Some(job.terms.add(rest, job.terms.scale(if (step > 0) == upwards { bounds.last } else { bounds.first }, step)))
    })
}

fn unbounded(job: &Job) -> Extent {
    Extent { anchor: job.terms.constant(0), is_point: false, low: i64::MIN, high: i64::MAX }
}

fn between(job: &Job, low: Expr, high: Expr) -> Extent {
    let terms = &job.terms;
    let (start, end) = (terms.sum(low), terms.sum(high));
    if start.parts == end.parts {
        return Extent {
            anchor: terms.offset(low, -start.constant),
            is_point: low == high,
            low: start.constant,
            high: end.constant,
        };
    }
    Extent {
        low: terms.as_constant(low).unwrap_or(i64::MIN),
        high: terms.as_constant(high).unwrap_or(i64::MAX),
        ..unbounded(job)
    }
}
