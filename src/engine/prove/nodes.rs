//! Does a reader look on the node that the writer posts or pushes to?

use super::query::Query;
use crate::base::finding::Reason;
use crate::engine::Failure;
use crate::engine::ddg::{AccessId, COUNTERS, OTHERS};
use crate::engine::inquiry::Inquiry;
use crate::linear::{Expr, Formula, Slot};
use crate::program::{Agreement, Placement};

impl Inquiry<'_, '_> {
    pub(super) fn prove_same_node(&mut self, read: AccessId) {
        let ddg = self.ddg;
        self.leave_open(ddg.hidden(read, |uses| uses.written));
        for write in self.live(ddg.providers(read)) {
            let mut behind = [read, write].into_iter().flat_map(|access| self.references_behind(access));
            if ddg.in_one_call(read, write) == Formula::TRUE
                || !behind.any(|&id| self.program.is_placed(&self.program[id]))
            {
                continue;
            }
            match () {
                () if self.has_enough_witnesses() => return self.leave_open(Reason::OtherFault),
                () if ddg[read].footprint.or(ddg[write].footprint).is_some() => {
                    self.compare_summarized_nodes(read, write)
                }
                () => self.compare_nodes(read, write),
            }
        }
    }

    fn placement(&self, access: AccessId, rename: &dyn Fn(Slot) -> Option<Expr>) -> Option<Placement<Expr>> {
        let mut renaming = self.terms.substitution(rename);
        Some(self.ddg.placement(access)?.map(|node| renaming.expr(node)))
    }

    fn compare_nodes(&mut self, read: AccessId, write: AccessId) {
        let (ddg, terms) = (self.ddg, self.terms);
        let agreement = |rename: &dyn Fn(Slot) -> Option<Expr>| {
            Some(self.placement(read, &|_| None)?.agreement(self.placement(write, rename)?, terms.constant(0)))
        };
        // In terms of the element, equal locators are equal terms, however hard their arithmetic is.
        let iteration =
            Some(write).filter(|&write| ddg.is_one_to_one(write)).map(|write| ddg.iteration(write, &ddg.key(read)));
        let solved = iteration.and_then(|counters| {
            agreement(&|slot| counters.get(slot.index).copied().filter(|_| slot.family == COUNTERS))
        });
        if matches!(solved, Some(Agreement::IfEqual(reader, writer)) if reader == writer) {
            return;
        }
        let (reader, writer) = match agreement(&ddg.renamed(ddg.base(write).depth, OTHERS)) {
            Some(Agreement::Always) => return,
            Some(Agreement::IfEqual(reader, writer)) => (reader, writer),
            _ => return self.leave_open(Reason::Replicated),
        };
        let mut query = Query::meeting(ddg, read, write, terms.not(terms.eq(reader, writer)));
        query.shown = vec![reader, writer];
        let Some(solution) = self.solution(&query) else { return };
        let Some(&[reader, writer]) = solution.model.values(terms, &query.shown).as_deref() else {
            return self.leave_open(Reason::TooHard);
        };
        let trace = self.trace_of(&query, &solution, ddg[read].node, Some(read));
        let [read, write] = [read, write].map(|access| ddg.site(&ddg.place(access)));
        self.refute(solution.reach, trace, Failure::Nodes { read, write, nodes: [reader, writer] });
    }

    /// The node as a function of the element, if it is one that every access behind this one agrees on.
    fn node_of_element(&self, access: AccessId, key: &[Expr]) -> Option<Expr> {
        let (ddg, terms) = (self.ddg, self.terms);
        let Some(footprint) = ddg[access].footprint else {
            let counters = ddg.iteration(access, key);
            let solved = |slot: Slot| counters.get(slot.index).copied().filter(|_| slot.family == COUNTERS);
            let Placement::On(node) = self.placement(access, &solved)? else { return None };
            return Some(node).filter(|&node| ddg.is_one_to_one(access) || terms.as_constant(node).is_some());
        };
        let own = &key[key.len() - ddg[footprint].arity..];
        let mut nodes = ddg.parts_of(footprint).into_iter().map(|part| match ddg[part].footprint {
            // A call that passes the parameter on as it is agrees by induction.
            Some(inner) => (inner == footprint && ddg[part].arity == own.len()).then_some(None),
            None => self.node_of_pattern(part, own).map(Some),
        });
        let first = nodes.find(|node| *node != Some(None))??;
        first.filter(|_| nodes.all(|other| other.is_some_and(|other| other.is_none() || other == first)))
    }

    /// The node of an access in a turn, if its indices alone decide it.
    fn node_of_pattern(&self, access: AccessId, key: &[Expr]) -> Option<Expr> {
        let (ddg, terms) = (self.ddg, self.terms);
        let Placement::On(node) = self.placement(access, &|_| None)? else { return None };
        let position = ddg.index(access).iter().position(|&index| index == node);
        position.map(|position| key[position]).or(terms.as_constant(node).map(|_| node))
    }

    fn compare_summarized_nodes(&mut self, read: AccessId, write: AccessId) {
        let (ddg, terms, key) = (self.ddg, self.terms, self.ddg.key(read));
        let reader = match ddg[read].footprint {
            Some(_) => self.node_of_element(read, &key),
            None => self
                .placement(read, &|_| None)
                .and_then(|placement| if let Placement::On(node) = placement { Some(node) } else { None }),
        };
        let differ =
            reader.zip(self.node_of_element(write, &key)).map(|(reader, writer)| terms.not(terms.eq(reader, writer)));
        if !terms.is_impossible(differ.into_iter().chain([ddg.meet_across_calls(read, write)])) {
            self.leave_open(Reason::CallCutOff);
        }
    }
}
