//! `--baseline`: hides the findings that a saved report has, wherever their lines have moved since.

use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Catalog, Report, Reported, read_saved};
use crate::base::finding::{Code, Details, Phrase, RangeDetails, Refusal, Severity, UncoveredDetails};
use crate::base::source::{Files, absolute, decode, exists, identity, normalize, project_path, project_root};

pub struct Baseline {
    known: FxHashMap<Key, Vec<Known>>,
}

/// What a finding is about, without lines or wording.
#[derive(PartialEq, Eq, Hash)]
struct Key {
    code: Code,
    function: Option<Arc<str>>,
    subject: Vec<String>,
}

/// Each hides one finding, so that a second mistake of the same kind shows.
struct Known {
    file: Arc<str>,
    /// The file that its path leads to from the baseline's own folder, or from the nearest one above.
    beside: Option<PathBuf>,
    severity: Severity,
    line_in_function: u32,
}

impl Key {
    fn of(finding: &Reported) -> Self {
        let facts = finding.fault.facts().fields.into_iter().map(|(_, text)| text);
        let subject = match (&finding.fault.details, finding.fault.code) {
            (Details::Rejected { .. }, _) => Vec::new(),
            // Its subject may be a path, which depends on the working folder.
            (_, Code::UNBUILDABLE_CPP) => {
                facts.map(|text| text.rsplit('/').next().unwrap_or_default().into()).collect()
            }
            (Details::TwoRanges(RangeDetails { used, .. }) | Details::Uncovered(UncoveredDetails { used, .. }), _) => {
                facts.chain([used.counter.first.clone(), used.counter.last.clone()]).collect()
            }
            _ => facts.collect(),
        };
        Key { code: finding.fault.code, function: finding.location.function.clone(), subject }
    }
}

fn line_in_function(finding: &Reported) -> u32 {
    finding.location.begin.line.saturating_sub(finding.function.as_ref().map_or(0, |function| function.lines[0]))
}

impl Known {
    /// The report does not say in which folder it was made, and an include has the name that it was included by.
    fn is_in_file_of(&self, finding: &Reported) -> bool {
        let (path, saved) = (PathBuf::from(&*finding.location.path()), normalize(Path::new(&*self.file)));
        if finding.location.file == self.file && finding.program.as_ref() != Some(&self.file) {
            return true;
        }
        // A baseline in another checkout speaks of that one's files.
        let is_here = |file: &&PathBuf| project_root(&path).is_none_or(|root| file.starts_with(root));
        match self.beside.as_ref().filter(is_here) {
            Some(beside) => *beside == identity(&absolute(&path)),
            None if saved.is_absolute() => saved.ends_with(project_path(&path)),
            None => {
                let inner: PathBuf = saved.components().skip_while(|part| *part == Component::ParentDir).collect();
                absolute(&path).ends_with(inner)
            }
        }
    }
}

impl Baseline {
    pub fn read(path: &Path, catalog: &Catalog, files: &dyn Files) -> Result<Self, Refusal> {
        let text = files.read(path).ok().and_then(|bytes| decode(&bytes)).map(|decoded| decoded.text);
        if text.is_some_and(|text| text.trim_start().starts_with('[')) {
            return Err(Refusal::about_file(Phrase::BaselineNotAReport, path).into());
        }
        let mut known: FxHashMap<Key, Vec<Known>> = FxHashMap::default();
        for finding in read_saved(path, catalog, files)?.findings {
            let file = &finding.location.file;
            let (home, is_relative) = (absolute(path), Path::new(&**file).is_relative());
            let beside =
                home.ancestors().skip(1).map(|folder| folder.join(&**file)).find(|it| is_relative && exists(it));
            known.entry(Key::of(&finding)).or_default().push(Known {
                file: file.clone(),
                beside: beside.map(|it| identity(&it)),
                severity: finding.severity,
                line_in_function: line_in_function(&finding),
            });
        }
        Ok(Baseline { known })
    }

    /// A finding that has become graver shows, and so does one that keeps the program from being read.
    pub fn hide(&mut self, report: &mut Report) {
        let mut is_hidden = vec![false; report.findings.len()];
        // Of several alike, those that have stayed in their place within the sub are the old ones.
        for must_be_in_place in [true, false] {
            for (finding, is_hidden) in report.findings.iter().zip(&mut is_hidden).filter(|pair| !*pair.1) {
                let is_fatal = (finding.fault.code, finding.severity) == (Code::REJECTED, Severity::Error);
                let Some(alike) = self.known.get_mut(&Key::of(finding)).filter(|_| !is_fatal) else { continue };
                let fits = |known: &Known| {
                    (!must_be_in_place || known.line_in_function == line_in_function(finding))
                        && finding.severity <= known.severity
                        && known.is_in_file_of(finding)
                };
                *is_hidden = alike.iter().position(fits).map(|position| alike.remove(position)).is_some();
            }
        }
        let mut is_hidden = is_hidden.into_iter();
        report.retain(|_| is_hidden.next() != Some(true));
    }
}
