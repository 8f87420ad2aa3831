//! The points of LSP 3.17 in which editors differ.

use serde_json::{Value, json};

use super::client::{Editor, capable};
use crate::support::*;

fn with_capabilities(folder: Folder, capabilities: Value) -> Editor {
    Editor::start_with(folder, &[], |editor| json!({"capabilities": capabilities, "rootUri": editor.uri("")}))
}

fn open(editor: &mut Editor, uri: &str, language: &str, text: &str) {
    editor.notify(
        "textDocument/didOpen",
        json!({"textDocument": {"uri": uri, "languageId": language, "version": 1, "text": text}}),
    );
}

/// The program is in no folder above its include.
fn apart() -> (Folder, String) {
    let part = OVERRUN.replace("main", "work");
    let main = "#include \"../lib/part.fa\"\nsub main(int n) work(n);\n";
    (Folder::new().with("app/main.fa", main).with("lib/part.fa", &part), part)
}

#[test]
fn the_root_and_folders_added_later_are_searched_for_the_program() {
    let (folder, part) = apart();
    let mut editor = with_capabilities(folder, capable());
    editor.set("lib/part.fa", &part);
    assert_eq!(editor.codes("lib/part.fa"), ["LUNA21"]);
    editor.quit();

    let mut editor = Editor::start(apart().0);
    editor.set("lib/part.fa", &part);
    assert_eq!(editor.codes("lib/part.fa"), ["LUNA12"]);
    let added = json!([{"uri": editor.uri("app"), "name": "app"}]);
    editor.notify("workspace/didChangeWorkspaceFolders", json!({"event": {"added": added, "removed": []}}));
    assert_eq!(editor.codes("lib/part.fa"), ["LUNA21"]);
    editor.quit();
}

#[test]
fn an_include_is_marked_if_its_file_has_an_error() {
    let mut editor = Editor::start(apart().0);
    editor.set("app/main.fa", &editor.folder.read("app/main.fa"));
    let [mark] = &editor.diagnostics("app/main.fa")[..] else { panic!() };
    assert_eq!(mark["range"]["start"]["line"], 0);
    assert_eq!(mark["relatedInformation"][0]["location"]["uri"], editor.uri("lib/part.fa"));
    editor.set("lib/part.fa", &mended().replace("main", "work"));
    assert_eq!(editor.codes("app/main.fa"), [""; 0]);
    editor.quit();
}

#[test]
fn the_language_of_a_document_is_what_the_editor_says() {
    let mut editor = Editor::start(Folder::new());
    let [notes, kernel, program] = ["notes.md", "kernel.cxx", "program.txt"].map(|name| editor.uri(name));
    open(&mut editor, &notes, "markdown", "# Notes");
    open(&mut editor, &kernel, "cpp", "int f();");
    open(&mut editor, &program, "luna", OVERRUN);
    assert_eq!(editor.diagnostics_at(&program)[0]["code"], "LUNA21");
    assert_eq!(
        editor.request("textDocument/semanticTokens/full", json!({"textDocument": {"uri": notes}}))["result"],
        Value::Null
    );
    assert_eq!(editor.published.len(), 1);
    editor.quit();
}

#[test]
fn only_the_kinds_of_action_that_are_asked_for_are_offered() {
    let mut editor = Editor::start(Folder::new());
    editor.set("main.fa", OVERRUN);
    let counts = ["source.organizeImports", "quickfix"].map(|kind| {
        let mut params = editor.at("main.fa", "show(x");
        params["context"]["only"] = json!([kind]);
        list(&editor.request("textDocument/codeAction", params)["result"]).len()
    });
    assert_eq!(counts, [0, 3]);
    editor.quit();
}

#[test]
fn a_plain_editor_gets_plain_answers() {
    let mut editor = with_capabilities(Folder::new(), json!({"workspace": {"applyEdit": true}}));
    editor.set("main.fa", &OVERRUN.replace("df x;", "df x, idle;"));
    let keys: Vec<String> =
        editor.diagnostics("main.fa").iter().flat_map(|it| it.as_object().unwrap().keys().cloned()).collect();
    assert!(
        !keys.iter().any(|key| key == "tags" || key == "relatedInformation")
            && editor.published[0].get("version").is_none()
    );
    let hover = editor.ask("hover", "main.fa", "put(x")["contents"].take();
    assert_eq!(hover, json!({"kind": "plaintext", "value": "sub put(name, int)"}));
    assert_eq!(editor.ask("documentSymbol", "main.fa", "")[3]["containerName"], "main");
    let command = editor.ask("codeAction", "main.fa", "show(x")[0].take();
    editor.send("workspace/executeCommand", command);
    let request = editor.receive(|message| message["method"] == "workspace/applyEdit");
    assert_has(&editor.fixed("main.fa", &request["params"]), &["0..n - 1 show"]);
    editor.quit();
}

