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
    let checks = list(&report["checks"]);
    assert!(checks.iter().any(|check| check["status"] == "safe"));
    let unproved: Vec<_> =
        checks.iter().filter(|check| check["status"] != "safe" && check["status"] != "unreachable").collect();
    assert!(unproved.is_empty(), "{unproved:#?}");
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

/// Every tenth program is recorded in Russian too. `INSTA_UPDATE=always cargo test` records the output anew.
#[test]
fn text_output_is_as_recorded() {
    let folder = std::path::Path::new(ROOT).join("tests/programs");
    let mut settings = insta::Settings::clone_current();
    settings.set_snapshot_path("../snapshots");
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    let _guard = settings.bind_to_scope();
    for name in names("tests/programs") {
        // By the name and not by the position, so that a new program does not change the sample.
        let is_sampled = name.bytes().map(usize::from).sum::<usize>() % 10 == 0;
        for language in ["en"].into_iter().chain(is_sampled.then_some("ru")) {
            let outcome = finish(&mut command(&folder, &format!("--lang {language} --undecided {name}")));
            insta::assert_snapshot!(name.replace(".fa", &format!("-{language}")), outcome.out + &outcome.err);
        }
    }
}
