//! `--format sarif`: SARIF 2.1.0.

use std::hash::Hasher;
use std::path::Path;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::{Catalog, Report, Reported, model};
use crate::base::finding::{Code, Severity};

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
    Run { tool: Tool, column_kind: &'static str, results: Vec<Outcome> }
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
    PhysicalLocation { artifact_location: Artifact, region: Region }
    Artifact { uri: String }
    Region { start_line: u32, start_column: u32, end_line: u32, end_column: u32 }
    Fix { description: Text, artifact_changes: Vec<Change> }
    Change { artifact_location: Artifact, replacements: Vec<Replacement> }
    Replacement { deleted_region: Region, inserted_content: Text }
    CodeFlow { thread_flows: [ThreadFlow; 1] }
    ThreadFlow { locations: Vec<Stop> }
    Stop { location: Location }
    Fingerprints { #[serde(rename = "lunaCheck/v1")] own: String }
}

pub(super) fn log(report: &Report, catalog: &Catalog) -> Log {
    let mut codes: Vec<Code> = report.findings.iter().map(|finding| finding.fault.code).collect();
    codes.sort_unstable();
    codes.dedup();
    let mut occurrences = FxHashMap::default();
    let results = report.findings.iter().map(|finding| {
        let hash = fingerprint(finding);
        let occurrence = occurrences.entry(hash).and_modify(|count| *count += 1).or_insert(1);
        let stops: Vec<Stop> = finding
            .states
            .iter()
            .map(|state| Stop { location: location(&state.location, None, Some(&state.message)) })
            .collect();
        Outcome {
            rule_id: finding.fault.code.to_string(),
            rule_index: codes.partition_point(|&code| code < finding.fault.code),
            level: finding.severity,
            message: message(&finding.full_msg),
            locations: Some(&finding.location)
                .filter(|at| !at.file.is_empty())
                .map(|at| location(at, None, None))
                .into_iter()
                .collect(),
            related_locations: finding
                .notes
                .iter()
                .enumerate()
                .map(|(id, note)| location(&note.location, Some(id), Some(&note.message)))
                .collect(),
            code_flows: (!stops.is_empty())
                .then_some(CodeFlow { thread_flows: [ThreadFlow { locations: stops }] })
                .into_iter()
                .collect(),
            fixes: finding.fixes.iter().map(fix).collect(),
            partial_fingerprints: Fingerprints { own: format!("{hash:016x}:{occurrence}") },
        }
    });
    let rules = codes.iter().map(|&code| Rule {
        id: code.to_string(),
        short_description: Text { text: catalog.short(code) },
        full_description: Text { text: catalog.explanation(code).replace('\n', " ") },
        help: Help { text: catalog.explanation(code).into(), markdown: super::explain(code, catalog) },
        default_configuration: Configuration { level: code.ceiling() },
    });
    let driver =
        Driver { name: env!("CARGO_PKG_NAME"), semantic_version: env!("CARGO_PKG_VERSION"), rules: rules.collect() };
    Log {
        schema: "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json",
        version: "2.1.0",
        runs: [Run { tool: Tool { driver }, column_kind: "unicodeCodePoints", results: results.collect() }],
    }
}

fn fix(fix: &model::ReportedFix) -> Fix {
    let mut changes: Vec<Change> = Vec::new();
    for edit in &fix.edits {
        let PhysicalLocation { artifact_location, region } = location(&edit.location, None, None).physical_location;
        let replacement = Replacement { deleted_region: region, inserted_content: Text { text: edit.text.clone() } };
        match changes.iter_mut().find(|change| change.artifact_location.uri == artifact_location.uri) {
            Some(change) => change.replacements.push(replacement),
            None => changes.push(Change { artifact_location, replacements: vec![replacement] }),
        }
    }
    Fix { description: message(&fix.title), artifact_changes: changes }
}

/// In a SARIF message, braces make placeholders and `[text](target)` makes a link.
fn message(text: &str) -> Text {
    Text { text: text.replace('{', "{{").replace('}', "}}").replace("](", "] (") }
}

fn location(at: &model::Location, id: Option<usize>, text: Option<&str>) -> Location {
    let (begin, end) = (at.begin, at.end.max(at.begin));
    let region = Region {
        start_line: begin.line.max(1),
        start_column: begin.column.max(1),
        end_line: end.line.max(1),
        end_column: end.column.max(1),
    };
    Location {
        id,
        physical_location: PhysicalLocation { artifact_location: Artifact { uri: uri(&at.path()) }, region },
        message: text.map(message),
    }
}

fn uri(path: &str) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');
    let path = crate::base::source::normalize(Path::new(path));
    url::Url::from_file_path(&path).map_or_else(
        |()| utf8_percent_encode(&path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/"), ESCAPED).to_string(),
        String::from,
    )
}

/// Made of the code, the file, the sub and the text of the line: no line numbers, no white space, no wording.
fn fingerprint(finding: &Reported) -> u64 {
    let at = &finding.location;
    let line = at.source.as_ref().map_or("", |source| source.line(at.begin.line));
    let code: String = line.split("//").next().unwrap_or_default().split_whitespace().collect();
    let mut hasher = fnv::FnvHasher::default();
    hasher.write(
        [&finding.fault.code.to_string(), &uri(&at.path()), at.function.as_deref().unwrap_or_default(), &code]
            .join("\n")
            .as_bytes(),
    );
    hasher.finish()
}
