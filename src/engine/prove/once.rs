//! Is no element posted twice, pushed twice to one call, or waited for under one label twice?

use super::in_time;
use crate::base::budget;
use crate::base::finding::Strategy;
use crate::engine::answer::Obstacle;
use crate::engine::judgement::{Judgement, StrategyTable};
use crate::engine::model::{
    AccessId, COUNTERS, Channel, Group, Job, OTHERS, blocks, buckets, export, guards, inverse, order,
};
use crate::engine::witness::{Query, Solution, Solved, failures, search, trace};
use crate::linear::Formula;
use crate::program::Role;

/// Two writes of a DF, or one write in two iterations.
struct Pair<'j> {
    job: &'j Job<'j>,
    earlier: AccessId,
    later: AccessId,
}

pub fn prove(job: &Job, later: AccessId) -> Judgement {
    let channel = match job.reference(later).role {
        Role::Waiter => Channel::Waiter,
        _ => job.structure.source(job.program, later).unwrap_or(Channel::Posted),
    };
    let mut candidates = job.live(buckets::meeting(job, later, channel));
    if job.base(later).is_invalid || !candidates.contains(&later) {
        return Judgement::open(Obstacle::OtherFault);
    }
    candidates.truncate(candidates.partition_point(|&earlier| earlier <= later));
    let strategies: StrategyTable<Pair> = &[
        (Strategy::OneToOne, |pair| pair.earlier == pair.later && inverse::is_one_to_one(pair.job, pair.later)),
        (Strategy::DisjointWrites, |pair| pair.are_apart(Formula::TRUE)),
        (Strategy::BlockSplit, |pair| {
            blocks::is_partitioned(pair.job, pair.later) && pair.are_apart(pair.job.index_facts(pair.later))
        }),
    ];
    let mut whole = Judgement::proved(Strategy::DisjointWrites);
    for earlier in guards::compatible(job, later, candidates) {
        let pair = Pair { job, earlier, later };
        let has_enough = whole.witnesses().len() >= budget::CLASHES_PER_WRITE;
        let refute = || if has_enough { Judgement::open(Obstacle::OtherFault) } else { pair.refute() };
        whole =
            whole.and(Judgement::by_first(strategies, &pair, refute).shared_with(super::references(job, &[earlier])));
    }
    if let Channel::Pushed(base, arity) = channel {
        for waiter in job.live(job.structure.members(Group { base, arity, channel: Channel::Waiter }).to_vec()) {
            whole = whole.and(push_has_room(job, later, waiter)).and(push_is_in_time(job, later, waiter));
        }
    }
    whole.unless(job.hidden(later, |uses| uses.written))
}

impl Pair<'_> {
    fn are_apart(&self, given: Formula) -> bool {
        let Pair { job, earlier, later } = *self;
        earlier != later
            && job.terms.is_impossible([job.domain(later), given, inverse::may_hit(job, earlier, &job.key(later))])
    }

    fn refute(&self) -> Judgement {
        let Pair { job, earlier, later } = *self;
        let own_loops = job.base(later).depth..job.loops(later).len();
        let is_another = if earlier == later { job.other_is_earlier(own_loops) } else { Formula::TRUE };
        let query = Query::meeting(job, later, earlier, is_another);
        search::decide(&query, Strategy::NoSolution, |solution| {
            let mut trace = trace::trace_of(&query, &solution, Some(later));
            let snapshot = job.model.setup.wants_surroundings.then(|| Solved::new(&query, &solution.point, later));
            let places = [earlier, later].map(|write| export::place(job, write));
            let failure = failures::twice(job, places, &trace, snapshot.as_ref().map(|snapshot| snapshot as _));
            trace.is_race = failure.may_be_freed();
            Judgement::refuted(solution.reach, trace, failure)
        })
    }
}

fn is_alike(job: &Job, one: AccessId, other: AccessId) -> bool {
    (job[one].base, job[one].arity) == (job[other].base, job[other].arity)
}

fn refuted_push(query: &Query, solution: Solution, receiver: AccessId, push: AccessId) -> Judgement {
    let trace = trace::trace_of(query, &solution, Some(push));
    let failure =
        failures::twice(query.job, [receiver, push].map(|access| export::place(query.job, access)), &trace, None);
    Judgement::refuted(solution.reach, trace, failure)
}

/// A call that waits for any push takes all that are sent to it, and aborts on an element that it has too.
fn push_has_room(job: &Job, push: AccessId, waiter: AccessId) -> Judgement {
    let (terms, key) = (&job.terms, job.key(push));
    let (index, address) = key.split_at(job[push].arity);
    let own_address = [job.counters(job.base(waiter).depth), job.index(waiter).to_vec()].concat();
    let is_cached = |&own: &AccessId| job.reference(own).is_output() || job.reference(own).is_request();
    let cached = job.structure.accesses_of(job[waiter].node).filter(|&own| is_alike(job, own, push)).filter(is_cached);
    let has_room = |own: AccessId| {
        let own_address = terms.substitution(job.renamed(job.base(own).depth, OTHERS)).exprs(&own_address);
        let collides = terms.all([job.reaches(own, index), terms.all_equal(&own_address, address)]);
        // A request collides only if its answer comes first.
        let timing = job.reference(own).is_request().then_some(Obstacle::Timing);
        let mut query = Query::about(job, push, collides).with_other(own).over_approximating(timing);
        let (pusher, receiver) = (order::instance(job, push, COUNTERS), order::instance(job, own, OTHERS));
        query.is_race =
            !terms.implies(query.fault(), order::happens_before(job, &pusher, &receiver, None, query.fault()));
        search::decide(&query, Strategy::NoSolution, |solution| refuted_push(&query, solution, own, push))
    };
    Judgement::all(Strategy::DisjointWrites, cached.map(has_room))
}

/// The runtime goes on handing pushes to a call that has ended, and then crashes. So a push that the call does not wait
/// for must come before it.
fn push_is_in_time(job: &Job, push: AccessId, waiter: AccessId) -> Judgement {
    let (terms, key) = (&job.terms, job.key(push));
    let (index, address) = key.split_at(job[push].arity);
    let mut as_receiver = terms.substitution(job.renamed(job.base(waiter).depth, OTHERS));
    let is_wait = |&wait: &AccessId| matches!(job.reference(wait).role, Role::Wait { .. }) && is_alike(job, wait, push);
    let waits = job.structure.accesses_of(job[waiter].node).filter(is_wait);
    let is_awaited = terms.any(waits.map(|wait| terms.all_equal(&as_receiver.exprs(&job.index(wait)), index)));
    let is_surplus = terms.all([job.reaches(waiter, &address[job.base(waiter).depth..]), terms.not(is_awaited)]);
    let known = terms.all([job.domain(push), is_surplus]);
    if terms.is_impossible([known]) {
        return Judgement::proved(Strategy::AwaitedPush);
    }
    let (pusher, receiver) = (order::instance(job, push, COUNTERS), order::instance(job, waiter, OTHERS));
    if terms.implies(known, order::happens_before(job, &pusher, &receiver, None, known)) {
        return Judgement::proved(Strategy::HappensBefore);
    }
    let query = Query { is_race: true, ..Query::about(job, push, is_surplus).with_other(waiter) };
    search::decide(&query, Strategy::NoSolution, |solution| {
        match in_time::is_unordered(job, push, waiter, &solution.point) {
            true => refuted_push(&query, solution, waiter, push),
            false => Judgement::open(Obstacle::NoPath(job[waiter].reference)),
        }
    })
    .after([Strategy::AwaitedPush, Strategy::HappensBefore])
}
