//! LUNA60: what is written in a loop should be freed.

use super::{Context, Datum, Impact, Remedy, Subject, Violation};
use crate::base::finding::{Code, Field, Phrase};
use crate::engine::{Leak, Planner};

pub(super) fn check(context: &Context) -> Vec<Violation> {
    if !context.wanted.leaks {
        return Vec::new();
    }
    let (program, leaks) = (context.program, context.engine.leaks());
    let violation = |leak: &Leak, planner: &Planner| {
        let (write, path) = leak.write.clone();
        let counts = |at_all_sizes: bool| {
            let plans = leak.writes.iter().map(|&write| Some((write, planner.counts(write, at_all_sizes).next()?)));
            plans.collect::<Option<Vec<_>>>()
        };
        let mut plans: Vec<_> =
            [false, true].into_iter().filter(|_| context.wanted.remedies).filter_map(counts).collect();
        plans.dedup();
        (Violation::new(
            Code::NEVER_FREED,
            program[write].span,
            Impact::Untidy,
            Subject::Expression(Datum::Var(leak.df), path.clone()),
        ))
        .with(Field::Count, Datum::Factors(leak.factors.clone()))
        .label(program[leak.df].span, Phrase::DeclaredHere)
        .context(path)
        .remedies(plans.into_iter().map(Remedy::Free))
    };
    leaks.iter().map(|leak| violation(leak, context.engine.planner())).collect()
}
