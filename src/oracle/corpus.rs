//! Programs on disk, with their C++: each witness must fail in the scheduler.
//! `LUNA_CHECK_PROGRAMS=A:B` names other programs than those of this project.

use std::path::{Path, PathBuf};

use super::claims::Claims;
use super::scheduler::Script;
use super::tally::{Count, Failure, Tally};
use super::witnesses;
use crate::Options;
use crate::base::source::luna_files_below;

fn programs() -> Vec<PathBuf> {
    let own = ["tests/programs", "examples"].map(|folder| Path::new(env!("CARGO_MANIFEST_DIR")).join(folder));
    match std::env::var_os("LUNA_CHECK_PROGRAMS") {
        Some(list) => std::env::split_paths(&list).collect(),
        None => own.iter().flat_map(|folder| luna_files_below(folder, 1)).collect(),
    }
}

pub fn claims(path: &Path, options: &Options) -> Claims {
    Claims::of(&crate::testing::check(path, options).expect("a program that can be checked")).expect("a report")
}

pub fn runnable(path: &Path) -> Option<Script> {
    const LARGEST_CONSTANT: i32 = 10_000;
    let script = Script::on_disk(path).inspect_err(|why| println!("not modelled: {}: {why}", path.display()));
    script.ok().filter(|script| script.traits.largest_literal <= LARGEST_CONSTANT)
}

pub fn for_each_program(judge: impl Fn(&Path, &Tally) -> Vec<Failure>) -> Tally {
    let (tally, mut complaints) = (Tally::default(), Vec::new());
    for path in programs() {
        tally.add(Count::Programs);
        complaints.extend(judge(&path, &tally).into_iter().map(|one| format!("{}: {}", path.display(), one.claim)));
    }
    println!("{tally}");
    assert!(complaints.is_empty(), "{}", complaints.join("\n"));
    tally
}

#[test]
fn witnesses_of_programs_on_disk_fail() {
    let tally = for_each_program(|path, tally| {
        let Some(script) = runnable(path) else {
            tally.add(Count::UnmodelledPrograms);
            return Vec::new();
        };
        let claims = claims(path, &Options::default()).with_deletes_at(&script.traits.rule_owners);
        let claims = claims.with_findings_at(&script.traits.call_starts);
        claims.findings.iter().filter_map(|finding| witnesses::contradict(&script, &claims, finding, tally)).collect()
    });
    assert!(tally.sum(|count| matches!(count, Count::ConfirmedWitnesses(_))) * 3 >= tally.of(Count::Programs));
}
