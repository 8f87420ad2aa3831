//! Does every delete wait for the reads of its element, and does it find the element in a state that allows it?

use super::query::Query;
use crate::base::finding::Reason;
use crate::engine::Failure;
use crate::engine::ddg::{AccessId, COUNTERS, Channel, OTHERS, Origin, Slice};
use crate::engine::inquiry::Inquiry;
use crate::linear::{Expr, Formula, Model};
use crate::program::RefId;

impl Inquiry<'_, '_> {
    pub(super) fn prove_in_time(&mut self, read: AccessId) {
        self.leave_open(self.ddg.hidden(read, |uses| uses.deleted));
        for delete in self.live(self.ddg.meeting(read, Channel::Deleted)) {
            if self.terms.is_spent() || self.has_enough_witnesses() {
                return self.leave_open(Reason::TooHard);
            }
            self.order_read_before(read, delete);
        }
    }

    /// That the two accesses, the second with its counters in [`OTHERS`], belong to one task.
    fn in_one_task(&self, one: AccessId, other: AccessId) -> Formula {
        let (one, other) = (self.ddg.instance(one, COUNTERS), self.ddg.instance(other, OTHERS));
        if one.vertex == other.vertex { self.terms.all_equal(&one.counters, &other.counters) } else { Formula::FALSE }
    }

    fn order_read_before(&mut self, read: AccessId, delete: AccessId) {
        let (ddg, terms, meet) = (self.ddg, self.terms, self.ddg.meet(read, delete));
        let (reader, deleter) = (ddg.instance(read, COUNTERS), ddg.instance(delete, OTHERS));
        let ordered = terms
            .any([ddg.in_one_call(read, delete), ddg.read_before(read, &deleter, ddg.meet_across_calls(read, delete))]);
        self.prove_not_overtaken(read, delete);
        if terms.implies(meet, ordered) || terms.implies(terms.all([meet, ddg.index_facts(read)]), ordered) {
            return;
        }
        let is_too_late = ddg.happens_before(&deleter, &reader, Some(ddg.reference(read).phase), meet);
        let queries = [(is_too_late, false), (terms.not(ordered), true)].map(|(condition, is_race)| {
            let mut query = Query::meeting(ddg, read, delete, condition);
            query.is_race = is_race;
            if [read, delete].iter().any(|&access| ddg.reference(access).is_replicated()) {
                (query.doubt, query.is_exact) = (Some(Reason::Replicated), false);
            }
            query
        });
        for query in queries {
            let Some(solution) = self.solution(&query) else { continue };
            if query.is_race && !self.is_unordered(read, delete, &solution.model) {
                self.hint(query.fault(), &solution.model);
                return self.leave_open(Reason::SampledOnly);
            }
            let trace = self.trace_of(&query, &solution, ddg[read].node, Some(read));
            let [read, delete] = [read, delete].map(|access| ddg.site(&ddg.place(access)));
            self.refute(solution.reach, trace, Failure::Deleted { read, delete, overtakes_request: false });
            if self.is_refuted() {
                return;
            }
        }
    }

