//! Findings as diagnostics, and publishing what has changed.

use std::collections::BTreeMap;

use lsp_server::Notification;
use lsp_types::notification::{Notification as _, PublishDiagnostics};
use lsp_types::*;

use super::transport::send;
use super::workspace::Workspace;
use crate::base::finding::{Code, Field, Message, Phrase, Severity};
use crate::check::{self, Analysis};
use crate::report::{Wording, reproduction};

#[derive(Default)]
pub(super) struct Publisher {
    published: BTreeMap<String, PublishDiagnosticsParams>,
}

fn plain(range: Range, severity: DiagnosticSeverity, message: String) -> Diagnostic {
    Diagnostic {
        range,
        severity: Some(severity),
        source: Some(env!("CARGO_PKG_NAME").into()),
        message,
        ..Default::default()
    }
}

/// The related locations are the other places that matter, the findings with the same cause, then the numbered path to the fault.
pub(super) fn diagnostic(
    workspace: &Workspace,
    analysis: &Analysis,
    wording: &Wording,
    finding: &check::Diagnostic,
) -> Option<(Uri, Diagnostic)> {
    const MOST_LINKED: usize = 20;
    let (worded, cause, catalog) = (wording.reported(finding), &analysis.causes[finding.cause], wording.catalog);
    let others =
        cause.members.iter().map(|&member| &analysis.findings[member]).filter(|&other| !std::ptr::eq(other, finding));
    let same_cause =
        |other: &check::Diagnostic| catalog.say(&Message::from(Phrase::SameCause).with(Field::Name, other.code));
    let culprit = Message::from(Phrase::Culprit).with(Field::Count, cause.members.len());
    let linked = cause.culprit.map(|span| (span, catalog.say(&culprit))).into_iter();
    let linked = linked.chain(others.take(MOST_LINKED).map(|other| (other.span, same_cause(other))));
    let mut message = worded.full_msg.clone();
    message.extend(reproduction(&worded, catalog).map(|(label, text)| format!("\n{}: {text}", catalog.phrase(label))));
    let finding = &wording.describe(finding);
    let Location { uri, range } = workspace.location(analysis, finding.span)?;
    let notes = finding.notes.iter().zip(&worded.notes).map(|((span, _), note)| (*span, note.message.clone()));
    let steps = (1..)
        .zip(finding.steps.iter().zip(&worded.states))
        .map(|(number, (step, state))| (step.span, format!("{number}. {}", state.message)));
    let related = notes.chain(linked).chain(steps.filter(|_| finding.steps.len() > 1));
    let related = related.filter_map(|(span, message)| {
        Some(DiagnosticRelatedInformation { location: workspace.location(analysis, span)?, message })
    });
    let severity = match worded.severity {
        Severity::Error => DiagnosticSeverity::ERROR,
        Severity::Warning => DiagnosticSeverity::WARNING,
        Severity::Note => DiagnosticSeverity::INFORMATION,
    };
    let diagnostic = Diagnostic {
        code: Some(NumberOrString::String(finding.fault.code.to_string())),
        related_information: Some(related.collect()),
        tags: matches!(finding.fault.code, Code::NEVER_READ | Code::UNUSED).then(|| vec![DiagnosticTag::UNNECESSARY]),
        ..plain(range, severity, message)
    };
    Some((uri, diagnostic))
}

impl Publisher {
    /// The next round publishes this document even if nothing has changed.
    pub fn forget(&mut self, uri: &Uri) {
        self.published.entry(uri.to_string()).and_modify(|params| params.version = None);
    }

    pub fn publish(&mut self, workspace: &Workspace) {
        let mut current: BTreeMap<String, PublishDiagnosticsParams> = BTreeMap::new();
        let mut add = |uri: Uri, diagnostic: Option<Diagnostic>| {
            let version =
                workspace.documents.values().find(|document| document.uri == uri).map(|document| document.version);
            let list = &mut current
                .entry(uri.to_string())
                .or_insert_with(|| PublishDiagnosticsParams::new(uri, Vec::new(), version))
                .diagnostics;
            // Two programs that share a file may both find its fault.
            list.extend(
                diagnostic.filter(|new| !list.iter().any(|old| (old.range, &old.message) == (new.range, &new.message))),
            );
        };
        workspace.documents.values().for_each(|document| add(document.uri.clone(), None));
        for (main, checked) in &workspace.programs {
            let analysis = match &checked.result {
                Ok(analysis) => analysis,
                Err(refusal) => {
                    let diagnostic =
                        plain(Range::default(), DiagnosticSeverity::ERROR, checked.catalog.refusal(refusal));
                    workspace.uri(main).into_iter().for_each(|uri| add(uri, Some(diagnostic.clone())));
                    continue;
                }
            };
            let wording = Wording::new(analysis, &checked.catalog);
            let findings =
                analysis.findings.iter().filter_map(|finding| diagnostic(workspace, analysis, &wording, finding));
            let remarks = analysis.remarks.iter().filter_map(|check::Remark { span, message, .. }| {
                let Location { uri, range } = workspace.location(analysis, *span)?;
                Some((uri, plain(range, DiagnosticSeverity::WARNING, checked.catalog.say(message))))
            });
            findings.chain(remarks).for_each(|(uri, diagnostic)| add(uri, Some(diagnostic)));
        }
        let gone =
            self.published.iter().filter(|(key, old)| !current.contains_key(*key) && !old.diagnostics.is_empty());
        let cleared = gone.map(|(_, old)| PublishDiagnosticsParams::new(old.uri.clone(), Vec::new(), None));
        let changed =
            current.iter().filter(|(key, new)| self.published.get(*key) != Some(new)).map(|(_, new)| new.clone());
        cleared.chain(changed).for_each(|params| send(Notification::new(PublishDiagnostics::METHOD.into(), params)));
        self.published = current;
    }
}
