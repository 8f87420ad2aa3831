//! The values of DFs, where the C++ stores something that we can see through.

use std::borrow::Cow;
use std::sync::Arc;

use super::{
    AccessId, BaseId, COUNTERS, Channel, ELEMENT, FrameId, Group, Job, Meaning, Origin, buckets, inverse, reals,
};
use crate::base::budget;
use crate::front::cpp::{Content, Stored};
use crate::linear::{Expr, Term};
use crate::program::{Holding, ParamType, RefId, Source};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Definition {
    InProgress,
    /// It depends on itself, as in a recurrence.
    Recursive,
    /// Over the indices of the element.
    Known(Expr),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Writers {
    NoneKnown,
    OnlySignals,
    Mixed,
}

pub fn element_value(job: &Job, base: BaseId, index: Arc<[Expr]>) -> Expr {
    let base = job[base].always_stands_for.unwrap_or(base);
    job.cached(
        |caches| &mut caches.elements,
        (base, index.clone()),
        || {
            let args: Vec<Expr> = job.counters(job[base].depth).into_iter().chain(index.iter().copied()).collect();
            let free = || job.unknown(Meaning::Content(base, index.len()), &args);
            let is_hidden = !are_all_writes_seen(job, base) && job[base].origin != Origin::Outside;
            let group = Group::posted(base, index.len());
            let value = match writers(job, group) {
                _ if is_hidden => None,
                Writers::NoneKnown => Some(free()),
                Writers::OnlySignals if job[base].origin == Origin::Declared => Some(job.terms.constant(1)),
                _ => nested(job, || {
                    defined_value(job, group, buckets::meeting_element(job, group, &index)?, &index, free)
                }),
            };
            // LuNA has no notation for a shift, so it goes by the name of the DF that holds it.
            if let Some(power) = value.filter(|&value| is_power_of_two(job, value)) {
                job.cached(|caches| &mut caches.choices, power, || (base, index.clone()));
            }
            value.unwrap_or_else(|| job.unknown(Meaning::Computed(base, index.len()), &args))
        },
    )
}

/// Unfolds the definition of a value inside that of another.
fn nested(job: &Job, define: impl FnOnce() -> Option<Expr>) -> Option<Expr> {
    let depth = job.unfolding.replace(job.unfolding.get() + 1);
    let value = job.terms.allows(budget::NESTED_VALUES, depth).then(define).flatten();
    job.unfolding.set(depth);
    value
}

/// The value that the task of a reference has for it.
pub fn held_value(job: &Job, frame: FrameId, reference: RefId) -> Expr {
    let program = job.program;
    let base_of = |id: RefId| job.structure.base_of(program, frame, program[id].var);
    let (base, index) = (base_of(reference), job.full_index(frame, reference));
    let (value, named) = match program.holding(reference) {
        Holding::Posted => return element_value(job, base, index.into()),
        Holding::Pushed { wait, label } => {
            let address = job.full_index(frame, label);
            let group = Group { base, arity: index.len(), channel: Channel::Pushed(base_of(label), address.len()) };
            let key: Arc<[Expr]> = [index, job.counters(job[base_of(label)].depth), address].concat().into();
            let pushes = job.structure.members(group).to_vec();
            let is_known = are_all_writes_seen(job, base) && !pushes.is_empty();
            let unknown = || job.terms.unmodelled(&key);
            (is_known.then(|| nested(job, || defined_value(job, group, pushes, &key, unknown))).flatten(), wait)
        }
        Holding::Own(output) => (nested(job, || own_output(job, frame, output)), output),
        Holding::Unknown => (None, reference),
    };
    let around = program.local_path(program[reference].stmt);
    let loops = around.into_iter().filter(|&stmt| program[stmt].counter().is_some()).count();
    value.unwrap_or_else(|| job.unknown(Meaning::Unposted(frame, named), &job.counters(job[frame].depth + loops)))
}

fn own_output(job: &Job, frame: FrameId, output: RefId) -> Option<Expr> {
    let call = job.program[job.program[output].stmt].call().filter(|_| job.model.view.is_settled())?;
    match job.program[output].write()?.source {
        Source::Signal => Some(job.terms.constant(1)),
        _ => Some(job.stored_value(&*stored(job, frame, output)?, call, frame)),
    }
}

pub fn is_power_of_two(job: &Job, value: Expr) -> bool {
    let sum = job.terms.sum(value);
    let ([(var, 1)], 0) = (&sum.parts[..], sum.constant) else { return false };
    matches!(job.terms.term(*var), Term::Apply(function, _) if job.meaning(function) == Some(Meaning::PowerOfTwo))
}

pub fn are_all_writes_seen(job: &Job, base: BaseId) -> bool {
    let base = &job[base];
    let is_hidden = base.is_invalid || base.has_summarized_write || base.hidden.iter().any(|(_, uses)| uses.written);
    base.origin == Origin::Declared && !is_hidden
}

/// The element that a choice among writers, or a power of two, is the value of.
pub fn chosen_element(job: &Job, value: Expr) -> Option<(BaseId, Arc<[Expr]>)> {
    job.caches.borrow().choices.get(&value).cloned()
}

/// What a write stores, or a push sends, over its own counters.
pub fn written_value(job: &Job, write: AccessId) -> Option<Expr> {
    let (node, reference) = (job[write].node, job[write].reference);
    match source(job, write) {
        _ if !has_known_value(job, write) => None,
        Some(Source::LoopEnd) => Some(job.loop_end(node)),
        Some(Source::Signal | Source::Output(_)) => own_output(job, job[node].frame, reference),
        Some(Source::Rule) | None => Some(job.as_seen_by(write, held_value(job, job[node].frame, reference))),
    }
}

fn writers(job: &Job, group: Group) -> Writers {
    job.cached(
        |caches| &mut caches.writers,
        group,
        || {
            let members = job.structure.members(group);
            let is_signal = |&write: &AccessId| source(job, write) == Some(Source::Signal);
            match () {
                () if !members.iter().any(|&write| has_known_value(job, write)) => Writers::NoneKnown,
                () if members.iter().all(is_signal) => Writers::OnlySignals,
                () => Writers::Mixed,
            }
        },
    )
}

fn source(job: &Job, write: AccessId) -> Option<Source> {
    Some(job.reference(write).write()?.source)
}

/// What the C++ stores in an output: for all arguments, or else for those of this call that are constants.
fn stored<'a>(job: &Job<'a>, frame: FrameId, output: RefId) -> Option<Cow<'a, Stored>> {
    let (effect, call) = (job.program.effect(output)?, job.program[job.program[output].stmt].call()?);
    let Some(computation) = &effect.computation else { return effect.value.as_ref().map(Cow::Borrowed) };
    if let Some(known) = job.caches.borrow().results.get(&(frame, output)) {
        return known.clone().map(Cow::Owned);
    }
    job.caches.borrow_mut().results.set((frame, output), None);
    let constant = |&position: &usize| {
        let (arg, ty) = (&call.args[position], job.program[call.callee].params[position].ty);
        // An element with indices is most often that of a recurrence, which would lead back here.
        let reads = Some(arg.dfs()).filter(|reads| reads.iter().all(|&read| job.program[read].indices.is_empty()))?;
        let value = job.terms.as_constant(job.argument(arg, ty, frame))?;
        let held = || job.types.evident(job.structure.base_of(job.program, frame, job.program[*reads.first()?].var))?;
        Some((
            position,
            match (ty, arg.as_df().and_then(|_| held())) {
                (ParamType::Int, _) | (ParamType::Value, Some(Content::Int)) => Stored::Int(value),
                (ParamType::Real, _) | (ParamType::Value, Some(Content::Real)) => {
                    Stored::Real(reals::real_constant_at(job, value)?)
                }
                _ => return None,
            },
        ))
    };
    let known: Vec<(usize, Stored)> = computation.arguments.iter().filter_map(constant).collect();
    let result = computation.evaluate(&known);
    job.caches.borrow_mut().results.set((frame, output), result.clone());
    result.map(Cow::Owned)
}

