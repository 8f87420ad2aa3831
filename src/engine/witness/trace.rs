//! From a solution to its trace: the values that matter, and the way from the entry sub to the fault.

use super::failing;
use super::query::Query;
use super::search::Solution;
use crate::base::budget;
use crate::engine::answer::{Arguments, Element, Input, Reach, Step, Trace, Value};
use crate::engine::model::{
    AccessId, BaseId, COUNTERS, Group, Job, Meaning, NodeId, OTHERS, Unknown, contents, export, inverse, order, sizes,
};
use crate::front::cpp::Content;
use crate::linear::{Expr, Formula, Point, Slot};
use crate::program::{self, ParamType, StmtKind, VarId, VarKind};

pub fn trace(job: &Job, query: &Query, point: &Point, node: NodeId, access: Option<AccessId>) -> Trace {
    let terms = &job.terms;
    let terms_in = |formula, exprs: &[Expr]| -> Vec<Expr> {
        job.unknowns_in(formula, exprs).into_iter().map(|found| found.value).collect()
    };
    let sizes = query.base.map(|base| sizes::loop_sizes(job, base)).unwrap_or_default();
    let bounds = query.loops.iter().flat_map(|bounds| [bounds.first, bounds.last]);
    let shaping: Vec<Expr> =
        query.key.iter().copied().chain(bounds).chain(sizes.iter().map(|size| size.size)).collect();
    let (traced, on_the_way) = (terms_in(Formula::TRUE, &shaping), terms_in(job.runs(node), &[]));

    let element =
        access.and_then(|access| Some(export::element_at(job, access, point.values(terms, &job.index(access))?)));
    // What an inexact write rests on is not all in the formula, so nothing can be left out then.
    let relevant = point.relevant(terms, query.fault_with_steps(), &[&query.key[..], &query.shown].concat());
    let (mut inputs, mut others): (Vec<(Expr, Input)>, Vec<Input>) = Default::default();
    for (term, input) in
        query.unknowns(usize::MAX).into_iter().filter_map(|term| Some((term, input(job, term, point)?)))
    {
        // The solver gives a value even to the element that the faulty read never gets.
        let is_missing = query.is_unwritten && Some(&input.element) == element.as_ref();
        if !relevant.contains(&term) && query.inexact.is_empty() {
            others.push(input);
        } else if !is_missing && inputs.iter().all(|known| known.1 != input) {
            inputs.push((term, input));
        }
    }
    inputs.sort_by_key(|(term, input)| {
        (
            input.source.is_some() && !traced.contains(term),
            input.element.var,
            input.instance.clone(),
            input.element.indices.clone(),
        )
    });
    // A value that only a condition on the way needs is given in the step of that condition.
    let early = inputs
        .iter()
        .take(2 * budget::VALUES_PER_STEP)
        .filter(|(term, _)| traced.contains(term) || !on_the_way.contains(term));
    let mut steps = first_steps(job, early.map(|input| input.1.clone()).collect());
    let mut nodes: Vec<NodeId> = job.structure.ancestors(node).collect();
    nodes.reverse();
    for &stop in &nodes {
        for origin in origins(job, stop, access.filter(|_| stop == node), point) {
            let is_told = |step: &Step| matches!(step, Step::Computed(told) | Step::Written(told) if told.origin == origin.origin);
            steps.extend((!steps.iter().any(is_told)).then_some(Step::Written(origin)));
        }
        let is_own = stop == node && !access.is_some_and(|access| job.is_per_check(access));
        steps.extend(step_at(job, stop, point, &inputs).filter(|_| !is_own));
    }
    let inputs: Vec<Input> = inputs.into_iter().map(|input| input.1).collect();
    Trace {
        arguments: arguments(job, &[&inputs[..], &others].concat()),
        inputs,
        steps,
        path: job.structure.path(node),
        element,
        is_race: query.is_race,
        ..Trace::default()
    }
}

