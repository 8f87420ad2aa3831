//! Which task of a run waits for which.

use std::collections::VecDeque;

use petgraph::Direction::{self, Incoming, Outgoing};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::{TiVec, ti_vec};

use super::cells::CellId;
use super::run::{EventId, Run, TaskId};
use crate::base::budget;
use crate::program::{Phase, Role};

/// An event that waits, and the one that it waits for.
#[derive(Clone, Copy, Debug)]
pub struct EventLink {
    pub read: EventId,
    pub write: EventId,
}

pub(super) struct Order {
    /// From a task to those that wait for it. An edge without a link is that of a creator.
    graph: DiGraph<(), Option<EventLink>>,
    /// For tasks that get to act, their place in one possible schedule.
    ranks: TiVec<TaskId, Option<u32>>,
    /// The first post of each element, and the first push of it to each label.
    providers: FxHashMap<(CellId, Option<CellId>), EventId>,
    steps_left: usize,
    /// Every task gets to act.
    pub is_complete: bool,
}

fn node(task: TaskId) -> NodeIndex {
    NodeIndex::from(task.0)
}

fn task_at(node: NodeIndex) -> TaskId {
    node.index().into()
}

impl Order {
    pub fn new(run: &Run) -> Self {
        let mut providers = FxHashMap::default();
        for event in run
            .event_ids()
            .filter(|&event| run.reference(event).is_posted() || matches!(run.reference(event).role, Role::Push { .. }))
        {
            providers.entry((run[event].cell, run[event].label)).or_insert(event);
        }
        let graph = DiGraph::with_capacity(run.tasks.len(), run.tasks.len() + run.events.len());
        let mut order = Order {
            graph,
            ranks: ti_vec![None; run.tasks.len()],
            providers,
            steps_left: budget::EDGES_PER_REPLAY,
            is_complete: false,
        };
        run.tasks.iter().for_each(|_| _ = order.graph.add_node(()));
        let mut waits: TiVec<TaskId, u32> = ti_vec![0u32; run.tasks.len()];
        for task in run.tasks.keys() {
            let mut sources: Vec<(TaskId, Option<EventLink>)> =
                run[task].creator.map(|creator| (creator, None)).into_iter().collect();
            for read in run.events_of(task).filter(|&event| run.reference(event).is_awaited()) {
                match order.provider(run, read) {
                    Some(write) => sources.push((run[write].task, Some(EventLink { read, write }))),
                    None => waits[task] += u32::from(!run.open.contains(&run.instance(run[read].cell))),
                }
            }
            waits[task] += sources.len() as u32;
            sources.into_iter().for_each(|(source, link)| _ = order.graph.add_edge(node(source), node(task), link));
        }
        let mut ready: VecDeque<NodeIndex> =
            order.graph.node_indices().filter(|&task| waits[task_at(task)] == 0).collect();
        for rank in 0.. {
            let Some(task) = ready.pop_front() else { break };
            order.ranks[task_at(task)] = Some(rank);
            for next in order.graph.neighbors(task) {
                waits[task_at(next)] -= 1;
                ready.extend((waits[task_at(next)] == 0).then_some(next));
            }
        }
        order.is_complete = order.ranks.iter().all(Option::is_some);
        order
    }

    pub fn provider(&self, run: &Run, read: EventId) -> Option<EventId> {
        let is_unaddressed = matches!(run.reference(read).role, Role::Wait { label: None });
        self.providers.get(&(run[read].cell, run[read].label)).copied().filter(|_| !is_unaddressed)
    }

    pub fn acts(&self, task: TaskId) -> bool {
        self.ranks[task].is_some()
    }

    pub fn starts(&self, run: &Run, task: TaskId) -> bool {
        run[task].creator.is_none_or(|creator| self.acts(creator))
    }

    pub fn is_posted(&self, cell: CellId) -> bool {
        self.providers.contains_key(&(cell, None))
    }

    pub fn is_spent(&self) -> bool {
        self.steps_left == 0
    }

    /// Those of `others` that `task` does not wait for, directly or not. None once the budget is spent.
    pub fn unordered(&mut self, task: TaskId, others: impl IntoIterator<Item = TaskId>) -> FxHashSet<TaskId> {
        let mut missing: FxHashSet<TaskId> = others.into_iter().filter(|&other| other != task).collect();
        let earliest = missing.iter().map(|&other| self.ranks[other]).min().flatten();
        let (mut queue, mut seen) = (VecDeque::from([node(task)]), FxHashSet::default());
        while let Some(later) = queue.pop_front().filter(|_| !missing.is_empty()) {
            for earlier in self.graph.neighbors_directed(later, Incoming) {
                let Some(left) = self.steps_left.checked_sub(1) else { return FxHashSet::default() };
                self.steps_left = left;
                if self.ranks[task_at(earlier)] >= earliest && seen.insert(earlier) {
                    missing.remove(&task_at(earlier));
                    queue.push_back(earlier);
                }
            }
        }
        missing
    }

