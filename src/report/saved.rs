//! Reads saved `json`, `report` and `adapt` output, ours and that of other LuNA tools.

use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::Deserialize;

use super::Catalog;
use super::adapt::{self, Foreign};
use super::model::*;
use crate::base::finding::{Code, Details, Entry, Fault, Field, Message, Phrase, Refusal, SavedFault};
use crate::base::source::{Files, SourceFile, decode};

#[derive(Deserialize)]
struct Versioned {
    version: u32,
}

/// The files that it names are shown if they can still be read.
pub fn read_saved(path: &Path, catalog: &Catalog, files: &dyn Files) -> Result<Report, Refusal> {
    let bytes = files.read(path).map_err(|error| Refusal::unreadable(path, &error))?;
    let text = decode(&bytes).ok_or_else(|| Refusal::binary(path))?.text;
    let broken = |cause: String| Refusal::from(Refusal::about_file(Phrase::BadSaved, path).with(Field::Found, cause));
    let mut loader = Loader { files, folder: path.parent().unwrap_or(Path::new("")), loaded: FxHashMap::default() };
    let mut report = Report::default();
    if text.trim_start().starts_with('[') {
        let saved: Vec<SavedFault> = serde_json::from_str(&text).map_err(|error| broken(error.to_string()))?;
        for (number, finding) in (1..).zip(saved) {
            if Code::named(&finding.error_code).is_none() {
                let unknown = catalog.say(&Message::from(Phrase::UnknownCode).with(Field::Name, &finding.error_code));
                // The hybrid debugger appends its own findings, from a run, to ADAPT's file.
                if !finding.error_code.starts_with("SEM_NEW") {
                    return Err(broken(unknown));
                }
                let file = path.to_string_lossy().into();
                report.skipped.push(SkippedFile { file, reason: format!("#{number}: {unknown}"), is_refused: false });
                continue;
            }
            let foreign = match adapt::read(&finding) {
                Some(foreign) => foreign,
                None => {
                    let fault = Fault::try_from(finding).map_err(|error| broken(format!("#{number} {error}")))?;
                    Foreign { severity: fault.code.ceiling(), fault }
                }
            };
            report.findings.push(loader.worded(foreign, catalog));
        }
    } else {
        let Versioned { version } = serde_json::from_str(&text).map_err(|error| broken(error.to_string()))?;
        if version > Report::VERSION {
            return Err(Refusal::about_file(Phrase::NewerSaved, path).with(Field::Count, version).into());
        }
        report = serde_json::from_str(&text).map_err(|error| broken(error.to_string()))?;
        let of_findings = report.findings.iter_mut().flat_map(|finding| {
            let (states, notes) = (
                finding.states.iter_mut().map(|state| &mut state.location),
                finding.notes.iter_mut().map(|note| &mut note.location),
            );
            [&mut finding.location].into_iter().chain(states).chain(notes)
        });
        for location in of_findings
            .chain(report.checks.iter_mut().map(|check| &mut check.location))
            .chain(report.preconditions.iter_mut().flat_map(|need| &mut need.locations))
            .chain(report.assumptions.iter_mut().map(|assumed| &mut assumed.location))
        {
            location.source = loader.source(&location.file);
        }
    }
    report.files = loader.loaded.into_values().flatten().collect();
    report.files.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(report)
}

struct Loader<'a> {
    files: &'a dyn Files,
    folder: &'a Path,
    loaded: FxHashMap<Arc<str>, Option<Arc<SourceFile>>>,
}

impl Loader<'_> {
    /// In the working directory, beside a file that was found before, beside the saved file, or beside its `.adapt`.
    fn source(&mut self, name: &Arc<str>) -> Option<Arc<SourceFile>> {
        if let Some(known) = self.loaded.get(name) {
            return known.clone();
        }
        let mut folders: Vec<&Path> = self.loaded.values().flatten().filter_map(|file| file.path.parent()).collect();
        folders.sort_unstable();
        let project = self.folder.ancestors().nth(2).filter(|_| self.folder.ends_with(".adapt/reporter"));
        let paths = [Path::new("")]
            .into_iter()
            .chain(folders)
            .chain([self.folder])
            .chain(project)
            .map(|folder| folder.join(&**name));
        let found = paths
            .into_iter()
            .find_map(|path| Some(Arc::new(SourceFile::new(name, &path, decode(&self.files.read(&path).ok()?)?.text))));
        self.loaded.insert(name.clone(), found.clone());
        found
    }

    /// `json` has no columns, so the whole line is marked.
    fn location(&mut self, entry: Option<&Entry>) -> Location {
        let (file, line) = entry.map_or(("".into(), 1), |entry| (entry.file.clone(), entry.line));
        let source = entry.and_then(|_| self.source(&file));
        let text = source.as_ref().map_or("", |source| source.line(line));
        let [begin, end] = [text.len() - text.trim_start().len(), text.len()]
            .map(|end| Position { line, column: text[..end].chars().count() as u32 + 1 });
        Location { file, function: None, begin, end, source }
    }

    fn worded(&mut self, Foreign { fault, severity }: Foreign, catalog: &Catalog) -> Reported {
        let (mut texts, stack) = (catalog.texts(fault.code, None, fault.facts()), fault.stack());
        if matches!(fault.details, Details::Empty {}) && fault.code != Code::NO_MAIN {
            (texts.long, texts.advice) = (texts.short.clone(), String::new());
        }
        let states = stack.iter().map(|entry| State {
            location: self.location(Some(entry)),
            message: format!("`{}`", entry.name),
            variables: Default::default(),
        });
        Reported {
            states: states.collect(),
            severity,
            location: self.location(stack.last()),
            fault,
            function: None,
            short_msg: texts.short,
            full_msg: [texts.long.as_str(), &texts.advice].join(Reported::BEFORE_ADVICE),
            long_msg: texts.long,
            extra_msgs: Vec::new(),
            contexts: vec![stack],
            all_contexts: false,
            notes: Vec::new(),
            cause: None,
            witness: None,
            culprit: None,
            program: None,
            fixes: Vec::new(),
            picture: None,
            case: None,
            accesses: Vec::new(),
        }
    }
}
