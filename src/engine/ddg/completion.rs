//! What a result of a recursive call tells about the call's reads. Like the summaries, these facts are the most that
//! one turn of the recursion preserves, so they hold at any depth.

use super::order::Start;
use super::{AccessId, COUNTERS, Ddg, FootprintId, OTHERS, Use};

/// How a footprint of reads is ordered before a result, which is a footprint of writes without indices.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Precedes {
    /// Whatever the call reads there, it has read before it posts the result.
    Reads,
    /// The result is not posted unless the argument, a single element, has been.
    Element,
}

pub(super) type Fact = (Precedes, FootprintId, FootprintId);

impl Ddg<'_> {
    pub fn order_results(&self) {
        const MOST_FACTS: usize = 200;
        let of_kind = |kind: Use| self.structure.footprint_ids().filter(move |&id| self[id].kind == kind);
        let is_seen = |id| self.structure.parameter_base(id).is_some_and(|base| self[base].hidden.is_empty());
        let results = of_kind(Use::Write).filter(|&result| self[result].arity == 0 && is_seen(result));
        let pairs = results.flat_map(|result| {
            let reads = of_kind(Use::Read).filter(move |&read| self[read].sub == self[result].sub && is_seen(read));
            reads.map(move |read| (read, result))
        });
        let facts = pairs.flat_map(|(read, result)| {
            let element = (self[read].arity == 0).then_some((Precedes::Element, read, result));
            element.into_iter().chain([(Precedes::Reads, read, result)])
        });
        self.completions.replace(facts.take(MOST_FACTS).collect());
        loop {
            let assumed = self.completions.borrow().clone();
            let kept: Vec<Fact> = assumed.iter().copied().filter(|&fact| self.is_preserved(fact)).collect();
            // A chain may have been found along a fact that has just been dropped.
            self.chains.clear();
            if self.completions.replace(kept.clone()) == kept {
                return;
            }
        }
    }

    fn is_preserved(&self, (kind, reads, result): Fact) -> bool {
        let (terms, reads) = (self.terms, self.parts_of(reads));
        self.parts_of(result).into_iter().all(|write| {
            let posts = self.reaches(write, &[]);
            let precedes = |start: Start, known| terms.implies(known, self.precedes_post(start, write, OTHERS, known));
            match kind {
                Precedes::Element => reads.first().is_some_and(|&read| precedes(Start::Element(read), posts)),
                Precedes::Reads => reads.iter().all(|&read| {
                    precedes(Start::Read(read, self.instance(read, COUNTERS)), terms.all([self.domain(read), posts]))
                }),
            }
        })
    }

    /// The results of the same call that a footprint of reads precedes in this way.
    pub(super) fn results_after(&self, kind: Precedes, read: AccessId) -> Vec<AccessId> {
        let facts = self.completions.borrow();
        let follows = |&write: &AccessId| {
            self[read].footprint.zip(self[write].footprint).is_some_and(|(from, to)| facts.contains(&(kind, from, to)))
        };
        self.structure.accesses_of(self[read].node).filter(follows).collect()
    }
}
