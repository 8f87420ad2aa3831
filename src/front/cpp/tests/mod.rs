mod against_gcc;
mod effects;
mod loading;

use super::*;
use crate::base::source::{Nothing, Overlay};
use crate::base::threads::on_large_stack;

fn read_program(luna: &str, cpp_files: &[(&str, &str)]) -> Cpp {
    let main = Path::new("main.fa");
    let files = Overlay::new(&Nothing)
        .with(main, luna.as_bytes())
        .with(Path::new("inc/a.h"), b"#ifndef __A_H__\n#define __A_H__\n#include \"b.h\"\n#include \"a.h\"\n#endif")
        .with(Path::new("inc/b.h"), b"#pragma once\nnamespace n { using scalar = float; }\n#define API extern \"C\"");
    let files = cpp_files.iter().fold(files, |files, (name, text)| files.with(Path::new(name), text.as_bytes()));
    on_large_stack(|| {
        let (mut sources, mut findings) = (Sources::default(), Vec::new());
        let expansion =
            crate::front::preprocess::expand(main, &Default::default(), &files, &mut sources, &mut findings).unwrap();
        let ast = crate::front::syntax::parse(&expansion, &sources, &mut findings).unwrap();
        read(
            (&ast, &Wanted::new(&ast, "main", true)),
            &expansion.blocks,
            &Selection::default(),
            main,
            &files,
            &mut sources,
        )
        .unwrap()
    })
    .unwrap()
}

fn read_cpp(source: &str) -> Cpp {
    read_program("import f();", &[("u.cpp", source)])
}

fn verdict(source: &str) -> String {
    match read_cpp(source).lookup("f") {
        Lookup::Found(function) => {
            let types = function.params.iter().map(|param| match param.ty.fitting(true) {
                Some(ty) => ty.to_string(),
                None if param.ty.rejects(ParamType::Int) => "none".into(),
                None => "?".into(),
            });
            types.collect::<Vec<_>>().join(" ")
        }
        Lookup::Hidden(_) => "hidden".into(),
        Lookup::Missing => "missing".into(),
        Lookup::Unknown => "unknown".into(),
    }
}

#[test]
fn finds_definitions_and_their_types() {
    for (source, expected) in [
        (
            "extern \"C\" void f(unsigned, const double, char *s, const DF &, OutputDF *) {}",
            "int real string value name",
        ),
        ("extern \"C\" void f(long, int &, std::string, float, mine) {}", "none none none none ?"),
        ("extern \"C\" void f(luna::ucenv::OutputDF &o, char const *const s) {}", "name string"),
        ("typedef double real; typedef const InputDF &In; extern \"C\" { void f(real, In) {} }", "real value"),
        ("#include \"inc/a.h\"\nAPI void f(n::scalar x) {}", "none"),
        ("extern \"C\" void f(int);\nvoid f(int n) {}", "int"),
        ("extern \"C\" void f(int);\nvoid f(double n) {}", "hidden"),
        ("#ifdef __cplusplus\nextern \"C\" {\n#endif\nvoid f(int) {}\n#ifdef __cplusplus\n}\n#endif", "int"),
        (
            "#define V 2\n#if V > 1 && !defined(OLD)\nextern \"C\" void f(int) {}\n#else\nextern \"C\" void f() {}\n#endif",
            "int",
        ),
        ("#define DEF(n, ...) extern \"C\" void n(__VA_ARGS__) {}\nDEF(f, int a, double b)", "int real"),
        ("extern \"C\" { static void f() {} }", "hidden"),
        ("extern \"C\" inline void f() {}", "hidden"),
        ("struct S { void f() {} }; const char *s = R\"(\nvoid f() {})\";", "missing"),
        ("#ifdef _OPENMP\nextern \"C\" void f(int) {}\n#endif", "unknown"),
        (
            "#ifdef __GNUC__\ntypedef float real;\n#else\ntypedef double real;\n#endif\nextern \"C\" void f(real) {}",
            "?",
        ),
        ("#include \"elsewhere.h\"\n", "unknown"),
        ("extern \"C\" void f(int n { ) ]", "unknown"),
        ("REGISTER(thing);", "unknown"),
        ("extern \"C\" void f(int);\nvoid f(const int n) {}", "int"),
        ("#define DEF(n, rest...) extern \"C\" void n(rest) {}\nDEF(f, int a, double b)", "int real"),
        ("#ifdef M_PI\nextern \"C\" void f(int) {}\n#endif", "unknown"),
        (
            "#ifdef _WIN32\n#define API __declspec(dllexport)\n#else\n#define API\n#endif\nextern \"C\" API void f(int) {}",
            "int",
        ),
        ("struct C { typedef double T; }; typedef float T; extern \"C\" void f(C::T) {}", "real"),
        ("extern \"C\" void f(std::vector<double>::value_type) {}", "?"),
        ("extern \"C\" void f(int); struct M { typedef int T; }; void f(M::T) {}", "int"),
        ("extern \"C\" void f(int); struct M { typedef long T; }; void f(M::T) {}", "hidden"),
        ("#define DEF(n) extern \"C\" void n(int) {}\n#define ALIAS DEF\nALIAS(f)", "int"),
        ("#ifdef MINE\nextern \"C\" void f(int) {}\n#endif", "missing"),
        ("#include <ctime>\n#ifdef MINE\nextern \"C\" void f(int) {}\n#endif", "unknown"),
        ("#include <ctime>\n#ifdef MINE\nvoid g() { f(1); }\n#endif\nextern \"C\" void f(int) {}", "int"),
        ("#include <ctime>\n#ifndef G\n#define G\nextern \"C\" void f(int) {}\n#endif", "int"),
        ("struct S { S() : a{1}, b(2) {} ~S(); int a, b; } s; S::~S() {} extern \"C\" void f(S) {}", "none"),
        ("typedef struct { int a; } S; template <class T = int> T g(T a) { return a; }", "missing"),
        ("typedef void K(int); extern \"C\" K f; void f(int) {}", "unknown"),
        ("void g(int) asm(\"f\"); void g(int) {}", "unknown"),
        ("#define A A A\n#define B(x) B(x) A\nint B(1);", "missing"),
    ] {
        assert_eq!(verdict(source), expected, "{source}");
    }
}

