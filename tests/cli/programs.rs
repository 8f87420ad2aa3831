//! The marked programs in `tests/programs`, and the examples.

use crate::support::*;

fn names(folder: &str) -> Vec<String> {
    let entries = std::fs::read_dir(format!("{ROOT}/{folder}")).unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names.filter(|name| name.ends_with(".fa")).collect()
}

#[track_caller]
fn assert_proved(arguments: &str) {
    let report = in_project(&format!("--format report {arguments}")).json();
    assert_eq!(report["findings"], serde_json::json!([]));
    let ranges =
        list(&report["checks"]).iter().filter(|check| check["checker"] == "written" || check["checker"] == "once");
    assert!(ranges.clone().count() > 0);
    for check in ranges {
        assert_eq!(check["status"], "safe", "{check}");
    }
}

#[test]
fn each_marked_program_has_exactly_its_findings() {
    let names = names("tests/programs");
    for name in &names {
        let text = std::fs::read_to_string(format!("{ROOT}/tests/programs/{name}")).unwrap();
        assert_has(&text, &[&format!("LUNA{}", &name[..2]), "MENDED"]);
    }
    in_project("--verify tests/programs").shows(0, &[&format!("in {} programs", names.len())]);
}

#[test]
fn each_twin_is_silent_and_proved() {
    assert_proved("-D MENDED tests/programs");
}

#[test]
fn each_faulty_example_is_caught_and_its_twin_proved() {
    for name in names("examples") {
        if name.ends_with("-faulty.fa") {
            in_project(&format!("--fail-on warning examples/{name}")).shows(1, &[name.as_str(), "= help: "]);
        }
        assert_proved(&format!("examples/{}", name.replace("-faulty", "")));
    }
    assert_proved("examples/jacobi");
}
