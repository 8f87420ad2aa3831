//! Each fixed program must finish in the scheduler, and a sure fix must suit every use of the text that it edits.

use std::path::Path;

use proptest::prelude::*;
use serde::Deserialize;

use super::claims::{Code, Fix, Place, Status};
use super::corpus::{claims, for_each_program, runnable};
use super::generate::uses::{Folder, LIBRARY, MAIN, hidden_mistakes, many_uses};
use super::proofs::GREAT_PATIENCE;
use super::scheduler::{Inputs, Kind, Outcome, Run, Script};
use super::tally::{Breach, Count, Failure, Tally};
use crate::Options;
use crate::testing::for_all;

#[derive(Deserialize)]
struct Finding {
    error_code: Code,
    severity: Status,
    fixes: Vec<Offer>,
}

#[derive(Deserialize)]
struct Offer {
    is_sure: bool,
    #[serde(flatten)]
    fix: Fix,
}

impl Finding {
    fn is_fault(&self) -> bool {
        !self.error_code.kinds().is_empty()
    }

    fn is_loud_fault(&self) -> bool {
        self.is_fault() && self.severity != Status::Note
    }
}

fn findings(path: &Path, options: &Options) -> Vec<Finding> {
    #[derive(Deserialize)]
    struct Report {
        findings: Vec<Finding>,
    }
    let mut json = Vec::new();
    crate::testing::check(path, options).expect("a program that can be checked").write_json(&mut json).expect("JSON");
    serde_json::from_slice::<Report>(&json).expect("a report").findings
}

fn fails(run: &Run) -> bool {
    !run.is_cut() && (run.outcome != Outcome::Finishes || !run.faults.is_empty())
}

/// A copy of the program's folder, with the fix applied.
fn fixed(path: &Path, fix: &Fix) -> std::io::Result<tempfile::TempDir> {
    let (copy, home) = (tempfile::tempdir()?, path.parent().expect("a file"));
    for entry in std::fs::read_dir(home)?.flatten().filter(|entry| entry.path().is_file()) {
        std::fs::copy(entry.path(), copy.path().join(entry.file_name()))?;
    }
    apply(fix, copy.path()).map(|()| copy)
}

fn apply(fix: &Fix, folder: &Path) -> std::io::Result<()> {
    let mut edits: Vec<_> = fix.edits.iter().collect();
    edits.sort_by_key(|edit| &edit.location.begin);
    for edit in edits.into_iter().rev() {
        let file = folder.join(Path::new(&edit.location.file).file_name().expect("a file"));
        let mut text = std::fs::read_to_string(&file)?;
        let offset = |place: &Place| {
            let start: usize = text.split_inclusive('\n').take(place.line - 1).map(str::len).sum();
            start + text[start..].chars().take(place.column - 1).map(char::len_utf8).sum::<usize>()
        };
        text.replace_range(offset(&edit.location.begin)..offset(&edit.location.end), &edit.text);
        std::fs::write(file, text)?;
    }
    Ok(())
}

/// Sizes at which it fails are passed over if it had faults that the fix is not for, or has only preconditions left.
fn contradict_fix(path: &Path, fix: &Fix, has_other_faults: bool, tally: &Tally) -> Option<Failure> {
    const SIZES: [[i32; 2]; 12] =
        [[4, 2], [2, 2], [5, 3], [3, 4], [8, 4], [6, 3], [7, 2], [4, 4], [16, 2], [2, 5], [9, 3], [8, 2]];
    let (copy, original) = (fixed(path, fix).expect("a copy of the program"), path);
    let path = copy.path().join(path.file_name()?);
    let (Some(script), left) = (runnable(&path), findings(&path, &Options::default())) else {
        tally.add(Count::UnmodelledPrograms);
        return None;
    };
    // The scheduler draws the values from C++ freely, so it does not keep to what a comment states of them.
    let may_fail = has_other_faults
        || (left.iter().any(Finding::is_fault) && !left.iter().any(Finding::is_loud_fault))
        || std::fs::read_to_string(&path).is_ok_and(|text| text.contains("luna-check: assume"));
    let mut finished = 0;
    for (seed, sizes) in SIZES.into_iter().enumerate() {
        let arguments: Vec<i32> = sizes.into_iter().cycle().take(script.parameters.len()).collect();
        let nodes = if script.traits.has_locators { 2 + seed % 3 } else { 1 };
        let inputs = Inputs { seed: seed as u64, nodes, patience: GREAT_PATIENCE, ..Inputs::new(&arguments) };
        let runs = script.explore(&inputs);
        let is_cut = runs.iter().any(|run| run.is_cut());
        match runs.iter().find(|run| fails(run)) {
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
        let (findings, mut fixes) = (findings(path, &Options::default().with_fixes()), Vec::<&Fix>::new());
        for Offer { fix, .. } in findings.iter().flat_map(|finding| &finding.fixes) {
            fixes.extend((!fixes.contains(&fix)).then_some(fix));
        }
        let is_left = |finding: &Finding, fix: &Fix| finding.fixes.iter().all(|offer| offer.fix != *fix);
        let has_other_faults = |fix| findings.iter().any(|finding| finding.is_loud_fault() && is_left(finding, fix));
        fixes.into_iter().filter_map(|fix| contradict_fix(path, fix, has_other_faults(fix), tally)).collect()
    });
    assert!(tally.of(Count::ConfirmedFixes) > tally.of(Count::UntriedFixes) + tally.of(Count::UnmodelledPrograms));
}

