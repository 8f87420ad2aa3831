//! The graph as plain data, for those who show it: `luna-check graph`, an editor, and the findings on unused DFs.

use petgraph::visit::EdgeRef;

use super::ddg::{AccessId, Dependency, Vertex};
use super::{ElementSet, Engine, Symbolic};
use crate::base::budget;
use crate::program::{RefId, StmtId, VarId};

pub struct Dependencies {
    /// Per call of a sub: the call, unless it is the entry sub.
    pub calls: Vec<Option<StmtId>>,
    pub statements: Vec<Statement>,
    pub edges: Vec<Edge>,
}

pub struct Statement {
    pub call: usize,
    pub stmt: StmtId,
    pub path: Vec<StmtId>,
    /// Set if this is the end of a `while`.
    pub out: Option<Access>,
    /// What it waits for and no statement writes.
    pub unserved: Vec<Access>,
}

pub struct Access {
    pub reference: RefId,
    pub element: Symbolic,
}

/// Between positions in the list of statements.
pub struct Edge {
    pub source: usize,
    pub target: usize,
    /// The write and the read; `None` where the source only creates the target.
    pub data: Option<[Access; 2]>,
}

/// The first few accesses of one DF, writes first, and the names that it goes by.
pub struct AccessGroup {
    pub names: Vec<VarId>,
    pub accesses: Vec<(RefId, ElementSet)>,
}

impl Engine<'_> {
    fn real_accesses(&self, accesses: &[AccessId]) -> impl Iterator<Item = AccessId> {
        accesses.iter().copied().filter(|&access| !self.ddg.is_abstract(access))
    }

    pub fn dependencies(&self) -> Dependencies {
        let ddg = &self.ddg;
        let access = |id: AccessId| Access {
            reference: ddg[id].reference,
            element: Symbolic::Name(ddg.base(id).var, ddg.symbolic_indices(id)),
        };
        ddg.job(budget::steps_for_graph(self.program.refs.len()), || {
            let mut vertices = ddg.vertices();
            vertices.retain(|vertex| ddg.structure.turn_of(vertex.node).is_none());
            let may_meet = |read, write| !ddg.terms.solve(ddg.meet_across_calls(read, write)).is_empty();
            let graph = ddg.graph(&vertices, may_meet).unwrap_or_default();
            let data = |dependency: &Dependency| match *dependency {
                Dependency::Control => None,
                Dependency::Data { write, read } => Some([write, read]),
            };
            let served: rustc_hash::FxHashSet<AccessId> =
                graph.edge_weights().filter_map(data).map(|[_, read]| read).collect();
            let statement = |&vertex: &Vertex| Statement {
                call: ddg[vertex.node].frame.0 as usize,
                stmt: ddg[vertex.node].stmt,
                path: ddg.structure.path(vertex.node),
                out: ddg.loop_output(vertex.node).filter(|_| vertex.is_loop_end).map(access),
                unserved: ddg.awaited(vertex).filter(|read| !served.contains(read)).map(access).collect(),
            };
            let edges = graph.edge_references().map(|edge| Edge {
                source: edge.source().index(),
                target: edge.target().index(),
                data: data(edge.weight()).map(|ends| ends.map(access)),
            });
            Dependencies {
                calls: ddg.structure.frames.iter().map(|frame| frame.call.map(|call| ddg[call].stmt)).collect(),
                statements: vertices.iter().map(statement).collect(),
                edges: edges.collect(),
            }
        })
    }

    /// `is_wanted` is told the names of each DF before any work is done on it.
    pub fn access_groups(&self, most: usize, mut is_wanted: impl FnMut(&[VarId]) -> bool) -> Vec<AccessGroup> {
        let ddg = &self.ddg;
        let group = |base: &super::ddg::Base| {
            let mut names: Vec<VarId> =
                self.real_accesses(&base.accesses).map(|access| ddg.reference(access).var).collect();
            names.sort_unstable();
            names.dedup();
            let first = |is_kind: fn(&crate::program::Ref) -> bool| {
                self.real_accesses(&base.accesses).filter(move |&access| is_kind(ddg.reference(access))).take(most / 2)
            };
            let accesses = first(|reference| reference.is_posted()).chain(first(|reference| reference.is_awaited()));
            let accesses = accesses.map(|access| (ddg[access].reference, ddg.element_set(access)));
            is_wanted(&names).then(|| AccessGroup { accesses: accesses.collect(), names })
        };
        ddg.job(budget::steps_for_graph(self.program.refs.len()), || {
            ddg.structure.bases.iter().filter_map(group).collect()
        })
    }

    /// For each instance of these DFs in the graph, its writes with their call paths.
    pub fn writes_of(
        &self,
        is_wanted: impl Fn(VarId) -> bool,
    ) -> impl Iterator<Item = (VarId, impl Iterator<Item = (RefId, Vec<StmtId>)>)> {
        let ddg = &self.ddg;
        ddg.structure.bases.iter().filter(move |base| is_wanted(base.var)).map(move |base| {
            let writes = self.real_accesses(&base.accesses).filter(|&access| ddg.reference(access).write().is_some());
            (base.var, writes.map(|write| (ddg[write].reference, ddg.structure.path(ddg[write].node))))
        })
    }
}
