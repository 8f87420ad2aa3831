use super::*;
use crate::source::{Nothing, Overlay};
use crate::syntax::ast::{Op, ParamType};

fn read_cpp(source: &str) -> Cpp {
    let main = Path::new("main.fa");
    let files = Overlay::new(&Nothing)
        .with(main, b"import f();")
        .with(Path::new("u.cpp"), source.as_bytes())
        .with(Path::new("inc/a.h"), b"#ifndef __A_H__\n#define __A_H__\n#include \"b.h\"\n#include \"a.h\"\n#endif")
        .with(Path::new("inc/b.h"), b"#pragma once\nnamespace n { using scalar = float; }\n#define API extern \"C\"");
    let (mut sources, mut findings) = (Sources::default(), Vec::new());
    let expansion = crate::preprocess::expand(main, &[], &files, &mut sources, &mut findings).unwrap();
    let ast = crate::syntax::parse(&expansion, &sources, &mut findings).unwrap();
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
    use {Content::*, IsSet::*};
    let less_one = Stored::Arithmetic(Op::Sub, Box::new([Stored::Param(1), Stored::Int(1)]));
    for (body, is_set, content, value) in [
        ("d = n;", OnEveryPath, Some(Int), Some(Stored::Param(1))),
        ("printf(\"%d\", n); d.setValue<int>(n - 1);", OnEveryPath, Some(Int), Some(less_one)),
        ("d = 010;", OnEveryPath, Some(Int), Some(Stored::Int(8))),
        ("d.setValue<double>(n);", OnEveryPath, Some(Real), None),
        ("d = n * 0.5;", OnEveryPath, Some(Real), None),
        ("d = log2(n);", OnEveryPath, Some(Real), None),
        ("int log2(int); d = log2(n);", OnEveryPath, None, None),
        ("d.copy(s);", OnEveryPath, None, Some(Stored::Param(2))),
        ("int *p = d.create<int>(1); *p = n;", OnEveryPath, Some(Blob), None),
        ("n++; d = n;", OnEveryPath, Some(Int), None),
        ("bump(n); d = n;", OnEveryPath, Some(Int), None),
        ("int &r = n; r = 3; d = n;", OnEveryPath, Some(Int), None),
        ("{ double n = 2; d = n; }", OnEveryPath, None, None),
        ("if (n) d = 1; else d = 2.0;", OnEveryPath, None, None),
        ("if (n) d = 1;", Unknown, Some(Int), Some(Stored::Int(1))),
        ("if (n) return; d = \"a\";", Unknown, Some(String), None),
        ("d = 1; helper(d);", Unknown, None, None),
        ("DF *all[] = {&d};", Unknown, None, None),
        ("\n#ifdef __linux__\nd = 1;\n#endif\n", Unknown, None, None),
        ("throw 1;", Unknown, None, None),
        ("printf(\"d = 1\");", Never, None, None),
    ] {
        let cpp = read_cpp(&format!("extern \"C\" void f(OutputDF &d, int n, const InputDF &s) {{ {body} }}"));
        let effect = cpp.defined("f").and_then(|f| f.effects.first().cloned()).unwrap_or_default();
        assert_eq!(effect, Effect { is_set, content, value, demands: None }, "{body}");
    }
}
