//! Which sizes are too tiny to count, and which of those a precondition may rule out.
//!
//! A precondition is a bound on inputs: parameters of the entry sub, and sizes that C++ supplies. It rules out only an
//! empty loop, a negative size or a zero divisor, and it leaves room for all sizes to be large.

use super::query::{Query, nearest_zero};
use crate::base::budget;
use crate::engine::model::{
    COUNTERS, Exporter, Job, LARGE, LoopBounds, LoopSize, Meaning, NodeId, Unknown, facts, sizes,
};
use crate::engine::symbolic::Symbolic;
use crate::linear::{Expr, Formula, FormulaKind, Outcome, Rounding, Term, Terms};

fn has_lower_bound(terms: &Terms, known: Formula, input: Expr) -> bool {
    terms.is_impossible([known, terms.le(input, terms.constant(-LARGE))])
}

/// Whether it is computed from inputs alone. A counter may select an input, as in `count[p]`.
fn is_of_inputs(job: &Job, expr: Expr) -> bool {
    let terms = &job.terms;
    let is_of_inputs_alone = |formula: Formula| terms.atoms(formula).into_iter().all(|atom| is_of_inputs(job, atom));
    let unknowns = job.unknowns_in(Formula::TRUE, &[expr]);
    // Without counters the unknowns tell, which spares a walk over terms that may be shared many times.
    if terms.is_slot_free(expr) {
        return !terms.rests_on_unmodelled(Formula::TRUE, &[expr])
            && unknowns.iter().all(|unknown| sizes::is_input(job, unknown.value));
    }
    let mut factors = terms.all_factors(expr);
    terms.varying(Formula::TRUE, &[expr]).len() <= 16
        && factors.all(|factor| match terms.term(factor) {
            Term::Apply(..) => sizes::is_input(job, terms.var(factor)),
            Term::Divide(numerator, divisor, _) => is_of_inputs(job, numerator) && is_of_inputs(job, divisor),
            Term::IfElse(test, then, otherwise) => {
                is_of_inputs_alone(test) && is_of_inputs(job, then) && is_of_inputs(job, otherwise)
            }
            Term::Slot(_) | Term::Product(_) => false,
        })
}

/// That no divisor is zero, no size is negative, and each loop over the DF has more than `extra` iterations, as
/// far as that can be.
pub fn regular(job: &Job, query: &Query, extra: i64) -> Vec<Formula> {
    let terms = &job.terms;
    let mut loops = query.base.map(|base| sizes::loop_sizes(job, base).to_vec()).unwrap_or_default();
    // Where two loops cannot both be long, it is those of the faulty statement that count.
    loops.sort_by_key(|size| query.loops.iter().all(|own| job[own.node].stmt != size.stmt));
    let written = query.inexact.iter().flat_map(|&write| job.key(write).to_vec());
    let indices: Vec<Expr> = query.key.iter().copied().chain(written).collect();
    let divisors = terms.occurring(query.fault(), &indices).into_iter().filter_map(|var| match terms.term(var) {
        Term::Divide(_, divisor, Rounding::TowardZero) if terms.is_slot_free(divisor) => {
            Some(terms.not(terms.is_zero(divisor)))
        }
        _ => None,
    });
    let long_enough =
        |extra: i64| loops.iter().map(move |&LoopSize { size, .. }| terms.not_negative(terms.offset(size, -extra)));
    let unknowns = job.unknowns_in(query.fault_with_steps(), &query.key);
    let whiles_start = unknowns.iter().flat_map(|Unknown { meaning, args: around, .. }| {
        let bounds = if let Meaning::LoopEnd(node) = meaning { job.bounds(*node) } else { None };
        let lengths = bounds.map(|bounds| sizes::counted_lengths(job, bounds)).unwrap_or_default();
        lengths.into_iter().map(|length| terms.not_negative(terms.assign(COUNTERS, around).expr(length)))
    });
    let at_least = |most: i64| {
        let sizes =
            unknowns.iter().filter_map(|unknown| Some((unknown.value, job.model.sizes.least(unknown.meaning)?)));
        let sizes = sizes.filter(|&(size, _)| !is_guarded(job, size, query.node));
        sizes.map(move |(size, least)| terms.le(terms.constant(least.min(most)), size))
    };
    let wanted = query.usual.iter().copied().chain(divisors).chain(long_enough(0)).chain(whiles_start);
    // A loop that is long only at a negative size does not make that size a regular one.
    let runs = at_least(0).fold(query.runs, |runs, sign| {
        Some(terms.all([runs, sign])).filter(|&both| terms.solve(both).point().is_some()).unwrap_or(runs)
    });
    let mut kept = Vec::new();
    for condition in wanted.chain(at_least(0)).chain(at_least(1).filter(|_| extra == 0)).chain(long_enough(extra)) {
        if condition != Formula::TRUE && !kept.contains(&condition) && !is_opaque(job, condition) {
            kept.push(condition);
            if !leave_room(job, &kept) || terms.solve(terms.all(kept.iter().copied().chain([runs]))).point().is_none() {
                kept.pop();
            }
        }
    }
    kept
}

