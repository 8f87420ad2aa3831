//! The `req_count` that a write should have, as text that can stand in the program.

use indexmap::IndexMap;

use super::ddg::{AccessId, COUNTERS, Ddg, Meaning, NodeId, View};
use super::symbolic::Exporter;
use super::{Engine, Symbolic};
use crate::base::budget;
use crate::linear::{Expr, Formula, Shape, Term, Terms};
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
    graphs: [&'p Ddg<'p>; 2],
}

/// The count in one call context, and what is known there.
#[derive(Clone, Copy)]
struct Wanted {
    node: NodeId,
    count: Expr,
    context: Formula,
}

impl Engine<'_> {
    /// Neither graph knows `--arg` or any `assume`: a count must not rest on what only this check is told.
    pub fn with_planner<T>(&self, work: impl FnOnce(&Planner) -> T) -> T {
        let terms = [(); 2].map(|()| Terms::new(budget::steps_for_graph(self.program.refs.len())));
        let graph = |terms, view| {
            let ddg = Ddg::new(self.program, self.ddg.structure, self.ddg.types, terms, view);
            ddg.define_loop_ends();
            ddg.define_recurrences();
            super::prove::settle_loops(&ddg);
            ddg.freeze();
            ddg
        };
        work(&Planner { graphs: [&graph(&terms[0], View::Portable), &graph(&terms[1], View::Settled([].into()))] })
    }

    /// Whether some element of a counted write may get fewer requests than its count, while one of `short` gets more.
    pub fn may_have_requests_to_spare(&self, write: RefId, short: RefId) -> bool {
        let (ddg, terms, accesses) = (&self.ddg, self.ddg.terms, self.accesses_of(write));
        let has_spare = |access: AccessId| {
            let Some(count) = ddg.reference(access).count() else { return false };
            let count = ddg.as_seen_by(access, ddg.int(count, ddg[ddg[access].node].frame));
            let context = terms.all([ddg.domain(access), ddg.index_facts(access)]);
            let requests = ddg.instances(&ddg.requesters(access), &ddg.key(access), context).filter(|it| it.is_exact);
            let left = requests.map(|requests| simplified(terms, terms.sub(count, requests.value), context));
            let are_all_short = write == short && accesses.len() == 1 && left.is_some_and(|it| terms.is_slot_free(it));
            !are_all_short && !terms.is_impossible([context, terms.lt(terms.constant(0), left.unwrap_or(count))])
        };
        let steps = budget::steps_for_question(self.questions.len(), accesses.len());
        ddg.job(steps, || accesses.iter().copied().any(has_spare))
    }
}

impl Planner<'_> {
    /// It is exact at the usual sizes; with `at_all_sizes`, also where a loop over the DF is empty.
    /// The first is the one that stays right when macros change.
    pub fn counts(&self, write: RefId, at_all_sizes: bool) -> impl Iterator<Item = CountPlan> {
        const MOST_CONTEXTS: usize = 64;
        let structure = self.graphs[0].structure;
        let contexts: Vec<AccessId> =
            structure.access_ids().filter(|&access| structure[access].reference == write).collect();
        let (graphs, steps) = (self.graphs.iter(), budget::steps_for_question(1, contexts.len()));
        let graphs = graphs.take(if contexts.len() <= MOST_CONTEXTS { usize::MAX } else { 0 });
        let plan = move |ddg: &Ddg| {
            let wanted =
                contexts.iter().map(|&access| wanted(ddg, access, at_all_sizes)).collect::<Option<Vec<_>>>()?;
            let wanted: Vec<Wanted> = wanted.into_iter().flatten().collect();
            express(ddg, &wanted).or_else(|| share(ddg, &wanted))
        };
        graphs.filter_map(move |ddg| ddg.job(steps, || plan(ddg)))
    }
}