    /// A task that does not wait for the answer to a request may act before the request has arrived. Messages between
    /// two nodes keep their order, so it is in time if it is local, or if the delete follows a later message its way.
    fn prove_not_overtaken(&mut self, read: AccessId, delete: AccessId) {
        let (ddg, terms) = (self.ddg, self.terms);
        if ddg[read].footprint.is_some() {
            let may_be_remote = |&id: &RefId| {
                self.program.is_placed(&self.program[id]) || self.program[self.program[id].stmt].node.is_some()
            };
            let may_be_unawaited = |&&id: &&RefId| self.program.may_be_unawaited(id);
            let is_in_doubt = self.references_behind(read).iter().filter(may_be_unawaited).any(may_be_remote);
            return self.leave_open(is_in_doubt.then_some(Reason::CallCutOff));
        }
        let unawaited = if ddg.reference(read).is_request() { ddg.is_unawaited(read) } else { Formula::FALSE };
        if unawaited == Formula::FALSE {
            return;
        }
        let same =
            |one: Option<Expr>, other: Option<Expr>| one.zip(other).map_or(Formula::FALSE, |(a, b)| terms.eq(a, b));
        let (sender, home) = (ddg.task_node(read), ddg.home(read));
        let mut as_deleter = terms.substitution(ddg.renamed(ddg.base(delete).depth, OTHERS));
        let deleter =
            ddg.task_node(delete).filter(|_| ddg[delete].footprint.is_none()).map(|node| as_deleter.expr(node));
        let at_risk = terms.all([
            ddg.meet(read, delete),
            unawaited,
            terms.not(same(sender, home)),
            terms.not(same(sender, deleter)),
        ]);
        let Some(model) = terms.solve(at_risk).point() else {
            return self.leave_open((!terms.is_impossible([at_risk])).then_some(Reason::TooHard));
        };
        let posts = ddg.structure.accesses_of(ddg[read].node).filter(|&write| ddg.reference(write).is_posted());
        let follows_a_post = terms.any(posts.map(|write| {
            let is_on_the_way = [same(ddg.task_node(write), sender), same(ddg.home(write), home)];
            terms.all(is_on_the_way.into_iter().chain([ddg.posted_before(
                write,
                &ddg.instance(delete, OTHERS),
                at_risk,
            )]))
        }));
        if !terms.implies(at_risk, follows_a_post) {
            self.hint(at_risk, &model);
            self.leave_open(Reason::SampledOnly);
        }
    }

    /// Whether the deleter of a solution does not wait for its reader along any path at all.
    pub(super) fn is_unordered(&self, read: AccessId, delete: AccessId, model: &Model) -> bool {
        let (ddg, reader) = (self.ddg, self.ddg.instance(read, COUNTERS));
        let descendants = ddg.descendants(reader.vertex);
        if descendants.as_ref().is_some_and(|reached| !reached.contains(&ddg.vertex(delete))) {
            return true;
        }
        let mut slice = Slice::new(ddg, model, descendants);
        let tasks = slice.task(&ddg.instance(delete, OTHERS)).zip(slice.task(&reader));
        tasks.and_then(|(deleter, reader)| slice.waits_for(deleter, &reader)) == Some(false)
    }

    pub(super) fn prove_deletable(&mut self, delete: AccessId) {
        self.leave_open(self.ddg.hidden(delete, |uses| uses.deleted || uses.written));
        let mut counted = self.live(self.ddg.meeting(delete, Channel::Posted));
        counted.retain(|&write| self.ddg.reference(write).count().is_some());
        self.prove_not_repeated(delete, counted.is_empty());
        counted.into_iter().for_each(|write| self.prove_count_is_used_up(delete, write));
    }

    /// The first delete of an absent element leaves a tombstone, and the next one aborts on it.
    fn prove_not_repeated(&mut self, delete: AccessId, stays_posted: bool) {
        let (ddg, terms, key, domain) = (self.ddg, self.terms, self.ddg.key(delete), self.ddg.domain(delete));
        let mut deletes = self.live(ddg.meeting(delete, Channel::Deleted));
        deletes.retain(|&other| other == delete || !terms.is_impossible([domain, ddg.may_hit(other, &key)]));
        if deletes == [delete] && ddg.is_one_to_one(delete) {
            return;
        }
        let Some(times) = ddg.instances(&deletes, &key, domain) else { return self.leave_open(Reason::SampledOnly) };
        // Once the element has been posted, one delete removes it and a second leaves the tombstone.
        let is_read = |other: AccessId| {
            ddg.reference(other).is_fetched() && (ddg[other].base, ddg.key(other)) == (ddg[delete].base, key.clone())
        };
        let follows_post = stays_posted
            && ddg.base(delete).origin == Origin::Declared
            && deletes.iter().all(|&other| ddg[other].footprint.is_none() && ddg.reference(other).locator.is_none())
            && ddg.structure.accesses_of(ddg[delete].node).any(is_read);
        let at_least = |least: i64| terms.le(terms.constant(least), times.value);
        if terms.is_impossible([domain, ddg.index_facts(delete), at_least(if follows_post { 3 } else { 2 })]) {
            return;
        }
        // Two deletes abort or not by their order, which a replay shows.
        let mut query = Query::about(ddg, delete, at_least(3));
        query.shown = vec![times.value];
        if !times.is_exact || deletes.iter().any(|&other| ddg.reference(other).locator.is_some()) {
            (query.doubt, query.is_exact) = (Some(Reason::SampledOnly), false);
        }
        let solution = self.solution(&query);
        if !follows_post && let Some(model) = terms.solve(terms.all([domain, terms.equals(times.value, 2)])).point() {
            self.hint(terms.all([domain, at_least(2)]), &model);
        }
        self.leave_open((!follows_post).then_some(Reason::SampledOnly));
        let Some((solution, times)) =
            solution.and_then(|found| found.model.value(terms, times.value).map(|times| (found, times)))
        else {
            return;
        };
        let trace = self.trace_of(&query, &solution, ddg[delete].node, Some(delete));
        let is_there = |&&other: &&AccessId| !solution.model.refutes(terms, ddg.may_hit(other, &key));
        let references = || deletes.iter().filter(is_there).map(|&other| ddg[other].reference);
        // One finding stands for all of them, at the last in the text.
        if references().max() > Some(ddg[delete].reference) {
            return self.leave_open(Reason::OtherFault);
        }
        let first = references().min().unwrap_or(ddg[delete].reference);
        self.refute(
            solution.reach,
            trace,
            Failure::DeletedRepeatedly { delete: ddg.site(&ddg.place(delete)), first, times },
        );
    }

