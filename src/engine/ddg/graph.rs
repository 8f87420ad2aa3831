//! The edges: who waits for whom.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{AccessId, Channel, Ddg, NodeId};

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

impl Ddg<'_> {
    pub fn vertex(&self, access: AccessId) -> Vertex {
        let node = self[access].node;
        Vertex { node, is_loop_end: self.is_while(node) && !self.is_per_check(access) }
    }

    pub fn vertices(&self) -> Vec<Vertex> {
        let both =
            self.structure.node_ids().flat_map(|node| [false, true].map(|is_loop_end| Vertex { node, is_loop_end }));
        both.filter(|vertex| !vertex.is_loop_end || self.is_while(vertex.node)).collect()
    }

    /// The number of counters that tell its tasks apart.
    pub fn dimensions(&self, vertex: Vertex) -> usize {
        self[vertex.node].depth + usize::from(self.is_while(vertex.node) && !vertex.is_loop_end)
    }

    pub fn creator(&self, vertex: Vertex) -> Option<Vertex> {
        let node = if vertex.is_loop_end { vertex.node } else { self[vertex.node].parent? };
        Some(Vertex { node, is_loop_end: false })
    }

    pub fn awaited(&self, vertex: Vertex) -> impl Iterator<Item = AccessId> {
        self.structure
            .accesses_of(vertex.node)
            .filter(move |&access| !vertex.is_loop_end && self.reference(access).is_awaited())
    }

    /// The graph on `vertices`, with a data edge wherever `may_meet(read, write)`; `None` once the budget is spent.
    pub fn graph(&self, vertices: &[Vertex], may_meet: impl Fn(AccessId, AccessId) -> bool) -> Option<Graph> {
        const MOST_EDGES: usize = 2_000_000;
        let mut graph = Graph::new();
        let indices: FxHashMap<Vertex, NodeIndex> =
            vertices.iter().map(|&vertex| (vertex, graph.add_node(vertex))).collect();
        for (&vertex, target) in vertices.iter().zip(graph.node_indices()) {
            if let Some(&source) = self.creator(vertex).and_then(|creator| indices.get(&creator)) {
                graph.add_edge(source, target, Dependency::Control);
            }
            for read in self.awaited(vertex) {
                for write in self.providers(read) {
                    if let Some(&source) = indices.get(&self.vertex(write)).filter(|_| may_meet(read, write)) {
                        graph.add_edge(source, target, Dependency::Data { write, read });
                    }
                }
            }
            if self.terms.is_spent() || graph.edge_count() > MOST_EDGES {
                return None;
            }
        }
        Some(graph)
    }

    /// The strongly connected components if every write of a DF is taken to meet every read of it.
    /// That graph goes through one hub per DF, so its size is linear.
    pub fn coarse_components(&self) -> Vec<Vec<Vertex>> {
        let vertices = self.vertices();
        let mut graph = DiGraph::<Option<Vertex>, ()>::new();
        let indices: FxHashMap<Vertex, NodeIndex> =
            vertices.iter().map(|&vertex| (vertex, graph.add_node(Some(vertex)))).collect();
        let mut hubs = FxHashMap::default();
        for (&group, writes) in
            self.structure.groups.iter().filter(|(group, _)| matches!(group.2, Channel::Posted | Channel::Pushed(..)))
        {
            let hub = *hubs.entry(group).or_insert(graph.add_node(None));
            writes.iter().for_each(|&write| _ = graph.add_edge(indices[&self.vertex(write)], hub, ()));
        }
        for &vertex in &vertices {
            let groups = self
                .awaited(vertex)
                .filter_map(|read| Some(self.structure.group(read, self.structure.source(self.program, read)?)));
            let sources = groups
                .filter_map(|group| hubs.get(&group).copied())
                .chain(self.creator(vertex).map(|creator| indices[&creator]));
            sources.for_each(|source| _ = graph.add_edge(source, indices[&vertex], ()));
        }
        let components = kosaraju_scc(&graph).into_iter().filter(|component| component.len() > 1);
        components.map(|component| component.into_iter().filter_map(|index| graph[index]).collect()).collect()
    }
}

impl Ddg<'_> {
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

    pub(super) fn ancestors_of(&self, start: Vertex) -> Option<FxHashSet<Vertex>> {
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