/// `Some(None)` if the write never happens there.
fn wanted(ddg: &Ddg, write: AccessId, at_all_sizes: bool) -> Option<Option<Wanted>> {
    const USUAL_SETTING: i64 = 2;
    let (terms, key, readers) = (ddg.terms, ddg.key(write), ddg.requesters(write));
    let is_replicated = readers.iter().chain([&write]).any(|&access| ddg.reference(access).is_replicated());
    if ddg.is_abstract(write) || is_replicated || ddg.hidden(write, |uses| uses.read).is_some() {
        return None;
    }
    let everything = terms
        .all(readers.iter().map(|&read| terms.any([ddg.domain(read), ddg.domain(write)])).chain([ddg.domain(write)]));
    let settings = ddg.unknowns_in(everything, &key).into_iter().filter_map(|(term, meaning, _)| match meaning {
        Meaning::Setting(_, value) => Some(terms.le(terms.constant(USUAL_SETTING.min(value as i64)), term)),
        _ => None,
    });
    let given = terms.all(settings);
    let context = match at_all_sizes {
        true => terms.all([given, ddg.domain(write), ddg.index_facts(write)]),
        false => ddg.at_usual_sizes(write, given),
    };
    if terms.is_impossible([context]) {
        return Some(None);
    }
    let readers: Vec<AccessId> =
        readers.into_iter().filter(|&read| !terms.is_impossible([context, ddg.may_hit(read, &key)])).collect();
    let count = ddg.instances(&readers, &key, context).filter(|count| count.is_exact)?.value;
    Some(Some(Wanted {
        node: ddg[write].node,
        count: simplified(terms, with_loop_ends(ddg, count, context), context),
        context,
    }))
}

/// A `while` that ends where its counter reaches a bound has that bound for its end.
fn with_loop_ends(ddg: &Ddg, count: Expr, context: Formula) -> Expr {
    let terms = ddg.terms;
    let closed_form = |end: Expr, node: NodeId| {
        let var = terms.sum(end).parts.first()?.0;
        let Term::Apply(_, outer) = terms.term(var) else { return None };
        let exits = terms.atoms(terms.not(ddg.guard(node)?)).into_iter().filter_map(|atom| {
            let (step, rest) = terms.split(atom, ddg.bounds(node)?.counter)?;
            let step = terms.as_constant(step).filter(|step| step.abs() == 1)?;
            Some(terms.assign(COUNTERS, &outer).expr(terms.scale(rest, -step)))
        });
        Some((var, exits.into_iter().find(|&exit| terms.implies(context, terms.eq(end, exit)))?))
    };
    ddg.unknowns_in(Formula::TRUE, &[count]).into_iter().fold(count, |count, (end, meaning, _)| {
        let known = if let Meaning::LoopEnd(node) = meaning { closed_form(end, node) } else { None };
        known.map_or(count, |(var, exit)| terms.substitution(|_| None).with(var, exit).expr(count))
    })
}

fn simplified(terms: &Terms, expr: Expr, context: Formula) -> Expr {
    let constant = terms.solve(context).point().and_then(|model| model.value(terms, expr));
    if let Some(value) = constant.filter(|&value| terms.implies(context, terms.equals(expr, value))) {
        return terms.constant(value);
    }
    let factor = |var| match terms.term(var) {
        Term::IfElse(condition, then, otherwise) => match reduced(terms, condition, context) {
            Formula::TRUE => simplified(terms, then, context),
            Formula::FALSE => simplified(terms, otherwise, context),
            left => {
                let [then, otherwise] = [(then, left), (otherwise, terms.not(left))]
                    .map(|(branch, case)| simplified(terms, branch, terms.all([context, case])));
                terms.if_else(left, then, otherwise)
            }
        },
        _ => terms.var(var),
    };
    let sum = terms.sum(expr);
    sum.parts.iter().fold(terms.constant(sum.constant), |total, &(var, weight)| {
        terms.add_scaled(
            total,
            weight,
            terms.factors(var).into_iter().fold(terms.constant(1), |product, one| terms.mul(product, factor(one))),
        )
    })
}

/// Without the parts that the context settles.
fn reduced(terms: &Terms, formula: Formula, context: Formula) -> Formula {
    match terms.shape(formula) {
        _ if terms.implies(context, formula) => Formula::TRUE,
        _ if terms.is_impossible([context, formula]) => Formula::FALSE,
        Shape::All(parts) => {
            let mut parts = parts.to_vec();
            for position in 0..parts.len() {
                let own = std::mem::replace(&mut parts[position], Formula::TRUE);
                parts[position] = reduced(terms, own, terms.all(parts.iter().copied().chain([context])));
            }
            terms.all(parts)
        }
        Shape::Any(parts) => terms.any(parts.iter().map(|&part| reduced(terms, part, context))),
        _ => formula,
    }
}

