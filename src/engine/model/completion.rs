//! What a result of a recursive call tells about the call's reads. Like the summaries, these facts are the most that
//! the induction step of the recursion preserves, so they hold at any depth.

use super::{AccessId, COUNTERS, FootprintId, Job, OTHERS, Start, Use, order, summaries};
use crate::base::budget;
use crate::program::Ref;

/// How a footprint of reads is ordered before a result, which is a footprint of writes without indices.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Precedes {
    /// Whatever the call reads there, it has read before it posts the result.
    Reads,
    /// The result is not posted unless the argument, a single element, has been.
    Element,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Completion {
    kind: Precedes,
    reads: FootprintId,
    result: FootprintId,
}

/// Only deletes need them.
pub fn guesses(job: &Job) -> Vec<Completion> {
    let of_kind = |kind: Use| job.structure.footprint_ids().filter(move |&id| job[id].kind == kind);
    let is_seen = |id| job.structure.parameter_base(id).is_some_and(|base| job[base].hidden.is_empty());
    let mut guesses = Vec::new();
    for result in of_kind(Use::Write).filter(|&result| job[result].arity == 0 && is_seen(result)) {
        for reads in of_kind(Use::Read).filter(|&reads| job[reads].sub == job[result].sub && is_seen(reads)) {
            guesses.extend((job[reads].arity == 0).then_some(Completion { kind: Precedes::Element, reads, result }));
            guesses.push(Completion { kind: Precedes::Reads, reads, result });
        }
    }
    guesses.truncate(if job.program.refs.iter().any(Ref::is_delete) { budget::COMPLETIONS } else { 0 });
    guesses
}

pub fn is_preserved(job: &Job, Completion { kind, reads, result }: Completion) -> bool {
    let (terms, reads) = (&job.terms, summaries::parts_of(job, reads));
    summaries::parts_of(job, result).into_iter().all(|write| {
        let posts = job.reaches(write, &[]);
        let precedes =
            |start: Start, known| terms.implies(known, order::precedes_post(job, start, write, OTHERS, known));
        match kind {
            Precedes::Element => reads.first().is_some_and(|&read| precedes(Start::Element(read), posts)),
            Precedes::Reads => reads.iter().all(|&read| {
                precedes(Start::Read(read, order::instance(job, read, COUNTERS)), terms.all([job.domain(read), posts]))
            }),
        }
    })
}

/// The results of the same call that a footprint of reads precedes in this way.
pub fn results_after(job: &Job, kind: Precedes, read: AccessId) -> Vec<AccessId> {
    let facts = &job.model.completions;
    let follows = |&write: &AccessId| {
        job[read]
            .footprint
            .zip(job[write].footprint)
            .is_some_and(|(reads, result)| facts.contains(&Completion { kind, reads, result }))
    };
    job.structure.accesses_of(job[read].node).filter(follows).collect()
}
