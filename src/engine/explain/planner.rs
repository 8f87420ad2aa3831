//! The `req_count` that a write should have, as text that can stand in the program.

use indexmap::IndexMap;

use super::simplify::simplified;
use crate::base::budget;
use crate::engine::model::{
    AccessId, COUNTERS, Exporter, Job, Meaning, Model, NodeId, Setup, Unknown, View, counting, inverse,
};
use crate::engine::symbolic::Symbolic;
use crate::linear::{Expr, Formula, Term};
use crate::program::{ParamType, RefId, StmtId, VarId, VarKind};

#[derive(Clone, PartialEq)]
pub enum CountPlan {
    /// Over the names in scope at the statement.
    Formula(Symbolic),
    /// The sub cannot know it, so each of these calls of it must pass it in.
    ByCallers(Vec<(StmtId, CountPlan)>),
    /// The sub knows the terms of a sum, and its callers pass in for each whether it counts, as 1 or 0.
    Shared(Vec<(Symbolic, Option<CountPlan>)>),
}

pub struct Planner<'p> {
    /// One that keeps the names of macros, and then one that has their values.
    models: [Model<'p>; 2],
}

/// Where a planned count equals the number of requests. Elsewhere it may be too high, which only keeps the value.
#[derive(Clone, Copy, PartialEq)]
pub enum ExactAt {
    /// Where no loop over the DF is empty.
    UsualSizes,
    AllSizes,
    /// The same two, but only if each `while` that reads the DF runs for long.
    UsualSizesInLongRuns,
    AllSizesInLongRuns,
}

/// The count in one call context, and what is known there.
#[derive(Clone, Copy)]
struct Wanted {
    node: NodeId,
    count: Expr,
    context: Formula,
}

/// Whether some element of a counted write may get fewer requests than its count, while one of `short` gets more.
pub fn may_have_requests_to_spare(job: &Job, write: RefId, short: RefId) -> bool {
    let (terms, accesses) = (&job.terms, job.model.accesses_of(write));
    let has_spare = |access: AccessId| {
        let Some(count) = job.reference(access).count() else { return false };
        let count = job.as_seen_by(access, job.int(count, job[job[access].node].frame));
        let context = terms.all([job.domain(access), job.index_facts(access)]);
        let requests = counting::instances(job, &counting::requesters(job, access), &job.key(access), context)
            .filter(|it| it.is_exact);
        let left = requests.map(|requests| simplified(terms, terms.sub(count, requests.value), context));
        let are_all_short = write == short && accesses.len() == 1 && left.is_some_and(|it| terms.is_slot_free(it));
        !are_all_short && !terms.is_impossible([context, terms.lt(terms.constant(0), left.unwrap_or(count))])
    };
    accesses.iter().copied().any(has_spare)
}

impl<'p> Planner<'p> {
    /// Neither model knows `--arg` or any `assume`: a count must not rest on what only this check is told.
    pub fn new(setup: Setup<'p>) -> Self {
        Planner { models: [View::Portable, View::Settled(&[])].map(|view| Model::build(setup, view, &[])) }
    }

    /// The first is the one that stays right when macros change.
    pub fn counts(&self, write: RefId, exact_at: ExactAt) -> impl Iterator<Item = CountPlan> {
        let structure = self.models[0].setup.structure;
        let contexts: Vec<AccessId> =
            structure.access_ids().filter(|&access| structure[access].reference == write).collect();
        let (models, steps) = (self.models.iter(), budget::steps_for_question(1, contexts.len()));
        let models = models.take(if contexts.len() <= budget::CONTEXTS_PER_COUNT { usize::MAX } else { 0 });
        let plan = move |job: &Job| {
            let wanted = contexts.iter().map(|&access| wanted(job, access, exact_at)).collect::<Option<Vec<_>>>()?;
            let wanted: Vec<Wanted> = wanted.into_iter().flatten().collect();
            express(job, &wanted).or_else(|| share(job, &wanted))
        };
        models.filter_map(move |model| Job::new(model).run(steps, &plan))
    }
}

