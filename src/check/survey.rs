//! Which files are programs, and which only belong to one.

use std::path::{Path, PathBuf};

use super::Options;
use crate::base::source::{Files, Sources, normalize};
use crate::front::{preprocess, syntax};

#[derive(Default)]
pub struct Survey {
    pub has_entry: bool,
    pub includes: Vec<PathBuf>,
}

/// Only preprocesses the file. One that cannot even be read counts as a program, so that it is not passed over silently.
pub fn survey(path: &Path, options: &Options, files: &dyn Files) -> Survey {
    let mut sources = Sources::default();
    let entry = options.entry.as_deref().unwrap_or("main");
    let has_entry = match preprocess::expand(path, &options.defines, files, &mut sources, &mut Vec::new()) {
        Ok(expansion) if !expansion.incomplete => syntax::defines_sub(expansion.text.text(), entry),
        _ => sources.iter().next().is_none_or(|(_, file)| syntax::defines_sub(&file.text, entry)),
    };
    let includes =
        sources.iter().skip(1).map(|(_, file)| normalize(&file.path)).filter(|include| *include != normalize(path));
    Survey { has_entry, includes: includes.collect() }
}

/// The files that have an entry sub and that no other such file includes.
pub fn programs_among(surveys: Vec<(PathBuf, Survey)>) -> Vec<PathBuf> {
    let programs: Vec<_> = surveys.into_iter().filter(|(_, survey)| survey.has_entry).collect();
    let included: rustc_hash::FxHashSet<PathBuf> =
        programs.iter().flat_map(|(_, survey)| survey.includes.clone()).collect();
    programs.into_iter().map(|(path, _)| path).filter(|path| !included.contains(&normalize(path))).collect()
}
