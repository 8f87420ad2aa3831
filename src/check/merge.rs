//! From answers and violations to verdicts and findings: one fault is one finding, and what lies behind another fault
//! is not judged.

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::finding::{Case, Check, Checker, Code, Reason, Severity, Verdict};
use crate::engine::{Answer, Assumption, Engine, Failure, Reach, Witness};
use crate::program::{Concern, Question, RefId, VarId};
use crate::rules::{Identity, Impact, Mask, Path, Subject, Violation, severity};

/// What the violations that are reported say cannot be judged.
pub(super) struct Masks {
    stated: FxHashSet<Mask>,
    /// The DFs whose elements may be freed and written again. It is not known which value a reader gets.
    reused: FxHashSet<VarId>,
    /// The DFs of which some element is missing or written twice. Their readers may never run, or get another blob.
    broken: FxHashSet<VarId>,
}

fn faulty_df(violation: &Violation) -> Option<VarId> {
    Some(violation.evidence.as_ref()?.trace.element.as_ref()?.var)
}

impl Masks {
    pub fn new(violations: &[Violation]) -> Self {
        // A fault at degenerate sizes only says nothing about the others.
        let loud = violations.iter().filter(|violation| violation.severity() > Severity::Note);
        let is_reuse =
            |violation: &&Violation| matches!(violation.case, Some(Case::WrittenAgainIfFreed | Case::OverlapsIfFreed));
        let is_broken = |violation: &&Violation| {
            violation.evidence.as_ref().is_some_and(|it| {
                matches!(it.question, Question::Written(_) | Question::Once(_) | Question::Acyclic(_))
            })
        };
        Masks {
            broken: loud.clone().filter(is_broken).filter_map(faulty_df).collect(),
            reused: loud.clone().filter(is_reuse).filter_map(faulty_df).collect(),
            stated: loud.flat_map(|violation| violation.masks.iter().copied()).collect(),
        }
    }

    fn hides(&self, question: Question, df: Option<VarId>) -> bool {
        let hides_df = |df: VarId| match question {
            Question::Written(_) | Question::Once(_) => self.stated.contains(&Mask::Df(df)),
            Question::Avoided(_) | Question::Ends(_) | Question::SameNode(_) => false,
            _ => self.reused.contains(&df),
        };
        self.stated.contains(&Mask::Question(question)) || df.is_some_and(hides_df)
    }

    fn hides_witness(&self, question: Question, witness: &Witness) -> bool {
        self.hides(question, witness.trace.element.as_ref().map(|element| element.var))
            || matches!(&witness.failure, Failure::Kernel(failure) if self.is_behind_a_fault(&failure.upstream))
    }

    fn is_behind_a_fault(&self, upstream: &[VarId]) -> bool {
        upstream.iter().any(|df| self.broken.contains(df))
    }

    /// A misread name has the witness of the fault that it stands for.
    fn hides_violation(&self, violation: &Violation) -> bool {
        let evidence = violation.evidence.as_ref().filter(|_| violation.code != Code::COMPILER_DEFECT);
        evidence.is_some_and(|evidence| {
            self.hides(evidence.question, faulty_df(violation)) || self.is_behind_a_fault(&evidence.upstream)
        })
    }
}

/// Each with whether it happens on every call path to its statement.
pub(super) fn findings(
    engine: &Engine,
    answers: &[Answer],
    violations: Vec<Violation>,
    masks: &Masks,
) -> Vec<(Violation, bool)> {
    let refuted = engine.questions.iter().zip(answers).filter_map(|(&question, answer)| match answer {
        Answer::Refuted(refutation) => Some((question, refutation.contexts)),
        _ => None,
    });
    let contexts: FxHashMap<Question, usize> = refuted.collect();
    let (mut own, mut shared) = (Vec::new(), IndexMap::<(Identity, bool), Violation>::new());
    for violation in violations.into_iter().filter(|violation| !masks.hides_violation(violation)) {
        // A precondition is not absorbed by a fault elsewhere, since its own check still rests on it.
        let key = (violation.identity.clone(), violation.severity() == Severity::Note);
        match shared.get_mut(&key) {
            _ if violation.identity == Identity::Own => own.push(violation),
            Some(known) => absorb(known, violation),
            None => drop(shared.insert(key, violation)),
        }
    }
    let loud: FxHashSet<_> =
        shared.iter().filter(|(key, _)| !key.1).map(|(key, fault)| (key.0.clone(), fault.span)).collect();
    shared.retain(|(identity, is_note), violation| !is_note || !loud.contains(&(identity.clone(), violation.span)));
    let judged = own.into_iter().chain(shared.into_values()).map(|violation| {
        let all = violation.evidence.as_ref().map_or(0, |evidence| contexts[&evidence.question]);
        let is_everywhere = violation.contexts.len() >= all;
        (violation, is_everywhere)
    });
    judged.collect()
}

