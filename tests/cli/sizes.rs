//! Large constants must not hide what a free parameter shows.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::*;

const LARGE: i64 = 4_000;

/// Faults that no large value of any parameter has, with the reason.
const ONLY_WHEN_SMALL: [(&str, &str); 2] = [
    ("03-guards-overlap.fa", "the guards overlap at n = 0 alone"),
    ("05-inside-a-stated-bound.fa", "the guards differ at n = 0 alone"),
];

/// The range codes of one side differ only in whether all values fail.
fn kind(finding: &Value) -> (String, u64) {
    let code = finding["error_code"].as_str().unwrap().replace("18", "19").replace("20", "21");
    (code, finding["location"]["begin"]["line"].as_u64().unwrap())
}

/// `main` becomes a sub, on the same lines, that a new `main` calls with constants.
fn with_constants(text: &str, values: &[String]) -> String {
    format!("{}sub main() former_main({});\n", text.replace("sub main(", "sub former_main("), values.join(", "))
}

/// Each int keeps its value in the witness or grows, and at least one grows. Those that all grow come first.
fn enlargements(arguments: &[&Value]) -> Vec<Vec<String>> {
    let choices = |value: &Value| match value.as_i64() {
        Some(small) => vec![(LARGE + small).to_string(), (2 * LARGE + small).to_string(), small.to_string()],
        None => vec![value.to_string()],
    };
    let mut all = arguments.iter().fold(vec![Vec::new()], |heads: Vec<Vec<String>>, value| {
        let longer = |head: &Vec<String>| choices(value).into_iter().map(|one| [&head[..], &[one]].concat()).collect();
        heads.iter().flat_map::<Vec<_>, _>(longer).collect()
    });
    let large = |values: &[String]| values.iter().filter(|value| value.parse().is_ok_and(|v: i64| v >= LARGE)).count();
    all.retain(|values| large(values) > 0);
    all.sort_by_key(|values| std::cmp::Reverse(large(values)));
    all
}

#[test]
fn faults_are_still_found_when_the_parameters_become_large_constants() {
    let folder = Folder::new().with("common.inc", std::fs::read(format!("{ROOT}/tests/programs/common.inc")).unwrap());
    let (mut tried, mut lost) = (0, BTreeSet::new());
    let report = in_project("--format report tests/programs").json();
    for finding in list(&report["findings"]).iter().filter(|finding| finding["severity"] != "note") {
        let Some(arguments) = finding["witness"]["arguments"].as_object() else { continue };
        let path = finding["location"]["file"].as_str().unwrap();
        let text = std::fs::read_to_string(format!("{ROOT}/{path}")).unwrap();
        let header = text.split("sub main(").nth(1).unwrap().split(')').next().unwrap();
        let names = header.split(',').filter_map(|param| param.split_whitespace().last());
        let candidates = enlargements(&names.map(|name| &arguments[name]).collect::<Vec<_>>());
        let is_found = |values: &Vec<String>| {
            folder.write("main.fa", with_constants(&text, values));
            let report = folder.report("main.fa");
            list(&report["findings"]).iter().any(|other| other["severity"] != "note" && kind(other) == kind(finding))
        };
        tried += usize::from(!candidates.is_empty());
        if !candidates.is_empty() && !candidates.iter().any(is_found) {
            lost.insert(path.rsplit('/').next().unwrap());
        }
    }
    assert!(tried >= 30, "only {tried} faults have an int parameter");
    assert_eq!(lost, ONLY_WHEN_SMALL.into_iter().map(|(name, _)| name).collect());
}

#[test]
fn recurrences_are_known_as_divisors_and_as_the_ends_of_blocks() {
    let counted =
        |text: &str| Folder::with_main(format!("C++ sub set(name x, int v) ${{{{ x = v; $}}}} {IMPORTS}{text}"));
    let strides = "sub main(int n) { df s; set(s[0], 1); for l = 0..n { set(s[l + 1], 2 * s[l]); show(100 / s[l]); } }";
    counted(strides).assert_proved("main.fa");
    assert_eq!(counted(&strides.replace("2 * s[l]", "s[l] - 1")).findings("main.fa"), ["warning LUNA55 2"]);
    let blocks = "sub main(int P) if P > 0 { df x, o; set(o[0], 0); for p = 0..P - 1 set(o[p + 1], o[p] + p + 1);
        for p = 0..P - 1 for i = o[p]..o[p + 1] - 1 put(x[i], i); for i = 0..o[P] - 1 show(x[i]); }";
    counted(blocks).assert_proved("main.fa");
    assert_ne!(counted(&blocks.replace("o[p + 1] - 1", "o[p + 1]")).findings("main.fa"), [""; 0]);
}
