//! Is every element that is read written and delivered? It is if nothing is left of the read without the writes.

use super::gaps::Location;
use super::query::Query;
use super::search::Solution;
use super::snapshot::{Snapshot, Solved, picture};
use crate::base::finding::Reason;
use crate::engine::ddg::{AccessId, Channel, Origin};
use crate::engine::inquiry::Inquiry;
use crate::engine::symbolic::Place;
use crate::engine::{Failure, Gap, Reach, Shift, Trace, Unwritten};
use crate::linear::{Formula, Model};
use crate::program::Role;

impl<'e> Inquiry<'e, '_> {
    pub(super) fn prove_written(&mut self, read: AccessId) {
        let (ddg, terms) = (self.ddg, self.terms);
        // The footprints of the calls ask the same of their arguments.
        if ddg.base(read).origin == Origin::Parameter {
            return;
        }
        if terms.is_spent() {
            return self.leave_open(Reason::TooHard);
        }
        let (key, mut writes) = (ddg.key(read), ddg.compatible(read, self.live(ddg.providers(read))));
        let unmatched = terms.all(writes.iter().map(|&write| terms.not(ddg.matched_hit(write, read))));
        let unwritten = || terms.all(writes.iter().map(|&write| terms.not(ddg.hit(write, &key))));
        let is_covered = |gap: Formula| terms.is_impossible([ddg.domain(read), gap]);
        let is_partitioned = writes.iter().any(|&write| ddg.is_partitioned(write));
        if (is_partitioned && is_covered(terms.all([unwritten(), ddg.index_facts(read)])))
            || is_covered(unmatched)
            || is_covered(unwritten())
        {
            return;
        }
        if let Some(reason) = ddg.hidden(read, |uses| uses.written) {
            return self.leave_open(reason);
        }
        let (unwritten, is_summarized) = (unwritten(), writes.iter().any(|&write| ddg[write].footprint.is_some()));
        writes.retain(|&write| !ddg.is_exact(write));
        let mut query =
            Query::about(ddg, read, if writes.is_empty() { unwritten } else { terms.all([unwritten, unmatched]) });
        if is_summarized {
            query.doubt = Some(Reason::CallCutOff);
            query.is_exact &= writes.iter().all(|&write| ddg[write].footprint.is_none());
        }
        query.inexact = writes.into_iter().filter(|&write| ddg[write].footprint.is_none()).collect();
        self.investigate(read, &query);
    }

    /// One read may fail in several ways, and gets a witness for each.
    fn investigate(&mut self, read: AccessId, query: &Query<'e>) {
        const KINDS: usize = 4;
        let (ddg, terms) = (self.ddg, self.terms);
        let Some(mut solution) = self.solution(query) else { return };
        let (mut rest, mut seen) = (Formula::TRUE, Vec::new());
        for round in 0..KINDS {
            let Some((snapshot, location)) = self.situation(query, read, &solution.model) else {
                return self.leave_open(Reason::TooHard);
            };
            let is_plain_range = ddg.is_range(read) && matches!(ddg.reference(read).role, Role::Read { .. });
            let region = if is_plain_range { self.region(read, location, &solution.model) } else { Formula::TRUE };
            rest = terms.all([rest, terms.not(region)]);
            // What happens only for degenerate sizes adds nothing to a fault that is there anyway.
            let next =
                self.search(query, rest).ok().flatten().filter(|next| !matches!(next.reach, Reach::Degenerate(_)));
            let is_alike = |next: &Solution| {
                self.situation(query, read, &next.model).is_some_and(|found| found.1.gap == location.gap)
            };
            if !(round == 0 && next.as_ref().is_none_or(is_alike))
                && let Ok(Some(own)) = self.search(query, region)
            {
                let is_usual = !matches!(solution.reach, Reach::Degenerate(_));
                solution.reach = if is_usual && own.reach != Reach::Always { Reach::Sometimes } else { own.reach };
            }
            if !seen.contains(&location.gap) {
                seen.push(location.gap);
                let mut outputs =
                    ddg.meeting(read, ddg.structure.stored_group(ddg[read].base, ddg[read].arity).2).into_iter();
                let undelivered =
                    outputs.find(|&write| solution.model.satisfies(terms, ddg.hit(write, &ddg.index(read))));
                let trace = self.trace_of(query, &solution, ddg[read].node, Some(read));
                let shifts = self.shifts(read, location, &solution.model).unwrap_or_default();
                let places = (ddg.place(read), undelivered.map(|write| ddg.place(write)));
                let failure = self.unwritten(places, location, &snapshot, &trace, shifts);
                self.refute(solution.reach, trace, failure);
            }
            let Some(next) = next else { return };
            solution = next;
        }
    }

    fn situation(&self, query: &Query<'e>, read: AccessId, model: &Model) -> Option<(Solved<'e>, Location)> {
        let (element, snapshot) = (model.values(self.terms, &self.ddg.index(read))?, Solved::new(query, model, read));
        let location = self.locate_solved(&snapshot, model, read, &element);
        Some((snapshot, location))
    }

    pub(in crate::engine) fn unwritten(
        &self,
        (read, undelivered): (Place, Option<Place>),
        Location { gap, position, write }: Location,
        snapshot: &dyn Snapshot,
        trace: &Trace,
        shifts: Vec<Shift>,
    ) -> Failure {
        const MOST_WRITES: usize = 8;
        const MOST_SITES: usize = 100;
        let ddg = self.ddg;
        let members = ddg.structure.members(ddg.structure.group(read.access, Channel::Posted));
        let (same_shape, writes) =
            (members.first().copied(), members.iter().flat_map(|&write| self.references_behind(write)));
        let nearest = write.map(|write| (write, ddg.ranged_site(&ddg.place(write), position)));
        let any = same_shape.or(ddg.base(read.access).first_post).filter(|&write| ddg[write].footprint.is_none());
        let nearest = nearest.or(any.map(|write| (write, ddg.site(&ddg.place(write)))));
        let element = trace.element.as_ref().filter(|_| self.engine.wants_surroundings && undelivered.is_none());
        let is_other = |other: &&AccessId| {
            ddg[**other].footprint.is_none() && nearest.as_ref().is_none_or(|nearest| nearest.0 != **other)
        };
        let others = members.iter().filter(is_other).take(if self.engine.wants_surroundings { MOST_SITES } else { 0 });
        let others = others.map(|&other| ddg.ranged_site(&ddg.place(other), position)).collect();
        Failure::Unwritten(Box::new(Unwritten {
            read: ddg.ranged_site(&read, position),
            gap,
            nearest: nearest.map(|(write, site)| (site, read.element.is_none().then(|| ddg.element_set(write)))),
            undelivered: undelivered.map(|write| ddg.site(&write)),
            writes: writes.copied().take(MOST_WRITES).collect(),
            others,
            shifts,
            picture: element.and_then(|element| picture(snapshot, &element.indices, position)),
        }))
    }

    /// To read less, or to write more.
    fn shifts(&self, read: AccessId, location: Location, model: &Model) -> Option<Vec<Shift>> {
        let (ddg, terms, key, position) = (self.ddg, self.terms, self.ddg.index(read), location.position);
        let side = [Gap::Below, Gap::Above].iter().position(|&gap| gap == location.gap)?;
        let end = |access: AccessId| Some(self.extent(access, position, &key, model)?[side]);
        let excess = terms.as_constant(terms.sub(end(read)?, end(location.write?)?))?;
        let shift = |access: AccessId, change: i64| {
            let step = self.step(access, position).filter(|&step| step != 0 && change % step == 0)?;
            let node = ddg.loops(access).get(terms.slots(ddg.index(access)[position]).pop()?.index)?.node;
            Some(Shift { stmt: ddg[node].stmt, is_last: (side == 1) == (step > 0), amount: change / step })
        };
        Some([shift(read, -excess), shift(location.write?, excess)].into_iter().flatten().collect())
    }
}
