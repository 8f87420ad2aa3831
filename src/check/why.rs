//! How each check at some place was settled, for `luna-check why` and for hover.

use super::Analysis;
use crate::base::finding::{Check, Checker, Verdict};
use crate::base::source::Span;
use crate::engine::{Answer, Doubt, Engine, Ground, Proof};
use crate::program::{Question, RefId, Usage};

/// A question with its answer, kept to be explained later.
pub(super) struct Asked {
    question: Question,
    checker: Checker,
    span: Span,
    answer: Answer,
}

pub struct Explanation<'a> {
    pub check: Check,
    /// A check may have several questions, and may rest on those of other accesses.
    pub proofs: Vec<&'a Proof>,
    pub doubts: Vec<&'a Doubt>,
    /// The other accesses whose question is not proved and involves this one.
    pub rests_on: Vec<Span>,
    pub grounds: Vec<Ground>,
}

impl Asked {
    pub fn all(engine: &Engine, answers: Vec<Answer>) -> Vec<Asked> {
        let asked = engine.questions.iter().zip(answers).map(|(&question, answer)| {
            let (_, span) = question.place(engine.program, engine.hazards);
            Asked { question, checker: question.checker(engine.hazards), span, answer }
        });
        asked.collect()
    }

    fn is_of(&self, check: &Check) -> bool {
        (self.span, self.checker) == (check.span, check.checker)
            && self.question.reference().map(|id| id.0) == check.reference
    }

    fn involves(&self, check: &Check) -> bool {
        let Some(reference) = check.reference.map(RefId).filter(|_| self.checker == check.checker) else {
            return false;
        };
        let is_conditional = matches!(&self.answer, Answer::Refuted(own) if own.conditional.contains(&reference));
        is_conditional
            || self.answer.doubt().is_some_and(|doubt| doubt.participants.contains(&reference))
            || self.answer.witnesses().iter().any(|witness| witness.failure.participants().contains(&reference))
    }
}

impl Analysis {
    /// It needs [`super::Extras::answers`], and a stack of [`crate::base::threads::STACK_BYTES`].
    pub fn explain(&self, is_wanted: impl Fn(Span) -> bool) -> Vec<Explanation<'_>> {
        let mut checks: Vec<Check> = self.checks.iter().copied().filter(|check| is_wanted(check.span)).collect();
        checks.sort_by_key(|check| check.span);
        if checks.is_empty() {
            return Vec::new();
        }
        let explain = |engine: &Engine, check: Check| {
            let own: Vec<&Asked> = self.asked.iter().filter(|asked| asked.is_of(&check)).collect();
            let others: Vec<&Asked> =
                self.asked.iter().filter(|asked| !asked.is_of(&check) && asked.involves(&check)).collect();
            let proofs = own
                .iter()
                .filter_map(|asked| if let Answer::Proved(proof) = &asked.answer { Some(proof) } else { None });
            let reached = own.iter().filter(|_| check.verdict != Verdict::Unreachable);
            Explanation {
                check,
                proofs: proofs.collect(),
                doubts: own.iter().chain(&others).filter_map(|asked| asked.answer.doubt()).collect(),
                rests_on: others.iter().map(|asked| asked.span).collect(),
                grounds: reached.flat_map(|asked| engine.grounds(asked.question)).collect(),
            }
        };
        Engine::with(&self.program, &Usage::new(&self.program), &self.entry, |engine| {
            checks.into_iter().map(|check| explain(engine, check)).collect()
        })
    }
}
