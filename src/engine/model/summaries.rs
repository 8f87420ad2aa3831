//! What a recursive call does, in terms of its int parameters: an invariant of those, and bounds on the indices of
//! each footprint. Both are the simple guesses that the induction step preserves. The induction is over the depth of the
//! calls, so they hold for every call that ends.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{
    AccessId, Footprint, FootprintId, FrameId, Group, Job, Meaning, NodeId, OTHERS, PARAMETERS, Use, guesses, inverse,
};

use crate::engine::lemmas::{Guesses, Invariants, Obligation, induction};
use crate::linear::{Expr, Formula, Slot, Substitution, Term, Terms, Var};
use crate::program::{Param, ParamType, SubId};

/// The formulas are over the slots of [`PARAMETERS`] and [`ELEMENT`]. What is missing is not constrained.
#[derive(Default)]
pub struct Summaries {
    invariants: Invariants<SubId>,
    bounds: Invariants<FootprintId>,
    /// The footprints of writes that leave out no element within their bounds.
    filled: Vec<FootprintId>,
    /// For the other footprints of writes: conditions under each of which the sub itself writes an element.
    surely_written: FxHashMap<FootprintId, Vec<Formula>>,
    /// Bounds on the elements that a call reads and does not write itself.
    pub(super) inputs: Invariants<FootprintId>,
}

impl Summaries {
    /// For a footprint of writes: whether it may leave out some elements within its bounds.
    pub fn has_holes(&self, job: &Job, footprint: FootprintId) -> bool {
        job[footprint].kind == Use::Write && self.bounds.contains_key(&footprint) && !self.filled.contains(&footprint)
    }

    /// For an access that stands for a footprint with holes: conditions under each of which it does write.
    pub fn surely_written_at(&self, job: &Job, access: AccessId) -> Vec<Formula> {
        let all = job[access].footprint.and_then(|footprint| self.surely_written.get(&footprint));
        all.into_iter().flatten().map(|&condition| at_call(job, condition, access)).collect()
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
    let bounds = job[access].footprint.and_then(|footprint| bounds.get(&footprint));
    bounds.map_or(Formula::TRUE, |&bounds| at_call(job, bounds, access))
}

fn at_call(job: &Job, template: Formula, access: AccessId) -> Formula {
    instance(&job.terms, template, &int_arguments(job, job[access].node), &job.free_indices(access))
}

/// Necessary for a read to need a write from outside: a recursive call may read what it has written itself.
pub fn is_input(job: &Job, read: AccessId) -> Formula {
    bounds_at(job, &job.model.summaries.inputs, read)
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
    for (&id, &own) in &bounds {
        let (name, Footprint { sub, kind, .. }) = (&job.program[job[id].param].name, &job[id]);
        tracing::debug!(
            "given {}, {kind:?} of `{name}`: {}",
            job.terms.display(invariants[sub]),
            job.terms.display(own)
        );
    }
    let has_holes = |id: &FootprintId| job[*id].kind == Use::Write && !filled.contains(id);
    let surely_written = job.structure.footprint_ids().filter(has_holes).map(|id| (id, own_writes(job, id))).collect();
    Summaries { invariants, bounds, filled, surely_written, inputs: Invariants::default() }
}

fn infer_invariants(job: &Job) -> Invariants<SubId> {
    let terms = &job.terms;
    let guesses = |&sub: &SubId| (sub, Guesses { formulas: guesses::of_parameters(job, sub), given: Formula::TRUE });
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
        let formulas = if is_seen(&id) { guesses::of_indices(job, id) } else { Vec::new() };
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
        match job[write].footprint {
            Some(_) => inverse::hit_where(job, write, &element, bounds_at(job, bounds, write)),
            None => inverse::hit(job, write, &element),
        }
    };
    let written = terms.any(writes_like(job, id).iter().map(hit));
    terms.implies(instance(terms, promised, &step_parameters(job, job[id].sub), &element), written)
}

/// The writes in the induction step to the parameter of a footprint.
fn writes_like<'a>(job: &Job<'a>, id: FootprintId) -> &'a [AccessId] {
    job.structure.parameter_base(id).map_or(&[], |base| job.structure.members(Group::posted(base, job[id].arity)))
}

