//! Idioms that look like mistakes and get no finding, each beside the mistake that does.

use crate::support::*;

#[test]
fn a_comparison_may_be_passed_for_a_flag_or_a_count() {
    let findings = |body: &str, argument: &str| {
        let text = format!("sub f(name x, int p) {{ {body} }}\nsub main(int n) {{ df x; f(x, {argument}); show(x); }}");
        program(&text).findings("--select 25 main.fa").len()
    };
    assert_eq!(findings("if p put(x, 1); if p == 0 put(x, 2);", "n > 0"), 0);
    assert_eq!(findings("put(x, 1) @ { req_count x = p; };", "1 + (n > 0)"), 0);
    assert_eq!(findings("if p put(x, 1); if p == 0 put(x, 2);", "1 + (n > 0)"), 1);
    assert_eq!(findings("put(x, 10 * p);", "n > 0"), 1);
    assert_eq!(findings("put(x, p);", "n > 0"), 1);
}

#[test]
fn the_out_of_a_while_need_not_be_read() {
    let text = "sub main(int n) { df last; while i < n, i = 0..out last show(i); }";
    assert_eq!(program(text).findings("main.fa").len(), 0);
    let written_too = "sub main(int n) { df last; put(last[0], 0); while i < n, i = 0..out last[1] show(i); }";
    assert_eq!(program(written_too).findings("--select 10 main.fa").len(), 1);
}

#[test]
fn an_include_guard_is_no_unused_macro() {
    let findings = |head: &str| {
        let text = format!("{head}\nimport show(int);\nsub main() show(1);\n");
        Folder::with_main(text).findings("--select 57 main.fa").len()
    };
    assert_eq!(findings("#ifndef ONCE\n#define ONCE\n#endif"), 0);
    assert_eq!(findings("#define ONCE"), 1);
}

#[test]
fn a_loop_that_cannot_run_does_not_make_an_error_of_a_fault_at_large_sizes() {
    let severity = |guard: &str| {
        let text = format!(
            "sub main(int n) {{ df a; for i = 0..n put(a[i], i);\nfor j = 0..n - 1 show(a[2 * j]);\nif {guard} for i = 0..n / 5 show(a[i]); }}"
        );
        program(&text).findings("--select 20,21 main.fa").concat()
    };
    assert_has(&severity("1 == 0"), &["warning LUNA20"]);
    assert_has(&severity("1 == 1"), &["error LUNA21"]);
}
