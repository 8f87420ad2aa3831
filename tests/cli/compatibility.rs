//! What release 0.1.0 saved or offered must go on working. The files in `tests/saved/` are never regenerated.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use luna_check::{Error, Finding, Options, Report, Severity, check, check_text};
use serde_json::Value;

use crate::support::*;

fn saved(name: &str) -> Value {
    serde_json::from_slice(&std::fs::read(format!("{ROOT}/tests/saved/{name}")).unwrap()).unwrap()
}

fn rendered(name: &str, format: &str) -> Outcome {
    let outcome = in_project(&format!("render tests/saved/{name} --format {format}"));
    assert!(outcome.status < 2 && outcome.err.is_empty(), "{outcome:?}");
    outcome
}

/// A later release may add keys, and nothing else.
#[track_caller]
fn assert_keeps(old: &Value, new: &Value, place: &str) {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => old.iter().for_each(|(key, old)| {
            assert_keeps(
                old,
                new.get(key).unwrap_or_else(|| panic!("{place}.{key} is lost")),
                &format!("{place}.{key}"),
            );
        }),
        (Value::Array(old), Value::Array(new)) if old.len() == new.len() => {
            old.iter()
                .zip(new)
                .enumerate()
                .for_each(|(at, (old, new))| assert_keeps(old, new, &format!("{place}[{at}]")));
        }
        _ => assert_eq!(old, new, "{place}"),
    }
}

fn assert_shows_every_finding(name: &str, findings: &[Value]) {
    let codes: Vec<&str> = findings.iter().map(|finding| finding["error_code"].as_str().unwrap()).collect();
    assert_eq!(rendered(name, "short").out.lines().filter(|line| line.contains("[LUNA")).count(), codes.len());
    for format in ["text", "short", "sarif", "html"] {
        assert_has(&rendered(name, format).out, &codes);
    }
}

#[test]
fn saved_json_opens_whole() {
    let old = saved("findings.json");
    assert_eq!(rendered("findings.json", "json").json(), old);
    assert_shows_every_finding("findings.json", list(&old));
}

#[test]
fn a_saved_report_opens_whole() {
    let old = saved("report.json");
    assert_keeps(&old, &rendered("report.json", "report").json(), "report");
    assert_shows_every_finding("report.json", list(&old["findings"]));
}

/// The program has one fault for each setting that would show if it were ignored.
#[test]
fn saved_settings_still_apply() {
    let outcome = in_project("tests/saved/project/library.fa");
    assert_eq!(outcome.status, 1, "`fail-on` makes a warning fail: {outcome:?}");
    let report = outcome.json();
    let codes: Vec<&Value> = list(&report["findings"]).iter().map(|finding| &finding["error_code"]).collect();
    assert_eq!(codes, ["LUNA17", "LUNA38", "LUNA23"], "{outcome:?}");
    assert_eq!(report["findings"][1]["short_msg"], "сохранённый шаблон");
}

/// The folder overrides every phrase and every case that there was, and uses every field.
#[test]
fn saved_templates_still_apply() {
    let report = in_project("--error-db tests/saved/error_db --format report examples/smooth-faulty.fa");
    assert_eq!((report.status, report.err.as_str()), (1, ""));
    let finding = &report.json()["findings"][0];
    assert_eq!(finding["short_msg"], "saved label");
    assert_has(finding["full_msg"].as_str().unwrap(), &["reference=x[", "element=x[", "long=saved x"]);
}

#[test]
fn the_rust_api_still_checks() {
    let text = "import put(name, int); import show(int);\nsub start(int n) { df x; put(x[$AT], 1); show(x[n]); }";
    let options: Options = Options::default().define("AT", "3").entry("start");
    let findings =
        |n| check_text(text, &options.clone().argument("n", n)).unwrap().findings().collect::<Vec<Finding>>();
    assert!(findings("3").is_empty());
    let Finding { code, severity, file, line, column, message, .. } = findings("4").remove(0);
    let (texts, place): ([String; 2], [u32; 2]) = ([code, file], [line, column]);
    assert_eq!((texts, severity, place), (["LUNA05".into(), "main.fa".into()], Severity::Error, [2, 47]));
    assert_has(&message, &["x[4]"]);

    let folder = Folder::with_main(OVERRUN);
    let report: Report = check(folder.path("main.fa"), &Options::default()).unwrap();
    let mut json = Vec::new();
    let written: std::io::Result<()> = report.write_json(&mut json);
    written.unwrap();
    assert_eq!(serde_json::from_slice::<Value>(&json).unwrap()["findings"][0]["error_code"], "LUNA21");
    let stages: &[(&'static str, Duration)] = report.stage_times();
    assert!(!stages.is_empty());

    let error: Error = check(Path::new("missing.fa"), &Options::default()).err().unwrap();
    assert_has(&error.to_string(), &["missing.fa"]);
    assert!(check_text(OVERRUN.as_bytes(), &Options::default().argument("unknown", "1")).is_err());
}

#[test]
fn the_rust_api_keeps_its_traits() {
    use std::fmt::Debug;

    fn is_plain<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static>() {}
    fn is_data<T: Clone + Debug>() {}
    fn is_error<T: std::error::Error>() {}
    fn is_ordered<T: Copy + Ord>() {}
    let _ = [is_plain::<Options>, is_plain::<Error>, is_plain::<Report>, is_plain::<Finding>, is_plain::<Severity>];
    let _ = [is_data::<Options>, is_data::<Finding>, is_data::<Severity>, is_error::<Error>, is_ordered::<Severity>];
    let _: fn() -> ExitCode = luna_check::main;

    let severities = [Severity::Note, Severity::Warning, Severity::Error];
    assert!(severities.is_sorted_by(|a, b| a < b));
    for severity in severities {
        // Users may match without a wildcard.
        let word = match severity {
            Severity::Note => "note",
            Severity::Warning => "warning",
            Severity::Error => "error",
        };
        assert_eq!([<&'static str>::from(severity), <&'static str>::from(&severity)], [word; 2]);
        assert_eq!(serde_json::to_value(severity).unwrap(), word);
        assert_eq!(serde_json::from_value::<Severity>(word.into()).unwrap(), severity);
    }
}