    /// Whether `earlier` has acted before the request of `read` is sent.
    pub fn precedes_request(&mut self, run: &Run, earlier: TaskId, read: EventId) -> bool {
        let (task, phase): (TaskId, Phase) = (run[read].task, run.reference(read).phase);
        let fetched = run
            .events_of(task)
            .filter(|&other| run.reference(other).is_fetched() && run.reference(other).phase < phase);
        let writers = fetched.filter_map(|other| self.provider(run, other)).map(|write| run[write].task);
        let sources: Vec<TaskId> = writers.chain(run[task].creator).collect();
        sources.into_iter().any(|source| self.unordered(source, [earlier]).is_empty()) && !self.is_spent()
    }

    /// The tasks that can be reached from one, itself included; `None` once the budget is spent.
    fn reachable(&mut self, start: TaskId, direction: Direction) -> Option<FxHashSet<NodeIndex>> {
        let (mut seen, mut pending) = (FxHashSet::from_iter([node(start)]), vec![node(start)]);
        while let Some(task) = pending.pop() {
            for next in self.graph.neighbors_directed(task, direction) {
                self.steps_left = self.steps_left.checked_sub(1)?;
                pending.extend(seen.insert(next).then_some(next));
            }
        }
        Some(seen)
    }

    /// Whether a request that is not waited for arrives before a later task's delete; `None` if that is not known.
    /// It does if a message on the way between the two tasks goes from the same node to the same node.
    pub fn arrives_before(
        &mut self,
        run: &Run,
        (read, sender): (EventId, Option<i64>),
        deleter: TaskId,
    ) -> Option<bool> {
        let node_of = |task: NodeIndex| run.nodes[task.index()];
        let route = [sender?, run.home(read)?];
        if route[0] == route[1] || node_of(node(deleter))? == route[0] {
            return Some(true);
        }
        let (after, before) = (self.reachable(run[read].task, Outgoing)?, self.reachable(deleter, Incoming)?);
        let mut result = Some(false);
        for edge in after.intersection(&before).flat_map(|&task| self.graph.edges_directed(task, Incoming)) {
            let (from, to) = (node_of(edge.source()), node_of(edge.target()));
            let home = edge.weight().map_or(to, |link| run.home(link.read));
            let is_on_route = |ends: [Option<i64>; 2]| ends == route.map(Some);
            if after.contains(&edge.source()) && (is_on_route([from, home]) || is_on_route([home, to])) {
                return Some(true);
            }
            // A later task's own request goes the same way, but it may have been sent earlier.
            let is_later = edge.target() != node(run[read].task);
            if is_later && (is_on_route([to, home]) || [from, to, home].contains(&None)) {
                result = None;
            }
        }
        result
    }

    /// A shortest cycle in each strongly connected component, as its links in the order of waiting.
    pub fn cycles(&self) -> Vec<Vec<EventLink>> {
        if self.is_complete {
            return Vec::new();
        }
        let mut components = kosaraju_scc(&self.graph);
        components.iter_mut().for_each(|component| component.sort_unstable());
        components.sort_unstable();
        components
            .iter()
            .filter(|component| self.ranks[task_at(component[0])].is_none())
            .filter_map(|component| self.shortest_cycle(component))
            .collect()
    }

    fn shortest_cycle(&self, component: &[NodeIndex]) -> Option<Vec<EventLink>> {
        let start = component[0];
        // Followed backwards, the edges by which the search arrives lead from a task to what it waits for.
        let mut arrivals = FxHashMap::default();
        let mut queue = VecDeque::from([start]);
        while !arrivals.contains_key(&start) {
            for edge in self
                .graph
                .edges_directed(queue.pop_front()?, Outgoing)
                .filter(|edge| component.binary_search(&edge.target()).is_ok())
            {
                arrivals.entry(edge.target()).or_insert_with(|| {
                    queue.push_back(edge.target());
                    edge
                });
            }
        }
        let edges = std::iter::successors(Some(arrivals[&start]), |edge| {
            (edge.source() != start).then(|| arrivals[&edge.source()])
        });
        Some(edges.filter_map(|edge| *edge.weight()).collect())
    }
}
