//! `--fix` and `--diff`: the sure fixes, applied in memory until nothing changes.

use std::cell::Cell;
use std::path::PathBuf;

use indexmap::IndexMap;

use super::Mender;
use super::judge::Comparison;
use super::text::Edit;
use crate::base::finding::{Code, Fix, FixKind, Phrase, Refusal};
use crate::base::source::{Files, Overlay, edited_bytes, identity};
use crate::check::{Analysis, Extras, Options, analyze};

pub struct Rewritten {
    pub original: Vec<u8>,
    pub bytes: Vec<u8>,
    pub fixes: usize,
    /// Every path under which a program has read it.
    names: Vec<PathBuf>,
}

type Changed = IndexMap<PathBuf, Rewritten>;

fn overlay<'a>(changed: &Changed, files: &'a dyn Files) -> Overlay<'a> {
    let texts = changed.values().flat_map(|file| file.names.iter().map(move |name| (name, &file.bytes)));
    texts.fold(Overlay::new(files), |overlay, (name, bytes)| overlay.with(name, bytes))
}

/// By the real path of each file. A program that cannot be checked is passed over; its check says why.
pub fn apply_sure_fixes(programs: &[(PathBuf, Options)], files: &dyn Files) -> Result<Changed, Refusal> {
    const MOST_ROUNDS: usize = 100;
    let mut changed = Changed::new();
    let paths =
        |analysis: &Analysis| analysis.luna_files.iter().map(|&id| analysis.sources.file(id).path.clone()).collect();
    let texts: Vec<Vec<PathBuf>> = programs
        .iter()
        .map(|(main, options)| match programs.len() {
            1 => Vec::new(),
            _ => analyze(main, options, files).as_ref().map(paths).unwrap_or_default(),
        })
        .collect();
    for (position, (main, options)) in programs.iter().enumerate() {
        let options = &Options { extras: Extras { remedies: true, ..Extras::default() }, ..options.clone() };
        for _ in 0..MOST_ROUNDS {
            let current = overlay(&changed, files);
            let Ok(analysis) = analyze(main, options, &current) else { break };
            // A file that other programs include too must stay right for them.
            let harms_others = |fix: &Fix| {
                let touches = |path: &PathBuf| {
                    fix.edits.iter().any(|edit| identity(&analysis.sources.file(edit.0.file).path) == identity(path))
                };
                let mut others = programs
                    .iter()
                    .zip(&texts)
                    .enumerate()
                    .filter(|other| other.0 != position && other.1.1.iter().any(touches));
                others.any(|(_, (other, _))| !is_harmless_to(other, &analysis, fix, &current))
            };
            let fixes = Mender { analysis: &analysis, main, options, files: &current }.sure_batch(&harms_others);
            if fixes.is_empty() {
                break;
            }
            record(&mut changed, &analysis, &fixes, &current, &texts.concat())?;
        }
    }
    Ok(changed)
}

fn is_harmless_to((main, options): &(PathBuf, Options), owner: &Analysis, fix: &Fix, files: &dyn Files) -> bool {
    let Ok(analysis) = analyze(main, options, files) else { return true };
    let in_own_files = |(span, text): &Edit| {
        let path = identity(&owner.sources.file(span.file).path);
        let file = analysis.luna_files.iter().copied().find(|&id| identity(&analysis.sources.file(id).path) == path)?;
        Some((crate::base::source::Span { file, ..*span }, text.clone()))
    };
    let edits: Vec<Edit> = fix.edits.iter().filter_map(in_own_files).collect();
    Mender { analysis: &analysis, main, options, files }.is_neutral(&edits)
}

fn record(
    changed: &mut Changed,
    analysis: &Analysis,
    fixes: &[Fix],
    files: &dyn Files,
    all_names: &[PathBuf],
) -> Result<(), Refusal> {
    for &id in &analysis.luna_files {
        let (path, is_here) = (&analysis.sources.file(id).path, |edit: &&Edit| edit.0.file == id);
        let edits: Vec<Edit> = fixes.iter().flat_map(|fix| &fix.edits).filter(is_here).cloned().collect();
        if edits.is_empty() {
            continue;
        }
        let old = files.read(path).map_err(|error| Refusal::unreadable(path, &error))?;
        let is_as_checked =
            crate::base::source::decode(&old).is_some_and(|decoded| decoded.text == analysis.sources.file(id).text);
        let failure = if is_as_checked { Phrase::CannotEncode } else { Phrase::ChangedMeanwhile };
        let bytes =
            edited_bytes(&old, &edits).filter(|_| is_as_checked).ok_or_else(|| Refusal::about_file(failure, path))?;
        let names = all_names.iter().filter(|name| identity(name) == identity(path)).chain([path]).cloned().collect();
        let file =
            changed.entry(identity(path)).or_insert(Rewritten { original: old, bytes: Vec::new(), fixes: 0, names });
        file.bytes = bytes;
        file.fixes += fixes.iter().filter(|fix| fix.edits.iter().any(|edit| is_here(&edit))).count();
    }
    Ok(())
}

fn overlap(one: &Fix, other: &Fix) -> bool {
    let touch = |a: &Edit, b: &Edit| a.0.file == b.0.file && a.0.start <= b.0.end && b.0.start <= a.0.end;
    one.edits.iter().any(|edit| other.edits.iter().any(|second| touch(edit, second)))
}

impl Mender<'_> {
    /// Sure fixes that are borne out together. One check serves for all of them, unless that fails.
    fn sure_batch(&self, harms_others: &dyn Fn(&Fix) -> bool) -> Vec<Fix> {
        let sure = |cause: usize| self.proposed(cause).into_iter().find(|fix| fix.kind == FixKind::Sure);
        let causes: Vec<(usize, Fix)> =
            (0..self.analysis.causes.len()).filter_map(|cause| Some((cause, sure(cause)?))).collect();
        let hold_together = |batch: &[(usize, Fix)]| {
            let edits: Vec<Edit> = batch.iter().flat_map(|one| one.1.edits.clone()).collect();
            let targets: Vec<_> = batch.iter().flat_map(|one| self.members(one.0)).collect();
            self.edited(&edits, &targets).is_some_and(|after| {
                Comparison { before: self.analysis, after: &after, edits: &edits }.mends(&targets, false)
            })
        };
        let apart = |candidates: &mut dyn Iterator<Item = (usize, Fix)>| {
            candidates.fold(Vec::<(usize, Fix)>::new(), |mut batch, next| {
                batch.extend(
                    (!batch.iter().any(|known| overlap(&known.1, &next.1)) && !harms_others(&next.1)).then_some(next),
                );
                batch
            })
        };
        let mut batch =
            apart(&mut causes.iter().filter(|one| self.members(one.0)[0].code != Code::UNDECLARED).cloned());
        if batch.is_empty() || !hold_together(&batch) {
            let verified = causes.iter().filter_map(|&(cause, _)| {
                let is_sure = |fix: &Fix| fix.kind == FixKind::Sure;
                let fix = match self.members(cause)[0].code {
                    Code::UNDECLARED => self.fixes(cause, &Cell::new(0), u64::MAX).into_iter().find(is_sure),
                    _ => {
                        self.proposed(cause).iter().filter(|fix| is_sure(fix)).find_map(|fix| self.verified(cause, fix))
                    }
                };
                Some((cause, fix?))
            });
            batch = apart(&mut verified.into_iter());
            if batch.len() > 1 && !hold_together(&batch) {
                batch.truncate(1);
            }
        }
        batch.into_iter().map(|one| one.1).collect()
    }
}
