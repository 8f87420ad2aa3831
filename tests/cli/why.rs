//! `luna-check why`, and the log.

use crate::support::*;

const SOLVER: &str = "sub main(int n) {
    df x, y, sum, scale;
    put(x[0], 0);
    for i = 1..n put(x[i], i) @ { req_count x[i] = n + 1; };
    for i = 1..n for j = 1..n show(x[i] + j);
    put(scale, 2); put(sum[0], 0);
    for i = 0..n put(y[i], x[i] * scale);
    for i = 0..n put(sum[i + 1], sum[i] + y[i]);
    if n >= 0 show(sum[n + 1]) --> (scale);
}";

#[test]
fn a_read_is_explained_by_its_writes_and_by_the_chain_to_its_delete() {
    program(SOLVER).run("why main.fa:8").shows(
        0,
        &[
            "main.fa:8: for i = 0..n put(y[i], x[i] * scale);",
            "- `x[i]`: is it written? proved\n  - because each element that is read lies among",
            "`put` at line 4 writes `x[0]`\n  - `put` at line 5 writes `x[1..n]`",
            "the delete at line 10 waits for this read",
            "`put` at line 8 -> `y[0]` -> `put` at line 9 -> `sum[1]` -> ",
            "-> `show` at line 10",
        ],
    );
}

#[test]
fn a_count_is_explained_by_its_readers() {
    let parts = [
        "the `req_count` of `x[i]` at line 5 is `n + 1`; the requests come to `n + 1`",
        "`x[i]` in `show` at line 6 makes `n` of them",
        "`x[i]` in `put` at line 8 makes `1` of them",
    ];
    program(SOLVER).run("why main.fa:5:22").shows(0, &parts);
    program(SOLVER).run("why main.fa:5 --lang ru").shows(0, &["всего запросов: `n + 1`"]);
}

#[test]
fn an_undecided_check_says_what_was_tried_and_what_would_help() {
    let collatz = "sub main(int n) walk(n);\nsub walk(int k) if k > 1 walk(k % 2 == 0 ? k / 2 : 3 * k + 1);";
    let parts = [
        "does it end? undecided",
        "could not show that some sum",
        "`walk` are recursive",
        "a trial run with n = 2 showed no fault",
    ];
    program(collatz).run("why main.fa:3").shows(0, &parts).shows(0, &["what would help: `--arg`"]);
    program(collatz).run("why main.fa:3 --arg n=6").shows(0, &["does it end? proved", "only one possible run"]);
}

#[test]
fn an_undecided_check_names_the_cap_that_stopped_it() {
    let writes: String = (0..9).map(|k| format!("if n % 9 == {k} put(at, {k});")).collect();
    let text = format!("sub main(int n) {{ df at, x; {writes} for i = 0..8 put(x[i], i);\nif n >= 0 show(x[at]); }}");
    let inline = "C++ sub put(name x, int v) ${{ x = v; $}}\nimport show(int);\n";
    Folder::with_main(format!("{inline}{text}\n"))
        .run("why main.fa:4")
        .shows(0, &["it depends on `at`", "limit of 8 on `WRITES_PER_VALUE`"]);
}

#[test]
fn a_fault_is_explained_by_its_finding() {
    Folder::with_main(OVERRUN)
        .run("why main.fa:5")
        .shows(0, &["is it written? fails", "LUNA21: ", "writes `x[0..n-1]`"]);
}

#[test]
fn an_included_file_needs_its_program() {
    let library = "sub fill(name x, int n) {\n for i = 0..n put(x[i], i);\n}\n";
    let folder = program("#include \"lib.fa\"\nsub main() { df a; fill(a, 3); show(a[3]); }")
        .with("lib.fa", library)
        .with("other.fa", "");
    folder.run("why lib.fa:2 --in main.fa").shows(0, &["is it written only once? proved", "writes `a[0..3]`"]);
    folder.run("why lib.fa:3 --in main.fa").shows(0, &["no check"]);
    folder.run("why lib.fa:2").refuses(&["--in MAIN.fa"]);
    folder.run("why other.fa:1 --in main.fa").refuses(&["main.fa does not include other.fa"]);
    folder.run("why main.fa:99").refuses(&["has only"]);
    folder.run("why missing.fa:1").refuses(&["missing.fa"]);
    assert_has(&folder.run("why main.fa").shows(2, &[]).err, &["main.fa:37"]);
}

#[test]
fn the_log_has_the_formulas() {
    let folder = Folder::with_main(OVERRUN);
    let logged = |level: &str| finish(folder.command("main.fa").env("LUNA_CHECK_LOG", level));
    assert_has(&logged("debug").err, &["Written x[i] in main/show", "can this hold: (", "stands for Input"]);
    assert_eq!(logged("debug").out, folder.run("main.fa").out);
    assert_has(&logged("trace").err, &[">= 0): Empty"]);
    assert_has(&logged("loud").err, &["must be"]);
}
