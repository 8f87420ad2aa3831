//! The scheduler on small programs. Each body starts at line 2.

use std::collections::BTreeSet;

use super::Kind::*;
use super::*;

pub fn script(body: &str, subs: &str) -> Script {
    let text = with_definitions(&format!("sub main(int n) {{ df x, y, z, s;\n{body}\n}}\n{subs}"));
    Script::new(&text).unwrap_or_else(|why| panic!("{why}:\n{text}"))
}

#[track_caller]
pub fn assert_faults_on(inputs: &Inputs, body: &str, subs: &str, expected: &[(Kind, Line)]) {
    let runs = script(body, subs).explore(inputs);
    let faults = runs.iter().flat_map(|run| &run.faults).filter(|fault| fault.is_first_hand);
    let found: BTreeSet<_> = faults.map(|fault| (fault.kind, fault.line)).collect();
    assert_eq!(found, expected.iter().copied().collect(), "{body}");
    assert_eq!(runs.iter().all(|run| run.outcome == Outcome::Finishes), expected.is_empty(), "{body}\n{runs:?}");
}

/// With `n` = 3, on one node.
#[track_caller]
pub fn assert_faults(body: &str, expected: &[(Kind, Line)]) {
    assert_faults_on(&Inputs::new(&[3]), body, "", expected);
}

#[test]
fn a_hang_names_its_line_and_element() {
    let script = script("for i = 0..n - 1 put(x[1][i], i);\nfor i = 0..n show(x[1][i]);", "");
    let Outcome::Hangs(fault) = script.run(&Inputs::new(&[3]), Schedule::Random(1)).outcome else { panic!() };
    assert_eq!((fault.kind, fault.line, fault.element.as_deref()), (NeverWritten, 3, Some("x[1][3]")));
}

#[test]
fn only_the_first_of_a_chain_of_waiting_tasks_is_blamed() {
    assert_faults("put(y, x);\nshow(y);\nif y put(z[1], 1);\nshow(z[1]);", &[(NeverWritten, 2)]);
    assert_faults("put(y, x);\nput(x, y);\nshow(y);", &[(Cycle, 2), (Cycle, 3)]);
    assert_faults("if x put(x, 1);", &[(Stalled, 2)]);
    assert_faults("put(y, 1) --> (x[y]);", &[(Cycle, 2)]);
    assert_faults("put(x, 1); show(n > 0 ? x : y);", &[(NeverWritten, 2)]);
    assert_faults("put(x[4], 1); show(x[n > 0 ? 4 : 5]); let r = x, k = n + 1 show(r[k]);", &[]);
}

#[test]
fn a_second_write_counts_even_if_the_runtime_misses_it() {
    assert_faults("put(x, 1);\nput(x, 2);\nshow(y);", &[(WrittenTwice, 2), (WrittenTwice, 3), (NeverWritten, 4)]);
    let script = script("put(x, 1) @ { locator_cyclic x => 1; };\nput(x, 2);", "");
    let run = script.run(&Inputs { nodes: 2, ..Inputs::new(&[0]) }, Schedule::OldestFirst);
    assert_eq!((run.outcome, run.faults.len()), (Outcome::Finishes, 2));
}

#[test]
fn requests_are_counted_by_spelling() {
    let counted = |count: i32, readers: &str| format!("put(x[2], 2) @ {{ req_count x[2] = {count}; }};\n{readers}");
    for (requests, readers) in [
        (1, "show(x[2] + (x[2])) @ { request x[2]; };"),
        (2, "show(x[2] + x[1 + 1]);"),
        (2, "show(1) @ { request x[2], x[2]; };"),
        (2, "show(x[2]) @ { locator_cyclic: x[2]; };"),
        (1, "for i = x[2]..x[2] + 2 show(i);"),
        (3, "while i < x[2], i = 0..out y show(i);"),
    ] {
        assert_faults(&counted(requests, readers), &[]);
        assert_faults(&counted(requests - 1, readers), &[(TooManyRequests, 3)]);
    }
    assert_faults(&counted(1, "show(x[2]);\nshow(x[2]);"), &[(TooManyRequests, 3), (TooManyRequests, 4)]);
}

#[test]
fn a_delete_must_wait_for_every_reader() {
    assert_faults("put(x, 1);\nshow(x) >> (s);\nshow(x) @ { request s; delete x; };", &[]);
    assert_faults("put(x, 1);\nshow(x) >> (s);\nshow(x) --> (x);", &[(ReadAfterDelete, 3)]);
    assert_faults("put(x, 1);\nif n > 0 {\nshow(x); } @ { delete x; }", &[(ReadAfterDelete, 4)]);
}

#[test]
fn one_unordered_reader_among_many_loses_its_race() {
    let body = "put(x, 1); put(y[0], 0);\nfor i = 0..n step(z[i], x);
        for i = 0..n add(y[i + 1], y[i], z[i == 20 ? 0 : i]);\nshow(y[n + 1]) --> (x);";
    assert_faults_on(&Inputs::new(&[19]), body, "", &[]);
    assert_faults_on(&Inputs::new(&[40]), body, "", &[(ReadAfterDelete, 3)]);
}

#[test]
fn a_held_line_runs_last() {
    let script = script("put(x, 1);\nshow(x);\nshow(x) --> (x);", "");
    let finishes = |line| script.run(&Inputs::new(&[0]), Schedule::HoldLine(line)).outcome == Outcome::Finishes;
    assert_eq!((finishes(3), finishes(4)), (false, true));
}

