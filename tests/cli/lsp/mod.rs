//! `luna-check lsp`, feature by feature.

mod client;
mod protocol;
mod typing;
mod worker;

use serde_json::{Value, json};

use client::{Editor, framed};

use crate::support::*;

const NONE: [Value; 0] = [];

fn editing(text: &str) -> Editor {
    let mut editor = Editor::start(Folder::new());
    editor.set("main.fa", text);
    editor
}

#[test]
fn diagnostics_follow_the_unsaved_text() {
    let mut editor = Editor::start(Folder::with_main(mended()));
    editor.set("main.fa", &OVERRUN.replace("show(x[i])", "/* 𝛼я */ show(x[i])"));
    let [diagnostic] = &editor.diagnostics("main.fa")[..] else { panic!() };
    assert_eq!((&diagnostic["code"], &diagnostic["severity"]), (&json!("LUNA21"), &json!(1)));
    assert_eq!(
        diagnostic["range"],
        json!({"start": {"line": 4, "character": 32}, "end": {"line": 4, "character": 36}})
    );
    let related: Vec<&Value> = list(&diagnostic["relatedInformation"]).iter().map(|place| &place["message"]).collect();
    assert_eq!(related[..2], ["writes `x[0..n-1]`", "1. the program is started with n = 1"]);

    let document = json!({"textDocument": {"uri": editor.uri("main.fa")}});
    editor.notify("textDocument/didSave", document.clone());
    assert_eq!(editor.codes("main.fa"), ["LUNA21"]);
    editor.set("main.fa", &mended());
    assert_eq!(editor.codes("main.fa"), NONE);
    editor.set("main.fa", OVERRUN);
    assert_eq!(editor.codes("main.fa"), ["LUNA21"]);
    editor.notify("textDocument/didClose", document);
    assert_eq!(editor.codes("main.fa"), NONE);
    editor.quit();
}

#[test]
fn a_burst_of_edits_publishes_only_its_end() {
    let mut editor = editing(&mended());
    editor.diagnostics("main.fa");
    // Small enough to reach the server in one piece.
    let mut burst: String = (0..6).map(|_| editor.typing("main.fa", "sub main() unknown();")).collect();
    burst += &editor.typing("main.fa", OVERRUN);
    editor.write(&burst);
    assert_eq!(editor.codes("main.fa"), ["LUNA21"]);
    assert_eq!(editor.published.len(), 2);
    editor.quit();
}

#[test]
fn an_included_file_is_checked_through_its_program() {
    let (main, part) = ("#include \"lib/part.fa\"\nsub main(int n) work(n);\n", OVERRUN.replace("main", "work"));
    let mut editor = Editor::start(Folder::with_main(main).with("lib/part.fa", &part));
    editor.set("lib/part.fa", &part);
    assert_eq!(editor.codes("lib/part.fa"), ["LUNA21"]);
    editor.settle("lib/part.fa", &mended().replace("main", "other"));
    assert_eq!(editor.codes("main.fa"), ["LUNA02"]);
    editor.quit();
}

#[test]
fn a_change_to_the_cpp_or_the_configuration_checks_again() {
    let cpp = "extern \"C\" { void put(OutputDF &x, int v) { x = v; } void show(int) {} }";
    let mut editor = Editor::start(Folder::new().with("ucodes.cpp", cpp));
    editor.set("main.fa", OVERRUN);
    assert_eq!(editor.codes("main.fa"), ["LUNA21"]);
    editor.folder.write("luna-check.toml", "ignore = ['LUNA21']");
    editor.notify(
        "workspace/didChangeWatchedFiles",
        json!({"changes": [{"uri": editor.uri("luna-check.toml"), "type": 1}]}),
    );
    assert_eq!(editor.codes("main.fa"), NONE);
    editor.set("ucodes.cpp", &cpp.replace("show(int)", "show(double)"));
    assert_eq!(editor.codes("main.fa"), ["LUNA01"]);
    editor.quit();
}

const NAVIGATED: &str = "#include \"imports.fa\"
#define LAST(n) $n - 1
import c_trace(int) as trace;
sub fill(name row, int n) for i = 0..$LAST(n) put(row[i], i);
sub main(int n) {
    df x;
    fill(x, n);
    for i = 0..n trace(x[i]);
}
";

fn navigating() -> Editor {
    let cpp = "#include \"more.h\"\n\nextern \"C\" void c_trace(int) {}";
    let mut editor = Editor::start(Folder::new().with("imports.fa", IMPORTS).with("ucodes.cpp", cpp));
    editor.settle("main.fa", NAVIGATED);
    editor
}

#[test]
fn hover_shows_ranges_and_expansions() {
    let mut editor = navigating();
    let mut hover = |needle| editor.ask("hover", "main.fa", needle)["contents"]["value"].as_str().unwrap().to_owned();
    assert_has(&hover("x[i]"), &["written at line 4 as `x[0..n-1]`: proved", "read at line 8 as `x[0..n]`: fails"]);
    assert_has(&hover("x[i]"), &["- `x[i]`: is it free of cycles? proved\n  - because "]);
    assert_eq!(hover("LAST(n) put"), "```luna\nn - 1\n```");
    assert_eq!(editor.ask("hover", "main.fa", "sub main"), Value::Null);
    editor.quit();
}

