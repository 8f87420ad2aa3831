//! Is every element that is read written and delivered? It is if nothing is left of the read without the writes.

use crate::base::budget;
use crate::base::finding::Strategy;
use crate::engine::answer::{Gap, Obstacle, Reach, Shift};
use crate::engine::judgement::{Judgement, StrategyTable};
use crate::engine::model::kernels::stops;
use crate::engine::model::{AccessId, Job, Origin, blocks, buckets, export, guards, inverse, strides, summaries};
use crate::engine::witness::{Location, Query, Solution, Solved, failures, gaps, search, trace};
use crate::linear::{Formula, Point};
use crate::program::Role;

/// A read in one call context, with the writes that may give it a value.
struct Read<'j> {
    job: &'j Job<'j>,
    access: AccessId,
    writes: Vec<AccessId>,
}

pub fn prove(job: &Job, access: AccessId) -> Judgement {
    // The footprints of the calls ask the same of their arguments.
    if job.base(access).origin == Origin::Parameter {
        return Judgement::proved(Strategy::AtCalls);
    }
    if job.terms.is_spent() {
        return Judgement::open(Obstacle::Solver);
    }
    let read = Read { job, access, writes: guards::compatible(job, access, job.live(job.providers(access))) };
    let strategies: StrategyTable<Read> = &[
        (Strategy::BlockSplit, Read::is_covered_by_blocks),
        (Strategy::MatchedStrides, |read| read.has_strides() && read.never(read.unmatched())),
        (Strategy::SolvedWrites, |read| read.never(read.unwritten())),
    ];
    Judgement::by_first(strategies, &read, || read.refute())
}