#[test]
fn a_wrong_fix_fails() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/smooth-faulty.fa");
    let mut fix = claims(&path, &Options::default().with_fixes()).findings.remove(0).fixes.remove(0);
    let tally = Tally::default();
    assert!(contradict_fix(&path, &fix, false, &tally).is_none());
    assert_eq!(tally.of(Count::ConfirmedFixes), 1);
    fix.edits[0].text = "n".into();
    assert_eq!(contradict_fix(&path, &fix, false, &tally).map(|failure| failure.breach), Some(Breach::FalseFix));
}

/// The files after all sure fixes.
fn with_sure_fixes(folder: &Folder) -> Vec<(&'static str, String)> {
    const MOST_ROUNDS: usize = 4;
    let scratch = tempfile::tempdir().expect("a scratch folder");
    let home = scratch.path().join("programs");
    std::fs::create_dir(&home).expect("a scratch folder");
    folder.files.iter().for_each(|(name, text)| std::fs::write(home.join(name), text).expect("a writable folder"));
    for _ in 0..MOST_ROUNDS {
        let mut offers = findings(&home.join(MAIN), &folder.options).into_iter().flat_map(|finding| finding.fixes);
        let Some(sure) = offers.find(|offer| offer.is_sure) else { break };
        apply(&sure.fix, &home).expect("a writable folder");
    }
    folder.files.iter().map(|&(name, _)| (name, std::fs::read_to_string(home.join(name)).expect("a file"))).collect()
}

/// The text of each program under each set of `-D`s, in a fixed order. An `assume` binds no one who runs it.
fn builds(files: &[(&str, String)]) -> Vec<String> {
    let library = files.iter().find(|(name, _)| *name == LIBRARY).map_or("", |(_, text)| text);
    let mut builds = Vec::new();
    for (_, program) in files.iter().filter(|(name, _)| *name != LIBRARY) {
        let text = program.replace(&format!("#include \"{LIBRARY}\""), library).replace("luna-check:", "");
        for size in ["", "#define P 0\n", "#define P 1\n", "#define P 3\n", "#define P 8\n"] {
            let switches = ["", "#define A\n", "#define B\n", "#define A\n#define B\n"];
            builds.extend(switches.map(|switches| format!("{size}{switches}{text}")));
        }
    }
    builds
}

/// A run that finished must still finish, and no run may have too many requests.
fn contradict_sure_fixes(before: &[(&str, String)], after: &[(&str, String)], tally: &Tally) -> Result<(), String> {
    for (old, new) in builds(before).iter().zip(builds(after)) {
        let [old_script, new_script] =
            [old, &new].map(|text| Script::new(text).map_err(|why| format!("{why}\n{text}")));
        let (old_script, new_script) = (old_script?, new_script?);
        for sizes in [0, 1, 3].into_iter().flat_map(|n| [-1, 0, 1, 2, 5].map(|m| [n, m])) {
            let inputs = Inputs::new(&sizes);
            tally.add(Count::Runs);
            let Some(run) = new_script.explore(&inputs).into_iter().find(fails) else { continue };
            let is_short = run.faults.iter().any(|fault| fault.kind == Kind::TooManyRequests);
            if is_short || !old_script.explore(&inputs).iter().any(fails) {
                return Err(format!("with n, m = {sizes:?}: {:?}\n{new}", run.outcome));
            }
        }
    }
    Ok(())
}

fn put_sure_fixes_to_the_scheduler(cases: u32, generate: fn(&[u8]) -> Folder) -> Tally {
    let tally = Tally::default();
    for_all(cases, prop::collection::vec(any::<u8>(), 40), |tape| {
        let folder = generate(&tape);
        let after = with_sure_fixes(&folder);
        tally.add(Count::Programs);
        if after != folder.files {
            let is_kept = folder.keeps.as_ref().is_none_or(|kept| after.iter().any(|(_, text)| text.contains(kept)));
            prop_assert!(is_kept, "a sure fix has changed {:?}:\n{}", folder.keeps, after[0].1);
            contradict_sure_fixes(&folder.files, &after, &tally).map_err(TestCaseError::fail)?;
            tally.add(Count::ConfirmedFixes);
        }
        Ok(())
    });
    println!("{tally}");
    tally
}

#[test]
fn sure_fixes_hold_in_every_use() {
    let tally = put_sure_fixes_to_the_scheduler(240, many_uses);
    assert!(tally.of(Count::ConfirmedFixes) * 5 >= tally.of(Count::Programs), "few programs were fixed");
}

#[test]
fn sure_fixes_hide_no_mistake() {
    let tally = put_sure_fixes_to_the_scheduler(120, hidden_mistakes);
    assert!(tally.of(Count::ConfirmedFixes) > 0, "no count was fixed beside an argument that is data");
}
