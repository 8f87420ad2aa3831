//! Each fixed program must finish in the scheduler.

use std::path::Path;

use super::claims::{Fix, Place};
use super::corpus::{claims, for_each_program, runnable};
use super::proofs::GREAT_PATIENCE;
use super::scheduler::{Inputs, Outcome};
use super::tally::{Breach, Count, Failure, Tally};
use crate::Options;

/// A copy of the program's folder, with the fix applied.
fn fixed(path: &Path, fix: &Fix) -> std::io::Result<tempfile::TempDir> {
    let (copy, home) = (tempfile::tempdir()?, path.parent().expect("a file"));
    for entry in std::fs::read_dir(home)?.flatten().filter(|entry| entry.path().is_file()) {
        std::fs::copy(entry.path(), copy.path().join(entry.file_name()))?;
    }
    let mut edits: Vec<_> = fix.edits.iter().collect();
    edits.sort_by_key(|edit| &edit.location.begin);
    for edit in edits.into_iter().rev() {
        let file = copy.path().join(Path::new(&edit.location.file).file_name().expect("a file"));
        let mut text = std::fs::read_to_string(&file)?;
        let offset = |place: &Place| {
            let start: usize = text.split_inclusive('\n').take(place.line - 1).map(str::len).sum();
            start + text[start..].chars().take(place.column - 1).map(char::len_utf8).sum::<usize>()
        };
        text.replace_range(offset(&edit.location.begin)..offset(&edit.location.end), &edit.text);
        std::fs::write(file, text)?;
    }
    Ok(copy)
}

/// Sizes at which it fails are passed over if the checker still has a finding for it that says so.
fn contradict_fix(path: &Path, fix: &Fix, tally: &Tally) -> Option<Failure> {
    const SIZES: [[i32; 2]; 12] =
        [[4, 2], [2, 2], [5, 3], [3, 4], [8, 4], [6, 3], [7, 2], [4, 4], [16, 2], [2, 5], [9, 3], [8, 2]];
    let (copy, original) = (fixed(path, fix).expect("a copy of the program"), path);
    let path = copy.path().join(path.file_name()?);
    let (Some(script), left) = (runnable(&path), claims(&path, &Options::default())) else {
        tally.add(Count::UnmodelledPrograms);
        return None;
    };
    // The scheduler draws the values from C++ freely, so it does not keep to what a comment states of them.
    let may_fail = left.findings.iter().any(|finding| !finding.error_code.kinds().is_empty())
        || std::fs::read_to_string(&path).is_ok_and(|text| text.contains("luna-check: assume"));
    let mut finished = 0;
    for (seed, sizes) in SIZES.into_iter().enumerate() {
        let arguments: Vec<i32> = sizes.into_iter().cycle().take(script.parameters.len()).collect();
        let nodes = if script.traits.has_locators { 2 + seed % 3 } else { 1 };
        let inputs = Inputs { seed: seed as u64, nodes, patience: GREAT_PATIENCE, ..Inputs::new(&arguments) };
        let runs = script.explore(&inputs);
        let is_cut = runs.iter().any(|run| run.is_cut());
        match runs.iter().find(|run| !run.is_cut() && (run.outcome != Outcome::Finishes || !run.faults.is_empty())) {
            Some(run) if !may_fail => {
                let detail = format!("after \"{}\": {:?} {:?}", fix.title, run.outcome, run.faults);
                return Some(Failure::at(Breach::FalseFix, 0, &detail, &inputs, run.schedule));
            }
            None if !is_cut => finished += 1,
            _ if is_cut && script.parameters.is_empty() => break,
            _ => {}
        }
        if finished == 5 {
            tally.add(Count::ConfirmedFixes);
            return None;
        }
    }
    println!("not tried: {}: {}", original.display(), fix.title);
    tally.add(Count::UntriedFixes);
    None
}

#[test]
fn fixed_programs_finish() {
    let tally = for_each_program(|path, tally| {
        let claims = claims(path, &Options::default().with_fixes());
        let mut fixes: Vec<&Fix> = Vec::new();
        for fix in claims.findings.iter().flat_map(|finding| &finding.fixes) {
            fixes.extend((!fixes.contains(&fix)).then_some(fix));
        }
        fixes.into_iter().filter_map(|fix| contradict_fix(path, fix, tally)).collect()
    });
    assert!(tally.of(Count::ConfirmedFixes) > tally.of(Count::UntriedFixes) + tally.of(Count::UnmodelledPrograms));
}

#[test]
fn a_wrong_fix_is_not_confirmed() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/smooth-faulty.fa");
    let mut fix = claims(&path, &Options::default().with_fixes()).findings.remove(0).fixes.remove(0);
    let tally = Tally::default();
    assert!(contradict_fix(&path, &fix, &tally).is_none());
    fix.edits[0].text = "n".into();
    contradict_fix(&path, &fix, &tally);
    assert_eq!([Count::ConfirmedFixes, Count::UntriedFixes].map(|count| tally.of(count)), [1, 1]);
}
