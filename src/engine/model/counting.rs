//! How many instances of an access are at one element.

use super::{AccessId, Job, LoopBounds, OTHERS, blocks, inverse};
use crate::base::budget;
use crate::linear::{Count, Dimension, Exact, Expr, Formula, Relation, Slot, Space};
use crate::program::ExprKind;

/// From the counters inside the scope of its DF to the element that an access is at.
fn elements_of(job: &Job, access: AccessId) -> Relation<Exact> {
    let depth = job.base(access).depth;
    let tasks = Space { name: "task", dimensions: job.loops(access).len() - depth };
    let elements = Space { name: "element", dimensions: job.key(access).len() };
    Relation::new(&job.terms, [tasks, elements], |task, element| {
        let own = |slot: Slot| (slot.family == OTHERS).then(|| task[slot.index - depth]);
        vec![job.terms.substitution(own).formula(job.reaches(access, element))]
    })
}

/// Over all of `accesses`, each of which must be on the DF that `key` belongs to.
pub fn instances(job: &Job, accesses: &[AccessId], key: &std::sync::Arc<[Expr]>, context: Formula) -> Option<Count> {
    let terms = &job.terms;
    accesses.iter().try_fold(Count { value: terms.constant(0), is_exact: true }, |total, &access| {
        let own = instances_of(job, access, key, context)?;
        Some(Count {
            value: terms.add(total.value, own.value),
            is_exact: total.is_exact && own.is_exact && !job.is_abstract(access),
        })
    })
}

fn instances_of(job: &Job, access: AccessId, key: &std::sync::Arc<[Expr]>, context: Formula) -> Option<Count> {
    let (terms, depth) = (&job.terms, job.base(access).depth);
    let at_most_once = |is_exact: bool| Count {
        value: terms.if_else(inverse::may_hit(job, access, key), terms.constant(1), terms.constant(0)),
        is_exact,
    };
    if inverse::is_one_to_one(job, access) {
        return Some(at_most_once(true));
    }
    let loops = job.renamed_loops(access, depth, OTHERS);
    let dimensions: Vec<Dimension> = loops.iter().map(LoopBounds::dimension).collect();
    let join_blocks = |blocks: Dimension, ends| join_blocks(job, &loops[blocks.counter.index - depth], blocks, ends);
    let readers = elements_of(job, access).inverse(terms);
    let inverse = inverse::of(job, access);
    let at_usual_sizes = |usual: Formula| {
        let once = terms.if_else(inverse::hit(job, access, key), terms.constant(1), terms.constant(0));
        let value =
            if terms.implies(context, usual) { once } else { terms.if_else(usual, once, terms.unmodelled(key)) };
        Count { value, is_exact: true }
    };
    let counted = readers.count(terms, key, &dimensions, context, &join_blocks);
    counted.filter(|count| count.is_exact).or_else(|| inverse.is_unique_if.map(at_usual_sizes)).or(counted).or_else(
        || {
            let again = job.other_is_earlier(depth..job.loops(access).len());
            terms.is_impossible([job.meet(access, access), again]).then(|| at_most_once(inverse::is_exact(job, access)))
        },
    )
}

/// The ends of all the blocks together, if they are a partition in the loop as it is written.
fn join_blocks(job: &Job, own: &LoopBounds, blocks: Dimension, ends: [Expr; 2]) -> Option<[Expr; 2]> {
    let terms = &job.terms;
    let written = job.bounds(own.node).filter(|own| (own.first, own.last) == (blocks.first, blocks.last))?;
    let are_as_written = terms.slots_in(Formula::TRUE, &[written.first, written.last]).is_empty()
        && terms.slots_in(Formula::TRUE, &ends).iter().all(|&slot| slot == blocks.counter);
    let [low, high] = ends.map(|end| terms.replace(blocks.counter, written.value(terms)).expr(end));
    let partition = blocks::partition(job, written, low, high).filter(|_| are_as_written)?;
    Some([partition.from, partition.to])
}

/// The accesses that ask for elements of the shape of this one.
pub fn requesters(job: &Job, access: AccessId) -> Vec<AccessId> {
    let asks = |&other: &AccessId| {
        let reference = job.reference(other);
        job[other].arity == job[access].arity
            && (reference.is_request() || (job[other].footprint.is_some() && reference.is_fetched()))
    };
    job.terms.spend(job.base(access).accesses.len() as u64 / 8);
    job.base(access).accesses.iter().copied().filter(asks).collect()
}

/// That the access happens, and that no loop over its DF is empty, as far as that can be.
pub fn at_usual_sizes(job: &Job, access: AccessId, given: Formula) -> Formula {
    let terms = &job.terms;
    let loops = job
        .base(access)
        .accesses
        .iter()
        .take(budget::ACCESSES_PER_USUAL_SIZE)
        .flat_map(|&other| job.loops_around(job[other].node));
    let mut lengths: Vec<Expr> =
        loops.map(|bounds| terms.sub(bounds.last, bounds.first)).filter(|&length| terms.is_slot_free(length)).collect();
    lengths.sort_unstable();
    lengths.dedup();
    lengths.into_iter().fold(terms.all([given, job.domain(access), job.index_facts(access)]), |known, length| {
        let narrower = terms.all([known, terms.not_negative(length)]);
        if terms.solve(narrower).point().is_some() { narrower } else { known }
    })
}

/// The `req_count` of a write. For a footprint, the least of those behind it, if all are plain numbers.
pub fn limit_of(job: &Job, write: AccessId) -> Option<Expr> {
    if job[write].footprint.is_none() {
        return Some(job.as_seen_by(write, job.int(job.reference(write).count()?, job[job[write].node].frame)));
    }
    let counts = job.references_behind(write).iter().filter_map(|&id| job.program[id].count());
    let counts = counts.map(|count| if let ExprKind::Int(value, _) = count.kind { Some(value) } else { None });
    let least = counts.collect::<Option<Vec<i64>>>()?.into_iter().filter(|&count| count >= 0).min();
    Some(job.terms.constant(least.unwrap_or(-1)))
}
