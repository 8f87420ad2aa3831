//! What stays in memory: the DFs that nothing frees, and how many values they come to.

use crate::base::budget;
use crate::engine::model::{AccessId, Base, Channel, Exporter, Job, Model, Origin, blocks, buckets, counting, inverse};
use crate::engine::symbolic::Symbolic;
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

fn posts<'b>(job: &'b Job, base: &'b Base) -> impl Iterator<Item = AccessId> + 'b {
    let is_post = move |&access: &AccessId| {
        job.reference(access).is_posted() && !job.is_abstract(access) && job.model.is_live(job[access].node)
    };
    base.accesses.iter().copied().filter(move |_| base.origin == Origin::Declared && !base.is_invalid).filter(is_post)
}

fn for_each_df<T>(model: &Model, work: impl Fn(&Job, &Base) -> Option<T>) -> Vec<T> {
    let (mut job, bases) = (Job::new(model), &model.setup.structure.bases);
    let budget = |base: &Base| budget::steps_for_question(bases.len(), base.accesses.len());
    bases.iter().filter_map(|base| job.run(budget(base), |job| work(job, base))).collect()
}

pub fn leaks(model: &Model) -> Vec<Leak> {
    let is_kept = |job: &Job, write: AccessId| {
        let terms = &job.terms;
        let count = job.reference(write).count().map(|count| job.int(count, job[job[write].node].frame));
        count.is_none_or(|count| terms.as_constant(count).is_some_and(i64::is_negative))
            && job.hidden(write, |uses| uses.deleted).is_none()
            && buckets::meeting(job, write, Channel::Deleted)
                .into_iter()
                .all(|delete| terms.is_impossible([job.meet(write, delete)]))
    };
    let found = for_each_df(model, |job, base| {
        let kept: Vec<AccessId> = posts(job, base).filter(|&write| is_kept(job, write)).collect();
        let deepest = kept.iter().copied().rev().max_by_key(|&write| job[job[write].node].depth)?;
        (job[job[deepest].node].depth > 0).then(|| Leak {
            df: base.var,
            write: (job[deepest].reference, job.structure.path(job[deepest].node)),
            factors: trips(job, deepest).unwrap_or_default(),
            writes: kept.iter().map(|&write| job[write].reference).collect(),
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
fn trips(job: &Job, write: AccessId) -> Option<Vec<Symbolic>> {
    let (terms, loops) = (&job.terms, job.loops(write));
    let mut lengths: Vec<Expr> = Vec::new();
    for (depth, bounds) in loops.iter().enumerate() {
        let length = terms.offset(terms.sub(bounds.last, bounds.first), 1);
        let total = (!terms.is_slot_free(length)).then(|| blocks::split_total(job, &loops[..=depth])).flatten();
        total.iter().for_each(|&(blocks, _)| lengths[blocks] = terms.constant(1));
        lengths.push(
            total.map(|(_, size)| size).or_else(|| buckets::extreme(job, write, length, 0, true)).unwrap_or(length),
        );
    }
    lengths.retain(|&length| terms.as_constant(length) != Some(1));
    let factors: Vec<Symbolic> = lengths.into_iter().map(|length| Exporter::new(job, &loops).expr(length)).collect();
    factors.iter().all(Symbolic::is_whole).then_some(factors)
}

/// The DFs of which some value may be left at the end of a run.
pub fn unfreed(model: &Model) -> Vec<VarId> {
    let may_stay = |job: &Job, write: AccessId| {
        let terms = &job.terms;
        let (key, deletes) = (job.key(write), buckets::meeting(job, write, Channel::Deleted));
        let count =
            job.reference(write).count().map(|count| job.as_seen_by(write, job.int(count, job[job[write].node].frame)));
        if count.is_none() && deletes.is_empty() {
            return true;
        }
        let context = counting::at_usual_sizes(job, write, Formula::TRUE);
        let requests = count
            .and_then(|_| counting::instances(job, &counting::requesters(job, write), &key, context))
            .filter(|requests| requests.is_exact);
        let is_used_up = count.zip(requests).map(|(count, requests)| terms.eq(count, requests.value));
        !terms.implies(
            context,
            terms.any(deletes.into_iter().map(|delete| inverse::hit(job, delete, &key)).chain(is_used_up)),
        )
    };
    for_each_df(model, |job, base| posts(job, base).any(|write| may_stay(job, write)).then_some(base.var))
}
