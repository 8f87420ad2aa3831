//! Files as people save them, and files that are not programs at all.

use std::io::Read;
use std::process::{Command, Stdio};

use crate::support::*;

/// The text that the carets of the first finding point at.
fn underlined(text: &str) -> String {
    let lines: Vec<&str> = text.lines().collect();
    let pair = lines.windows(2).find(|pair| pair[1].contains('^')).unwrap();
    pair[0].chars().zip(pair[1].chars()).filter(|pair| pair.1 == '^').map(|pair| pair.0).collect()
}

#[test]
fn line_ends_tabs_and_cyrillic_change_nothing() {
    let commented = OVERRUN.replace("    for", "\t/* шаг по оси */\tfor");
    for text in [OVERRUN.replace('\n', "\r\n"), OVERRUN.replace('\n', "\r"), OVERRUN.trim_end().into(), commented] {
        let folder = Folder::with_main(&text);
        assert_eq!(folder.findings("main.fa"), ["error LUNA21 5"], "{text}");
        assert_eq!(underlined(&folder.run("main.fa").out), "x[i]", "{text}");
    }
}

#[test]
fn paths_may_hold_cyrillic_and_blanks() {
    let folder =
        Folder::new().with("мой расчёт/main.fa", "#include \"часть 1.fa\"\n").with("мой расчёт/часть 1.fa", OVERRUN);
    finish(folder.command("--format short").arg("мой расчёт/main.fa")).shows(1, &["мой расчёт/часть 1.fa:5:23: error"]);
}

#[test]
fn an_encoding_that_luna_rejects_is_named_and_the_program_still_checked() {
    let text = OVERRUN.replace("df x;", "df x; // значения в узлах сетки");
    let wide = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let marked = format!("\u{feff}{text}");
    for (bytes, name, line) in [
        (marked.clone().into_bytes(), "byte-order mark", 1),
        (wide(&marked, u16::to_le_bytes), "UTF-16", 1),
        (wide(&marked, u16::to_be_bytes), "UTF-16", 1),
        (wide(&text, u16::to_le_bytes), "UTF-16", 1),
        (encoding_rs::WINDOWS_1251.encode(&text).0.into(), "CP1251", 3),
        (encoding_rs::KOI8_R.encode(&text).0.into(), "KOI8", 3),
        (encoding_rs::IBM866.encode(&text).0.into(), "866", 3),
        ([b"/* \xff */", text.as_bytes()].concat(), "byte", 1),
    ] {
        let folder = Folder::with_main(bytes);
        assert_eq!(folder.findings("main.fa"), [format!("error LUNA00 {line}"), "error LUNA21 5".into()]);
        folder.run("main.fa").shows(1, &[name, "UTF-8"]);
    }
    assert_eq!(Folder::with_main(text).findings("main.fa"), ["error LUNA21 5"]);
}

#[test]
fn what_cannot_be_read_gets_one_line() {
    let folder = Folder::with_main(b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0\x03").with("empty/notes.txt", "");
    folder.run("missing.fa").refuses(&["missing.fa: no such file"]);
    folder.run("main.fa").refuses(&["main.fa: is a binary file"]);
    folder.run("empty").refuses(&["no LuNA program to check in empty"]);
    folder.with("main.fa", "").run("main.fa").shows(1, &["the program is empty"]);
}

#[test]
fn an_include_is_looked_for_beside_the_main_file_and_then_in_the_working_directory() {
    let folder = Folder::new().with("app/main.fa", "#include \"part.fa\"\n");
    folder.run("app/main.fa").shows(1, &["error[LUNA00]", "tried `app/part.fa`, `part.fa`"]);
    let folder = folder.with("part.fa", OVERRUN);
    assert_eq!(folder.report("app/main.fa")["findings"][0]["location"]["file"], "part.fa");
    let folder = folder.with("app/part.fa", mended());
    folder
        .run("app/main.fa")
        .shows(0, &["warning[LUNA00]", "`part.fa` in the working folder differs from `app/part.fa`"]);
    assert_eq!(folder.with("part.fa", mended()).findings("app/main.fa"), [""; 0]);
}

#[cfg(unix)]
#[test]
fn pipes_devices_and_looping_links_are_refused() {
    let folder = Folder::with_main("\n#include \"pipe\"\n").with("device.fa", "#include \"/dev/null\"\n");
    assert!(Command::new("mkfifo").arg(folder.path("pipe")).status().unwrap().success());
    folder.run("main.fa").refuses(&["main.fa:2:1: pipe: is a device or a pipe"]);
    folder.run("device.fa").refuses(&["/dev/null: is a device or a pipe"]);
    std::os::unix::fs::symlink("loop.fa", folder.path("loop.fa")).unwrap();
    folder.run("loop.fa").refuses(&["loop.fa: cannot be read"]);
}

#[test]
fn control_characters_do_not_reach_the_terminal() {
    let folder = Folder::with_main(OVERRUN.replace("show(x[i]);", "show(x[i]); /* \x1b[2J \u{9b} \u{202e} */\n\x07"));
    folder.write("a\x1b[31m.fa", OVERRUN.replace("show(x[i]);", "show(x[i]); // \x1b]0;title\x07"));
    for arguments in
        ["", "--format short", "--format json", "--format report", "--format sarif", "--format html", "graph"]
    {
        for file in ["main.fa", "a\x1b[31m.fa", "missing\x1b.fa"] {
            let outcome = folder.run(&format!("{arguments} {file}"));
            let all = outcome.out + &outcome.err;
            assert!(!all.is_empty() && !all.contains(['\x1b', '\x07', '\u{9b}', '\u{202e}']), "{arguments}: {all:?}");
        }
    }
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let reads: String = (0..2_000).map(|index| format!("show(x[{index}]);\n")).collect();
    let folder = Folder::with_main(format!("{IMPORTS}sub main() {{ df x; {reads} }}"));
    let mut command = Command::new(BINARY);
    let mut child = command.arg(folder.path("main.fa")).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), String::from_utf8_lossy(&output.stderr).as_ref()), (Some(1), ""));
}

