//! What stays in memory: the DFs that nothing frees, and how many values they come to.

use crate::base::budget;
use crate::engine::model::{
    AccessId, Base, Channel, Exporter, Job, LoopBounds, Meaning, Model, Origin, blocks, buckets, counting, inverse,
};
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
    /// These writes have a count or a delete, which misses ever more values as the loop goes on.
    pub is_partial: bool,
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
        let mut kept: Vec<AccessId> = posts(job, base).filter(|&write| is_kept(job, write)).collect();
        let is_partial = kept.iter().all(|&write| job[job[write].node].depth == 0);
        if is_partial {
            kept = posts(job, base).filter(|&write| is_partly_kept(job, write)).collect();
        }
        let deepest = kept.iter().copied().rev().max_by_key(|&write| job[job[write].node].depth)?;
        (job[job[deepest].node].depth > 0).then(|| Leak {
            df: base.var,
            write: (job[deepest].reference, job.structure.path(job[deepest].node)),
            factors: trips(job, deepest).unwrap_or_default(),
            writes: kept.iter().map(|&write| job[write].reference).collect(),
            is_partial,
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

/// Whether a value stays that is written in the steady state. What stays of the first or last steps is no growth.
fn is_partly_kept(job: &Job, write: AccessId) -> bool {
    let (terms, loops) = (&job.terms, job.loops(write));
    if loops.is_empty() || job.hidden(write, |uses| uses.deleted).or(job.hidden(write, |uses| uses.read)).is_some() {
        return false;
    }
    let over_time =
        loops.iter().enumerate().filter(|(depth, bounds)| *depth == 0 || job.stmt(bounds.node).condition().is_some());
    let steady = terms.all(over_time.map(|(_, bounds)| in_the_middle(job, bounds)));
    // A negative count says on purpose that there is no limit.
    let has_limit = counting::limit_of(job, write).map_or(Formula::TRUE, |count| terms.not_negative(count));
    let context = terms.all([counting::at_usual_sizes(job, write, Formula::TRUE), steady, has_limit]);
    let Some(used_up) = is_used_up(job, write, context) else { return false };
    let deleted = buckets::meeting(job, write, Channel::Deleted)
        .into_iter()
        .map(|delete| inverse::may_hit(job, delete, &job.key(write)));
    let stays = terms.all([context, terms.not(terms.any(deleted.chain([used_up])))]);
    // A delay that is a parameter keeps a bounded number of values, so it must not be as long as the loop.
    let ends: Vec<Expr> = loops.iter().flat_map(|bounds| [bounds.first, bounds.last]).collect();
    let in_lengths = job.unknowns_in(terms.all(loops.iter().filter_map(|bounds| job.guard(bounds.node))), &ends);
    let others = job.unknowns_in(stays, &[]).into_iter().filter(|unknown| {
        matches!(unknown.meaning, Meaning::Input(..)) && in_lengths.iter().all(|known| known.value != unknown.value)
    });
    let small = others.map(|unknown| terms.le(unknown.value, terms.constant(budget::STEADY_MARGIN / 10)));
    terms.solve(terms.all(small.chain([stays]))).point().is_some()
}

/// That the counter is in the middle third of a loop, which is long unless its length is fixed.
fn in_the_middle(job: &Job, bounds: &LoopBounds) -> Formula {
    let (terms, counter) = (&job.terms, bounds.value(&job.terms));
    let length = terms.sub(bounds.last, bounds.first);
    let distances = [terms.sub(counter, bounds.first), terms.sub(bounds.last, counter)];
    let least = terms.as_constant(length).map_or(budget::STEADY_MARGIN, |length| (length / 3).max(1));
    terms.all(distances.map(|distance| terms.le(terms.constant(least), distance)))
}

/// That the count of a write frees its value; `None` if it has a count and the requests cannot be counted.
fn is_used_up(job: &Job, write: AccessId, context: Formula) -> Option<Formula> {
    let Some(count) = counting::limit_of(job, write) else { return Some(Formula::FALSE) };
    let requests = counting::instances(job, &counting::requesters(job, write), &job.key(write), context)?;
    // A count that is too low is a fault of its own, and no leak.
    let terms = &job.terms;
    requests.is_exact.then(|| terms.all([terms.not_negative(count), terms.le(count, requests.value)]))
}

/// The greatest value of a length over the loops in which it changes by a constant step.
fn greatest(job: &Job, loops: &[LoopBounds], length: Expr) -> Expr {
    let terms = &job.terms;
    loops.iter().rev().fold(length, |length, bounds| {
        let linear =
            terms.split(length, bounds.counter).and_then(|(step, rest)| Some((terms.as_constant(step)?, rest)));
        linear.map_or(length, |(step, rest)| {
            terms.add_scaled(rest, step, if step > 0 { bounds.last } else { bounds.first })
        })
    })
}

/// A loop whose length varies counts with its greatest.
fn trips(job: &Job, write: AccessId) -> Option<Vec<Symbolic>> {
    let (terms, loops) = (&job.terms, job.loops(write));
    let mut lengths: Vec<Expr> = Vec::new();
    for (depth, bounds) in loops.iter().enumerate() {
        let length = terms.offset(terms.sub(bounds.last, bounds.first), 1);
        let total = (!terms.is_slot_free(length)).then(|| blocks::split_total(job, &loops[..=depth])).flatten();
        total.iter().for_each(|&(blocks, _)| lengths[blocks] = terms.constant(1));
        lengths.push(total.map_or_else(|| greatest(job, &loops, length), |(_, size)| size));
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
        if job.reference(write).count().is_none() && deletes.is_empty() {
            return true;
        }
        let context = counting::at_usual_sizes(job, write, Formula::TRUE);
        let deleted = deletes.into_iter().map(|delete| inverse::hit(job, delete, &key));
        !terms.implies(context, terms.any(deleted.chain(is_used_up(job, write, context))))
    };
    for_each_df(model, |job, base| posts(job, base).any(|write| may_stay(job, write)).then_some(base.var))
}
