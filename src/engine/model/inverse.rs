//! Solves a write's index for its counters. That turns "some iteration writes this element" into a formula
//! without counters of its own, which can be negated.

use std::cmp::Reverse;
use std::sync::Arc;

use super::{AccessId, COUNTERS, ELEMENT, Guards, Job, LoopBounds, blocks, guards};
use crate::engine::lemmas::Partition;
use crate::linear::{Expr, Formula, Rounding, Slot};

pub struct Inverse {
    /// Over the indices of the element. It implies that the element is written.
    pub hit: Formula,
    /// The iteration that writes it, for each loop around the write.
    pub counters: Vec<Expr>,
    /// `hit` is also necessary.
    pub is_exact: bool,
    /// The element determines the iteration.
    is_unique: bool,
    pub is_partitioned: bool,
    pub guards: Guards,
}

/// All that an inverse depends on.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Pattern {
    domain: Formula,
    key: Arc<[Expr]>,
    /// The numbers of loops around the DF and around the write.
    depths: [usize; 2],
}

struct SolvedCounter {
    bounds: LoopBounds,
    value: Expr,
    /// No other value can fit.
    is_forced: bool,
}

/// That `write` writes the element `key`. If the write is not [exact](Job::is_exact), only sufficient.
pub fn hit(job: &Job, write: AccessId, key: &Arc<[Expr]>) -> Formula {
    if has_holes(job, write) {
        return Formula::FALSE;
    }
    at_element(job, of(job, write).hit, key)
}

/// The same in the instance of the DF that has these hidden indices.
pub fn hit_in(job: &Job, write: AccessId, hidden: &[Expr], key: &[Expr]) -> Formula {
    let value = |slot: Slot| if slot.family == ELEMENT { key } else { hidden }.get(slot.index).copied();
    job.terms.substitution(value).formula(of(job, write).hit)
}

/// A necessary condition for `hit`.
pub fn may_hit(job: &Job, write: AccessId, key: &Arc<[Expr]>) -> Formula {
    let inverse = of(job, write);
    if inverse.is_exact { at_element(job, inverse.hit, key) } else { Formula::TRUE }
}

fn has_holes(job: &Job, write: AccessId) -> bool {
    job[write].footprint.is_some_and(|footprint| job.model.summaries.has_holes(job, footprint))
}

fn at_element(job: &Job, template: Formula, key: &Arc<[Expr]>) -> Formula {
    job.cached(|caches| &mut caches.hits, (template, key.clone()), || job.terms.assign(ELEMENT, key).formula(template))
}

pub fn is_exact(job: &Job, write: AccessId) -> bool {
    of(job, write).is_exact && !has_holes(job, write)
}

/// Whether it is plain that no two iterations write one element.
pub fn is_one_to_one(job: &Job, write: AccessId) -> bool {
    of(job, write).is_unique
}

/// The counters with which `write` would write `key`.
pub fn iteration(job: &Job, write: AccessId, key: &[Expr]) -> Vec<Expr> {
    job.terms.assign(ELEMENT, key).exprs(&of(job, write).counters)
}

pub fn of(job: &Job, write: AccessId) -> Arc<Inverse> {
    job.cached(
        |caches| &mut caches.inverses,
        write,
        || {
            if let Some((position, partitions)) = blocks::partitioned_index(job, write) {
                return Arc::new(invert(job, write, position, &partitions));
            }
            // Outputs of one call, and one sub in many calls, often differ only in the DF.
            let depths = [job.base(write).depth, job[job[write].node].depth + job.free_indices(write).len()];
            job.cached(
                |caches| &mut caches.shared_inverses,
                Pattern { domain: job.own_domain(write), key: job.key(write), depths },
                || Arc::new(invert(job, write, 0, &[])),
            )
        },
    )
}

