//! The graph as plain data, for those who show it: `luna-check graph`, an editor, and the findings on unused DFs.

use petgraph::visit::EdgeRef;

use crate::engine::model::{AccessId, Base, Dependency, Job, Setup, Vertex, export, graph};
use crate::engine::symbolic::{ElementSet, Symbolic};
use crate::program::{Ref, RefId, StmtId, VarId};

pub struct Dependencies {
    /// Per call of a sub: the call, unless it is the entry sub.
    pub calls: Vec<Option<StmtId>>,
    pub statements: Vec<Statement>,
    pub edges: Vec<ShownEdge>,
}

pub struct Statement {
    pub call: usize,
    pub stmt: StmtId,
    pub path: Vec<StmtId>,
    /// Set if this is the end of a `while`.
    pub out: Option<ShownAccess>,
    /// What it waits for and no statement writes.
    pub unserved: Vec<ShownAccess>,
}

pub struct ShownAccess {
    pub reference: RefId,
    pub element: Symbolic,
}

/// Between positions in the list of statements.
pub struct ShownEdge {
    pub source: usize,
    pub target: usize,
    /// The write and the read; `None` where the source only creates the target.
    pub data: Option<[ShownAccess; 2]>,
}

/// The first few accesses of one DF, writes first, and the names that it goes by.
pub struct AccessGroup {
    pub names: Vec<VarId>,
    pub accesses: Vec<(RefId, ElementSet)>,
}

fn real_accesses(job: &Job, accesses: &[AccessId]) -> impl Iterator<Item = AccessId> {
    accesses.iter().copied().filter(|&access| !job.is_abstract(access))
}

pub fn dependencies(job: &Job) -> Dependencies {
    let access = |id: AccessId| ShownAccess {
        reference: job[id].reference,
        element: Symbolic::Name(job.base(id).var, export::symbolic_indices(job, id)),
    };
    let mut vertices = graph::vertices(job);
    vertices.retain(|vertex| job.structure.induction_step_of(vertex.node).is_none());
    let may_meet = |read, write| !job.terms.solve(job.meet_across_calls(read, write)).is_empty();
    let graph = graph::edges_among(job, &vertices, may_meet).unwrap_or_default();
    let data = |dependency: &Dependency| match *dependency {
        Dependency::Control => None,
        Dependency::Data { write, read } => Some([write, read]),
    };
    let served: rustc_hash::FxHashSet<AccessId> = graph.edge_weights().filter_map(data).map(|[_, read]| read).collect();
    let statement = |&vertex: &Vertex| Statement {
        call: job[vertex.node].frame.into(),
        stmt: job[vertex.node].stmt,
        path: job.structure.path(vertex.node),
        out: export::loop_output(job, vertex.node).filter(|_| vertex.is_loop_end).map(access),
        unserved: graph::awaited(job, vertex).filter(|read| !served.contains(read)).map(access).collect(),
    };
    let edges = graph.edge_references().map(|edge| ShownEdge {
        source: edge.source().index(),
        target: edge.target().index(),
        data: data(edge.weight()).map(|ends| ends.map(access)),
    });
    Dependencies {
        calls: job.structure.frames.iter().map(|frame| frame.call.map(|call| job[call].stmt)).collect(),
        statements: vertices.iter().map(statement).collect(),
        edges: edges.collect(),
    }
}

/// `is_wanted` is told the names of each DF before any work is done on it.
pub fn access_groups(job: &Job, most: usize, mut is_wanted: impl FnMut(&[VarId]) -> bool) -> Vec<AccessGroup> {
    let group = |base: &Base| {
        let mut names: Vec<VarId> =
            real_accesses(job, &base.accesses).map(|access| job.reference(access).var).collect();
        names.sort_unstable();
        names.dedup();
        let first = |is_kind: fn(&Ref) -> bool| {
            real_accesses(job, &base.accesses).filter(move |&access| is_kind(job.reference(access))).take(most / 2)
        };
        let accesses = first(|reference| reference.is_posted()).chain(first(|reference| reference.is_awaited()));
        let accesses = accesses.map(|access| (job[access].reference, export::element_set(job, access)));
        is_wanted(&names).then(|| AccessGroup { accesses: accesses.collect(), names })
    };
    job.structure.bases.iter().filter_map(group).collect()
}

/// For each instance of these DFs in the graph, its writes with their call paths.
pub fn writes_of<'s>(
    setup: Setup<'s>,
    is_wanted: impl Fn(VarId) -> bool,
) -> impl Iterator<Item = (VarId, impl Iterator<Item = (RefId, Vec<StmtId>)>)> {
    let Setup { program, structure, .. } = setup;
    structure.bases.iter().filter(move |base| is_wanted(base.var)).map(move |base| {
        let accesses =
            base.accesses.iter().filter(|&&access| !structure.is_abstract(access)).map(|&access| &structure[access]);
        let writes = accesses.filter(|access| program[access.reference].write().is_some());
        (base.var, writes.map(|write| (write.reference, structure.path(write.node))))
    })
}
