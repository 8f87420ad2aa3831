//! Does a recursion end? It does if its int parameters have a ranking function. It does not if the conditions on the way
//! to a recursive call imply those on the way to the next.

use super::loops;
use crate::base::finding::Strategy;
use crate::engine::answer::{Obstacle, Witness};
use crate::engine::judgement::Judgement;
use crate::engine::lemmas::{Edge, End, Goal, induction, schedule};
use crate::engine::model::{
    BaseId, Job, Meaning, Model, NodeId, Origin, PARAMETERS, Setup, Structure, Types, Unfolding, View, endings,
    summaries,
};
use crate::engine::replay::Run;
use crate::engine::witness::{Query, observed};
use crate::linear::{Expr, Formula, Term};
use crate::program::{ParamType, StmtId, SubId};

/// Calls that lead from a sub back to itself, and that go on for ever once they are made within a region.
struct EndlessCalls {
    path: Vec<StmtId>,
    /// Over the slots of [`PARAMETERS`].
    region: Formula,
}

/// The int arguments of a call by position, as far as they are known.
type StartValues<'s> = &'s [Option<i64>];

pub fn prove(job: &Job, stmt: StmtId) -> Judgement {
    let is_through_here = |&call: &NodeId| job.structure.ancestors(call).any(|node| job[node].stmt == stmt);
    if job.model.unseen_contexts(stmt).is_none()
        && !unranked_calls(job, stmt, Formula::TRUE).iter().any(is_through_here)
    {
        return Judgement::proved(Strategy::RankingFunction);
    }
    let sub = job.program[stmt].callee().unwrap_or(job.program[stmt].sub);
    let unranked = || {
        Judgement::open(Obstacle::Call(sub))
            .unless(Some(Obstacle::NoRankingFunction))
            .after([Strategy::RankingFunction])
    };
    let Some(endless) = endless_calls(job, sub, stmt, &[]) else { return unranked() };
    let query = |&node: &NodeId| {
        let around: Vec<NodeId> = job.structure.ancestors(node).take(endless.path.len()).collect();
        let is_on_path = around.iter().map(|&node| job[node].stmt).eq(endless.path.iter().rev().copied());
        let outermost = *around.last().filter(|_| is_on_path && job.structure.induction_step_of(node).is_none())?;
        let parameters = summaries::int_parameters(job, sub, job[outermost].frame);
        Some(Query::at(job, node, job.terms.assign(PARAMETERS, &parameters).formula(endless.region)))
    };
    let queries: Vec<Query> = job.model.nodes_of(stmt).iter().filter_map(query).collect();
    // Outside the region it may have a ranking function, as `n != 0` has above zero.
    let ends_elsewhere = !queries.is_empty() && is_ranked_outside(job, stmt, sub, endless.region);
    let elsewhere = if ends_elsewhere { Judgement::proved(Strategy::RankingFunction) } else { unranked() };
    elsewhere.and(Judgement::all(Strategy::NoSolution, queries.into_iter().map(loops::never_starts)))
}

/// A run only gets deep. That it never ends is shown by a call that repeats, or by induction from where it stopped.
pub fn endless_in(job: &Job, stmt: StmtId, known: &Judgement, run: &Run) -> Option<Witness> {
    let (deepest, arguments) = run.runaway.as_ref()?;
    let by_induction = || {
        let call = endless_calls(job, job.program[run[*deepest].stmt].callee()?, stmt, arguments)?.path.pop()?;
        Some(run.lineage(*deepest).into_iter().find(|&outer| run[outer].stmt == call).unwrap_or(*deepest))
    };
    let first = run.repeated.or_else(by_induction).filter(|&first| run[first].stmt == stmt)?;
    observed::of_recursion(job, known, run, first, run[*deepest].is_certain)
}

/// Whether the calls that start outside the region stay outside it, and end.
fn is_ranked_outside(job: &Job, stmt: StmtId, sub: SubId, region: Formula) -> bool {
    let terms = &job.terms;
    let component = job.model.setup.usage.recursion(sub);
    let is_alone =
        job.program.sub_ids().all(|other| other == sub || job.model.setup.usage.recursion(other) != component);
    if !is_alone || !job.structure.induction_steps.contains_key(&sub) || job.model.unseen_contexts(stmt).is_some() {
        return false;
    }
    let is_outside = |values: &[Expr]| terms.not(terms.assign(PARAMETERS, values).formula(region));
    let stays_outside = |(call, _): (NodeId, SubId)| {
        let own = is_outside(&summaries::int_parameters(job, sub, job[call].frame));
        terms.implies(terms.all([job.runs(call), own]), is_outside(&summaries::int_arguments(job, call)))
    };
    let mut calls = job.structure.summarized_calls(job.program).filter(|&(_, callee)| callee == sub);
    calls.all(stays_outside) && unranked_calls(job, stmt, is_outside(&summaries::step_parameters(job, sub))).is_empty()
}

