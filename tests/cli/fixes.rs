//! Fixes, `--fix` and `--diff`.

use std::collections::BTreeSet;
use std::os::unix::fs::{PermissionsExt, symlink};

use serde_json::Value;

use crate::support::*;

pub const MISCOUNTED: &str = "import put(name, int); import show(int);
sub main(int n, int P) if n > 0 && P > 0 {
    df x;
    // каждая строка читает весь вектор
    for j = 1..n put(x[j], j) @ { req_count x[j] = P; };
    for i = 1..n for j = 1..n show(x[j]);
}
";

pub fn recounted() -> String {
    MISCOUNTED.replace("= P;", "= n;")
}

fn test_program(name: &str) -> String {
    std::fs::read_to_string(format!("{ROOT}/tests/programs/{name}")).unwrap()
}

fn beside_its_include(text: &str) -> Folder {
    Folder::with_main(text).with("common.inc", test_program("common.inc"))
}

fn faults(report: &Value) -> Vec<&Value> {
    list(&report["findings"]).iter().filter(|finding| finding["severity"] != "note").collect()
}

#[test]
fn every_fix_of_the_test_programs_mends_its_cause_and_spoils_nothing() {
    let all = in_project("--format report tests/programs examples").json();
    let mut tried = BTreeSet::new();
    for finding in list(&all["findings"]) {
        let file = finding["location"]["file"].as_str().unwrap();
        let in_file = |item: &&Value| item["location"]["file"] == file;
        let others = faults(&all).into_iter().filter(in_file).filter(|it| it["cause"] != finding["cause"]).count();
        let open = |checks: Vec<&Value>| checks.into_iter().filter(|check| check["status"] == "undecided").count();
        for fix in list(&finding["fixes"]).iter().filter(|fix| tried.insert(fix.to_string())) {
            let text = with_fix(&std::fs::read_to_string(format!("{ROOT}/{file}")).unwrap(), fix);
            let after = beside_its_include(&text).report("main.fa");
            assert!(faults(&after).len() <= others, "{file}: {}", fix["title"]);
            let before = list(&all["checks"]).iter().filter(in_file).collect();
            assert!(open(list(&after["checks"]).iter().collect()) <= open(before), "{file}: {}", fix["title"]);
        }
    }
    assert!(tried.len() > 60, "{}", tried.len());
}

/// The advice of a code is the same for all programs, so its code is a pattern: each with a program, and the edit
/// that follows it there.
const PATTERNS: [(&str, &str, &str, &str); 6] = [
    ("a < b && b < c", "25-chained-comparison.fa", "0 < n < m", "0 < n && n < m"),
    ("@ { nfparam node => ...; }", "31-nfparam-not-passed.fa", "fill(x);", "fill(x) @ { nfparam node => 0; };"),
    (
        "locator_cyclic label => node;",
        "32-push-to-another-node.fa",
        " locator_cyclic: 1; }; // luna-check: expect LUNA32\n#else\n    cf reader: show(x) @ { wait x; };\n#endif\n}",
        " };\n#endif\n} @ { locator_cyclic reader => 1; }",
    ),
    ("afterpush x => label;", "52-wait-without-push.fa", "guess(x);", "guess(x) @ { afterpush x => reader; };"),
    (
        "DF(in.get_data(), in.getSize())",
        "66-scaled-in-place.fa",
        "scaled = v;",
        "scaled = DF(v.get_data(), v.getSize());",
    ),
    ("create<double>(n, 0.0)", "68-sum-into-a-new-blob.fa", "create<double>(4)", "create<double>(4, 0.0)"),
];

#[test]
fn every_piece_of_code_in_advice_mends_its_program() {
    let report = in_project("--format report tests/programs examples").json();
    let advice = list(&report["findings"]).iter().filter_map(|it| it["full_msg"].as_str()?.split_once('\n'));
    let quoted = advice.flat_map(|(_, advice)| advice.split('`').skip(1).step_by(2));
    // One word names a keyword, and a signature is no edit.
    let code: BTreeSet<&str> = quoted.filter(|text| text.contains(' ') && !text.contains("(name, ")).collect();
    assert_eq!(code, PATTERNS.iter().map(|row| row.0).collect());
    for (_, name, old, new) in PATTERNS {
        beside_its_include(&test_program(name).replace(old, new)).assert_proved("main.fa");
    }
}

