//! The C++ side: where it is looked for, and what is said about it.

use crate::support::*;

const PROGRAM: &str = "import c_scale(name, int) as scale; import c_show(real) as show;
sub main() { df x; scale(x, 2); show(x); }
";
const SHOW: &str = "extern \"C\" void c_show(double x) {}\n";

fn scale(parameter: &str) -> String {
    format!("{SHOW}extern \"C\" void c_scale(OutputDF &x, {parameter} factor) {{ x = 0.5 * factor; }}\n")
}

#[test]
fn a_mismatch_shows_both_sides_and_the_import_that_fits() {
    let folder = Folder::with_main(PROGRAM).with("ucodes.cpp", scale("double"));
    let parts =
        ["error[LUNA01]", "main.fa:1:22", "ucodes.cpp:2", "double factor", "import c_scale(name, real) as scale;"];
    folder.run("main.fa").shows(1, &parts);
    let folder = folder.with("ucodes.cpp", format!("typedef float number;\n{}", scale("number")));
    folder.run("main.fa").shows(1, &["`number factor`, where the type stands for `float`"]);
    assert_eq!(folder.with("ucodes.cpp", scale("int")).findings("main.fa"), [""; 0]);
}

#[test]
fn a_missing_function_names_the_likely_cause() {
    let folder = Folder::with_main(PROGRAM);
    let run = |cpp: String| {
        folder.write("ucodes.cpp", cpp);
        folder.run("main.fa")
    };
    run(scale("int").replace("c_scale", "c_scael")).shows(1, &["error[LUNA17]", "`c_scael`"]);
    run(scale("int").replace("extern \"C\" void c_scale", "void c_scale")).shows(1, &["error[LUNA17]", "extern \"C\""]);
    run(format!("#include \"elsewhere.h\"\n{SHOW}")).shows(0, &["no findings"]);
}

#[test]
fn sources_are_found_as_the_compiler_finds_them() {
    let folder = Folder::with_main(PROGRAM).with("lib/scale.cpp", scale("double")).with("empty/none.txt", "");
    folder.run("main.fa").shows(0, &["no C++ files were read"]);
    for arguments in ["--cpp-dir empty:lib main.fa", "--cpp-source lib/scale.cpp main.fa", "main.fa lib/scale.cpp"] {
        assert_eq!(folder.findings(arguments), ["error LUNA01 1"], "{arguments}");
    }
    let folder = folder.with("beside.cpp", scale("float"));
    assert_eq!(folder.findings("main.fa"), ["error LUNA01 1"]);
    assert_eq!(folder.findings("--no-cpp main.fa"), [""; 0]);
    assert_eq!(folder.findings("--cpp-dir empty main.fa"), [""; 0]);
    folder.run("--cpp-dir nowhere main.fa").refuses(&["nowhere: no such file"]);
}

#[test]
fn what_an_imported_function_stores_reaches_the_range_analysis() {
    let program = OVERRUN.replace("df x;", "df x, last; put(last, n - 1);").replace("0..n show", "0..last show");
    let cpp = "extern \"C\" { void put(OutputDF &x, int v) { x.setValue<int>(v); } void show(int) {} }";
    let folder = Folder::with_main(program).with("ucodes.cpp", cpp);
    assert_eq!(folder.findings("main.fa"), [""; 0]);
    assert_eq!(folder.findings("--no-cpp main.fa"), ["warning LUNA20 5"]);
}

#[test]
fn bad_cpp_never_stops_the_check() {
    let wide: Vec<u8> = "\u{feff}extern \"C\" { void put(OutputDF &x, int v) { x = v; } void show(int) {} }"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let deep = format!("extern \"C\" void put(OutputDF &x, int v) {{ x = {}v; }} show", "(".repeat(200_000));
    for cpp in [b"}} put class ) show <<< \"".to_vec(), wide, vec![0, 159, 146, 150], deep.into(), vec![b' '; 17 << 20]]
    {
        assert_eq!(Folder::with_main(OVERRUN).with("ucodes.cpp", cpp).findings("main.fa"), ["error LUNA21 5"]);
    }
}

#[test]
fn cpp_that_was_not_read_is_named() {
    let folder = Folder::with_main(PROGRAM).with("ucodes.cpp", scale("int"));
    for (cpp, file, reason) in [
        (b"int a;\0\0\0".to_vec(), "more.cpp", "is a binary file"),
        (vec![b' '; 17 << 20], "more.cpp", "past the limit"),
        (b"#include \"lost.h\"\n".to_vec(), "lost.h", "more.cpp includes it"),
    ] {
        folder.write("more.cpp", cpp);
        folder.run("main.fa").shows(0, &["1 file skipped"]);
        let skipped = &folder.report("main.fa")["skipped"][0];
        assert!(skipped["file"] == file && skipped["reason"].as_str().unwrap().starts_with(reason), "{skipped}");
    }
    let folder = folder.with("more.cpp", "#include \"ucenv.h\"\n#include \"math.h\"\n#include <lost.h>\n");
    assert_eq!(list(&folder.report("main.fa")["skipped"]).len(), 0);
}

