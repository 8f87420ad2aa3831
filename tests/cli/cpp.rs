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