pub fn has_known_value(job: &Job, write: AccessId) -> bool {
    let is_settled = job.model.view.is_settled();
    match source(job, write) {
        Some(Source::LoopEnd | Source::Rule) | None => true,
        Some(Source::Signal) => is_settled,
        Some(Source::Output(_)) => {
            is_settled && stored(job, job[job[write].node].frame, job[write].reference).is_some()
        }
    }
}

/// A choice among the writers that may have written the element.
fn defined_value(
    job: &Job,
    group: Group,
    candidates: Vec<AccessId>,
    index: &Arc<[Expr]>,
    free: impl Fn() -> Expr,
) -> Option<Expr> {
    let known: Vec<AccessId> = candidates.iter().copied().filter(|&write| has_known_value(job, write)).collect();
    // Beside a write that always happens, any other would be a second one, which is a fault of its own.
    if let Some(&only) = known.iter().find(|&&write| is_unconditional(job, write) && job.key(write) == *index) {
        return Some(job.terms.assign(ELEMENT, index).expr(definition(job, only)?));
    }
    // Whoever uses the value has waited for it, so with no other writer left the last one needs no test.
    let is_exhaustive = known.len() == candidates.len() && job[group.base].origin == Origin::Declared;
    let mut result = (!is_exhaustive || known.is_empty()).then(free);
    for &write in Some(&known).filter(|known| job.terms.allows(budget::WRITES_PER_VALUE, known.len()))?.iter().rev() {
        let value = job.terms.assign(ELEMENT, index).expr(definition(job, write)?);
        result = Some(
            result.map_or(value, |otherwise| job.terms.if_else(inverse::hit(job, write, index), value, otherwise)),
        );
    }
    let is_choice =
        |value: &Expr| known.len() + usize::from(!is_exhaustive) > 1 && job.terms.as_constant(*value).is_none();
    result.filter(is_choice).into_iter().for_each(|value| {
        _ = job.cached(|caches| &mut caches.choices, value, || (group.base, index[..group.arity].into()))
    });
    result
}

fn is_unconditional(job: &Job, write: AccessId) -> bool {
    let around = job.structure.ancestors(job[job[write].node].parent);
    let mut within_scope = around.take_while(|&node| Some(node) != job.base(write).scope);
    within_scope.all(|node| job.stmt(node).counter().is_none() && job.stmt(node).condition().is_none())
}

fn definition(job: &Job, write: AccessId) -> Option<Expr> {
    let state = || job.caches.borrow().definitions.get(&write).copied();
    let set = |definition| job.caches.borrow_mut().definitions.set(write, definition);
    match state() {
        Some(Definition::Known(value)) => return Some(value),
        Some(_) => {
            set(Definition::Recursive);
            return None;
        }
        None => set(Definition::InProgress),
    }
    let (inverse, value) = (inverse::of(job, write), written_value(job, write));
    let is_sound = inverse.is_exact && state() == Some(Definition::InProgress);
    let value = value.filter(|_| is_sound).map(|value| job.terms.assign(COUNTERS, &inverse.counters).expr(value));
    set(value.map_or(Definition::Recursive, Definition::Known));
    value
}
