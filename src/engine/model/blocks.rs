//! Where the partition lemma applies: an index that runs through blocks, as in `for p = a..b for i = f(p)..f(p+1)-1`.

use super::{AccessId, COUNTERS, Job, LoopBounds, inverse};
use crate::engine::lemmas::Partition;
use crate::linear::{Expr, Formula, Slot, Term};

/// Whether the blocks `low..high` of a loop follow one another with no gap and no overlap.
pub fn partition(job: &Job, blocks: LoopBounds, low: Expr, high: Expr) -> Option<Partition> {
    let prove = |context| Partition::prove(&job.terms, blocks.dimension(), [low, high], context);
    job.cached(
        |caches| &mut caches.partitions,
        (blocks.node, [low, high]),
        || prove(Formula::TRUE).or_else(|| prove(job.runs(blocks.node))),
    )
}

/// The partitions that `index` runs through, from the innermost loop outwards, over the loops that are `free`.
pub fn partitions_of(job: &Job, index: Expr, loops: &[LoopBounds], free: impl Fn(Slot) -> bool) -> Vec<Partition> {
    let terms = &job.terms;
    let innermost = |exprs: &[Expr]| {
        let slot = terms.slots_in(Formula::TRUE, exprs).pop().filter(|&slot| slot.family == COUNTERS && free(slot))?;
        loops.get(slot.index).copied()
    };
    let Some(inner) = innermost(&[index]) else { return Vec::new() };
    let Some((_, rest)) = terms.split(index, inner.counter).filter(|(step, _)| terms.as_constant(*step) == Some(1))
    else {
        return Vec::new();
    };
    let (mut ends, mut found) = ([inner.first, inner.last].map(|bound| terms.add(bound, rest)), Vec::new());
    while let Some(blocks) = innermost(&ends).filter(|blocks| terms.mentions(ends[0], blocks.counter)) {
        let unclipped = || {
            let next = terms.replace(blocks.counter, terms.offset(blocks.value(terms), 1)).expr(ends[0]);
            let is_clipped = found.is_empty()
                && terms.sum(ends[1]).parts.iter().any(|part| matches!(terms.term(part.0), Term::IfElse(..)))
                && terms.implies(job.inside(Some(blocks.node)), terms.lt(ends[1], next));
            partition(job, blocks, ends[0], Some(terms.offset(next, -1)).filter(|_| is_clipped)?)
        };
        let Some(partition) = partition(job, blocks, ends[0], ends[1]).or_else(unclipped) else { break };
        ends = [partition.from, partition.to];
        found.push(partition);
    }
    found
}

/// For the inner loop of a block split: the depth of the loop over the blocks, and the size of all of them.
pub fn split_total(job: &Job, loops: &[LoopBounds]) -> Option<(usize, Expr)> {
    let partition = *partitions_of(job, loops.last()?.value(&job.terms), loops, |_| true).first()?;
    Some((partition.blocks.counter.index, job.terms.offset(job.terms.sub(partition.to, partition.from), 1)))
}

pub fn is_partitioned(job: &Job, access: AccessId) -> bool {
    inverse::of(job, access).is_partitioned
}

/// The position of an index that runs through partitions which plain division cannot undo, and those.
pub fn partitioned_index(job: &Job, access: AccessId) -> Option<(usize, Vec<Partition>)> {
    let (terms, index, depth) = (&job.terms, job.index(access), job.base(access).depth);
    if job[job[access].node].depth < depth + 2 || job[access].footprint.is_some() {
        return None;
    }
    let loops = job.loops(access);
    (0..index.len()).find_map(|position| {
        let own = terms.slots(index[position]);
        let is_linear = terms.varying(Formula::TRUE, &[index[position]]).len() == own.len();
        let inner = loops.get(own.last()?.index)?;
        if is_linear && terms.is_slot_free(inner.first) {
            return None;
        }
        let others: Vec<Expr> = (0..index.len()).filter(|&other| other != position).map(|other| index[other]).collect();
        let taken = terms.slots_in(Formula::TRUE, &others);
        let found = partitions_of(job, index[position], &loops, |slot| slot.index >= depth && !taken.contains(&slot));
        (!found.is_empty()).then_some((position, found))
    })
}

/// What the lemma says about a number that runs through partitions, which the solver could not find by itself.
pub fn covered(job: &Job, number: Expr, partitions: &[Partition]) -> Formula {
    job.terms.all(partitions.iter().map(|partition| job.terms.between(partition.from, number, partition.to)))
}
