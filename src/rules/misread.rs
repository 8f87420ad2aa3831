//! LUNA56: a name that the compiler takes for something else. It is as grave as what the run then does.

use super::{Context, Datum, Impact, Mask, Subject, Violation};
use crate::base::finding::{Case, Code, Phrase};
use crate::base::source::Span;
use crate::engine::{Failure, Reach, Witness};
use crate::program::{Misreading, MisreadingKind, Question, VarId};

pub(super) fn check(context: &Context) -> Vec<Violation> {
    context.program.misreadings.iter().map(|misreading| violation(context, misreading)).collect()
}

fn violation(context: &Context, misreading: &Misreading) -> Violation {
    let (program, span) = (context.program, misreading.span);
    let (case, dfs, outer) = match misreading.kind {
        MisreadingKind::Label { label, hidden } => (Case::LabelHidesName, vec![label, hidden], Some(hidden)),
        MisreadingKind::InnerDf { outer } => (Case::InnerDfIsOuter, vec![outer], Some(outer)),
        MisreadingKind::Counter { .. } => (Case::CounterInOwnBounds, Vec::new(), None),
        MisreadingKind::All => (Case::DeclaredAll, Vec::new(), None),
    };
    let name = Datum::Name(misreading.name.clone());
    let subject = match misreading.stmt {
        Some(stmt) => Subject::Expression(name, program.local_path(stmt)),
        None => Subject::TopLevel(name),
    };
    let violation = match (misreading.kind, gravest_fault(context, &dfs)) {
        (MisreadingKind::Counter { fails: true }, _) => {
            let may_run = misreading.stmt.is_some_and(|stmt| context.engine.may_run(stmt));
            Violation::new(Code::COMPILER_DEFECT, span, Impact::if_it_runs(may_run), subject)
        }
        (_, Some(Fault { shown, step, df, place })) => {
            let at_fault = Violation::witnessed(Code::COMPILER_DEFECT, place, subject, shown, step);
            Violation { span, ..at_fault }.masking([Mask::Df(df)])
        }
        (_, None) => Violation::new(Code::COMPILER_DEFECT, span, Impact::Suspicious, subject),
    };
    violation.case(case).label(outer.map(|outer| program[outer].span), Phrase::FirstDeclaredHere)
}

/// A read of a DF that is not written, or a second write.
struct Fault<'c> {
    shown: (Question, &'c Witness),
    step: Phrase,
    df: VarId,
    place: Span,
}

/// Among the accesses that go by one of these names.
fn gravest_fault<'c>(context: &Context<'c, '_>, names: &[VarId]) -> Option<Fault<'c>> {
    let program = context.program;
    let faults = context.witnesses().filter_map(|shown| {
        let (site, step) = match &shown.1.failure {
            Failure::Unwritten(unwritten) => (&unwritten.read, Phrase::StepNeverWritten),
            Failure::Twice { later, .. } => (later, Phrase::StepWrittenAgain),
            _ => return None,
        };
        let is_named = names.contains(&site.df) || names.contains(&program[site.reference].var);
        (is_named && !matches!(shown.1.reach, Reach::Degenerate(_))).then(|| Fault {
            shown,
            step,
            df: site.df,
            place: program[site.reference].span,
        })
    });
    faults.min_by_key(|fault| fault.shown.1.reach != Reach::Always)
}
