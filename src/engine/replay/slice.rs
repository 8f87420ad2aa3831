//! The tasks that one task waits for, at the values of one solution. It replays only that slice of the run, so it
//! can confirm a race or a cycle at sizes whose whole run would be too large.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::base::budget;
use crate::engine::model::{AccessId, COUNTERS, ELEMENT, Instance, Job, OTHERS, Vertex, graph, inverse, order};
use crate::linear::{Formula, Point, Slot, Term};

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct SliceTask {
    pub vertex: Vertex,
    pub counters: SmallVec<[i64; 4]>,
}

/// A read and the write that it waits for.
#[derive(Clone)]
pub struct SliceLink {
    pub read: AccessId,
    pub write: AccessId,
    pub key: Vec<i64>,
}

pub struct Slice<'d, 'a> {
    job: &'d Job<'a>,
    point: Point,
    /// The only vertices that are followed.
    within: Option<FxHashSet<Vertex>>,
    /// For each read, the writes among those; `None` if something that we cannot evaluate may write it.
    providers: FxHashMap<AccessId, Option<Arc<[AccessId]>>>,
    tasks_left: usize,
}

impl<'d, 'a> Slice<'d, 'a> {
    pub fn new(job: &'d Job<'a>, point: &Point, within: Option<FxHashSet<Vertex>>) -> Self {
        Slice {
            job,
            point: point.clone(),
            within,
            providers: FxHashMap::default(),
            tasks_left: budget::TASKS_PER_SLICE.limit,
        }
    }

    pub fn task(&self, instance: &Instance) -> Option<SliceTask> {
        Some(SliceTask {
            vertex: instance.vertex,
            counters: self.point.values(&self.job.terms, &instance.counters)?.into(),
        })
    }

    fn is_within(&self, vertex: Vertex) -> bool {
        self.within.as_ref().is_none_or(|within| within.contains(&vertex))
    }

    fn set(&mut self, family: u8, values: &[i64]) {
        values.iter().enumerate().for_each(|(index, &value)| self.point.set_slot(Slot { family, index }, value));
    }

    fn providers(&mut self, read: AccessId) -> Option<Arc<[AccessId]>> {
        if let Some(known) = self.providers.get(&read) {
            return known.clone();
        }
        let job = self.job;
        let writes: Arc<[AccessId]> =
            job.providers(read).into_iter().filter(|&write| self.is_within(graph::vertex_of(job, write))).collect();
        let is_plain = |&write: &AccessId| {
            let is_unmodelled = job
                .terms
                .rests_on_unmodelled(Formula::TRUE, &[&job.key(read)[..], &inverse::of(job, write).counters].concat());
            inverse::is_exact(job, write)
                && !job.is_abstract(write)
                && !job.is_abstract(read)
                && !is_unmodelled
                && !self.has_unmodelled_guard(write)
        };
        let is_known = writes.iter().all(is_plain) && job.hidden(read, |uses| uses.written).is_none();
        self.providers.entry(read).or_insert(is_known.then_some(writes)).clone()
    }

    /// The end of a `while` may rest on unmodelled values, but the solution says where it is.
    fn has_unmodelled_guard(&self, write: AccessId) -> bool {
        let (terms, hit) = (&self.job.terms, inverse::of(self.job, write).hit);
        terms
            .varying(hit, &[])
            .into_iter()
            .any(|var| matches!(terms.term(var), Term::Apply(function, _) if terms.is_unmodelled(function)))
    }

    /// `None` if the budget is spent, or if it depends on a value that the solution does not give.
    fn predecessors(&mut self, task: &SliceTask) -> Option<Vec<(SliceTask, Option<SliceLink>)>> {
        let (job, terms, node) = (self.job, &self.job.terms, task.vertex.node);
        if self.tasks_left == 0 {
            terms.reach(budget::TASKS_PER_SLICE);
        }
        self.tasks_left = self.tasks_left.checked_sub(1).filter(|_| !job[node].is_cut)?;
        self.set(COUNTERS, &task.counters);
        let mut found = Vec::new();
        let mut creator =
            graph::creator(job, task.vertex).map(|vertex| SliceTask { vertex, counters: task.counters.clone() });
        if let Some(bounds) = job.bounds(node).filter(|_| job.is_while(node)) {
            let [first, end] = self.point.known_values(terms, &[bounds.first, job.loop_end(node)])?[..] else {
                return None;
            };
            let mut check = SliceTask { vertex: Vertex { node, is_loop_end: false }, counters: task.counters.clone() };
            let previous = if task.vertex.is_loop_end { end } else { check.counters.pop()? - 1 };
            check.counters.push(previous);
            creator = if previous >= first { Some(check) } else { creator };
        }
        if let Some(mut creator) = creator.filter(|creator| self.is_within(creator.vertex)) {
            creator.counters.truncate(graph::dimensions(job, creator.vertex));
            found.push((creator, None));
        }
        for read in graph::awaited(job, task.vertex) {
            for &write in self.providers(read)?.iter() {
                let (key, inverse) = (self.point.known_values(terms, &job.key(read))?, inverse::of(job, write));
                self.set(ELEMENT, &key);
                if self.point.decides(terms, inverse.hit)? {
                    let counters = self.point.known_values(terms, &inverse.counters)?.into();
                    found.push((
                        SliceTask { vertex: graph::vertex_of(job, write), counters },
                        Some(SliceLink { read, write, key }),
                    ));
                }
            }
        }
        Some(found)
    }

    /// The links of a shortest chain of waiting from `earlier` to `later`, or `Some(None)` if there is no chain.
    pub fn chain(&mut self, earlier: &SliceTask, later: SliceTask) -> Option<Option<Vec<SliceLink>>> {
        // Each task that was found, with the one that waits for it.
        let mut found: IndexMap<SliceTask, Option<(usize, Option<SliceLink>)>, FxBuildHasher> = IndexMap::default();
        found.insert(later, None);
        for position in 0.. {
            let Some((task, waiter)) = found.get_index(position) else { break };
            if task == earlier {
                let steps = std::iter::successors(waiter.as_ref(), |(next, _)| found[*next].as_ref());
                return Some(Some(steps.filter_map(|(_, link)| link.clone()).collect()));
            }
            for (next, link) in self.predecessors(task)? {
                found.entry(next).or_insert(Some((position, link)));
            }
        }
        Some(None)
    }

    /// A cycle among the tasks that `start` waits for: each read with its task, in the order of waiting.
    pub fn cycle(&mut self, start: SliceTask) -> Option<Vec<(SliceTask, SliceLink)>> {
        let mut depths: FxHashMap<SliceTask, Option<usize>> = [(start.clone(), Some(0))].into_iter().collect();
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

/// [`Slice::chain`] for the tasks of two accesses in a solution. The counters of `later` are in [`OTHERS`].
pub fn chain_between(job: &Job, earlier: AccessId, later: AccessId, point: &Point) -> Option<Option<Vec<SliceLink>>> {
    let descendants = graph::descendants(job, graph::vertex_of(job, earlier));
    if descendants.as_ref().is_some_and(|reached| !reached.contains(&graph::vertex_of(job, later))) {
        return Some(None);
    }
    let mut slice = Slice::new(job, point, descendants);
    slice.chain(
        &slice.task(&order::instance(job, earlier, COUNTERS))?,
        slice.task(&order::instance(job, later, OTHERS))?,
    )
}
