//! The edges: who waits for whom.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{AccessId, Channel, Job, NodeId};
use crate::base::budget;

/// A statement. A `while` has a second vertex for its end, which only follows all checks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Vertex {
    pub node: NodeId,
    pub is_loop_end: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Dependency {
    /// The source creates the target.
    Control,
    Data {
        write: AccessId,
        read: AccessId,
    },
}

pub type Graph = DiGraph<Vertex, Dependency>;

pub fn vertex_of(job: &Job, access: AccessId) -> Vertex {
    let node = job[access].node;
    Vertex { node, is_loop_end: job.is_while(node) && !job.is_per_check(access) }
}

pub fn vertices(job: &Job) -> Vec<Vertex> {
    let both = job.structure.node_ids().flat_map(|node| [false, true].map(|is_loop_end| Vertex { node, is_loop_end }));
    both.filter(|vertex| !vertex.is_loop_end || job.is_while(vertex.node)).collect()
}

/// The number of counters that tell its tasks apart.
pub fn dimensions(job: &Job, vertex: Vertex) -> usize {
    job[vertex.node].depth + usize::from(job.is_while(vertex.node) && !vertex.is_loop_end)
}

pub fn creator(job: &Job, vertex: Vertex) -> Option<Vertex> {
    let node = if vertex.is_loop_end { vertex.node } else { job[vertex.node].parent? };
    Some(Vertex { node, is_loop_end: false })
}

pub fn awaited(job: &Job, vertex: Vertex) -> impl Iterator<Item = AccessId> {
    job.structure
        .accesses_of(vertex.node)
        .filter(move |&access| !vertex.is_loop_end && job.reference(access).is_awaited())
}

/// The graph on `vertices`, with a data edge wherever `may_meet(read, write)`; `None` once the budget is spent.
pub fn edges_among(job: &Job, vertices: &[Vertex], may_meet: impl Fn(AccessId, AccessId) -> bool) -> Option<Graph> {
    let mut graph = Graph::new();
    let indices: FxHashMap<Vertex, NodeIndex> =
        vertices.iter().map(|&vertex| (vertex, graph.add_node(vertex))).collect();
    for (&vertex, target) in vertices.iter().zip(graph.node_indices()) {
        if let Some(&source) = creator(job, vertex).and_then(|creator| indices.get(&creator)) {
            graph.add_edge(source, target, Dependency::Control);
        }
        for read in awaited(job, vertex) {
            for write in job.providers(read) {
                if let Some(&source) = indices.get(&vertex_of(job, write)).filter(|_| may_meet(read, write)) {
                    graph.add_edge(source, target, Dependency::Data { write, read });
                }
            }
        }
        if job.terms.is_spent() || !job.terms.allows(budget::EDGES_PER_GRAPH, graph.edge_count()) {
            return None;
        }
    }
    Some(graph)
}

/// The strongly connected components if every write of a DF is taken to meet every read of it.
pub struct CoarseCycles {
    pub components: Vec<Vec<Vertex>>,
    numbers: FxHashMap<Vertex, usize>,
}

impl CoarseCycles {
    /// They depend on the structure alone, so the first job that needs them finds them for all.
    pub fn of<'a>(job: &Job<'a>) -> &'a Self {
        job.model.coarse_cycles.get_or_init(|| {
            let components = coarse_components(job);
            let numbered =
                components.iter().enumerate().flat_map(|(number, own)| own.iter().map(move |&vertex| (vertex, number)));
            CoarseCycles { numbers: numbered.collect(), components }
        })
    }

    /// `None` if it lies on no cycle.
    pub fn component_of(&self, vertex: Vertex) -> Option<usize> {
        self.numbers.get(&vertex).copied()
    }
}

/// That graph goes through one hub per DF, so its size is linear.
fn coarse_components(job: &Job) -> Vec<Vec<Vertex>> {
    let vertices = vertices(job);
    let mut graph = DiGraph::<Option<Vertex>, ()>::new();
    let indices: FxHashMap<Vertex, NodeIndex> =
        vertices.iter().map(|&vertex| (vertex, graph.add_node(Some(vertex)))).collect();
    let mut hubs = FxHashMap::default();
    for (&group, writes) in
        job.structure.groups.iter().filter(|(group, _)| matches!(group.channel, Channel::Posted | Channel::Pushed(..)))
    {
        let hub = *hubs.entry(group).or_insert(graph.add_node(None));
        writes.iter().for_each(|&write| _ = graph.add_edge(indices[&vertex_of(job, write)], hub, ()));
    }
    for &vertex in &vertices {
        let groups = awaited(job, vertex)
            .filter_map(|read| Some(job.structure.group(read, job.structure.source(job.program, read)?)));
        let sources = groups
            .filter_map(|group| hubs.get(&group).copied())
            .chain(creator(job, vertex).map(|creator| indices[&creator]));
        sources.for_each(|source| _ = graph.add_edge(source, indices[&vertex], ()));
    }
    let components = kosaraju_scc(&graph).into_iter().filter(|component| component.len() > 1);
    components.map(|component| component.into_iter().filter_map(|index| graph[index]).collect()).collect()
}

/// The vertices that may wait for this one, and itself; `None` if they are too many to list.
pub fn descendants(job: &Job, start: Vertex) -> Option<FxHashSet<Vertex>> {
    reachable(job, start, |vertex, found| {
        let node = vertex.node;
        found.extend(
            job.structure
                .children(node)
                .map(|node| Vertex { node, is_loop_end: false })
                .filter(|_| !vertex.is_loop_end),
        );
        found.extend(job.is_while(node).then_some(Vertex { node, is_loop_end: true }));
        for own in job.structure.accesses_of(node).filter(|&own| vertex_of(job, own) == vertex) {
            let is_given = job.reference(own).write().is_some()
                || matches!(job.reference(own).role, crate::program::Role::Pass(_) if job[node].is_cut);
            let readers = job.base(own).accesses.iter().take_while(|_| is_given);
            let may_wait = |&&other: &&AccessId| job.reference(other).is_awaited() || job[job[other].node].is_cut;
            found.extend(readers.filter(may_wait).map(|&read| vertex_of(job, read)));
        }
    })
}

pub fn ancestors_of(job: &Job, start: Vertex) -> Option<FxHashSet<Vertex>> {
    reachable(job, start, |vertex, found| {
        found.extend(creator(job, vertex));
        found.extend(awaited(job, vertex).flat_map(|read| job.providers(read)).map(|write| vertex_of(job, write)));
    })
}

fn reachable(job: &Job, start: Vertex, neighbours: impl Fn(Vertex, &mut Vec<Vertex>)) -> Option<FxHashSet<Vertex>> {
    let (mut reached, mut pending) = (FxHashSet::default(), vec![start]);
    for _ in 0..budget::EDGES_PER_REACHABILITY {
        let Some(vertex) = pending.pop() else { return Some(reached) };
        if reached.insert(vertex) {
            neighbours(vertex, &mut pending);
        }
        job.terms.spend(1);
    }
    None
}
