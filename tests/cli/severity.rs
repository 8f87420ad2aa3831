//! The severity rule: what is a precondition, and what is as grave as its consequence.

use crate::support::*;

fn needs(folder: &Folder) -> Vec<String> {
    let report = folder.report("main.fa");
    assert!(list(&report["findings"]).iter().all(|finding| finding["severity"] == "note"), "{report}");
    assert!(list(&report["checks"]).iter().all(|check| check["status"] != "undecided"), "{report}");
    list(&report["preconditions"]).iter().map(|need| need["expression"].as_str().unwrap().into()).collect()
}

#[test]
fn a_negative_or_empty_size_is_a_precondition() {
    let squared = "sub main(int q) { df x; for i = 0..q * q - 1 put(x[i], i); if q != 0 show(x[q - 1]); }";
    assert_eq!(needs(&program(squared)), ["q >= 0"]);
    let counted = "sub main(int n) { df x, k; while i < n, i = 0..out k put(x[i], i); show(x[k - 1]); }";
    assert_eq!(needs(&program(counted)), ["n >= 1"]);
    let elsewhere = "sub main(int steps) { df x; for t = 1..steps show(t); if steps >= 0 put(x, 1); show(x); }";
    assert_eq!(needs(&program(elsewhere)), ["steps >= 0"]);
}

#[test]
fn one_note_for_several_calls_has_the_preconditions_of_all() {
    let text = "sub down(int k) { if k != 0 down(k - 1); } sub main(int n, int m) { down(n); down(m); }";
    assert_eq!(needs(&program(text)), ["n >= 0", "m >= 0"]);
}

#[test]
fn a_bound_that_keeps_a_size_small_is_no_precondition() {
    let reversed = "sub main(int lo, int hi) { df x; for i = hi..lo put(x[i], i); for i = lo..hi show(x[i]); }";
    let capped = "sub main(int n) { df x; for i = n..9 put(x[i], i); show(x[9]); }";
    let pinned = "sub main(int n) { show(12 / (n == 2 ? 1 : 0)); }";
    for text in [reversed, capped, pinned] {
        let folder = program(text);
        folder.run("--fail-on fault main.fa").shows(1, &[" when "]);
        assert_eq!(list(&folder.report("main.fa")["preconditions"]).len(), 0);
    }
}

#[test]
fn a_fault_inside_an_assumed_bound_is_no_precondition() {
    let folder = program("sub main(int n) { df x; for i = 1..n - 1 put(x[i], i); show(x[1]); }");
    assert_eq!(needs(&folder), ["n >= 2"]);
    assert_eq!(folder.findings("--assume n>=1 main.fa"), ["warning LUNA05 2"]);
}

#[test]
fn a_witness_keeps_the_facts_of_other_statements() {
    let text =
        "sub main(int n) { df x;\nfor i = 0..n {\nshow(i); // luna-check: assume n >= 3\n}\nif n >= 0 show(x[n]); }";
    assert_eq!(program(text).report("main.fa")["findings"][0]["witness"]["arguments"]["n"], 3);
}

#[test]
fn text_that_does_not_compile_is_an_error_and_a_misreading_is_judged_by_its_run() {
    for (body, severity) in [
        ("sub main() { let a = 1 { df x; show(a); } }", "error"),
        ("sub main() { show(1); } @ { stealable; }", "error"),
        ("sub main() { show(1); } @ { locator_cyclic x[0] => 1; }", "error"),
        ("sub main() { for i = 0..3 for i = 0..i show(i); }", "error"),
        ("sub main() { show(1); } sub unused(int i) { for i = 0..i show(i); }", "warning"),
        ("sub main() { df x; for i = 0..3 { cf x: put(x, i); show(x); } }", "warning"),
        ("sub main() { df x; put(x, 1); for i = 0..3 { cf x: show(x); } }", "error"),
    ] {
        let mut findings = program(body).findings("--select 56 main.fa");
        findings.dedup();
        assert_eq!(findings, [format!("{severity} LUNA56 2")], "{body}");
    }
    program("sub main() { df x; put(x[1][1], 1) @ { locator_cyclic x[p][p] => 0; }; show(x[1][1]); }")
        .assert_proved("main.fa");
}

#[test]
fn reals_are_shown_in_the_numbers_of_the_program() {
    let text = "sub main(real h, int n) { df x; if h >= 0.25 put(x, 1); if h <= 0.0 put(x, 2); show(x + n); }";
    program(text).run("main.fa").shows(0, &["when h = 0.1", "h < 0.25", "h > 0.0"]);
}

#[test]
fn the_fix_for_a_negated_df_reads_it_as_the_type_that_it_holds() {
    for (ty, value, fixed) in [("real", "1.5", "(0.0 - a)"), ("int", "2", "(0 - a)")] {
        let subs = format!("C++ sub set(name d, {ty} v) ${{{{ d = v; $}}}} import use({ty});\n");
        program(&format!("{subs}sub main() {{ df a; set(a, {value}); use(-a); }}")).run("main.fa").shows(1, &[fixed]);
    }
}

#[test]
fn a_remainder_is_zero_at_large_sizes_too() {
    program("sub main(int n) show(1000 / (n % 50));").run("--fail-on fault main.fa").shows(1, &["warning[LUNA55]"]);
    assert_eq!(needs(&program("sub main(int n) show(n % 50 / n);")), ["n != 0"]);
}

#[test]
fn a_witness_keeps_a_fact_inside_a_recursion() {
    let text = "sub down(int k) {\n// luna-check: assume k >= 3\nif k % 2 == 1 down(k - 1); }\nsub main(int n) { df x; down(n); show(x); }";
    let report = program(text).report("main.fa");
    let size = report["findings"][0]["witness"]["arguments"]["n"].as_i64().unwrap();
    assert!(size >= 4, "{report}");
}

#[test]
fn text_that_the_cpp_compiler_rejects_is_an_error() {
    let say = |text: &str| program(&format!("import say(string); sub main() say(\"{text}\");"));
    for text in [r"C:\\users", r"folder\\", r"\\xyz"] {
        assert_eq!(say(text).findings("main.fa").len(), 1);
        say(text).run("main.fa").shows(1, &["as one backslash"]);
    }
    say(r"C:\\\\users\\\\ \\x41").run("main.fa").shows(0, &["no findings"]);
    let inline = |name: &str| program(&format!("C++ sub f(int {name}) ${{{{ $}}}}\nsub main() f(1);"));
    inline("class").run("main.fa").shows(1, &["`class` is a keyword of C++"]);
    inline("kind").run("main.fa").shows(0, &["no findings"]);
    let import = |name: &str| program(&format!("import {name}(int) as f; sub main() f(1);"));
    import("block_1").run("main.fa").shows(1, &["a function that it generates"]);
    import("block_one").run("main.fa").shows(0, &["no findings"]);
}