fn own_writes(job: &Job, id: FootprintId) -> Vec<Formula> {
    let (terms, sub) = (&job.terms, job[id].sub);
    let hits = writes_like(job, id)
        .iter()
        .filter(|&&write| job[write].footprint.is_none())
        .map(|&write| inverse::of(job, write).hit);
    let general = hits.filter(|&hit| holds_in_every_call(job, sub, terms.occurring(hit, &[])));
    general.map(|hit| over_slots(job, sub).formula(hit)).collect()
}

/// It needs the other summaries.
pub fn infer_inputs(job: &Job) -> Invariants<FootprintId> {
    let (terms, summaries) = (&job.terms, &job.model.summaries);
    let is_seen = |id: FootprintId| job.structure.parameter_base(id).is_some_and(|base| job[base].hidden.is_empty());
    let is_wanted = |&id: &FootprintId| job[id].kind == Use::Read && is_seen(id) && !writes_like(job, id).is_empty();
    let wanted: Vec<FootprintId> = job.structure.footprint_ids().filter(is_wanted).collect();
    let guesses = wanted.iter().map(|&id| {
        let given = terms.all([summaries.invariants[&job[id].sub], summaries.bounds[&id]]);
        (id, Guesses { formulas: guesses::of_indices(job, id), given })
    });
    let steps: Vec<_> =
        wanted.iter().flat_map(|&id| parts_of(job, id).into_iter().map(move |read| (id, read))).collect();
    induction::invariants(terms, guesses.collect(), &steps, |&(id, read), assumed| {
        let (parameters, index) = (step_parameters(job, job[id].sub), job.index(read));
        let is_written = terms.any(writes_like(job, id).iter().map(|&write| inverse::hit(job, write, &index)));
        let known = terms.all([job.domain(read), bounds_at(job, assumed, read), terms.not(is_written)]);
        Obligation { key: id, known, claim: move |guess| instance(terms, guess, &parameters, &index) }
    })
}

/// A value in the induction step of a sub, over the slots of [`PARAMETERS`], unless it depends on more than those.
pub fn generalized(job: &Job, sub: SubId, value: Expr) -> Option<Expr> {
    holds_in_every_call(job, sub, job.terms.occurring(Formula::TRUE, &[value]))
        .then(|| over_slots(job, sub).expr(value))
}

/// Whether all of these terms but the sub's int parameters have the same value in all calls.
fn holds_in_every_call(job: &Job, sub: SubId, occurring: Vec<Var>) -> bool {
    let (terms, parameters) = (&job.terms, step_parameters(job, sub));
    occurring.into_iter().all(|var| {
        let Term::Apply(function, _) = terms.term(var) else { return true };
        match job.meaning(function) {
            Some(Meaning::Input(..) | Meaning::PowerOfTwo) => true,
            Some(Meaning::Content(base, _) | Meaning::Computed(base, _)) => {
                job[base].accesses.first().is_some_and(|&first| !job.is_abstract(first))
            }
            _ => parameters.contains(&terms.var(var)),
        }
    })
}

fn over_slots<'j>(job: &'j Job, sub: SubId) -> Substitution<'j, impl Fn(Slot) -> Option<Expr>> {
    let terms = &job.terms;
    let parameters = step_parameters(job, sub).into_iter().enumerate();
    let named = parameters.filter_map(|(position, value)| Some((terms.sum(value).vars().next()?, position)));
    named.fold(terms.substitution(|_| None), |all, (var, position)| all.with(var, terms.slot(PARAMETERS, position)))
}

/// Puts values for the slots of [`PARAMETERS`] and [`ELEMENT`].
pub fn at<'t>(
    terms: &'t Terms,
    parameters: &'t [Expr],
    element: &'t [Expr],
) -> Substitution<'t, impl Fn(Slot) -> Option<Expr>> {
    terms
        .substitution(move |slot| if slot.family == PARAMETERS { parameters } else { element }.get(slot.index).copied())
}

fn instance(terms: &Terms, template: Formula, parameters: &[Expr], element: &[Expr]) -> Formula {
    at(terms, parameters, element).formula(template)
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