/// With what can be said of the values for which it fails, if that is not all of them.
pub fn trace_of(query: &Query, solution: &Solution, access: Option<AccessId>) -> Trace {
    let Query { job, node, .. } = *query;
    let mut trace = trace(job, query, &solution.point, node, access);
    let is_plain = query.inexact.is_empty() && !job.terms.rests_on_unmodelled(query.fault(), &[]);
    if solution.reach == Reach::Sometimes && !query.is_race {
        trace.failing = is_plain.then(|| failing::failing_set(job, query, &solution.point)).flatten();
        if trace.inputs.iter().any(|input| input.source.is_some()) {
            trace.proposals = failing::proposals(job, query, &solution.point, node);
        }
    }
    trace
}

pub fn first_steps(job: &Job, inputs: Vec<Input>) -> Vec<Step> {
    let (computed, mut started): (Vec<_>, Vec<_>) =
        inputs.into_iter().partition(|input| job.program[input.element.var].kind.is_df());
    started.retain(|input| !matches!(input.value, Value::Text(_)));
    let computed = computed.into_iter().filter(|input| !matches!(input.value, Value::Text(_))).map(Step::Computed);
    (!started.is_empty()).then_some(Step::Started(started)).into_iter().chain(computed).collect()
}

/// A parameter that does not matter gets a value that is unlikely to break a precondition.
pub fn arguments(job: &Job, inputs: &[Input]) -> Arguments {
    let (program, entry) = (job.program, job.model.setup.entry);
    let params = entry
        .sub
        .into_iter()
        .flat_map(|sub| (0..program[sub].params.len()).filter_map(move |at| program[sub].param_var(at)));
    let value = |var: VarId| {
        let fixed = entry.arguments.iter().find(|fixed| fixed.0 == var).map(|fixed| &fixed.1);
        let chosen = inputs.iter().find(|input| input.element.var == var).map(|input| &input.value);
        let any = match program[var].kind {
            VarKind::Param(ParamType::Int, _) => Value::Int(2),
            VarKind::Param(ParamType::Real, _) => Value::Real(1.0),
            VarKind::Param(ParamType::String, _) => Value::Text("a".into()),
            _ => return None,
        };
        Some((var, fixed.or(chosen).cloned().unwrap_or(any)))
    };
    params.filter_map(value).collect()
}

fn input(job: &Job, term: Expr, point: &Point) -> Option<Input> {
    let terms = &job.terms;
    let Unknown { meaning, args, .. } = job.unknowns_in(Formula::TRUE, &[term]).pop()?;
    let value = job.decoded(point.value(terms, term)?, job.content_of(term));
    match meaning {
        Meaning::Input(var, _) => Some(Input::new(Element { var, indices: Vec::new() }, value, job.program[var].span)),
        Meaning::Content(base, _) => {
            let (mut hidden, write) = (point.values(terms, &args)?, origin_of(job, base, &args, point)?);
            let element = Element { var: job[base].var, indices: hidden.split_off(job[base].depth) };
            let origin = write.map_or(job.program[element.var].span, |write| job.reference(write).span);
            let counters =
                job.structure.path(job[base].scope).into_iter().filter_map(|stmt| job.program[stmt].counter());
            let source = write.and_then(|write| job.program[job.reference(write).stmt].callee());
            Some(Input { source, instance: counters.zip(hidden).collect(), ..Input::new(element, value, origin) })
        }
        _ => None,
    }
}

/// The write whose C++ computes an element, or `Some(None)` for a DF without writes. `None` if no such write
/// reaches it at this solution: then the program fixes its value, or it has none.
fn origin_of(job: &Job, base: BaseId, args: &[Expr], point: &Point) -> Option<Option<AccessId>> {
    let (hidden, index) = args.split_at(job[base].depth);
    let writes = job.structure.members(Group::posted(base, index.len()));
    let mut tried =
        writes.iter().take(budget::WRITES_PER_ORIGIN).filter(|&&write| !contents::has_known_value(job, write));
    let writer = tried.find(|&&write| {
        !inverse::is_exact(job, write) || !point.refutes(&job.terms, inverse::hit_in(job, write, hidden, index))
    });
    (writer.is_some() || !(1..=budget::WRITES_PER_ORIGIN).contains(&writes.len())).then_some(writer.copied())
}

