//! What a recursive call does, in terms of its int parameters: an invariant of those, and bounds on the indices of
//! each footprint. Both are the simple guesses that the induction step preserves. The induction is over the depth of the
//! calls, so they hold for every call that ends.

use std::sync::Arc;

use super::{
    AccessId, COUNTERS, ELEMENT, FootprintId, FrameId, Group, Job, NodeId, OTHERS, PARAMETERS, Use, buckets, inverse,
};
use crate::base::budget;
use crate::engine::lemmas::{Guesses, Invariants, Obligation, induction};
use crate::linear::{Expr, Formula, Slot, Terms};
use crate::program::{Param, ParamType, SubId};

/// The formulas are over the slots of [`PARAMETERS`] and [`ELEMENT`]. What is missing is not constrained.
#[derive(Default)]
pub struct Summaries {
    invariants: Invariants<SubId>,
    bounds: Invariants<FootprintId>,
    /// The footprints of writes that leave out no element within their bounds.
    filled: Vec<FootprintId>,
}

impl Summaries {
    /// For a footprint of writes: whether it may leave out some elements within its bounds.
    pub fn has_holes(&self, job: &Job, footprint: FootprintId) -> bool {
        job[footprint].kind == Use::Write && self.bounds.contains_key(&footprint) && !self.filled.contains(&footprint)
    }

    /// The invariant of the induction step that a node lies in.
    pub fn around(&self, job: &Job, node: NodeId) -> Formula {
        invariant_around(job, &self.invariants, node)
    }

    /// For an access that stands for a footprint: its bounds at the arguments of the call.
    pub fn bounds_at(&self, job: &Job, access: AccessId) -> Formula {
        bounds_at(job, &self.bounds, access)
    }
}

fn invariant_around(job: &Job, invariants: &Invariants<SubId>, node: NodeId) -> Formula {
    let known = job.structure.induction_step_of(node).and_then(|sub| Some((sub, *invariants.get(&sub)?)));
    known.map_or(Formula::TRUE, |(sub, invariant)| instance(&job.terms, invariant, &step_parameters(job, sub), &[]))
}

fn bounds_at(job: &Job, bounds: &Invariants<FootprintId>, access: AccessId) -> Formula {
    let Some(&bounds) = job[access].footprint.and_then(|footprint| bounds.get(&footprint)) else {
        return Formula::TRUE;
    };
    instance(&job.terms, bounds, &int_arguments(job, job[access].node), &job.free_indices(access))
}

/// The model must have no summaries yet.
pub fn infer(job: &Job) -> Summaries {
    let invariants = infer_invariants(job);
    let bounds = infer_bounds(job, &invariants);
    let writes = job.structure.footprint_ids().filter(|&id| job[id].kind == Use::Write).collect();
    let filled = induction::self_supporting(writes, |filled| {
        let promised = |id: FootprintId| job.terms.all([invariants[&job[id].sub], bounds[&id]]);
        filled.iter().copied().filter(|&id| is_filled(job, id, promised(id), &bounds, filled)).collect()
    });
    Summaries { invariants, bounds, filled }
}

fn infer_invariants(job: &Job) -> Invariants<SubId> {
    let terms = &job.terms;
    let guesses = |&sub: &SubId| (sub, Guesses { formulas: parameter_facts(job, sub), given: Formula::TRUE });
    let calls: Vec<(NodeId, SubId)> = job.structure.summarized_calls(job.program).collect();
    induction::invariants(
        terms,
        job.structure.induction_steps.keys().map(guesses).collect(),
        &calls,
        |&(call, callee), assumed| {
            let (known, arguments) =
                (terms.all([invariant_around(job, assumed, call), job.runs(call)]), int_arguments(job, call));
            Obligation { key: callee, known, claim: move |guess| instance(terms, guess, &arguments, &[]) }
        },
    )
}

fn infer_bounds(job: &Job, invariants: &Invariants<SubId>) -> Invariants<FootprintId> {
    let terms = &job.terms;
    let is_seen = |&id: &FootprintId| job.structure.parameter_base(id).is_some_and(|base| job[base].hidden.is_empty());
    let guesses = job.structure.footprint_ids().map(|id| {
        let formulas = if is_seen(&id) { index_facts(job, id) } else { Vec::new() };
        (id, Guesses { formulas, given: invariants[&job[id].sub] })
    });
    let parts = |id| parts_of(job, id).into_iter().map(move |access| (id, access));
    let steps: Vec<(FootprintId, AccessId)> = job.structure.footprint_ids().filter(is_seen).flat_map(parts).collect();
    induction::invariants(terms, guesses.collect(), &steps, |&(id, access), assumed| {
        let around = invariant_around(job, invariants, job[access].node);
        let known = terms.all([around, job.domain(access), bounds_at(job, assumed, access)]);
        let (parameters, index) = (step_parameters(job, job[id].sub), job.index(access));
        Obligation { key: id, known, claim: move |guess| instance(terms, guess, &parameters, &index) }
    })
}