#[test]
fn compiler_flags_come_from_the_flag_the_file_or_the_environment() {
    let cpp = format!("#include \"types.h\"\n{}", scale("number"));
    let header = "#ifdef WIDE\ntypedef double number;\n#else\ntypedef int number;\n#endif\n";
    let folder = Folder::new().with("app/main.fa", PROGRAM).with("app/u.cpp", cpp).with("app/inc/types.h", header);
    let run =
        |variable: &str, flags: &[&str]| finish(folder.command("app/main.fa").env("CXX_FLAGS", variable).args(flags));
    run("", &[]).shows(0, &["1 file skipped"]);
    run("-O2 -I app/inc -DWIDE", &[]).shows(1, &["LUNA01"]);
    run("-Iapp/inc -DWIDE -UWIDE", &[]).shows(0, &["no findings"]);
    run("", &["--cxx-flags", "-Iapp/inc -D WIDE=1"]).shows(1, &["LUNA01"]);
    folder.write("app/luna-check.toml", "cxx-flags = \"-Iinc -DWIDE\"");
    run("-Iapp/inc", &[]).shows(1, &["LUNA01"]);
    run("", &["--cxx-flags=-Iapp/inc"]).shows(0, &["no findings"]);
}

#[test]
fn a_linked_library_may_define_a_missing_function() {
    let folder = Folder::with_main(PROGRAM).with("ucodes.cpp", SHOW);
    finish(folder.command("main.fa").env("LDFLAGS", "")).shows(1, &["LUNA17"]);
    finish(folder.command("main.fa").env("LDFLAGS", "-lscale")).shows(0, &["no findings"]);
}

#[test]
fn a_name_that_is_defined_twice_does_not_link() {
    let folder = Folder::with_main(PROGRAM).with("ucodes.cpp", scale("int"));
    for (first, second, clashes) in [
        ("int g(int a) { return a; }", "int g(int b) { return b; }", true),
        ("int g(int a) { return a; }", "int g(double b) { return b; }", false),
        ("int g(int a) { return a; }", "static int g(int b) { return b; }", false),
        ("int g(int a) { return a; }", "namespace n { int g(int b) { return b; } }", false),
        ("inline int g() { return 1; }", "inline int g() { return 1; }", false),
        ("extern \"C\" void g(int) {}", "extern \"C\" void g(double) {}", true),
        ("int size;", "int size = 1;", true),
        ("extern int size;", "int size = 1;", false),
        ("const char *path = \"a\";", "const char *path = \"a\";", true),
        ("const int N = 1;", "const int N = 1;", false),
        ("", "const int N = 1; const int N = 2;", true),
        ("", "#include <cstdio>\n#ifdef BIG\nint size = 9;\n#else\nint size = 1;\n#endif", false),
    ] {
        folder.write("a.cpp", first);
        folder.write("b.cpp", second);
        assert_eq!(folder.findings("main.fa"), Vec::from_iter(clashes.then_some("error LUNA61 1")), "{second}");
    }
    let folder = folder.with("a.cpp", "#include \"g.h\"").with("b.cpp", "#include \"g.h\"");
    let folder = folder.with("g.h", "#pragma once\nint g() { return 1; }");
    folder.run("main.fa").shows(1, &["g.h:2", "compiled more than once"]);
    assert_eq!(folder.with("g.h", "static int g() { return 1; }").findings("main.fa"), [""; 0]);
}

#[test]
fn file_names_that_luna_cannot_build() {
    let folder = || Folder::with_main(PROGRAM).with("ucodes.cpp", scale("int"));
    folder().with("test.cpp", "").run("main.fa").shows(1, &["error[LUNA61]", "a file that LuNA generates"]);
    folder().with("old copy.cpp", "").run("main.fa").shows(1, &["error[LUNA61]", "has a blank"]);
    folder().with("lib/ucodes.cpp", "").run("--cpp-dir .:lib main.fa").shows(1, &["error[LUNA61]", "have one name"]);
    let folder = folder().with("tests.cpp", "").with("old_copy.cpp", "").with("lib/more.cpp", "");
    assert_eq!(folder.findings("--cpp-dir .:lib main.fa"), [""; 0]);
}

