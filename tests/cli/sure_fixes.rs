//! A sure fix holds in every use of the text, and hides no mistake. Each that is held back has a twin that is applied.

use crate::fixes::titles;
use crate::support::*;

const MEMORY: &str = "--extend-select 60";

fn reading(readers: &str) -> String {
    format!("sub main(int n, int m) {{ df x; for t = 0..n {{ put(x[t], m); show(x[t]);\n{readers}\n}} }}")
}

fn with_default(value: &str, readers: &str) -> Folder {
    program(&format!("#ifndef P\n#define P {value}\n#endif\n{}", reading(readers)))
}

/// No file changes, and both `--fix` and the report say why.
#[track_caller]
fn assert_held_back(folder: &Folder, flags: &str, reason: &str) {
    let outcome = folder.run(&format!("{flags} --fix main.fa"));
    assert_has(&outcome.err, &["not fixed: ", reason]);
    assert_has(&outcome.out, &["(not sure: ", reason]);
    assert!(!outcome.err.contains("applied") && !outcome.out.contains("`--fix` does that"), "{outcome:?}");
}

#[track_caller]
fn assert_applied(folder: &Folder, flags: &str, name: &str, text: &str) {
    assert_has(&folder.run(&format!("{flags} main.fa")).out, &["`--fix` does that"]);
    let outcome = folder.run(&format!("{flags} --fix main.fa"));
    assert!(!outcome.err.contains("not fixed"), "{outcome:?}");
    assert_has(&folder.read(name), &[text]);
}

#[test]
fn a_count_must_hold_in_each_branch() {
    assert_held_back(&program(&reading("#ifdef DEBUG\nshow(x[t]);\n#endif")), MEMORY, "with `-D DEBUG`");
    let nested = reading("#ifdef A\n#ifdef B\nshow(x[t]);\n#endif\n#endif");
    assert_held_back(&program(&nested), MEMORY, "with `-D A`, `-D B`");
    let given = program(&reading("#ifndef QUIET\nshow(x[t]);\n#endif"));
    assert_held_back(&given, "-D QUIET --extend-select 60", "without `-D QUIET`");
    let bound = "#ifdef BIG\n#define K 9\n#else\n#define K 4\n#endif\n";
    let halves = reading("for k = 1..$K if k * k % 5 == 1 show(x[t]);");
    assert_held_back(&program(&format!("{bound}{halves}")), MEMORY, "with `-D BIG`");

    assert_applied(&program(&reading("#ifdef DEBUG\nshow(t);\n#endif")), MEMORY, "main.fa", "x[t] = 1;");
    let either = reading("#ifdef DEBUG\nshow(2 * x[t]);\n#else\nshow(x[t]);\n#endif");
    assert_applied(&program(&either), MEMORY, "main.fa", "x[t] = 2;");
}

#[test]
fn a_branch_that_does_not_build_counts_if_it_names_the_df() {
    assert_held_back(&program(&reading("#ifdef OLD\nprint(x[t]) oops\n#endif")), MEMORY, "with `-D OLD`");
    assert_applied(&program(&reading("#ifdef OLD\nprint(t) oops\n#endif")), MEMORY, "main.fa", "x[t] = 1;");
}

#[test]
fn a_count_for_one_build_must_not_stop_another_from_freeing() {
    let counted = reading("#ifdef DEBUG\nshow(x[t]);\n#endif").replace("m);", "m) @ { req_count x[t] = 1; };");
    assert_held_back(&program(&counted), "-D DEBUG", "without `-D DEBUG`");
}

#[test]
fn switches_are_followed_up_to_a_limit_and_defaults_are_none() {
    let each = |count: usize, text: fn(usize) -> String| (0..count).map(text).collect::<String>();
    let switch = |k| format!("#ifdef S{k}\nshow({k});\n#endif\n");
    assert_held_back(&program(&reading(&each(7, switch))), MEMORY, "too many combinations");
    assert_applied(&program(&reading(&each(3, switch))), MEMORY, "main.fa", "x[t] = 1;");
    let defaults = each(12, |k| format!("#ifndef S{k}\n#define S{k} 1\n#endif\nshow($S{k});\n"));
    assert_applied(&program(&reading(&defaults)), MEMORY, "main.fa", "x[t] = 1;");
}

