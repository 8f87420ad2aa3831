//! Solves a write's index for its counters. That turns "some iteration writes this element" into a formula
//! without counters of its own, which can be negated.

use std::sync::Arc;

use super::equations::Equations;
use super::{AccessId, COUNTERS, DIGITS, ELEMENT, Guards, Job, blocks, guards};
use crate::engine::lemmas::Partition;
use crate::linear::{Expr, Formula, Slot, Term};

pub struct Inverse {
    /// Over the indices of the element. It implies that the element is written.
    pub hit: Formula,
    /// The iteration that writes it, for each loop around the write.
    pub counters: Vec<Expr>,
    /// `hit` is also necessary.
    pub is_exact: bool,
    /// The element determines the iteration.
    is_unique: bool,
    /// If not, it may do so wherever its strides and divisors are positive, which this says.
    pub is_unique_if: Option<Formula>,
    /// Equations give each counter, and none was guessed.
    is_solved: bool,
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

/// That `write` writes the element `key`. If the write is not [exact](Job::is_exact), only sufficient.
pub fn hit(job: &Job, write: AccessId, key: &Arc<[Expr]>) -> Formula {
    match job[write].footprint {
        Some(_) if has_holes(job, write) => {
            let cases = job.model.summaries.surely_written_at(job, write).into_iter();
            job.terms.any(cases.map(|condition| hit_where(job, write, key, condition)))
        }
        Some(_) if !of(job, write).is_exact => hit_where(job, write, key, Formula::TRUE),
        _ => at_element(job, of(job, write).hit, key),
    }
}

/// Sufficient for a recursive call to be at the element where a condition on its counters holds. No index tells which
/// iteration of a loop over children that is, so each is tried.
pub fn hit_where(job: &Job, write: AccessId, key: &Arc<[Expr]>, condition: Formula) -> Formula {
    let (terms, domain) = (&job.terms, job.terms.all([job.own_domain(write), condition]));
    let innermost = job.loops_around(job[write].node).into_iter().skip(job.base(write).depth).next_back();
    let iterations = innermost.and_then(|bounds| {
        let length = bounds.dimension().short_length(terms)?;
        Some((0..length).map(|step| terms.eq(bounds.value(terms), terms.offset(bounds.first, step))).collect())
    });
    let cases = iterations.unwrap_or_else(|| vec![Formula::TRUE]).into_iter();
    terms.any(cases.map(|case| at_element(job, within(job, write, terms.all([domain, case])).hit, key)))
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

pub fn is_solved(job: &Job, write: AccessId) -> bool {
    of(job, write).is_solved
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
                return Arc::new(invert(job, write, job.own_domain(write), position, &partitions));
            }
            within(job, write, job.own_domain(write))
        },
    )
}

fn within(job: &Job, write: AccessId, domain: Formula) -> Arc<Inverse> {
    // Outputs of one call, and one sub in many calls, often differ only in the DF.
    let depths = [job.base(write).depth, job[job[write].node].depth + job.free_indices(write).len()];
    job.cached(
        |caches| &mut caches.shared_inverses,
        Pattern { domain, key: job.key(write), depths },
        || Arc::new(invert(job, write, domain, 0, &[])),
    )
}

/// The index at `position` runs through `partitions`.
fn invert(job: &Job, write: AccessId, domain: Formula, position: usize, partitions: &[Partition]) -> Inverse {
    let terms = &job.terms;
    let loops = job.loops(write);
    let mut equations: Vec<Expr> =
        (0..).zip(job.key(write).iter()).map(|(at, &index)| terms.sub(index, terms.slot(ELEMENT, at))).collect();
    let writes = terms.all(equations.iter().map(|&equation| terms.is_zero(equation)).chain([domain]));
    let open = &loops[job.base(write).depth..];
    let single =
        open.iter().filter(|only| only.first == only.last).map(|only| terms.sub(only.value(terms), only.first));
    equations.extend(terms.equations(domain).into_iter().chain(single));

    let mut system = Equations::new(terms, equations, domain, job.counters(loops.len()), open);
    let number = terms.slot(ELEMENT, position);
    for part in partitions.iter().rev() {
        let owner = terms.assign(COUNTERS, &system.counters).expr(part.owner(terms, number));
        system.set(part.blocks.counter, owner);
    }
    system.solve();
    // A guessed value may have mentioned a counter that was solved before it; any value will do for that.
    let depth = job.base(write).depth;
    let mut ground = terms.substitution(|slot| {
        (slot.family == DIGITS || (slot.family == COUNTERS && slot.index >= depth)).then(|| terms.constant(0))
    });
    let counters = ground.exprs(&system.counters);
    let mut solved = terms.assign(COUNTERS, &counters);
    // Where the number is covered, its owners are within their loops, which need not be said again.
    let implied = terms.conjuncts(solved.formula(terms.all(partitions.iter().map(|part| part.holds(terms, number)))));
    let parts = terms.conjuncts(solved.formula(writes)).into_iter().filter(|part| !implied.contains(part));
    let have_blocks = partitions.iter().map(|part| terms.le(part.blocks.first, part.blocks.last));
    let covered = terms.all(have_blocks.chain(partitions.last().map(|outermost| outermost.covers(terms, number))));
    let hit = terms.all(parts.chain([solved.formula(covered)]));
    drop(solved);
    // Guessed counters are right, and the only ones, if every iteration is the one that they give for its element.
    let key = job.key(write);
    let is_another =
        || terms.not(terms.all_equal(&terms.assign(ELEMENT, &key).exprs(&counters), &job.counters(loops.len())));
    let is_unique_if = (!system.is_forced && !system.has_free_counter).then(|| are_strides_positive(job, &key));
    let is_unique_if = is_unique_if.filter(|&usual| terms.is_impossible([domain, usual, is_another()]));
    let is_unique = system.is_forced
        || is_unique_if.is_some_and(|usual| terms.is_impossible([domain, terms.not(usual), is_another()]));
    let is_exact = is_unique || terms.implies(domain, terms.assign(ELEMENT, &key).formula(hit));
    Inverse {
        hit,
        counters,
        is_exact,
        is_unique,
        is_unique_if,
        is_solved: system.is_forced,
        is_partitioned: !partitions.is_empty(),
        guards: guards::guards(job, domain),
    }
}

/// That the values by which an index multiplies or divides its counters are positive.
fn are_strides_positive(job: &Job, key: &[Expr]) -> Formula {
    let terms = &job.terms;
    let strides = terms.varying(Formula::TRUE, key).into_iter().flat_map(|var| match terms.term(var) {
        Term::Product(factors) => factors.iter().map(|&factor| terms.var(factor)).collect(),
        Term::Divide(_, divisor, _) => vec![divisor],
        _ => Vec::new(),
    });
    terms.all(strides.filter(|&stride| terms.is_slot_free(stride)).map(|stride| terms.lt(terms.constant(0), stride)))
}