#[test]
fn a_count_is_mended_by_its_formula() {
    let folder = Folder::with_main(MISCOUNTED);
    let report = folder.report("main.fa");
    let [fix] = list(&report["findings"][0]["fixes"]) else { panic!("{report}") };
    assert_eq!((&fix["is_sure"], with_fix(MISCOUNTED, fix)), (&Value::Bool(true), recounted()));
    let sarif = folder.run("--format sarif main.fa").json();
    let replacement = &sarif["runs"][0]["results"][0]["fixes"][0]["artifactChanges"][0]["replacements"][0];
    assert_eq!(
        (&replacement["insertedContent"]["text"], &replacement["deletedRegion"]["startLine"]),
        (&"n".into(), &5.into())
    );
}

#[test]
fn a_filter_does_not_let_a_harmful_fix_through() {
    let folder =
        Folder::with_main(OVERRUN.replace("df x;", "df x; put(x[n], 0);").replace("0..n show", "0..n + 1 show"));
    let text = folder.run("--select 21 main.fa").shows(1, &["change `0..n + 1` to `0..n`"]).out;
    assert!(!text.contains("change `0..n - 1`"), "{text}");
}

#[test]
fn a_wrong_modulus_is_found() {
    let ring = "sub main(int n, int m) if n > 1 && m > 1 { df x;
        for k = 0..m - 1 for i = 0..n - 1 { put(x[k][i], i); show(x[k][(i + 1) % m]); } }";
    program(ring).run("main.fa").shows(0, &["to `x[k][(i + 1) % n]`"]);
}

/// The titles of the fixes of the first finding.
pub fn titles(folder: &Folder, arguments: &str) -> Vec<String> {
    let report = folder.report(arguments);
    list(&report["findings"][0]["fixes"]).iter().map(|fix| fix["title"].as_str().unwrap().into()).collect()
}

#[test]
fn a_missing_neighbour_is_wrapped_guarded_or_written_and_never_removed() {
    // The loops before and after keep a change of bounds from doing.
    let ring = "sub main(int n) if n > 0 { df v, y, z, w;
        for b = 0..n - 1 put(v[b], b);
        for b = 0..n - 1 { put(y[b], b); put(z[b], v[b]); }
        for b = 0..n - 1 { put(w[b], z[b]); show(y[b - 1] + y[b]); }
        for b = 0..n - 1 show(w[b]); }";
    for (text, edits) in [
        (ring.to_owned(), ["`y[(b - 1 + n) % n]`", "`if b > 0`", "`put(y[-1], -1);`"]),
        (ring.replace("b - 1]", "b+1]"), ["`y[(b+1)%n]`", "`if b < n - 1`", "`put(y[n], n);`"]),
        (ring.replace("0..n - 1", "1..n"), ["`y[b > 1 ? b - 1 : n]`", "`if b > 1`", "`put(y[0], 0);`"]),
    ] {
        let titles = titles(&program(&text), "main.fa");
        assert_eq!(titles.len(), edits.len(), "{titles:?}");
        titles.iter().zip(edits).for_each(|(title, edit)| assert_has(title, &[edit]));
    }
}

#[test]
fn a_loop_that_leaves_out_a_border_is_no_ring() {
    let text = in_project("examples/smooth-faulty.fa").shows(1, &["change `1..n - 1` to `1..n - 2`"]).out;
    assert!(!text.contains("wrap around"), "{text}");
}

#[test]
fn a_shifted_index_comes_after_the_edits_that_keep_the_other_iterations() {
    let shifted = "sub main(int n) { df y; for b = 0..n - 1 put(y[b], b); for b = 0..n - 1 show(y[b - 1]); }";
    let titles = titles(&program(shifted), "main.fa");
    let position = |part: &str| titles.iter().position(|title| title.contains(part));
    assert!(position("to wrap around").is_some(), "{titles:?}");
    assert!(position("to `y[b]`").is_none_or(|shift| Some(shift) > position("to wrap around")), "{titles:?}");
}

#[test]
fn a_race_in_a_loop_is_ordered_by_an_indexed_signal() {
    in_project("examples/newton-faulty.fa").shows(0, &["the signal `done[k]`, and add `request done[k];`"]);
}