#[test]
fn definitions_references_and_symbols_are_found() {
    let mut editor = navigating();
    for (needle, file, line) in [
        ("fill(x", "main.fa", 3),
        ("put(", "imports.fa", 0),
        ("x[i]", "main.fa", 5),
        ("LAST(n) put", "main.fa", 1),
        ("imports.fa", "imports.fa", 0),
        ("c_trace", "ucodes.cpp", 2),
    ] {
        let place = editor.ask("definition", "main.fa", needle);
        assert_eq!(json!([place["uri"], place["range"]["start"]["line"]]), json!([editor.uri(file), line]), "{needle}");
    }
    let places = editor.ask("references", "main.fa", "x;");
    assert_eq!(list(&places).iter().map(|place| &place["range"]["start"]["line"]).collect::<Vec<_>>(), [5, 6, 7]);
    let symbols = editor.ask("documentSymbol", "main.fa", "");
    assert_eq!(
        list(&symbols).iter().map(|symbol| &symbol["name"]).collect::<Vec<_>>(),
        ["LAST", "trace", "fill", "main"]
    );
    assert_eq!(symbols[3]["children"][0]["name"], "x");
    editor.quit();
}

#[test]
fn a_fix_that_would_break_another_program_is_not_preferred() {
    let library = format!("{IMPORTS}sub make(name x) put(x, 1) @ {{ req_count x = 1; }};\n");
    let main = |reads: &str| format!("#include \"make.fa\"\nsub main() {{ df x; make(x); {reads} }}\n");
    for (other, is_preferred) in [("show(x); show(x);", true), ("show(x) --> (x);", false)] {
        let folder = Folder::new().with("make.fa", &library).with("a.fa", main("show(x); show(x);"));
        let mut editor = Editor::start(folder.with("b.fa", main(other)));
        editor.set("make.fa", &library);
        let action = editor.ask("codeAction", "make.fa", "req_count")[0].take();
        assert_eq!(action["isPreferred"] == true, is_preferred, "{action}");
        assert_eq!(action["title"].as_str().unwrap().contains("b.fa includes this file too"), !is_preferred);
        editor.quit();
    }
}

#[test]
fn each_quick_fix_mends_its_program_and_is_a_help_in_text() {
    let cpp = "extern \"C\" { void put(OutputDF &x, int v) { x = v; } void show(int) {} }";
    let mut editor = Editor::start(Folder::new().with("ucodes.cpp", cpp));
    let body = |body: &str| format!("{IMPORTS}sub main() {{\n    {body}\n}}\n");
    for (text, needle, title) in [
        (body("df total; put(total, 1); show(totl);"), "totl", "replace it with `total`"),
        (body("put(y, 1); show(y);"), "y,", "declare `df y`"),
        (body("df x;\n    df y;\n    put(x, 1); put(y, x); show(y);"), "df y", "merge the two `df` statements"),
        (
            mended().replace("show(int)", "show(real)").replace("show(x[i])", "show(x[i] + 0)"),
            "real",
            "the import that fits is `import show(int);`",
        ),
        (OVERRUN.into(), "show(x", "change `0..n` to `0..n - 1` at line 5"),
        (
            body("df x; put(x, 1) @ { req_count x = 1; }; show(x); show(x);"),
            "req_count",
            "change `req_count x = 1;` to `req_count x = 2;` at line 3",
        ),
        (OVERRUN.into(), "show(x", "ignore LUNA21 on this line"),
    ] {
        editor.set("main.fa", &text);
        let actions = editor.ask("codeAction", "main.fa", needle);
        let action =
            list(&actions).iter().find(|action| action["title"] == title).unwrap_or_else(|| panic!("{actions}"));
        editor.folder.write("main.fa", &text);
        assert_eq!(editor.folder.run("main.fa").out.contains(&format!("help: {title}")), !title.starts_with("ignore"));
        editor.folder.write("main.fa", editor.fixed("main.fa", action));
        assert_eq!(editor.folder.findings("main.fa"), [""; 0], "{title}");
    }
    editor.quit();
}

#[test]
fn a_bound_that_would_bring_a_new_fault_is_not_offered() {
    let mut editor = editing(&hemmed_in());
    let actions = editor.ask("codeAction", "main.fa", "show(x");
    let titles: Vec<&Value> = list(&actions).iter().map(|action| &action["title"]).collect();
    assert_eq!(titles, ["change `0..n` to `0..n - 1` at line 5", "ignore LUNA21 on this line"]);
    editor.quit();
}

#[test]
fn nothing_that_an_editor_sends_ends_the_server() {
    let mut editor = navigating();
    for end in 0..NAVIGATED.len() {
        editor.set("main.fa", &format!("{}¶", &NAVIGATED[..end]));
        for method in ["hover", "definition", "codeAction"] {
            editor.ask(method, "main.fa", "¶");
        }
    }
    assert_eq!(editor.request("textDocument/levitate", json!({}))["error"]["code"], -32601);
    assert_eq!(editor.request("textDocument/hover", json!({"position": 1}))["error"]["code"], -32602);
    editor.write(&framed("{\"id\": 1, "));
    assert_eq!(editor.receive(|message| message.get("error").is_some())["error"]["code"], -32700);
    editor.write("junk\r\n\r\nContent-Length: many\r\n\r\n");
    editor.notify("textDocument/didChange", json!({"textDocument": 1}));
    editor.set("other.fa", OVERRUN);
    assert_eq!(editor.codes("other.fa")[..1], ["LUNA21"]);
    editor.quit();
}
