//! Is no element posted twice, pushed twice to one call, or waited for under one label twice?

use super::query::Query;
use super::snapshot::{Snapshot, Solved, picture};
use crate::base::finding::Reason;
use crate::engine::ddg::{AccessId, Channel};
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
                Ok(None) => {}
                Err(reason) => self.leave_open_with(reason, &[earlier]),
                Ok(Some(solution)) => {
                    let trace = self.trace_of(&query, &solution, ddg[later].node, Some(later));
                    let snapshot = self.engine.wants_surroundings.then(|| Solved::new(&query, &solution.model, later));
                    let places = [ddg.place(earlier), ddg.place(later)];
                    let failure = self.twice(places, &trace, snapshot.as_ref().map(|snapshot| snapshot as _));
                    self.refute(solution.reach, trace, failure);
                }
            }
        }
        self.leave_open(ddg.hidden(later, |uses| uses.written));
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
            elements: earlier.element.as_ref().map_or_else(|| ddg.element_set(earlier.access), Into::into),
            earlier: ddg.ranged_site(&earlier, position),
            later: ddg.ranged_site(&later, position),
            picture: snapshot
                .zip(trace.element.as_ref())
                .and_then(|(snapshot, element)| picture(snapshot, &element.indices, position)),
        }
    }
}
