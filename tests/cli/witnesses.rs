//! What a dataflow finding says: its severity, values, contexts and path.

use serde_json::{Value, json};

use crate::support::*;

fn path(finding: &Value) -> Vec<&str> {
    list(&finding["states"]).iter().map(|state| state["message"].as_str().unwrap()).collect()
}

#[test]
fn the_witness_is_the_smallest_and_the_details_name_both_ranges() {
    let report = Folder::with_main(OVERRUN).report("main.fa");
    let finding = &report["findings"][0];
    let headline = "`x[1]` is read but never written when n = 1; line 4 writes `x[0..n-1]`\n";
    assert_has(finding["full_msg"].as_str().unwrap(), &[headline]);
    assert_eq!(finding["function"], json!({"name": "main", "lines": [2, 6]}));
    assert_eq!(finding["location"]["begin"], json!({"line": 5, "column": 23}));
    assert_eq!(finding["location"]["end"], json!({"line": 5, "column": 27}));
    assert_eq!(finding["states"][0]["variables"]["n"]["value"], 1);
    assert_eq!(finding["states"][1]["variables"]["i"]["maxvalue"], 1);
    assert_eq!(finding["states"][2]["variables"]["x[1]"], json!({"type": "df", "kind": "UninitializedData"}));
    let range =
        |key: &str| ["/loop/first", "/loop/last", "/step", "/offset"].map(|at| finding["details"][key].pointer(at));
    assert_eq!(json!([range("initialized"), range("used")]), json!([["0", "n - 1", "1", "0"], ["0", "n", "1", "0"]]));
}

#[test]
fn a_fault_at_degenerate_sizes_is_a_precondition() {
    let folder = program("sub main(int n) { df x; for i = 1..n put(x[i], i); show(x[n]); }");
    folder.run("main.fa").shows(0, &["note: this program needs n >= 1"]);
    assert_eq!(folder.run("--format json main.fa").json(), json!([]));
    folder.run("--fail-on note main.fa").shows(1, &[]);
    let guarded = program("sub main(int n) { df x; for i = 1..n put(x[i], i); if n > 0 show(x[n]); }");
    assert_eq!(guarded.findings("main.fa"), [""; 0]);
}

#[test]
fn one_fault_through_several_calls_is_one_finding() {
    let calls = |last: &str| {
        let sub = "sub print(name x, int last) for i = 0..last show(x[i]);";
        let main =
            format!("sub main() {{ df x; for i = 0..3 put(x[i], i);\nprint(x, 4);\nprint(x, 5);\nprint(x, {last}); }}");
        let report = program(&format!("{sub}\n{main}")).report("main.fa");
        let [finding] = list(&report["findings"]) else { panic!("{report}") };
        let lines: Vec<&Value> = list(&finding["contexts"]).iter().map(|stack| &stack[0]["line"]).collect();
        json!([lines, finding["all_contexts"]])
    };
    assert_eq!(calls("3"), json!([[4, 5], false]));
    assert_eq!(calls("6"), json!([[4, 5, 6], true]));
}

#[test]
fn a_condition_gets_one_step() {
    let folder = program(
        "sub main(int n) { df x; put(x[0], 0);
            if n > 5
                if n > 0
                    show(x[n]); }",
    );
    let steps = [
        "the program is started with n = 6",
        "assuming `n > 5`",
        "`n > 0` holds, by the condition at line 3",
        "waits for `x[6]`, which never comes",
    ];
    assert_eq!(path(&folder.report("--ignore 24 main.fa")["findings"][0]), steps);
    folder.run("main.fa").shows(1, &steps);
}

#[test]
fn the_path_starts_with_the_inputs_and_shows_no_value_for_the_missing_element() {
    let report = in_project("--format report tests/programs/37-writer-under-a-condition.fa").json();
    assert_eq!(path(&report["findings"][0])[0], "the program is started with n = 0, fresh = 0");
    let unseeded =
        "sub main(int n) { df x, end; if n > 0 put(x[0], 1); while x[i] > 0, i = 0..out end put(x[i + 1], i); }";
    let text = program(unseeded).run("main.fa").shows(0, &["`x[0]` is read but never written when n = 0"]).out;
    assert!(!text.contains("x[0] = "), "{text}");
}

#[test]
fn a_cycle_is_shown_as_its_chain_and_a_count_with_its_right_value() {
    in_project("tests/programs/15-ring.fa").shows(1, &["x[1] -> x[2] -> x[3] -> x[4] -> x[0] -> x[1]"]);
    in_project("tests/programs/28-last-check-of-while.fa")
        .shows(1, &["the right count here is 4", "change `req_count n = 3;` to `req_count n = 4;`"]);
    in_project("tests/programs/29-unordered-readers.fa").shows(0, &["`show` at line 9 deletes it", "request done;"]);
}

