//! `--fix` and `--diff`: the sure fixes, applied in memory until nothing changes.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;

use super::Fixer;
use super::judge::Comparison;
use super::text::Edit;
use crate::base::finding::{Fix, FixKind, Message, Phrase, Refusal};
use crate::base::source::{FileId, Files, ReadError, decode, edited_bytes, identity, shown};
use crate::check::{Analysis, Extras, Options, analyze};

pub struct Rewritten {
    pub original: Vec<u8>,
    pub bytes: Vec<u8>,
    pub fixes: usize,
    /// Files with the same number were fixed for one program, so either all of them must be written or none.
    pub group: usize,
}

/// Files are known by their real paths.
#[derive(Default)]
pub struct Rewriting {
    pub changed: IndexMap<PathBuf, Rewritten>,
    /// Those that have a sure fix and cannot be changed, each with why.
    pub left_alone: IndexMap<PathBuf, Message>,
    /// For each fix that is not sure after all: why, and where its finding is.
    pub held_back: Vec<Refusal>,
}

/// Why a file, which now has these bytes, cannot be changed.
pub type Obstacles<'a> = &'a dyn Fn(&Path, &[u8]) -> Option<Message>;

/// The files with the fixes so far, under whatever path they are read.
struct Current<'a> {
    changed: &'a IndexMap<PathBuf, Rewritten>,
    below: &'a dyn Files,
}

impl Files for Current<'_> {
    fn read(&self, path: &Path) -> Result<Vec<u8>, ReadError> {
        self.changed.get(&identity(path)).map_or_else(|| self.below.read(path), |file| Ok(file.bytes.clone()))
    }

    fn list(&self, folder: &Path) -> Result<Vec<PathBuf>, ReadError> {
        self.below.list(folder)
    }
}

/// A program that cannot be checked is passed over; its check says why.
pub fn apply_sure_fixes(programs: &[(PathBuf, Options)], files: &dyn Files, obstacles: Obstacles) -> Rewriting {
    const MOST_ROUNDS: usize = 100;
    let mut result = Rewriting::default();
    for (group, (main, options)) in programs.iter().enumerate() {
        let extras = Extras { remedies: true, unfreed: true, ..Extras::default() };
        let options = &Options { extras, ..options.clone() };
        for _ in 0..MOST_ROUNDS {
            let current = Current { changed: &result.changed, below: files };
            let Ok(analysis) = analyze(main, options, &current) else { break };
            let is_free = |edit: &Edit| !result.left_alone.contains_key(&real_path_of(&analysis, edit.0.file));
            let (fixes, held_back) = Fixer::new(&analysis, main, options, &current).sure_batch(&is_free);
            if fixes.is_empty() {
                result.held_back.extend(held_back);
                break;
            }
            result.record(&analysis, &fixes, group, files, obstacles);
        }
    }
    result
}

fn real_path_of(analysis: &Analysis, file: FileId) -> PathBuf {
    identity(&analysis.sources.file(file).path)
}

impl Rewriting {
    /// Nothing is recorded if one of the files has to be left alone: half a fix would break the program.
    fn record(&mut self, analysis: &Analysis, fixes: &[Fix], group: usize, files: &dyn Files, obstacles: Obstacles) {
        let mut rewritten = Vec::new();
        for id in fixes.iter().flat_map(|fix| &fix.edits).map(|edit| edit.0.file).collect::<BTreeSet<_>>() {
            let (path, is_here) = (real_path_of(analysis, id), |edit: &Edit| edit.0.file == id);
            let edits: Vec<Edit> = fixes.iter().flat_map(|fix| fix.edits.clone()).filter(is_here).collect();
            let about = |phrase| Refusal::about_file(phrase, &shown(&path));
            let old = Current { changed: &self.changed, below: files }.read(&path).unwrap_or_default();
            let bytes = match decode(&old).is_some_and(|old| old.text == analysis.sources.file(id).text) {
                true => edited_bytes(&old, &edits).ok_or_else(|| about(Phrase::CannotEncode)),
                false => Err(about(Phrase::ChangedMeanwhile)),
            };
            let obstacle = || (!self.changed.contains_key(&path)).then(|| obstacles(&path, &old)).flatten();
            match bytes.and_then(|bytes| obstacle().map_or(Ok(bytes), Err)) {
                Ok(bytes) => {
                    let fixes = fixes.iter().filter(|fix| fix.edits.iter().any(is_here)).count();
                    rewritten.push((path, Rewritten { original: old, bytes, fixes, group }));
                }
                Err(why) => return drop(self.left_alone.insert(path, why)),
            }
        }
        for (path, mut new) in rewritten {
            if let Some(known) = self.changed.shift_remove(&path) {
                (new.original, new.fixes) = (known.original, known.fixes + new.fixes);
                self.changed.values_mut().filter(|file| file.group == known.group).for_each(|file| file.group = group);
            }
            self.changed.insert(path, new);
        }
    }
}

fn overlap(one: &Fix, other: &Fix) -> bool {
    let touch = |a: &Edit, b: &Edit| a.0.file == b.0.file && a.0.start <= b.0.end && b.0.start <= a.0.end;
    one.edits.iter().any(|edit| other.edits.iter().any(|second| touch(edit, second)))
}

impl Fixer<'_> {
    fn hold_together(&self, batch: &[(usize, Fix)]) -> bool {
        let fixes: Vec<&Fix> = batch.iter().map(|(_, fix)| fix).collect();
        let edits: Vec<Edit> = fixes.iter().flat_map(|fix| fix.edits.clone()).collect();
        let targets: Vec<_> = batch.iter().flat_map(|&(cause, _)| self.members(cause)).collect();
        self.edited(&edits, &targets).is_some_and(|after| {
            Comparison { before: self.analysis, after: &after, edits: &edits }.resolves(&targets, false)
                && self.hold_in_every_use(&fixes, &after).is_ok()
        })
    }

    /// Sure fixes that hold together, and why others are held back. One round of checks serves for all that can have
    /// no rival, unless that fails.
    fn sure_batch(&self, is_free: &dyn Fn(&Edit) -> bool) -> (Vec<Fix>, Vec<Refusal>) {
        let apart = |candidates: Vec<(usize, Fix)>| {
            let mut batch: Vec<(usize, Fix)> = Vec::new();
            for (cause, fix) in candidates {
                if fix.edits.iter().all(is_free) && !batch.iter().any(|(_, known)| overlap(known, &fix)) {
                    batch.push((cause, fix));
                }
            }
            batch
        };
        let firsts = (0..self.analysis.causes.len()).filter_map(|cause| Some((cause, self.claims(cause).next()?)));
        let firsts: Vec<(usize, Fix)> = firsts.collect();
        let mut batch = apart(firsts.iter().filter(|(cause, _)| !self.may_have_rivals(*cause)).cloned().collect());
        let mut held_back = Vec::new();
        if batch.is_empty() || !self.hold_together(&batch) {
            let mut sure = Vec::new();
            for (cause, fix) in firsts.iter().flat_map(|&(cause, _)| std::iter::repeat(cause).zip(self.fixes(cause))) {
                let at =
                    |why: &Message| Refusal::from(why.clone()).at(&self.analysis.sources, self.members(cause)[0].span);
                held_back.extend(fix.held_back.as_ref().map(at));
                sure.extend((fix.kind == FixKind::Sure).then_some((cause, fix)));
            }
            batch = apart(sure);
            if batch.len() > 1 && !self.hold_together(&batch) {
                batch.truncate(1);
            }
        }
        (batch.into_iter().map(|(_, fix)| fix).collect(), held_back)
    }
}
