//! The work on one question: what has been found so far, and what is still in doubt.

use std::rc::Rc;

use super::ddg::{AccessId, BaseId, Ddg};
use super::prove::{LoopSizes, Suspect};
use super::{Answer, Assumption, Doubt, Engine, Failure, Reach, Refutation, Symbolic, Trace, Value, Witness};
use crate::base::finding::Reason;
use crate::base::memo::Memo;
use crate::linear::Terms;
use crate::program::{Program, Question, RefId, StmtId, VarId};

/// A part of the question is proved where these conditions hold. Elsewhere it is in doubt until a replay fails.
pub(super) struct Proviso {
    pub conditions: Vec<Symbolic>,
    pub reason: Reason,
}

pub(super) struct Inquiry<'e, 'a> {
    pub engine: &'e Engine<'a>,
    pub program: &'a Program,
    pub ddg: &'e Ddg<'e>,
    pub terms: &'e Terms,
    pub question: Question,
    pub stmt: StmtId,
    pub witnesses: Vec<Witness>,
    pub doubt: Option<Doubt>,
    pub provisos: Vec<Proviso>,
    /// Other references that are safe only under the same precondition.
    pub conditional: Vec<RefId>,
    pub assumption: Option<Assumption>,
    /// Arguments for which the solver saw a fault that only a replay can confirm.
    pub hints: Vec<Vec<(VarId, Value)>>,
    /// The first such fault.
    pub suspect: Option<Suspect<'e>>,
    pub sizes: Memo<BaseId, LoopSizes>,
}

impl<'e, 'a> Inquiry<'e, 'a> {
    pub fn new(engine: &'e Engine<'a>, question: Question, stmt: StmtId) -> Self {
        Inquiry {
            engine,
            program: engine.program,
            ddg: &engine.ddg,
            terms: engine.ddg.terms,
            question,
            stmt,
            witnesses: Vec::new(),
            doubt: None,
            provisos: Vec::new(),
            conditional: Vec::new(),
            assumption: None,
            hints: Vec::new(),
            suspect: None,
            sizes: Memo::default(),
        }
    }

    pub fn answer(mut self) -> Answer {
        if self.consult_graph() && (!self.needs_replay() || self.replay()) {
            self.conclude()
        } else {
            Answer::Unreachable
        }
    }

    /// The same answer, or none if that takes a replay.
    pub fn answer_by_graph(mut self) -> Option<Answer> {
        if self.consult_graph() { (!self.needs_replay()).then(|| self.conclude()) } else { Some(Answer::Unreachable) }
    }

    /// False if the answer will be neither a proof nor a precondition. That takes one replay at most.
    pub fn may_be_settled(mut self) -> bool {
        let has_one_run = |engine: &Engine<'a>| engine.samples.usual(engine, 0).is_some_and(|run| run.is_the_only_one);
        !self.consult_graph() || (!self.is_refuted() && (self.doubt.is_none() || has_one_run(self.engine)))
    }

    /// False if the statement never runs.
    fn consult_graph(&mut self) -> bool {
        let may_run = self.engine.may_run(self.stmt);
        if may_run && !self.is_moot() {
            self.prove();
            self.leave_open(self.engine.unseen_contexts(self.stmt));
        }
        may_run
    }

    fn needs_replay(&self) -> bool {
        (self.doubt.is_some() || !self.provisos.is_empty()) && !self.is_refuted()
    }

    /// "Harmless if" is a claim, so a precondition stands only if the whole question is proved under it.
    fn settle_preconditions(&mut self) {
        let provisos = std::mem::take(&mut self.provisos);
        let mut stated = self.witnesses.iter_mut().filter_map(|witness| match &mut witness.reach {
            Reach::Degenerate(conditions) => Some(conditions),
            _ => None,
        });
        match stated.next() {
            Some(conditions) => {
                for condition in provisos.into_iter().flat_map(|proviso| proviso.conditions) {
                    conditions.extend((!conditions.contains(&condition)).then_some(condition));
                }
            }
            None => self.leave_open(provisos.iter().map(|proviso| proviso.reason).max()),
        }
        if let Some(doubt) = &mut self.doubt {
            doubt.parties.append(&mut self.conditional);
            self.witnesses.retain(|witness| !matches!(witness.reach, Reach::Degenerate(_)));
        }
    }

