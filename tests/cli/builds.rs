//! What a build needs: baselines, exclusions, thresholds, and the formats of code hosts.

use serde_json::{Value, json};

use crate::support::*;

fn run_in(folder: &Folder, inner: &str, arguments: &str) -> Outcome {
    finish(&mut command(&folder.path(inner), arguments))
}

/// Two programs that include one faulty library, in a repository.
fn repository() -> Folder {
    let main = "#include \"lib[1].inc\"\nsub main(int n) { overrun(n); }";
    let folder = Folder::new().with(".git/HEAD", "").with("app/lib[1].inc", OVERRUN.replace("main", "overrun"));
    folder.with("app/one.fa", main).with("app/two.fa", main)
}

#[test]
fn a_baseline_survives_moved_lines_and_another_working_folder() {
    let folder = Folder::new().with("app/main.fa", OVERRUN);
    folder.run("--format report -o known.json app").shows(1, &[]);
    run_in(&folder, "app", "--format report -o ../inner.json main.fa").shows(1, &[]);
    folder.write("app/main.fa", format!("\n\n{}", OVERRUN.replace("df x;", "df x;\n// moved")));
    folder.run("--baseline known.json app").shows(0, &["no findings", "1 finding ignored"]);
    folder.run("--baseline inner.json --lang ru .").shows(0, &[]);
    run_in(&folder, "app", "--baseline ../known.json main.fa").shows(0, &[]);
    folder.write("luna-check.toml", "baseline = \"known.json\"");
    in_project(&folder.path("app").to_string_lossy()).shows(0, &[]);
    folder.run("-o known.json app").refuses(&["known.json"]);
    folder.run("--format report -o known.json app").shows(1, &[]);
    folder.run("app").shows(0, &["1 finding ignored"]);
}

#[test]
fn a_baseline_hides_nothing_new() {
    let folder = Folder::new().with("app/main.fa", OVERRUN).with("broken.fa", "sub main( {}");
    folder.run("--format report -o known.json app broken.fa");
    folder.write("other/main.fa", OVERRUN);
    folder.write("app/main.fa", OVERRUN.replace("}", "    for i = 0..n show(x[i]);\n}"));
    assert_eq!(folder.findings("--baseline known.json app other"), ["error LUNA21 6", "error LUNA21 5"]);
    assert_eq!(folder.findings("--baseline known.json broken.fa"), ["error LUNA00 1"]);
    folder.run("--format json -o older.json app");
    folder.run("--baseline older.json app").refuses(&["--format report"]);
    folder.run("--baseline none.json app").refuses(&["none.json: no such file"]);
}

#[test]
fn a_baseline_knows_its_files_from_a_subfolder_and_from_another_checkout() {
    let folder = Folder::new().with("one/main.fa", OVERRUN).with("one/ci/.keep", "").with("two/main.fa", OVERRUN);
    run_in(&folder, "one", "--format report -o ci/known.json .");
    run_in(&folder, "two", "--baseline ../one/ci/known.json .").shows(0, &[]);
    folder.write("one/added/main.fa", OVERRUN);
    folder.write(
        "one/main.fa",
        OVERRUN.replace("    for i = 0..n show", "for i = 0..n + 5 show(x[i]);\nfor i = 0..n show"),
    );
    let shown = run_in(&folder, "one", "--baseline ci/known.json --format short .").out;
    let places: Vec<&str> = shown.lines().filter_map(|line| line.split(": ").next()).collect();
    assert_eq!(places, ["added/main.fa:5:23", "main.fa:5:23"]);
}

