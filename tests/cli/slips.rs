//! Text that LuNA rejects or misreads: each slip is named, and its mended twin is accepted.

use crate::support::*;

/// In each row, `«faulty¦mended»` stands for the two versions.
#[track_caller]
fn assert_named(code: &str, rows: &[(&str, &str)]) {
    let folder = Folder::new();
    for (row, message) in rows {
        let ((before, rest), start) =
            (row.split_once('«').unwrap(), "import f(int); import w(name); import r(real);\n");
        let (versions, after) = rest.split_once('»').unwrap();
        let (faulty, mended) = versions.split_once('¦').unwrap();
        folder.write("main.fa", format!("{start}{before}{faulty}{after}\n"));
        let text = folder.run("main.fa").out;
        assert!(
            text.lines().any(|line| line.contains(&format!("[{code}]: ")) && line.contains(message)),
            "{row}\n{text}"
        );
        assert_has(&text, &["= help: "]);
        folder.write("main.fa", format!("{start}{before}{mended}{after}\n"));
        assert_eq!(folder.findings("main.fa"), [""; 0], "{row}");
    }
}

#[test]
fn syntax_errors_name_the_slip() {
    assert_named(
        "LUNA00",
        &[
            ("sub main(int n) { if n f(1); «else¦if n == 0» f(2); }", "no `else`"),
            ("sub main(int n) { if «!n¦n == 0» f(1); }", "no `!`"),
            ("sub main(int n) { if n > 0 «&¦&&» n < 9 f(1); }", "no `&`"),
            ("sub main(int n) { if n «=¦==» 0 f(1); }", "`=` is no comparison"),
            ("sub main() { f(1)«¦;»\n f(2); }", "`;` is missing after `)`"),
            ("sub main() { f(1); }«;¦»", "this `;` ends nothing"),
            ("sub main() { «¦f(1);» }", "needs at least one statement"),
            ("sub main() { f(1); «¦}»", "is never closed"),
            ("sub main() { for «out¦i» = 0..1 f(1); }", "`out` is a reserved word"),
            ("sub main() { for «(i = 0..1)¦i = 0..1» f(i); }", "takes no parentheses"),
            ("sub main() { df x«[3]¦»; w(x); f(x); }", "without a size"),
            ("sub main() { df x; «x = 1¦w(x)»; f(x); }", "no assignment"),
            ("sub main() { «f(1); df x;¦df x; f(1);» w(x); f(x); }", "must come first"),
            ("«df x;¦» sub main() f(1);", "outside a sub"),
            ("sub main() r(«1e3¦1000.0»);", "cannot read this number"),
            ("sub main() f(«007¦7»);", "needless zero"),
            ("sub main() «cf a: ¦»for i = 0..1 f(i);", "only a call can have a label"),
            ("import g(int«¦,» name); sub main() f(1);", "unexpected `name`; expected"),
            ("import s(string); sub main() s(\"a«\\\"¦»b\");", "an escape that LuNA rejects"),
            ("#define DO f(1); «\\\n¦»f(2);\nsub main() { $DO }", "continued with a backslash"),
            ("sub main() f(1 +« ¦ 2»);", "unexpected `)`; expected an expression"),
            ("sub main() for i = 0«,¦..» 9 f(i);", "expected an operator or `..`"),
            ("#define DO f(1);\nsub main() { «¦$»DO }", "`DO` is a macro"),
            ("sub main(int x) f(«х¦x»);", "only looks like a Latin letter"),
            ("sub main()«\u{a0}¦ »f(1);", "non-breaking space"),
            ("import s(string); sub main() s(«“a”¦\"a\"»);", "typographic quote"),
            ("sub main() f(2 «–¦-» 1);", "typographic dash"),
            ("#define N 5« // five¦»\nsub main() f($N);", "swallows the rest of this line"),
        ],
    );
}

#[test]
fn a_lost_quote_is_shown_where_it_was_lost() {
    let text = "import s(string);\nsub main() {\ns(\"a);\ns(\"b\");\n}";
    assert_eq!(Folder::with_main(text).findings("main.fa"), ["error LUNA00 3"]);
    assert_eq!(Folder::with_main(text.replace("a)", "a\")")).findings("main.fa"), [""; 0]);
}

#[test]
fn unknown_names_get_a_suggestion() {
    assert_named(
        "LUNA14",
        &[
            ("sub main() { df total; w(total); f(«totl¦total»); }", "did you mean `total`?"),
            ("#define N 5\nsub main() f(«¦$»N);", "without `$`"),
            ("sub main() let a = 1, b = a«¦ + 0» f(b);", "is not replaced"),
        ],
    );
    assert_named("LUNA02", &[("sub print() f(1); sub main() «pritn¦print»();", "did you mean `print`?")]);
}

#[test]
fn types_follow_the_compiler_and_not_c() {
    assert_named(
        "LUNA04",
        &[
            ("sub main(real x) f(x«¦ + 0»);", "does not convert it to an int"),
            ("sub main() f(«\"1\"¦1»);", "is a string, but an int is wanted"),
            ("sub main(int n) f(n % «2.0¦2»);", "remainder of a real"),
            ("sub main() { df x; w(x); f(«-x¦0 - x»); }", "all its operands are DFs"),
            ("sub g(«value¦int» v) f(v); sub main() { df x; w(x); g(x); }", "work only in C++ subs"),
        ],
    );
}

#[test]
fn defects_of_the_compiler_are_pointed_out() {
    assert_named(
        "LUNA56",
        &[
            ("sub main() r(«0.0000001¦0.000001»);", "six decimals"),
            ("sub main() f(«3000000000¦2000000000»);", "does not fit in 32 bits"),
            ("sub main(int i) for «i¦k» = 0..i f(1);", "means the counter itself"),
            ("sub main(int a) { f(a); let a = 1, b = a«¦ + 0» f(b); }", "is not replaced"),
            ("import f(«real¦int») as g; sub main() g(1);", "with other parameters"),
            ("C++ head «${{ int k; $}}¦${<END} int k; END» sub main() f(1);", "puts braces around"),
            ("C++ sub g() ${<END} «puts(0);¦{ puts(0); }» END sub main() g();", "without braces"),
            ("#define N 5« // five¦»\nsub main() f($N + 1\n);", "swallows the rest"),
            ("sub main() let a = 1 «¦for i = 0..a »{ df x; w(x); f(x + a); }", "directly in the braces"),
            ("sub main() { f(1); }« @ { stealable; }¦»", "in the rules of a sub"),
            (
                "sub main() { df x; w(x[0]); f(x[0]); } @ { locator_cyclic x[i]«[j]¦» => i; }",
                "another number of indices",
            ),
        ],
    );
}

#[test]
fn a_program_without_main_says_so_and_idle_names_are_noted_on_request() {
    assert_eq!(Folder::with_main("import f(); sub Main() f();").findings("main.fa"), ["error LUNA12 1"]);
    let folder = Folder::with_main("import f();\nimport g();\nsub main() f();");
    assert_eq!(folder.findings("main.fa"), [""; 0]);
    assert_eq!(folder.findings("--extend-select 57 main.fa"), ["note LUNA57 2"]);
}