/// The calls in the induction steps of this recursion that no ranking function accounts for, where `given` holds.
fn unranked_calls(job: &Job, stmt: StmtId, given: Formula) -> Vec<NodeId> {
    let (terms, usage) = (&job.terms, job.model.setup.usage);
    let component = usage.recursion(job.program[stmt].sub);
    let calls = job
        .structure
        .summarized_calls(job.program)
        .filter_map(|(call, callee)| Some((call, job.structure.induction_step_of(call)?, callee)));
    let calls: Vec<_> = calls
        .filter(|&(_, caller, callee)| [caller, callee].iter().all(|&sub| usage.recursion(sub) == component))
        .collect();
    let thresholds =
        calls.iter().flat_map(|&(call, ..)| terms.atoms(job.runs(call))).map(|atom| terms.sum(atom).constant.abs());
    let constants = [terms.constant(thresholds.max().unwrap_or(0)), terms.constant(1)];
    let edges = calls.iter().map(|&(call, caller, callee)| {
        let ends = [(caller, summaries::step_parameters(job, caller)), (callee, summaries::int_arguments(job, call))];
        let ends = ends.map(|(sub, values)| End { vertex: sub.into(), features: [&values[..], &constants].concat() });
        Edge { id: call.into(), holds: terms.all([job.runs(call), given]), ends }
    });
    schedule::unscheduled(terms, edges.collect(), Goal::NoEndlessPath).into_iter().map(NodeId::from).collect()
}

/// Those that end at `stmt`; with a `start`, any that go on from those arguments.
fn endless_calls(outer: &Job, sub: SubId, stmt: StmtId, start: StartValues) -> Option<EndlessCalls> {
    let structure = Structure::new(outer.program, outer.model.setup.usage, sub, Unfolding::OneLevel);
    let types = Types::new(outer.program, &structure);
    let model = Model::build(Setup { structure: &structure, types: &types, ..outer.model.setup }, View::Generic, &[]);
    let is_wanted = |&node: &NodeId| {
        let own = structure[node].stmt;
        outer.program[own].call().is_some_and(|call| call.callee == sub) && (!start.is_empty() || own == stmt)
    };
    let found = Job::new(&model).run(model.budget_for(1), |job| {
        structure.node_ids().filter(is_wanted).find_map(|node| {
            let region = outer.terms.copied(&job.terms, endless_region(job, node, start)?)?;
            Some(EndlessCalls { region, path: structure.path(node) })
        })
    });
    outer.terms.spend(model.spent());
    found
}

/// Parameters from which a call is made again, with parameters that are in the same region.
fn endless_region(job: &Job, call: NodeId, start: StartValues) -> Option<Formula> {
    let (terms, (guard, arguments)) = (&job.terms, recursive_call(job, call)?);
    let in_next_call = |formula: Formula| terms.assign(PARAMETERS, &arguments).formula(formula);
    if start.is_empty() {
        let is_kept = |&region: &Formula| terms.implies(region, in_next_call(region)) && !terms.is_impossible([region]);
        let besides_guard = |region| {
            terms.all(terms.conjuncts(region).into_iter().filter(|part| !terms.conjuncts(guard).contains(part)))
        };
        return endings::regions(terms, guard)
            .filter(is_kept)
            .map(besides_guard)
            .find(|&extra| job.unknowns_in(extra, &[]).is_empty());
    }
    let known = start
        .iter()
        .enumerate()
        .filter_map(|(position, value)| Some((terms.slot(PARAMETERS, position), terms.constant((*value)?))));
    let guesses = known.flat_map(|(param, value)| [terms.le(param, value), terms.le(value, param)]).collect();
    let region =
        induction::invariant(terms, guesses, &[()], |(), assumed| (terms.all([assumed, guard]), &in_next_call));
    terms.implies(region, terms.all([guard, in_next_call(guard)])).then_some(region)
}

/// The guard of a call and its arguments, in the first iteration of each loop, if the parameters alone decide it.
fn recursive_call(job: &Job, node: NodeId) -> Option<(Formula, Vec<Expr>)> {
    let (terms, call) = (&job.terms, job.stmt(node).call()?);
    let is_parameter = |base: BaseId| job[base].origin == Origin::Outside;
    let (mut guard, mut arguments, mut keeps_names) = (job.runs(node), Vec::new(), true);
    for (position, (param, arg)) in job.program[call.callee].params.iter().zip(&call.args).enumerate() {
        let name = arg.as_df().filter(|_| param.ty == ParamType::Name).map(|name| job.sibling(node, name));
        keeps_names &= name.is_none_or(|name| {
            job[name].arity == 0
                && is_parameter(job[name].base)
                && Some(job.base(name).var) == job.program[call.callee].param_var(position)
        });
        arguments.push(if name.is_some() { terms.constant(0) } else { job.argument(arg, param.ty, job[node].frame) });
    }
    for bounds in job.loops_around(node).iter().rev() {
        let mut first = terms.replace(bounds.counter, bounds.first);
        (guard, arguments) = (first.formula(guard), first.exprs(&arguments));
    }
    let is_stable = |var| match terms.term(var) {
        Term::Apply(function, _) => {
            matches!(job.meaning(function), Some(Meaning::Content(base, _)) if keeps_names && is_parameter(base))
        }
        _ => true,
    };
    terms.occurring(guard, &[]).into_iter().all(is_stable).then_some((guard, arguments))
}