#[test]
fn a_macro_that_can_be_set_stays_symbolic() {
    let halves = "for k = 1..$P if k * k % 5 == 1 show(x[t]);";
    assert_held_back(&with_default("4", halves), MEMORY, "all values of `$P`");
    assert_held_back(&program(&reading(halves)), "-D P=4 --extend-select 60", "all values of `$P`");
    assert_held_back(&with_default("t", "show($P);"), MEMORY, "can set `$P` to any text");
    assert_applied(&program(&format!("#define P 4\n{}", reading(halves))), MEMORY, "main.fa", "x[t] = 3;");
    for value in ["4", "(2 + 2)"] {
        let folder = with_default(value, "for k = 1..$P - 2 show(x[t]);");
        assert_applied(&folder, MEMORY, "main.fa", "x[t] = ($P >= 3 ? $P - 2 : 0) + 1;");
        ["-D P=0 main.fa", "-D P=9 main.fa"].iter().for_each(|build| folder.assert_proved(build));
    }
}

#[test]
fn a_count_does_not_freeze_a_macro_of_the_cpp() {
    let text = "import size(name);
        sub main(int steps) { df n, x; size(n); for t = 0..steps { put(x[t], t); for i = 1..n show(x[t]); } }";
    let functions = "extern \"C\" { void size(OutputDF &n) { n = N; }
        void put(OutputDF &x, int v) { x = v; } void show(int) {} }";
    let with_cpp = |text: &str, macros: &str| program(text).with("ucodes.cpp", format!("{macros}\n{functions}\n"));
    let default = "#ifndef N\n#define N 4\n#endif";
    assert_held_back(&with_cpp(text, default), MEMORY, "the compiler's flags can change");
    assert_held_back(&with_cpp(text, ""), "--cxx-flags -DN=4 --extend-select 60", "the compiler's flags can change");
    assert_applied(&with_cpp(text, "#ifndef SIZES_H\n#define SIZES_H\n#define N 4\n#endif"), MEMORY, "main.fa", "= 4;");
    assert_applied(&with_cpp(&text.replace("1..n", "1..2"), default), MEMORY, "main.fa", "x[t] = 2;");
}

#[test]
fn arguments_and_assumptions_take_no_part() {
    let text = reading("for k = 1..m - 2 show(x[t]);");
    let stated = format!("// luna-check: assume m >= 3\n{text}");
    for (text, flags) in [(&text, "--arg m=5"), (&text, "--assume m>=3"), (&stated, "")] {
        assert_applied(&program(text), &format!("{flags} {MEMORY}"), "main.fa", "(m >= 3 ? m - 2 : 0) + 1;");
    }
}

#[test]
fn a_count_does_not_divide_by_zero() {
    let folder = program(&reading("if t % m == 0 show(x[t]);"));
    assert_applied(&folder, MEMORY, "main.fa", "x[t] = m != 0 ? ");
    assert_eq!(folder.findings("main.fa"), ["note LUNA55 5"]);
}

const FILL: &str = "sub fill(int n, name x) { for i = 0..n put(x[i], i); }\n";

fn caller(name: &str, reads: &str) -> String {
    format!("sub {name}(int n) {{ df x; fill(n, x); for i = 0..n {{ {reads} }} }}\n")
}

#[test]
fn a_count_suits_the_callers_outside_the_entry() {
    let (solve, flags) = (caller("solve", "show(x[i]);"), "--entry solve --extend-select 60");
    let folder = program(&format!("{FILL}{solve}{}", caller("main", "show(x[i]); show(x[i]); solve(i);")));
    assert_applied(&folder, flags, "main.fa", "nfparam x_requests => 2;");
    folder.assert_proved("main.fa");
    assert_held_back(&program(&format!("{FILL}{solve}")), flags, "no program was found that calls");
    assert_applied(&program(&reading("").replace("main", "solve")), flags, "main.fa", "x[t] = 1;");
}

