//! The dependency graph with its faults marked, for `luna-check graph`.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Body, Diagnostic};
use crate::base::finding::{Code, Message, Phrase, Refusal, Severity};
use crate::base::source::{SourceFile, Sources, Span};
use crate::engine::{Answer, Dependencies, Engine, ShownAccess, Statement, Symbolic};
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
    /// Per statement of the graph.
    pub is_shown: Vec<bool>,
}

/// The part of the graph that is asked for. What is given must all apply.
pub struct Focus<'a> {
    pub df: Option<&'a str>,
    pub sub: Option<&'a str>,
    pub line: Option<u32>,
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
            is_shown: vec![true; graph.statements.len()],
            graph,
            program,
        }
    }

    /// Keeps the statements in focus, the data edges that touch them, and the statements at the other ends.
    pub fn narrow(&mut self, focus: &Focus) -> Result<(), Refusal> {
        if (focus.df, focus.sub, focus.line) == (None, None, None) {
            return Ok(());
        }
        let (program, graph) = (&*self.program, &mut self.graph);
        let is_df = |access: &ShownAccess| {
            let Symbolic::Name(base, _) = access.element else { return false };
            focus
                .df
                .is_none_or(|name| [base, program[access.reference].var].iter().any(|&var| program[var].name == name))
        };
        let is_in_focus = |(statement, (file, _)): (&Statement, &(Arc<SourceFile>, _))| {
            let stmt = &program[statement.stmt];
            let lines = file.line_of(stmt.span.start)..=file.line_of(stmt.span.end);
            focus.sub.is_none_or(|name| program[stmt.sub].name == name)
                && focus.line.is_none_or(|line| lines.contains(&line))
        };
        let in_focus: Vec<bool> = graph.statements.iter().zip(&self.marks).map(is_in_focus).collect();
        graph.edges.retain(|edge| match &edge.data {
            Some(ends) => (in_focus[edge.source] || in_focus[edge.target]) && ends.iter().any(is_df),
            None => focus.df.is_none() && in_focus[edge.source] && in_focus[edge.target],
        });
        for ((statement, is_shown), is_in_focus) in graph.statements.iter_mut().zip(&mut self.is_shown).zip(in_focus) {
            statement.unserved.retain(|read| is_in_focus && is_df(read));
            let is_named = |id: RefId| focus.df.is_none_or(|name| program[program[id].var].name == name);
            let has_df =
                focus.df.is_none() || !statement.unserved.is_empty() || program[statement.stmt].ref_ids().any(is_named);
            *is_shown = is_in_focus && has_df;
        }
        graph.edges.iter().for_each(|edge| (self.is_shown[edge.source], self.is_shown[edge.target]) = (true, true));
        if self.is_shown.contains(&true) { Ok(()) } else { Err(Message::from(Phrase::NothingInFocus).into()) }
    }
}
