//! Quick fixes. Only an edit that is borne out is offered by name. Where the search for one takes a while, the action
//! is that search, and it runs when the user picks it.

use std::collections::HashMap;

use lsp_server::ErrorCode;
use lsp_types::*;
use serde::{Deserialize, Serialize};

use super::diagnostics::diagnostic;
use super::requests::Failure;
use super::snapshot::{Context, View};
use crate::base::finding::{Code, Field, Fix, FixKind, Message, Phrase};
use crate::base::source::Span;
use crate::check::{Analysis, Diagnostic};

pub(super) const APPLY: &str = "luna-check.apply";

/// What `codeAction/resolve` is to fill in.
#[derive(Serialize, Deserialize)]
struct Ticket {
    document: Uri,
    generation: u64,
    cause: usize,
    alternative: usize,
}

fn fixes<'a>(view: &View<'a>, cause: usize) -> &'a [Fix] {
    let known = &view.checked.fixes[cause];
    if known.get().is_none() {
        let found = view.with_fixer(|fixer| fixer.fixes(cause));
        if !view.context.cancellation.is_cancelled() {
            known.set(found).ok();
        }
    }
    known.get().map_or(&[], Vec::as_slice)
}

pub(super) fn offer(context: Context, params: &CodeActionParams) -> Option<CodeActionResponse> {
    const MOST_FINDINGS: usize = 8;
    let is_wanted = |kind: &CodeActionKind| [CodeActionKind::EMPTY, CodeActionKind::QUICKFIX].contains(kind);
    let ((view, file), mut actions) = (context.latest(&params.text_document.uri)?, Vec::<CodeAction>::new());
    let (wording, is_deferred) = (view.wording(), context.client.resolves_edits && !context.client.needs_commands);
    let is_near = |finding: &&Diagnostic| {
        let overlaps =
            |range: Range| range.start.line <= params.range.end.line && params.range.start.line <= range.end.line;
        finding.span.file == file && view.range(finding.span).is_some_and(overlaps)
    };
    let findings = view
        .analysis
        .findings
        .iter()
        .filter(|_| params.context.only.as_ref().is_none_or(|only| only.iter().any(is_wanted)));
    for finding in findings.filter(is_near).take(MOST_FINDINGS) {
        let (cause, generation) = (finding.cause, context.snapshot.generation);
        let action = |title: String, edit: Option<WorkspaceEdit>, alternative: usize| CodeAction {
            title,
            kind: Some(CodeActionKind::QUICKFIX),
            diagnostics: diagnostic(&view, &wording, finding).map(|(_, diagnostic)| vec![diagnostic]),
            data: (edit.is_none())
                .then(|| {
                    serde_json::to_value(Ticket {
                        document: params.text_document.uri.clone(),
                        generation,
                        cause,
                        alternative,
                    })
                    .ok()
                })
                .flatten(),
            edit,
            ..Default::default()
        };
        let mut own = Vec::new();
        if !is_deferred || view.checked.fixes[cause].get().is_some() || view.with_fixer(|fixer| fixer.is_quick()) {
            own.extend(fixes(&view, cause).iter().enumerate().map(|(alternative, fix)| CodeAction {
                is_preferred: (fix.kind == FixKind::Sure).then_some(true),
                ..action(
                    wording.fix(fix, finding.span).title,
                    (!is_deferred).then(|| edit(&view, &fix.edits)),
                    alternative,
                )
            }));
        } else if view.with_fixer(|fixer| fixer.has_candidates(cause)) {
            let title = Message::from(Phrase::FixSearch).with(Field::Name, finding.code);
            own.push(action(wording.say(&title, finding.span), None, 0));
        }
        let ignore = ignore_comment(view.analysis, finding);
        own.extend(ignore.map(|fix| action(wording.say(&fix.title, finding.span), Some(edit(&view, &fix.edits)), 0)));
        own.retain(|new| {
            actions.iter().all(|known| (&known.title, &known.edit, &known.data) != (&new.title, &new.edit, &new.data))
        });
        actions.append(&mut own);
    }
    let as_taken = |action: CodeAction| match context.client.needs_commands {
        true => Command::new(action.title, APPLY.into(), serde_json::to_value(action.edit).ok().map(|edit| vec![edit]))
            .into(),
        false => action.into(),
    };
    Some(actions.into_iter().map(as_taken).collect())
}

pub(super) fn resolve(context: Context, mut action: CodeAction) -> Result<CodeAction, Failure> {
    let Some(data) = action.data.take() else { return Ok(action) };
    let ticket: Ticket = serde_json::from_value(data).map_err(|error| (ErrorCode::InvalidParams, error.to_string()))?;
    let current = context.latest(&ticket.document).filter(|_| ticket.generation == context.snapshot.generation);
    let (view, _) = (current.filter(|(view, _)| ticket.cause < view.checked.fixes.len()))
        .ok_or((ErrorCode::ContentModified, action.title.clone()))?;
    let fix = fixes(&view, ticket.cause).get(ticket.alternative);
    let fix = fix.ok_or_else(|| (ErrorCode::RequestFailed, view.checked.catalog.phrase(Phrase::FixNotFound)))?;
    Ok(CodeAction { edit: Some(edit(&view, &fix.edits)), ..action })
}

pub(super) fn edit_of_command(params: serde_json::Value) -> Option<ApplyWorkspaceEditParams> {
    let ExecuteCommandParams { command, mut arguments, .. } = serde_json::from_value(params).ok()?;
    let edit = serde_json::from_value(arguments.pop().filter(|_| command == APPLY)?).ok()?;
    Some(ApplyWorkspaceEditParams { label: None, edit })
}

/// On a line of its own: at the end of a `#define` or an `#ifdef`, a comment would change the program. A `#!` must
/// stay first, and no comment makes LuNA accept a syntax error.
fn ignore_comment(analysis: &Analysis, finding: &Diagnostic) -> Option<Fix> {
    let (file, number) = (analysis.sources.file(finding.span.file), analysis.sources.line(finding.span));
    let (line, start, code) = (file.line(number), file.line_start(number), finding.code);
    let text = format!("{}// luna-check: ignore {code}\n", &line[..line.len() - line.trim_start().len()]);
    let title = Message::from(Phrase::FixIgnore).with(Field::Name, code);
    (code != Code::REJECTED && !line.starts_with("#!"))
        .then(|| Fix::new(title, Span { start, end: start, ..finding.span }, text))
}

#[expect(clippy::mutable_key_type, reason = "the protocol's type is a map by URI")]
pub(super) fn edit(view: &View, edits: &[(Span, String)]) -> WorkspaceEdit {
    let mut changes = HashMap::<Uri, Vec<TextEdit>>::new();
    for (span, text) in edits {
        if let Some(Location { uri, range }) = view.location(*span) {
            changes.entry(uri).or_default().push(TextEdit::new(range, text.clone()));
        }
    }
    WorkspaceEdit::new(changes)
}
