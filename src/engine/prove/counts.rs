//! Is an element requested at most as often as its `req_count` says? The requests are a sum over its readers.

use crate::base::finding::Strategy;
use crate::engine::answer::{Failure, Obstacle};
use crate::engine::judgement::Judgement;
use crate::engine::model::{AccessId, FootprintId, Job, OTHERS, Origin, Use, counting, export, inverse, summaries};
use crate::engine::witness::{Query, search, trace};
use crate::linear::{Count, Expr};

/// The accesses that may ask for an element, and how often they do together.
pub struct Requests {
    pub readers: Vec<AccessId>,
    pub total: Option<Count>,
    /// Each copy of a replicated DF has a count of its own, so the total proves but does not refute.
    pub is_replicated: bool,
}

pub fn prove(job: &Job, write: AccessId) -> Judgement {
    // The footprints of the calls count the requests inside and outside together.
    if job.base(write).origin == Origin::Parameter {
        return Judgement::proved(Strategy::AtCalls);
    }
    let limit = counting::limit_of(job, write);
    if limit.is_some_and(|limit| job.terms.is_impossible([job.domain(write), job.terms.not_negative(limit)])) {
        return Judgement::proved(Strategy::NoLimit);
    }
    let requests = requests_for(job, write);
    let judgement = match limit.zip(requests.total) {
        Some((limit, total)) => compare(job, write, limit, total, &requests),
        None => Judgement::open(Obstacle::Uncounted).after([Strategy::CountedRequests]),
    };
    // The other readers may be among too many at other sizes.
    let others = judgement.is_refuted().then_some(Obstacle::OtherFault);
    judgement
        .unless(others)
        .unless(job.hidden(write, |uses| uses.read))
        .shared_with(super::references(job, &requests.readers))
}

fn compare(job: &Job, write: AccessId, limit: Expr, total: Count, requests: &Requests) -> Judgement {
    let terms = &job.terms;
    let exceeds = terms.all([terms.not_negative(limit), terms.lt(limit, total.value)]);
    if terms.is_impossible([job.domain(write), job.index_facts(write), exceeds]) {
        return Judgement::proved(Strategy::CountedRequests);
    }
    let query = Query { shown: vec![limit, total.value], ..Query::about(job, write, exceeds) }
        .over_approximating(requests.inexactness());
    search::decide(&query, Strategy::CountedRequests, |solution| {
        let Some(&[count, total]) = solution.point.values(terms, &query.shown).as_deref() else {
            return Judgement::open(Obstacle::LargeValues);
        };
        let asks = |&&read: &&AccessId| {
            let own = counting::instances(job, &[read], &query.key, query.runs);
            own.is_none_or(|own| solution.point.value(terms, own.value) != Some(0))
        };
        let requests = requests.readers.iter().filter(asks).map(|&read| export::site_of(job, read)).collect();
        let trace = trace::trace_of(&query, &solution, Some(write));
        Judgement::refuted(
            solution.reach,
            trace,
            Failure::TooManyRequests { write: export::site_of(job, write), count, total, requests },
        )
    })
}

impl Requests {
    /// Why the total is only an upper bound.
    pub fn inexactness(&self) -> Option<Obstacle> {
        let is_exact = self.total.is_some_and(|total| total.is_exact);
        if self.is_replicated { Some(Obstacle::Replicated) } else { (!is_exact).then_some(Obstacle::Uncounted) }
    }
}

/// For the element of `access`, over its counters.
pub fn requests_for(job: &Job, access: AccessId) -> Requests {
    let (terms, key, domain) = (&job.terms, job.key(access), job.domain(access));
    let mut readers = job.live(counting::requesters(job, access));
    readers.retain(|&read| terms.is_spent() || !terms.is_impossible([domain, inverse::may_hit(job, read, &key)]));
    let is_countable = |&read: &AccessId| job[read].footprint.is_none_or(|footprint| asks_once(job, footprint));
    let total = readers.iter().all(is_countable).then(|| counting::instances(job, &readers, &key, domain)).flatten();
    let is_replicated = readers.iter().chain([&access]).any(|&other| job.reference(other).is_replicated());
    Requests { readers, total, is_replicated }
}

/// Whether a recursive call asks for each element at most once: by induction, if the induction step of each sub does.
fn asks_once(job: &Job, footprint: FootprintId) -> bool {
    let terms = &job.terms;
    let (mut reached, mut position) = (vec![footprint], 0);
    while let Some(&id) = reached.get(position) {
        position += 1;
        let mut parts = job.live(summaries::parts_of(job, id));
        parts.retain(|&read| job[read].footprint.is_some() || job.reference(read).is_request());
        for inner in parts.iter().filter_map(|&read| job[read].footprint) {
            reached.extend((!reached.contains(&inner)).then_some(inner));
        }
        let Some(&first) = parts.first().filter(|_| job[id].kind == Use::Read) else { continue };
        let element = (0..job[id].arity).map(|at| terms.slot(OTHERS + 1, at)).collect();
        let invariant = job.invariant_around(job[first].node);
        let count = counting::instances(job, &parts, &element, invariant).filter(|_| job.base(first).hidden.is_empty());
        if !count.is_some_and(|count| terms.implies(invariant, terms.le(count.value, terms.constant(1)))) {
            return false;
        }
    }
    true
}
