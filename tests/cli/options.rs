//! Paths, flags, comments and `luna-check.toml`.

use crate::support::*;

/// A warning at line 3 and an error at line 5.
fn two_findings() -> Folder {
    Folder::with_main(OVERRUN.replace("df x;", "df x, idle;"))
}

const BOTH: [&str; 2] = ["warning LUNA10 3", "error LUNA21 5"];

#[test]
fn a_folder_stands_for_its_programs_in_a_stable_order() {
    let folder = Folder::new().with("all/lib.fa", "sub helper() unknown();");
    let names: Vec<String> = (10..40).map(|number| format!("all/{number}/main.fa")).collect();
    names.iter().for_each(|name| folder.write(name, OVERRUN));
    let together = folder.run("--format short all").shows(1, &[]).out;
    assert_eq!(
        together,
        names.iter().map(|name| folder.run(&format!("--format short {name}")).out).collect::<String>()
    );
    assert_eq!(together.lines().count(), names.len());
}

#[test]
fn one_unreadable_program_does_not_hide_the_others() {
    let outcome = Folder::with_main(OVERRUN).run("missing.fa main.fa").shows(2, &["LUNA21"]);
    assert_has(&outcome.err, &["missing.fa"]);
}

#[test]
fn a_dash_reads_standard_input() {
    finish(Folder::new().command("--format short -").write_stdin(OVERRUN)).shows(1, &["<stdin>:5:23: error"]);
}

#[test]
fn macros_are_defined_as_for_the_compiler() {
    let text = OVERRUN.replace("0..n show", "0..$LAST show").replace("df x;", "df x;\n#ifdef IDLE\ndf y;\n#endif");
    let folder = Folder::with_main(text);
    folder.run("main.fa").shows(1, &["the macro `LAST` is not defined"]);
    assert_eq!(folder.findings("-D LAST=n-1 main.fa"), [""; 0]);
    assert_eq!(folder.findings("-D LAST=n main.fa"), ["error LUNA21 8"]);
    folder.run("-D LAST=n-1 -D IDLE main.fa").shows(1, &["LUNA07"]);
    folder.run("-D 1=2 main.fa").refuses(&["`1=2` is not of the form"]);
}

#[test]
fn an_argument_fixes_a_parameter() {
    let folder = Folder::with_main(OVERRUN.replace("0..n show", "0..3 show"));
    assert_eq!(folder.findings("main.fa"), ["warning LUNA20 5"]);
    assert_eq!(folder.findings("--arg n=3 main.fa"), ["error LUNA21 5"]);
    assert_eq!(folder.findings("--arg n=4 main.fa"), [""; 0]);
    folder.run("--arg m=4 main.fa").refuses(&["main.fa: ", "parameter `m`; it has n"]);
    folder.run("--arg n=four main.fa").refuses(&["`four`"]);
}

#[test]
fn a_library_is_checked_from_its_entry() {
    let library =
        OVERRUN.replace("main(int n)", "work(int n, name given)").replace("put(x[i], i)", "put(x[i], given[i])");
    let folder = Folder::with_main(library);
    assert_eq!(folder.findings("main.fa"), ["error LUNA12 1"]);
    assert_eq!(folder.findings("--entry work main.fa"), ["error LUNA21 5"]);
    folder.run("--entry work --undecided main.fa").shows(1, &["`given[i]`: is it written? it depends on the caller"]);
    folder.run("--entry rest main.fa").refuses(&["no sub `rest`"]);
}

#[test]
fn codes_are_selected_by_any_of_their_names() {
    let folder = two_findings();
    assert_eq!(folder.findings("main.fa"), BOTH);
    for name in ["LUNA21", "luna21", "21", "SEM3.3", "05,21"] {
        assert_eq!(folder.findings(&format!("--select {name} main.fa")), BOTH[1..], "{name}");
        assert_eq!(folder.findings(&format!("--ignore {name} main.fa")), BOTH[..1], "{name}");
    }
    assert_eq!(folder.findings("--select 21 --extend-select SYN5 main.fa"), BOTH);
    folder.run("--select LUNA08 main.fa").refuses(&["unknown code `LUNA08`"]);
}

#[test]
fn the_exit_status_follows_the_threshold() {
    let folder = two_findings();
    let status = |arguments: &str| folder.run(arguments).status;
    assert_eq!(["main.fa", "--ignore 21 main.fa", "--ignore 21 --fail-on warning main.fa"].map(status), [1, 0, 1]);
    assert_eq!(["", "--no-such-flag main.fa", "--format yaml main.fa"].map(status), [2; 3]);
}

#[test]
fn a_comment_ignores_its_own_line_or_the_next() {
    let folder = two_findings();
    let text = folder.read("main.fa");
    let folder = folder.with("main.fa", text.replace("idle;", "idle; // luna-check: ignore LUNA10, LUNA21"));
    assert_eq!(folder.findings("main.fa"), BOTH[1..]);
    let folder = folder.with("main.fa", text.replace("i);\n", "i);\n    // luna-check: ignore SEM3.3\n"));
    assert_eq!(folder.findings("main.fa"), BOTH[..1]);
    let outcome = folder.with("main.fa", text.replace("idle;", "idle; // luna-check: ignore LUNA99")).run("main.fa");
    assert_has(&outcome.shows(1, &["LUNA10"]).err, &["main.fa:3:39: warning: unknown code `LUNA99`"]);
}