#[test]
fn deletes_abort_on_a_count_or_a_tombstone() {
    assert_faults("put(x, 1) @ { req_count x = 2; };\nshow(x) --> (x);", &[(CountLeft, 3)]);
    assert_faults("put(x, 1) @ { req_count x = 1; };\nshow(x) --> (x);", &[]);
    assert_faults("put(x, 1) >> (s);\nfor i = 1..2 show(s) --> (x);", &[]);
    assert_faults("put(x, 1) >> (s);\nfor i = 1..3 show(s) --> (x);", &[(RepeatedDelete, 3)]);
    assert_faults("put(x, 1);\nfor i = 1..2 show(i) --> (x);", &[(RepeatedDelete, 3)]);
}

#[test]
fn a_rule_can_keep_a_value_from_its_reader() {
    assert_faults("put(x, 1) @ { afterpush x => r; };\ncf r: show(x) @ { wait x; };", &[]);
    assert_faults("put(x, 1);\ncf r: show(x) @ { wait x; };", &[(Undelivered, 3)]);
    assert_faults("put(x, 1) @ { afterpush x => r; };\ncf r: show(x);", &[(Undelivered, 3)]);
    assert_faults("put_two(x[0], x[1], 1) @ { req_count x[0] = 1; };\nshow(x[1]);", &[(Undelivered, 3)]);
    assert_faults_on(&Inputs::new(&[0]), "f() >> (s);\nshow(s);", "sub f() show(1);", &[(Undelivered, 3)]);
}

#[test]
fn values_must_be_set_fetched_and_of_the_right_type() {
    assert_faults("put_real(x, 1.5);\nshow(x + 1);\nshow_real(x * 2.0);", &[(WrongType, 3)]);
    assert_faults("put(x, 1); put_real(y, 0.5);\nshow_real(x + y);\nshow_real(x);", &[(WrongType, 4)]);
    assert_faults("forget(x);\nshow(x);", &[(UnsetOutput, 2)]);
    assert_faults("forget(x) @ { drop x; };", &[]);
    assert_faults("put(x, 1);\nwhile i < 3, i = x..out y show(i);", &[(Unfetched, 3)]);
    assert_faults("put(x, 1); put(y[1], 1);\nshow(1) @ { request y[x]; };", &[(Unfetched, 3)]);
    assert_faults("put(x, 1); put(y[1], 1);\nshow(1) @ { request x; request y[x]; };", &[]);
}

#[test]
fn arithmetic_is_lazy_but_indices_are_not() {
    assert_faults("for i = 0..n show(i > 0 ? 12 / i : 0);", &[]);
    assert_faults("put(x[12], 1); for i = 0..1 show(i > 0 ? x[12 / i] : 0);", &[(DivisionByZero, 2)]);
    assert_faults("put(x, 1) @ { locator_replicating x => n - 3; };\nshow(x);", &[(DivisionByZero, 2)]);
    assert_faults("put(x[-3][-1], 1); show(x[-7 / 2][-7 % 2]);", &[]);
}

#[test]
fn loops_and_recursions_are_cut() {
    assert_faults("while i < n, i = 0..out y put(x[i], i);\nshow(x[y - 1]);", &[]);
    assert_faults("while i != n, i = 4..out y show(i);\nshow(y);", &[(Endless, 2)]);
    let halves = "sub f(int k) if k != 0 { f(k - 2); f(k - 2); }";
    assert_faults_on(&Inputs::new(&[6]), "f(n);", halves, &[]);
    assert_faults_on(&Inputs::new(&[7]), "f(n);", halves, &[(Endless, 4)]);
    let large = script("for i = 0..n show(i);", "").run(&Inputs::new(&[i32::MAX]), Schedule::OldestFirst);
    assert_eq!(large.outcome, Outcome::Unknown);
}

#[test]
fn locators_stop_at_the_sub_and_matter_only_on_several_nodes() {
    let on = |nodes| Inputs { nodes, ..Inputs::new(&[3]) };
    let reader = "sub f(name p) {\nshow(p[1]); } @ { nfparam k; locator_cyclic p[i] => i + k; }";
    let body = |rule: &str| format!("put(x[1], 1) @ {{ locator_cyclic x[i] => i; }};\nf(x){rule};");
    assert_faults_on(&on(3), &body(" @ { nfparam k => 0; }"), reader, &[]);
    assert_faults_on(&on(2), &body(" @ { nfparam k => 2; }"), reader, &[]);
    assert_faults_on(&on(3), &body(" @ { nfparam k => 2; }"), reader, &[(Misplaced, 6)]);
    assert_faults_on(&on(1), &body(""), reader, &[(MissingNfparam, 3)]);
    let copies = "if 1 { put(x, 1) @ { req_count x = 1; };
        for i = 0..1 show(x) @ { locator_cyclic: i; }; } @ { locator_replicating x => all; }";
    assert_faults_on(&on(2), copies, "", &[]);
    assert_faults_on(&on(1), copies, "", &[(TooManyRequests, 3)]);
}

#[test]
fn values_from_cpp_can_be_supplied() {
    let given = |name: &str, value| {
        let computed = vec![Computed { name: name.into(), line: 2, value: Value::Int(value) }];
        Inputs { computed, ..Inputs::new(&[0]) }
    };
    let body = "for i = 0..1 guess(x[i]);\nshow(1 / (x[1] - 99));";
    assert_faults_on(&given("x[1]", 99), body, "", &[(DivisionByZero, 3)]);
    assert_faults_on(&given("p[1]", 99), body, "", &[(DivisionByZero, 3)]);
    assert_faults_on(&given("x[0]", 99), body, "", &[]);
}