#[test]
fn a_parameter_is_used_if_the_body_names_it() {
    let cpp = read_cpp("extern \"C\" void f(int, int a, int b) { puts(\"a\"); g(b); }");
    let used: Vec<bool> = cpp.defined("f").unwrap().params.iter().map(|param| param.is_used).collect();
    assert_eq!(used, [false, false, true]);
}

#[test]
fn no_budget_is_shared_between_files() {
    let body = "x = x + 1; ".repeat(4_000);
    let texts: Vec<(String, String)> =
        (0..60).map(|n| (format!("u{n}.cpp"), format!("extern \"C\" void f{n}(int x) {{ {body} }}"))).collect();
    let cpp = read_program("import f0(int);", &texts.iter().map(|(name, text)| (&**name, &**text)).collect::<Vec<_>>());
    assert!((0..60).all(|n| matches!(cpp.lookup(&format!("f{n}")), Lookup::Found(_))) && cpp.skipped.is_empty());
}

#[test]
fn work_is_bounded_and_what_is_left_out_is_named() {
    let doubling: String = (0..40).map(|n| format!("#define M{n} M{0} M{0}\n", n + 1)).collect();
    let helpers: String =
        (1..40).map(|n| format!("int h{n}(int x) {{ return h{0}(x) + h{0}(x + 1); }}", n - 1)).collect();
    let variants: String = (0..30).map(|n| format!("#ifdef _A{n}\nd = {n};\n#endif\n")).collect();
    let atoms: String = (0..60).map(|n| format!("bool a{n} = g();")).collect();
    let pairs: String = (0..30).map(|n| format!("if (a{n} && a{}) return;", n + 30)).collect();
    let function = |body: &str| format!("extern \"C\" void f(OutputDF &d, int n) {{\n{body}\n}}");
    for (source, is_skipped) in [
        (doubling + "M0", true),
        ("#include \"u.cpp\"\n#include \"u.cpp\"\n".into(), true),
        (format!("#define F(x) x\n{}1{}", "F(".repeat(5_000), ")".repeat(5_000)), true),
        (function(&variants), true),
        (function(&"int k = 0; while (g()) {} ".repeat(5_000)), true),
        (function(&(atoms + &pairs + "d = 1;")), true),
        (format!("int h0(int x) {{ return x; }} {helpers} {}", function("d = h39(n);")), false),
        (function(&("for (int i = 0; i < n; i++) ".repeat(40) + "d = 1;")), true),
        (function(&format!("d = {}n{};", "(".repeat(5_000), ")".repeat(5_000))), false),
        (function(&format!("d = n{};", " + n".repeat(5_000))), false),
        (function(&("n = n * n + n;".repeat(2_000) + "d = n;")), false),
        (format!("typedef A B; typedef B A; const int X = Y, Y = X; {}", function("A a = X; d = a;")), false),
        ("namespace a { ".repeat(5_000), true),
    ] {
        assert_eq!(!read_cpp(&source).skipped.is_empty(), is_skipped, "{source:.200}");
    }
}
