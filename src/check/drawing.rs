//! The dependency graph as plain data, for `luna-check graph`.

use petgraph::visit::EdgeRef;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::finding::{Code, Finding, Severity};
use crate::engine::ddg::{AccessId, Ddg, Dependency, Vertex};
use crate::program::Describer;

pub struct Drawing {
    /// One per call of a sub: its name, and the line of the call.
    pub clusters: Vec<(String, Option<u32>)>,
    pub nodes: Vec<DrawnNode>,
    pub edges: Vec<DrawnEdge>,
}

pub struct DrawnNode {
    pub cluster: usize,
    pub line: u32,
    pub text: String,
    pub codes: Vec<Code>,
    pub is_faulty: bool,
}

pub struct DrawnEdge {
    /// `None` for a read that nothing writes.
    pub source: Option<usize>,
    pub target: usize,
    /// The written and the read index; `None` where the source only creates the target.
    pub label: Option<String>,
    pub is_faulty: bool,
}

impl Drawing {
    pub(super) fn new(ddg: &Ddg, describer: Describer, faulty: &[AccessId], findings: &[Finding]) -> Self {
        let Describer { program, sources } = describer;
        let faulty: FxHashSet<AccessId> = faulty.iter().copied().collect();
        let mut by_line: FxHashMap<_, Vec<&Finding>> = FxHashMap::default();
        for finding in findings.iter().filter(|finding| finding.severity > Severity::Note) {
            by_line.entry((finding.span.file, sources.line(finding.span))).or_default().push(finding);
        }
        let vertices = ddg.vertices();
        let mut clusters = vec![(String::new(), None); ddg.structure.frames.len()];
        let nodes = vertices.iter().map(|&Vertex { node, is_loop_end }| {
            let (stmt, frame) = (ddg.stmt(node), ddg[node].frame);
            clusters[frame.0 as usize] =
                (program[stmt.sub].name.clone(), ddg[frame].call.map(|call| sources.line(ddg.stmt(call).span)));
            let out = ddg.loop_output(node).filter(|_| is_loop_end).map(|out| format!("out {}", ddg.access_text(out)));
            let text = out.unwrap_or_else(|| sources.text(stmt.span).split_whitespace().collect::<Vec<_>>().join(" "));
            let is_faulty = ddg.structure.accesses_of(node).any(|access| faulty.contains(&access));
            let lines = sources.line(stmt.span)..=sources.line(stmt.span.at_end());
            let near = lines.filter_map(|line| by_line.get(&(stmt.span.file, line))).flatten();
            let is_here = |finding: &&&Finding| stmt.span.contains(finding.span) && (is_faulty || finding.all_contexts);
            let codes: Vec<Code> = near.filter(is_here).map(|finding| finding.fault.code).collect();
            DrawnNode {
                cluster: frame.0 as usize,
                line: sources.line(stmt.span),
                text,
                is_faulty: is_faulty || !codes.is_empty(),
                codes,
            }
        });
        let nodes = nodes.collect();

        ddg.terms.refuel();
        let graph =
            ddg.graph(&vertices, |read, write| !ddg.terms.solve(ddg.meet(read, write)).is_empty()).unwrap_or_default();
        let mut served = FxHashSet::default();
        let mut edges = Vec::new();
        for edge in graph.edge_references() {
            let (source, target) = (Some(edge.source().index()), edge.target().index());
            edges.push(match *edge.weight() {
                Dependency::Control => DrawnEdge { source, target, label: None, is_faulty: false },
                Dependency::Data { write, read } => {
                    served.insert(read);
                    let mut texts = vec![ddg.access_text(write), ddg.access_text(read)];
                    texts.dedup();
                    DrawnEdge {
                        source,
                        target,
                        label: Some(texts.join(" → ")),
                        is_faulty: faulty.contains(&read) || faulty.contains(&write),
                    }
                }
            });
        }
        for (target, &vertex) in vertices.iter().enumerate() {
            let unserved = ddg.awaited(vertex).filter(|read| faulty.contains(read) && !served.contains(read));
            edges.extend(unserved.map(|read| DrawnEdge {
                source: None,
                target,
                label: Some(ddg.access_text(read)),
                is_faulty: true,
            }));
        }
        Drawing { clusters, nodes, edges }
    }
}
