//! Values that depend on their own earlier elements, such as `stride[l+1] = 2*stride[l]` or a running maximum.
//! Each is an unknown function with its step equation, and with the bounds that the step preserves.

use std::sync::Arc;

use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;

use super::{AccessId, COUNTERS, ELEMENT, Group, Job, Meaning, Unknown, contents, inverse};
use crate::base::budget;
use crate::engine::lemmas::induction;
use crate::linear::{Axiom, Expr, Formula, Function, Rounding, Slot};

pub struct Recurrence {
    group: Group,
    /// The function at the slots of its arguments.
    value: Expr,
    /// One for each write whose value is known.
    cases: Vec<Case>,
    /// No other write stores anything.
    is_complete: bool,
}

/// When a write writes the element, and what.
#[derive(Clone, Copy)]
struct Case {
    hit: Formula,
    value: Expr,
}

impl Recurrence {
    fn meaning(&self) -> Meaning {
        Meaning::Computed(self.group.base, self.group.arity)
    }
}

/// Those that some evaluated expression uses, and those that they use.
pub fn met_so_far(job: &Job) -> Vec<Recurrence> {
    let groups = job.functions_so_far().filter_map(|(meaning, _)| match meaning {
        Meaning::Computed(base, arity) => Some(Group::posted(base, arity)),
        _ => None,
    });
    groups.filter_map(|group| recurrence(job, group)).take(budget::RECURRENCES).collect()
}

/// The equations that give each element from earlier ones.
pub fn steps(job: &Job, recurrences: &[Recurrence]) -> Vec<(Function, Axiom)> {
    let terms = &job.terms;
    let step = |recurrence: &Recurrence| {
        let step = recurrence.cases.iter().rev().fold(Formula::TRUE, |otherwise, &Case { hit, value }| {
            terms.any([terms.all([hit, terms.eq(recurrence.value, value)]), terms.all([terms.not(hit), otherwise])])
        });
        (job.function(recurrence.meaning()), Axiom::Step(step))
    };
    well_founded(job, recurrences).into_iter().map(step).collect()
}

fn recurrence(job: &Job, group: Group) -> Option<Recurrence> {
    let (terms, depth, writes) = (&job.terms, job[group.base].depth, job.structure.members(group));
    if !contents::are_all_writes_seen(job, group.base) || !terms.allows(budget::WRITES_PER_VALUE, writes.len()) {
        return None;
    }
    let arguments = job.counters(depth + group.arity);
    let element: Arc<[Expr]> = arguments[depth..].into();
    let case = |&write: &AccessId| {
        let value = contents::written_value(job, write).filter(|_| inverse::is_exact(job, write))?;
        let value = terms.assign(COUNTERS, &inverse::of(job, write).counters).expr(value);
        Some(Case { hit: inverse::hit(job, write, &element), value: terms.assign(ELEMENT, &element).expr(value) })
    };
    let cases: Vec<Case> = writes.iter().filter_map(case).collect();
    let value = job.unknown(Meaning::Computed(group.base, group.arity), &arguments);
    (!cases.is_empty()).then_some(Recurrence { group, value, is_complete: cases.len() == writes.len(), cases })
}

/// The other elements of recurrences that its cases use.
fn operands(job: &Job, recurrence: &Recurrence) -> Vec<Unknown> {
    let terms = &job.terms;
    let values: Vec<Expr> = recurrence.cases.iter().map(|case| case.value).collect();
    let direct = terms.varying(terms.all(recurrence.cases.iter().map(|case| case.hit)), &values);
    // What only the end of a loop depends on is no operand.
    let is_operand = |unknown: &Unknown| {
        matches!(unknown.meaning, Meaning::Computed(..))
            && (terms.is_slot_free(unknown.value) || direct.iter().any(|&var| terms.var(var) == unknown.value))
            && !is_about_loop_end(job, &unknown.args)
    };
    recurrence.cases.iter().flat_map(|case| job.unknowns_in(case.hit, &values)).filter(is_operand).collect()
}

fn is_about_loop_end(job: &Job, args: &[Expr]) -> bool {
    job.unknowns_in(Formula::TRUE, args).iter().any(|unknown| matches!(unknown.meaning, Meaning::LoopEnd(_)))
}