/// The index at `position` runs through `partitions`.
fn invert(job: &Job, write: AccessId, position: usize, partitions: &[Partition]) -> Inverse {
    let terms = &job.terms;
    let (domain, loops) = (job.own_domain(write), job.loops(write));
    let mut equations: Vec<Expr> =
        (0..).zip(job.key(write).iter()).map(|(at, &index)| terms.sub(index, terms.slot(ELEMENT, at))).collect();
    let writes = terms.all(equations.iter().map(|&equation| terms.is_zero(equation)).chain([domain]));
    let mut open = loops[job.base(write).depth..].to_vec();
    let guards = terms.equations(domain).into_iter();
    equations.extend(guards.chain(
        open.iter().filter(|only| only.first == only.last).map(|only| terms.sub(only.value(terms), only.first)),
    ));

    let mut counters = job.counters(loops.len());
    let mut is_unique = true;
    let number = terms.slot(ELEMENT, position);
    let mut owners: Vec<_> = partitions.iter().map(|part| (part.blocks.counter, part.owner(terms, number))).collect();
    while let Some(&innermost) = open.last() {
        let owner = owners.pop().and_then(|(counter, owner)| {
            let blocks = open.iter().find(|bounds| bounds.counter == counter)?;
            Some(SolvedCounter {
                bounds: *blocks,
                value: terms.assign(COUNTERS, &counters).expr(owner),
                is_forced: true,
            })
        });
        let solution =
            owner.or_else(|| solve_one(job, &equations, &open)).or_else(|| solve_leading(job, &equations, &open));
        let SolvedCounter { bounds: solved, value, is_forced } =
            solution.unwrap_or(SolvedCounter { bounds: innermost, value: innermost.first, is_forced: false });
        is_unique &= is_forced;
        open.retain(|other| other.counter != solved.counter);
        let mut replace = terms.replace(solved.counter, value);
        equations.iter_mut().chain(&mut counters).for_each(|expr| *expr = replace.expr(*expr));
        open.iter_mut()
            .for_each(|other| (other.first, other.last) = (replace.expr(other.first), replace.expr(other.last)));
    }
    // A guessed value may have mentioned a counter that was solved before it; any value will do for that.
    let depth = job.base(write).depth;
    let mut ground =
        terms.substitution(|slot| (slot.family == COUNTERS && slot.index >= depth).then(|| terms.constant(0)));
    let counters = ground.exprs(&counters);
    let mut solved = terms.assign(COUNTERS, &counters);
    // Where the number is covered, its owners are within their loops, which need not be said again.
    let implied = terms.conjuncts(solved.formula(terms.all(partitions.iter().map(|part| part.holds(terms, number)))));
    let parts = terms.conjuncts(solved.formula(writes)).into_iter().filter(|part| !implied.contains(part));
    let have_blocks = partitions.iter().map(|part| terms.le(part.blocks.first, part.blocks.last));
    let covered = terms.all(have_blocks.chain(partitions.last().map(|outermost| outermost.covers(terms, number))));
    let hit = terms.all(parts.chain([solved.formula(covered)]));
    drop(solved);
    let is_exact = is_unique || terms.is_impossible([writes, terms.not(hit)]);
    Inverse {
        hit,
        counters,
        is_exact,
        is_unique,
        is_partitioned: !partitions.is_empty(),
        guards: guards::guards(job, domain),
    }
}

/// The open counters in an equation with their coefficients, if it is linear in all of them.
fn linear_in(job: &Job, equation: Expr, open: &[LoopBounds]) -> Option<Vec<(LoopBounds, Expr, Expr)>> {
    let slots = job.terms.slots(equation);
    let used = open.iter().filter(|bounds| slots.contains(&bounds.counter));
    used.map(|&bounds| job.terms.split(equation, bounds.counter).map(|(factor, rest)| (bounds, factor, rest))).collect()
}

fn leading_sign(job: &Job, factor: Expr) -> i64 {
    let sum = job.terms.sum(factor);
    sum.parts.first().map_or(sum.constant, |part| part.1).signum()
}

/// The counter for which `factor * counter + rest` is zero, or else the nearest below.
fn root(job: &Job, factor: Expr, rest: Expr) -> Expr {
    let sign = leading_sign(job, factor);
    job.terms.divide(job.terms.scale(rest, -sign), job.terms.scale(factor, sign), Rounding::Down)
}

fn solve_one(job: &Job, equations: &[Expr], open: &[LoopBounds]) -> Option<SolvedCounter> {
    let single = equations.iter().filter_map(|&equation| match linear_in(job, equation, open)?[..] {
        [(bounds, factor, rest)] => {
            Some((job.terms.as_constant(factor).map_or(i64::MAX, i64::abs), bounds, factor, rest))
        }
        _ => None,
    });
    let (size, bounds, factor, rest) = single.min_by_key(|found| found.0)?;
    Some(SolvedCounter { bounds, value: root(job, factor, rest), is_forced: size != i64::MAX })
}

/// In `i*W + j`, the counter with the largest stride is the quotient once the others are at their least.
fn solve_leading(job: &Job, equations: &[Expr], open: &[LoopBounds]) -> Option<SolvedCounter> {
    let terms = &job.terms;
    let mut parts =
        equations.iter().find_map(|&equation| linear_in(job, equation, open).filter(|parts| parts.len() > 1))?;
    parts.sort_by_key(|&(_, factor, _)| {
        let sum = terms.sum(factor);
        Reverse((sum.parts.iter().map(|part| (terms.factors(part.0).len(), part.1.abs())).max(), sum.constant.abs()))
    });
    let (leading, factor, mut rest) = parts.remove(0);
    parts.sort_by_key(|part| Reverse(part.0.counter));
    for (bounds, other, _) in parts {
        let least = if leading_sign(job, other) == leading_sign(job, factor) { bounds.first } else { bounds.last };
        rest = terms.replace(bounds.counter, least).expr(rest);
    }
    let mut ground =
        terms.substitution(|slot| open.iter().any(|bounds| bounds.counter == slot).then(|| terms.constant(0)));
    Some(SolvedCounter { bounds: leading, value: root(job, ground.expr(factor), ground.expr(rest)), is_forced: false })
}