#[test]
fn a_guessed_bound_is_offered_only_if_it_mends_the_program() {
    let both = ["help: change `0..n` to `0..n - 1` at line 5", "help: change `0..n - 1` to `0..n` at line 4"];
    Folder::with_main(OVERRUN).run("main.fa").shows(1, &both);
    assert!(!Folder::with_main(hemmed_in()).run("main.fa").shows(1, &both[..1]).out.contains(both[1]));
}

#[test]
fn what_only_passed_on_samples_is_undecided() {
    let recursive = program(
        "sub fill(name x, int n) if n > 0 { put(x[n * n], n); fill(x, n - 1); }
        sub main(int n) { df x; fill(x, n); for i = 1..n show(x[i * i]); }",
    );
    let open = ["main.fa:3:63: undecided: `x[i * i]`: is it written? the calls are recursive", "no findings; "];
    assert!(!recursive.run("--undecided main.fa").shows(0, &open).out.contains(" 0 undecided"));
    recursive.run("--undecided --arg n=6 main.fa").shows(0, &[" 0 undecided"]);
}

#[test]
fn a_loop_that_would_not_end_where_it_does_not_run_rules_no_values_out() {
    let folder = program(
        "sub main(int m) { df x, ends;
            for i = 0..3 put(x[i], i);
            for i = 0..m while j != m, j = 0..out ends[i] if i == 0 put(x[4 + j], j);
            for i = m..3 show(x[i]);
            for i = 0..m show(ends[i]); }",
    );
    assert_eq!(folder.report("main.fa")["preconditions"][0]["expression"], "m >= 0");
}

#[test]
fn a_label_that_hides_a_df_is_judged_as_the_new_df_if_its_block_writes_that() {
    let text = "sub main(int n) { df x; for i = 0..n { put(x[i], i); cf x: show(x[i]); } }";
    program(text).run("main.fa").shows(0, &["[LUNA56]", " 0 undecided"]);
    program(&text.replace("show(x[i])", "show(x[i + 1])"))
        .run("main.fa")
        .shows(1, &["error[LUNA56]", "fail at `x[1]`"]);
}

#[test]
fn a_witness_does_not_pass_the_point_where_a_loop_stops() {
    let text =
        "sub main(int m) { df x, end; for i = 0..3 put(x[i], i); while i != m, i = 0..out end show(x[i]); show(end); }";
    let report = program(text).report("main.fa");
    let overrun = list(&report["findings"]).iter().find(|finding| finding["error_code"] == "LUNA20").unwrap();
    let m = overrun["witness"]["arguments"]["m"].as_i64().unwrap();
    assert!(m == 5 || m == -1, "{m}");
    program(&text.replace("{ df", "if m >= 0 && m <= 4 { df")).assert_proved("main.fa");
}

#[test]
fn a_witness_does_not_read_past_the_end_of_an_endless_loop() {
    let text = "sub main(int n) { df x, end; while i % 3 < 3, i = 0..out end put(x[i], i); for j = 0..n show(x[j]); }";
    assert_eq!(program(text).findings("--ignore 10,23 main.fa"), ["error LUNA58 2"]);
}

#[test]
fn a_witness_has_the_arguments_that_only_a_seed_or_a_writer_names() {
    let argument = |text: &str, code: &str| {
        let report = Folder::with_main(format!("C++ sub set(name x, int v) ${{{{ x = v; $}}}} {IMPORTS}{text}"))
            .report("main.fa");
        let finding = list(&report["findings"]).iter().find(|finding| finding["error_code"] == code).unwrap();
        ["n", "m"].map(|name| finding["witness"]["arguments"][name].as_i64().unwrap())
    };
    let seeded = "sub main(int n, int m) { df s, levels; set(s[0], m - 1);
        while s[l] < n, l = 0..out levels { set(s[l + 1], 2 * s[l]); show(n / s[l]); } }";
    assert_eq!(argument(seeded, "LUNA55"), [1, 1]);
    let guarded = "sub main(int n, int m) if n > 1 { df a;
        for i = 1..n { if i % 2 == 0 && n <= m for j = 0..n put(a[j], 0); show(a[i]); } }";
    let [n, m] = argument(guarded, "LUNA37");
    assert!(m < n, "{n} {m}");
}
