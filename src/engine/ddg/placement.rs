//! On which node a task is, and to which node it sends an access.

use super::{AccessId, COUNTERS, Ddg, NodeId, OTHERS};
use crate::linear::{Expr, Formula};
use crate::program::{Placement, StmtKind};

impl Ddg<'_> {
    /// Where a statement acts.
    fn own_node(&self, node: NodeId) -> Expr {
        self.stmt(node).node.as_ref().map_or(self.terms.constant(0), |own| self.int(own, self[node].frame))
    }

    /// Where the task is when it makes an access. Until it moves, that is where it was created; `None` if that is
    /// in an unknown caller.
    pub fn task_node(&self, access: AccessId) -> Option<Expr> {
        let (terms, node) = (self.terms, self[access].node);
        if !self.reference(access).phase.is_before_move() {
            return Some(self.as_seen_by(access, self.own_node(node)));
        }
        let is_task = |&outer: &NodeId| !matches!(self.stmt(outer).kind, StmtKind::Let { .. });
        let created_on = match self.structure.ancestors(self[node].parent).find(is_task) {
            Some(creator) => self.own_node(creator),
            None if self.structure.turn_of(node).is_some() => return None,
            None => terms.constant(0),
        };
        // Each check of a `while` starts where the one before it ended.
        Some(self.checks(node).map_or(created_on, |checks| {
            let previous =
                terms.replace(checks.counter, terms.offset(checks.value(terms), -1)).expr(self.own_node(node));
            terms.if_else(terms.eq(checks.value(terms), checks.first), created_on, previous)
        }))
    }

    /// Over the counters of the access.
    pub fn placement(&self, access: AccessId) -> Option<Placement<Expr>> {
        let evaluate = |expr| Some(self.as_seen_by(access, self.int(expr, self[self[access].node].frame)));
        let constants = [0, -1].map(|value| self.terms.constant(value));
        Placement::of(self.program, self.reference(access), constants, self.task_node(access), evaluate)
    }

    /// The one node that an access goes to.
    pub fn home(&self, access: AccessId) -> Option<Expr> {
        if let Placement::On(node) = self.placement(access)? { Some(node) } else { None }
    }

    /// That the task has the element already when it sends this request, and so goes on without the answer.
    /// The earlier check of a `while` that fetched it is a slot of its own, so this must not be negated.
    pub fn is_unawaited(&self, read: AccessId) -> Formula {
        let (terms, node) = (self.terms, self[read].node);
        let is_alike = |&other: &AccessId| {
            self.reference(other).is_fetched()
                && self[other].footprint.or(self[read].footprint).is_none()
                && (self[other].base, self[other].arity) == (self[read].base, self[read].arity)
        };
        terms.any(self.structure.accesses_of(node).filter(is_alike).map(|other| {
            let is_earlier = self.reference(other).phase < self.reference(read).phase;
            let in_this_check = is_earlier.then(|| terms.all_equal(&self.index(read), &self.index(other)));
            let in_an_earlier_check = self.checks(node).map(|checks| {
                let (own, earlier) = (terms.slot(COUNTERS, checks.counter.index), terms.slot(OTHERS + 1, 0));
                let fetched = terms.replace(checks.counter, earlier).exprs(&self.index(other));
                terms.all([
                    terms.le(checks.first, earlier),
                    terms.lt(earlier, own),
                    terms.all_equal(&self.index(read), &fetched),
                ])
            });
            terms.any(in_this_check.into_iter().chain(in_an_earlier_check))
        }))
    }
}
