//! The partition lemma. Let block `p` be the range `low(p)..high(p)`, for `p = first..last`. If each block starts just
//! after the one before it, and no block has a negative length while another has a positive one, then every number in
//! `low(first)..high(last)` lies in exactly one block, and no other number lies in any.
//!
//! That settles `p*n/P`, remainders dealt to the first ranks, prefix sums, and `i*w + j`.

use crate::linear::{Axiom, Dimension, Expr, Formula, Function, Slot, Term, Terms};

/// The slots of outer loops are those of [`Terms::ARGUMENTS`] before the counter of the blocks.
#[derive(Clone, Copy)]
pub struct Partition {
    pub blocks: Dimension,
    /// The ends of one block.
    pub low: Expr,
    pub high: Expr,
    /// The ends of all of them together.
    pub from: Expr,
    pub to: Expr,
    /// Gives the block of a number, from the outer counters and that number.
    owner: Function,
}

impl Partition {
    /// The partition that the blocks make wherever `context` holds, if the lemma applies.
    pub fn prove(terms: &Terms, blocks: Dimension, [low, high]: [Expr; 2], context: Formula) -> Option<Partition> {
        let (counter, other) = (blocks.value(terms), Slot { family: Terms::ARGUMENTS + 1, ..blocks.counter });
        let number = terms.slot(other.family, other.index);
        let at = |expr: Expr, value: Expr| terms.replace(blocks.counter, value).expr(expr);
        let known = terms.all([context, blocks.holds(terms)]);
        let adjoins = terms.eq(terms.offset(high, 1), at(low, terms.offset(counter, 1)));
        let length = terms.offset(terms.sub(high, low), 1);
        let changes_sign = [
            known,
            terms.between(blocks.first, number, blocks.last),
            terms.lt(terms.constant(0), length),
            terms.lt(at(length, number), terms.constant(0)),
        ];
        let applies = terms.implies(terms.all([known, terms.lt(counter, blocks.last)]), adjoins)
            && ((adjoins == Formula::TRUE && is_monotonic(terms, low, blocks.counter))
                || terms.is_impossible(changes_sign));
        let with =
            |owner| Partition { blocks, low, high, from: at(low, blocks.first), to: at(high, blocks.last), owner };
        let axioms = |owner| {
            let partition = with(owner);
            let owned =
                terms.replace(blocks.counter, partition.owner(terms, number)).formula(partition.holds(terms, number));
            let axiom = terms.any([terms.not(context), terms.not(partition.covers(terms, number)), owned]);
            // The slot of the counter stands for the last argument.
            vec![Axiom::Always(terms.replace(other, counter).formula(axiom))]
        };
        applies.then(|| with(terms.define(false, axioms)))
    }

    pub fn covers(&self, terms: &Terms, number: Expr) -> Formula {
        terms.all([terms.le(self.blocks.first, self.blocks.last), terms.between(self.from, number, self.to)])
    }

    pub fn owner(&self, terms: &Terms, number: Expr) -> Expr {
        let outer = (0..self.blocks.counter.index).map(|index| terms.slot(Terms::ARGUMENTS, index));
        terms.apply(self.owner, &outer.chain([number]).collect::<Vec<_>>())
    }

    /// That the current block holds the number. It is true of the owner, where the number is covered.
    pub fn holds(&self, terms: &Terms, number: Expr) -> Formula {
        terms.all([self.blocks.holds(terms), terms.between(self.low, number, self.high)])
    }
}

/// Whether it only rises or only falls with the counter, by its form: a line, or a line divided by something fixed.
fn is_monotonic(terms: &Terms, expr: Expr, counter: Slot) -> bool {
    let mut varying = terms.sum(expr).parts;
    varying.retain(|&mut (var, _)| terms.mentions(terms.var(var), counter));
    match varying[..] {
        _ if terms.split(expr, counter).is_some() => true,
        [(only, _)] => matches!(terms.term(only),
            Term::Divide(line, by, _) if !terms.mentions(by, counter) && is_monotonic(terms, line, counter)),
        _ => false,
    }
}
