use super::*;
use crate::base::source::{Nothing, Overlay};
use crate::front::syntax::ast::{Op, ParamType};

fn read_cpp(source: &str) -> Cpp {
    let main = Path::new("main.fa");
    let files = Overlay::new(&Nothing)
        .with(main, b"import f();")
        .with(Path::new("u.cpp"), source.as_bytes())
        .with(Path::new("inc/a.h"), b"#ifndef __A_H__\n#define __A_H__\n#include \"b.h\"\n#include \"a.h\"\n#endif")
        .with(Path::new("inc/b.h"), b"#pragma once\nnamespace n { using scalar = float; }\n#define API extern \"C\"");
    let (mut sources, mut findings) = (Sources::default(), Vec::new());
    let expansion = crate::front::preprocess::expand(main, &[], &files, &mut sources, &mut findings).unwrap();
    let ast = crate::front::syntax::parse(&expansion, &sources, &mut findings).unwrap();
    read(&ast, &expansion.blocks, &Selection::default(), main, &files, &mut sources).unwrap()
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
        Lookup::Missing { .. } => "missing".into(),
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
        ("struct C { typedef double T; }; typedef float T; extern \"C\" void f(C::T) {}", "?"),
        ("typedef void K(int); extern \"C\" K f; void f(int) {}", "unknown"),
        ("void g(int) asm(\"f\"); void g(int) {}", "unknown"),
        ("#define A A A\n#define B(x) B(x) A\nint B(1);", "missing"),
    ] {
        assert_eq!(verdict(source), expected, "{source}");
    }
}

#[test]
fn summarizes_outputs() {
    use Content::*;
    let (on_every_path, never, unknown) = (Some(true), Some(false), None);
    let less_one = Stored::Binary(Op::Sub, Box::new([Stored::Param(1), Stored::Int(1)]));
    for (body, is_set, content, value) in [
        ("d = n;", on_every_path, Some(Int), Some(Stored::Param(1))),
        ("printf(\"%d\", n); d.setValue<int>(n - 1);", on_every_path, Some(Int), Some(less_one)),
        ("d = 010;", on_every_path, Some(Int), Some(Stored::Int(8))),
        ("d.setValue<double>(n);", on_every_path, Some(Real), None),
        ("d = n * 0.5;", on_every_path, Some(Real), None),
        ("d = log2(n);", on_every_path, Some(Real), None),
        ("int log2(int); d = log2(n);", on_every_path, None, None),
        ("d.copy(s);", on_every_path, None, Some(Stored::Param(2))),
        ("int *p = d.create<int>(1); *p = n;", on_every_path, Some(Blob), None),
        ("n++; d = n;", on_every_path, Some(Int), None),
        ("bump(n); d = n;", on_every_path, Some(Int), None),
        ("int &r = n; r = 3; d = n;", on_every_path, Some(Int), None),
        ("{ double n = 2; d = n; }", on_every_path, None, None),
        ("if (n) d = 1; else d = 2.0;", on_every_path, None, None),
        ("if (n) d = 1;", unknown, Some(Int), Some(Stored::Int(1))),
        ("if (n) return; d = \"a\";", unknown, Some(String), None),
        ("d = 1; helper(d);", unknown, None, None),
        ("DF *all[] = {&d};", unknown, None, None),
        ("\n#ifdef __linux__\nd = 1;\n#endif\n", unknown, None, None),
        ("throw 1;", unknown, None, None),
        ("printf(\"d = 1\");", never, None, None),
    ] {
        let cpp = read_cpp(&format!("extern \"C\" void f(OutputDF &d, int n, const InputDF &s) {{ {body} }}"));
        let effect = cpp.defined("f").and_then(|f| f.effects.first().cloned()).unwrap_or_default();
        let sets = if let [(When::Always, holds)] = effect.outcomes[..] { Some(holds != Holds::Nothing) } else { None };
        assert_eq!((sets, effect.content(), effect.value), (is_set, content, value), "{body}");
    }
}
