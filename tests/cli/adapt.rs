//! `--format adapt`, and `render` of it.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::formats::schema;
use crate::support::*;

/// With the names that the marked programs do not give.
fn rare_faults() -> Folder {
    let names = "#define SPARE 1
import f(int); import g(int); import put(name, int); import show(int); import idle();
sub spare(int a, int a) { df x, x; let k = 1, k = 2 show(k); }
sub lazy(int b) { df y; let k = 1 show(2); }
sub main(int n) {
    df i, w, first, second;
    f(1); g(1); put(i, 1); put(w, 1);
    for i = 0..n show(i);
    while n < 0, w = 0..out first show(w);
    while n < 0, u = 0..out second show(first + second);
}";
    let cpp = "int limit = 1; int helper() { return 1; }";
    let first = format!("{cpp}\nextern \"C\" void f(double d) {{ printf(\"%f\", d); }}");
    Folder::with_main(names).with("a.cpp", first).with("b.cpp", cpp).with("lib/library.fa", "sub other() {}")
}

#[test]
fn every_newer_name_fits_the_schema_and_is_rendered_at_its_line() {
    let (validator, rare) = (jsonschema::validator_for(&schema("adapt.schema.json")).unwrap(), rare_faults());
    let mut written = BTreeSet::new();
    for paths in [format!("{ROOT}/tests/programs {ROOT}/examples"), "main.fa lib/library.fa".into()] {
        rare.run(&format!("--format adapt --extend-select 57 -o errors.json {paths}"));
        let mut errors: Value = serde_json::from_str(&rare.read("errors.json")).unwrap();
        validator.validate(&errors).unwrap_or_else(|error| panic!("{error}"));
        written.extend(list(&errors).iter().map(|error| error["error_code"].as_str().unwrap().to_owned()));

        let places = |arguments: &str| {
            let place =
                |line: &str| line.split(':').take(2).chain(line.rsplit(' ').next()).collect::<Vec<_>>().join(" ");
            rare.run(&format!("--format short {arguments}")).out.lines().map(place).collect::<Vec<_>>()
        };
        let (rendered, own) = (places("render errors.json"), places(&format!("--extend-select 57 {paths}")));
        assert_eq!(rendered.len(), list(&errors).len());
        let strays: Vec<_> = rendered.iter().filter(|it| !own.contains(it) && !it.ends_with("[LUNA12]")).collect();
        assert_eq!(strays, Vec::<&String>::new());
        errors[0]["details"] = json!({});
        assert!(!validator.is_valid(&errors));
    }
    let listing = in_project("explain").out;
    let names = listing.split([' ', ',', '\n', '(', ')']).filter(|it| it.starts_with("SYN") || it.starts_with("SEM"));
    assert_eq!(written, names.map(String::from).collect());
}

#[test]
fn a_range_fault_has_what_the_hybrid_debugger_reads() {
    let folder = Folder::with_main(OVERRUN.replace("0..n show", "-1..n show"));
    assert_eq!(folder.findings("main.fa"), ["error LUNA19 5", "error LUNA21 5"]);
    let errors = folder.run("--format adapt main.fa").json();
    let [error] = list(&errors) else { panic!("{errors}") };
    let (used, initialized) = (&error["details"]["used"], list(&error["details"]["initialized"]));
    let entry = |line: u32, name: &str| json!({"file": "main.fa", "line": line, "name": name});
    assert_eq!((&error["error_code"], initialized.len()), (&json!("SEM3.3"), 1));
    assert_eq!(used["df"]["df"], json!({"name": "x", "declared": [[entry(2, "main")]]}));
    assert_eq!(used["loop"]["where"], json!([entry(2, "main"), entry(5, "for")]));
    assert_eq!(initialized[0]["loop"]["where"], json!([entry(2, "main"), entry(4, "for")]));
    assert_eq!([&used["true_lower"], &initialized[0]["true_upper"]], ["-1", "(n - 1)"]);
}

#[test]
fn a_read_lists_every_write_with_its_guards() {
    let text = "sub main(int n) { df x; put(x[0], 0);
        if n > 2 for i = 1..n / 2 put(x[i], i);
        if n > 2 for i = 0..n show(x[i]); }";
    let details = program(text).run("--format adapt main.fa").json()[0]["details"].take();
    let [range, single] = list(&details["initialized"]) else { panic!("{details}") };
    assert_eq!([&range["loop"]["last"], &range["df"]["conditions"][0]], ["(n // 2)", "(n > 2)"]);
    assert_eq!([&single["true"], &single["conditions"]], [&json!("x[0]"), &json!([])]);
}

#[test]
fn what_has_no_newer_code_is_left_out_and_counted() {
    let outcome = program("sub main() { show(1 / 0); }").run("--format adapt main.fa").shows(1, &["[]"]);
    assert_has(&outcome.err, &["1 finding left out"]);
    assert_eq!(Folder::with_main(OVERRUN).run("--format adapt main.fa").err, "");
}

#[test]
fn render_takes_what_adapt_and_its_debugger_write() {
    let unused =
        json!({"identifier": {"name": "x", "call_stack_entry": {"file": "./main.fa", "line": "3", "name": "main"}}});
    let saved = json!([
        {"error_code": "SYN5.3", "details": unused},
        {"error_code": "SEM3.2", "details": {"vertex1": {}}},
        {"error_code": "SEM_NEW1", "details": {}},
    ]);
    let folder = Folder::new().with("app/main.fa", OVERRUN).with("app/.adapt/reporter/errors.json", saved.to_string());
    let shown = ["warning[LUNA10]: `x` is never read", "3 |     df x;", "error[LUNA15]", "1 file skipped"];
    folder.run("render app/.adapt/reporter/errors.json").shows(1, &shown);
}

#[test]
fn options_take_names_with_sub_numbers() {
    let folder = program("sub main() { df x; show(1); }");
    assert_eq!(folder.findings("--select SYN5.3,syn8.1,SYN13,SYN14,SEM13 main.fa"), ["warning LUNA10 2"]);
    assert_eq!(folder.findings("--ignore SYN5.3 main.fa"), [""; 0]);
    folder.run("explain SEM13").shows(0, &["LUNA62"]);
    folder.run("--select SYN5.9 main.fa").refuses(&["SYN5.9"]);
}