/// Those that cannot lead back to the same element. Circular equations could contradict one another, and then
/// they would prove anything.
fn well_founded<'r>(job: &Job, recurrences: &'r [Recurrence]) -> Vec<&'r Recurrence> {
    let terms = &job.terms;
    let mut graph = DiGraphMap::<Meaning, Vec<Option<i64>>>::new();
    for recurrence in recurrences {
        let own = graph.add_node(recurrence.meaning());
        for Unknown { meaning: other, value: term, args } in operands(job, recurrence) {
            let distances =
                args.iter().zip(0..).map(|(&arg, at)| terms.as_constant(terms.sub(arg, terms.slot(COUNTERS, at))));
            let direction = distances.into_iter().find(|&distance| distance != Some(0)).flatten().map(i64::signum);
            // A condition at the start of a loop names one fixed element, which the other direction cannot reach.
            if !(terms.is_slot_free(term) && !args.is_empty() && is_seed(job, recurrence, &args)) {
                let known = graph.edge_weight(own, other).cloned().unwrap_or_default();
                graph.add_edge(own, other, [known, vec![direction]].concat());
            }
        }
    }
    let mut sound = Vec::new();
    for component in kosaraju_scc(&graph) {
        let inner = graph.all_edges().filter(|(from, to, _)| component.contains(from) && component.contains(to));
        let directions: Vec<Option<i64>> = inner.flat_map(|(_, _, directions)| directions.iter().copied()).collect();
        if directions.iter().all(|direction| direction.is_some() && *direction == directions[0]) {
            sound.extend(recurrences.iter().filter(|one| component.contains(&one.meaning())));
        }
    }
    sound
}

/// Whether the element at these arguments is written, if at all, by cases that use no recurrence.
fn is_seed(job: &Job, recurrence: &Recurrence, args: &[Expr]) -> bool {
    let is_plain = |value: Expr| !job.terms.rests_on_unmodelled(Formula::TRUE, &[value]);
    args.len() == job[recurrence.group.base].depth + recurrence.group.arity
        && (recurrence.cases.iter()).all(|&Case { hit, value }| {
            is_plain(value) || job.terms.is_impossible([job.terms.assign(COUNTERS, args).formula(hit)])
        })
}

/// What holds of every element. It must be possible of those that are never written too.
pub fn invariant(job: &Job, recurrence: &Recurrence) -> Option<(Function, Axiom)> {
    let (terms, own, scope) = (&job.terms, recurrence.meaning(), job.inside(job[recurrence.group.base].scope));
    let scope_uses_it = || job.unknowns_in(scope, &[]).iter().any(|unknown| unknown.meaning == own);
    if !recurrence.is_complete || terms.is_slot_free(recurrence.value) || scope_uses_it() {
        return None;
    }
    let closed_form =
        progressions(job, recurrence).into_iter().find(|&form| inductive(job, recurrence, vec![form]) == form);
    let invariant = closed_form.unwrap_or_else(|| bounds_of(job, recurrence));
    tracing::debug!("of the recurrence {}: {}", terms.display_expr(recurrence.value), terms.display(invariant));
    Some((job.function(own), Axiom::Always(terms.any([terms.not(scope), invariant]))))
}

/// The guesses that hold by induction over the order in which the elements are written. Some value must satisfy all
/// of them.
fn inductive(job: &Job, recurrence: &Recurrence, guesses: Vec<Formula>) -> Formula {
    let (terms, scope) = (&job.terms, job.inside(job[recurrence.group.base].scope));
    let earlier = earlier_elements(job, recurrence);
    induction::invariant(terms, guesses, &recurrence.cases, |&Case { hit, value }, assumed| {
        let hypotheses = earlier.iter().map(|element| terms.assign(COUNTERS, &element.args).formula(assumed));
        (terms.all(hypotheses.chain([scope, hit])), move |guess| said_of(job, recurrence, guess, value))
    })
}

/// The elements of the same instance that its cases use.
fn earlier_elements(job: &Job, recurrence: &Recurrence) -> Vec<Unknown> {
    let hidden = job.counters(job[recurrence.group.base].depth);
    let mut operands = operands(job, recurrence);
    operands.retain(|operand| operand.meaning == recurrence.meaning() && operand.args.starts_with(&hidden));
    operands
}

/// A fact about the recurrence's element, about `value` instead.
fn said_of(job: &Job, recurrence: &Recurrence, fact: Formula, value: Expr) -> Formula {
    let element = job.terms.sum(recurrence.value).parts[0].0;
    job.terms.substitution(|_| None).with(element, value).formula(fact)
}