#[test]
fn a_uri_with_raw_blanks_and_brackets_comes_back_as_it_was_sent() {
    let mut editor = Editor::start(Folder::new().with("my [1]/imports.inc", IMPORTS));
    let uri = format!("{}my [1]/расчёт.fa", editor.uri("x").trim_end_matches('x'));
    open(&mut editor, &uri, "luna", &OVERRUN.replace(IMPORTS, "#include \"imports.inc\"\n"));
    assert_eq!(editor.diagnostics_at(&uri)[0]["code"], "LUNA21");
    let range = json!({"start": {"line": 4, "character": 0}, "end": {"line": 4, "character": 0}});
    let params = json!({"textDocument": {"uri": uri}, "range": range, "context": {"diagnostics": []}});
    assert!(editor.request("textDocument/codeAction", params)["result"][0]["edit"]["changes"][&uri].is_array());
    editor.quit();
}

#[test]
#[cfg(target_os = "linux")]
fn the_server_ends_with_the_process_that_it_is_told_of() {
    let mut process = std::process::Command::new("sleep").arg("600").spawn().unwrap();
    let flags = ["--stdio", &format!("--clientProcessId={}", process.id())];
    let editor = Editor::start_with(Folder::new(), &flags, |_| json!({"capabilities": {}}));
    process.kill().and_then(|()| process.wait()).unwrap();
    assert_eq!(editor.exit_status(), Some(1));
}

#[test]
fn files_that_were_read_are_watched_whatever_their_extension() {
    let watching = json!({"workspace": {"didChangeWatchedFiles": {"dynamicRegistration": true}}});
    let mut editor = with_capabilities(Folder::new().with("imports.txt", IMPORTS), watching);
    editor.set("main.fa", &OVERRUN.replace(IMPORTS, "#include \"imports.txt\"\n"));
    let request = editor.receive(|message| {
        message["method"] == "client/registerCapability" && message.to_string().contains("imports.txt")
    });
    assert_eq!(list(&request["params"]["registrations"][0]["registerOptions"]["watchers"]).len(), 3);
    editor.folder.write("imports.txt", "import put(name, int);");
    editor
        .notify("workspace/didChangeWatchedFiles", json!({"changes": [{"uri": editor.uri("imports.txt"), "type": 2}]}));
    assert_eq!(editor.codes("main.fa"), ["LUNA02"]);
    editor.quit();
}

#[test]
fn a_file_is_known_through_a_symbolic_link() {
    let part = mended().replace("main", "work");
    let folder = Folder::with_main("#include \"part.fa\"\nsub main(int n) work(n);\n").with("part.fa", &part);
    std::os::unix::fs::symlink("part.fa", folder.path("link.fa")).unwrap();
    let mut editor = Editor::start(folder);
    editor.set("link.fa", &OVERRUN.replace("main", "work"));
    assert_eq!(editor.codes("link.fa"), ["LUNA21"]);
    editor.quit();
}

#[test]
fn an_encoding_that_the_editor_hides_is_reported() {
    let text = mended().replace("df x;", "df x; // значения в узлах сетки");
    for (bytes, line) in
        [(format!("\u{feff}{text}").into_bytes(), 0), (encoding_rs::WINDOWS_1251.encode(&text).0.into(), 2)]
    {
        let mut editor = Editor::start(Folder::with_main(bytes));
        editor.set("main.fa", &text);
        let [found] = &editor.diagnostics("main.fa")[..] else { panic!() };
        assert_eq!(json!([found["code"], found["range"]["start"]["line"]]), json!(["LUNA00", line]));
        editor.folder.write("main.fa", &text);
        editor.notify("textDocument/didSave", json!({"textDocument": {"uri": editor.uri("main.fa")}}));
        assert_eq!(editor.codes("main.fa"), [""; 0]);
        editor.quit();
    }
}

#[test]
fn no_ignore_is_offered_above_a_shebang_or_for_a_syntax_error() {
    let mut editor = Editor::start(Folder::new());
    for (text, needle, code) in
        [("#!/usr/bin/env luna\nimport f();\n", "#!", "LUNA12"), ("import f();\nsub main() f(!1);", "!1", "LUNA00")]
    {
        editor.set("main.fa", text);
        assert_eq!(editor.codes("main.fa"), [code]);
        assert_eq!(editor.ask("codeAction", "main.fa", needle), json!([]));
    }
    editor.quit();
}

#[test]
fn a_change_may_be_a_range() {
    let mut editor = Editor::start(Folder::new());
    editor.settle("main.fa", &OVERRUN.replace('\n', "\r\n"));
    let at = json!({"line": 4, "character": 16});
    let changes = json!([{"range": {"start": at, "end": at}, "text": " - 1"}]);
    editor.notify(
        "textDocument/didChange",
        json!({"textDocument": {"uri": editor.uri("main.fa"), "version": 9}, "contentChanges": changes}),
    );
    assert_eq!(editor.codes("main.fa"), [""; 0]);
    editor.quit();
}
