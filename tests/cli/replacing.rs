//! What `--fix` and `-o` keep of the files that they replace, and which files they leave alone.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};

use crate::files::run_unprivileged;
use crate::fixes::{MISCOUNTED, recounted};
use crate::support::*;

fn names(folder: &Folder) -> Vec<String> {
    let entries = fs::read_dir(folder.path("")).unwrap();
    let mut names: Vec<String> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn a_file_with_hard_links_is_left_alone() {
    let folder = Folder::with_main(MISCOUNTED);
    fs::hard_link(folder.path("main.fa"), folder.path("twin")).unwrap();
    assert_has(&folder.run("--fix main.fa").shows(2, &["LUNA28"]).err, &["main.fa: not fixed", "hard links"]);
    assert_eq!((folder.read("main.fa"), names(&folder)), (MISCOUNTED.into(), vec!["main.fa".into(), "twin".into()]));
    fs::remove_file(folder.path("twin")).unwrap();
    folder.run("--fix main.fa").shows(0, &["no findings"]);
}

#[test]
fn extended_attributes_are_kept() {
    let folder = Folder::with_main(MISCOUNTED);
    if let Err(error) = xattr::set(folder.path("main.fa"), "user.origin", b"cluster") {
        return println!("this file system has no extended attributes: {error}");
    }
    folder.run("--fix main.fa").shows(0, &["no findings"]);
    assert_eq!(xattr::get(folder.path("main.fa"), "user.origin").unwrap().unwrap(), b"cluster");
}

#[test]
fn a_file_keeps_its_owner_or_is_left_alone() {
    const STRANGER: u32 = 4_242;
    let folder = Folder::with_main(MISCOUNTED);
    if chown(folder.path("main.fa"), Some(STRANGER), Some(STRANGER)).is_err() {
        return println!("only root can make another user's file");
    }
    for (name, mode) in [("", 0o777), ("main.fa", 0o666)] {
        fs::set_permissions(folder.path(name), PermissionsExt::from_mode(mode)).unwrap();
    }
    assert_has(&run_unprivileged(&folder, "--fix main.fa").shows(2, &["LUNA28"]).err, &["owner and group"]);
    assert_eq!(folder.read("main.fa"), MISCOUNTED);
    folder.run("--fix main.fa").shows(0, &["no findings"]);
    let metadata = folder.path("main.fa").metadata().unwrap();
    assert_eq!([metadata.uid(), metadata.gid()], [STRANGER; 2]);
}

#[test]
fn a_fix_of_two_files_is_never_half_applied() {
    let library = format!("{IMPORTS}sub fill(name x) {{ for i = 0..9 put(x[i], i); }}\n");
    let main = "#include \"fill.inc\"\nsub main(int m) { df x; fill(x); for k = 1..m for i = 0..9 show(x[i]); }\n";
    for locked in ["main.fa", "fill.inc"] {
        let folder = Folder::with_main(main).with("fill.inc", &library);
        let permit = |mode| fs::set_permissions(folder.path(locked), PermissionsExt::from_mode(mode)).unwrap();
        permit(0o444);
        assert_has(&folder.run("--extend-select 60 --fix main.fa").shows(2, &["LUNA60"]).err, &[locked, "denied"]);
        assert_eq!([folder.read("main.fa"), folder.read("fill.inc")], [main, &library]);
        permit(0o644);
        assert_has(&folder.run("--extend-select 60 --fix main.fa").shows(0, &[]).err, &["main.fa: 1", "fill.inc: 1"]);
    }
}

#[test]
fn a_file_in_a_mixed_encoding_stops_no_other() {
    let mixed = [b"// \xff\n", MISCOUNTED.as_bytes()].concat();
    let folder = Folder::with_main(MISCOUNTED).with("a.fa", &mixed);
    assert_has(&folder.run("--diff .").shows(2, &["+++ b/main.fa"]).err, &["a.fa: not fixed"]);
    assert_has(&folder.run("--fix .").shows(2, &["LUNA00", "LUNA28"]).err, &["a.fa: not fixed", "main.fa: 1 fix"]);
    assert_eq!((folder.read("main.fa"), fs::read(folder.path("a.fa")).unwrap()), (recounted(), mixed));
}

#[test]
fn a_write_that_fails_leaves_the_old_output() {
    let folder = Folder::with_main(OVERRUN).with("baseline.json", "as it was");
    let mut limited = assert_cmd::Command::new("sh");
    let script = "trap '' XFSZ; ulimit -f 1; exec \"$0\" --lang en --format report -o baseline.json main.fa";
    finish(limited.current_dir(folder.path("")).args(["-c", script, BINARY])).refuses(&["cannot be written"]);
    assert_eq!((folder.read("baseline.json").as_str(), names(&folder).len()), ("as it was", 2));
}

#[test]
fn output_reaches_every_name_of_its_file_and_a_new_one_gets_the_usual_mode() {
    let folder = Folder::with_main(OVERRUN).with("old.txt", "").with("real.txt", "");
    fs::hard_link(folder.path("old.txt"), folder.path("hard.txt")).unwrap();
    std::os::unix::fs::symlink("real.txt", folder.path("soft.txt")).unwrap();
    for (written, read) in [("hard.txt", "old.txt"), ("soft.txt", "real.txt"), ("new.txt", "new.txt")] {
        folder.run(&format!("-o {written} main.fa"));
        assert_has(&folder.read(read), &["LUNA21"]);
    }
    let [new, usual] = ["new.txt", "main.fa"].map(|name| folder.path(name).metadata().unwrap().mode());
    assert_eq!(new, usual);
    folder.run("-o /dev/stdout main.fa").shows(1, &["LUNA21"]);
}

#[test]
fn the_drafts_of_a_killed_run_are_removed_and_nothing_else() {
    for command in ["--fix main.fa", "-o main.txt main.fa"] {
        let folder = Folder::with_main(mended()).with("main.txt", "");
        for name in [".luna-checkq7x2ab.draft", ".luna-checkQ7x2Ab", ".luna-checkignore", ".luna-check.toml"] {
            folder.write(name, "text");
        }
        folder.run(command);
        assert_eq!(names(&folder), [".luna-check.toml", ".luna-checkignore", "main.fa", "main.txt"]);
    }
}
