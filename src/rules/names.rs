//! LUNA13: a counter must not be named like a visible DF, since in the body the name still means the DF.

use super::{Context, Impact, Subject, Violation};
use crate::base::finding::{Case, Code, Phrase};

pub(super) fn check(context: &Context) -> Vec<Violation> {
    let program = context.program;
    let violations = program.var_ids().filter_map(|id| {
        let (counter, df, stmt) = (&program[id], program[id].hides?, program[id].owner?);
        let (impact, case) = match counter.is_mentioned {
            true => (Impact::if_it_runs(context.engine.may_run(stmt)), Case::CounterNamedLikeDf),
            false => (Impact::Suspicious, Case::UnusedCounterNamedLikeDf),
        };
        let violation = Violation::new(Code::REDECLARED, counter.span, impact, Subject::Dfs([df, id]));
        Some(violation.case(case).label(program[df].span, Phrase::FirstDeclaredHere).context(program.local_path(stmt)))
    });
    violations.collect()
}
