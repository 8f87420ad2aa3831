//! Can a task abort by itself? It can if its statement runs at values that pass the tests of the hazard.

use super::query::Query;
use crate::base::finding::Reason;
use crate::engine::ddg::{AccessId, Channel, Contents, NodeId, Origin};
use crate::engine::inquiry::Inquiry;
use crate::engine::{Failure, Reach};
use crate::front::cpp::{Content, Demanded, Holds, When};
use crate::linear::{Formula, Term};
use crate::program::{self, Hazard, HazardId, HazardKind, Holding, Operand, RefId, Test, Type, VarId};

impl<'e, 'a> Inquiry<'e, 'a> {
    pub(super) fn prove_avoided(&mut self, id: HazardId) {
        let hazard = self.engine.hazard(id);
        for &node in self.engine.nodes_of(hazard.stmt) {
            if self.has_enough_witnesses() {
                return self.leave_open(Reason::OtherFault);
            }
            match &hazard.kind {
                HazardKind::WrongContent(reads, demanded) => self.prove_content(hazard, node, reads, *demanded),
                HazardKind::ZeroDivisor(division) => self.prove_divisor(hazard, node, division),
                HazardKind::ZeroStep => self.prove_step(hazard, node),
                _ => self.refute_hazard(hazard, node, self.hazard_query(hazard, node, Formula::TRUE), None),
            }
        }
    }

