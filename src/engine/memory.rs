//! What stays in memory: the DFs that nothing frees, and how many values they come to.

use super::ddg::{AccessId, Base, Channel, Ddg, Origin};
use super::symbolic::Exporter;
use super::{Engine, Symbolic};
use crate::base::budget;
use crate::linear::{Expr, Formula};
use crate::program::{RefId, StmtId, VarId};

/// A DF with writes in a loop that no count and no delete frees.
pub struct Leak {
    pub df: VarId,
    /// The write with the most loops around it, and the path to it.
    pub write: (RefId, Vec<StmtId>),
    /// The trips of those loops; empty if they cannot be said.
    pub factors: Vec<Symbolic>,
    /// All the writes of the DF that nothing frees, in a loop or not.
    pub writes: Vec<RefId>,
}

impl Ddg<'_> {
    /// The accesses that ask for elements of the shape of this one.
    pub(super) fn requesters(&self, access: AccessId) -> Vec<AccessId> {
        let asks = |&other: &AccessId| {
            let reference = self.reference(other);
            self[other].arity == self[access].arity
                && (reference.is_request() || (self[other].footprint.is_some() && reference.is_fetched()))
        };
        self.base(access).accesses.iter().copied().filter(asks).collect()
    }

    /// That the access happens, and that no loop over its DF is empty, as far as that can be.
    pub(super) fn at_usual_sizes(&self, access: AccessId, given: Formula) -> Formula {
        const MOST_ACCESSES: usize = 32;
        let terms = self.terms;
        let loops = self
            .base(access)
            .accesses
            .iter()
            .take(MOST_ACCESSES)
            .flat_map(|&other| self.loops_around(self[other].node));
        let mut lengths: Vec<Expr> = loops
            .map(|bounds| terms.sub(bounds.last, bounds.first))
            .filter(|&length| terms.is_slot_free(length))
            .collect();
        lengths.sort_unstable();
        lengths.dedup();
        lengths.into_iter().fold(terms.all([given, self.domain(access), self.index_facts(access)]), |known, length| {
            let narrower = terms.all([known, terms.not_negative(length)]);
            if terms.solve(narrower).point().is_some() { narrower } else { known }
        })
    }
}

impl Engine<'_> {
    fn posts<'b>(&'b self, base: &'b Base) -> impl Iterator<Item = AccessId> + 'b {
        let ddg = &self.ddg;
        let is_post = move |&access: &AccessId| {
            ddg.reference(access).is_posted() && !ddg.is_abstract(access) && self.is_live(ddg[access].node)
        };
        base.accesses
            .iter()
            .copied()
            .filter(move |_| base.origin == Origin::Declared && !base.is_invalid)
            .filter(is_post)
    }

    fn for_each_df<T>(&self, work: impl Fn(&Base) -> Option<T>) -> Vec<T> {
        let bases = &self.ddg.structure.bases;
        bases
            .iter()
            .filter_map(|base| {
                self.ddg.job(budget::steps_for_question(bases.len(), base.accesses.len()), || work(base))
            })
            .collect()
    }

    pub fn leaks(&self) -> Vec<Leak> {
        let (ddg, terms) = (&self.ddg, self.ddg.terms);
        let is_kept = |&write: &AccessId| {
            let count = ddg.reference(write).count().map(|count| ddg.int(count, ddg[ddg[write].node].frame));
            count.is_none_or(|count| terms.as_constant(count).is_some_and(i64::is_negative))
                && ddg.hidden(write, |uses| uses.deleted).is_none()
                && ddg
                    .meeting(write, Channel::Deleted)
                    .into_iter()
                    .all(|delete| terms.is_impossible([ddg.meet(write, delete)]))
        };
        let found = self.for_each_df(|base| {
            let kept: Vec<AccessId> = self.posts(base).filter(is_kept).collect();
            let deepest = kept.iter().copied().rev().max_by_key(|&write| ddg[ddg[write].node].depth)?;
            (ddg[ddg[deepest].node].depth > 0).then(|| Leak {
                df: base.var,
                write: (ddg[deepest].reference, ddg.structure.path(ddg[deepest].node)),
                factors: self.trips(deepest).unwrap_or_default(),
                writes: kept.iter().map(|&write| ddg[write].reference).collect(),
            })
        });
        let mut leaks = indexmap::IndexMap::<VarId, Leak>::new();
        for leak in found {
            let more = leak.writes.clone();
            let writes = &mut leaks.entry(leak.df).or_insert(leak).writes;
            writes.extend(more);
            writes.sort_unstable();
            writes.dedup();
        }
        leaks.into_values().collect()
    }

    /// A loop whose length varies counts with its greatest.
    fn trips(&self, write: AccessId) -> Option<Vec<Symbolic>> {
        let (ddg, terms, loops) = (&self.ddg, self.ddg.terms, self.ddg.loops(write));
        let mut lengths: Vec<Expr> = Vec::new();
        for (depth, bounds) in loops.iter().enumerate() {
            let length = terms.offset(terms.sub(bounds.last, bounds.first), 1);
            let total = (!terms.is_slot_free(length)).then(|| ddg.split_total(&loops[..=depth])).flatten();
            total.iter().for_each(|&(blocks, _)| lengths[blocks] = terms.constant(1));
            lengths.push(total.map(|total| total.1).or_else(|| ddg.extreme(write, length, 0, true)).unwrap_or(length));
        }
        lengths.retain(|&length| terms.as_constant(length) != Some(1));
        let factors: Vec<Symbolic> =
            lengths.into_iter().map(|length| Exporter::new(ddg, &loops).expr(length)).collect();
        factors.iter().all(Symbolic::is_whole).then_some(factors)
    }

    /// The DFs of which some value may be left at the end of a run.
    pub fn unfreed(&self) -> Vec<VarId> {
        let (ddg, terms) = (&self.ddg, self.ddg.terms);
        let may_stay = |write: AccessId| {
            let (key, deletes) = (ddg.key(write), ddg.meeting(write, Channel::Deleted));
            let count = ddg
                .reference(write)
                .count()
                .map(|count| ddg.as_seen_by(write, ddg.int(count, ddg[ddg[write].node].frame)));
            if count.is_none() && deletes.is_empty() {
                return true;
            }
            let context = ddg.at_usual_sizes(write, Formula::TRUE);
            let requests = count
                .and_then(|_| ddg.instances(&ddg.requesters(write), &key, context))
                .filter(|requests| requests.is_exact);
            let is_used_up = count.zip(requests).map(|(count, requests)| terms.eq(count, requests.value));
            !terms
                .implies(context, terms.any(deletes.into_iter().map(|delete| ddg.hit(delete, &key)).chain(is_used_up)))
        };
        self.for_each_df(|base| self.posts(base).any(may_stay).then_some(base.var))
    }
}
