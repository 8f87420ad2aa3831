//! What may hold of the parameters of a recursive sub, and of the indices of its footprints. `summaries` keeps the
//! guesses that it can prove. `FALSE` is among them, and stays only for what never happens.

use super::summaries::{self, int_arguments, int_parameters, parts_of};
use super::{ELEMENT, FootprintId, Job, Meaning, NodeId, PARAMETERS, buckets};
use crate::base::budget;
use crate::engine::lemmas::heaps::{self, Heap};
use crate::engine::lemmas::powers;
use crate::linear::{Expr, Formula, Rounding, Terms};
use crate::program::{ParamType, SubId};

struct Parameter {
    slot: Expr,
    /// Its values in the calls from outside the recursion, where those are the same in every iteration.
    starts: Vec<Expr>,
    /// The factors by which a recursive call multiplies it.
    factors: Vec<i64>,
    is_halved: bool,
}

/// The calls of a sub from outside its recursion.
fn first_calls(job: &Job, sub: SubId) -> Vec<NodeId> {
    let calls_it = |node: &NodeId| job.stmt(*node).callee() == Some(sub);
    let calls =
        job.structure.frames.iter().filter(|frame| frame.induction_step.is_none()).filter_map(|frame| frame.call);
    let is_first = |call: &NodeId| !job.structure.ancestors(job[*call].parent).any(|outer| calls_it(&outer));
    calls.filter(calls_it).filter(is_first).take(budget::CALLS_GUESSED_FROM).collect()
}

fn parameters(job: &Job, sub: SubId) -> Vec<Parameter> {
    let (terms, firsts) = (&job.terms, first_calls(job, sub));
    let is_own =
        |&(call, callee): &(NodeId, SubId)| callee == sub && job.structure.induction_step_of(call) == Some(sub);
    let recursive: Vec<NodeId> =
        job.structure.summarized_calls(job.program).filter(is_own).map(|(call, _)| call).collect();
    let own = int_parameters(job, sub, job.structure.induction_steps[&sub]);
    let parameter = |position: usize| {
        let in_first_iteration = |&call: &NodeId| {
            let loops = job.loops_around(call).into_iter().rev();
            loops.fold(int_arguments(job, call)[position], |value, own| {
                terms.replace(own.counter, own.first).expr(value)
            })
        };
        let passed: Vec<Expr> = recursive.iter().map(in_first_iteration).collect();
        let factor = |&value: &Expr| terms.sum(value).parts.into_iter().find(|part| terms.var(part.0) == own[position]);
        let mut factors: Vec<i64> =
            passed.iter().filter_map(factor).map(|part| part.1).filter(|&factor| factor > 1).collect();
        factors.dedup();
        let starts = firsts.iter().map(|&call| int_arguments(job, call)[position]);
        Parameter {
            slot: terms.slot(PARAMETERS, position),
            starts: starts.filter(|&value| terms.is_slot_free(value)).collect(),
            factors,
            is_halved: passed.contains(&terms.divide(own[position], terms.constant(2), Rounding::TowardZero)),
        }
    };
    let ints = (0..own.len()).filter(|&position| job.program[sub].params[position].ty == ParamType::Int);
    ints.take(budget::PARAMETERS_PER_SUMMARY).map(parameter).collect()
}

/// That `value` is at least, or at most, a number near `bound`.
fn near(terms: &Terms, value: Expr, bound: Expr) -> impl Iterator<Item = Formula> {
    [-1, 0, 1].into_iter().flat_map(move |distance| {
        let bound = terms.offset(bound, distance);
        [terms.le(bound, value), terms.le(value, bound)]
    })
}

fn comparisons(terms: &Terms, parameters: &[Parameter]) -> Vec<Formula> {
    let mut facts = vec![Formula::FALSE];
    for (position, own) in parameters.iter().enumerate() {
        facts.push(terms.le(terms.constant(2), own.slot));
        for bound in parameters[..position].iter().map(|other| other.slot).chain([terms.constant(0)]) {
            facts.extend(near(terms, own.slot, bound));
        }
    }
    facts
}