#[test]
fn a_head_block_does_not_find_a_header_beside_the_program() {
    let program =
        "C++ head ${<END}\n#include \"size.h\"\nEND\nC++ sub show() ${{ printf(\"%d\", N); $}}\nsub main() show();\n";
    let folder = Folder::with_main(program).with("size.h", "const int N = 1;");
    folder.run("main.fa").shows(1, &["error[LUNA61]", "will not find `size.h`"]);
    assert_eq!(folder.findings("--cxx-flags=-I. main.fa"), [""; 0]);
}

#[test]
fn a_global_that_two_fragments_share() {
    let folder = Folder::with_main(PROGRAM);
    for (global, write, read, is_shared) in [
        ("int last;", "last = n;", "x += last;", true),
        ("static double table[9];", "table[n] = 1;", "x += table[0];", true),
        ("std::vector<int> all; int count() { return all.size(); }", "all.push_back(n);", "x += count();", true),
        ("int last;", "last = n;", "last = 0;", false),
        ("int last;", "int last = n; last++;", "x += last;", false),
        ("int last = 1;", "n += last;", "x += last;", false),
    ] {
        let functions =
            format!("void c_scale(OutputDF &d, int n) {{ {write} d = 1.0; }} void c_show(double x) {{ {read} }}");
        folder.write("ucodes.cpp", format!("{global}\nextern \"C\" {{ {functions} }}"));
        assert_eq!(
            folder.findings("main.fa"),
            Vec::from_iter(is_shared.then_some("warning LUNA62 1")),
            "{write} {read}"
        );
    }
}

#[test]
fn a_statement_that_many_functions_share_is_still_blamed_in_the_right_one() {
    let function =
        |number: usize| format!("extern \"C\" void f{number}(OutputDF &x) {{ int k = 1; x.setValue<float>(k); }}\n");
    let main = "import f0(name); import f59(name); import f60(name); import show(real);\nsub main() { df x; f59(x); show(x); }";
    let cpp: String = (0..=60).map(function).chain(["extern \"C\" void show(double) {}".into()]).collect();
    let report = Folder::with_main(main).with("ucodes.cpp", cpp).report("main.fa");
    let places =
        list(&report["findings"]).iter().flat_map(|finding| list(&finding["notes"])).map(|note| &note["location"]);
    let lines: Vec<_> = places.filter(|at| at["file"] == "ucodes.cpp").map(|at| &at["begin"]["line"]).collect();
    assert_eq!(lines, [60]);
}

#[test]
fn the_cpp_behind_a_sub_is_run_whenever_calls_lead_there_from_the_entry() {
    let text = "C++ sub forget(name x) ${{ $}} C++ sub show(int v) ${{ $}}
        sub inner() { df x; forget(x); show(x); }
        sub outer() inner();
        sub main() CALL;";
    let findings = |call: &str, flags: &str| Folder::with_main(text.replace("CALL", call)).findings(flags);
    assert_eq!(findings("show(1)", "main.fa"), [""; 0]);
    assert_eq!(findings("show(1)", "--entry outer main.fa"), ["error LUNA53 2"]);
    assert_eq!(findings("outer()", "main.fa"), ["error LUNA53 2"]);
}

/// A program that calls `symbol` with these LuNA parameters, on line 2.
fn calling(symbol: &str, params: &str) -> Folder {
    let argument = |ty: &str| match ty {
        "string" => "\"a\"",
        "name" => "x",
        _ => "1",
    };
    let arguments: Vec<&str> = params.split_terminator(", ").map(argument).collect();
    let (declared, shown) = if params.contains("name") { ("df x;", "show(x);") } else { ("", "") };
    Folder::with_main(format!(
        "import {symbol}({params}) as work; C++ sub show(int v) ${{{{ $}}}}\nsub main() {{ {declared} work({}); {shown} }}",
        arguments.join(", ")
    ))
}

#[test]
fn a_function_with_the_name_of_a_library_symbol_is_never_called() {
    let defining = |symbol: &str, front: &str| {
        calling(symbol, "int, name")
            .with("ucodes.cpp", format!("{front} void {symbol}(int v, OutputDF &x) {{ x = v; }}"))
    };
    for symbol in ["step", "advance", "send", "gamma", "y1", "index", "signgam", "MPI_Send", "rts"] {
        assert_eq!(defining(symbol, "extern \"C\"").findings("main.fa"), ["error LUNA61 1"], "{symbol}");
        assert_eq!(defining(&format!("c_{symbol}"), "extern \"C\"").findings("main.fa"), [""; 0], "{symbol}");
    }
    let folder = defining("step", "extern \"C\"");
    folder.run("main.fa").shows(1, &["a symbol of libc", "ucodes.cpp:1", "import c_step(...) as work;"]);
    finish(folder.command("main.fa").env("LDFLAGS", "-Wl,-Bsymbolic")).shows(0, &["warning[LUNA61]"]);
    assert_eq!(defining("step", "").findings("main.fa"), ["error LUNA61 1"]);
    assert_eq!(defining("step", "extern \"C\" __attribute__((visibility(\"hidden\")))").findings("main.fa"), [""; 0]);
    // Only some builds of MPI load libnuma.
    assert_eq!(defining("move_pages", "extern \"C\"").findings("main.fa"), ["warning LUNA61 1"]);
}

