//! Does a delete find its element in a state that allows it? It aborts on a tombstone, and on a count that is left.

use super::counts;
use crate::base::finding::Strategy;
use crate::engine::answer::{Failure, Obstacle};
use crate::engine::judgement::Judgement;
use crate::engine::model::{
    AccessId, COUNTERS, Channel, Job, OTHERS, Origin, buckets, counting, export, inverse, order,
};
use crate::engine::witness::{Query, search, trace};
use crate::linear::Formula;

pub fn prove(job: &Job, delete: AccessId) -> Judgement {
    let mut counted = job.live(buckets::meeting(job, delete, Channel::Posted));
    counted.retain(|&write| job.reference(write).count().is_some());
    let not_repeated = is_not_repeated(job, delete, counted.is_empty());
    let whole =
        counted.into_iter().map(|write| count_is_used_up(job, delete, write)).fold(not_repeated, Judgement::and);
    whole.unless(job.hidden(delete, |uses| uses.deleted || uses.written))
}

/// The first delete of an absent element leaves a tombstone, and the next one aborts on it.
fn is_not_repeated(job: &Job, delete: AccessId, stays_posted: bool) -> Judgement {
    let (terms, key, domain) = (&job.terms, job.key(delete), job.domain(delete));
    let mut deletes = job.live(buckets::meeting(job, delete, Channel::Deleted));
    deletes.retain(|&other| other == delete || !terms.is_impossible([domain, inverse::may_hit(job, other, &key)]));
    if deletes == [delete] && inverse::is_one_to_one(job, delete) {
        return Judgement::proved(Strategy::CountedDeletes);
    }
    let Some(times) = counting::instances(job, &deletes, &key, domain) else {
        return Judgement::open(Obstacle::Uncounted).after([Strategy::CountedDeletes]);
    };
    // Once the element has been posted, one delete removes it and a second leaves the tombstone.
    let is_read = |other: AccessId| {
        job.reference(other).is_fetched() && job[other].base == job[delete].base && job.key(other) == key
    };
    let is_placed = deletes.iter().any(|&other| job.reference(other).locator.is_some());
    let follows_post = stays_posted
        && !is_placed
        && job.base(delete).origin == Origin::Declared
        && deletes.iter().all(|&other| job[other].footprint.is_none())
        && job.structure.accesses_of(job[delete].node).any(is_read);
    let at_least = |least: i64| terms.le(terms.constant(least), times.value);
    if terms.is_impossible([domain, job.index_facts(delete), at_least(if follows_post { 3 } else { 2 })]) {
        return Judgement::proved(Strategy::CountedDeletes);
    }
    let query = Query { shown: vec![times.value], ..Query::about(job, delete, at_least(3)) };
    let query = query.over_approximating((!times.is_exact || is_placed).then_some(Obstacle::Uncounted));
    let thrice = search::decide(&query, Strategy::CountedDeletes, |solution| {
        let Some(times) = solution.point.value(terms, times.value) else {
            return Judgement::open(Obstacle::LargeValues);
        };
        let is_there = |&&other: &&AccessId| !solution.point.refutes(terms, inverse::may_hit(job, other, &key));
        let references = || deletes.iter().filter(is_there).map(|&other| job[other].reference);
        // One finding stands for all of them, at the last in the text.
        if references().max() > Some(job[delete].reference) {
            return Judgement::open(Obstacle::OtherFault);
        }
        let (trace, first) =
            (trace::trace_of(&query, &solution, Some(delete)), references().min().unwrap_or(job[delete].reference));
        Judgement::refuted(
            solution.reach,
            trace,
            Failure::DeletedRepeatedly { delete: export::site_of(job, delete), first, times },
        )
    });
    if follows_post {
        return thrice;
    }
    // Two deletes abort or not by their order, which a replay shows.
    thrice.and(
        Judgement::open(Obstacle::Timing)
            .with_hint(search::hint_at(job, terms.all([domain, terms.equals(times.value, 2)]))),
    )
}

/// A delete aborts on a count that is left, unless it comes before the post, which it then swallows.
fn count_is_used_up(job: &Job, delete: AccessId, write: AccessId) -> Judgement {
    let (terms, meet, requests) = (&job.terms, job.meet(write, delete), counts::requests_for(job, write));
    let Some((limit, total)) = counting::limit_of(job, write).zip(requests.total) else {
        return Judgement::proved(Strategy::NoSolution)
            .unless((!terms.is_impossible([meet])).then_some(Obstacle::Uncounted));
    };
    let (writer, deleter) = (order::instance(job, write, COUNTERS), order::instance(job, delete, OTHERS));
    let is_own = if writer.vertex == deleter.vertex {
        terms.all_equal(&writer.counters, &deleter.counters)
    } else {
        Formula::FALSE
    };
    let is_own_first = if job.reference(delete).deletes_before(job.reference(write)) { is_own } else { Formula::FALSE };
    let is_other_first = terms.all([terms.not(is_own), order::happens_before(job, &deleter, &writer, None, meet)]);
    let is_real = job[write].footprint.or(job[delete].footprint).is_none();
    let is_first = if is_real { terms.any([is_own_first, is_other_first]) } else { Formula::FALSE };
    // An upper bound on the requests cannot show that the count is used up.
    let inexactness = if is_real { requests.inexactness() } else { Some(Obstacle::Uncounted) };
    let is_left = if inexactness.is_none() {
        terms.any([terms.lt(total.value, limit), terms.is_zero(limit)])
    } else {
        Formula::TRUE
    };
    let fault = terms.all([terms.not_negative(limit), is_left, terms.not(is_first)]);
    if terms.is_impossible([meet, fault]) {
        return Judgement::proved(Strategy::CountedRequests);
    }
    let is_later = order::happens_before(job, &writer, &deleter, None, meet);
    let query = Query::meeting(job, write, delete, terms.all([fault, is_later])).over_approximating(inexactness);
    let query = Query { shown: vec![limit, total.value], ..query };
    let after_post = search::decide(&query, Strategy::CountedRequests, |solution| {
        let Some(&[count, requests]) = solution.point.values(terms, &query.shown).as_deref() else {
            return Judgement::open(Obstacle::LargeValues);
        };
        let failure =
            Failure::CountLeft { delete: export::site_of(job, delete), write: job[write].reference, count, requests };
        Judgement::refuted(solution.reach, trace::trace_of_other(job, &query, &solution.point, delete), failure)
    });
    after_post.unless((!terms.implies(terms.all([meet, fault]), is_later)).then_some(Obstacle::Timing))
}
