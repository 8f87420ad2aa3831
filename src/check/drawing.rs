//! The dependency graph with its faults marked, for `luna-check graph`.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Body, Diagnostic};
use crate::base::finding::{Code, Severity};
use crate::base::source::{SourceFile, Sources, Span};
use crate::engine::{Answer, Dependencies, Engine};
use crate::program::{Program, RefId, StmtId};

pub struct Drawing {
    pub program: Arc<Program>,
    pub graph: Dependencies,
    /// Per statement of the graph: its file, and the codes that are reported at it.
    pub marks: Vec<(Arc<SourceFile>, Vec<Code>)>,
    /// Per call of the graph.
    pub call_lines: Vec<Option<u32>>,
    /// The accesses that a finding is about, each with its call path.
    pub faulty: FxHashSet<(RefId, Vec<StmtId>)>,
}

impl Drawing {
    pub(super) fn new(
        program: Arc<Program>,
        engine: &Engine,
        answers: &[Answer],
        sources: &Sources,
        findings: &[Diagnostic],
    ) -> Self {
        let mut by_line: FxHashMap<_, Vec<&Diagnostic>> = FxHashMap::default();
        for finding in findings.iter().filter(|finding| finding.severity > Severity::Note) {
            by_line.entry((finding.span.file, sources.line(finding.span))).or_default().push(finding);
        }
        let graph = engine.dependencies();
        let marks = graph.statements.iter().map(|statement| {
            let span: Span = program[statement.stmt].span;
            let near = (sources.line(span)..=sources.line(span.at_end())).filter_map(|line| by_line.get(&(span.file, line))).flatten();
            let is_on_path = |finding: &Diagnostic| matches!(&finding.body, Body::Violation(own) if own.contexts.contains(&statement.path));
            let here = near.filter(|finding| span.contains(finding.span) && (finding.all_contexts || is_on_path(finding)));
            (sources.file(span.file).clone(), here.map(|finding| finding.code).collect())
        });
        let sites = answers.iter().flat_map(Answer::witnesses).flat_map(|witness| witness.failure.sites());
        Drawing {
            marks: marks.collect(),
            call_lines: graph.calls.iter().map(|call| call.map(|call| sources.line(program[call].span))).collect(),
            faulty: sites.map(|site| (site.reference, site.path.clone())).collect(),
            graph,
            program,
        }
    }
}