pub fn of_parameters(job: &Job, sub: SubId) -> Vec<Formula> {
    let (terms, parameters) = (&job.terms, parameters(job, sub));
    let mut facts = comparisons(terms, &parameters);
    let around = first_calls(job, sub).into_iter().flat_map(|call| terms.conjuncts(job.runs(call)));
    facts.extend(around.filter(|&part| terms.slots_in(part, &[]).is_empty()));
    for own in &parameters {
        facts.extend(own.starts.iter().flat_map(|&start| [terms.le(start, own.slot), terms.le(own.slot, start)]));
        if job.has_powers() && (own.is_halved || own.factors == [2]) {
            let is_power = powers::is_power(terms, job.function(Meaning::IsPowerOfTwo), own.slot);
            facts.push(terms.any([terms.is_zero(own.slot), is_power]));
        }
        // A length that is halved and a stride that is doubled span the same range.
        for stride in parameters.iter().filter(|stride| own.is_halved && stride.factors == [2]) {
            let spans = own.starts.iter().zip(&stride.starts).map(|(&length, &step)| terms.mul(length, step));
            facts.extend(spans.map(|span| terms.le(terms.mul(own.slot, stride.slot), span)));
        }
    }
    facts
}

pub fn of_indices(job: &Job, id: FootprintId) -> Vec<Formula> {
    let (terms, sub) = (&job.terms, job[id].sub);
    let parameters = parameters(job, sub);
    let mut bounds = vec![terms.constant(0)];
    for (position, one) in parameters.iter().enumerate() {
        bounds.push(one.slot);
        for other in &parameters[..position] {
            bounds.extend([
                terms.add(one.slot, other.slot),
                terms.sub(one.slot, other.slot),
                terms.sub(other.slot, one.slot),
            ]);
        }
    }
    let has_stride = parameters.iter().any(|own| !own.factors.is_empty());
    bounds
        .extend(parameters.iter().filter(|own| has_stride && own.is_halved).flat_map(|own| own.starts.iter().copied()));
    let mut facts = comparisons(terms, &parameters);
    for position in 0..job[id].arity {
        let index = terms.slot(ELEMENT, position);
        let earlier = (0..position).map(|other| terms.slot(ELEMENT, other));
        for bound in bounds.iter().copied().chain(earlier).chain(ends(job, id, position, &parameters)) {
            facts.extend(near(terms, index, bound));
        }
        for own in parameters.iter().filter(|own| !own.factors.is_empty()) {
            let heaps = own.factors.iter().flat_map(|&children| [0, 1].map(|root| Heap { children, root }));
            facts.extend(
                heaps.map(|heap| heaps::is_in_subtree(terms, job.function(Meaning::Subtree(heap)), own.slot, index)),
            );
            let offsets = parameters.iter().filter(|other| other.slot != own.slot).map(|other| other.slot);
            let distances = offsets.map(|offset| terms.sub(index, offset)).chain([index]);
            facts.extend(distances.map(|distance| terms.is_zero(terms.remainder(distance, own.slot))));
        }
    }
    facts
}

/// The least and greatest indices of the sub's own accesses, where they are numbers or come from a table.
fn ends(job: &Job, id: FootprintId, position: usize, parameters: &[Parameter]) -> Vec<Expr> {
    let (terms, mut found) = (&job.terms, Vec::new());
    for access in parts_of(job, id).into_iter().filter(|&access| job[access].footprint.is_none()) {
        let ends = [false, true].map(|upwards| buckets::extreme(job, access, job.index(access)[position], 0, upwards));
        for end in ends.into_iter().flatten().filter_map(|end| summaries::generalized(job, job[id].sub, end)) {
            let is_looked_up = job.unknowns_in(Formula::TRUE, &[end]).iter().any(|own| !own.args.is_empty());
            found.extend(terms.as_constant(end).map(|_| end));
            // A leaf has `lo == hi`, so its text may name either.
            for slot in terms.slots(end).into_iter().filter(|slot| is_looked_up && slot.family == PARAMETERS) {
                let others = parameters.iter().flat_map(|other| [other.slot, terms.offset(other.slot, -1)]);
                found.extend(others.map(|other| terms.replace(slot, other).expr(end)));
            }
        }
    }
    found.retain(|&end| terms.slots(end).iter().all(|slot| slot.family == PARAMETERS));
    found.sort_unstable();
    found.dedup();
    found
}
