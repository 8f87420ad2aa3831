//! One mistake is one thing to read: causes, preconditions and the summary line.

use serde_json::json;

use crate::support::*;

const SHORT_WRITE: &str = "sub main(int n) if n > 2 {
    df x, y;
    for i = 0..n - 1 put(x[i], i);
    for i = 0..n show(x[i]);
    for i = 1..n show(x[i] + 1);
    for i = 0..n put(y[i], i);
    for i = 0..n show(y[i]);
}";

fn blocks(text: &str) -> usize {
    text.lines().filter(|line| ["error", "warning", "note"].iter().any(|word| line.starts_with(word))).count()
}

#[test]
fn findings_that_one_edit_mends_are_one_block_and_still_an_entry_each() {
    let folder = program(SHORT_WRITE);
    let report = folder.report("main.fa");
    assert_eq!(list(&report["findings"]).iter().map(|it| &it["cause"]).collect::<Vec<_>>(), [0, 0]);
    assert_eq!(blocks(&folder.run("main.fa").shows(1, &["change `0..n - 1` to `0..n` at line 4"]).out), 1);
    assert_eq!(folder.run("--format html main.fa").out.matches("<article").count(), 1);
    assert_eq!(folder.run("--format short main.fa").out.lines().count(), 2);
    assert_eq!(list(&folder.run("--format json main.fa").json()).len(), 2);
}

#[test]
fn separate_mistakes_stay_separate() {
    let folder = program(&SHORT_WRITE.replace("0..n show(y", "-1..n show(y"));
    let report = folder.report("main.fa");
    assert_eq!(list(&report["findings"]).iter().map(|it| &it["cause"]).collect::<Vec<_>>(), [0, 0, 1]);
    assert_eq!(blocks(&folder.run("main.fa").out), 2);
}

#[test]
fn preconditions_are_merged_into_the_weakest_and_shown_once() {
    let folder = program("sub main(int n) { df x; for i = 1..n put(x[i], i);\nshow(x[n]);\nshow(x[1]); }");
    let report = folder.report("main.fa");
    let [need] = list(&report["preconditions"]) else { panic!("{report}") };
    assert_eq!((&need["expression"], list(&need["locations"]).len()), (&json!("n >= 1"), 2));
    let advice = "// luna-check: assume n >= 1";
    assert_eq!(blocks(&folder.run("main.fa").shows(0, &["this program needs n >= 1", advice]).out), 1);
    Folder::with_main(folder.read("main.fa").replace("sub main", &format!("{advice}\nsub main")))
        .assert_proved("main.fa");
}

#[test]
fn a_witness_says_how_to_run_it_and_when_it_fails() {
    let folder = program(
        "sub main(int n, int P) if P > 1 && n >= P { df x;
            for p = 0..P - 1 for i = 0..n / P - 1 put(x[p * (n / P) + i], i);
            for i = 0..n - 1 show(x[i]); }",
    );
    folder.run("main.fa").shows(0, &["fails when: n % P > 0", "run it with `3 2`"]);
}

#[test]
fn advice_comes_after_faults_and_unused_names_share_a_block() {
    let text = Folder::with_main(OVERRUN.replace("df x;", "df x, idle, spare;")).run("main.fa").out;
    assert!(text.find("[LUNA21]") < text.find("[LUNA10]"), "{text}");
    assert_eq!(blocks(&text), 2);
}

#[test]
fn what_is_ignored_is_counted_and_an_idle_comment_is_pointed_out() {
    let ignoring = |code: &str| {
        let text = OVERRUN.replace("show(x[i]);", &format!("show(x[i]); // luna-check: {code}"));
        Folder::with_main(text).run("main.fa")
    };
    assert_eq!(ignoring("ignore LUNA21").shows(0, &["1 finding ignored"]).err, "");
    assert_has(&ignoring("ignore LUNA19").shows(1, &[]).err, &["main.fa:5:", "LUNA19"]);
    assert_has(&ignoring("ignroe LUNA21").shows(1, &[]).err, &["main.fa:5:", "does nothing"]);
}
