//! Each limit refuses what is past it, by name and place, and lets through what is well within it.

use crate::support::*;

#[track_caller]
fn assert_limit(name: &str, within: usize, past: usize, program: impl Fn(usize) -> String) {
    Folder::with_main(format!("{IMPORTS}{}\n", program(within))).run("main.fa").shows(0, &[]);
    Folder::with_main(format!("{IMPORTS}{}\n", program(past))).run("main.fa").refuses(&["main.fa:", name]);
}

fn doubling_macros(levels: usize, seed: &str) -> String {
    let definitions: String = (1..=levels).map(|level| format!("#define M{level} $M{0}$M{0}\n", level - 1)).collect();
    format!("#define M0 {seed}\n{definitions}sub main() show(1); $M{levels}")
}

#[test]
fn file_size() {
    assert_limit("file size", 1 << 20, 17 << 20, |size| format!("sub main() show(1);{}", " ".repeat(size)));
}

#[test]
fn expanded_size() {
    assert_limit("expanded size", 8, 40, |levels| doubling_macros(levels, &" ".repeat(10_000)));
}

#[test]
fn expansions() {
    assert_limit("expansions", 12, 40, |levels| doubling_macros(levels, ""));
}

#[test]
fn program_length() {
    assert_limit("program length", 10_000, 700_000, |calls| format!("sub main() {{ {} }}", "show(1);".repeat(calls)));
}

#[test]
fn nesting() {
    assert_limit("nesting", 250, 100_000, |depth| {
        format!("sub main() show({}1{});", "(".repeat(depth), ")".repeat(depth))
    });
    assert_limit("nesting", 250, 100_000, |depth| format!("sub main() {} show(i);", "for i = 0..1 ".repeat(depth)));
    assert_limit("nesting", 250, 100_000, |depth| {
        format!("sub main(int n) {} show(n); {}", "if n > 0 {".repeat(depth), "}".repeat(depth))
    });
}

#[test]
fn expression_length() {
    assert_limit("expression length", 4_900, 1_000_000, |terms| {
        format!("sub main(int n) show(n{});", "+n".repeat(terms))
    });
    assert_limit("expression length", 9_000, 1_000_000, |signs| {
        format!("sub main(int n) show({}n);", "- ".repeat(signs))
    });
}

fn doubling_lets(levels: usize, uses: usize) -> String {
    let bindings: String = (1..=levels).map(|level| format!(", a{level} = a{0} + a{0}", level - 1)).collect();
    format!("sub main(int n) let a0 = n + 1{bindings} {{ {} }}", format!("show(a{levels});").repeat(uses))
}

#[test]
fn let_expansion() {
    assert_limit("`let` expansion", 8, 60, |levels| doubling_lets(levels, 1));
    assert_limit("`let` and locator expansion", 10, 10_000, |uses| doubling_lets(10, uses));
}

#[test]
fn include_depth() {
    let folder = Folder::new().with("70.fa", mended());
    (0..70).for_each(|level| folder.write(&format!("{level}.fa"), format!("#include \"{}.fa\"\n", level + 1)));
    folder.run("10.fa").shows(0, &["no findings"]);
    folder.run("0.fa").refuses(&["64.fa:1:1", "include depth (64 levels)"]);
}

#[test]
fn text_that_holds_itself_is_a_finding() {
    Folder::with_main("#include \"main.fa\"\n").run("main.fa").shows(1, &["error[LUNA00]: `main.fa` includes itself"]);
    Folder::with_main("#define A $A\n$A").run("main.fa").shows(1, &["error[LUNA00]: the macro `A` uses itself"]);
}

#[test]
fn calls_that_double_at_each_level_are_cut_off_and_not_called_safe() {
    let program = |second: usize| {
        let level = |level: usize| format!("sub s{level}(name x) {{ s{0}(x[0]); s{0}(x[{second}]); }}\n", level + 1);
        let subs: String = (0..30).map(level).collect();
        format!("{IMPORTS}sub s30(name x) {{ put(x, 1); show(x); }}\n{subs}sub main() {{ df x; s0(x); }}")
    };
    Folder::with_main(program(1)).run("--undecided main.fa").shows(0, &["no findings", "too many to follow"]);
    assert_eq!(Folder::with_main(program(0)).findings("main.fa"), ["error LUNA03 2"]);
}

#[test]
fn both_halves_of_a_long_program_are_checked_together() {
    let filler: String = (0..8_000).map(|number| format!("sub idle{number}() show(1); ")).collect();
    let text = format!("sub early() late(1);\n{filler}\nsub late() else;\n{OVERRUN}");
    assert_eq!(Folder::with_main(text).findings("main.fa"), ["error LUNA00 3", "error LUNA21 8"]);
}

#[test]
fn overflow_in_the_checker_is_undecided() {
    let index = format!("i{}", " * 2000000000".repeat(4));
    let text = format!("{IMPORTS}sub main(int n) {{ df x; for i = 0..n {{ put(x[{index}], 1); show(x[{index}]); }} }}");
    Folder::with_main(text).run("--undecided main.fa").shows(0, &["warning[LUNA63]", "is it written only once?"]);
}

#[test]
fn a_fault_in_main_is_found_however_far_other_calls_fan_out_or_go() {
    let fan: String = (0..30).map(|level| format!("sub s{level}() {{ s{0}(); s{0}(); }}\n", level + 1)).collect();
    let deep: String = (0..5_000).map(|level| format!("sub s{level}() s{}();\n", level + 1)).collect();
    for (subs, last) in [(fan, 30), (deep, 5_000)] {
        let text =
            format!("{}{subs}sub s{last}() {{ df y; put(y, 1); show(y); }}", OVERRUN.replace("df x;", "df x; s0();"));
        assert_eq!(Folder::with_main(text).findings("main.fa"), ["error LUNA21 5"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn with_little_address_space_it_refuses_or_runs() {
    let folder = Folder::with_main(OVERRUN).with("other.fa", OVERRUN);
    for (kilobytes, least) in [(131_072, 2), (200_000, 1), (300_000, 1), (1_300_000, 1)] {
        let mut shell = assert_cmd::Command::new("sh");
        shell
            .args(["-c", &format!("ulimit -v {kilobytes}; exec \"$0\" --lang en ."), BINARY])
            .current_dir(folder.path(""));
        let Outcome { status, out, err } = finish(&mut shell);
        assert!((least..=2).contains(&status), "{kilobytes}: {err}");
        assert_has(&(out + &err), &[if status == 2 { "ulimit -v" } else { "LUNA21" }]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn answers_do_not_depend_on_the_number_of_threads() {
    let row = |k: usize| {
        format!(
            "for i = 0..n put(x[{}][i], x[{k}][{}]);\n",
            k + 1,
            ["i", "i + 1", "i * i"][usize::from(k % 400 == 7) + usize::from(k % 800 == 7)]
        )
    };
    let folder = program(&format!(
        "sub main(int n) {{ df x; for i = 0..n put(x[0][i], 0);\n{}}}",
        (0..1_600).map(row).collect::<String>()
    ));
    let mut alone = assert_cmd::Command::new("taskset");
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let allowed = status.split("Cpus_allowed_list:").nth(1).unwrap().trim_start();
    let core = allowed.split(|c: char| !c.is_ascii_digit()).next().unwrap();
    alone
        .args(["-c", core, BINARY, "--lang", "en", "--format", "short", "--undecided", "main.fa"])
        .current_dir(folder.path(""));
    assert_eq!(
        finish(&mut alone).out,
        folder.run("--format short --undecided main.fa").shows(1, &["LUNA21", "LUNA20"]).out
    );
}