#[test]
fn fix_applies_the_sure_ones_until_nothing_changes() {
    let folder = Folder::with_main(MISCOUNTED.replace("    for i =", "    put(y, 1); show(y);\n    for i ="));
    assert_has(&folder.run("--fix main.fa").shows(0, &["no findings"]).err, &["main.fa", "2 fixes"]);
    assert_has(&folder.read("main.fa"), &["df x, y;", "req_count x[j] = n;"]);
    let unsure = Folder::with_main(OVERRUN);
    assert_eq!(unsure.run("--fix main.fa").shows(1, &["LUNA21"]).err, "");
    assert_eq!(unsure.read("main.fa"), OVERRUN);
    finish(unsure.command("--fix -").write_stdin(MISCOUNTED)).refuses(&["standard input"]);
}

#[test]
fn fix_keeps_the_encoding_the_line_ends_the_mode_and_links() {
    let forms: [fn(&str) -> Vec<u8>; 4] = [
        |text| text.replace('\n', "\r\n").into_bytes(),
        |text| text.replacen('\n', "\r\n", 2).trim_end().into(),
        |text| encoding_rs::WINDOWS_1251.encode(text).0.into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for saved in forms {
        let folder = Folder::new().with("kept/real.fa", saved(MISCOUNTED));
        let real = folder.path("kept/real.fa");
        std::fs::set_permissions(&real, PermissionsExt::from_mode(0o640)).unwrap();
        symlink("kept/real.fa", folder.path("main.fa")).unwrap();
        folder.run("--fix main.fa");
        assert_eq!(std::fs::read(&real).unwrap(), saved(&recounted()));
        assert_eq!(real.metadata().unwrap().permissions().mode() & 0o777, 0o640);
        assert!(folder.path("main.fa").is_symlink());
        assert_eq!(std::fs::read_dir(folder.path("kept")).unwrap().count(), 1);
    }
}

#[test]
fn fix_never_edits_the_body_of_a_macro() {
    let text = format!(
        "#define COUNTED @ {{ req_count x[j] = P; }}\n{}",
        MISCOUNTED.replace("@ { req_count x[j] = P; }", "$COUNTED")
    );
    let folder = Folder::with_main(&text);
    folder.run("--fix main.fa").shows(0, &["LUNA28"]);
    assert_eq!(folder.read("main.fa"), text);
}

#[test]
fn a_shared_include_is_not_fixed_for_one_program_at_the_cost_of_another() {
    let library = format!("{IMPORTS}sub make(name x) put(x, 1) @ {{ req_count x = 1; }};\n");
    let main = |reads: &str| format!("#include \"make.inc\"\nsub main() {{ df x; make(x); {reads} }}\n");
    let folder = Folder::new().with("make.inc", &library).with("two.fa", main("show(x); show(x);"));
    let folder = folder.with("one.fa", main("show(x) --> (x);"));
    for command in ["--fix .", "--fix two.fa"] {
        assert_has(&folder.run(command).err, &["make.inc:2:", "one.fa includes this file too"]);
        assert_eq!(folder.read("make.inc"), library);
    }
    std::fs::remove_file(folder.path("one.fa")).unwrap();
    folder.run("--fix two.fa").shows(0, &["no findings"]);
}

#[test]
fn git_applies_the_diff_and_nothing_else_changes_the_file() {
    for (name, text) in
        [("main.fa", MISCOUNTED.to_owned()), ("a b/я.fa", MISCOUNTED.replace('\n', "\r\n").trim_end().into())]
    {
        let folder = Folder::new().with(name, &text);
        folder.write("fix.patch", folder.run("--diff .").out);
        assert_eq!(folder.read(name), text);
        let status =
            std::process::Command::new("git").args(["apply", "fix.patch"]).current_dir(folder.path("")).status();
        assert!(status.expect("git is installed").success());
        assert_eq!(folder.read(name), text.replace("= P;", "= n;"));
        assert_eq!(folder.run("--diff .").shows(0, &[]).out, "");
    }
}

#[test]
fn a_patch_for_a_file_above_the_working_folder_says_where_it_applies() {
    let library = format!("{IMPORTS}sub twice() {{ df x; put(x, 1) @ {{ req_count x = 1; }}; show(x); show(x); }}\n");
    let folder =
        Folder::new().with("lib/l.fa", library).with("app/main.fa", "#include \"../lib/l.fa\"\nsub main() twice();");
    let outcome = finish(&mut command(&folder.path("app"), "--diff main.fa")).shows(1, &["--- a/lib/l.fa"]);
    assert_has(&outcome.err, &["apply it in "]);
}