    /// A delete aborts on a count that is left, unless it comes before the post, which it then swallows.
    fn prove_count_is_used_up(&mut self, delete: AccessId, write: AccessId) {
        let (ddg, terms, meet) = (self.ddg, self.terms, self.ddg.meet(write, delete));
        let (writer, deleter) = (ddg.instance(write, COUNTERS), ddg.instance(delete, OTHERS));
        let (Some(limit), (readers, Some(requests))) = (self.count_of(write), self.requests_for(write)) else {
            return self.leave_open((!terms.is_impossible([meet])).then_some(Reason::SampledOnly));
        };
        let is_own = self.in_one_task(write, delete);
        let is_own_first =
            if ddg.reference(delete).deletes_before(ddg.reference(write)) { is_own } else { Formula::FALSE };
        let is_real = ddg[write].footprint.or(ddg[delete].footprint).is_none();
        let is_other_first = terms.all([terms.not(is_own), ddg.happens_before(&deleter, &writer, None, meet)]);
        let is_first = if is_real { terms.any([is_own_first, is_other_first]) } else { Formula::FALSE };
        // An upper bound on the requests cannot show that the count is used up.
        let is_known = requests.is_exact
            && is_real
            && !readers.iter().chain([&write]).any(|&access| ddg.reference(access).is_replicated());
        let is_left =
            if is_known { terms.any([terms.lt(requests.value, limit), terms.is_zero(limit)]) } else { Formula::TRUE };
        let fault = terms.all([terms.not_negative(limit), is_left, terms.not(is_first)]);
        if terms.is_impossible([meet, fault]) {
            return;
        }
        let is_later = ddg.happens_before(&writer, &deleter, None, meet);
        let mut query = Query::meeting(ddg, write, delete, terms.all([fault, is_later]));
        query.shown = vec![limit, requests.value];
        if !is_known {
            (query.doubt, query.is_exact) = (Some(Reason::SampledOnly), false);
        }
        self.leave_open((!terms.implies(terms.all([meet, fault]), is_later)).then_some(Reason::SampledOnly));
        let Some(solution) = self.solution(&query) else { return };
        let Some(&[count, requests]) = solution.model.values(terms, &query.shown).as_deref() else {
            return self.leave_open(Reason::TooHard);
        };
        let trace = self.trace_of_other(&query, &solution.model, delete);
        let failure =
            Failure::CountLeft { delete: ddg.site(&ddg.place(delete)), write: ddg[write].reference, count, requests };
        self.refute(solution.reach, trace, failure);
    }

    /// The trace to the access whose counters are in [`OTHERS`].
    fn trace_of_other(&self, query: &Query, model: &Model, other: AccessId) -> crate::engine::Trace {
        let (mut seen, counters) = (model.clone(), self.ddg.instance(other, OTHERS).counters);
        for (index, value) in model.values(self.terms, &counters).into_iter().flatten().enumerate() {
            seen.set_slot(crate::linear::Slot { family: COUNTERS, index }, value);
        }
        self.trace(query, &seen, self.ddg[other].node, Some(other))
    }
}