#[test]
fn verify_lists_what_is_missing_and_what_is_unexpected() {
    let marked = |code: &str| {
        Folder::with_main(OVERRUN.replace("show(x[i]);", &format!("show(x[i]); // luna-check: expect {code}")))
    };
    marked("LUNA21").run("--verify main.fa").shows(0, &["as expected in 1 program"]);
    marked("LUNA19")
        .run("--verify main.fa")
        .shows(1, &["main.fa:5: missing: LUNA19", "main.fa:5:23: unexpected: `x[1]`"]);
}

#[test]
fn the_nearest_configuration_applies_and_flags_win() {
    let text = two_findings().read("main.fa");
    let folder = Folder::new().with("a/b/main.fa", text).with("luna-check.toml", "ignore = ['LUNA10']");
    assert_eq!(folder.findings("a/b/main.fa"), BOTH[1..]);
    let folder = folder.with("a/luna-check.toml", "ignore = ['21']\nfail-on = 'warning'\nformat = 'short'");
    assert_eq!(folder.findings("a/b/main.fa"), BOTH[..1]);
    folder.run("a/b/main.fa").shows(1, &["a/b/main.fa:3:11: warning"]);
    folder.run("--fail-on error a/b/main.fa").shows(0, &[]);
    assert_eq!(folder.findings("--extend-select 21 a/b/main.fa"), BOTH);
    let folder = folder.with("a/luna-check.toml", "\nignroe = []");
    folder.run("a/b/main.fa").refuses(&["a/luna-check.toml:2: unknown field `ignroe`"]);
}

#[test]
fn output_goes_to_a_file_but_never_over_a_source() {
    let folder = Folder::with_main(OVERRUN);
    assert_eq!(folder.run("-o out.txt main.fa").shows(1, &[]).out, "");
    assert_eq!(folder.read("out.txt"), folder.run("main.fa").out);
    folder.run("-o main.fa main.fa").refuses(&["never writes over a source"]);
    folder.run("-o no/such/out.txt main.fa").refuses(&["no/such: no such file or folder"]);
    folder.run("-o . main.fa").refuses(&["cannot be written"]);
    assert_eq!(folder.read("main.fa"), OVERRUN);
}

#[test]
fn colour_follows_the_flag_and_the_environment() {
    let folder = Folder::with_main(OVERRUN);
    let is_coloured = |arguments: &str, variables: &[&str]| {
        finish(folder.command(arguments).envs(variables.iter().map(|name| (name, "1")))).out.contains('\x1b')
    };
    assert!(!is_coloured("main.fa", &[]));
    assert!(is_coloured("main.fa", &["CLICOLOR_FORCE"]));
    assert!(!is_coloured("main.fa", &["CLICOLOR_FORCE", "NO_COLOR"]));
    assert!(!is_coloured("--color never main.fa", &["CLICOLOR_FORCE"]));
    assert!(is_coloured("--color always main.fa", &["NO_COLOR"]));
}

#[test]
fn the_language_follows_the_flag_and_the_locale() {
    let folder = Folder::with_main(OVERRUN);
    let russian = ["ошибка[LUNA21]: ФД `x[1]` используется, но не инициализируется при n = 1"];
    folder.run("--lang ru main.fa").shows(1, &russian);
    finish(folder.command("main.fa").env("LANG", "ru_RU.UTF-8")).shows(1, &russian);
    finish(folder.command("--lang en main.fa").env("LANG", "ru_RU.UTF-8")).shows(1, &["is read but never written"]);
    folder.run("--lang ru missing.fa").refuses(&["нет"]);
}

#[test]
fn templates_can_be_overridden_and_a_broken_one_is_named() {
    let folder = Folder::with_main(OVERRUN);
    let run = |entry: &str| {
        folder.write("db/LUNA21.toml", entry);
        folder.run("--error-db db main.fa")
    };
    run("[en]\nfull = 'no {{ element }} here'")
        .shows(1, &["error[LUNA21]: no x[1] here", "ends above the written range"]);
    run("[en]\nfull = '{{ elemnt }}'").refuses(&["db/LUNA21.toml", "no field `elemnt`"]);
    run("[en]\nfull = '{% if %}'").refuses(&["db/LUNA21.toml", "broken template"]);
    run("[en]\nfull = ").refuses(&["db/LUNA21.toml:2"]);
    folder.run("--error-db nowhere main.fa").refuses(&["nowhere"]);
}

#[test]
fn flags_that_luna_takes_only_once_get_a_warning() {
    let folder = Folder::with_main(mended()).with("a/none.txt", "").with("b/none.txt", "");
    assert_has(&folder.run("-D N=1 -D N=2 main.fa").shows(0, &[]).err, &["warning: -D: `N` is given more than once"]);
    assert_has(&folder.run("--cpp-dir a --cpp-dir b main.fa").shows(0, &[]).err, &["only the last `--cpp-dir`"]);
    assert_eq!(folder.run("-D N=1 -D M=2 --cpp-dir a:b main.fa").shows(0, &[]).err, "");
}

#[test]
fn an_argument_of_the_program_is_not_taken_for_a_path() {
    let folder = Folder::with_main(mended());
    folder.run("main.fa 5").refuses(&["`--arg NAME=5`"]);
    folder.with("5", mended()).run("main.fa 5").shows(0, &["no findings"]);
}

#[test]
fn a_path_before_a_command_is_not_dropped() {
    let folder = Folder::with_main(OVERRUN);
    folder.run("main.fa --no-cpp explain").refuses(&["main.fa: a path cannot stand before a command"]);
    folder.run("--no-cpp explain").shows(0, &["LUNA21"]);
}
