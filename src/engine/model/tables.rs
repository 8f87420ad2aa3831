//! Tables of ints that never fall, such as prefix sums and split points. Steps and stated facts compare neighbours
//! only, so what follows for elements that are far apart is added as an axiom.

use std::sync::Arc;

use super::{BaseId, COUNTERS, Group, Job, Meaning, contents, inverse};
use crate::base::budget;
use crate::engine::lemmas::monotone;
use crate::front::cpp::Content;
use crate::linear::{Axiom, Expr, Function, Slot};

pub fn axioms(job: &Job) -> Vec<(Function, Axiom)> {
    let mut axioms = Vec::new();
    for (meaning, function) in job.functions_so_far() {
        if let Meaning::Content(base, arity @ 1..) | Meaning::Computed(base, arity @ 1..) = meaning
            && job.terms.has_steps_or_postulates(function)
            && job.types.evident(base) == Some(Some(Content::Int))
        {
            axioms.extend(of_table(job, base, arity).into_iter().flatten().map(|axiom| (function, axiom)));
        }
    }
    axioms
}

/// If the written elements never fall along the last index.
fn of_table(job: &Job, base: BaseId, arity: usize) -> Option<[Axiom; 2]> {
    let (terms, depth, writes) = (&job.terms, job[base].depth, job.structure.members(Group::posted(base, arity)));
    if !contents::are_all_writes_seen(job, base) || writes.len() > budget::WRITES_PER_VALUE.limit {
        return None;
    }
    let element: Arc<[Expr]> = job.counters(depth + arity)[depth..].into();
    let is_written = terms.any(writes.iter().map(|&write| inverse::hit(job, write, &element)));
    let table = monotone::Sequence {
        index: Slot { family: COUNTERS, index: depth + arity - 1 },
        value: contents::element_value(job, base, element),
        exists: terms.all([job.inside(job[base].scope), is_written]),
    };
    if !table.never_falls(terms) {
        return None;
    }
    // An element that the program sets to a number has no unknown, and so is in no pair.
    let seeds = writes.iter().map(|&write| job.index(write)[arity - 1]).filter(|&index| terms.is_slot_free(index));
    Some([
        Axiom::Pair(table.in_pairs(terms)),
        Axiom::Postulate(terms.all(seeds.map(|seed| table.compared_with(terms, seed)))),
    ])
}
