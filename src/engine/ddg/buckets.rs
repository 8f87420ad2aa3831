//! Finds the accesses that may meet a given one without comparing all pairs: thousands of writes to one base
//! are ordinary.

use std::rc::Rc;

use super::{AccessId, Channel, Ddg, Group};
use crate::linear::Expr;

/// The values of one index lie in `anchor + low ..= anchor + high`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Extent {
    anchor: Expr,
    is_point: bool,
    low: i64,
    high: i64,
}

/// A tree with one level per index.
#[derive(Default)]
pub(super) struct Buckets {
    accesses: Vec<AccessId>,
    /// Extents with one anchor, sorted by their low end. Points lie apart, so that one wide range does not slow them.
    lanes: Vec<Vec<Branch>>,
}

struct Branch {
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
            let branches = lane.chunk_by(|a, b| a.0[level] == b.0[level]).map(|same| {
                reach = reach.max(same[0].0[level].high);
                Branch { extent: same[0].0[level], reach, below: Buckets::new(same, level + 1) }
            });
            branches.collect()
        });
        Buckets { accesses: Vec::new(), lanes: lanes.collect() }
    }

    fn find(&self, extents: &[Extent], found: &mut Vec<AccessId>) {
        let Some((wanted, rest)) = extents.split_first() else { return found.extend(&self.accesses) };
        for lane in &self.lanes {
            let (low, high) =
                if lane[0].extent.anchor == wanted.anchor { (wanted.low, wanted.high) } else { (i64::MIN, i64::MAX) };
            let started = &lane[..lane.partition_point(|branch| branch.extent.low <= high)];
            let overlapping = started
                .iter()
                .rev()
                .take_while(|branch| branch.reach >= low)
                .filter(|branch| branch.extent.high >= low);
            overlapping.for_each(|branch| branch.below.find(rest, found));
        }
    }
}

/// Further indices are left to the solver, which bounds the depth of the tree.
const INDEXED: usize = 64;

impl Ddg<'_> {
    /// The accesses on `channel` that are not plainly apart from this one, in the order of the program.
    pub fn meeting(&self, access: AccessId, channel: Channel) -> Vec<AccessId> {
        let group = self.structure.group(access, channel);
        if self.structure.members(group).len() <= 1 {
            return self.structure.members(group).to_vec();
        }
        self.search(group, &self.extents(access)).unwrap_or_else(|| self.structure.members(group).to_vec())
    }

    /// `None` if the indices of the writes depend on the very DF that they write.
    pub(super) fn meeting_element(&self, group: Group, index: &[Expr]) -> Option<Vec<AccessId>> {
        let extent =
            |&expr: &Expr| if self.terms.is_slot_free(expr) { self.between(expr, expr) } else { self.unbounded() };
        self.search(group, &index.iter().take(INDEXED).map(extent).collect::<Vec<_>>())
    }

    fn search(&self, group: Group, extents: &[Extent]) -> Option<Vec<AccessId>> {
        let buckets = self.buckets.get(&group).unwrap_or_else(|| {
            self.buckets.set(group, None);
            let mut items: Vec<_> =
                self.structure.members(group).iter().map(|&access| (self.extents(access), access)).collect();
            items.sort_unstable();
            let buckets = Some(Rc::new(Buckets::new(&items, 0)));
            self.buckets.set(group, buckets.clone());
            buckets
        })?;
        let mut found = Vec::new();
        buckets.find(extents, &mut found);
        found.sort_unstable();
        self.terms.spend((found.len() * extents.len().max(1)) as u64);
        Some(found)
    }

    fn extents(&self, access: AccessId) -> Vec<Extent> {
        let node = self[access].node;
        let has_own_loop = self.is_per_check(access) || self[access].footprint.is_some();
        let around = if has_own_loop { None } else { self[node].parent };
        let depth = self.base(access).depth;
        let extent = |&index: &Expr| match () {
            () if self.terms.is_slot_free(index) => self.between(index, index),
            () if around.is_none() => self.extent(access, index),
            () => self.extents.or_compute((index, around, depth), || self.extent(access, index)),
        };
        self.index(access).iter().take(INDEXED).map(extent).collect()
    }

    fn extent(&self, access: AccessId, index: Expr) -> Extent {
        let from = self.base(access).depth;
        match [false, true].map(|upwards| self.extreme(access, index, from, upwards)) {
            [Some(low), Some(high)] => self.between(low, high),
            _ => self.unbounded(),
        }
    }

    /// The least or greatest value of `index` over the loops from depth `from` on, if its steps are constant.
    pub fn extreme(&self, access: AccessId, index: Expr, from: usize, upwards: bool) -> Option<Expr> {
        self.loops(access).iter().skip(from).rev().try_fold(index, |index, bounds| {
            let (step, rest) = self.terms.split(index, bounds.counter)?;
            let step = self.terms.as_constant(step)?;
            Some(
                self.terms
                    .add(rest, self.terms.scale(if (step > 0) == upwards { bounds.last } else { bounds.first }, step)),
            )
        })
    }

    fn unbounded(&self) -> Extent {
        Extent { anchor: self.terms.constant(0), is_point: false, low: i64::MIN, high: i64::MAX }
    }

    fn between(&self, low: Expr, high: Expr) -> Extent {
        let terms = self.terms;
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
            ..self.unbounded()
        }
    }
}