/// Where the DFs in bounds and indices get their values. A condition is traced only into another call.
fn origins(job: &Job, node: NodeId, access: Option<AccessId>, point: &Point) -> Vec<Input> {
    let (terms, stmt) = (&job.terms, job.stmt(node));
    let exprs = access.map_or_else(|| stmt.exprs(), |access| job.reference(access).indices.iter().collect());
    let mut reads = Vec::new();
    exprs
        .iter()
        .for_each(|expr| expr.visit(&mut |part| reads.extend(part.as_df().map(|id| (part, job.sibling(node, id))))));
    reads.retain(|&(_, read)| {
        job.reference(read).is_fetched() && job.types.evident(job[read].base) == Some(Some(Content::Int))
    });
    let origin = |(expr, read)| {
        let index = job.index(read);
        let write =
            job.providers(read).into_iter().find(|&write| point.satisfies(terms, inverse::hit(job, write, &index)))?;
        let is_near = job[job[write].node].frame == job[node].frame;
        let value = Some(job.int(expr, job[node].frame)).filter(|_| stmt.condition().is_none() || !is_near)?;
        let (element, value) =
            (export::element_at(job, read, point.values(terms, &index)?), known_value(job, value, point)?);
        Some(Input::new(element, Value::Int(value), job.reference(write).span))
    };
    reads.into_iter().take(budget::VALUES_PER_STEP).filter_map(origin).collect()
}

/// Only if the solution fixes it.
fn known_value(job: &Job, value: Expr, point: &Point) -> Option<i64> {
    point.known_values(&job.terms, &[value])?.pop().filter(|_| !job.terms.rests_on_unmodelled(Formula::TRUE, &[value]))
}

fn step_at(job: &Job, node: NodeId, point: &Point, inputs: &[(Expr, Input)]) -> Option<Step> {
    let (terms, stmt) = (&job.terms, job[node].stmt);
    match &job.program[stmt].kind {
        StmtKind::Call(call) => {
            let value = |position: usize, _| known_value(job, job.int(&call.args[position], job[node].frame), point);
            Some(call_step(job, stmt, call, value))
        }
        StmtKind::If { .. } => {
            let guard = job.guard(node)?;
            if !terms.implies(job.runs(node), guard) {
                let involved = job.unknowns_in(guard, &[]);
                let chosen = inputs.iter().filter(|input| involved.iter().any(|unknown| unknown.value == input.0));
                return Some(Step::Assuming(stmt, chosen.map(|input| input.1.clone()).collect()));
            }
            let decisive =
                job.structure.ancestors(job[node].parent).find(|&outer| !terms.implies(job.runs(outer), guard));
            Some(Step::Holds(
                stmt,
                decisive.map(|outer| job[outer].stmt).filter(|&outer| job.program[outer].condition().is_some()),
            ))
        }
        _ => {
            let bounds = job.bounds(node)?;
            let (value, ends) = (point.value(terms, bounds.value(terms))?, [bounds.first, bounds.last]);
            let [first, last] = ends.map(|end| known_value(job, end, point));
            Some(Step::Iteration(stmt, value, first.zip(last).filter(|ends| value <= ends.1).map(Into::into)))
        }
    }
}

pub fn call_step(
    job: &Job,
    stmt: program::StmtId,
    call: &program::Call,
    value: impl Fn(usize, VarId) -> Option<i64>,
) -> Step {
    let callee = &job.program[call.callee];
    let ints = (0..call.args.len()).filter(|&position| callee.params[position].ty == ParamType::Int);
    let known =
        ints.filter_map(|position| callee.param_var(position).and_then(|var| Some((var, value(position, var)?))));
    Step::Call(stmt, known.take(budget::VALUES_PER_STEP).collect())
}

/// The trace to the access whose counters are in [`OTHERS`].
pub fn trace_of_other(job: &Job, query: &Query, point: &Point, other: AccessId) -> Trace {
    let (mut seen, counters) = (point.clone(), order::instance(job, other, OTHERS).counters);
    for (index, value) in point.values(&job.terms, &counters).into_iter().flatten().enumerate() {
        seen.set_slot(Slot { family: COUNTERS, index }, value);
    }
    trace(job, query, &seen, job[other].node, Some(other))
}
