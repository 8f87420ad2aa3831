//! Which files are programs, and which only belong to one.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use super::Options;
use crate::base::source::{Files, Sources, normalize};
use crate::front::{preprocess, syntax};

/// The programs around the one that is checked.
pub trait Project: std::fmt::Debug + Send + Sync + std::panic::RefUnwindSafe {
    /// The files that include `file`, which belongs to the program `main`, each with the options to read it with.
    fn includers(&self, file: &Path, main: &Path, files: &dyn Files) -> Vec<(PathBuf, Options)>;
}

#[derive(Default)]
pub struct Survey {
    pub has_entry: bool,
    pub includes: Vec<PathBuf>,
    /// Those that other `-D`s would add.
    pub skipped_includes: Vec<PathBuf>,
}

/// Only preprocesses the file. One that cannot even be read counts as a program, so that it is not passed over silently.
pub fn survey(path: &Path, options: &Options, files: &dyn Files) -> Survey {
    let mut sources = Sources::default();
    let entry = options.entry.as_deref().unwrap_or("main");
    let expansion = preprocess::expand(path, &options.additions, files, &mut sources, &mut Vec::new());
    let has_entry = match &expansion {
        Ok(expansion) if !expansion.incomplete => syntax::defines_sub(expansion.text.text(), entry),
        _ => sources.iter().next().is_none_or(|(_, file)| syntax::defines_sub(&file.text, entry)),
    };
    let includes =
        sources.iter().skip(1).map(|(_, file)| normalize(&file.path)).filter(|include| *include != normalize(path));
    let skipped_includes = expansion.map(|it| it.skipped_includes).unwrap_or_default();
    Survey { has_entry, includes: includes.collect(), skipped_includes }
}

/// Whether a file without an entry sub is a program with a slip in it, or is broken whatever includes it.
fn is_faulty(path: &Path, options: &Options, files: &dyn Files) -> bool {
    let (mut sources, mut findings) = (Sources::default(), Vec::new());
    let entry = options.entry.as_deref().unwrap_or("main");
    match preprocess::expand(path, &options.additions, files, &mut sources, &mut Vec::new()) {
        Ok(expansion) if !expansion.incomplete => {
            let parses = syntax::parse(&expansion, &sources, &mut findings).is_ok_and(|ast| !ast.damaged);
            !parses || syntax::nearly_defines_sub(expansion.text.text(), entry)
        }
        // A library may well use the macros and the folder of the program that includes it.
        Ok(_) => syntax::nearly_defines_sub(&sources.file(Sources::MAIN).text, entry),
        Err(_) => true,
    }
}

/// The files that no program includes.
pub struct Census {
    /// To be checked: they have an entry sub, or a fault to report.
    pub programs: Vec<PathBuf>,
    pub libraries: Vec<PathBuf>,
}

/// The paths must be normalized.
pub fn programs_among(candidates: &[(PathBuf, Options)], files: &dyn Files) -> Census {
    let surveys: Vec<Survey> = candidates.iter().map(|(path, options)| survey(path, options, files)).collect();
    let mut covered: FxHashSet<&PathBuf> = FxHashSet::default();
    let mut chosen: FxHashSet<&PathBuf> = FxHashSet::default();
    for wants_entry in [true, false] {
        let mut group: Vec<(&PathBuf, &Survey)> = (candidates.iter().zip(&surveys))
            .filter(|((path, _), survey)| survey.has_entry == wants_entry && !covered.contains(path))
            .filter(|((path, options), _)| wants_entry || is_faulty(path, options, files))
            .map(|((path, _), survey)| (path, survey))
            .collect();
        // Includers come first. Of files that include one another, one is still chosen.
        let included: FxHashSet<&PathBuf> = group.iter().flat_map(|(_, survey)| &survey.includes).collect();
        group.sort_by_key(|(path, _)| included.contains(path));
        for (path, survey) in group {
            if covered.insert(path) {
                chosen.insert(path);
                covered.extend(&survey.includes);
            }
        }
    }
    let paths = || candidates.iter().map(|(path, _)| path);
    Census {
        programs: paths().filter(|path| chosen.contains(path)).cloned().collect(),
        libraries: paths().filter(|path| !covered.contains(path)).cloned().collect(),
    }
}
