//! Guesses which iteration writes an element of a flattened grid or a ring, by matching multiples of the size.
//!
//! In `u[(t-1)*n + i]` the row is plainly `t - 1` or next to it. Saying so spares the solver a division by `n`.

use super::{AccessId, Job, LoopBounds, OTHERS, blocks, inverse};
use crate::base::budget;
use crate::linear::{Expr, Formula, Ring, Terms};

/// False where the inverse of the write is as good as any guess.
pub fn may_help(job: &Job, write: AccessId) -> bool {
    job[write].footprint.is_none() && (!inverse::is_solved(job, write) || blocks::is_partitioned(job, write))
}

/// Implies that `write` writes the element of `read`. Any guess is sound, since it only names an iteration.
pub fn matched_hit(job: &Job, write: AccessId, read: AccessId) -> Formula {
    let (terms, key, depth) = (&job.terms, job.key(read), job.base(write).depth);
    if !may_help(job, write) {
        return inverse::hit(job, write, &key);
    }
    let loops = job.loops(write);
    if job.key(write) == key && loops.len() <= job.loops(read).len() && !inverse::is_exact(job, write) {
        return job.own_domain(write);
    }
    if loops.len() > depth + budget::LOOPS_PER_MATCHED_WRITE {
        return inverse::hit(job, write, &key);
    }
    let index = terms.substitution(job.renamed(depth, OTHERS)).exprs(&job.key(write));
    let equations: Vec<Expr> = index.iter().zip(key.iter()).map(|(&own, &wanted)| terms.sub(own, wanted)).collect();
    let open = job.renamed_loops(write, depth, OTHERS);
    guesses(job, job.reaches(write, &key), &equations, &open).unwrap_or_else(|| inverse::hit(job, write, &key))
}

/// A remainder by an unknown that depends on the open counters.
fn ring_in(terms: &Terms, equations: &[Expr], open: &[LoopBounds]) -> Option<Ring> {
    let is_open = |ring: &Ring| open.iter().any(|bounds| terms.mentions(ring.number, bounds.counter));
    let factors = equations.iter().flat_map(|&equation| terms.all_factors(equation));
    let rings = factors.filter_map(|var| Ring::of(terms, var)).filter(|ring| terms.as_constant(ring.size).is_none());
    let rings: Vec<Ring> = rings.filter(is_open).collect();
    rings.first().copied().filter(|_| rings.len() <= budget::RINGS_PER_MATCHED_WRITE)
}

fn guesses(job: &Job, reaches: Formula, equations: &[Expr], open: &[LoopBounds]) -> Option<Formula> {
    let terms = &job.terms;
    if open.is_empty() {
        return Some(reaches);
    }
    if let Some(ring) = ring_in(terms, equations, open) {
        let at = |times: i64| guesses(job, reaches, &ring.after(terms, terms.constant(times)).exprs(equations), open);
        return Some(terms.any([at(0)?, at(1)?]));
    }
    let degree = |stride: Expr| terms.sum(stride).parts.iter().map(|part| terms.factors(part.0).len()).max();
    let strides = open.iter().flat_map(|bounds| {
        let split = equations.iter().filter_map(|&equation| terms.split(equation, bounds.counter));
        split.filter(|&(stride, _)| terms.as_constant(stride) != Some(0)).map(|(stride, rest)| (*bounds, stride, rest))
    });
    let is_open = |slot| open.iter().any(|bounds| bounds.counter == slot);
    let is_alone = |rest: Expr| !terms.slots(rest).into_iter().any(is_open);
    let (solved, stride, rest) = strides.max_by_key(|&(_, stride, rest)| (degree(stride), is_alone(rest)))?;
    let known = terms.substitution(|slot| is_open(slot).then(|| terms.constant(0))).expr(rest);
    let others: Vec<LoopBounds> = open.iter().copied().filter(|other| other.counter != solved.counter).collect();
    // With a constant stride and counters left, the others' ranges matter, which the exact inverse knows about.
    let shifts = if degree(stride).is_some() { -1..=1 } else { is_alone(rest).then_some(0..=0)? };
    let value = terms.scale(terms.multiples(known, stride)?, -1);
    let guesses = shifts.map(|shift| {
        let mut replace = terms.replace(solved.counter, terms.offset(value, shift));
        guesses(job, replace.formula(reaches), &replace.exprs(equations), &others)
    });
    Some(terms.any(guesses.collect::<Option<Vec<_>>>()?))
}