/// Whether all the inputs can be large, with room to spare in each of the bounds on them. `n <= 1` leaves none.
pub fn leave_room(job: &Job, conditions: &[Formula]) -> bool {
    let terms = &job.terms;
    let is_on_inputs = |condition: &Formula| terms.atoms(*condition).into_iter().all(|atom| is_of_inputs(job, atom));
    let with_room =
        terms.all(conditions.iter().copied().filter(is_on_inputs).map(|condition| match terms.kind(condition) {
            FormulaKind::NotNegative(margin) => terms.lt(terms.constant(0), margin),
            _ => condition,
        }));
    let is_rising = |condition: Formula| {
        let FormulaKind::NotNegative(margin) = terms.kind(condition) else { return false };
        terms.sum(margin).parts.iter().all(|&(var, factor)| factor > 0 && matches!(terms.term(var), Term::Apply(..)))
    };
    let large = job.unknowns_in(with_room, &[]).into_iter().map(|input| terms.le(terms.constant(LARGE), input.value));
    let claim = terms.all(large.chain([with_room]));
    // With the divisors fixed the question is linear, so the solver does not give up on `130 / m >= 1`.
    let fixed_divisors = terms.occurring(with_room, &[]).into_iter().filter_map(|var| match terms.term(var) {
        Term::Divide(_, divisor, _) => Some(job.unknowns_in(Formula::TRUE, &[divisor])),
        _ => None,
    });
    let fixed_divisors = fixed_divisors.flatten().map(|input| terms.equals(input.value, LARGE));
    terms.conjuncts(with_room).into_iter().all(is_rising)
        || match terms.solve(claim) {
            Outcome::Undecided => !terms.is_impossible(fixed_divisors.chain([claim])),
            outcome => !outcome.is_empty(),
        }
}

/// Whether one of the regular conditions may be asked of the user. Where the user has stated a bound for its
/// inputs, all that is within that bound is meant to work.
pub fn may_be_required(job: &Job, condition: Formula, node: NodeId) -> bool {
    let terms = &job.terms;
    // A remainder is zero at large sizes too.
    terms.atoms(condition).into_iter().all(|atom| is_of_inputs(job, atom) && !sizes::is_remainder(terms, atom))
        && !is_within_stated_bounds(job, condition, node)
}

/// Whether the user has stated a bound for each input in a condition.
pub fn is_within_stated_bounds(job: &Job, condition: Formula, node: NodeId) -> bool {
    let stated = job.terms.all(job.structure.ancestors(node).filter_map(|outer| facts::stated_around(job, outer)));
    job.unknowns_in(condition, &[]).into_iter().all(|input| has_lower_bound(&job.terms, stated, input.value))
}

/// Whether an `if` around the statement gives the least value of a size. The author has then thought of it.
fn is_guarded(job: &Job, size: Expr, node: NodeId) -> bool {
    let terms = &job.terms;
    let ifs = job.structure.ancestors(job[node].parent).filter(|&outer| !job.is_while(outer));
    let parts = ifs.filter_map(|outer| job.guard(outer)).flat_map(|guard| terms.conjuncts(guard));
    has_lower_bound(terms, terms.all(parts.filter(|&part| terms.slots_in(part, &[]).is_empty())), size)
}

/// Whether it names an unmodelled value itself, and not only through what is known of the end of a loop.
fn is_opaque(job: &Job, condition: Formula) -> bool {
    let terms = &job.terms;
    let parts = terms.atoms(condition).into_iter().flat_map(|atom| terms.sum(atom).parts);
    parts.into_iter().any(|(var, _)| {
        let is_loop_end =
            matches!(terms.term(var), Term::Apply(end, _) if matches!(job.meaning(end), Some(Meaning::LoopEnd(_))));
        !is_loop_end && terms.rests_on_unmodelled(Formula::TRUE, &[terms.var(var)])
    })
}

/// As few and as weak conditions as still remove the fault.
pub fn precondition(job: &Job, query: &Query, region: Formula, mut needed: Vec<Formula>) -> Vec<Symbolic> {
    let terms = &job.terms;
    let suffice = |conditions: &[Formula]| query.find(terms.all(conditions.iter().copied().chain([region]))).is_empty();
    for position in (0..needed.len()).rev() {
        let condition = needed.remove(position);
        if !suffice(&needed) {
            needed.insert(position, condition);
        }
    }
    for position in 0..needed.len() {
        for _ in 0..budget::WEAKENINGS_PER_BOUND {
            let FormulaKind::NotNegative(expr) = terms.kind(needed[position]) else { break };
            let stricter = std::mem::replace(&mut needed[position], terms.not_negative(terms.offset(expr, 1)));
            if !suffice(&needed) {
                needed[position] = stricter;
                break;
            }
        }
    }
    needed.into_iter().map(|condition| requirement(job, condition, &query.loops)).collect()
}

/// As a bound on one unknown, if it comes to that: `n >= 1` for `(n + 99) / 100 >= 1`.
fn requirement(job: &Job, condition: Formula, loops: &[LoopBounds]) -> Symbolic {
    let terms = &job.terms;
    let bound = || {
        let [Unknown { value: unknown, .. }] = job.unknowns_in(condition, &[])[..] else { return None };
        let find = |more: Formula| terms.solve(terms.all([condition, more])).point();
        let least = nearest_zero(terms, unknown, find(Formula::TRUE)?, find).value(terms, unknown)?;
        // Where division rounds towards zero, a few negative sizes pass too, which is of no use to anyone.
        let (bound, is_size) = (terms.le(terms.constant(least), unknown), terms.not_negative(unknown));
        (terms.implies(bound, condition) && terms.implies(terms.all([condition, is_size]), bound)).then_some(bound)
    };
    let is_plain = terms
        .atoms(condition)
        .into_iter()
        .all(|atom| matches!(terms.sum(atom).parts[..], [(var, _)] if matches!(terms.term(var), Term::Apply(..))));
    Exporter::new(job, loops).formula((!is_plain).then(bound).flatten().unwrap_or(condition))
}