/// Whether the induction step writes every element that is `promised`, given that the calls in it fill `filled`.
fn is_filled(
    job: &Job,
    id: FootprintId,
    promised: Formula,
    bounds: &Invariants<FootprintId>,
    filled: &[FootprintId],
) -> bool {
    let terms = &job.terms;
    let element: Arc<[Expr]> = (0..job[id].arity).map(|at| terms.slot(OTHERS, at)).collect();
    let hit = |&write: &AccessId| {
        if job[write].footprint.is_some_and(|inner| !filled.contains(&inner)) {
            return Formula::FALSE;
        }
        let iteration = inverse::iteration(job, write, &element);
        let own = &iteration[iteration.len() - job.free_indices(write).len()..];
        let counters = [&iteration[..job[job[write].node].depth], own].concat();
        terms.all([
            inverse::hit(job, write, &element),
            terms.assign(COUNTERS, &counters).formula(bounds_at(job, bounds, write)),
        ])
    };
    let writes = job.structure.parameter_base(id).map(|base| job.structure.members(Group::posted(base, job[id].arity)));
    let written = terms.any(writes.unwrap_or_default().iter().map(hit));
    terms.implies(instance(terms, promised, &step_parameters(job, job[id].sub), &element), written)
}

fn instance(terms: &Terms, template: Formula, parameters: &[Expr], element: &[Expr]) -> Formula {
    let value = |slot: Slot| if slot.family == PARAMETERS { parameters } else { element }.get(slot.index).copied();
    terms.substitution(value).formula(template)
}

/// The accesses in the induction step of a sub that make up one of its footprints.
pub fn parts_of(job: &Job, id: FootprintId) -> Vec<AccessId> {
    let is_part = |&access: &AccessId| {
        let reference = job.reference(access);
        let is_kind = match job[id].kind {
            Use::Read => reference.is_fetched(),
            Use::Write => reference.is_posted(),
            Use::Delete => reference.is_delete(),
        };
        is_kind && job[access].arity == job[id].arity
    };
    let all = job.structure.parameter_base(id).into_iter().flat_map(|base| job[base].accesses.iter().copied());
    let mut accesses: Vec<AccessId> = all.filter(is_part).collect();
    // Real accesses rule out most candidates, which keeps the hypothesis about the calls small.
    accesses.sort_by_key(|&access| job[access].footprint.is_some());
    accesses
}

fn parameter_slots(job: &Job, sub: SubId) -> Vec<Expr> {
    let ints = job.program[sub].params.iter().enumerate().filter(|(_, param)| param.ty == ParamType::Int);
    ints.take(budget::PARAMETERS_PER_SUMMARY).map(|(position, _)| job.terms.slot(PARAMETERS, position)).collect()
}

/// That `value` is at least, or at most, a number near `bound`.
fn near(terms: &Terms, value: Expr, bound: Expr) -> impl Iterator<Item = Formula> {
    [-1, 0, 1].into_iter().flat_map(move |distance| {
        let bound = terms.offset(bound, distance);
        [terms.le(bound, value), terms.le(value, bound)]
    })
}

/// `FALSE` is among them, and stays only for what never happens.
fn parameter_facts(job: &Job, sub: SubId) -> Vec<Formula> {
    let (terms, parameters) = (&job.terms, parameter_slots(job, sub));
    let mut facts = vec![Formula::FALSE];
    for (position, &parameter) in parameters.iter().enumerate() {
        facts.push(terms.le(terms.constant(2), parameter));
        for &bound in parameters[..position].iter().chain(&[terms.constant(0)]) {
            facts.extend(near(terms, parameter, bound));
        }
    }
    facts
}

fn index_facts(job: &Job, id: FootprintId) -> Vec<Formula> {
    let (terms, parameters) = (&job.terms, parameter_slots(job, job[id].sub));
    let mut bounds = vec![terms.constant(0)];
    for (position, &one) in parameters.iter().enumerate() {
        bounds.push(one);
        for &other in &parameters[..position] {
            bounds.extend([terms.add(one, other), terms.sub(one, other), terms.sub(other, one)]);
        }
    }
    let mut facts = parameter_facts(job, job[id].sub);
    for position in 0..job[id].arity {
        let ends = parts_of(job, id).into_iter().filter(|&access| job[access].footprint.is_none()).flat_map(|access| {
            [false, true].map(|upwards| buckets::extreme(job, access, job.index(access)[position], 0, upwards))
        });
        let constants = ends.flatten().filter(|&end| terms.as_constant(end).is_some());
        for bound in bounds.iter().copied().chain(constants) {
            facts.extend(near(terms, terms.slot(ELEMENT, position), bound));
        }
    }
    facts
}

/// The parameters of a sub in its induction step, by position; 0 for those that are no ints.
pub fn step_parameters(job: &Job, sub: SubId) -> Vec<Expr> {
    int_parameters(job, sub, job.structure.induction_steps[&sub])
}

pub fn int_parameters(job: &Job, sub: SubId, frame: FrameId) -> Vec<Expr> {
    let value = |(position, param): (usize, &Param)| {
        let var = job.program[sub].param_var(position).filter(|_| param.ty == ParamType::Int);
        var.map_or(job.terms.constant(0), |var| job.scalar(var, frame))
    };
    job.program[sub].params.iter().enumerate().map(value).collect()
}

/// The arguments of a call, in the same form.
pub fn int_arguments(job: &Job, node: NodeId) -> Vec<Expr> {
    let arguments =
        job.stmt(node).call().into_iter().flat_map(|call| call.args.iter().zip(&job.program[call.callee].params));
    let value = |(arg, param): (_, &Param)| {
        if param.ty == ParamType::Int { job.int(arg, job[node].frame) } else { job.terms.constant(0) }
    };
    arguments.map(value).collect()
}
