//! How many instances of an access are at one element.

use super::{AccessId, Ddg, LoopBounds, OTHERS};
use crate::linear::{Count, Dimension, Exact, Expr, Formula, Relation, Slot, Space};

impl Ddg<'_> {
    /// From the counters inside the scope of its DF to the element that an access is at.
    fn elements_of(&self, access: AccessId) -> Relation<Exact> {
        let depth = self.base(access).depth;
        let tasks = Space { name: "task", dimensions: self.loops(access).len() - depth };
        let elements = Space { name: "element", dimensions: self.key(access).len() };
        Relation::new(self.terms, [tasks, elements], |task, element| {
            let own = |slot: Slot| (slot.family == OTHERS).then(|| task[slot.index - depth]);
            vec![self.terms.substitution(own).formula(self.reaches(access, element))]
        })
    }

    /// Over all of `accesses`, each of which must be on the DF that `key` belongs to.
    pub fn instances(&self, accesses: &[AccessId], key: &std::rc::Rc<[Expr]>, context: Formula) -> Option<Count> {
        let terms = self.terms;
        accesses.iter().try_fold(Count { value: terms.constant(0), is_exact: true }, |total, &access| {
            let own = self.instances_of(access, key, context)?;
            Some(Count {
                value: terms.add(total.value, own.value),
                is_exact: total.is_exact && own.is_exact && !self.is_abstract(access),
            })
        })
    }

    fn instances_of(&self, access: AccessId, key: &std::rc::Rc<[Expr]>, context: Formula) -> Option<Count> {
        let (terms, depth) = (self.terms, self.base(access).depth);
        let at_most_once = |is_exact: bool| Count {
            value: terms.if_else(self.may_hit(access, key), terms.constant(1), terms.constant(0)),
            is_exact,
        };
        if self.is_one_to_one(access) {
            return Some(at_most_once(true));
        }
        let loops = self.renamed_loops(access, depth, OTHERS);
        let dimensions: Vec<Dimension> =
            loops.iter().map(|&LoopBounds { counter, first, last, .. }| Dimension { counter, first, last }).collect();
        let join_blocks =
            |blocks: Dimension, ends| self.join_blocks(&loops[blocks.counter.index - depth], blocks, ends);
        let readers = self.elements_of(access).inverse(terms);
        readers.count(terms, key, &dimensions, context, &join_blocks).or_else(|| {
            let again = self.other_is_earlier(depth..self.loops(access).len());
            terms.is_impossible([self.meet(access, access), again]).then(|| at_most_once(self.is_exact(access)))
        })
    }

    /// The ends of all the blocks together, if they are a partition in the loop as it is written.
    fn join_blocks(&self, own: &LoopBounds, blocks: Dimension, ends: [Expr; 2]) -> Option<[Expr; 2]> {
        let terms = self.terms;
        let written = self.bounds(own.node).filter(|own| (own.first, own.last) == (blocks.first, blocks.last))?;
        let are_as_written = terms.slots_in(Formula::TRUE, &[written.first, written.last]).is_empty()
            && terms.slots_in(Formula::TRUE, &ends).iter().all(|&slot| slot == blocks.counter);
        let [low, high] = ends.map(|end| terms.replace(blocks.counter, written.value(terms)).expr(end));
        let partition = self.partition(written, low, high).filter(|_| are_as_written)?;
        Some([partition.from, partition.to])
    }
}
