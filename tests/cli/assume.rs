//! Facts that the user states: as a comment, a flag and a key of `luna-check.toml`.

use crate::support::*;

/// `COMMENT` is at line 5.
const STRIDED: &str = "sub main(int n) if n > 1 {
    df x, stride; put(stride, 1);
    for i = 0..n - 1 put(x[i], i);
    COMMENT
    show(x[stride]);
}";

fn stating(fact: &str) -> Folder {
    program(&STRIDED.replace("COMMENT", &format!("// luna-check: assume {fact}")))
}

#[test]
fn a_fact_settles_a_warning_and_is_listed() {
    let plain = program(&STRIDED.replace("COMMENT", ""));
    assert_eq!(plain.findings("main.fa"), ["warning LUNA05 6"]);
    let folder = stating("stride >= 0 && stride < n");
    folder.assert_proved("main.fa");
    let report = folder.report("main.fa");
    let stated: Vec<_> = list(&report["assumptions"]).iter().filter(|it| it["kind"] == "stated").collect();
    assert_eq!(stated.iter().map(|it| &it["location"]["begin"]["line"]).collect::<Vec<_>>(), [5]);
    assert_eq!(stating("stride >= 0 && stride <= n").findings("main.fa"), ["warning LUNA05 6"]);
}

#[test]
fn the_flag_and_the_key_speak_of_main() {
    let folder = Folder::with_main(OVERRUN.replace("0..n show", "0..3 show"));
    assert_eq!(folder.findings("main.fa"), ["warning LUNA20 5"]);
    folder.assert_proved("--assume n>=4 main.fa");
    assert_eq!(folder.report("--assume n>=3 main.fa")["findings"][0]["witness"]["arguments"]["n"], 3);
    folder.with("luna-check.toml", "assume = ['n >= 4']").assert_proved("main.fa");
}

#[test]
fn a_fact_that_cannot_be_read_or_cannot_hold_proves_nothing() {
    for (fact, words) in [
        ("stride <", "is not an expression"),
        ("step < n", "names `step`"),
        ("n < 0", "cannot hold"),
        ("stride > 0 && stride < 0", "cannot hold"),
    ] {
        stating(fact).run("main.fa").shows(1, &["error[LUNA59]", words, "[LUNA05]"]);
    }
    Folder::with_main(OVERRUN).run("--assume n>5 --assume n<2 main.fa").shows(1, &["contradicts", "[LUNA21]"]);
}

#[test]
fn a_warning_on_values_from_cpp_proposes_the_fact_that_settles_it() {
    let text = format!("{IMPORTS}{}", STRIDED.replace("COMMENT", ""));
    let report = Folder::with_main(&text).report("main.fa");
    let is_fact = |fix: &&serde_json::Value| fix["title"].as_str().unwrap().contains("luna-check: assume");
    let fix = list(&report["findings"][0]["fixes"]).iter().find(is_fact).unwrap_or_else(|| panic!("{report}"));
    assert_eq!(fix["is_sure"], false);
    Folder::with_main(with_fix(&text, fix)).assert_proved("main.fa");
}

#[test]
fn a_chain_of_comparisons_is_not_taken_for_a_range() {
    assert_eq!(stating("0 <= stride < n").findings("main.fa"), ["error LUNA59 5", "warning LUNA05 6"]);
}