impl Read<'_> {
    fn never(&self, condition: Formula) -> bool {
        self.job.terms.is_impossible([
            self.job.domain(self.access),
            summaries::is_input(self.job, self.access),
            condition,
        ])
    }

    /// That the element is written by none of the iterations that the writes' inverses give.
    fn unwritten(&self) -> Formula {
        let (job, key) = (self.job, self.job.key(self.access));
        job.terms.all(self.writes.iter().map(|&write| job.terms.not(inverse::hit(job, write, &key))))
    }

    /// The same for the iterations that are guessed from the strides.
    fn unmatched(&self) -> Formula {
        let job = self.job;
        job.terms.all(self.writes.iter().map(|&write| job.terms.not(strides::matched_hit(job, write, self.access))))
    }

    fn has_strides(&self) -> bool {
        self.writes.iter().any(|&write| strides::may_help(self.job, write))
    }

    fn is_covered_by_blocks(&self) -> bool {
        let job = self.job;
        self.writes.iter().any(|&write| blocks::is_partitioned(job, write))
            && self.never(job.terms.all([self.unwritten(), job.index_facts(self.access)]))
    }

    fn refute(&self) -> Judgement {
        let (job, terms) = (self.job, &self.job.terms);
        if let Some(obstacle) = job.hidden(self.access, |uses| uses.written) {
            return Judgement::open(obstacle);
        }
        let inexact: Vec<AccessId> =
            self.writes.iter().copied().filter(|&write| !inverse::is_exact(job, write)).collect();
        let fault = if inexact.is_empty() { self.unwritten() } else { terms.all([self.unwritten(), self.unmatched()]) };
        let mut query = Query {
            is_unwritten: true,
            ..Query::about(job, self.access, terms.all([fault, summaries::is_input(job, self.access)]))
        };
        let goes_on = stops::goes_on(job, stops::Stop::Exit);
        query = Query { runs: terms.all([query.runs, goes_on]), ..query.and(goes_on) };
        if let Some(&call) = self.writes.iter().find(|&&write| job[write].footprint.is_some()) {
            query.doubt = Some(job.recursion_at(call));
            query.is_exact &= inexact.iter().all(|&write| job[write].footprint.is_none());
        }
        query.inexact = inexact.into_iter().filter(|&write| job[write].footprint.is_none()).collect();
        search::decide(&query, Strategy::NoSolution, |first| {
            let gaps = self.gaps(&query, first);
            gaps.into_iter().reduce(Judgement::and).unwrap_or_else(|| Judgement::open(Obstacle::Solver))
        })
    }

    /// One read may fail in several ways, and gets a witness for each.
    fn gaps(&self, query: &Query, mut solution: Solution) -> Vec<Judgement> {
        let (job, terms, read) = (self.job, &self.job.terms, self.access);
        let (mut rest, mut seen, mut found) = (Formula::TRUE, Vec::new(), Vec::new());
        for round in 0..budget::GAPS_PER_READ {
            let Some((snapshot, location)) = situation(query, read, &solution.point) else { break };
            let is_plain_range = job.is_range(read) && matches!(job.reference(read).role, Role::Read { .. });
            let region =
                if is_plain_range { gaps::region(job, read, location, &solution.point) } else { Formula::TRUE };
            rest = terms.all([rest, terms.not(region)]);
            // What happens only for degenerate sizes adds nothing to a fault that is there anyway.
            let next = search::search(query, rest).found().filter(|next| !matches!(next.reach, Reach::Degenerate(_)));
            let is_alike = |next: &Solution| {
                situation(query, read, &next.point).is_some_and(|(_, other)| other.gap == location.gap)
            };
            if !(round == 0 && next.as_ref().is_none_or(is_alike))
                && let Some(own) = search::search(query, region).found()
            {
                let is_usual = !matches!(solution.reach, Reach::Degenerate(_));
                solution.reach = if is_usual && own.reach != Reach::Always { Reach::Sometimes } else { own.reach };
            }
            if !seen.contains(&location.gap) {
                seen.push(location.gap);
                let outputs =
                    buckets::meeting(job, read, job.structure.stored_group(job[read].base, job[read].arity).channel);
                let writes_it =
                    |&write: &AccessId| solution.point.satisfies(terms, inverse::hit(job, write, &job.index(read)));
                let undelivered = outputs.into_iter().find(writes_it).map(|write| export::place(job, write));
                let trace = trace::trace_of(query, &solution, Some(read));
                let shifts = shifts(job, read, location, &solution.point).unwrap_or_default();
                let failure = failures::unwritten(
                    job,
                    (export::place(job, read), undelivered),
                    location,
                    &snapshot,
                    &trace,
                    shifts,
                );
                found.push(Judgement::refuted(solution.reach, trace, failure));
            }
            let Some(next) = next else { break };
            solution = next;
        }
        found
    }
}

fn situation<'j>(query: &Query<'j>, read: AccessId, point: &Point) -> Option<(Solved<'j>, Location)> {
    let (element, snapshot) =
        (point.values(&query.job.terms, &query.job.index(read))?, Solved::new(query, point, read));
    let location = gaps::locate_solved(query.job, &snapshot, point, read, &element);
    Some((snapshot, location))
}

/// To read less, or to write more.
fn shifts(job: &Job, read: AccessId, location: Location, point: &Point) -> Option<Vec<Shift>> {
    let (terms, key, position) = (&job.terms, job.index(read), location.position);
    let side = [Gap::Below, Gap::Above].iter().position(|&gap| gap == location.gap)?;
    let end = |access: AccessId| Some(gaps::extent(job, access, position, &key, point)?[side]);
    let excess = terms.as_constant(terms.sub(end(read)?, end(location.write?)?))?;
    let shift = |access: AccessId, change: i64| {
        let step = gaps::step(job, access, position).filter(|&step| step != 0 && change % step == 0)?;
        let node = job.loops(access).get(terms.slots(job.index(access)[position]).pop()?.index)?.node;
        Some(Shift { stmt: job[node].stmt, is_last: (side == 1) == (step > 0), amount: change / step })
    };
    Some([shift(read, -excess), shift(location.write?, excess)].into_iter().flatten().collect())
}
