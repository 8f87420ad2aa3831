//! Happens-before for all sizes. It walks forward from the earlier statement and back from the later one, a few
//! steps each, and says where the two walks meet. A chain `acc[k] -> acc[k+1]` closes to all earlier `k`.
//! The result is an under-approximation: it names real paths only.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::{AccessId, COUNTERS, Channel, Ddg, ELEMENT, Group, Vertex};
use crate::linear::{Expr, Formula, Slot};
use crate::program::Phase;

/// One task. The counter of a `while` is among those of its checks.
#[derive(Clone, PartialEq)]
pub struct Instance {
    pub vertex: Vertex,
    pub counters: Vec<Expr>,
}

/// With the hidden indices first.
#[derive(Clone, PartialEq)]
struct Element {
    group: Group,
    key: Vec<Expr>,
}

/// Every write of a DF but the seeds waits for the element that is `step` before its own at `position`.
pub(super) struct Chain {
    position: usize,
    step: i64,
    /// The least and the greatest index of each seed there.
    seeds: Vec<[Expr; 2]>,
}

/// What has been reached, each with the condition for it.
#[derive(Default)]
struct Walk {
    tasks: Vec<(Formula, Instance)>,
    elements: Vec<(Formula, Element)>,
    /// The tasks before this position have been followed.
    followed: usize,
}

const MOST_TASKS: usize = 64;
const MOST_STEPS: usize = 6;

impl Walk {
    fn from(task: Instance) -> Self {
        Walk { tasks: vec![(Formula::TRUE, task)], ..Walk::default() }
    }

    fn add(&mut self, condition: Formula, task: Instance) {
        let is_known = |known: &(Formula, Instance)| known.1 == task && [Formula::TRUE, condition].contains(&known.0);
        if condition != Formula::FALSE && self.tasks.len() < MOST_TASKS && !self.tasks.iter().any(is_known) {
            self.tasks.push((condition, task));
        }
    }

    fn frontier(&mut self) -> Vec<(Formula, Instance)> {
        self.tasks[std::mem::replace(&mut self.followed, self.tasks.len())..].to_vec()
    }
}