fn text_at(ddg: &Ddg, node: NodeId, expr: Expr) -> Symbolic {
    Exporter::new(ddg, &ddg.loops_around(node)).in_scope_at(node).expr(expr)
}

/// For a count that needs both the sub's own counters and values that only its callers have, such as the time step.
fn share(ddg: &Ddg, wanted: &[Wanted]) -> Option<CountPlan> {
    let (terms, zero) = (ddg.terms, ddg.terms.constant(0));
    let flag = |condition: Formula| terms.if_else(condition, terms.constant(1), zero);
    // For each term, in each context, on which condition it counts.
    let mut shares: Vec<(Symbolic, Vec<Formula>)> = Vec::new();
    for (position, one) in wanted.iter().enumerate() {
        let sum = terms.sum(one.count);
        let mut by_condition = IndexMap::from([(Formula::TRUE, terms.constant(sum.constant))]);
        for &(var, weight) in &sum.parts {
            let (outer, value) = match terms.term(var) {
                Term::IfElse(condition, then, otherwise) if otherwise == zero => {
                    let is_known = |&part: &Formula| text_at(ddg, one.node, flag(part)).is_whole();
                    let (inner, outer): (Vec<_>, Vec<_>) = terms.conjuncts(condition).into_iter().partition(is_known);
                    (terms.all(outer), terms.if_else(terms.all(inner), then, zero))
                }
                _ => (Formula::TRUE, terms.var(var)),
            };
            let total = by_condition.entry(outer).or_insert(zero);
            *total = terms.add_scaled(*total, weight, value);
        }
        for (condition, value) in by_condition.into_iter().filter(|share| share.1 != zero) {
            let text = Some(text_at(ddg, one.node, value)).filter(Symbolic::is_whole)?;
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
        Some((text, Some(express(ddg, &flags.collect::<Vec<_>>())?)))
    });
    planned.collect::<Option<Vec<_>>>().filter(|shares| !shares.is_empty()).map(CountPlan::Shared)
}

/// All of `wanted` are at one statement.
fn express(ddg: &Ddg, wanted: &[Wanted]) -> Option<CountPlan> {
    let (terms, program, first) = (ddg.terms, ddg.program, wanted.first()?);
    let text = |one: &Wanted| text_at(ddg, one.node, one.count);
    let common = Some(text(first)).filter(|own| own.is_whole() && wanted.iter().all(|other| text(other) == *own));
    let sub = &program[ddg.stmt(first.node).sub];
    let is_the_count = |&var: &VarId| {
        matches!(program[var].kind, VarKind::Param(ParamType::Int, _))
            && wanted
                .iter()
                .all(|one| terms.implies(one.context, terms.eq(one.count, ddg.scalar(var, ddg[one.node].frame))))
    };
    let parameter = || (0..sub.params.len()).filter_map(|position| sub.param_var(position)).find(is_the_count);
    let plain = common.clone().filter(|text| matches!(text, Symbolic::Int(_) | Symbolic::Macro(_)));
    if let Some(formula) = plain.or_else(|| parameter().map(|var| Symbolic::Name(var, Vec::new()))).or(common) {
        return Some(CountPlan::Formula(formula));
    }
    let mut calls = IndexMap::<StmtId, Vec<Wanted>>::new();
    for one in wanted {
        let frame = ddg[ddg[one.node].frame];
        let call = frame.call.filter(|_| terms.slots(one.count).iter().all(|slot| slot.index < frame.depth))?;
        calls.entry(ddg[call].stmt).or_default().push(Wanted { node: call, ..*one });
    }
    calls
        .into_iter()
        .map(|(call, wanted)| Some((call, express(ddg, &wanted)?)))
        .collect::<Option<_>>()
        .map(CountPlan::ByCallers)
}
