//! The partition lemma. In `for p = a..b for i = f(p)..f(p+1)-1`, if `f` never both rises and falls, the loops cover
//! `f(a)..f(b+1)-1` exactly once. That settles `p*n/P`, remainders dealt to the first ranks, prefix sums, and `i*w + j`.

use super::{AccessId, COUNTERS, Ddg, LoopBounds, OTHERS};
use crate::linear::{Expr, Formula, Function, Slot, Term};

/// The loop over the blocks, and the ends of a block.
pub(super) type Key = (super::NodeId, Expr, Expr);

#[derive(Clone, Copy)]
pub(super) struct Partition {
    pub blocks: LoopBounds,
    /// The ends of one block.
    pub low: Expr,
    pub high: Expr,
    /// The ends of all of them together.
    pub from: Expr,
    pub to: Expr,
    /// Gives the block of a number, from the counters around the loop and that number.
    owner: Function,
}

impl Partition {
    pub fn covers(&self, ddg: &Ddg, number: Expr) -> Formula {
        ddg.terms
            .all([ddg.terms.le(self.blocks.first, self.blocks.last), ddg.terms.between(self.from, number, self.to)])
    }

    pub fn owner(&self, ddg: &Ddg, number: Expr) -> Expr {
        ddg.terms.apply(self.owner, &[ddg.counters(self.blocks.counter.index), vec![number]].concat())
    }

    /// That the current block holds the number. It is true of the owner, where the number is covered.
    pub fn holds(&self, ddg: &Ddg, number: Expr) -> Formula {
        ddg.terms.all([self.blocks.holds(ddg.terms), ddg.terms.between(self.low, number, self.high)])
    }
}

impl Ddg<'_> {
    /// Whether the blocks `low..high` of a loop follow one another with no gap and no overlap.
    pub(super) fn partition(&self, blocks: LoopBounds, low: Expr, high: Expr) -> Option<Partition> {
        self.partitions.or_compute((blocks.node, low, high), || {
            let (terms, counter) = (self.terms, blocks.value(self.terms));
            let at = |expr: Expr, value: Expr| terms.replace(blocks.counter, value).expr(expr);
            let adjoins = terms.eq(terms.offset(high, 1), at(low, terms.offset(counter, 1)));
            let length = terms.offset(terms.sub(high, low), 1);
            let other = terms.slot(OTHERS, blocks.counter.index);
            let turns = [
                terms.between(blocks.first, other, blocks.last),
                terms.lt(terms.constant(0), length),
                terms.lt(at(length, other), terms.constant(0)),
            ];
            let context = [Formula::TRUE, self.runs(blocks.node)].into_iter().find(|&context| {
                let known = terms.all([context, blocks.holds(terms)]);
                terms.implies(terms.all([known, terms.lt(counter, blocks.last)]), adjoins)
                    && ((adjoins == Formula::TRUE && self.is_monotonic(low, blocks.counter))
                        || terms.is_impossible(turns.into_iter().chain([known])))
            })?;
            let (from, to) = (at(low, blocks.first), at(high, blocks.last));
            let partition = Partition { blocks, low, high, from, to, owner: terms.function() };
            // In the axiom, the slot of the counter stands for the last argument.
            let in_block =
                terms.replace(blocks.counter, partition.owner(self, other)).formula(partition.holds(self, other));
            let axiom = terms.any([terms.not(context), terms.not(partition.covers(self, other)), in_block]);
            terms.constrain(
                partition.owner,
                terms.replace(Slot { family: OTHERS, ..blocks.counter }, counter).formula(axiom),
            );
            Some(partition)
        })
    }

    /// Whether it only rises or only falls with the counter, by its form: a line, or a line divided by something fixed.
    fn is_monotonic(&self, expr: Expr, counter: Slot) -> bool {
        let terms = self.terms;
        let mut varying = terms.sum(expr).parts;
        varying.retain(|part| terms.mentions(terms.var(part.0), counter));
        match varying[..] {
            _ if terms.split(expr, counter).is_some() => true,
            [(only, _)] => matches!(terms.term(only),
                Term::Divide(line, by, _) if !terms.mentions(by, counter) && self.is_monotonic(line, counter)),
            _ => false,
        }
    }

    /// The partitions that `index` runs through, from the innermost loop outwards, over the loops that are `free`.
    pub(super) fn partitions_of(
        &self,
        index: Expr,
        loops: &[LoopBounds],
        free: impl Fn(Slot) -> bool,
    ) -> Vec<Partition> {
        let terms = self.terms;
        let innermost = |exprs: &[Expr]| {
            let slot =
                terms.slots_in(Formula::TRUE, exprs).pop().filter(|&slot| slot.family == COUNTERS && free(slot))?;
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
                    && terms.implies(self.inside(Some(blocks.node)), terms.lt(ends[1], next));
                self.partition(blocks, ends[0], Some(terms.offset(next, -1)).filter(|_| is_clipped)?)
            };
            let Some(partition) = self.partition(blocks, ends[0], ends[1]).or_else(unclipped) else { break };
            ends = [partition.from, partition.to];
            found.push(partition);
        }
        found
    }

    /// For the inner loop of a block split: the depth of the loop over the blocks, and the size of all of them.
    pub fn split_total(&self, loops: &[LoopBounds]) -> Option<(usize, Expr)> {
        let partition = *self.partitions_of(loops.last()?.value(self.terms), loops, |_| true).first()?;
        Some((partition.blocks.counter.index, self.terms.offset(self.terms.sub(partition.to, partition.from), 1)))
    }

    pub fn is_partitioned(&self, access: AccessId) -> bool {
        self.inverse(access).is_partitioned
    }

    /// The position of an index that runs through partitions which plain division cannot undo, and those.
    pub(super) fn partitioned_index(&self, access: AccessId) -> Option<(usize, Vec<Partition>)> {
        let (terms, index, depth) = (self.terms, self.index(access), self.base(access).depth);
        if self[self[access].node].depth < depth + 2 || self[access].footprint.is_some() {
            return None;
        }
        let loops = self.loops(access);
        (0..index.len()).find_map(|position| {
            let own = terms.slots(index[position]);
            let is_linear = terms.varying(Formula::TRUE, &[index[position]]).len() == own.len();
            let inner = loops.get(own.last()?.index)?;
            if is_linear && terms.is_slot_free(inner.first) {
                return None;
            }
            let others: Vec<Expr> =
                (0..index.len()).filter(|&other| other != position).map(|other| index[other]).collect();
            let taken = terms.slots_in(Formula::TRUE, &others);
            let found =
                self.partitions_of(index[position], &loops, |slot| slot.index >= depth && !taken.contains(&slot));
            (!found.is_empty()).then_some((position, found))
        })
    }

    /// What the lemma says about a number that runs through partitions, which the solver could not find by itself.
    pub(super) fn covered(&self, number: Expr, partitions: &[Partition]) -> Formula {
        self.terms.all(partitions.iter().map(|partition| self.terms.between(partition.from, number, partition.to)))
    }
}
