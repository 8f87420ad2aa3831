//! LUNA60: what is written in a loop should be freed.

use super::{Context, Datum, Impact, Remedy, Subject, Violation};
use crate::base::finding::{Case, Code, Field, Phrase};
use crate::engine::{ExactAt, Leak, Planner};

pub(super) fn check(context: &Context) -> Vec<Violation> {
    if !context.wanted.leaks {
        return Vec::new();
    }
    let (program, leaks) = (context.program, context.engine.leaks());
    let violation = |leak: &Leak, planner: &Planner| {
        let (write, path) = leak.write.clone();
        let counts = |exact_at: ExactAt| {
            let plans = leak.writes.iter().map(|&write| Some((write, planner.counts(write, exact_at).next()?)));
            plans.collect::<Option<Vec<_>>>()
        };
        let best_first =
            [ExactAt::UsualSizes, ExactAt::AllSizes, ExactAt::UsualSizesInLongRuns, ExactAt::AllSizesInLongRuns];
        let mut plans = Vec::new();
        for plan in best_first.into_iter().filter(|_| context.wanted.remedies).filter_map(counts) {
            plans.extend((!plans.contains(&plan)).then_some(plan));
        }
        (Violation::new(
            Code::NEVER_FREED,
            program[write].span,
            Impact::Untidy,
            Subject::Expression(Datum::Var(leak.df), path.clone()),
        ))
        .case(leak.is_partial.then_some(Case::PartlyFreed))
        .with(Field::Count, Datum::Factors(leak.factors.clone()))
        .label(program[leak.df].span, Phrase::DeclaredHere)
        .context(path)
        .remedies(plans.into_iter().map(Remedy::Free))
    };
    leaks.iter().map(|leak| violation(leak, context.engine.planner())).collect()
}