#[test]
fn a_folder_reports_a_program_whose_main_is_misspelt() {
    let folder = Folder::new().with("good.fa", mended());
    for (slip, code) in
        [("sub mian", "LUNA12"), ("Sub main", "LUNA00"), ("sub m\u{430}in", "LUNA00"), ("sub f(", "LUNA00")]
    {
        folder.write("other.fa", mended().replace("sub main", slip));
        folder.run(".").shows(1, &[code, "other.fa", "2 programs checked"]);
    }
    folder.write("other.fa", "import put(name, int); sub min(name least, int a) put(least, a);");
    folder.write("sized.fa", "import put(name, int); sub size(name n) put(n, $N);");
    folder.run(".").shows(0, &["no findings", "1 program checked; 2 library files that no program includes"]);
    folder.write("good.fa", format!("#include \"other.fa\"\n{}", mended().replace("import put(name, int);", "")));
    folder.run(".").shows(0, &["1 program checked; 1 library file that"]);
}

#[test]
fn a_build_folder_is_passed_over() {
    let folder = Folder::with_main(mended()).with("build/preprocessed.fa", OVERRUN);
    folder.run(".").shows(1, &["2 programs checked"]);
    folder.with("build/Makefile.libucodes", "").run(".").shows(0, &["1 program checked"]);
}

#[test]
fn a_program_that_cannot_be_read_is_counted_as_skipped() {
    let folder = Folder::with_main(mended()).with("other.fa", b"\x7fELF\0\0\0\0\0");
    folder.run(".").shows(2, &["1 file skipped", "1 program checked"]);
    assert_eq!(folder.report(".")["skipped"][0]["file"], "other.fa");
    folder.with("other.fa", mended()).run(".").shows(0, &["places; no C++", "2 programs checked"]);
}

/// Permissions do not stop root, so then it runs as another user, who may not reach the build folder.
#[cfg(unix)]
pub fn run_unprivileged(folder: &Folder, arguments: &str) -> Outcome {
    use std::os::unix::fs::MetadataExt;
    use std::os::unix::process::CommandExt;

    const NOBODY: u32 = 65_534;
    let mut command = Command::new(BINARY);
    if folder.path("").metadata().unwrap().uid() == 0 {
        let binary = folder.path("luna-check");
        if !binary.exists() && std::fs::hard_link(BINARY, &binary).is_err() {
            assert!(Command::new("cp").arg(BINARY).arg(&binary).status().unwrap().success());
        }
        command = Command::new(binary);
        command.uid(NOBODY);
    }
    command.current_dir(folder.path("")).args(["--lang", "en"]).args(arguments.split(' '));
    finish(&mut command.into())
}

#[cfg(unix)]
#[test]
fn a_folder_that_cannot_be_listed_is_reported() {
    use std::fs;
    use std::os::unix::fs::PermissionsExt;

    let folder = Folder::with_main(mended()).with("locked/other.fa", mended());
    let permit =
        |name: &str, mode: u32| fs::set_permissions(folder.path(name), fs::Permissions::from_mode(mode)).unwrap();
    let run = || run_unprivileged(&folder, ".");
    permit("", 0o755);
    permit("locked", 0o000);
    let outcome = run();
    permit("locked", 0o755);
    assert_has(&outcome.shows(2, &["1 file skipped", "1 program checked"]).err, &["locked: cannot be read"]);
    run().shows(0, &["2 programs checked"]);
}
