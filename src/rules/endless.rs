//! LUNA34: recursion that nothing stops. LUNA58: a `while` that never ends once it has started.

use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;

use super::{Context, Datum, Identity, Impact, Subject, Suspect, Tie, Violation};
use crate::base::finding::{Case, Code, Phrase};
use crate::engine::Failure;
use crate::program::{Question, StmtId, StmtKind, SubId};

pub(super) fn check(context: &Context) -> Vec<Violation> {
    let (program, usage) = (context.program, context.engine.usage);
    let witnessed = context.witnesses().filter_map(|(question, witness)| {
        let (Question::Ends(stmt), Failure::Endless, path) = (question, &witness.failure, &witness.trace.path) else {
            return None;
        };
        if let Some(condition) = program[stmt].condition() {
            let subject = Subject::Expression(Datum::Expr(condition.clone()), path.clone());
            return Some(Violation::witnessed(
                Code::ENDLESS_LOOP,
                condition.span,
                subject,
                (question, witness),
                Phrase::StepEndlessLoop,
            ));
        }
        let guard = path
            .iter()
            .rev()
            .find(|&&outer| program[outer].counter().is_some() || program[outer].condition().is_some());
        let subject = Subject::Recursion(path.clone());
        let violation = Violation::witnessed(
            Code::ENDLESS_RECURSION,
            program[stmt].span,
            subject,
            (question, witness),
            Phrase::StepRecursion,
        );
        let violation =
            violation.identity(Identity::Recursion(usage.recursion(program[stmt].sub)?)).case(Case::GuardStaysTrue);
        let violation = violation.suspecting(Tie::Firm, guard.copied().map(Suspect::Guard));
        Some(violation.label(guard.map(|&guard| program[guard].span), Phrase::NeverStops))
    });
    unguarded(context).into_iter().chain(witnessed).collect()
}

/// The text alone shows it, so it is reported in subs that are never called too.
fn unguarded(context: &Context) -> Vec<Violation> {
    let (program, engine) = (context.program, context.engine);
    let mut calls = DiGraphMap::<SubId, StmtId>::new();
    for stmt in program.stmt_ids() {
        let is_open = |outer: StmtId| outer == stmt || matches!(program[outer].kind, StmtKind::Let { .. });
        if let Some(callee) = program[stmt].callee().filter(|&callee| engine.usage.recursion(callee).is_some())
            && program.local_path(stmt).into_iter().all(is_open)
            && !calls.contains_edge(program[stmt].sub, callee)
        {
            calls.add_edge(program[stmt].sub, callee, stmt);
        }
    }
    let violations = kosaraju_scc(&calls).into_iter().filter_map(|component| {
        let inside =
            component.iter().flat_map(|&sub| calls.edges(sub)).filter(|(_, callee, _)| component.contains(callee));
        let (stmt, number) = inside.map(|edge| *edge.2).min().zip(engine.usage.recursion(component[0]))?;
        let (impact, path) = (
            Impact::if_it_runs(engine.may_run(stmt)),
            engine.path_to(stmt).unwrap_or_else(|| program.local_path(stmt)),
        );
        let violation =
            Violation::new(Code::ENDLESS_RECURSION, program[stmt].span, impact, Subject::Recursion(path.clone()));
        Some(violation.identity(Identity::Recursion(number)).context(path))
    });
    violations.collect()
}
