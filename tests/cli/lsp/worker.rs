//! What goes on while a check does. Each test rests on the order of messages, not on a time.

use serde_json::json;

use super::client::{Editor, capable};
use crate::support::*;

/// `OVERRUN` with enough to keep the checker busy for far longer than a message takes.
fn large() -> String {
    let chain: String = (0..3_000).map(|k| format!("for i = 0..n put(y[{}][i], y[{k}][i]);\n", k + 1)).collect();
    let busy = format!("sub busy(int n) {{ df y; for i = 0..n put(y[0][i], 0);\n{chain}}}\n");
    OVERRUN.replace("df x;", "df x; busy(n);") + &busy
}

fn resolving() -> Editor {
    let mut capabilities = capable();
    capabilities["textDocument"]["codeAction"]["dataSupport"] = json!(true);
    capabilities["textDocument"]["codeAction"]["resolveSupport"] = json!({"properties": ["edit"]});
    Editor::start_with(Folder::new(), &[], |_| json!({"capabilities": capabilities}))
}

#[test]
fn navigation_is_answered_in_the_new_text_before_its_check_ends() {
    let mut editor = Editor::start(Folder::new());
    editor.settle("main.fa", &large());
    editor.set("main.fa", &format!("\n\n{}", large()));
    assert_eq!(editor.ask("definition", "main.fa", "x[i]")["range"]["start"]["line"], 4);
    assert_eq!(editor.published.len(), 1);
    assert_eq!(editor.diagnostics("main.fa")[0]["range"]["start"]["line"], 6);
    editor.quit();
}

#[test]
fn an_edit_cancels_the_check_of_the_one_before() {
    let mut editor = Editor::start(Folder::new());
    editor.settle("main.fa", OVERRUN);
    editor.set("main.fa", &large());
    // Answered after a moment, by which the check has started.
    editor.ask("hover", "main.fa", "x[i]");
    editor.settle("main.fa", &mended());
    assert_eq!(editor.published.len(), 2);
    editor.quit();
}

#[test]
fn cancelled_searches_for_fixes_hold_nothing_up() {
    let mut editor = Editor::start(Folder::new());
    editor.settle("main.fa", &large());
    let params = editor.at("main.fa", "show(x");
    let ids: Vec<u32> = (0..10).map(|_| editor.send("textDocument/codeAction", params.clone())).collect();
    let hover = editor.send("textDocument/hover", editor.at("main.fa", "x[i]"));
    assert_eq!(editor.receive(|message| message.get("id").is_some())["id"], hover);
    for id in ids {
        editor.notify("$/cancelRequest", json!({"id": id}));
        assert_eq!(editor.receive(|message| message["id"] == id)["error"]["code"], -32800);
    }
    editor.quit();
}

#[test]
fn edits_come_with_resolve_and_only_for_the_text_that_they_were_offered_for() {
    let mut editor = resolving();
    editor.set("main.fa", OVERRUN);
    let action = editor.ask("codeAction", "main.fa", "show(x")[0].take();
    assert_eq!((action["title"].as_str(), action.get("edit")), (Some("change `0..n` to `0..n - 1` at line 5"), None));
    let resolved = editor.request("codeAction/resolve", action.clone())["result"].take();
    assert_eq!(editor.fixed("main.fa", &resolved), mended());
    editor.set("main.fa", &format!("\n{OVERRUN}"));
    assert_eq!(editor.request("codeAction/resolve", action)["error"]["code"], -32801);
    editor.quit();
}

#[test]
fn in_a_large_program_the_search_itself_waits_for_resolve() {
    let mut editor = resolving();
    editor.set("main.fa", &large());
    let action = editor.ask("codeAction", "main.fa", "show(x")[0].take();
    assert_has(action["title"].as_str().unwrap(), &["look for an edit"]);
    let resolved = editor.request("codeAction/resolve", action)["result"].take();
    assert_eq!(editor.fixed("main.fa", &resolved), large().replace("0..n show", "0..n - 1 show"));
    editor.quit();
}
