//! Help while typing: recovery, completion, signatures, rename, colours and hints.

use serde_json::{Value, json};

use super::client::Editor;
use crate::support::*;

const TEXT: &str = "import put(name x, int value_of_x); import show(int);
#define SCALED(a, b) $a * $b
sub fill(name row, int length) for j = 0..length - 1 put(row[j], j);
sub main(int n) {
    df x;
    fill(x, n);
    for i = 0..n - 1 {
        df inner;
        put(inner, $SCALED(x[i], 2));
        show(inner);
        // HERE
    }
    // LATER
}
";

fn editing(text: &str) -> Editor {
    let mut editor = Editor::start(Folder::new());
    editor.settle("main.fa", text);
    editor
}

#[test]
fn every_broken_statement_is_reported_and_the_rest_of_its_sub_still_works() {
    let text =
        TEXT.replace("fill(x, n);", "fill(x, n;").replace("0..n - 1 {", "0.. {").replace("// HERE", "show(inner +");
    let mut editor = editing(&text);
    let diagnostics = list(&editor.published[0]["diagnostics"]).iter();
    let found: Vec<Value> = diagnostics.map(|it| json!([it["code"], it["range"]["start"]["line"]])).collect();
    assert_eq!(found, [5, 6, 11].map(|line| json!(["LUNA00", line])));
    assert_eq!(editor.ask("definition", "main.fa", "inner);")["range"]["start"]["line"], 7);
    assert_eq!(editor.ask("definition", "main.fa", "x, n;")["range"]["start"]["line"], 4);
    assert_has(
        editor.ask("hover", "main.fa", "put(inner")["contents"]["value"].as_str().unwrap(),
        &["sub put(name x, int"],
    );
    editor.quit();
}

#[test]
fn completion_offers_what_can_stand_at_the_cursor() {
    let mut editor = editing(TEXT);
    for (place, typed, wanted, unwanted) in [
        ("// HERE", "fi", &["fill", "show", "for"][..], "inner"),
        ("// HERE", "show(", &["inner", "x", "i", "n"], "row"),
        ("// LATER", "show(x[", &["x", "n"], "inner"),
        ("// HERE", "show($", &["SCALED"], "x"),
        ("// HERE", "show(x) @ { ", &["req_count", "request", "locator_cyclic"], "show"),
        ("// HERE", "show(x) @ { request ", &["inner"], "req_count"),
        ("// HERE", "// luna-check: ", &["ignore", "assume"], "LUNA21"),
        ("// HERE", "// luna-check: ignore LUNA10, LU", &["LUNA21"], "x"),
    ] {
        editor.settle("main.fa", &TEXT.replace(place, &format!("{typed}\t")));
        let items = editor.ask("completion", "main.fa", "\t");
        let labels: Vec<&str> = list(&items).iter().map(|item| item["label"].as_str().unwrap()).collect();
        assert!(
            wanted.iter().all(|label| labels.contains(label)) && !labels.contains(&unwanted),
            "{typed}: {labels:?}"
        );
    }
    editor.settle("main.fa", TEXT);
    assert_eq!(editor.ask("completion", "main.fa", "LATER"), Value::Null);
    editor.quit();
}

#[test]
fn signature_help_follows_the_argument() {
    let mut editor = editing(TEXT);
    for (typed, label, position) in [
        ("fill(", "fill(name row, int length)", 0),
        ("put(x[(i + 1) % n], (1 + ", "put(name x, int value_of_x)", 1),
        ("show($SCALED(1, ", "SCALED(a, b)", 1),
    ] {
        editor.settle("main.fa", &TEXT.replace("// HERE", &format!("{typed}\t")));
        let help = editor.ask("signatureHelp", "main.fa", "\t");
        assert_eq!(json!([help["signatures"][0]["label"], help["activeParameter"]]), json!([label, position]));
    }
    assert_eq!(editor.ask("signatureHelp", "main.fa", "df x"), Value::Null);
    editor.quit();
}

