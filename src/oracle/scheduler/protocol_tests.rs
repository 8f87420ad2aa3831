//! Which requests a task sends, from where, and whether it waits for them. Each body starts at line 2.

use std::path::Path;

use super::Kind::*;
use super::code::Access;
use super::tests::{assert_faults, assert_faults_on, script};
use super::*;

fn on(nodes: usize) -> Inputs {
    Inputs { nodes, ..Inputs::new(&[3]) }
}

#[test]
fn requests_are_those_of_the_generated_cpp() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/protocol");
    let [prelude, table] =
        ["prelude.inc", "requests.tsv"].map(|name| std::fs::read_to_string(folder.join(name)).unwrap());
    let (scratch, mut differences) = (tempfile::tempdir().unwrap(), Vec::new());
    let rows: Vec<&str> = table.lines().filter(|row| !row.starts_with('#')).collect();
    assert!(rows.len() >= 100);
    for row in rows {
        let [statement, rules, before, after] = row.split('\t').collect::<Vec<_>>()[..] else { panic!("{row}") };
        let rules = if rules == "-" { String::new() } else { format!("@ {rules}") };
        let path = scratch.path().join("main.fa");
        std::fs::write(&path, format!("{prelude}sub main(int n, int m) {{ df a, b, c;\n{statement}\n}} {rules}"))
            .unwrap();
        let script = Script::on_disk(&path).unwrap_or_else(|why| panic!("{row}: {why}"));
        let body = &script.subs[script.main].body;
        let names = |waves: &[Vec<Access>]| {
            let name =
                |access: &Access| body.dfs.iter().find(|df| df.slot == access.reference.base).map(|df| &*df.name);
            let mut names: Vec<&str> = waves.iter().flatten().filter_map(name).collect();
            names.sort_unstable();
            if names.is_empty() { "-".into() } else { names.join(" ") }
        };
        let (early, late) = body.statements[0].waves.split_at(body.statements[0].preliminary_waves);
        if [names(early), names(late)] != [before, after] {
            differences.push(format!("{row}: here {} and {}", names(early), names(late)));
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

#[test]
fn placement_asks_once_per_mention() {
    for (requests, reader) in [
        (2, "show(1) @ { locator_cyclic: 7 % x + 7 / x; };"),
        (2, "show(x) @ { request_preliminary x; };"),
        (2, "show(1) @ { stealable; locator_cyclic: x; };"),
        (4, "while i < n, i = 0..out y { show(i); } @ { locator_cyclic: x; }"),
    ] {
        let counted = |count: i32| format!("put(x, 2) @ {{ req_count x = {count}; }};\n{reader}");
        assert_faults(&counted(requests), &[]);
        assert_faults(&counted(requests - 1), &[(TooManyRequests, 3)]);
    }
    assert_faults("show(1) @ { request_preliminary x; };", &[(NeverWritten, 2)]);
}

#[test]
fn placement_asks_from_the_node_of_the_creator() {
    let body = |creator: i32| {
        format!(
            "put(x, 1) @ {{ locator_cyclic x => 1; }};\nif 1 {{ show(0) @ {{ locator_cyclic: x; }}; }}
             @ {{ locator_replicating x => all; locator_cyclic: {creator}; }}"
        )
    };
    assert_faults_on(&on(2), &body(1), "", &[]);
    assert_faults_on(&on(2), &body(0), "", &[(Misplaced, 3)]);
}

#[test]
fn a_reader_between_two_copies_asks_the_higher_node() {
    let body = |home: i32| {
        format!(
            "put(x, 1) @ {{ locator_cyclic x => {home}; }};\nshow(x) @ {{ locator_cyclic: 1; locator_replicating x => 2; }};"
        )
    };
    assert_faults_on(&on(3), &body(2), "", &[]);
    assert_faults_on(&on(3), &body(0), "", &[(Misplaced, 3)]);
}

#[test]
fn a_replication_step_is_positive_or_all() {
    let body = |step: &str| format!("put(x, 1);\nshow(x) @ {{ locator_replicating x => {step}; }};");
    assert_faults(&body("n - 4"), &[]);
    assert_faults(&body("n / 4"), &[(DivisionByZero, 3)]);
    assert_faults(&body("n - 5"), &[(DivisionByZero, 3)]);
}

#[test]
fn a_delete_from_a_third_node_overtakes_the_requests_of_a_while() {
    let body = |deleter: i32| {
        format!(
            "put(x, n);\nwhile i < x, i = 0..out y {{ show(i); }} @ {{ locator_cyclic: 1; locator_cyclic y => 2; }}
             show(y) --> (x) @ {{ locator_cyclic: {deleter}; locator_cyclic y => 2; }};"
        )
    };
    assert_faults_on(&on(3), &body(2), "", &[(ReadAfterDelete, 3)]);
    assert_faults_on(&on(3), &body(1), "", &[]);
    assert_faults_on(&on(2), &body(2), "", &[]);
    assert_faults_on(&on(1), &body(2), "", &[]);
}

#[test]
fn an_unanswered_repeated_request_only_keeps_the_program_from_ending() {
    let script = script("put(x, n) @ { req_count x = 1; };\nwhile i < x, i = 0..out y show(i);\nshow(y);", "");
    let run = script.run(&on(1), Schedule::OldestFirst);
    assert!(matches!(run.outcome, Outcome::Hangs(Fault { kind: TooManyRequests, line: 3, .. })), "{run:?}");
    assert!(run.unfinished.is_empty());
}

#[test]
fn each_label_gets_its_own_value_of_a_pushed_name() {
    let body = |second: &str| {
        format!(
            "put(x, 0) @ {{ afterpush x => a; }}; put(x, {second}) @ {{ afterpush x => b; }};
             cf a: show(x) @ {{ wait x; }};\ncf b: show(8 / x) @ {{ wait x; }};"
        )
    };
    assert_faults(&body("4"), &[]);
    assert_faults(&body("n - 3"), &[(DivisionByZero, 4)]);
    assert_faults(&body("y"), &[(NeverWritten, 2)]);
}

#[test]
fn a_push_collides_with_an_output_an_ended_waiter_or_another_push() {
    let body = |second: &str, call: &str| {
        format!("put(y, 2) >> (s) @ {{ afterpush y => r; }}; put(x, {second}) @ {{ afterpush x => r; }};\n{call}")
    };
    assert_faults(&body("s", "cf r: show(x) @ { wait x; };"), &[]);
    assert_faults(&body("s", "cf r: show(x) >> (y) @ { wait x; drop y; };"), &[(Collision, 3)]);
    assert_faults(&body("1", "cf r: show(x) @ { wait x; };"), &[(Collision, 3)]);
    assert_faults("for i = 0..1 put(x, i) @ { afterpush x => r; };\ncf r: show(x) @ { wait x; };", &[(Collision, 3)]);
    let second = "cf r: show(x) >> (z) @ { wait x; };\ncf r: show(x) @ { wait x; locator_cyclic: z; };";
    assert_faults(&body("s", second), &[(Collision, 3), (Collision, 4)]);
}

#[test]
fn a_pattern_captures_names_in_later_indices() {
    let body = |first: &str| {
        format!("put(s[0], 1); for l = 0..0\nput(x[l + 1][s[l]], 7) @ {{ locator_cyclic x[{first}][r] => r; }};")
    };
    assert_faults(&body("k"), &[]);
    assert_faults(&body("l"), &[(Unfetched, 3)]);
}

#[test]
fn an_element_may_be_written_again_once_it_is_sure_to_be_freed() {
    let twice = [(WrittenTwice, 2), (WrittenTwice, 5)];
    assert_faults("put(x, 1) @ { req_count x = 1; };\nput(y, x);\nput(x, y);", &[]);
    assert_faults("put(x, 1);\nput(y, x) --> (x);\nput(x, y);", &[]);
    assert_faults("put(x, 1) @ { req_count x = 2; };\nput(y, x);\nshow(x);\nput(x, y);", &twice);
    assert_faults("put(x, 1) @ { req_count x = 1; };\nput(x, x);", &[(WrittenTwice, 3)]);
}

#[test]
fn real_literals_have_six_decimals() {
    assert_faults("if 0.000001 > 0.0 put(x, 1);\nshow(x);", &[]);
    assert_faults("if 0.0000001 > 0.0 put(x, 1);\nshow(x);", &[(NeverWritten, 3)]);
}
