//! LUNA04, LUNA51, LUNA53: a DF must be set when it is published, fetched when it is used, and of the type that is read.

use super::{Context, Datum, Impact, Mask, Remedy, Subject, Suspect, Tie, Violation};
use crate::base::finding::{Case, Code, Field, Phrase};
use crate::engine::{Failure, Witness};
use crate::front::cpp::Misuse;
use crate::program::{Hazard, HazardKind, Phase, Program, Question, RefId, Role, Test};

pub(super) fn check(context: &Context) -> Vec<Violation> {
    let (program, mut violations) = (context.program, Vec::new());
    for (question, hazard, answer) in context.hazards() {
        violations
            .extend(answer.witnesses().iter().filter_map(|witness| violation(program, hazard, (question, witness))));
        // The text alone shows this one, so it is reported where no run was found that gets there, too.
        if let (HazardKind::Unfetched { is_race: false }, Some(id), []) =
            (&hazard.kind, hazard.reference, answer.witnesses())
            && hazard.is_unconditional()
        {
            let impact = Impact::if_it_runs(context.engine.may_run(hazard.stmt));
            let violation = Violation::new(Code::NOT_FETCHED, hazard.span, impact, Subject::LocalUse(id));
            violations.push(violation.case(unfetched_case(program, id)).context(program.local_path(hazard.stmt)));
        }
    }
    violations
}

fn violation(program: &Program, hazard: &Hazard, shown: (Question, &Witness)) -> Option<Violation> {
    let Failure::Hazard { site, stored, disturbed } = &shown.1.failure else { return None };
    let new = |code: Code, subject: Subject, last_step: Phrase| {
        Violation::witnessed(code, hazard.span, subject, shown, last_step)
    };
    let wrong_type = |last_step: Phrase| new(Code::WRONG_TYPE, Subject::Call(hazard.stmt), last_step);
    let unset = || Some(new(Code::UNSET_PUBLISHED, Subject::Output(site.clone()?), Phrase::StepPublished));
    let callee = program[hazard.stmt].callee().map(|callee| &program[callee]);
    let violation = match &hazard.kind {
        HazardKind::WrongContent(reads, demanded) => {
            let (write, content) = (*stored)?;
            (wrong_type(Phrase::StepRead).case(if reads.len() > 1 { Case::NoRealAmongDfs } else { Case::DfContent }))
                .with(Field::Reference, Datum::Reference(reads[0]))
                .with(Field::Found, Datum::Content(content))
                .with(Field::Expected, Datum::Demand(*demanded))
                .suspecting(Tie::Firm, [Suspect::Stored(write)])
                .remedies([Remedy::Convert(reads[0], content)])
                .at_sites(site)
                .label_with(program[write].span, Phrase::Stores, [(Field::Found, Datum::Content(content))])
        }
        HazardKind::WrongOperand(argument, content, demanded) => (wrong_type(Phrase::StepCppAborts)
            .case(Case::ExpressionContent))
        .with(Field::Expression, Datum::Expr((*argument).clone()))
        .with(Field::Found, Datum::Content(*content))
        .with(Field::Expected, Datum::Demand(*demanded)),
        HazardKind::Misuse(misuse, place) => {
            let case = match misuse {
                Misuse::GetterType => Case::GetterType,
                Misuse::SetterType => Case::SetterType,
                Misuse::OutputRead => Case::OutputRead,
            };
            wrong_type(Phrase::StepCppAborts)
                .case(case)
                .with(Field::Reference, Datum::Source(hazard.span))
                .label(*place, Phrase::CppAbortsHere)
        }
        HazardKind::UnsetOutput => {
            let is_conditional = hazard.tests.iter().flatten().any(|test| matches!(test, Test::Cpp(..)));
            unset()?
                .case(if is_conditional { Case::CppSkipsOutput } else { Case::CppLeavesUnset })
                .label(callee?.name_span, Phrase::DefinedHere)
        }
        HazardKind::UnsetByRule if callee.is_some_and(|callee| callee.body().is_none()) => {
            unset()?.case(Case::RuleNamesNoOutput)
        }
        HazardKind::UnsetByRule if matches!(program[hazard.reference?].role, Role::Push { .. }) => {
            // An empty push does not abort: its receiver waits for ever.
            new(
                Code::NEVER_DELIVERED,
                Subject::Undelivered { used: site.clone()?, initialized: None },
                Phrase::StepPublished,
            )
            .case(Case::PushOnBlock)
        }
        HazardKind::UnsetByRule => unset()?.case(Case::RuleOnBlock),
        HazardKind::Unfetched { is_race } => {
            let case = if *is_race { Some(Case::FetchedAlongside) } else { unfetched_case(program, hazard.reference?) };
            new(Code::NOT_FETCHED, Subject::Use(site.clone()?), Phrase::StepNotFetched)
                .case(case)
                .remedies(hazard.reference.map(Remedy::Request))
        }
        _ => return None,
    };
    Some(violation.masking(disturbed.iter().map(|&var| Mask::Df(var))))
}

fn unfetched_case(program: &Program, id: RefId) -> Option<Case> {
    // A captured reference is a changed copy of one that is fetched.
    let is_original = |other: RefId| {
        program[other].is_awaited() && (program[other].span, program[other].var) == (program[id].span, program[id].var)
    };
    match program[id].phase {
        Phase::Start => Some(Case::DfAsWhileStart),
        _ if program[program[id].stmt].ref_ids().any(is_original) => Some(Case::CapturedByLocator),
        Phase::Request(_) | Phase::Preliminary(_) => Some(Case::IndexOfRequest),
        _ => None,
    }
}
