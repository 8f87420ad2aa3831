//! Is no element posted twice, pushed twice to one call, or waited for under one label twice?

use super::query::Query;
use super::snapshot::{Snapshot, Solved, picture};
use crate::base::finding::Reason;
use crate::engine::ddg::{AccessId, COUNTERS, Channel, OTHERS};
use crate::engine::inquiry::Inquiry;
use crate::engine::symbolic::Place;
use crate::engine::{Failure, Trace};
use crate::linear::Formula;
use crate::program::Role;

impl Inquiry<'_, '_> {
    pub(super) fn prove_once(&mut self, later: AccessId) {
        const MOST_PARTNERS: usize = 4;
        let (ddg, terms) = (self.ddg, self.terms);
        let channel = match ddg.reference(later).role {
            Role::Waiter => Channel::Waiter,
            _ => ddg.structure.source(self.program, later).unwrap_or(Channel::Posted),
        };
        let mut candidates = self.live(ddg.meeting(later, channel));
        if ddg.base(later).is_invalid || !candidates.contains(&later) {
            return self.leave_open(Reason::OtherFault);
        }
        candidates.truncate(candidates.partition_point(|&earlier| earlier <= later));
        let (key, domain, first_witness) = (ddg.key(later), ddg.domain(later), self.witnesses.len());
        for earlier in ddg.compatible(later, candidates) {
            let is_apart = match earlier == later {
                true => ddg.is_one_to_one(later),
                false => terms.is_impossible([domain, ddg.may_hit(earlier, &key)]),
            };
            if is_apart
                || (earlier != later
                    && ddg.is_partitioned(later)
                    && terms.is_impossible([domain, ddg.index_facts(later), ddg.may_hit(earlier, &key)]))
            {
                continue;
            }
            if self.witnesses.len() - first_witness >= MOST_PARTNERS || self.has_enough_witnesses() {
                // It was not compared, so it is not proved either.
                self.leave_open_with(Reason::OtherFault, &[earlier]);
                continue;
            }
            let own = ddg.base(later).depth..ddg.loops(later).len();
            let query = Query::meeting(
                ddg,
                later,
                earlier,
                if earlier == later { ddg.other_is_earlier(own) } else { Formula::TRUE },
            );
            match self.search(&query, Formula::TRUE) {
                Ok(None) if self.provisos.is_empty() => {}
                Ok(None) => self.share_precondition(&[earlier]),
                Err(reason) => self.leave_open_with(reason, &[earlier]),
                Ok(Some(solution)) => {
                    let mut trace = self.trace_of(&query, &solution, ddg[later].node, Some(later));
                    let snapshot = self.engine.wants_surroundings.then(|| Solved::new(&query, &solution.model, later));
                    let places = [ddg.place(earlier), ddg.place(later)];
                    let failure = self.twice(places, &trace, snapshot.as_ref().map(|snapshot| snapshot as _));
                    trace.is_race = failure.may_be_freed();
                    self.refute(solution.reach, trace, failure);
                }
            }
        }
        self.leave_open(ddg.hidden(later, |uses| uses.written));
        if let Channel::Pushed(label, arity) = channel {
            for waiter in self.live(ddg.structure.members((label, arity, Channel::Waiter)).to_vec()) {
                self.prove_push_has_room(later, waiter);
                self.prove_push_is_in_time(later, waiter);
            }
        }
    }

    /// A call that waits for any push takes all that are sent to it, and aborts on an element that it has too.
    fn prove_push_has_room(&mut self, push: AccessId, waiter: AccessId) {
        let (ddg, terms, key) = (self.ddg, self.terms, self.ddg.key(push));
        let (index, address) = key.split_at(ddg[push].arity);
        let own_address = [ddg.counters(ddg.base(waiter).depth), ddg.index(waiter).to_vec()].concat();
        let is_alike = |&own: &AccessId| (ddg[own].base, ddg[own].arity) == (ddg[push].base, ddg[push].arity);
        let is_cached = |&own: &AccessId| ddg.reference(own).is_output() || ddg.reference(own).is_request();
        for own in ddg.structure.accesses_of(ddg[waiter].node).filter(is_alike).filter(is_cached) {
            let own_address = terms.substitution(ddg.renamed(ddg.base(own).depth, OTHERS)).exprs(&own_address);
            let collides = terms.all([ddg.reaches(own, index), terms.all_equal(&own_address, address)]);
            let mut query = Query::about(ddg, push, collides).with_other(own);
            if !ddg.reference(own).is_output() {
                // It aborts only if the answer to the request comes first.
                (query.doubt, query.is_exact) = (Some(Reason::SampledOnly), false);
            }
            let (pusher, receiver) = (ddg.instance(push, COUNTERS), ddg.instance(own, OTHERS));
            query.is_race = !terms.implies(query.fault(), ddg.happens_before(&pusher, &receiver, None, query.fault()));
            if let Some(solution) = self.solution(&query) {
                let trace = self.trace_of(&query, &solution, ddg[push].node, Some(push));
                let failure = self.twice([ddg.place(own), ddg.place(push)], &trace, None);
                self.refute(solution.reach, trace, failure);
            }
        }
    }

