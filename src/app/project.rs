//! Where to look for the programs that include a file.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use indexmap::IndexSet;

use super::settings::{FILE_NAME, Layers, Settings};
use crate::base::source::{Files, absolute, decode, exists, identity, luna_files_below, working_folder};
use crate::check::{Options, Project, survey};

const FOLDERS_ABOVE: usize = 3;

/// Each with how many levels of it are searched: the file's own, those above it within its root, and the roots.
pub(super) fn folders_near(file: &Path, roots: &[PathBuf]) -> Vec<(PathBuf, usize)> {
    let root = roots.iter().find(|root| file.starts_with(root));
    let above = file.ancestors().skip(1).take(1 + FOLDERS_ABOVE);
    let above = above.filter(|folder| root.is_none_or(|root| folder.starts_with(root)));
    above.map(|folder| (folder.into(), 1)).chain(roots.iter().map(|root| (root.clone(), FOLDERS_ABOVE))).collect()
}

/// A wider search, since a program that is missed may be broken by a fix.
fn folders_for_fixes(file: &Path, main: &Path, roots: &[PathBuf]) -> Vec<(PathBuf, usize)> {
    const LEVELS: usize = 5;
    let folders = || file.ancestors().skip(1);
    let nearest_with = |name: &str| folders().find(|folder| exists(&folder.join(name)));
    let common = folders().find(|folder| main.starts_with(folder));
    let here = working_folder();
    let tops = [common, nearest_with(FILE_NAME), nearest_with(".git"), folders().find(|folder| *folder == here)];
    let beside = folders().nth(1).map(|parent| (parent.into(), 2));
    let below = tops.into_iter().flatten().map(|top| (top.into(), LEVELS));
    folders_near(file, roots).into_iter().chain(beside).chain(below).collect()
}

#[derive(Debug)]
pub(super) enum Setup {
    /// On top of each program's own `luna-check.toml`.
    Flags(Box<Settings>),
    Fixed(Box<Options>),
}

/// Each folder is listed and each file is read once, however many programs ask.
#[derive(Debug)]
pub(super) struct Nearby {
    setup: Setup,
    /// The programs that the user has named or opened, wherever they are.
    known: Vec<PathBuf>,
    roots: Vec<PathBuf>,
    listings: Mutex<HashMap<(PathBuf, usize), Vec<PathBuf>>>,
    /// The identities of the files that each one includes.
    includes: Mutex<HashMap<PathBuf, Vec<PathBuf>>>,
}

impl Nearby {
    pub fn project(setup: Setup, known: Vec<PathBuf>, roots: Vec<PathBuf>) -> Arc<dyn Project> {
        Arc::new(Nearby { setup, known, roots, listings: Mutex::default(), includes: Mutex::default() })
    }

    fn options(&self, main: &Path, files: &dyn Files) -> Options {
        match &self.setup {
            Setup::Fixed(options) => (**options).clone(),
            Setup::Flags(flags) => Layers::find(main.parent().unwrap_or(main), flags, files)
                .and_then(|it| it.options())
                .unwrap_or_default(),
        }
    }

    fn included_by(&self, main: &Path, files: &dyn Files) -> Vec<PathBuf> {
        let text = files.read(main).ok().and_then(|bytes| decode(&bytes));
        if !text.is_some_and(|it| it.text.contains("#include")) {
            return Vec::new();
        }
        let survey = survey(main, &self.options(main, files), files);
        survey.includes.iter().chain(&survey.skipped_includes).map(|path| identity(path)).collect()
    }
}

impl Project for Nearby {
    fn includers(&self, file: &Path, main: &Path, files: &dyn Files) -> Vec<(PathBuf, Options)> {
        let mut candidates: IndexSet<PathBuf> = self.known.iter().map(|path| absolute(path)).collect();
        let (real, mut listings) = (identity(file), self.listings.lock().unwrap_or_else(PoisonError::into_inner));
        // A link and the file that it leads to have different neighbours.
        for path in [&absolute(file), &real] {
            for key in folders_for_fixes(path, &absolute(main), &self.roots) {
                let list = |(folder, levels): &(PathBuf, usize)| luna_files_below(folder, *levels).collect();
                candidates.extend(listings.entry(key).or_insert_with_key(list).iter().cloned());
            }
        }
        let mut includes = self.includes.lock().unwrap_or_else(PoisonError::into_inner);
        candidates.retain(|other| {
            includes.entry(other.clone()).or_insert_with(|| self.included_by(other, files)).contains(&real)
        });
        candidates.into_iter().map(|other| (other.clone(), self.options(&other, files))).collect()
    }
}