fn renamed(editor: &mut Editor, needle: &str, name: &str) -> Result<String, String> {
    let mut params = editor.at("main.fa", needle);
    params["newName"] = json!(name);
    let answer = editor.request("textDocument/rename", params);
    match answer["error"]["message"].as_str() {
        Some(message) => Err(message.into()),
        None => Ok(editor.fixed("main.fa", &json!({"edit": answer["result"]}))),
    }
}

#[test]
fn rename_changes_every_use() {
    let mut editor = editing(TEXT);
    assert_eq!(editor.ask("prepareRename", "main.fa", "SCALED(x")["start"], json!({"line": 8, "character": 20}));
    let df = TEXT.replace("df x", "df u").replace("fill(x", "fill(u").replace("(x[i]", "(u[i]");
    assert_eq!(renamed(&mut editor, "x;", "u"), Ok(df));
    assert_eq!(renamed(&mut editor, "fill(x", "make"), Ok(TEXT.replace("fill", "make")));
    assert_eq!(renamed(&mut editor, "SCALED(x", "TIMES"), Ok(TEXT.replace("SCALED", "TIMES")));
    let alias = TEXT.replace("show(int)", "show(int) as print").replace("show(inner", "print(inner");
    assert_eq!(renamed(&mut editor, "show(inner", "print"), Ok(alias));
    editor.quit();
}

#[test]
fn rename_refuses_what_would_change_the_program() {
    let mut editor = editing(TEXT);
    assert_has(&renamed(&mut editor, "x;", "inner").unwrap_err(), &["already declared at line 8"]);
    assert_has(&renamed(&mut editor, "x;", "for").unwrap_err(), &["not a name"]);
    editor.settle("main.fa", &TEXT.replace("    // LATER", "#ifdef DEBUG\nshow(x[0]);\n#endif"));
    assert_has(&renamed(&mut editor, "x;", "u").unwrap_err(), &["line 14"]);
    editor.settle("main.fa", &TEXT.replace("// LATER", "show(x["));
    assert_has(&renamed(&mut editor, "x;", "u").unwrap_err(), &["syntax errors"]);
    editor.quit();
}

#[test]
fn semantic_tokens_tell_subs_dfs_and_scalars_apart() {
    let mut editor = editing("/* я\nb */ import f(name);\nsub main(int n) { df x; f(x[n + 10]); }");
    let tokens = editor.ask("semanticTokens/full", "main.fa", "");
    let [comment, keyword, ty, number, function, df, scalar] = [0, 1, 2, 4, 6, 7, 8];
    let wanted = [
        [0, 0, 4, comment],
        [1, 0, 4, comment],
        [0, 5, 6, keyword],
        [0, 7, 1, function],
        [0, 2, 4, ty],
        [1, 0, 3, keyword],
        [0, 4, 4, function],
        [0, 5, 3, ty],
        [0, 4, 1, scalar],
        [0, 5, 2, keyword],
        [0, 3, 1, df],
        [0, 3, 1, function],
        [0, 2, 1, df],
        [0, 2, 1, scalar],
        [0, 4, 2, number],
    ];
    assert_eq!(json!(list(&tokens["data"]).chunks(5).map(|token| &token[..4]).collect::<Vec<_>>()), json!(wanted));
    editor.quit();
}

#[test]
fn inlay_hints_show_written_ranges_and_request_counts() {
    let mut editor = editing(&mended().replace("for i = 0..n - 1 show", "for k = 1..n for i = 0..n - 1 show"));
    let mut params = editor.at("main.fa", "");
    params["range"]["end"] = json!({"line": 9, "character": 0});
    let hints = editor.request("textDocument/inlayHint", params)["result"].take();
    let hints: Vec<Value> = list(&hints)
        .iter()
        .map(|it| json!([it["position"]["line"], it["position"]["character"], it["label"]]))
        .collect();
    assert_eq!(hints, [json!([2, 8, "[0..n-1]"]), json!([3, 29, "requests: n"])]);
    editor.quit();
}
