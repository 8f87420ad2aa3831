//! Every way in which a run can hang or abort, as a list of questions. A program whose questions are all proved finishes.

use super::Usage;
use typed_index_collections::TiSlice;

use super::Concern;
use super::hazards::{Hazard, HazardId, HazardKind};
use super::ir::*;
use crate::base::finding::Checker;
use crate::base::source::Span;

/// Each is about all the call contexts and iterations of one piece of text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Question {
    /// Is every element that this access waits for written and delivered?
    Written(RefId),
    /// Does this post, push or waiter meet no earlier one, nor itself?
    Once(RefId),
    /// Does this access never wait for itself?
    Acyclic(RefId),
    /// Does every delete of what this access reads wait for it?
    InTime(RefId),
    /// Is what this post publishes requested at most as often as its `req_count` says?
    WithinCount(RefId),
    /// Does this access look on the node where its value is?
    SameNode(RefId),
    /// Does this delete never abort?
    Deletable(RefId),
    /// Does this hazard never happen?
    Avoided(HazardId),
    /// Does this `while`, or the recursion through this call, end?
    Ends(StmtId),
}

pub fn questions(program: &Program, usage: &Usage, hazards: &TiSlice<HazardId, Hazard>) -> Vec<Question> {
    let mut questions = Vec::new();
    for (id, reference) in program.ref_ids().zip(&program.refs) {
        let is_once = reference.is_posted() || matches!(reference.role, Role::Push { .. } | Role::Waiter);
        let candidates = [
            (Question::Written(id), reference.is_awaited()),
            (Question::Once(id), is_once),
            (Question::Acyclic(id), reference.is_awaited()),
            (Question::InTime(id), reference.is_fetched()),
            (Question::WithinCount(id), reference.count().is_some()),
            (Question::SameNode(id), reference.is_awaited()),
            (Question::Deletable(id), reference.is_delete()),
        ];
        questions.extend(candidates.into_iter().filter_map(|(question, is_asked)| is_asked.then_some(question)));
    }
    questions.extend(hazards.keys().map(Question::Avoided));
    let may_go_on =
        |&stmt: &StmtId| matches!(program[stmt].kind, StmtKind::While { .. }) || usage.is_recursive(&program[stmt]);
    questions.extend(program.stmt_ids().filter(may_go_on).map(Question::Ends));
    questions
}

impl Question {
    pub fn reference(self) -> Option<RefId> {
        match self {
            Question::Written(id)
            | Question::Once(id)
            | Question::Acyclic(id)
            | Question::InTime(id)
            | Question::WithinCount(id)
            | Question::SameNode(id)
            | Question::Deletable(id) => Some(id),
            Question::Avoided(_) | Question::Ends(_) => None,
        }
    }

    /// For a question about a kernel or about overflow, which is never left undecided.
    pub fn concern(self, hazards: &TiSlice<HazardId, Hazard>) -> Option<Concern> {
        let Question::Avoided(id) = self else { return None };
        match hazards[id].kind {
            HazardKind::Kernel(concern) => Some(concern),
            HazardKind::Overflow(_) => Some(Concern::Overflow),
            _ => None,
        }
    }

    pub fn checker(self, hazards: &TiSlice<HazardId, Hazard>) -> Checker {
        match self {
            Question::Written(_) => Checker::Written,
            Question::Once(_) => Checker::Once,
            Question::Acyclic(_) => Checker::Cycle,
            Question::InTime(_) | Question::WithinCount(_) => Checker::Lifetime,
            Question::SameNode(_) => Checker::Node,
            Question::Deletable(_) => Checker::Delete,
            Question::Ends(_) => Checker::Ends,
            Question::Avoided(id) => match hazards[id].kind {
                HazardKind::ZeroDivisor(_)
                | HazardKind::ZeroStep
                | HazardKind::Overflow(_)
                | HazardKind::Kernel(Concern::Divisors | Concern::Overflow) => Checker::Arithmetic,
                HazardKind::Kernel(_) => Checker::Blob,
                HazardKind::SameOutput(_) => Checker::Once,
                _ => Checker::Value,
            },
        }
    }

    /// Its statement, and the text that it is shown at.
    pub fn place(self, program: &Program, hazards: &TiSlice<HazardId, Hazard>) -> (StmtId, Span) {
        match self {
            Question::Avoided(id) => (hazards[id].stmt, hazards[id].span),
            Question::Ends(stmt) => (stmt, program[stmt].condition().map_or(program[stmt].span, |test| test.span)),
            Question::Written(id)
            | Question::Once(id)
            | Question::Acyclic(id)
            | Question::InTime(id)
            | Question::WithinCount(id)
            | Question::SameNode(id)
            | Question::Deletable(id) => (program[id].stmt, program[id].span),
        }
    }
}