    fn hazard_query(&self, hazard: &Hazard<'a>, node: NodeId, also: Formula) -> Query<'e> {
        let (ddg, terms) = (self.ddg, self.terms);
        let passes = ddg.passes(hazard.tests.as_deref().unwrap_or_default(), ddg[node].frame);
        let mut query = match hazard.reference.map(|reference| ddg.sibling(node, reference)) {
            Some(access) => Query::about(ddg, access, terms.all([ddg.holds_for(access, passes), also])),
            None => Query::at(ddg, node, terms.all([passes, also])),
        };
        query.is_race = matches!(hazard.kind, HazardKind::Unfetched { is_race: true });
        if hazard.is_uncertain {
            (query.doubt, query.is_exact) = (Some(Reason::UnseenCpp), false);
        }
        query
    }

    fn refute_hazard(&mut self, hazard: &Hazard, node: NodeId, query: Query<'e>, stored: Option<(RefId, Content)>) {
        let Some(solution) = self.solution(&query) else { return };
        let access = hazard.reference.map(|reference| self.ddg.sibling(node, reference));
        let trace = self.trace_of(&query, &solution, node, access);
        let site = access.map(|access| self.ddg.site(&self.ddg.place(access)));
        self.refute(solution.reach, trace, Failure::Hazard { site, stored, disturbed: self.disturbed(hazard, node) });
    }

    fn held(&self, node: NodeId, read: RefId) -> Contents {
        let (ddg, read) = (self.ddg, self.ddg.sibling(node, read));
        ddg.types.held(ddg.structure.stored_group(ddg[read].base, ddg[read].arity))
    }

    fn prove_divisor(&mut self, hazard: &Hazard<'a>, node: NodeId, division: &'a program::Expr) {
        let (ddg, terms) = (self.ddg, self.terms);
        let operands = division.dfs().into_iter().filter(|_| division.ty == Type::Dynamic);
        let contents: Vec<_> =
            operands.map(|read| self.program.demanded(read).or(self.held(node, read).only())).collect();
        // DFs divide as ints only if all of them hold ints.
        if contents.contains(&Some(Content::Real)) {
            return;
        }
        let mut query = self.hazard_query(hazard, node, Formula::TRUE);
        if contents.contains(&None) {
            // Then the run rests on the C++ that stores them, which is listed where it does.
            return self.leave_open((query.fault() != Formula::FALSE).then_some(Reason::UnseenCpp));
        }
        // A divisor made of unknowns alone is a precondition of the program.
        let divisor = ddg.int(&division.operands()[1], ddg[node].frame);
        let is_counter = |var| matches!(terms.term(var), Term::Slot(_));
        if !terms.sum(divisor).parts.iter().flat_map(|part| terms.factors(part.0)).any(is_counter) {
            query.usual.push(terms.not(terms.is_zero(divisor)));
        }
        query.base = None;
        self.refute_hazard(hazard, node, query, None);
    }

    fn prove_step(&mut self, hazard: &Hazard<'a>, node: NodeId) {
        let mut query = self.hazard_query(hazard, node, Formula::TRUE);
        let locator = hazard.reference.and_then(|id| self.program[id].locator.as_ref());
        let step = locator.map(|locator| self.ddg.int(&locator.node, self.ddg[node].frame));
        query.usual.extend(step.map(|step| self.terms.lt(self.terms.constant(0), step)));
        self.refute_hazard(hazard, node, query, None);
    }

    fn prove_content(&mut self, hazard: &Hazard<'a>, node: NodeId, reads: &[RefId], demanded: Demanded) {
        let (ddg, terms) = (self.ddg, self.terms);
        let read = ddg.sibling(node, reads[0]);
        if reads.iter().any(|&read| self.held(node, read).misfit(demanded).is_none()) {
            return self.leave_open(ddg.hidden(read, |uses| uses.written));
        }
        let is_misfit = |read: &RefId| self.held(node, *read).only().is_some();
        if ddg.base(read).origin == Origin::Parameter || !reads[1..].iter().all(is_misfit) {
            return self.leave_open(Reason::SampledOnly);
        }
        let first_witness = self.witnesses.len();
        let (source, writes) = match self.program.holding(reads[0]) {
            Holding::Posted => (read, ddg.meeting(read, Channel::Posted)),
            Holding::Pushed { wait, .. } => (ddg.sibling(node, wait), ddg.providers(ddg.sibling(node, wait))),
            Holding::Own(output) => (read, vec![ddg.sibling(node, output)]),
            Holding::Unknown => return self.leave_open(Reason::SampledOnly),
        };
        for write in self.live(writes) {
            let Some(content) = ddg.types.written(write).misfit(demanded) else { continue };
            let mut query = self.hazard_query(hazard, node, Formula::TRUE);
            // Where every write of the DF stores the same type, it does not matter which element the read meets.
            let is_uniform = self.held(node, reads[0]).only().is_some();
            let stores = self.stores(write, content);
            let meets = ddg.reaches_where(write, &ddg.key(source), stores.unwrap_or(Formula::TRUE));
            query = query.and(meets).with_other(write);
            if stores.is_none() {
                (query.doubt, query.is_exact) = (query.doubt.or(Some(Reason::SampledOnly)), false);
            }
            self.refute_hazard(hazard, node, query, Some((self.program.stored_by(ddg[write].reference), content)));
            let is_unguarded =
                ddg.passes(hazard.tests.as_deref().unwrap_or_default(), ddg[node].frame) == Formula::TRUE;
            if let Some(witness) = self.witnesses[first_witness..].last_mut() {
                if is_uniform && is_unguarded {
                    witness.reach = Reach::Always;
                }
                return;
            }
            if terms.is_spent() {
                return self.leave_open(Reason::TooHard);
            }
        }
        self.leave_open(ddg.hidden(read, |uses| uses.written));
    }

    /// Exactly when a write stores this type, over its own counters, if that can be said.
    fn stores(&self, write: AccessId, content: Content) -> Option<Formula> {
        let (ddg, node) = (self.ddg, self.ddg[write].node);
        if ddg.types.written(write).only() == Some(content) {
            return Some(Formula::TRUE);
        }
        let call = ddg.stmt(node).call().filter(|_| ddg[write].footprint.is_none())?;
        let case = |(when, holds): &'e (When, Holds)| {
            let stored = match *holds {
                Holds::Content(stored) => Some(stored),
                Holds::Nothing => None,
                Holds::CopyOf(position) => match call.args[position].as_operand() {
                    Operand::Dfs(reads) if reads.len() == 1 => Some(self.held(node, reads[0]).only()?),
                    _ => return None,
                },
                Holds::Unknown => return None,
            };
            match when {
                _ if stored != Some(content) => Some(Formula::FALSE),
                When::Always => Some(Formula::TRUE),
                When::If(condition) => Some(ddg.passes(&[Test::Cpp(condition, call)], ddg[node].frame)),
                When::Unknown => None,
            }
        };
        Some(self.terms.any(ddg.program.outcomes(ddg[write].reference).iter().map(case).collect::<Option<Vec<_>>>()?))
    }

    /// The run aborts here, so the indices and bounds that rest on the value mean nothing. A rule that publishes
    /// what it does not have probably names the wrong DF, which leaves the outputs of its statement in doubt.
    pub(in crate::engine) fn disturbed(&self, hazard: &Hazard, node: NodeId) -> Vec<VarId> {
        let (ddg, own) = (self.ddg, self.ddg.structure.accesses_of(node));
        let accesses: Vec<AccessId> = match &hazard.kind {
            HazardKind::WrongContent(reads, _) => {
                let is_in_index = |&access: &AccessId| {
                    ddg.reference(access).indices.iter().any(|index| index.dfs().contains(&reads[0]))
                };
                let body = ddg.structure.inner_nodes(node).flat_map(|inner| ddg.structure.accesses_of(inner));
                own.filter(is_in_index).chain(body).collect()
            }
            HazardKind::UnsetByRule => own.filter(|&access| ddg.reference(access).write().is_some()).collect(),
            _ => Vec::new(),
        };
        let mut vars: Vec<VarId> = accesses.into_iter().map(|access| ddg.base(access).var).collect();
        vars.sort_unstable();
        vars.dedup();
        vars
    }
}