#[test]
fn exclusions_take_names_and_paths() {
    let folder = Folder::new().with("a/main.fa", mended()).with("a/old/main.fa", OVERRUN).with("b/x_bad.fa", OVERRUN);
    for flags in
        ["--exclude old --exclude *_bad.fa", "--exclude a/old/ --exclude ./b", "--exclude **/old/** --exclude b/*"]
    {
        folder.run(&format!("{flags} .")).shows(0, &["1 program checked"]);
    }
    folder.run("--exclude old/main.fa --exclude b .").shows(1, &["2 programs checked"]);
    folder.run("--exclude *.fa b/x_bad.fa").shows(1, &["LUNA21"]);
    folder.run("--exclude a[ .").refuses(&["`a[` is no glob"]);
    folder.write("luna-check.toml", "exclude = [\"a/old\"]");
    run_in(&folder, "a", ".").shows(0, &["1 program checked"]);
}

#[test]
fn a_folder_without_programs_passes_only_if_that_is_allowed() {
    let folder = Folder::new().with("notes.txt", "");
    folder.run(".").refuses(&["no LuNA program"]);
    folder.run("--allow-empty .").shows(0, &["0 programs checked"]);
    assert_eq!(folder.run("--allow-empty --format gitlab .").json(), json!([]));
}

#[test]
fn thresholds_tell_hangs_from_advice_and_from_doubt() {
    let statuses = |folder: Folder| {
        ["error", "fault", "undecided", "warning"].map(|it| folder.run(&format!("--fail-on {it} main.fa")).status)
    };
    let sometimes = OVERRUN.replace("int n", "int n, int m").replace("0..n show", "0..m show");
    assert_eq!(statuses(Folder::with_main(mended())), [0, 0, 0, 0]);
    assert_eq!(statuses(program("sub main() { df unused; show(1); }")), [0, 0, 0, 1]);
    assert_eq!(statuses(Folder::with_main(sometimes)), [0, 1, 1, 1]);
    let collatz =
        "sub walk(int n) { show(n); if n > 1 walk(n % 2 == 0 ? n / 2 : 3 * n + 1); } sub main(int n) { walk(n); }";
    assert_has(&program(collatz).run("--fail-on undecided --format short main.fa").err, &["1 undecided"]);
    assert_eq!(statuses(program(collatz)), [0, 0, 1, 0]);
    assert_eq!(statuses(Folder::with_main(mended()).with("ucodes.cpp", "\0")), [0, 0, 1, 0]);
}

#[test]
fn gitlab_issues_have_paths_and_fingerprints_that_do_not_depend_on_the_folder() {
    let folder = repository().with("app/two.fa", format!("{IMPORTS}sub main() {{ df unused; show(1); }}"));
    let issues = folder.run("--format gitlab .").json();
    let brief = |it: &Value| {
        json!([it["check_name"], it["severity"], it["location"]["path"], it["location"]["lines"]["begin"]])
    };
    let expected = [json!(["LUNA21", "critical", "app/lib[1].inc", 5]), json!(["LUNA10", "minor", "app/two.fa", 2])];
    assert_eq!(list(&issues).iter().map(brief).collect::<Vec<_>>(), expected);
    assert_has(issues[0]["description"].as_str().unwrap(), &["`x[1]` is read but never written"]);
    assert_ne!(issues[0]["fingerprint"], issues[1]["fingerprint"]);
    assert_eq!(run_in(&folder, "app", "--format gitlab one.fa two.fa").json(), issues);
}

#[test]
fn sarif_has_paths_from_the_root_and_a_shared_finding_once() {
    let run = run_in(&repository(), "app", "--format sarif .").json()["runs"][0].take();
    let [result] = list(&run["results"]) else { panic!("{run}") };
    let artifact = &result["locations"][0]["physicalLocation"]["artifactLocation"];
    assert_eq!(artifact, &json!({"uri": "app/lib%5B1%5D.inc", "uriBaseId": "%SRCROOT%"}));
    let root = run["originalUriBaseIds"]["%SRCROOT%"]["uri"].as_str().unwrap();
    assert!(root.starts_with("file:///") && root.ends_with('/') && !root.ends_with("app/"), "{root}");
    assert!(result["partialFingerprints"]["primaryLocationLineHash"].as_str().unwrap().ends_with(":1"));
    assert_eq!(run["invocations"], json!([{"executionSuccessful": true}]));
}

