//! The tests: random programs go to the checker, and its claims to the scheduler.

use std::path::{Path, PathBuf};

use proptest::prelude::*;
use strum::IntoEnumIterator;

use super::claims::{Checker, Claims};
use super::generate::{Sample, free_form, production};
use super::judge::judge;
use super::preconditions::Preconditions;
use super::samples::trials;
use super::scheduler::{Outcome, Script};
use super::tally::{Breach, Count, Failure, Tally};
use crate::testing::for_all;

fn tapes() -> impl Strategy<Value = Vec<u8>> {
    prop::collection::vec(any::<u8>(), 60..300)
}

fn failures_of(program: &str, tally: &Tally) -> Vec<Failure> {
    let rejected = |claim: String| vec![Failure { breach: Breach::Rejected, claim }];
    tally.add(Count::Programs);
    match (Script::new(program), std::panic::catch_unwind(|| Claims::about(program))) {
        (Err(why), _) => rejected(format!("the scheduler cannot run it: {why}")),
        (_, Err(_)) => rejected("the checker panics".into()),
        (_, Ok(Err(why))) => rejected(format!("the checker gives no report: {why}")),
        (Ok(script), Ok(Ok(claims))) => match claims.findings.iter().find(|it| it.error_code.is_rejection()) {
            Some(finding) => rejected(format!("{}: {}", finding.error_code, finding.full_msg)),
            None => judge(&script, &claims.with_deletes_at(&script.traits.rule_owners), tally),
        },
    }
}

/// The claims come last, so that their line numbers hold.
fn with_claims(program: &str, failures: &[Failure]) -> String {
    let claims = failures.iter().flat_map(|failure| failure.claim.lines());
    claims.fold(program.into(), |text, line| format!("{text}// {line}\n"))
}

fn keep(folder: &Path, name: String, text: &str) {
    std::fs::create_dir_all(folder).and_then(|()| std::fs::write(folder.join(name), text)).expect("a writable folder");
}

fn put_to_the_scheduler(name: &str, cases: u32, generate: fn(&[u8]) -> Sample) {
    let (tally, folder) = (Tally::default(), std::env::var_os("LUNA_CHECK_KEEP").map(PathBuf::from));
    for_all(cases, tapes(), |tape| {
        let program = generate(&tape).text;
        let failures = failures_of(&program, &tally);
        match (&folder, failures.first()) {
            (_, None) => {}
            (None, Some(_)) => return Err(TestCaseError::fail(format!("\n{}", with_claims(&program, &failures)))),
            (Some(folder), Some(first)) => {
                failures.iter().for_each(|failure| tally.add(Count::Failures(failure.breach)));
                let breach = format!("{:?}", first.breach).replace('(', "-").replace(')', "");
                let file = format!("{breach}-{name}-{}.fa", tally.of(Count::Programs));
                keep(folder, file, &with_claims(&program, &failures));
            }
        }
        Ok(())
    });
    println!("{name}:\n{tally}");
    assert_eq!(tally.sum(|count| matches!(count, Count::Failures(_))), 0, "the programs are in {folder:?}");
    assert_busy(&tally);
}

fn assert_busy(tally: &Tally) {
    let programs = tally.of(Count::Programs);
    let confirmed = tally.sum(|count| matches!(count, Count::ConfirmedWitnesses(_)));
    // The generated programs have no blobs.
    for checker in Checker::iter().filter(|&checker| checker != Checker::Blob) {
        assert!(tally.of(Count::SafeChecks(checker)) * 100 >= programs, "few {checker:?} checks were proved");
    }
    assert!(tally.of(Count::WhollyProved) * 100 >= programs, "few programs were wholly proved");
    assert!(tally.of(Count::ConfirmedErrors) * 50 >= programs, "few errors were confirmed");
    assert!((1..tally.of(Count::Runs) / 4).contains(&tally.of(Count::RunsAgainstFacts)), "facts rule out none or most");
    assert!(tally.sum(|count| matches!(count, Count::Faults(_))) * 5 >= programs, "few programs failed");
    assert!(tally.of(Count::UnknownRuns) * 10 <= tally.of(Count::Runs), "many runs were too large");
    assert!(confirmed * 5 >= programs, "few witnesses were confirmed");
    assert!(confirmed >= tally.of(Count::HiddenWitnesses) + tally.of(Count::UntriedWitnesses), "most witnesses hid");
}

#[test]
fn claims_about_free_form_programs_hold() {
    put_to_the_scheduler("free-form", 300, free_form);
}

#[test]
fn claims_about_production_programs_hold() {
    put_to_the_scheduler("production", 500, production);
}

/// Otherwise they would put no proofs to the test.
#[test]
fn patterns_without_a_slip_finish() {
    for_all(300, tapes().prop_map(|tape| [&[0, 0], &tape[..]].concat()), |tape| {
        let Sample { text, is_correct } = production(&tape);
        prop_assert!(is_correct, "a tape that starts with zeros asks for guards and no slip");
        let script = Script::new(&text).map_err(|why| TestCaseError::fail(format!("{why}\n{text}")))?;
        for trial in trials(&script, &Preconditions::default()) {
            for run in trial.runs.iter().filter(|run| !run.breaks_a_fact()) {
                let is_fine = matches!(run.outcome, Outcome::Finishes | Outcome::Unknown) && run.faults.is_empty();
                prop_assert!(is_fine, "{run:?} with {:?}\n{text}", trial.inputs);
            }
        }
        Ok(())
    });
}

/// Random programs of kinds that are too rare for the quick runs above.
#[test]
fn claims_about_rare_programs_hold() {
    let (folder, tally) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/counterexamples"), Tally::default());
    let mut complaints = Vec::new();
    for entry in std::fs::read_dir(folder).expect("a folder").flatten() {
        let failures = failures_of(&std::fs::read_to_string(entry.path()).expect("a program"), &tally);
        complaints.extend(failures.iter().map(|failure| format!("{}: {}", entry.path().display(), failure.claim)));
    }
    assert!(tally.of(Count::Programs) > 0 && complaints.is_empty(), "{}", complaints.join("\n"));
}
