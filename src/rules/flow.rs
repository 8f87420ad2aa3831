//! What the dataflow checks share: the verdict on each access, and the findings, one per fault.

use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};
use strum::IntoEnumIterator;

use super::question::Question;
use super::reached::IfReached;
use super::severity::Sizes;
use super::{Checked, Input};
use crate::base::finding::{Check, Checker, Code, Details, Df, Fault, Finding, Reason, Severity, Verdict};
use crate::base::source::Span;
use crate::engine::ddg::{AccessId, BaseId, Ddg, NodeId};
use crate::engine::replay::Value;
use crate::linear::{Expr, Formula, Model};
use crate::program::{Describer, Program, Ref, RefId, StmtKind, VarId};

/// Findings with equal keys are one fault.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Key {
    At(Code, Span),
    /// A range fault of one kind, whose code depends on how sure it is.
    Range(super::gaps::Gap, Span),
    Element(Checker, VarId, Rc<[Expr]>),
    Recursion(usize),
}

struct Claim {
    finding: Finding,
    accesses: Vec<AccessId>,
    checker: Option<Checker>,
}

#[derive(Clone, Copy, Default)]
struct Answer {
    verdict: Verdict,
    /// Some context runs it and does not show the fault.
    has_other_context: bool,
    /// Grows with each faulty context, so that a million contexts do not get a witness each.
    attention: u8,
}

pub(super) struct Flow<'a> {
    pub input: &'a Input<'a>,
    pub ddg: &'a Ddg<'a>,
    pub program: &'a Program,
    pub describer: Describer<'a>,
    pub sizes: Sizes,
    /// Inputs for which the solver saw a fault that only a replay can confirm.
    pub suspicions: Vec<Vec<(VarId, Value)>>,
    /// Such faults, each with the region that was searched and the point found there.
    pub unconfirmed: FxHashMap<(RefId, Checker), (Question<'a>, Formula, Rc<Model>)>,
    pub if_reached: Vec<IfReached<'a>>,
    /// DFs with a fault that would only cause more findings.
    pub spoiled: FxHashSet<BaseId>,
    answers: Vec<[Answer; 9]>,
    claims: IndexMap<Key, Claim>,
    is_dead: Vec<bool>,
}

pub(super) fn is_asked(reference: &Ref, checker: Checker) -> bool {
    match checker {
        Checker::Once => reference.is_posted(),
        Checker::Written | Checker::Cycle => reference.is_awaited(),
        Checker::Lifetime | Checker::Node => reference.is_fetched(),
        _ => false,
    }
}

impl<'a> Flow<'a> {
    pub fn new(input: &'a Input<'a>) -> Self {
        let (ddg, program) = (input.ddg, input.describer.program);
        let mut is_dead: Vec<bool> = Vec::with_capacity(ddg.structure.nodes.len());
        for node in ddg.structure.node_ids() {
            is_dead.push(
                ddg[node].parent.is_some_and(|parent| is_dead[parent.0 as usize])
                    || ddg.terms.solve(ddg.runs(node)).is_empty(),
            );
        }
        Flow {
            input,
            ddg,
            program,
            describer: input.describer,
            sizes: Sizes::default(),
            suspicions: Vec::new(),
            unconfirmed: FxHashMap::default(),
            if_reached: Vec::new(),
            spoiled: FxHashSet::default(),
            answers: vec![Default::default(); program.refs.len()],
            claims: IndexMap::new(),
            is_dead,
        }
    }

    /// Not proved unreachable.
    pub fn is_live(&self, node: NodeId) -> bool {
        !self.is_dead[node.0 as usize]
    }

    pub fn live_nodes(&self) -> Vec<NodeId> {
        self.ddg.structure.node_ids().filter(|&node| self.is_live(node)).collect()
    }

    /// The live accesses that this question is about.
    pub fn asked(&self, checker: Checker) -> Vec<AccessId> {
        let ddg = self.ddg;
        ddg.structure
            .access_ids()
            .filter(|&access| self.is_live(ddg[access].node) && is_asked(ddg.reference(access), checker))
            .collect()
    }

    fn answer(&mut self, reference: RefId, checker: Checker) -> &mut Answer {
        &mut self.answers[reference.0 as usize][checker as usize]
    }

    pub fn verdict(&self, reference: RefId, checker: Checker) -> Verdict {
        self.answers[reference.0 as usize][checker as usize].verdict
    }

    pub fn is_open(&self, reference: RefId, checker: Checker) -> bool {
        matches!(self.verdict(reference, checker), Verdict::Undecided(_))
    }

    pub fn record(&mut self, access: AccessId, checker: Checker, verdict: Verdict) {
        let answer = self.answer(self.ddg[access].reference, checker);
        answer.verdict = answer.verdict.max(verdict);
        match verdict {
            Verdict::Faulty(severity) => {
                answer.attention = answer.attention.saturating_add(if severity == Severity::Error { 4 } else { 1 })
            }
            _ => answer.has_other_context = true,
        }
    }

    /// Safe, unless there is a reason to doubt it.
    pub fn pass(&mut self, access: AccessId, checker: Checker, doubt: Option<Reason>) {
        self.record(access, checker, doubt.map_or(Verdict::Safe, Verdict::Undecided));
    }

    /// Overrides an open verdict with what a complete replay has shown.
    pub fn settle(&mut self, reference: RefId, checker: Checker, verdict: Verdict) {
        self.answer(reference, checker).verdict = verdict;
    }

