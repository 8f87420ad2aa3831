//! Is an element requested at most as often as its `req_count` says? The requests are a sum over its readers.

use super::query::Query;
use crate::base::finding::Reason;
use crate::engine::Failure;
use crate::engine::ddg::{AccessId, Count, FootprintId, OTHERS, Origin, Use};
use crate::engine::inquiry::Inquiry;
use crate::linear::{Expr, Formula};
use crate::program::ExprKind;

impl Inquiry<'_, '_> {
    /// The `req_count` of a write. For a footprint, the least of those behind it, if all are plain numbers.
    pub(super) fn count_of(&self, write: AccessId) -> Option<Expr> {
        let ddg = self.ddg;
        if ddg[write].footprint.is_none() {
            return Some(ddg.as_seen_by(write, ddg.int(ddg.reference(write).count()?, ddg[ddg[write].node].frame)));
        }
        let counts = self.references_behind(write).iter().filter_map(|&id| self.program[id].count());
        let counts = counts.map(|count| if let ExprKind::Int(value, _) = count.kind { Some(value) } else { None });
        let least = counts.collect::<Option<Vec<i64>>>()?.into_iter().filter(|&count| count >= 0).min();
        Some(self.terms.constant(least.unwrap_or(-1)))
    }

    /// Those that may ask for an element of `access`, and how often they do for the element at hand.
    pub(super) fn requests_for(&self, access: AccessId) -> (Vec<AccessId>, Option<Count>) {
        const MOST_READERS: usize = 48;
        let (ddg, terms) = (self.ddg, self.terms);
        let (mut readers, key, domain) = (self.requests(access).to_vec(), ddg.key(access), ddg.domain(access));
        readers.retain(|&read| terms.is_spent() || !terms.is_impossible([domain, ddg.may_hit(read, &key)]));
        let is_countable = |read: &AccessId| ddg[*read].footprint.is_none_or(|footprint| self.asks_once(footprint));
        let is_known = readers.len() <= MOST_READERS && readers.iter().all(is_countable);
        let count = is_known.then(|| ddg.instances(&readers, &key, domain)).flatten();
        (readers, count)
    }

    /// Whether a recursive call asks for each element at most once: by induction, if one turn of each sub does.
    fn asks_once(&self, footprint: FootprintId) -> bool {
        let (ddg, terms) = (self.ddg, self.terms);
        let (mut reached, mut position) = (vec![footprint], 0);
        while let Some(&id) = reached.get(position) {
            position += 1;
            let mut parts = self.live(ddg.parts_of(id));
            parts.retain(|&read| ddg[read].footprint.is_some() || ddg.reference(read).is_request());
            for inner in parts.iter().filter_map(|&read| ddg[read].footprint) {
                reached.extend((!reached.contains(&inner)).then_some(inner));
            }
            let Some(&first) = parts.first().filter(|_| ddg[id].kind == Use::Read) else { continue };
            let element = (0..ddg[id].arity).map(|at| terms.slot(OTHERS + 1, at)).collect();
            let invariant = ddg.invariant_around(ddg[first].node);
            let count = ddg.instances(&parts, &element, invariant).filter(|_| ddg.base(first).hidden.is_empty());
            if !count.is_some_and(|count| terms.implies(invariant, terms.le(count.value, terms.constant(1)))) {
                return false;
            }
        }
        true
    }

    pub(super) fn prove_within_count(&mut self, write: AccessId) {
        let (ddg, terms) = (self.ddg, self.terms);
        // The footprints of the calls count the requests inside and outside together.
        if ddg.base(write).origin == Origin::Parameter {
            return;
        }
        let limit = self.count_of(write);
        if limit.is_some_and(|limit| terms.is_impossible([ddg.domain(write), terms.not_negative(limit)])) {
            return;
        }
        let (readers, requests) = self.requests_for(write);
        if let Some(reason) = ddg.hidden(write, |uses| uses.read) {
            self.leave_open_with(reason, &readers);
        }
        let Some((limit, requests)) = limit.zip(requests) else {
            return self.leave_open_with(Reason::SampledOnly, &readers);
        };
        let exceeds = terms.all([terms.not_negative(limit), terms.lt(limit, requests.value)]);
        if terms.is_impossible([ddg.domain(write), ddg.index_facts(write), exceeds]) {
            return;
        }
        let mut query = Query::about(ddg, write, exceeds);
        query.shown = vec![limit, requests.value];
        // Each copy of a replicated DF has a count of its own, so their sum proves but does not refute.
        let is_replicated = readers.iter().chain([&write]).any(|&access| ddg.reference(access).is_replicated());
        if is_replicated || !requests.is_exact {
            (query.doubt, query.is_exact) =
                (Some(if is_replicated { Reason::Replicated } else { Reason::SampledOnly }), false);
        }
        let solution = match self.search(&query, Formula::TRUE) {
            Ok(Some(solution)) => solution,
            Ok(None) if self.provisos.is_empty() => return,
            Ok(None) => return self.share_precondition(&readers),
            Err(reason) => return self.leave_open_with(reason, &readers),
        };
        let Some(&[count, total]) = solution.model.values(terms, &query.shown).as_deref() else {
            return self.leave_open_with(Reason::TooHard, &readers);
        };
        let asks = |&&read: &&AccessId| {
            let own = ddg.instances(&[read], &query.key, query.runs);
            own.is_none_or(|own| solution.model.value(terms, own.value) != Some(0))
        };
        let requests = readers.iter().filter(asks).map(|&read| ddg.site(&ddg.place(read))).collect();
        let trace = self.trace_of(&query, &solution, ddg[write].node, Some(write));
        self.refute(
            solution.reach,
            trace,
            Failure::TooManyRequests { write: ddg.site(&ddg.place(write)), count, total, requests },
        );
        // The other readers may be among too many at other sizes.
        if self.is_refuted() {
            self.leave_open_with(Reason::OtherFault, &readers)
        } else {
            self.share_precondition(&readers)
        }
    }
}
