//! `--format sarif`: SARIF 2.1.0.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::fingerprint::{self, Occurrences, Repeats};
use super::{Catalog, Report, Reported, model};
use crate::base::finding::{Code, Field, Message, Phrase, Severity};
use crate::base::source::{absolute, normalize, project_root};

// GitHub rejects a log with more results, and shows no more steps or places of one.
const MOST_RESULTS: usize = 25_000;
const MOST_STEPS: usize = 1_000;
const MOST_RELATED: usize = 100;

const ROOT_ID: &str = "%SRCROOT%";

macro_rules! objects {
    ($($name:ident { $($(#[$attribute:meta])* $field:ident: $ty:ty),* })*) => {$(
        #[derive(Serialize)]
        #[serde(rename_all = "camelCase")]
        pub(super) struct $name {
            $($(#[$attribute])* $field: $ty),*
        }
    )*};
}

objects! {
    Log { #[serde(rename = "$schema")] schema: &'static str, version: &'static str, runs: [Run; 1] }
    Run {
        tool: Tool,
        invocations: [Invocation; 1],
        #[serde(skip_serializing_if = "BTreeMap::is_empty")] original_uri_base_ids: BTreeMap<&'static str, Artifact>,
        column_kind: &'static str,
        results: Vec<Outcome>
    }
    Invocation {
        execution_successful: bool,
        #[serde(skip_serializing_if = "Vec::is_empty")] tool_execution_notifications: Vec<Notification>
    }
    Notification {
        level: Severity,
        message: Text,
        #[serde(skip_serializing_if = "Vec::is_empty")] locations: Vec<Location>
    }
    Tool { driver: Driver }
    Driver { name: &'static str, semantic_version: &'static str, rules: Vec<Rule> }
    Rule { id: String, short_description: Text, full_description: Text, help: Help, default_configuration: Configuration }
    Text { text: String }
    Help { text: String, markdown: String }
    Configuration { level: Severity }
    Outcome {
        rule_id: String,
        rule_index: usize,
        level: Severity,
        message: Text,
        locations: Vec<Location>,
        #[serde(skip_serializing_if = "Vec::is_empty")] related_locations: Vec<Location>,
        #[serde(skip_serializing_if = "Vec::is_empty")] code_flows: Vec<CodeFlow>,
        #[serde(skip_serializing_if = "Vec::is_empty")] fixes: Vec<Fix>,
        partial_fingerprints: Fingerprints
    }
    Location {
        #[serde(skip_serializing_if = "Option::is_none")] id: Option<usize>,
        physical_location: PhysicalLocation,
        #[serde(skip_serializing_if = "Option::is_none")] message: Option<Text>
    }
    PhysicalLocation {
        artifact_location: Artifact,
        #[serde(skip_serializing_if = "Option::is_none")] region: Option<Region>
    }
    Artifact { uri: String, #[serde(skip_serializing_if = "Option::is_none")] uri_base_id: Option<&'static str> }
    Region { start_line: u32, start_column: u32, end_line: u32, end_column: u32 }
    Fix { description: Text, artifact_changes: Vec<Change> }
    Change { artifact_location: Artifact, replacements: Vec<Replacement> }
    Replacement { deleted_region: Region, inserted_content: Text }
    CodeFlow { thread_flows: [ThreadFlow; 1] }
    ThreadFlow { locations: Vec<Stop> }
    Stop { location: Location }
    Fingerprints {
        #[serde(rename = "lunaCheck/v1")] own: String,
        #[serde(skip_serializing_if = "Option::is_none")] primary_location_line_hash: Option<String>
    }
}

pub(super) fn log(report: &Report, catalog: &Catalog) -> Log {
    let (mut occurrences, mut repeats) = (Occurrences::new(), Repeats::default());
    let numbered = report.findings.iter().map(|finding| {
        let hash = fingerprint::of_finding(finding, &released_uri(&finding.location.path()));
        (finding, format!("{hash:016x}:{}", occurrences.next(hash)))
    });
    let mut findings: Vec<(&Reported, String)> = numbered.filter(|it| repeats.is_first(it.0)).collect();
    let surplus = findings.len().saturating_sub(MOST_RESULTS);
    if surplus > 0 {
        findings.sort_by_key(|(finding, _)| Reverse((finding.severity, finding.is_fault())));
        findings.truncate(MOST_RESULTS);
    }
    let mut codes: Vec<Code> = findings.iter().map(|(finding, _)| finding.fault.code).collect();
    codes.sort_unstable();
    codes.dedup();

    let read = report.files.iter().map(|file| file.path.as_path());
    let root = read.chain(report.skipped.iter().map(|skipped| Path::new(&skipped.file))).find_map(project_root);
    let mut places = Places { root, line_hashes: FxHashMap::default() };
    let results = findings.into_iter().map(|(finding, own)| places.outcome(finding, &codes, own)).collect();
    let mut notifications: Vec<_> = report.skipped.iter().map(|skipped| places.notification(skipped)).collect();
    notifications.extend((surplus > 0).then(|| Notification {
        level: Severity::Warning,
        message: message(&catalog.say(&Message::from(Phrase::SarifSurplus).with(Field::Count, surplus))),
        locations: Vec::new(),
    }));
    let rules = codes.iter().map(|&code| Rule {
        id: code.to_string(),
        short_description: Text { text: catalog.short(code) },
        full_description: Text { text: catalog.explanation(code).replace('\n', " ") },
        help: Help { text: catalog.explanation(code).into(), markdown: super::explain(code, catalog) },
        default_configuration: Configuration { level: code.ceiling() },
    });
    let driver =
        Driver { name: env!("CARGO_PKG_NAME"), semantic_version: env!("CARGO_PKG_VERSION"), rules: rules.collect() };
    let base = |root: &PathBuf| (ROOT_ID, Artifact { uri: file_uri(&root.join("")), uri_base_id: None });
    let run = Run {
        tool: Tool { driver },
        invocations: [Invocation {
            execution_successful: report.skipped.iter().all(|skipped| !skipped.is_refused),
            tool_execution_notifications: notifications,
        }],
        original_uri_base_ids: places.root.iter().map(base).collect(),
        column_kind: "unicodeCodePoints",
        results,
    };
    Log {
        schema: "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json",
        version: "2.1.0",
        runs: [run],
    }
}

struct Places {
    root: Option<PathBuf>,
    line_hashes: FxHashMap<PathBuf, Vec<(u64, usize)>>,
}

impl Places {
    fn outcome(&mut self, finding: &Reported, codes: &[Code], own: String) -> Outcome {
        let primary_location_line_hash = self.line_hash(&finding.location);
        // The last steps are those nearest to the fault.
        let states = finding.states.iter().skip(finding.states.len().saturating_sub(MOST_STEPS));
        let stops: Vec<Stop> =
            states.map(|state| Stop { location: self.location(&state.location, None, Some(&state.message)) }).collect();
        let notes = finding.notes.iter().take(MOST_RELATED).enumerate();
        let at = Some(&finding.location).filter(|at| !at.file.is_empty());
        let flow = (!stops.is_empty()).then_some(CodeFlow { thread_flows: [ThreadFlow { locations: stops }] });
        Outcome {
            rule_id: finding.fault.code.to_string(),
            rule_index: codes.partition_point(|&code| code < finding.fault.code),
            level: finding.severity,
            message: message(&finding.full_msg),
            locations: at.map(|at| self.location(at, None, None)).into_iter().collect(),
            related_locations: notes.map(|(id, it)| self.location(&it.location, Some(id), Some(&it.message))).collect(),
            code_flows: flow.into_iter().collect(),
            fixes: finding.fixes.iter().map(|fix| self.fix(fix)).collect(),
            partial_fingerprints: Fingerprints { own, primary_location_line_hash },
        }
    }

    fn line_hash(&mut self, at: &model::Location) -> Option<String> {
        let file = at.source.as_ref()?;
        let hashes = self.line_hashes.entry(file.path.clone()).or_insert_with(|| fingerprint::line_hashes(file));
        let (hash, occurrence) = hashes.get(at.begin.line.checked_sub(1)? as usize)?;
        Some(format!("{hash:x}:{occurrence}"))
    }

    fn notification(&self, skipped: &model::SkippedFile) -> Notification {
        let physical_location = PhysicalLocation { artifact_location: self.artifact(&skipped.file), region: None };
        Notification {
            level: if skipped.is_refused { Severity::Error } else { Severity::Warning },
            message: message(&skipped.reason),
            locations: vec![Location { id: None, physical_location, message: None }],
        }
    }

    fn fix(&self, fix: &model::ReportedFix) -> Fix {
        let mut changes: Vec<Change> = Vec::new();
        for edit in &fix.edits {
            let artifact_location = self.artifact(&edit.location.path());
            let replacement = Replacement {
                deleted_region: region(&edit.location),
                inserted_content: Text { text: edit.text.clone() },
            };
            match changes.iter_mut().find(|change| change.artifact_location.uri == artifact_location.uri) {
                Some(change) => change.replacements.push(replacement),
                None => changes.push(Change { artifact_location, replacements: vec![replacement] }),
            }
        }
        Fix { description: message(&fix.title), artifact_changes: changes }
    }

    fn location(&self, at: &model::Location, id: Option<usize>, text: Option<&str>) -> Location {
        let physical_location =
            PhysicalLocation { artifact_location: self.artifact(&at.path()), region: Some(region(at)) };
        Location { id, physical_location, message: text.map(message) }
    }

    fn artifact(&self, path: &str) -> Artifact {
        let path = absolute(Path::new(path));
        match self.root.as_ref().and_then(|root| path.strip_prefix(root).ok()) {
            Some(inner) if inner == Path::new("") => Artifact { uri: "./".into(), uri_base_id: Some(ROOT_ID) },
            Some(inner) => Artifact { uri: escaped(inner), uri_base_id: Some(ROOT_ID) },
            None => Artifact { uri: file_uri(&path), uri_base_id: None },
        }
    }
}

/// In a SARIF message, braces make placeholders and `[text](target)` makes a link.
fn message(text: &str) -> Text {
    Text { text: text.replace('{', "{{").replace('}', "}}").replace("](", "] (") }
}

fn region(at: &model::Location) -> Region {
    let (begin, end) = (at.begin, at.end.max(at.begin));
    Region {
        start_line: begin.line.max(1),
        start_column: begin.column.max(1),
        end_line: end.line.max(1),
        end_column: end.column.max(1),
    }
}

fn escaped(path: &Path) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');
    utf8_percent_encode(&path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/"), ESCAPED).to_string()
}

fn file_uri(absolute: &Path) -> String {
    format!("file:///{}", escaped(absolute).trim_start_matches('/'))
}

/// The spelling of a path that went into the first fingerprints.
fn released_uri(path: &str) -> String {
    let path = normalize(Path::new(path));
    url::Url::from_file_path(&path).map_or_else(|()| escaped(&path), String::from)
}
