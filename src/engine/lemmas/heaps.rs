//! Trees that are numbered level by level. With `b` children each, those of node `k` are `b*k + c` to `b*k + c + b - 1`,
//! where `c` makes the children of the root follow it. Every node from the root on lies in the subtree of the root.
//! The subtree of `k` is `k` itself and the subtrees of its children, and no two of those share a node.

use crate::linear::{Axiom, Expr, Formula, Function, Rounding, Terms};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Heap {
    /// At least 2.
    pub children: i64,
    pub root: i64,
}

/// That `node` lies in the subtree of `top`, by a function from [`Heap::define`].
pub fn is_in_subtree(terms: &Terms, function: Function, top: Expr, node: Expr) -> Formula {
    terms.lt(terms.constant(0), terms.apply(function, &[top, node]))
}

impl Heap {
    pub fn define(self, terms: &Terms) -> Function {
        let [top, node] = [0, 1].map(|index| terms.slot(Terms::ARGUMENTS, index));
        let (root, offset) = (terms.constant(self.root), self.root + 1 - self.children * self.root);
        let first_child = terms.offset(terms.scale(top, self.children), offset);
        let last_child = terms.offset(first_child, self.children - 1);
        // The child of `top` on the way to `node`.
        let toward = terms.define(true, |toward| {
            vec![Axiom::Always(terms.between(first_child, terms.apply(toward, &[top, node]), last_child))]
        });
        terms.define(true, |function| {
            let only_if = |claim: Formula, condition: Formula| terms.any([terms.not(claim), condition]);
            let (is_inside, is_top) = (is_in_subtree(terms, function, top, node), terms.eq(top, node));
            let is_below = terms.le(terms.apply(toward, &[top, node]), node);
            let parent = terms.divide(terms.offset(top, -offset), terms.constant(self.children), Rounding::Down);
            let through_parent = terms.all([
                is_in_subtree(terms, function, parent, node),
                terms.lt(parent, node),
                terms.eq(terms.apply(toward, &[parent, node]), top),
            ]);
            let by_parent = terms.all([only_if(is_inside, through_parent), only_if(through_parent, is_inside)]);
            let is_plainly_inside =
                terms.any([is_top, terms.eq(top, root), terms.between(first_child, node, last_child)]);
            let by_itself = [
                only_if(is_inside, terms.all([terms.le(root, top), terms.any([is_top, is_below])])),
                only_if(terms.all([terms.le(root, top), terms.le(top, node), is_plainly_inside]), is_inside),
            ];
            vec![Axiom::Always(terms.all(by_itself)), Axiom::Step(only_if(terms.lt(root, top), by_parent))]
        })
    }
}