/// Values that are the same for the whole instance.
fn is_fixed(job: &Job, recurrence: &Recurrence, value: Expr) -> bool {
    job.terms.slots(value).iter().all(|slot| slot.index < job[recurrence.group.base].depth)
        && !job.terms.rests_on_unmodelled(Formula::TRUE, &[value])
}

/// Closed forms to try: for each index past a seed, a fixed step is added, or it is doubled or halved.
fn progressions(job: &Job, recurrence: &Recurrence) -> Vec<Formula> {
    let terms = &job.terms;
    let mut earlier = earlier_elements(job, recurrence);
    // The condition of a `while` names the seed too.
    earlier.retain(|own| !terms.is_slot_free(own.value));
    earlier.dedup_by_key(|own| own.value);
    let ([Unknown { value: previous, args, .. }], &[one, other]) = (&earlier[..], &recurrence.cases[..]) else {
        return Vec::new();
    };
    let Some(position) = (0..args.len()).find(|&at| args[at] != terms.slot(COUNTERS, at)) else { return Vec::new() };
    let (index, two) = (terms.slot(COUNTERS, position), terms.constant(2));
    let progression = |(seed, later): (Case, Case)| {
        let direction = terms.as_constant(terms.sub(index, args[position])).filter(|step| step.abs() == 1)?;
        let slot = Slot { family: COUNTERS, index: position };
        let start = terms.equations(seed.hit).into_iter().find_map(|equation| terms.whole_root(equation, slot))?;
        let (steps, step) = (terms.scale(terms.sub(index, start), direction), terms.sub(later.value, *previous));
        let is = |value: Expr| terms.eq(recurrence.value, value);
        if is_fixed(job, recurrence, seed.value) && is_fixed(job, recurrence, step) {
            return Some(vec![is(terms.add(seed.value, terms.mul(step, steps)))]);
        }
        // Powers are of use only beside other powers. On their own, the step equation says enough.
        let power_or_before = |form: Formula| terms.any([terms.lt(steps, terms.constant(0)), form]);
        if job.has_powers() && step == *previous && terms.as_constant(seed.value).is_some() {
            return Some(vec![power_or_before(is(terms.mul(seed.value, job.power_of_two(steps))))]);
        }
        let is_halved = later.value == terms.divide(*previous, two, Rounding::TowardZero);
        let power = job
            .unknowns_in(Formula::TRUE, &[seed.value])
            .into_iter()
            .find(|own| is_halved && own.meaning == Meaning::PowerOfTwo)?;
        let from = |first: i64| {
            let exponent = terms.sub(terms.offset(power.args[0], first), steps);
            let is_power = terms.all([terms.not_negative(exponent), is(job.power_of_two(exponent))]);
            let is_zero = terms.all([terms.lt(exponent, terms.constant(0)), is(terms.constant(0))]);
            power_or_before(terms.any([terms.lt(power.args[0], terms.constant(0)), is_power, is_zero]))
        };
        Some(vec![from(0), from(-1)])
    };
    [(one, other), (other, one)].into_iter().filter_map(progression).flatten().collect()
}

/// Small numbers and seeds that no element passes.
fn bounds_of(job: &Job, recurrence: &Recurrence) -> Formula {
    let terms = &job.terms;
    let seeds = recurrence.cases.iter().map(|case| case.value).filter(|&value| is_fixed(job, recurrence, value));
    let limits: Vec<Expr> = [-1, 0, 1, 2].map(|bound| terms.constant(bound)).into_iter().chain(seeds).collect();
    // Each side alone, since hypotheses that contradict one another would prove anything.
    let below = inductive(job, recurrence, limits.iter().map(|&limit| terms.le(limit, recurrence.value)).collect());
    let above = inductive(job, recurrence, limits.iter().map(|&limit| terms.le(recurrence.value, limit)).collect());
    let both = terms.all([below, above]);
    let range = said_of(job, recurrence, both, terms.slot(ELEMENT, 0));
    let is_constant = terms.atoms(range).iter().all(|&atom| terms.sum(atom).parts.len() == 1);
    let cannot_cross = below == Formula::TRUE || (is_constant && !terms.is_impossible([range]));
    if cannot_cross { both } else { below }
}