    pub fn has_had_enough(&mut self, access: AccessId, checker: Checker) -> bool {
        const ENOUGH: u8 = 64;
        let answer = self.answer(self.ddg[access].reference, checker);
        answer.has_other_context |= answer.attention >= ENOUGH;
        answer.attention >= ENOUGH
    }

    pub fn claimed_severity(&self, key: &Key) -> Option<Severity> {
        self.claims.get(key).map(|claim| claim.finding.severity)
    }

    /// Reports a fault of the first of `accesses`, which the others are party to.
    pub fn claim(&mut self, key: Key, checker: Option<Checker>, accesses: &[AccessId], finding: Finding) {
        const MOST_MERGED: usize = 200;
        for (&access, checker) in accesses.iter().zip(std::iter::repeat(checker).map_while(|checker| checker)) {
            self.record(access, checker, Verdict::Faulty(finding.severity));
        }
        let Some(claim) = self.claims.get_mut(&key) else {
            self.claims.insert(key, Claim { finding, accesses: accesses.to_vec(), checker });
            return;
        };
        let mut other = finding;
        if other.severity > claim.finding.severity {
            std::mem::swap(&mut claim.finding, &mut other);
        }
        claim.accesses.extend(accesses);
        let merge = |into: &mut Vec<_>, more: Vec<_>| {
            for stack in more {
                if into.len() < MOST_MERGED && !into.contains(&stack) {
                    into.push(stack);
                }
            }
        };
        if let (Some(kept), Some(more)) = (df_of(&mut claim.finding.fault), df_of(&mut other.fault)) {
            for (into, more) in [(&mut kept.initialized, more.initialized.take()), (&mut kept.used, more.used.take())] {
                into.iter_mut().zip(more).for_each(|(into, more)| merge(into, more));
            }
        }
        if other.span == claim.finding.span {
            merge(&mut claim.finding.contexts, other.contexts);
        }
    }

    pub fn claim_at(&mut self, checker: Option<Checker>, accesses: &[AccessId], finding: Finding) {
        self.claim(Key::At(finding.fault.code, finding.span), checker, accesses, finding);
    }

    /// A cycle outranks coverage: the elements that seem to be missing lie behind it.
    pub fn withdraw_coverage(&mut self, reference: RefId) {
        let ddg = self.ddg;
        self.claims.retain(|_, claim| {
            claim.checker != Some(Checker::Written)
                || claim.accesses.iter().any(|&access| ddg[access].reference != reference)
        });
        if matches!(self.verdict(reference, Checker::Written), Verdict::Faulty(_)) {
            self.settle(reference, Checker::Written, Verdict::Undecided(Reason::OtherFault));
        }
    }

    /// What holds in the contexts that we saw need not hold in those that we did not.
    pub fn doubt_unseen_contexts(&mut self) {
        let program = self.program;
        for (reached, reason) in self.unseen_contexts() {
            for reference in
                program.ref_ids().filter(|&reference| reached[program[program[reference].stmt].sub.0 as usize])
            {
                for checker in Checker::iter() {
                    let answer = self.answer(reference, checker);
                    (answer.verdict, answer.has_other_context) = (answer.verdict.max(Verdict::Undecided(reason)), true);
                }
            }
        }
    }

    /// For each reason, which subs have calls that the graph lacks.
    pub fn unseen_contexts(&self) -> [(Vec<bool>, Reason); 2] {
        let (ddg, program, entry) = (self.ddg, self.program, self.input.entry.sub);
        let nodes = self.live_nodes();
        let callees = |wanted: &dyn Fn(NodeId) -> bool| {
            nodes.iter().filter(|&&node| wanted(node)).filter_map(|&node| ddg.stmt(node).callee()).collect::<Vec<_>>()
        };
        let mut behind_errors = callees(&|node| matches!(ddg.stmt(node).kind, StmtKind::Bad { .. }));
        behind_errors
            .extend(program.sub_ids().filter(|&sub| (program.damaged || entry.is_none()) && Some(sub) != entry));
        let reachable = |roots| self.input.usage.reachable(roots);
        [
            (reachable(callees(&|node| ddg[node].is_cut)), Reason::CallCutOff),
            (reachable(behind_errors), Reason::OtherFault),
        ]
    }

    pub fn finish(self) -> (Vec<Finding>, Checked) {
        let (ddg, program) = (self.ddg, self.program);
        let mut checked = Checked::default();
        for reference in program.ref_ids() {
            let asked = Checker::iter().filter(|&checker| is_asked(&program[reference], checker));
            checked.checks.extend(asked.map(|checker| Check {
                checker,
                verdict: self.verdict(reference, checker),
                span: program[reference].span,
            }));
        }
        let mut contexts = FxHashMap::default();
        for node in self.live_nodes().into_iter().filter(|_| !self.claims.is_empty()) {
            *contexts.entry(ddg[node].stmt).or_insert(0usize) += 1;
        }
        let findings = self.claims.into_values().map(|Claim { mut finding, accesses, checker }| {
            if let Some(&first) = accesses.first() {
                let is_mixed = checker.is_some_and(|checker| {
                    self.answers[ddg[first].reference.0 as usize][checker as usize].has_other_context
                });
                let paths = contexts.get(&ddg[ddg[first].node].stmt).copied().unwrap_or(0);
                finding.all_contexts = finding.contexts.len() >= paths && (paths <= 1 || !is_mixed);
            }
            checked.faulty.extend(accesses);
            finding
        });
        (findings.collect(), checked)
    }
}

fn df_of(fault: &mut Fault) -> Option<&mut Df> {
    if let Details::Df { df } = &mut fault.details { Some(df) } else { None }
}