/// The graver one is kept, with the call paths of both.
fn absorb(kept: &mut Violation, mut other: Violation) {
    const MOST_PATHS: usize = 200;
    const MOST_PARTICIPANTS: usize = 12;
    let rank = |violation: &Violation| (violation.severity(), violation.impact != Impact::Suspicious);
    if rank(&other) > rank(kept) {
        std::mem::swap(kept, &mut other);
    }
    if let (Impact::Fails(Reach::Degenerate(needs)), Impact::Fails(Reach::Degenerate(more))) =
        (&mut kept.impact, &other.impact)
    {
        for need in more {
            needs.extend((!needs.contains(need)).then(|| need.clone()));
        }
    }
    let merge = |into: &mut Vec<Path>, more: Vec<Path>| {
        for path in more {
            into.extend((into.len() < MOST_PATHS && !into.contains(&path)).then_some(path));
        }
    };
    if let (Subject::Df { initialized, used, .. }, Subject::Df { initialized: writes, used: uses, .. }) =
        (&mut kept.subject, other.subject)
    {
        [(initialized, writes), (used, uses)]
            .into_iter()
            .flat_map(|(into, more)| into.as_mut().zip(more))
            .for_each(|(into, more)| merge(into, more));
    }
    if other.span == kept.span && other.evidence.is_some() == kept.evidence.is_some() {
        merge(&mut kept.contexts, other.contexts);
    }
    other.suspects.retain(|suspect| kept.suspects.len() < MOST_PATHS && !kept.suspects.contains(suspect));
    kept.suspects.append(&mut other.suspects);
    other
        .participants
        .retain(|participant| kept.participants.len() < MOST_PARTICIPANTS && !kept.participants.contains(participant));
    kept.participants.append(&mut other.participants);
}

/// The verdict on a check with two parts. A note says that the whole check holds under its precondition.
fn both(one: Verdict, other: Verdict) -> Verdict {
    match (one.min(other), one.max(other)) {
        (open @ Verdict::Undecided(_), Verdict::Faulty(Severity::Note)) => open,
        (_, graver) => graver,
    }
}

/// One for each access and checker, in the order of the questions.
pub(super) fn checks(engine: &Engine, answers: &[Answer], masks: &Masks) -> Vec<Check> {
    let (program, hazards) = (engine.program, engine.hazards);
    let mut checks: Vec<Check> = Vec::with_capacity(answers.len());
    let mut shared: FxHashMap<(RefId, Checker), Verdict> = FxHashMap::default();
    let mut positions: FxHashMap<_, usize> = FxHashMap::default();
    for (&question, answer) in engine.questions.iter().zip(answers) {
        if question.concern(hazards).is_some_and(Concern::is_only_sought) && answer.witnesses().is_empty() {
            continue;
        }
        let (checker, (stmt, span)) = (question.checker(hazards), question.place(program, hazards));
        let mut share = |verdict: Verdict, participants: &[RefId]| {
            for &participant in participants {
                let known = shared.entry((participant, checker)).or_default();
                *known = both(verdict, *known);
            }
            verdict
        };
        let plain = if matches!(answer, Answer::Unreachable) { Verdict::Unreachable } else { Verdict::Safe };
        // A precondition is stated only if no graver or hidden fault of this check takes the place of its note.
        let has_note = answer.witnesses().iter().all(|it| it.is_degenerate() && !masks.hides_witness(question, it));
        if let Answer::Refuted(refutation) = answer {
            let verdict =
                if has_note { Verdict::Faulty(Severity::Note) } else { Verdict::Undecided(Reason::OtherFault) };
            share(verdict, &refutation.conditional);
        }
        let is_hidden =
            |witness: &Witness| masks.hides_witness(question, witness) || (witness.is_degenerate() && !has_note);
        let open = answer.doubt().map(|doubt| share(Verdict::Undecided(doubt.reason()), &doubt.participants));
        let faults = answer.witnesses().iter().map(|witness| match is_hidden(witness) {
            true => share(Verdict::Undecided(Reason::OtherFault), &witness.failure.participants()),
            false => share(
                Verdict::Faulty(severity(&Impact::Fails(witness.reach.clone()), Severity::Error)),
                &witness.failure.participants(),
            ),
        });
        let verdict = faults.chain(open).fold(plain, both);
        let is_one_of_several = matches!(question, Question::Avoided(_));
        let position = if is_one_of_several {
            *positions.entry((stmt, span, checker)).or_insert(checks.len())
        } else {
            checks.len()
        };
        match checks.get_mut(position) {
            Some(known) => known.verdict = both(known.verdict, verdict),
            None => checks.push(Check { checker, verdict, span, reference: question.reference().map(|id| id.0) }),
        }
    }
    for check in checks.iter_mut().filter(|_| !shared.is_empty()) {
        let more = check.reference.and_then(|id| shared.get(&(RefId(id), check.checker)));
        check.verdict = both(check.verdict, more.copied().unwrap_or_default());
    }
    checks
}

pub(super) fn assumptions(engine: &Engine, answers: &[Answer]) -> Vec<Assumption> {
    let proved = answers.iter().filter_map(|answer| match answer {
        Answer::Proved(proof) => proof.assumption,
        Answer::Refuted(refutation) => refutation.assumption.filter(|it| matches!(it, Assumption::Kernel(_))),
        _ => None,
    });
    let mut assumptions: Vec<Assumption> = proved.chain(engine.facts.iter().copied().map(Assumption::Stated)).collect();
    assumptions.sort_unstable();
    assumptions.dedup();
    assumptions
}
