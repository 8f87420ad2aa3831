//! A chain `acc[k] -> acc[k+1]` orders an element after all earlier ones. The paths from each write of a DF back to
//! that DF are composed into one relation between its elements, which is then closed.

use std::sync::Arc;

use super::{AccessId, COUNTERS, Channel, ElementKey, Group, Job, Reached, Walk, contents, graph, order};
use crate::base::budget;
use crate::linear::{Exact, Expr, Formula, Relation, Space, Under};

/// That whoever has the element at `later` has waited for `earlier`.
pub fn leads_to(job: &Job, earlier: &ElementKey, later: &[Expr]) -> Formula {
    if earlier.key == later {
        return Formula::TRUE;
    }
    match chains(job, earlier.group) {
        Some(waits_for) => waits_for.relates(&job.terms, later, &earlier.key),
        None => job.terms.all_equal(&earlier.key, later),
    }
}

/// From each element to those of the same DF that it waits for, directly or not, and to itself.
fn chains(job: &Job, group: Group) -> Option<Arc<Relation<Under>>> {
    job.cached(
        |caches| &mut caches.chains,
        group,
        || {
            let writes = job.structure.members(group);
            if group.channel != Channel::Posted || !contents::are_all_writes_seen(job, group.base) {
                return None;
            }
            let is_on_a_cycle =
                |&&write: &&AccessId| graph::CoarseCycles::of(job).component_of(graph::vertex_of(job, write)).is_some();
            let writes: Vec<&AccessId> = writes.iter().filter(is_on_a_cycle).collect();
            if !job.terms.allows(budget::WRITES_PER_CHAIN, writes.len()) {
                return None;
            }
            let steps = writes.into_iter().filter_map(|&write| step_of(job, write, group)).reduce(Relation::union)?;
            let closure = steps.closure(&job.terms);
            tracing::debug!("chain of `{}`: {}", job.program[job[group.base].var].name, closure.display(&job.terms));
            Some(Arc::new(closure))
        },
    )
}

/// From what a write posts to the elements of the same DF that its task waits for, in one round through the graph.
fn step_of(job: &Job, write: AccessId, group: Group) -> Option<Relation<Under>> {
    let (terms, task, own) = (&job.terms, order::instance(job, write, COUNTERS), graph::vertex_of(job, write));
    let cycles = graph::CoarseCycles::of(job);
    let component = cycles.component_of(own)?;
    let is_on_a_cycle = |vertex| vertex != own && cycles.component_of(vertex) == Some(component);
    let mut walk = Walk::round_a_cycle(task.clone());
    while !walk.is_finished(terms) {
        order::step_back(job, &mut walk, None, &is_on_a_cycle);
    }
    walk.elements.retain(|input| input.item.group == group);
    let tasks = Space { name: "task", dimensions: task.counters.len() };
    let elements = Space { name: "element", dimensions: walk.elements.first()?.item.key.len() };
    let posts: Relation<Exact> = Relation::new(terms, [tasks, elements], |task, element| {
        let runs = terms.assign(COUNTERS, task).formula(job.own_domain(write));
        vec![terms.all([runs, terms.all_equal(&order::element_of(job, write, Channel::Posted, task).key, element)])]
    });
    let waits: Relation<Under> = Relation::new(terms, [tasks, elements], |task, element| {
        let mut in_task = terms.assign(COUNTERS, task);
        let piece = |Reached { condition, item: input }: &Reached<ElementKey>| {
            terms.all([in_task.formula(*condition), terms.all_equal(&in_task.exprs(&input.key), element)])
        };
        walk.elements.iter().map(piece).collect()
    });
    Some(posts.inverse(terms).compose(terms, &waits))
}