#[test]
fn sarif_keeps_the_fingerprints_of_the_first_release() {
    let log = Folder::with_main(OVERRUN).run("--format sarif main.fa").json();
    assert_eq!(log["runs"][0]["results"][0]["partialFingerprints"]["lunaCheck/v1"], "aa6776b89ce46bee:1");
}

#[test]
fn sarif_records_a_run_that_failed() {
    let folder = Folder::with_main(mended()).with("bad/main.fa", mended()).with("bad/luna-check.toml", "=");
    for paths in ["main.fa missing.fa", "missing.fa", "bad"] {
        let invocation =
            folder.run(&format!("--format sarif {paths}")).shows(2, &[]).json()["runs"][0]["invocations"][0].take();
        assert_eq!(invocation["executionSuccessful"], false);
        assert_eq!(invocation["toolExecutionNotifications"][0]["level"], "error");
    }
}

#[test]
fn sarif_keeps_the_gravest_results_that_github_takes() {
    let place = |line: usize| json!({"file": "a.fa", "line": line, "name": "f"});
    let constant =
        |line| json!({"error_code": "LUNA23", "details": {"type": true, "condition": "1", "where": place(line)}});
    let path: Vec<Value> = (1..=1_200).map(place).collect();
    let deep = json!({"error_code": "LUNA55", "details": {"expression": "1 / 0", "callstack": path}});
    let saved: Vec<Value> = (1..=25_001).map(constant).chain([deep]).collect();
    let folder = Folder::new().with("saved.json", json!(saved).to_string());
    let run = folder.run("render --format sarif saved.json").json()["runs"][0].take();
    assert_eq!((list(&run["results"]).len(), &run["results"][0]["ruleId"]), (25_000, &json!("LUNA55")));
    assert_eq!(list(&run["results"][0]["codeFlows"][0]["threadFlows"][0]["locations"]).len(), 1_000);
    assert_has(&run["invocations"].to_string(), &["the 2 least grave findings"]);
}

#[test]
fn with_an_output_file_the_terminal_gets_the_summary() {
    let folder = Folder::with_main(OVERRUN);
    assert_has(&folder.run("-o report.html main.fa").err, &["plain text; add `--format html`", "\n1 error; "]);
    assert!(folder.read("report.html").starts_with("error[LUNA21]"));
    assert!(folder.run("--format html -o report.html main.fa").err.starts_with("1 error; "));
}

#[test]
fn an_argument_in_the_settings_binds_only_the_programs_that_have_it() {
    let folder =
        program("sub main() { show(1); }").with("sized.fa", OVERRUN).with("luna-check.toml", "arg = [\"n=7\"]");
    folder.run(".").shows(1, &["`x[7]` is read", "only for n = 7", "2 programs checked"]);
    folder.run("--arg n=7 main.fa").refuses(&["`n`"]);
}

#[test]
fn the_help_says_everything_in_russian_too() {
    let is_russian = |line: &str| line.chars().any(|c| ('а'..='я').contains(&c));
    for command in ["", "explain", "render", "graph", "completions"] {
        let [english, russian] = ["en", "ru"].map(|lang| in_project(&format!("{command} --lang {lang} -h")).out);
        let entries = |help: &str| help.lines().filter(|it| it.trim_start().starts_with(['-', '<'])).count();
        assert!(entries(&russian) > 15 && entries(&russian) >= entries(&english) - 2, "{russian}");
        // An entry without a translation would end with its own name.
        let mut lines =
            russian.lines().filter(|line| !line.trim().is_empty() && !line.contains("luna-check")).peekable();
        while let Some(line) = lines.next() {
            let goes_on = lines.peek().is_some_and(|next| next.starts_with("        ") && is_russian(next));
            assert!(is_russian(line) || goes_on || line.starts_with("        "), "{line}");
        }
    }
    assert!(is_russian(&finish(command(ROOT.as_ref(), "--help").env("LANG", "ru_RU.UTF-8")).out));
}
