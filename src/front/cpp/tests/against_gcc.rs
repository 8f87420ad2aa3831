//! The interpreter against g++, on generated functions. `.ci/run` runs it, since it needs a C++ compiler.

use std::fmt::Write;
use std::process::Command;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use super::effects::{effects, spell};
use crate::front::cpp::Stored;

const FUNCTIONS: usize = 600;
const ARGUMENTS: [i64; 7] = [-7, -1, 0, 1, 2, 5, 12];

const HELPERS: &str = "
static const int K = 3;
struct Pair { int low, high; int width() const { return high - low; } };
static int twice(int v) { return 2 * v; }
static void bump(int &v, int by) { v += by; }
";

fn expressions() -> impl Strategy<Value = String> {
    let leaves =
        select(&["n", "a", "b", "p.low", "p.width()", "K", "0", "1", "2", "7", "-3"][..]).prop_map(String::from);
    leaves.prop_recursive(3, 10, 3, |inner| {
        let binary = select(&["+", "-", "+", "-", "*", "<", "<=", "==", "!=", "&&", "||", "&", "|", "^"][..]);
        let unary = select(
            &[
                "(# / 3)",
                "(# % 4)",
                "(# / -2)",
                "(# >> 1)",
                "(# & 7)",
                "!#",
                "(0 - #)",
                "twice(#)",
                "std::abs(int(#))",
                "std::max<int>(#, 1)",
                "int((unsigned)# / 2u % 100u)",
                "int((unsigned)# < 5u)",
                "int((size_t)# % 7)",
                "int((unsigned char)#)",
                "int((short)#)",
                "int(# * 0.5)",
                "int(bool(#))",
            ][..],
        );
        prop_oneof![
            (inner.clone(), binary, inner.clone()).prop_map(|(left, op, right)| format!("({left} {op} {right})")),
            (unary, inner.clone()).prop_map(|(form, value)| form.replace('#', &format!("({value})"))),
            [inner.clone(), inner.clone(), inner].prop_map(|[test, yes, no]| format!("({test} ? {yes} : {no})")),
        ]
    })
}

/// In the forms, `#` stands for an expression and `$` for a statement.
fn statements() -> impl Strategy<Value = String> {
    let simple = select(
        &[
            "a = #;",
            "b += #;",
            "a -= #;",
            "a = a;",
            "b++;",
            "p.low = #;",
            "bump(a, #);",
            "std::swap(a, b);",
            "{ int &r = b; r = #; }",
            "{ int *q = &a; *q += #; }",
            "{ Pair copy = p; copy.high = #; b = copy.width(); }",
            "if (#) { d = a; return; }",
        ][..],
    );
    (simple, expressions()).prop_map(|(form, value)| form.replace('#', &value)).prop_recursive(2, 6, 2, |inner| {
        let forms = select(
            &[
                "if (#) { $ }",
                "if (#) { $ } else { b = a; }",
                "for (int i = 0; i < n; i++) { $ }",
                "for (int i = 0; i < 3; i++) { b += i; $ }",
                "for (int i = n; i > 0; i -= 2) { if (#) break; $ }",
                "for (int i = 1; i <= n; i++) { if (#) continue; $ }",
                "switch (int(#)) { case 0: { $ } case 1: a++; break; default: b--; }",
            ][..],
        );
        (forms, expressions(), inner).prop_map(|(form, value, body)| form.replace('#', &value).replace('$', &body))
    })
}

fn bodies() -> impl Strategy<Value = String> {
    (prop::collection::vec(statements(), 0..4), expressions()).prop_map(|(statements, result)| {
        format!("int a = n, b = 2; Pair p = {{1, n}}; {} d = int({result});", statements.join(" "))
    })
}

/// What the interpreter says that the function stores, as a C++ expression.
fn claim(body: &str, n: i64) -> Option<String> {
    let effect = effects(&format!("{HELPERS}@{body}")).swap_remove(0);
    let value = effect.value.or_else(|| effect.computation?.evaluate(&[(1, Stored::Int(n))]))?;
    Some(spell(&value).replace("2^", "1 << "))
}

#[test]
#[ignore = "needs g++"]
fn a_value_that_the_interpreter_knows_is_the_one_that_gcc_computes() {
    let (mut runner, strategy) = (TestRunner::deterministic(), bodies());
    let (mut functions, mut comparisons, mut claims) = (String::new(), String::new(), 0);
    for number in 0..FUNCTIONS {
        let body = strategy.new_tree(&mut runner).unwrap().current();
        writeln!(functions, "void f{number}(int &d, int n) {{ {body} }}").unwrap();
        for (n, claim) in ARGUMENTS.into_iter().filter_map(|n| Some((n, claim(&body, n)?))) {
            let report = format!("printf(\"n = {n} gives %d, not %d: %s\\n\", d, int({claim}), {body:?})");
            writeln!(comparisons, "n = {n}; f{number}(d, n); if (d != {claim}) {report};").unwrap();
            claims += 1;
        }
    }
    let folder = std::env::temp_dir().join(format!("luna-check-against-gcc-{}", std::process::id()));
    let (source, binary) = (folder.join("functions.cpp"), folder.join("functions"));
    let headers = "#include <algorithm>\n#include <cstdio>\n#include <cstdlib>";
    std::fs::create_dir_all(&folder).unwrap();
    std::fs::write(&source, format!("{headers}{HELPERS}{functions}int main() {{ int d, n;\n{comparisons}}}")).unwrap();
    assert!(Command::new("g++").args(["-w", "-fwrapv", "-o"]).args([&binary, &source]).status().unwrap().success());
    let run = Command::new(&binary).output().unwrap();
    std::fs::remove_dir_all(&folder).unwrap();
    assert!(run.status.success());
    assert_eq!(String::from_utf8_lossy(&run.stdout), "");
    println!("{claims} of {} results are known", FUNCTIONS * ARGUMENTS.len());
    assert!(claims * 2 > FUNCTIONS * ARGUMENTS.len(), "only {claims} results are known");
}
