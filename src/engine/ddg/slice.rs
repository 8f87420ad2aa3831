//! The tasks that one task waits for, at the values of one solution. It replays only that slice of the run, so it
//! can confirm a race or a cycle at sizes whose whole run would be too large.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::{AccessId, COUNTERS, Ddg, ELEMENT, Instance, Vertex};
use crate::base::budget::TASKS_PER_SLICE;
use crate::linear::{Formula, Model, Slot, Term};

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Task {
    pub vertex: Vertex,
    pub counters: SmallVec<[i64; 4]>,
}

/// A read, the write that it waits for, and the element.
pub type Link = (AccessId, AccessId, Vec<i64>);

pub struct Slice<'d, 'a> {
    ddg: &'d Ddg<'a>,
    model: Model,
    /// The only vertices that are followed.
    within: Option<FxHashSet<Vertex>>,
    /// For each read, the writes among those; `None` if something that we cannot evaluate may write it.
    providers: FxHashMap<AccessId, Option<Rc<[AccessId]>>>,
    tasks_left: usize,
}

impl<'d, 'a> Slice<'d, 'a> {
    pub fn new(ddg: &'d Ddg<'a>, model: &Model, within: Option<FxHashSet<Vertex>>) -> Self {
        Slice { ddg, model: model.clone(), within, providers: FxHashMap::default(), tasks_left: TASKS_PER_SLICE }
    }

    pub fn task(&self, instance: &Instance) -> Option<Task> {
        Some(Task { vertex: instance.vertex, counters: self.model.values(self.ddg.terms, &instance.counters)?.into() })
    }

    fn is_within(&self, vertex: Vertex) -> bool {
        self.within.as_ref().is_none_or(|within| within.contains(&vertex))
    }

    fn set(&mut self, family: u8, values: &[i64]) {
        values.iter().enumerate().for_each(|(index, &value)| self.model.set_slot(Slot { family, index }, value));
    }

    fn providers(&mut self, read: AccessId) -> Option<Rc<[AccessId]>> {
        if let Some(known) = self.providers.get(&read) {
            return known.clone();
        }
        let ddg = self.ddg;
        let writes: Rc<[AccessId]> =
            ddg.providers(read).into_iter().filter(|&write| self.is_within(ddg.vertex(write))).collect();
        let is_plain = |&write: &AccessId| {
            let is_vague =
                ddg.terms.rests_on_vague(Formula::TRUE, &[&ddg.key(read)[..], &ddg.inverse(write).counters].concat());
            ddg.is_exact(write)
                && !ddg.is_abstract(write)
                && !ddg.is_abstract(read)
                && !is_vague
                && !self.has_vague_guard(write)
        };
        let is_known = writes.iter().all(is_plain) && ddg.hidden(read, |uses| uses.written).is_none();
        self.providers.entry(read).or_insert(is_known.then_some(writes)).clone()
    }

    /// The end of a `while` may rest on vague values, but the solution says where it is.
    fn has_vague_guard(&self, write: AccessId) -> bool {
        let (terms, hit) = (self.ddg.terms, self.ddg.inverse(write).hit);
        terms
            .varying(hit, &[])
            .into_iter()
            .any(|var| matches!(terms.term(var), Term::Apply(function, _) if terms.is_vague(function)))
    }

    /// `None` if the budget is spent, or if it depends on a value that the solution does not give.
    fn predecessors(&mut self, task: &Task) -> Option<Vec<(Task, Option<Link>)>> {
        let (ddg, terms, node) = (self.ddg, self.ddg.terms, task.vertex.node);
        self.tasks_left = self.tasks_left.checked_sub(1).filter(|_| !ddg[node].is_cut)?;
        self.set(COUNTERS, &task.counters);
        let mut found = Vec::new();
        let mut creator = ddg.creator(task.vertex).map(|vertex| Task { vertex, counters: task.counters.clone() });
        if let Some(bounds) = ddg.bounds(node).filter(|_| ddg.is_while(node)) {
            let [first, end] = self.model.known_values(terms, &[bounds.first, ddg.loop_end(node)])?[..] else {
                return None;
            };
            let mut check = Task { vertex: Vertex { node, is_loop_end: false }, counters: task.counters.clone() };
            let previous = if task.vertex.is_loop_end { end } else { check.counters.pop()? - 1 };
            check.counters.push(previous);
            creator = if previous >= first { Some(check) } else { creator };
        }
        if let Some(mut creator) = creator.filter(|creator| self.is_within(creator.vertex)) {
            creator.counters.truncate(ddg.dimensions(creator.vertex));
            found.push((creator, None));
        }
        for read in ddg.awaited(task.vertex) {
            for &write in self.providers(read)?.iter() {
                let (key, inverse) = (self.model.known_values(terms, &ddg.key(read))?, ddg.inverse(write));
                self.set(ELEMENT, &key);
                if self.model.decides(terms, inverse.hit)? {
                    let counters = self.model.known_values(terms, &inverse.counters)?.into();
                    found.push((Task { vertex: ddg.vertex(write), counters }, Some((read, write, key))));
                }
            }
        }
        Some(found)
    }

    /// Whether `later` is `earlier` or waits for it.
    pub fn waits_for(&mut self, later: Task, earlier: &Task) -> Option<bool> {
        let (mut seen, mut pending) = (FxHashSet::default(), std::collections::VecDeque::from([later]));
        while let Some(task) = pending.pop_front() {
            if task == *earlier {
                return Some(true);
            }
            let next = self.predecessors(&task)?.into_iter().map(|edge| edge.0);
            pending.extend(next.filter(|next| seen.insert(next.clone())));
        }
        Some(false)
    }

    /// A cycle among the tasks that `start` waits for: each read with its task, in the order of waiting.
    pub fn cycle(&mut self, start: Task) -> Option<Vec<(Task, Link)>> {
        let mut depths: FxHashMap<Task, Option<usize>> = [(start.clone(), Some(0))].into_iter().collect();
        // Each task on the path, its edges that are still to be followed, and the link that is being followed.
        let mut path = vec![(start.clone(), self.predecessors(&start)?, None)];
        while let Some((task, edges, followed)) = path.last_mut() {
            let Some((next, link)) = edges.pop() else {
                depths.insert(task.clone(), None);
                path.pop();
                continue;
            };
            *followed = link;
            match depths.get(&next) {
                Some(&Some(depth)) => {
                    return Some(path.drain(depth..).filter_map(|(task, _, link)| Some((task, link?))).collect());
                }
                Some(None) => {}
                None => {
                    depths.insert(next.clone(), Some(path.len()));
                    let edges = self.predecessors(&next)?;
                    path.push((next, edges, None));
                }
            }
        }
        None
    }
}
