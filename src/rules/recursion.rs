//! LUNA34: recursion that nothing stops, because it has no guard or because its guard stays true.

use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;

use super::evidence::Evidence;
use super::flow::{Flow, Key};
use super::question::Question;
use crate::base::finding::{Case, Code, Details, Finding, Phrase, Severity};
use crate::engine::ddg::{Ddg, Meaning, NodeId, PARAMETERS, Structure, Unfolding, View};
use crate::engine::replay::Run;
use crate::linear::{Expr, Formula, Term, Terms};
use crate::program::{ParamType, StmtId, StmtKind, SubId};

pub(super) fn check(flow: &mut Flow) {
    const MOST_SUBS: usize = 64;
    unguarded(flow);
    let usage = flow.input.usage;
    for (sub, knot) in flow.program.sub_ids().filter_map(|sub| Some((sub, usage.recursion(sub)?))).take(MOST_SUBS) {
        if flow.claimed_severity(&Key::Recursion(knot)).is_some() {
            continue;
        }
        let Some(turn) = endless_turn(flow, sub, &[]) else { continue };
        let ddg = flow.ddg;
        let is_turn = |&node: &NodeId| {
            ddg.structure.ancestors(node).map(|node| ddg[node].stmt).take(turn.len()).eq(turn.iter().rev().copied())
        };
        let Some(node) = flow.live_nodes().into_iter().find(is_turn) else { continue };
        let question = Question::new(ddg, ddg.runs(node), ddg.runs(node), ddg.loops_around(node));
        if let Ok(Some(witness)) = flow.witness(&question, Formula::TRUE, None) {
            report(flow, &ddg.structure.path(node), flow.evidence(&question, &witness, node, None));
        }
    }
}

/// It is reported in subs that are never called too.
fn unguarded(flow: &mut Flow) {
    let program = flow.program;
    let mut calls = DiGraphMap::<SubId, StmtId>::new();
    for stmt in program.stmt_ids() {
        let is_open = |outer: StmtId| outer == stmt || matches!(program[outer].kind, StmtKind::Let { .. });
        if let Some(callee) = program[stmt].callee().filter(|&callee| flow.input.usage.recursion(callee).is_some())
            && program.local_path(stmt).into_iter().all(is_open)
            && !calls.contains_edge(program[stmt].sub, callee)
        {
            calls.add_edge(program[stmt].sub, callee, stmt);
        }
    }
    for knot in kosaraju_scc(&calls) {
        let inside = knot.iter().flat_map(|&sub| calls.edges(sub)).filter(|(_, callee, _)| knot.contains(callee));
        let Some((stmt, number)) = inside.map(|edge| *edge.2).min().zip(flow.input.usage.recursion(knot[0])) else {
            continue;
        };
        let node = flow.live_nodes().into_iter().find(|&node| flow.ddg[node].stmt == stmt);
        let callstack = node.map_or_else(
            || flow.describer.local_stack(stmt),
            |node| flow.describer.stack(&flow.ddg.structure.path(node)),
        );
        let fault = Code::ENDLESS_RECURSION
            .with(Details::Recursion { cf: flow.describer.cf_of(stmt), callstack: callstack.clone() });
        let finding =
            Finding::new(if node.is_some() { Severity::Error } else { Severity::Warning }, fault, program[stmt].span);
        flow.claim(Key::Recursion(number), None, &[], finding.context(callstack));
    }
}

/// `path` ends at the recursive call.
fn report(flow: &mut Flow, path: &[StmtId], evidence: Evidence) {
    let Some(&stmt) = path.last() else { return };
    let Some(knot) = flow.input.usage.recursion(flow.program[stmt].sub) else { return };
    let fault = Code::ENDLESS_RECURSION
        .with(Details::Recursion { cf: flow.describer.cf_of(stmt), callstack: flow.describer.stack(path) });
    let finding =
        evidence.finding(flow, fault, flow.program[stmt].span, Phrase::StepRecursion).case(Case::GuardStaysTrue);
    let guard = path.iter().rev().find(|&&outer| {
        flow.program[outer].body().is_some() && !matches!(flow.program[outer].kind, StmtKind::Let { .. })
    });
    let finding =
        guard.into_iter().fold(finding, |finding, &guard| finding.note(flow.program[guard].span, Phrase::NeverStops));
    flow.claim(Key::Recursion(knot), None, &[], finding);
}