/// `Some(None)` if the write never happens there.
fn wanted(job: &Job, write: AccessId, exact_at: ExactAt) -> Option<Option<Wanted>> {
    const USUAL_SETTING: i64 = 2;
    let (terms, key, readers) = (&job.terms, job.key(write), counting::requesters(job, write));
    let is_replicated = readers.iter().chain([&write]).any(|&access| job.reference(access).is_replicated());
    if job.is_abstract(write) || is_replicated || job.hidden(write, |uses| uses.read).is_some() {
        return None;
    }
    let everything = terms
        .all(readers.iter().map(|&read| terms.any([job.domain(read), job.domain(write)])).chain([job.domain(write)]));
    let settings = job.unknowns_in(everything, &key).into_iter().filter_map(
        |Unknown { value: term, meaning, .. }| match meaning {
            Meaning::Setting(_, value) => Some(terms.le(terms.constant(USUAL_SETTING.min(value as i64)), term)),
            _ => None,
        },
    );
    let given = terms.all(settings);
    let context = match exact_at {
        ExactAt::AllSizes | ExactAt::AllSizesInLongRuns => {
            terms.all([given, job.domain(write), job.index_facts(write)])
        }
        ExactAt::UsualSizes | ExactAt::UsualSizesInLongRuns => counting::at_usual_sizes(job, write, given),
    };
    if terms.is_impossible([context]) {
        return Some(None);
    }
    let readers: Vec<AccessId> = readers
        .into_iter()
        .filter(|&read| !terms.is_impossible([context, inverse::may_hit(job, read, &key)]))
        .collect();
    let count = counting::instances(job, &readers, &key, context).filter(|count| count.is_exact)?.value;
    let count = simplified(terms, with_loop_ends(job, count, context), context);
    let steady = terms.all([context, far_from_loop_ends(job, write, count, exact_at)]);
    Some(Some(match steady != context && terms.solve(steady).point().is_some() {
        true => Wanted { node: job[write].node, count: simplified(terms, count, steady), context: steady },
        false => Wanted { node: job[write].node, count, context },
    }))
}

/// A write inside a `while` cannot wait to learn whether its step is the last, so it gets the count of the other steps.
fn far_from_loop_ends(job: &Job, write: AccessId, count: Expr, exact_at: ExactAt) -> Formula {
    let (terms, around) = (&job.terms, job.loops(write));
    let is_long_run = matches!(exact_at, ExactAt::UsualSizesInLongRuns | ExactAt::AllSizesInLongRuns);
    terms.all(job.unknowns_in(Formula::TRUE, &[count]).into_iter().filter_map(
        |Unknown { value: end, meaning, .. }| {
            let Meaning::LoopEnd(node) = meaning else { return None };
            let own = around.iter().find(|bounds| bounds.node == node).map(|bounds| bounds.value(terms));
            let position = own.or(is_long_run.then(|| terms.constant(0)))?;
            Some(terms.le(terms.offset(position, budget::STEADY_MARGIN), end))
        },
    ))
}

/// A `while` that ends where its counter reaches a bound has that bound for its end.
fn with_loop_ends(job: &Job, count: Expr, context: Formula) -> Expr {
    let terms = &job.terms;
    let closed_form = |end: Expr, node: NodeId| {
        let var = terms.sum(end).parts.first()?.0;
        let Term::Apply(_, outer) = terms.term(var) else { return None };
        let exits = terms.atoms(terms.not(job.guard(node)?)).into_iter().filter_map(|atom| {
            let (step, rest) = terms.split(atom, job.bounds(node)?.counter)?;
            let step = terms.as_constant(step).filter(|step| step.abs() == 1)?;
            Some(terms.assign(COUNTERS, &outer).expr(terms.scale(rest, -step)))
        });
        Some((var, exits.into_iter().find(|&exit| terms.implies(context, terms.eq(end, exit)))?))
    };
    job.unknowns_in(Formula::TRUE, &[count]).into_iter().fold(count, |count, Unknown { value: end, meaning, .. }| {
        let known = if let Meaning::LoopEnd(node) = meaning { closed_form(end, node) } else { None };
        known.map_or(count, |(var, exit)| terms.substitution(|_| None).with(var, exit).expr(count))
    })
}

