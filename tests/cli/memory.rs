//! LUNA60, and the request counts that mend it.

use crate::support::*;

const COMMAND: &str = "--extend-select 60 --fix main.fa";

const STENCIL: &str = "sub main(int steps, int n) if steps > 0 && n > 0 {
    df u;
    for i = 0..n - 1 put(u[0][i], i);
    for t = 1..steps for i = 0..n - 1 put(u[t][i], u[t - 1][i] + u[t - 1][(i + 1) % n] + 0);
    for i = 0..n - 1 show(u[steps][i]);
}";

#[test]
fn a_df_that_is_never_freed_is_named_with_its_growth_on_request() {
    let folder = program(STENCIL);
    folder.assert_proved("main.fa");
    assert_eq!(folder.findings("--extend-select 60 main.fa"), ["note LUNA60 5"]);
    folder.run("--extend-select 60 main.fa").shows(0, &["`u`", "steps x n values"]);
}

#[test]
fn the_memory_command_writes_counts_that_are_proved_and_exact() {
    let folder = program(STENCIL);
    folder.run(COMMAND).shows(0, &["no findings", " 0 undecided"]);
    let text = folder.read("main.fa");
    assert_has(&text, &["req_count u[0][i] = 2;", "req_count u[t][i] = "]);
    assert_eq!(folder.run(COMMAND).err, "");
    let short = Folder::with_main(text.replace("u[0][i] = 2;", "u[0][i] = 1;"));
    assert_eq!(short.findings("main.fa"), ["error LUNA28 4"]);
}

#[test]
fn a_sibling_of_a_counted_output_is_still_posted() {
    let folder = Folder::with_main(
        "import two(name, name); import show(int);
        sub main(int n) { df x; for i = 0..n { two(x[0][i], x[1][i]); show(x[0][i]); show(x[1][i]) --> (x[1][i]); } }",
    );
    folder.run(COMMAND).shows(0, &["no findings", " 0 undecided"]);
    assert_has(&folder.read("main.fa"), &["req_count x[0][i] = 1; req_unlimited x[1][i];"]);
}

#[test]
fn a_count_that_only_the_caller_knows_is_passed_in() {
    let folder = program(
        "sub fill(name x, int n) { for i = 0..n put(x[i], i); }
        sub main(int n, int m) if m > 0 { df x; fill(x, n); for k = 1..m for i = 0..n show(x[i]); }",
    );
    folder.run(COMMAND).shows(0, &["no findings", " 0 undecided"]);
    assert_has(&folder.read("main.fa"), &["nfparam x_requests => m;", "req_count x[i] = x_requests;"]);
}

#[test]
fn a_count_may_need_both_the_counters_of_a_sub_and_those_of_its_caller() {
    let folder = Folder::with_main(std::fs::read(format!("{ROOT}/examples/heat.fa")).unwrap());
    folder.run(COMMAND).shows(0, &["no findings", " 0 undecided"]);
    assert_has(&folder.read("main.fa"), &["req_count next[i] = ", "=> steps > t ? 1 : 0;"]);
}

#[test]
fn a_fix_that_stops_freeing_says_so() {
    in_project("tests/programs/29-unordered-readers.fa").shows(0, &["(then not all of `x` is freed)"]);
}