#[test]
fn without_a_definition_an_import_must_suit_the_library() {
    for (symbol, params, expected) in [
        ("send", "int, name", Some("error LUNA61 1")),
        ("step", "int", Some("error LUNA61 1")),
        ("signgam", "int", Some("error LUNA61 1")),
        ("send", "int", Some("warning LUNA61 1")),
        ("usleep", "int", None),
        ("sync", "", None),
        ("syslog", "int, string, real", None),
    ] {
        let folder = calling(symbol, params);
        assert_eq!(folder.findings("main.fa"), Vec::from_iter(expected), "{symbol}");
        assert_eq!(folder.with("ucodes.cpp", SHOW).findings("main.fa"), Vec::from_iter(expected), "{symbol}");
    }
}

#[test]
fn an_import_that_the_headers_declare_differently_does_not_compile() {
    for (symbol, params, compiles) in [
        ("puts", "string", false),
        ("perror", "string", true),
        ("perror", "int", false),
        ("exit", "int", true),
        ("srand", "int", false),
        ("wtime", "", false),
        ("wtime", "int", true),
        ("double", "int", false),
        ("assert", "int", false),
    ] {
        let expected = Vec::from_iter((!compiles).then_some("error LUNA61 1"));
        assert_eq!(calling(symbol, params).findings("main.fa"), expected, "{symbol}({params})");
    }
    Folder::with_main("import puts(string); import show(int); sub main() show(1);")
        .run("main.fa")
        .shows(1, &["`puts` does not compile"]);
}

#[test]
fn a_returned_class_shifts_the_arguments() {
    let returning = |result: &str| {
        let cpp = format!("extern \"C\" {result} c_twice(int v, OutputDF &x) {{ x = 2 * v; return {{}}; }}");
        calling("c_twice", "int, name").with("ucodes.cpp", cpp)
    };
    returning("std::string").run("main.fa").shows(1, &["error[LUNA01]", "returns a class", "ucodes.cpp:1"]);
    assert_eq!(returning("int").findings("main.fa"), [""; 0]);
}

#[test]
fn a_header_that_was_not_found_may_give_c_linkage() {
    let including = |header: &str, definition: &str| {
        calling("c_put", "int").with("ucodes.cpp", format!("#include <{header}>\n{definition}"))
    };
    let folder = including("lab/kernels.h", "void c_put(int) {}");
    assert_eq!(folder.findings("main.fa"), [""; 0]);
    assert_eq!(folder.report("main.fa")["skipped"][0]["file"], "lab/kernels.h");
    let folder = folder.with("inc/lab/kernels.h", "void c_put(int);");
    assert_eq!(folder.findings("--cxx-flags=-Iinc main.fa"), ["error LUNA17 1"]);
    assert_eq!(including("iomanip", "void c_put(int) {}").findings("main.fa"), ["error LUNA17 1"]);
    assert_eq!(including("lab/kernels.h", "static void c_put(int) {}").findings("main.fa"), ["error LUNA17 1"]);
    assert_eq!(including("lab/kernels.h", "void c_put(double x) { g(x); }").findings("main.fa"), ["error LUNA01 1"]);
    including("lab/kernels.h", "").run("main.fa").shows(0, &["warning[LUNA17]", "unless it is in `<lab/kernels.h>`"]);

    let folder = including("cstdio", "void c_put(int) {}").with("api.h", "extern \"C\" void c_put(int);");
    finish(folder.command("main.fa").env("CXX_FLAGS", "-include api.h")).shows(0, &["no findings"]);
}

#[test]
fn cpp_with_a_syntax_error_is_named() {
    let folder = Folder::with_main(PROGRAM).with("ucodes.cpp", format!("{}#include \"pi.h\"\n", scale("int")));
    let folder = folder.with("pi.h", "\nconstexpr PI 3.14\nint a;");
    let skipped = &folder.report("main.fa")["skipped"][0];
    assert!(skipped["file"] == "pi.h" && skipped["reason"] == "the C++ at line 2 could not be parsed", "{skipped}");
    assert_eq!(list(&folder.with("pi.h", "constexpr double PI = 3.14;").report("main.fa")["skipped"]).len(), 0);
}
