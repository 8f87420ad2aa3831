//! A chain `acc[k] -> acc[k+1]` orders an element after all earlier ones. The paths from each write of a DF back to
//! that DF are composed into one relation between its elements, which is then closed.

use std::rc::Rc;

use super::order::{Element, Walk};
use super::{AccessId, COUNTERS, Channel, Ddg, Group};
use crate::base::budget::WRITES_PER_CHAIN;
use crate::linear::{Exact, Expr, Formula, Relation, Space, Under};

impl Ddg<'_> {
    /// That whoever has the element at `later` has waited for `earlier`.
    pub(super) fn leads_to(&self, earlier: &Element, later: &[Expr]) -> Formula {
        match self.chains(earlier.group) {
            Some(waits_for) => waits_for.relates(self.terms, later, &earlier.key),
            None => self.terms.all_equal(&earlier.key, later),
        }
    }

    /// From each element to those of the same DF that it waits for, directly or not, and to itself.
    fn chains(&self, group: Group) -> Option<Rc<Relation<Under>>> {
        self.chains.or_compute(group, || {
            let writes = self.structure.members(group);
            if group.2 != Channel::Posted || writes.len() > WRITES_PER_CHAIN || !self.are_all_writes_seen(group.0) {
                return None;
            }
            let steps = writes.iter().filter_map(|&write| self.step_of(write, group)).reduce(Relation::union)?;
            let closure = steps.closure(self.terms);
            tracing::debug!("chain of `{}`: {}", self.program[self[group.0].var].name, closure.display(self.terms));
            Some(Rc::new(closure))
        })
    }

    /// From what a write posts to the elements of the same DF that its task waits for, in one round through the graph.
    fn step_of(&self, write: AccessId, group: Group) -> Option<Relation<Under>> {
        let (terms, task, own) = (self.terms, self.instance(write, COUNTERS), self.vertex(write));
        let descendants = self.descendants(own);
        let is_on_a_cycle =
            |vertex| vertex != own && descendants.as_ref().is_none_or(|reached| reached.contains(&vertex));
        let mut walk = Walk::unbounded(task.clone());
        while !walk.is_finished() && !terms.is_spent() {
            self.step_back(&mut walk, None, &is_on_a_cycle);
        }
        walk.elements.retain(|(_, input)| input.group == group);
        let tasks = Space { name: "task", dimensions: task.counters.len() };
        let elements = Space { name: "element", dimensions: walk.elements.first()?.1.key.len() };
        let posts: Relation<Exact> = Relation::new(terms, [tasks, elements], |task, element| {
            let runs = terms.assign(COUNTERS, task).formula(self.own_domain(write));
            vec![terms.all([runs, terms.all_equal(&self.element(write, Channel::Posted, task).key, element)])]
        });
        let waits: Relation<Under> = Relation::new(terms, [tasks, elements], |task, element| {
            let mut in_task = terms.assign(COUNTERS, task);
            let piece = |(condition, input): &(Formula, Element)| {
                terms.all([in_task.formula(*condition), terms.all_equal(&in_task.exprs(&input.key), element)])
            };
            walk.elements.iter().map(piece).collect()
        });
        Some(posts.inverse(terms).compose(terms, &waits))
    }
}
