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
    assert_has(&folder.read("main.fa"), &["req_count x[0][i] = 1;", "req_unlimited x[1][i];"]);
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

const SOLVER: &str = "import guess(name);
sub main(int n) {
    df x, r, steps;
    put(x[0], n);
    guess(r[0]);
    while r[k] > 0, k = 0..out steps {
        put(x[k + 1], x[k] + 1);
        show(x[k]);
        guess(r[k + 1]);
    }
    show(x[steps]);
}";

#[test]
fn a_write_in_a_while_gets_the_count_of_the_steady_state() {
    let folder = program(SOLVER);
    folder.run(COMMAND).shows(0, &["no findings", " 0 undecided"]);
    assert_has(&folder.read("main.fa"), &["req_count x[k + 1] = 2;"]);
}

#[test]
fn the_steady_count_is_not_written_if_the_last_step_has_more_readers() {
    let folder = program(&SOLVER.replace("show(x[steps]);", "for i = 1..3 show(x[steps]);"));
    folder.run(COMMAND).shows(0, &["`x` is written in a loop and never freed"]);
    assert!(!folder.read("main.fa").contains("req_count x[k + 1]"));
}

#[test]
fn a_partial_leak_is_found_and_a_bounded_remainder_is_not() {
    let leaks = |freeing: &str| {
        let text = format!(
            "sub main(int steps, int lag) if lag >= 0 {{ df u; for t = 0..steps {{ put(u[t], t){freeing} }} }}"
        );
        let findings = program(&text).findings("--select 60 main.fa");
        findings.iter().any(|finding| finding.contains("LUNA60"))
    };
    assert!(leaks("; if t % 100 == 0 show(u[t]) --> (u[t]);"));
    assert!(leaks(" @ { req_count u[t] = 2; }; show(u[t]);"));
    assert!(!leaks(" @ { req_count u[t] = 1; }; show(u[t]);"));
    assert!(!leaks("; if t >= 10 show(u[t - 10]) --> (u[t - 10]);"));
    assert!(!leaks("; if t >= lag show(u[t - lag]) --> (u[t - lag]);"));
}

#[test]
fn conditions_that_together_always_hold_are_left_out_of_a_count() {
    let folder = program(
        "sub main(int n) if n > 0 { df x; put(x[0], 0); for b = 0..n - 1 put(x[b + 1], x[b] + 1); for i = 1..3 show(x[n]); }",
    );
    folder.run(COMMAND).shows(0, &["no findings"]);
    assert_eq!(folder.read("main.fa").matches('?').count(), 1);
}

#[test]
fn rules_that_do_not_fit_the_line_get_a_line_each() {
    let name = "a_name_that_is_long_enough_to_fill_the_line";
    let folder = program(&format!(
        "sub main(int n) {{\n  df {name};\n  for i = 0..n {{\n    put({name}[i], i) @ {{ locator_cyclic: 0; }}; // kept\n    show({name}[i]);\n  }}\n}}"
    ));
    folder.run(COMMAND).shows(0, &["no findings"]);
    let rules = format!("@ {{ // kept\n      locator_cyclic: 0;\n      req_count {name}[i] = 1;\n    }};\n");
    assert_has(&folder.read("main.fa"), &[&rules]);
}

#[test]
fn a_second_run_after_a_change_rewrites_the_nfparams_of_the_first() {
    let text = "sub fill(name x, int n) { for i = 0..n
        put(x[i], i) @ { req_count x[i] = x_requests + x_requests2; };
        } @ { nfparam x_requests; nfparam x_requests2; }
        sub main(int n, int m) if m > 0 {
            df x;
            fill(x, n) @ { nfparam x_requests => m; nfparam x_requests2 => 1; };
            for k = 1..m + 3 for i = 0..n show(x[i]);
        }";
    let folder = program(text);
    folder.run(COMMAND).shows(0, &["no findings"]);
    let fixed = folder.read("main.fa");
    assert_has(&fixed, &["x[i] = x_requests; }", "@ { nfparam x_requests; }", "@ { nfparam x_requests => m + 3; };"]);
}
