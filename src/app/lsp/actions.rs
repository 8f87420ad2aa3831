//! Quick fixes.

use lsp_types::*;

use super::convert;
use super::diagnostics::diagnostic;
use super::workspace::Workspace;
use crate::base::finding::{Field, Fix, Message, Phrase};
use crate::base::source::Span;
use crate::check::{Analysis, Diagnostic, Mender};
use crate::report::Wording;

/// Tentative fixes are tried here, when the user asks, so that typing does not wait for them.
pub(super) fn offer(workspace: &Workspace, params: &CodeActionParams) -> Option<CodeActionResponse> {
    const MOST_FINDINGS: usize = 8;
    let (main, checked, analysis, file) = workspace.find(&params.text_document.uri)?;
    let (wording, files) = (Wording::new(analysis, &checked.catalog), workspace.files());
    let is_near = |finding: &&Diagnostic| {
        let range = convert::range(analysis.sources.file(finding.span.file), finding.span);
        finding.span.file == file
            && range.start.line <= params.range.end.line
            && params.range.start.line <= range.end.line
    };
    let mut actions = Vec::new();
    for finding in analysis.findings.iter().filter(is_near).take(MOST_FINDINGS) {
        let fixes = Mender { analysis, main, options: &checked.options, files: &files }.fixes(
            finding.cause,
            &Default::default(),
            u64::MAX,
        );
        for fix in fixes.iter().chain([&ignore_comment(analysis, finding)]) {
            actions.push(CodeActionOrCommand::CodeAction(CodeAction {
                title: wording.say(&fix.title, finding.span),
                kind: Some(CodeActionKind::QUICKFIX),
                diagnostics: diagnostic(workspace, analysis, &wording, finding).map(|(_, diagnostic)| vec![diagnostic]),
                edit: Some(edit(workspace, analysis, fix)),
                ..Default::default()
            }));
        }
    }
    Some(actions)
}

/// On a line of its own: at the end of a `#define` or an `#ifdef`, a comment would change the program.
fn ignore_comment(analysis: &Analysis, finding: &Diagnostic) -> Fix {
    let (file, number) = (analysis.sources.file(finding.span.file), analysis.sources.line(finding.span));
    let (line, start, code) = (file.line(number), file.line_start(number), finding.code);
    let text = format!("{}// luna-check: ignore {code}\n", &line[..line.len() - line.trim_start().len()]);
    Fix::new(Message::from(Phrase::FixIgnore).with(Field::Name, code), Span { start, end: start, ..finding.span }, text)
}

#[expect(clippy::mutable_key_type, reason = "the protocol's type is a map by URI")]
fn edit(workspace: &Workspace, analysis: &Analysis, fix: &Fix) -> WorkspaceEdit {
    let mut changes = std::collections::HashMap::<Uri, Vec<TextEdit>>::new();
    for (span, text) in &fix.edits {
        if let Some(Location { uri, range }) = workspace.location(analysis, *span) {
            changes.entry(uri).or_default().push(TextEdit::new(range, text.clone()));
        }
    }
    WorkspaceEdit::new(changes)
}
