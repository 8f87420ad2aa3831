//! `--format gitlab`: a Code Quality report.

use std::path::Path;

use serde::Serialize;

use super::Report;
use super::fingerprint::{self, Occurrences, Repeats};
use crate::base::finding::{Code, Severity};
use crate::base::source::project_path;

#[derive(Serialize)]
pub(super) struct Issue<'r> {
    description: &'r str,
    check_name: Code,
    fingerprint: String,
    severity: Level,
    location: Place,
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Level {
    Info,
    Minor,
    Major,
    Critical,
}

#[derive(Serialize)]
struct Place {
    path: String,
    lines: Lines,
}

#[derive(Serialize)]
struct Lines {
    begin: u32,
    end: u32,
}

pub(super) fn issues(report: &Report) -> Vec<Issue<'_>> {
    let (mut repeats, mut occurrences) = (Repeats::default(), Occurrences::new());
    let issues = report.findings.iter().filter(|finding| repeats.is_first(finding)).map(|finding| {
        let at = &finding.location;
        let path = project_path(Path::new(&*at.path())).to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/");
        let (hash, begin) = (fingerprint::of_finding(finding, &path), at.begin.line.max(1));
        Issue {
            description: finding.headline_and_advice().0,
            check_name: finding.fault.code,
            // GitLab shows only one of the issues that share a fingerprint.
            fingerprint: format!("{hash:016x}{:016x}", occurrences.next(hash)),
            severity: match finding.severity {
                Severity::Error => Level::Critical,
                Severity::Warning if finding.is_fault() => Level::Major,
                Severity::Warning => Level::Minor,
                Severity::Note => Level::Info,
            },
            location: Place { path, lines: Lines { begin, end: at.end.line.max(begin) } },
        }
    });
    issues.collect()
}
