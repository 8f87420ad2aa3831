//! `explain`, `render`, `graph`, `completions` and `man`.

use serde_json::json;

use crate::support::*;

#[test]
fn explain_shows_an_entry_or_the_list() {
    in_project("explain 21").shows(0, &["LUNA21", "SEM3.3", "Faulty:", "Mended:"]);
    in_project("explain SYN5 --lang ru").shows(0, &["LUNA10", "LUNA57", "ФД"]);
    let entries = std::fs::read_dir(format!("{ROOT}/error_db")).unwrap().count() - ["phrases.toml"].len();
    assert_eq!(in_project("explain").shows(0, &["LUNA00", "LUNA57"]).out.lines().count(), entries);
    in_project("explain LUNA99").refuses(&["unknown code `LUNA99`"]);
}

#[test]
fn a_saved_report_renders_as_the_run_did() {
    let folder = Folder::new();
    let saved = in_project("--format report tests/programs").out;
    let render = |arguments: &str| finish(command(ROOT.as_ref(), arguments).write_stdin(saved.clone()));
    assert_eq!(render("render --format short -").shows(1, &[]).out, in_project("--format short tests/programs").out);
    assert_eq!(render("render --format report -").out, saved);
    render("render -").shows(1, &["= path: ", "checks proved"]);
    render("render --format html -").shows(1, &["<article"]);
    folder.with("new.json", r#"{"version": 2}"#).run("render new.json").refuses(&["version 2 is newer"]);
}

#[test]
fn saved_json_renders_every_finding() {
    let saved = in_project("--format json tests/programs");
    for language in ["en", "ru"] {
        let mut render = command(ROOT.as_ref(), &format!("render --format short --lang {language} -"));
        let text = finish(render.write_stdin(saved.out.clone())).out;
        assert_eq!(text.lines().count(), list(&saved.json()).len());
        assert!(!text.contains("``"), "{text}");
    }
}

#[test]
fn the_json_of_other_tools_renders_too() {
    let entry = json!({"file": "main.fa", "line": "5", "name": "show"});
    let range = json!({
        "df": {"df": {"name": "x", "declared": []}, "local": "x[i]", "true": "x[i]", "where": [entry]},
        "loop": {"var": "i", "first": "0", "last": "n", "where": [entry]}, "step": "1", "offset": "0",
    });
    let saved = json!([
        {"error_code": "LuNA14", "details": {"df": {"name": "y", "declared": [], "used": [[entry]]}}},
        {"error_code": "LUNA23", "details": {"type": "true", "condition": "n == n", "where": entry}},
        {"error_code": "LUNA21", "details": {"initialized": range, "used": range}},
    ]);
    let folder = Folder::with_main(OVERRUN).with("saved.json", saved.to_string());
    let parts = ["error[LUNA14]: `y` is not declared", "`n == n` is always true", "[LUNA21]: `x[i]`", "5 |     for i"];
    folder.run("render saved.json").shows(1, &parts);
    folder.with("saved.json", "[{").run("render saved.json").refuses(&["saved.json: not the output of"]);
}

#[test]
fn the_graph_has_clusters_labelled_edges_and_red_faults() {
    let dot =
        in_project("graph examples/pascal-faulty.fa").shows(1, &["digraph", "label=\"row, called at line 18\""]).out;
    assert!(
        dot.lines().any(|line| line.contains("->") && line.contains("c[r - 1][k]\"") && line.contains("color=red")),
        "{dot}"
    );
    assert!(!in_project("graph examples/pascal.fa").shows(0, &["c[r - 1][k - 1]"]).out.contains("=red"));
}

#[test]
fn completions_and_the_man_page_know_the_flags() {
    for shell in ["bash", "zsh", "fish"] {
        in_project(&format!("completions {shell}")).shows(0, &["extend-select", "explain"]);
    }
    in_project("man").shows(0, &[".TH luna-check", "extend\\-select"]);
}

#[test]
fn the_graph_is_narrowed_to_a_df_a_sub_or_a_line() {
    let folder = program(
        "sub first(name x) put(x, 1);
        sub second(name y) put(y, 2);
        sub main() { df x, y; first(x); second(y);
            show(x);
            show(y); }",
    );
    let has_both = |flags: &str| {
        let dot = folder.run(&format!("graph {flags} main.fa")).shows(0, &["newrank=true", "show(x)"]).out;
        dot.contains("show(y)")
    };
    assert_eq!(["", "--df x", "--sub first", "--line 5"].map(has_both), [true, false, false, false]);
    folder.run("graph --df z main.fa").refuses(&["no statement"]);
}