fn text_at(job: &Job, node: NodeId, expr: Expr) -> Symbolic {
    Exporter::new(job, &job.loops_around(node)).in_scope_at(node).expr(expr)
}

/// For a count that needs both the sub's own counters and values that only its callers have, such as the time step.
fn share(job: &Job, wanted: &[Wanted]) -> Option<CountPlan> {
    let (terms, zero) = (&job.terms, job.terms.constant(0));
    let flag = |condition: Formula| terms.if_else(condition, terms.constant(1), zero);
    // For each term, in each context, on which condition it counts.
    let mut shares: Vec<(Symbolic, Vec<Formula>)> = Vec::new();
    for (position, one) in wanted.iter().enumerate() {
        let sum = terms.sum(one.count);
        let mut by_condition = IndexMap::from([(Formula::TRUE, terms.constant(sum.constant))]);
        for &(var, weight) in &sum.parts {
            let (outer, value) = match terms.term(var) {
                Term::IfElse(condition, then, otherwise) if otherwise == zero => {
                    let is_known = |&part: &Formula| text_at(job, one.node, flag(part)).is_whole();
                    let (inner, outer): (Vec<_>, Vec<_>) = terms.conjuncts(condition).into_iter().partition(is_known);
                    (terms.all(outer), terms.if_else(terms.all(inner), then, zero))
                }
                _ => (Formula::TRUE, terms.var(var)),
            };
            let total = by_condition.entry(outer).or_insert(zero);
            *total = terms.add_scaled(*total, weight, value);
        }
        for (condition, value) in by_condition.into_iter().filter(|share| share.1 != zero) {
            let text = Some(text_at(job, one.node, value)).filter(Symbolic::is_whole)?;
            let known = shares.iter().position(|share| share.0 == text && share.1[position] == Formula::FALSE);
            let at = known.unwrap_or_else(|| {
                shares.push((text, vec![Formula::FALSE; wanted.len()]));
                shares.len() - 1
            });
            shares[at].1[position] = condition;
        }
    }
    let planned = shares.into_iter().map(|(text, conditions)| {
        if conditions.iter().all(|&condition| condition == Formula::TRUE) {
            return Some((text, None));
        }
        let flags = wanted.iter().zip(conditions).map(|(one, condition)| Wanted { count: flag(condition), ..*one });
        Some((text, Some(express(job, &flags.collect::<Vec<_>>())?)))
    });
    planned.collect::<Option<Vec<_>>>().filter(|shares| !shares.is_empty()).map(CountPlan::Shared)
}

/// All of `wanted` are at one statement.
fn express(job: &Job, wanted: &[Wanted]) -> Option<CountPlan> {
    let (terms, program, first) = (&job.terms, job.program, wanted.first()?);
    let text = |one: &Wanted| text_at(job, one.node, one.count);
    let common = Some(text(first)).filter(|own| own.is_whole() && wanted.iter().all(|other| text(other) == *own));
    let sub = &program[job.stmt(first.node).sub];
    let is_the_count = |&var: &VarId| {
        matches!(program[var].kind, VarKind::Param(ParamType::Int, _))
            && wanted
                .iter()
                .all(|one| terms.implies(one.context, terms.eq(one.count, job.scalar(var, job[one.node].frame))))
    };
    let parameter = || (0..sub.params.len()).filter_map(|position| sub.param_var(position)).find(is_the_count);
    let plain = common.clone().filter(|text| matches!(text, Symbolic::Int(_) | Symbolic::Macro(_)));
    if let Some(formula) = plain.or_else(|| parameter().map(|var| Symbolic::Name(var, Vec::new()))).or(common) {
        return Some(CountPlan::Formula(formula));
    }
    let mut calls = IndexMap::<StmtId, Vec<Wanted>>::new();
    for one in wanted {
        let frame = job[job[one.node].frame];
        let call = frame.call.filter(|_| terms.slots(one.count).iter().all(|slot| slot.index < frame.depth))?;
        calls.entry(job[call].stmt).or_default().push(Wanted { node: call, ..*one });
    }
    calls
        .into_iter()
        .map(|(call, wanted)| Some((call, express(job, &wanted)?)))
        .collect::<Option<_>>()
        .map(CountPlan::ByCallers)
}