/// The path from `sub` to a call of itself that, once made, is made again for ever. With `start`, only for those
/// int arguments. The proof is by induction: the guards of one turn imply those of the next.
fn endless_turn(flow: &Flow, sub: SubId, start: &[Option<i64>]) -> Option<Vec<StmtId>> {
    const FUEL: u64 = 200_000;
    let structure = Structure::new(flow.program, flow.input.usage, sub, Unfolding::OneTurn);
    let terms = Terms::new(FUEL);
    let ddg = Ddg::new(flow.program, &structure, &terms, View::Generic);
    let is_endless = |node: NodeId| {
        let (guard, arguments) = turn(&ddg, node)?;
        let next = |formula: Formula| terms.assign(PARAMETERS, &arguments).formula(formula);
        let known = start
            .iter()
            .enumerate()
            .filter_map(|(position, value)| Some((terms.slot(PARAMETERS, position), terms.constant((*value)?))));
        let mut invariant: Vec<Formula> =
            known.flat_map(|(param, value)| [terms.le(param, value), terms.le(value, param)]).collect();
        let keeps = |invariant: &[Formula], part: Formula| {
            terms.is_impossible(invariant.iter().copied().chain([guard, terms.not(next(part))]))
        };
        while let Some(position) = invariant.iter().position(|&part| !keeps(&invariant, part)) {
            invariant.remove(position);
        }
        let starts = start.is_empty() || terms.is_impossible(invariant.iter().copied().chain([terms.not(guard)]));
        Some(starts && keeps(&invariant, guard) && !terms.solve(guard).is_empty())
    };
    let mut calls = structure.node_ids().filter(|&node| ddg.stmt(node).call().is_some_and(|call| call.callee == sub));
    calls.find(|&node| is_endless(node) == Some(true)).map(|node| structure.path(node))
}

/// The guard of a call and its arguments, in the first iteration of each loop, if the parameters alone decide it.
fn turn(ddg: &Ddg, node: NodeId) -> Option<(Formula, Vec<Expr>)> {
    let (terms, call) = (ddg.terms, ddg.stmt(node).call()?);
    let (mut guard, mut arguments, mut keeps_names) = (ddg.runs(node), Vec::new(), true);
    for (position, (param, arg)) in ddg.program[call.callee].params.iter().zip(&call.args).enumerate() {
        if let Some(name) = arg.as_df().filter(|_| param.ty == ParamType::Name).map(|name| ddg.sibling(node, name)) {
            keeps_names &= ddg[name].arity == 0
                && ddg.base(name).is_open
                && Some(ddg.base(name).var) == ddg.program[call.callee].param_var(position);
        }
        arguments.push(ddg.argument(arg, param.ty, ddg[node].frame));
    }
    for bounds in ddg.loops_around(node).iter().rev() {
        let mut first = terms.replace(bounds.counter, bounds.first);
        (guard, arguments) = (first.formula(guard), first.exprs(&arguments));
    }
    let is_stable = |var| match terms.term(var) {
        Term::Apply(function, _) => {
            matches!(ddg.meaning(function), Some(Meaning::Content(base, _)) if keeps_names && ddg[base].is_open)
        }
        _ => true,
    };
    terms.occurring(guard, &[]).into_iter().all(is_stable).then_some((guard, arguments))
}

/// A run only gets deep. That it never ends is shown by a call that repeats, or by induction from where it stopped.
pub(super) fn check_run(flow: &mut Flow, run: &Run) -> Option<()> {
    let (deepest, arguments) = run.runaway.as_ref()?;
    let sub = flow.program[run[*deepest].stmt].callee()?;
    if flow.claimed_severity(&Key::Recursion(flow.input.usage.recursion(sub)?)).is_some() {
        return None;
    }
    let by_induction = || {
        let call = endless_turn(flow, sub, arguments)?.pop()?;
        Some(run.lineage(*deepest).into_iter().find(|&outer| run[outer].stmt == call).unwrap_or(*deepest))
    };
    let first = run.repeated.or_else(by_induction)?;
    report(flow, &run.path(first), flow.replay_evidence(run, first, None, run[*deepest].is_certain));
    Some(())
}
