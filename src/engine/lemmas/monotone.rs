//! Let the indices `k` for which `f(k)` exists have no gap, and let `f(k-1) <= f(k)` wherever both exist. Then
//! `f(a) <= f(b)` for all `a <= b` at which it exists.

use crate::linear::{Expr, Formula, Slot, Terms};

/// It is over the slots of [`Terms::ARGUMENTS`], of which `index` is the last.
pub struct Sequence {
    pub index: Slot,
    pub value: Expr,
    pub exists: Formula,
}

impl Sequence {
    /// Whether the lemma applies.
    pub fn never_falls(&self, terms: &Terms) -> bool {
        let (own, further) = (self.argument(terms, 0), self.argument(terms, 1));
        let next = terms.offset(own, 1);
        let exists_at = |index: Expr| terms.replace(self.index, index).formula(self.exists);
        terms.implies(Formula::TRUE, self.is_ordered(terms, terms.offset(own, -1), own))
            && terms.implies(terms.all([self.exists, terms.lt(own, further), exists_at(further)]), exists_at(next))
    }

    /// The conclusion, for the arguments of two applications one after the other.
    pub fn in_pairs(&self, terms: &Terms) -> Formula {
        let count = self.index.index + 1;
        let slots =
            |range: std::ops::Range<usize>| range.map(|at| terms.slot(self.index.family, at)).collect::<Vec<_>>();
        let is_same_sequence = terms.all_equal(&slots(0..count - 1), &slots(count..2 * count - 1));
        terms.any([
            terms.not(is_same_sequence),
            self.is_ordered(terms, self.argument(terms, 0), self.argument(terms, count)),
        ])
    }

    /// The conclusion, for one application and a fixed index.
    pub fn compared_with(&self, terms: &Terms, other: Expr) -> Formula {
        let own = self.argument(terms, 0);
        terms.all([self.is_ordered(terms, own, other), self.is_ordered(terms, other, own)])
    }

    fn argument(&self, terms: &Terms, past_the_index: usize) -> Expr {
        terms.slot(self.index.family, self.index.index + past_the_index)
    }

    fn is_ordered(&self, terms: &Terms, earlier: Expr, later: Expr) -> Formula {
        let [mut one, mut other] = [earlier, later].map(|index| terms.replace(self.index, index));
        let applies = terms.all([terms.lt(earlier, later), one.formula(self.exists), other.formula(self.exists)]);
        terms.any([terms.not(applies), terms.le(one.expr(self.value), other.expr(self.value))])
    }
}