    /// The runtime goes on handing pushes to a call that has ended, and then crashes. So a push that the call does
    /// not wait for must come before it.
    fn prove_push_is_in_time(&mut self, push: AccessId, waiter: AccessId) {
        let (ddg, terms, key) = (self.ddg, self.terms, self.ddg.key(push));
        let (index, address) = key.split_at(ddg[push].arity);
        let mut as_receiver = terms.substitution(ddg.renamed(ddg.base(waiter).depth, OTHERS));
        let is_awaited = ddg.structure.accesses_of(ddg[waiter].node).filter(|&wait| {
            matches!(ddg.reference(wait).role, Role::Wait { .. })
                && (ddg[wait].base, ddg[wait].arity) == (ddg[push].base, ddg[push].arity)
        });
        let is_awaited = terms.any(is_awaited.map(|wait| terms.all_equal(&as_receiver.exprs(&ddg.index(wait)), index)));
        let is_surplus = terms.all([ddg.reaches(waiter, &address[ddg.base(waiter).depth..]), terms.not(is_awaited)]);
        let known = terms.all([ddg.domain(push), is_surplus]);
        let (pusher, receiver) = (ddg.instance(push, COUNTERS), ddg.instance(waiter, OTHERS));
        if terms.is_impossible([known]) || terms.implies(known, ddg.happens_before(&pusher, &receiver, None, known)) {
            return;
        }
        let mut query = Query::about(ddg, push, is_surplus).with_other(waiter);
        query.is_race = true;
        let Some(solution) = self.solution(&query) else { return };
        if !self.is_unordered(push, waiter, &solution.model) {
            return self.leave_open(Reason::SampledOnly);
        }
        let trace = self.trace_of(&query, &solution, ddg[push].node, Some(push));
        let failure = self.twice([ddg.place(waiter), ddg.place(push)], &trace, None);
        self.refute(solution.reach, trace, failure);
    }

    /// Whether a count or a delete may take its value away, after which the element can be posted again.
    fn may_be_freed(&self, write: AccessId) -> bool {
        let (ddg, terms) = (self.ddg, self.terms);
        let is_limited = |limit| !terms.is_impossible([ddg.domain(write), terms.lt(terms.constant(0), limit)]);
        let is_deleted = |delete: AccessId| !terms.is_impossible([ddg.meet(write, delete)]);
        ddg.reference(write).is_posted()
            && (self.count_of(write).is_some_and(is_limited)
                || self.live(ddg.meeting(write, Channel::Deleted)).into_iter().any(is_deleted))
    }

    pub(in crate::engine) fn twice(
        &self,
        [earlier, later]: [Place; 2],
        trace: &Trace,
        snapshot: Option<&dyn Snapshot>,
    ) -> Failure {
        let ddg = self.ddg;
        let position = ddg.index(later.access).iter().rposition(|&index| !self.terms.is_slot_free(index)).unwrap_or(0);
        Failure::Twice {
            may_be_freed: ddg.reference(later.access).is_posted()
                && [&earlier, &later].iter().any(|write| self.may_be_freed(write.access)),
            elements: earlier.element.as_ref().map_or_else(|| ddg.element_set(earlier.access), Into::into),
            earlier: ddg.ranged_site(&earlier, position),
            later: ddg.ranged_site(&later, position),
            picture: snapshot
                .zip(trace.element.as_ref())
                .and_then(|(snapshot, element)| picture(snapshot, &element.indices, position)),
        }
    }
}
