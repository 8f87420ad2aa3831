//! Findings as diagnostics, and publishing what has changed.

use std::collections::BTreeMap;

use lsp_server::Notification;
use lsp_types::notification::{Notification as _, PublishDiagnostics};
use lsp_types::*;

use super::convert;
use super::snapshot::{Context, View};
use super::transport::Outbox;
use crate::base::finding::{Code, Field, Message, Phrase, Severity};
use crate::base::source::{FileId, identity};
use crate::check;
use crate::report::{Wording, reproduction};

/// By URI.
pub(super) type Diagnostics = BTreeMap<String, PublishDiagnosticsParams>;

#[derive(Default)]
pub(super) struct Publisher {
    published: Diagnostics,
    stale: Vec<String>,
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
pub(super) fn diagnostic(view: &View, wording: &Wording, finding: &check::Diagnostic) -> Option<(Uri, Diagnostic)> {
    const MOST_LINKED: usize = 20;
    let (analysis, client) = (view.analysis, view.context.client);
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
    let Location { uri, range } = view.location(finding.span)?;
    let notes = finding.notes.iter().zip(&worded.notes).map(|((span, _), note)| (*span, note.message.clone()));
    let steps = (1..)
        .zip(finding.steps.iter().zip(&worded.states))
        .map(|(number, (step, state))| (step.span, format!("{number}. {}", state.message)));
    let related = notes.chain(linked).chain(steps.filter(|_| finding.steps.len() > 1));
    let related = related
        .filter_map(|(span, message)| Some(DiagnosticRelatedInformation { location: view.location(span)?, message }));
    let severity = match worded.severity {
        Severity::Error => DiagnosticSeverity::ERROR,
        Severity::Warning => DiagnosticSeverity::WARNING,
        Severity::Note => DiagnosticSeverity::INFORMATION,
    };
    let diagnostic = Diagnostic {
        code: Some(NumberOrString::String(finding.fault.code.to_string())),
        related_information: client.shows_related.then(|| related.collect()),
        tags: (client.shows_tags && matches!(finding.fault.code, Code::NEVER_READ | Code::UNUSED))
            .then(|| vec![DiagnosticTag::UNNECESSARY]),
        ..plain(range, severity, message)
    };
    Some((uri, diagnostic))
}

/// Each `#include` that leads to an error, since the file that has it may not be open.
fn faulty_includes(view: &View) -> Vec<(Uri, Diagnostic)> {
    let (analysis, mut first_errors) = (view.analysis, BTreeMap::<FileId, &check::Diagnostic>::new());
    for error in analysis.findings.iter().filter(|finding| finding.severity == Severity::Error) {
        let mut files = vec![error.span.file];
        while let Some(file) = files.pop() {
            if let std::collections::btree_map::Entry::Vacant(entry) = first_errors.entry(file) {
                entry.insert(error);
                files.extend(
                    analysis.outline.includes.iter().filter(|include| include.1 == file).map(|include| include.0.file),
                );
            }
        }
    }
    let wording = view.wording();
    let marks = analysis.outline.includes.iter().filter_map(|(span, file)| {
        let (error, Location { uri, range }) = (first_errors.get(file)?, view.location(*span)?);
        let message =
            wording.say(&Message::from(Phrase::IncludeHasError).with(Field::Name, error.code).about(error.span), *span);
        let related =
            DiagnosticRelatedInformation { location: view.location(error.span)?, message: error.code.to_string() };
        let related_information = view.context.client.shows_related.then(|| vec![related]);
        Some((uri, Diagnostic { related_information, ..plain(range, DiagnosticSeverity::ERROR, message) }))
    });
    marks.collect()
}

pub(super) fn all(context: Context) -> Diagnostics {
    let mut all = Diagnostics::new();
    let mut add = |uri: Uri, diagnostic: Option<Diagnostic>| {
        let version = context.documents.get(&uri).filter(|_| context.client.takes_versions).map(|open| open.version);
        let params =
            all.entry(uri.to_string()).or_insert_with(|| PublishDiagnosticsParams::new(uri, Vec::new(), version));
        // Two programs that share a file may both find its fault.
        let is_new = |new: &Diagnostic| {
            !params.diagnostics.iter().any(|old| (old.range, &old.message) == (new.range, &new.message))
        };
        params.diagnostics.extend(diagnostic.filter(is_new));
    };
    context.documents.luna().for_each(|(_, document)| add(document.uri.clone(), None));
    for (main, checked) in &context.snapshot.programs {
        if let Err(refusal) = &checked.result {
            let diagnostic = plain(Range::default(), DiagnosticSeverity::ERROR, checked.catalog.refusal(refusal));
            let uri =
                context.documents.0.get(&identity(main)).map(|open| open.uri.clone()).or_else(|| convert::uri(main));
            uri.into_iter().for_each(|uri| add(uri, Some(diagnostic.clone())));
        }
        let Some(view) = context.view(checked) else { continue };
        let wording = view.wording();
        let findings = view.analysis.findings.iter().filter_map(|finding| diagnostic(&view, &wording, finding));
        let remarks = view.analysis.remarks.iter().filter_map(|check::Remark { span, message, .. }| {
            let Location { uri, range } = view.location(*span)?;
            Some((uri, plain(range, DiagnosticSeverity::WARNING, checked.catalog.say(message))))
        });
        findings.chain(remarks).chain(faulty_includes(&view)).for_each(|(uri, diagnostic)| add(uri, Some(diagnostic)));
    }
    all
}

impl Publisher {
    /// The next round publishes this document even if nothing has changed.
    pub fn forget(&mut self, uri: &Uri) {
        self.stale.push(uri.to_string());
    }

    pub fn publish(&mut self, current: Diagnostics, outbox: &Outbox) {
        let stale = std::mem::take(&mut self.stale);
        let gone =
            self.published.iter().filter(|(key, old)| !current.contains_key(*key) && !old.diagnostics.is_empty());
        let cleared = gone.map(|(_, old)| PublishDiagnosticsParams::new(old.uri.clone(), Vec::new(), None));
        let changed = current.iter().filter(|(key, new)| stale.contains(key) || self.published.get(*key) != Some(new));
        for params in cleared.chain(changed.map(|(_, new)| new.clone())) {
            outbox.send(Notification::new(PublishDiagnostics::METHOD.into(), params));
        }
        self.published = current;
    }
}