impl Ddg<'_> {
    /// The task of an access, with the counters inside the scope of its DF in `family`.
    pub fn instance(&self, access: AccessId, family: u8) -> Instance {
        let (vertex, depth) = (self.vertex(access), self.base(access).depth);
        let counter = |index: usize| self.terms.slot(if index < depth { COUNTERS } else { family }, index);
        Instance { vertex, counters: (0..self.dimensions(vertex)).map(counter).collect() }
    }

    /// A condition under which `earlier` has acted before `later` acts; with `before`, before it reaches that phase.
    /// It stops growing once it follows from `known`.
    pub fn happens_before(
        &self,
        earlier: &Instance,
        later: &Instance,
        before: Option<Phase>,
        known: Formula,
    ) -> Formula {
        let terms = self.terms;
        let (mut forward, mut backward) = (Walk::from(earlier.clone()), Walk::from(later.clone()));
        let plain = self.meeting_point(&forward, &backward, before.is_some());
        if terms.implies(known, plain) {
            return plain;
        }
        let descendants = self.descendants(earlier.vertex);
        let may_follow = |vertex: Vertex| descendants.as_ref().is_none_or(|reached| reached.contains(&vertex));
        if !may_follow(later.vertex) {
            return Formula::FALSE;
        }
        let mut ordered = plain;
        for step in 0..MOST_STEPS {
            self.step_back(&mut backward, before.filter(|_| step == 0), &may_follow);
            self.add_outputs(&mut forward, step);
            // Short paths are the rule, and each step forward makes the formula larger.
            let longer = self.meeting_point(&forward, &backward, before.is_some());
            if longer != ordered && terms.implies(known, longer) {
                return longer;
            }
            ordered = longer;
        }
        let ancestors = self.ancestors_of(later.vertex);
        let may_lead = |vertex: Vertex| ancestors.as_ref().is_none_or(|reached| reached.contains(&vertex));
        for _ in 0..MOST_STEPS / 2 {
            self.step_forward(&mut forward, &may_lead);
            self.add_outputs(&mut forward, 0);
            let longer = self.meeting_point(&forward, &backward, before.is_some());
            if longer != ordered && terms.implies(known, longer) {
                return longer;
            }
        }
        // The longer formula did not suffice either, and it would slow the search for a witness.
        ordered
    }

    fn meeting_point(&self, forward: &Walk, backward: &Walk, is_strict: bool) -> Formula {
        let terms = self.terms;
        let mut ways = Vec::new();
        for (ahead, one) in &forward.tasks {
            for (behind, other) in
                backward.tasks.iter().skip(is_strict.into()).filter(|other| other.1.vertex == one.vertex)
            {
                let depth = self[one.vertex.node].depth;
                // The checks of a `while` follow one another.
                let checks = one.counters.get(depth).zip(other.counters.get(depth)).map(|(&a, &b)| terms.le(a, b));
                let same = terms.all_equal(&one.counters[..depth], &other.counters[..depth]);
                ways.push(terms.all(checks.into_iter().chain([*ahead, *behind, same])));
            }
        }
        for (ahead, one) in &forward.elements {
            for (behind, other) in backward.elements.iter().filter(|other| other.1.group == one.group) {
                ways.push(terms.all([*ahead, *behind, self.leads_to(one, &other.key)]));
            }
        }
        terms.any(ways)
    }

    fn element(&self, access: AccessId, channel: Channel, counters: &[Expr]) -> Element {
        let own = self.terms.assign(COUNTERS, counters).exprs(&self.key(access));
        Element {
            group: self.structure.group(access, channel),
            key: [&counters[..self.base(access).depth], &own].concat(),
        }
    }

    /// That `access` is at the element, and the task in which it is.
    fn task_at(&self, access: AccessId, element: &Element) -> (Formula, Instance) {
        let (hidden, key) = element.key.split_at(self.base(access).depth);
        let value = |slot: Slot| if slot.family == ELEMENT { key } else { hidden }.get(slot.index).copied();
        let (mut at, inverse) = (self.terms.substitution(value), self.inverse(access));
        (at.formula(inverse.hit), Instance { vertex: self.vertex(access), counters: at.exprs(&inverse.counters) })
    }

    /// One step along data edges, and all the way along creation edges.
    fn step_back(&self, walk: &mut Walk, before: Option<Phase>, is_wanted: &dyn Fn(Vertex) -> bool) {
        let terms = self.terms;
        let mut position = walk.followed;
        while let Some((condition, task)) = walk.tasks.get(position).cloned() {
            position += 1;
            if let Some(creator) = self.creator(task.vertex).filter(|&creator| is_wanted(creator)) {
                let mut counters = task.counters.clone();
                if task.vertex.is_loop_end {
                    counters.push(terms.assign(COUNTERS, &task.counters).expr(self.loop_end(creator.node)));
                }
                counters.truncate(self.dimensions(creator));
                walk.add(condition, Instance { vertex: creator, counters });
            }
        }
        for (position, (condition, task)) in walk.frontier().into_iter().enumerate() {
            let is_in_time =
                |read: AccessId| position > 0 || before.is_none_or(|phase| self.reference(read).phase < phase);
            for read in self.awaited(task.vertex).filter(|&read| self[read].footprint.is_none() && is_in_time(read)) {
                let Some(channel) = self.structure.source(self.program, read) else { continue };
                let (element, writes) = (self.element(read, channel, &task.counters), self.providers(read));
                let is_only = writes.len() == 1 && self.hidden(read, |uses| uses.written).is_none();
                for &write in
                    writes.iter().filter(|&&write| self[write].footprint.is_none() && is_wanted(self.vertex(write)))
                {
                    let (hit, writer) = self.task_at(write, &element);
                    // The reader has its value, so a write that has no rival has happened.
                    walk.add(
                        if is_only && self.is_exact(write) { condition } else { terms.all([condition, hit]) },
                        writer,
                    );
                }
                walk.elements.push((condition, element));
            }
        }
    }

    fn add_outputs(&self, walk: &mut Walk, step: usize) {
        for (condition, task) in walk.tasks[walk.followed..].iter().filter(|_| step == 0) {
            let posts = self.structure.accesses_of(task.vertex.node).filter(|&write| {
                self.reference(write).is_posted()
                    && self[write].footprint.is_none()
                    && self.vertex(write) == task.vertex
            });
            walk.elements.extend(posts.map(|write| (*condition, self.element(write, Channel::Posted, &task.counters))));
        }
    }

    fn step_forward(&self, walk: &mut Walk, is_wanted: &dyn Fn(Vertex) -> bool) {
        let terms = self.terms;
        for (condition, task) in walk.frontier() {
            for child in self.structure.children(task.vertex.node).filter(|_| !task.vertex.is_loop_end) {
                let vertex = Vertex { node: child, is_loop_end: false };
                if is_wanted(vertex) && self.dimensions(vertex) == task.counters.len() {
                    let is_created = terms.assign(COUNTERS, &task.counters).formula(self.runs(child));
                    walk.add(terms.all([condition, is_created]), Instance { vertex, counters: task.counters.clone() });
                }
            }
        }
        for (condition, element) in walk.elements.clone() {
            let is_reader = |&&read: &&AccessId| {
                let is_real = self.reference(read).is_fetched() && self[read].footprint.is_none();
                is_real && self[read].arity == element.group.1 && is_wanted(self.vertex(read))
            };
            for &read in self[element.group.0].accesses.iter().filter(is_reader).take(MOST_TASKS) {
                let task = self.task_at(read, &element).1;
                let exists = terms.assign(COUNTERS, &task.counters).formula(self.own_domain(read));
                let wanted = self.element(read, Channel::Posted, &task.counters);
                walk.add(terms.all([condition, exists, self.leads_to(&element, &wanted.key)]), task);
            }
        }
    }

    /// That whoever has the element at `later` has waited for `earlier`.
    fn leads_to(&self, earlier: &Element, later: &[Expr]) -> Formula {
        let terms = self.terms;
        let chains = self.chains(earlier.group);
        let along = chains.iter().map(|chain| {
            let at = self[earlier.group.0].depth + chain.position;
            let [from, to] = [earlier.key[at], later[at]].map(|index| terms.scale(index, chain.step));
            let others =
                (0..later.len()).filter(|&other| other != at).map(|other| terms.eq(earlier.key[other], later[other]));
            let is_unbroken = chain.seeds.iter().map(|seed| {
                let ends = terms.assign(COUNTERS, &earlier.key).exprs(seed);
                let [least, greatest] =
                    if chain.step > 0 { [0, 1] } else { [1, 0] }.map(|end| terms.scale(ends[end], chain.step));
                terms.any([terms.le(greatest, from), terms.lt(to, least)])
            });
            terms.all(others.chain(is_unbroken).chain([terms.le(from, to)]))
        });
        terms.any(along.chain([terms.all_equal(&earlier.key, later)]))
    }

    fn chains(&self, group: Group) -> Rc<[Chain]> {
        const MOST_WRITES: usize = 8;
        self.chains.or_compute(group, || {
            let writes = self.structure.members(group);
            if group.2 != Channel::Posted || writes.len() > MOST_WRITES || !self.are_all_writes_seen(group.0) {
                return Rc::new([]);
            }
            let walks: Vec<Walk> = writes.iter().map(|&write| self.inputs_of(write)).collect();
            let directions = (0..group.1).flat_map(|position| [(position, 1), (position, -1)]);
            directions.filter_map(|(position, step)| self.chain(group, &walks, position, step)).collect()
        })
    }

    fn inputs_of(&self, write: AccessId) -> Walk {
        let mut walk = Walk::from(self.instance(write, COUNTERS));
        let reached = self.descendants(self.vertex(write));
        for _ in 0..MOST_STEPS / 2 {
            self.step_back(&mut walk, None, &|vertex| reached.as_ref().is_none_or(|reached| reached.contains(&vertex)));
        }
        walk
    }

    fn chain(&self, group: Group, walks: &[Walk], position: usize, step: i64) -> Option<Chain> {
        let (terms, depth, writes) = (self.terms, self[group.0].depth, self.structure.members(group));
        let mut seeds = Vec::new();
        for (&write, walk) in writes.iter().zip(walks) {
            let mut previous = self.element(write, Channel::Posted, &self.instance(write, COUNTERS).counters).key;
            previous[depth + position] = terms.offset(previous[depth + position], -step);
            let inputs = walk.elements.iter().filter(|input| input.1.group == group);
            let waits = terms
                .any(inputs.map(|(condition, input)| terms.all([*condition, terms.all_equal(&input.key, &previous)])));
            if waits == Formula::FALSE || !terms.implies(self.domain(write), waits) {
                let end = |upwards: bool| self.extreme(write, self.index(write)[position], depth, upwards);
                seeds.push([end(false)?, end(true)?]);
            }
        }
        (seeds.len() < writes.len()).then_some(Chain { position, step, seeds })
    }

    /// The vertices that may wait for this one, and itself; `None` if they are too many to list.
    pub fn descendants(&self, start: Vertex) -> Option<FxHashSet<Vertex>> {
        self.reachable(start, |vertex, found| {
            let node = vertex.node;
            found.extend(
                self.structure
                    .children(node)
                    .map(|node| Vertex { node, is_loop_end: false })
                    .filter(|_| !vertex.is_loop_end),
            );
            found.extend(self.is_while(node).then_some(Vertex { node, is_loop_end: true }));
            for own in self.structure.accesses_of(node).filter(|&own| self.vertex(own) == vertex) {
                let is_given = self.reference(own).write().is_some()
                    || matches!(self.reference(own).role, crate::program::Role::Pass(_) if self[node].is_cut);
                let readers = self.base(own).accesses.iter().take_while(|_| is_given);
                let may_wait =
                    |&&other: &&AccessId| self.reference(other).is_awaited() || self[self[other].node].is_cut;
                found.extend(readers.filter(may_wait).map(|&read| self.vertex(read)));
            }
        })
    }

    fn ancestors_of(&self, start: Vertex) -> Option<FxHashSet<Vertex>> {
        self.reachable(start, |vertex, found| {
            found.extend(self.creator(vertex));
            found.extend(self.awaited(vertex).flat_map(|read| self.providers(read)).map(|write| self.vertex(write)));
        })
    }

    fn reachable(&self, start: Vertex, neighbours: impl Fn(Vertex, &mut Vec<Vertex>)) -> Option<FxHashSet<Vertex>> {
        const MOST_EDGES: usize = 4_000;
        let (mut reached, mut pending) = (FxHashSet::default(), vec![start]);
        for _ in 0..MOST_EDGES {
            let Some(vertex) = pending.pop() else { return Some(reached) };
            if reached.insert(vertex) {
                neighbours(vertex, &mut pending);
            }
            self.terms.spend(1);
        }
        None
    }
}