    fn conclude(mut self) -> Answer {
        let engine = self.engine;
        self.settle_preconditions();
        match (self.witnesses.is_empty(), self.doubt) {
            (true, None) => Answer::Proved(self.assumption),
            (true, Some(doubt)) => Answer::Open(doubt),
            (false, doubt) => {
                let real =
                    engine.nodes_of(self.stmt).iter().filter(|&&node| engine.ddg.structure.turn_of(node).is_none());
                Answer::Refuted(Refutation {
                    witnesses: self.witnesses,
                    doubt,
                    conditional: self.conditional,
                    contexts: real.count(),
                })
            }
        }
    }

    /// Whether the text alone shows that there is no such fault in any context.
    fn is_moot(&mut self) -> bool {
        let features = self.engine.features;
        match self.question {
            Question::InTime(_) => !features.has_deletes && !features.has_errors && self.is_closed(),
            Question::SameNode(_) => !features.has_placements,
            Question::Avoided(id) => {
                let hazard = self.engine.hazard(id);
                let callee = self.program[hazard.stmt].callee();
                self.assumption =
                    callee.zip(hazard.trusted).map(|(callee, position)| Assumption::Cpp(callee, position));
                hazard.tests.is_none()
            }
            _ => false,
        }
    }

    /// Whether no caller from outside shares a DF with the program.
    fn is_closed(&self) -> bool {
        let params = self.engine.entry.sub.into_iter().flat_map(|sub| &self.program[sub].params);
        params.into_iter().all(|param| param.ty != crate::program::ParamType::Name)
    }

    /// By more than a precondition.
    pub fn is_refuted(&self) -> bool {
        self.witnesses.iter().any(|witness| !matches!(witness.reach, Reach::Degenerate(_)))
    }

    /// So that a million faulty contexts do not get a witness each.
    pub fn has_enough_witnesses(&self) -> bool {
        const ENOUGH: usize = 64;
        self.witnesses.iter().map(|witness| if witness.reach == Reach::Always { 4 } else { 1 }).sum::<usize>() >= ENOUGH
    }

    pub fn refute(&mut self, reach: Reach, trace: Trace, failure: Failure) {
        let reach = if trace.is_race && reach == Reach::Always { Reach::Sometimes } else { reach };
        self.witnesses.push(Witness { reach, trace, failure });
    }

    pub fn leave_open(&mut self, reason: impl Into<Option<Reason>>) {
        if let Some(reason) = reason.into() {
            let doubt = self.doubt.get_or_insert(Doubt { reason, parties: Vec::new() });
            doubt.reason = doubt.reason.max(reason);
        }
    }

    /// Leaves the question open for these accesses too.
    pub fn leave_open_with(&mut self, reason: Reason, others: &[AccessId]) {
        self.leave_open(reason);
        let parties: Vec<RefId> = others.iter().flat_map(|&other| self.references_behind(other).to_vec()).collect();
        self.doubt.iter_mut().for_each(|doubt| doubt.parties.extend(&parties));
    }

    /// These accesses are safe only under the precondition of this question.
    pub fn share_precondition(&mut self, others: &[AccessId]) {
        let references: Vec<RefId> = others.iter().flat_map(|&other| self.references_behind(other).to_vec()).collect();
        self.conditional.extend(references);
    }

    /// The text that an access stands for.
    pub fn references_behind(&self, access: AccessId) -> &'e [RefId] {
        let ddg = self.ddg;
        ddg[access]
            .footprint
            .map_or(std::slice::from_ref(&ddg[access].reference), |footprint| &ddg[footprint].references)
    }

    /// Runs `prove` on each context of a reference, as long as that is of use.
    pub fn for_each_context(&mut self, reference: RefId, prove: impl Fn(&mut Self, AccessId)) {
        for &access in self.engine.accesses_of(reference) {
            if self.has_enough_witnesses() {
                return self.leave_open(Reason::OtherFault);
            }
            prove(self, access);
        }
    }

    pub fn live(&self, mut accesses: Vec<AccessId>) -> Vec<AccessId> {
        accesses.retain(|&access| self.engine.is_live(self.ddg[access].node));
        accesses
    }

    /// The live accesses of a DF that ask for the elements of this one's shape.
    pub fn requests(&self, access: AccessId) -> Rc<[AccessId]> {
        let ddg = self.ddg;
        let is_request = |&other: &AccessId| {
            let asks = ddg.reference(other).is_request()
                || (ddg[other].footprint.is_some() && ddg.reference(other).is_fetched());
            asks && ddg[other].arity == ddg[access].arity
        };
        self.terms.spend(ddg.base(access).accesses.len() as u64 / 8);
        self.live(ddg.base(access).accesses.iter().copied().filter(is_request).collect()).into()
    }
}