#[test]
fn the_other_programs_that_include_a_file_are_found_and_checked() {
    let main = |include: &str, reads: &str| format!("#include \"{include}\"\n{}", caller("main", reads));
    for (other, include) in [
        ("other.fa", "lib/fill.inc"),
        ("lib/test.fa", "fill.inc"),
        ("apps/heat/main.fa", "../../lib/fill.inc"),
        ("other.fa", "all.inc"),
    ] {
        let folder =
            Folder::with_main(main("lib/fill.inc", "show(x[i]);")).with("lib/fill.inc", [IMPORTS, FILL].concat());
        let folder = folder.with("all.inc", "#include \"lib/fill.inc\"\n");
        folder.write(other, main(include, "show(x[i]); show(x[i]);"));
        assert_held_back(&folder, MEMORY, &format!("{other} includes this file too"));
        folder.write(other, main(include, "show(x[i]);"));
        assert_applied(&folder, MEMORY, "lib/fill.inc", "x[i] = 1;");
    }
}

#[test]
fn a_declaration_must_suit_each_branch() {
    let text = "sub main() {\n#ifdef DEBUG\ndf y;\n#endif\nput(y, 1); show(y); }";
    assert_held_back(&program(text), "", "with `-D DEBUG`");
    assert_applied(&program(&text.replace("df y;", "show(0);")), "", "main.fa", "df y;");
}

const TWO_COUNTED: &str = "sub main(int n) { df a, b;
    for i = 0..n - 1 { put(a[i], i) @ { req_count a[i] = 1; }; put(b[i], i) @ { req_count b[i] = 1; }; }
    for i = 0..n - 1 show(a[i] + a[n - 1 - i]);
    if n > 0 show(b[0]); }";

#[test]
fn requests_to_spare_point_to_a_wrong_reader() {
    assert_held_back(&program(TWO_COUNTED), "", "elements of `b` may be left with requests to spare");
    let unread = program(&TWO_COUNTED.replace("if n > 0 show(b[0]);", ""));
    assert_held_back(&unread, "", "`b` is never read");
    assert_has(&titles(&unread, "--select 28 main.fa")[0], &["change `a[", "to `b["]);
    let plain = TWO_COUNTED.replace("if n > 0 show(b[0]);", "for i = 0..n - 1 show(b[i]);");
    assert_applied(&program(&plain), "", "main.fa", "a[i] = 2;");
}

#[test]
fn an_edit_of_the_reader_comes_first() {
    let triangle = "sub main(int n) { df f;
        for i = 0..n for j = 0..n put(f[i][j], i) @ { req_count f[i][j] = i != j; };
        for i = 0..n for j = 0..i - 1 show(f[i][j]);
        for i = 0..n for j = 0..i - 1 show(f[i][j]); }";
    let folder = program(triangle);
    assert_held_back(&folder, "", "a reader may be the mistake");
    assert_has(&titles(&folder, "main.fa")[0], &["change `f[i][j]` to `f[j][i]`"]);
    let long = program("sub main() { df x; put(x, 1) @ { req_count x = 3; }; for i = 0..3 show(x); }");
    assert_held_back(&long, "", "another edit fixes this as well");
}

#[test]
fn a_second_spelling_may_be_a_slip_but_a_neighbour_is_not() {
    let text = "sub main(int n) { df x; for i = 0..n put(x[i], i) @ { req_count x[i] = 1; };
        for i = 0..n show(x[i]) @ { request x[0]; }; }";
    assert_held_back(&program(text), "", "another edit fixes this as well");
    assert_has(&titles(&program(text), "main.fa")[0], &["change `x[0]` to `x[i]`"]);
    let ring = text.replace("x[0]", "x[(i + 1) % (n + 1)]");
    assert_applied(&program(&ring), "", "main.fa", "req_count x[i] = ");
}

#[test]
fn an_argument_that_is_also_data_is_never_edited() {
    let text = "sub make(name x, int k) { put(x, 10 * k) @ { req_count x = k; }; }
        sub main() { df x; make(x, 1); show(x); show(x); }";
    let folder = program(text);
    assert_applied(&folder, "", "main.fa", "make(x, 1)");
    folder.assert_proved("main.fa");
    let by_caller =
        text.replace("10 * k", "10").replace("main()", "main(int n)").replace("show(x); }", "for i = 1..n show(x); }");
    assert_applied(&program(&by_caller), "", "main.fa", "make(x, (n >= 1 ? n : 0) + 1)");
}
