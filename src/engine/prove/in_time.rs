//! Is a value still there when it is read? It is if every delete of its element waits for the read.

use crate::base::finding::Strategy;
use crate::engine::answer::{Failure, Obstacle};
use crate::engine::judgement::{Judgement, StrategyTable};
use crate::engine::model::{AccessId, COUNTERS, Channel, Job, OTHERS, buckets, export, order, placement};
use crate::engine::replay::slice;
use crate::engine::witness::{Query, search, trace};
use crate::linear::{Expr, Formula, Point};
use crate::program::RefId;

/// A read, and a delete whose counters are in [`OTHERS`].
struct Race<'j> {
    job: &'j Job<'j>,
    read: AccessId,
    delete: AccessId,
    /// That both happen, at the same element.
    meet: Formula,
    /// Implies that the delete waits for the read.
    ordered: Formula,
}

pub fn prove(job: &Job, read: AccessId) -> Judgement {
    let strategies: StrategyTable<Race> = &[
        (Strategy::HappensBefore, |race| race.is_ordered(Formula::TRUE)),
        (Strategy::BlockSplit, |race| race.is_ordered(race.job.index_facts(race.read))),
    ];
    let before = |delete: AccessId| {
        if job.terms.is_spent() {
            return Judgement::open(Obstacle::Solver);
        }
        let meet = job.meet(read, delete);
        if job.terms.is_impossible([meet]) {
            return Judgement::proved(Strategy::NeverDeleted);
        }
        let waits =
            order::read_before(job, read, &order::instance(job, delete, OTHERS), job.meet_across_calls(read, delete));
        let race = Race { job, read, delete, meet, ordered: job.terms.any([job.in_one_call(read, delete), waits]) };
        Judgement::by_first(strategies, &race, || race.refute()).and(race.request_is_not_overtaken())
    };
    let deletes = job.live(buckets::meeting(job, read, Channel::Deleted));
    Judgement::all(Strategy::NeverDeleted, deletes.into_iter().map(before))
        .unless(job.hidden(read, |uses| uses.deleted))
}

impl Race<'_> {
    fn is_ordered(&self, given: Formula) -> bool {
        self.job.terms.implies(self.job.terms.all([self.meet, given]), self.ordered)
    }

    fn refute(&self) -> Judgement {
        let Race { job, read, delete, meet, ordered } = *self;
        let is_replicated = [read, delete].iter().any(|&access| job.reference(access).is_replicated());
        let attempt = |condition: Formula, is_race: bool| {
            let query = Query { is_race, ..Query::meeting(job, read, delete, condition) };
            let query = query.over_approximating(is_replicated.then_some(Obstacle::Replicated));
            search::decide(&query, Strategy::NoSolution, |solution| {
                if is_race && !is_unordered(job, read, delete, &solution.point) {
                    let hint = search::hint(job, query.fault(), &solution.point);
                    return Judgement::open(Obstacle::NoPath(job[delete].reference)).with_hint(hint);
                }
                let trace = trace::trace_of(&query, &solution, Some(read));
                let [read, delete] = [read, delete].map(|access| export::site_of(job, access));
                Judgement::refuted(solution.reach, trace, Failure::Deleted { read, delete, overtakes_request: false })
            })
        };
        let (reader, deleter) = (order::instance(job, read, COUNTERS), order::instance(job, delete, OTHERS));
        let follows_delete = order::happens_before(job, &deleter, &reader, Some(job.reference(read).phase), meet);
        let too_late = attempt(follows_delete, false);
        if too_late.is_refuted() { too_late } else { too_late.and(attempt(job.terms.not(ordered), true)) }
    }

    /// A task that does not wait for the answer to a request may act before the request has arrived. Messages between
    /// two nodes keep their order, so it is in time if it is local, or if the delete follows a later message its way.
    fn request_is_not_overtaken(&self) -> Judgement {
        let Race { job, read, delete, meet, .. } = *self;
        let (terms, program, in_time) = (&job.terms, job.program, Judgement::proved(Strategy::HappensBefore));
        if job[read].footprint.is_some() {
            let may_be_remote = |id: RefId| program.is_placed(&program[id]) || program[program[id].stmt].node.is_some();
            let is_at_risk =
                job.references_behind(read).iter().any(|&id| program.may_be_unawaited(id) && may_be_remote(id));
            return in_time.unless(is_at_risk.then(|| job.recursion_at(read)));
        }
        let unawaited =
            if job.reference(read).is_request() { placement::is_unawaited(job, read) } else { Formula::FALSE };
        if unawaited == Formula::FALSE {
            return in_time;
        }
        let same =
            |one: Option<Expr>, other: Option<Expr>| one.zip(other).map_or(Formula::FALSE, |(a, b)| terms.eq(a, b));
        let (sender, home) = (placement::task_node(job, read), placement::home(job, read));
        let mut as_deleter = terms.substitution(job.renamed(job.base(delete).depth, OTHERS));
        let deleter = placement::task_node(job, delete)
            .filter(|_| job[delete].footprint.is_none())
            .map(|node| as_deleter.expr(node));
        let at_risk = terms.all([meet, unawaited, terms.not(same(sender, home)), terms.not(same(sender, deleter))]);
        let follows_post = |write: AccessId| {
            let waits = order::posted_before(job, write, &order::instance(job, delete, OTHERS), at_risk);
            terms.all([same(placement::task_node(job, write), sender), same(placement::home(job, write), home), waits])
        };
        let posts = job.structure.accesses_of(job[read].node).filter(|&write| job.reference(write).is_posted());
        if terms.is_impossible([at_risk]) || terms.implies(at_risk, terms.any(posts.map(follows_post))) {
            return in_time;
        }
        Judgement::open(Obstacle::Timing).with_hint(search::hint_at(job, at_risk))
    }
}

/// Whether the task of `later` in a solution does not wait for that of `earlier` along any path at all.
pub fn is_unordered(job: &Job, earlier: AccessId, later: AccessId, point: &Point) -> bool {
    matches!(slice::chain_between(job, earlier, later, point), Some(None))
}
