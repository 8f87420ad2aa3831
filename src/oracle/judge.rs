//! Puts all claims about one program to the scheduler. The tests show that each kind of false claim is caught.

use serde_json::{Value, json};

use super::claims::{Claims, Code};
use super::preconditions::Preconditions;
use super::scheduler::{Kind, Script, with_definitions};
use super::tally::{Breach, Count, Failure, Tally};
use super::{proofs, samples, severities, witnesses};

pub fn judge(script: &Script, claims: &Claims, tally: &Tally) -> Vec<Failure> {
    for check in claims.checks.iter().filter(|check| check.is_proved()) {
        tally.add(Count::SafeChecks(check.checker));
    }
    let preconditions = match Preconditions::of(claims) {
        Ok(preconditions) => preconditions,
        Err(failure) => return vec![failure],
    };
    let trials = samples::trials(script, &preconditions);
    let mut failures = proofs::contradict(script, claims, &preconditions, &trials, tally);
    failures.extend(preconditions.contradict(script, &trials));
    failures.extend(severities::contradict(script, claims, &trials, tally));
    failures.extend(claims.findings.iter().filter_map(|finding| witnesses::contradict(script, claims, finding, tally)));
    failures
}

/// A report that is made up for a test.
struct Report {
    script: Script,
    checks: Vec<Value>,
    findings: Vec<Value>,
    preconditions: Vec<Value>,
}

impl Report {
    fn on(program: &str) -> Report {
        let script = Script::new(&with_definitions(program)).unwrap();
        Report { script, checks: Vec::new(), findings: Vec::new(), preconditions: Vec::new() }
    }

    fn check(mut self, line: u32, checker: &str, status: &str) -> Report {
        self.checks.push(json!({"checker": checker, "status": status, "location": {"begin": {"line": line}}}));
        self
    }

    /// The witness is a value of `n`.
    fn finding(mut self, line: u32, code: &str, severity: &str, witness: Option<i32>) -> Report {
        let witness = witness.map(|n| json!({"arguments": {"n": n}, "computed": [], "is_race": false}));
        self.findings.push(json!({
            "error_code": code, "severity": severity, "location": {"begin": {"line": line}},
            "full_msg": "", "witness": witness
        }));
        self
    }

    fn needs(mut self, expression: &str) -> Report {
        self.preconditions.push(json!({"expression": expression}));
        self
    }

    fn breaches(self) -> Vec<Breach> {
        let claims = json!({"checks": self.checks, "findings": self.findings, "preconditions": self.preconditions});
        let failures = judge(&self.script, &serde_json::from_value(claims).unwrap(), &Tally::default());
        failures.iter().map(|failure| failure.breach).collect()
    }
}

const UNWRITTEN: Kind = Kind::NeverWritten;

/// Line 3 hangs for `n >= 4`.
const OVERRUN: &str = "sub main(int n) { df x, y;
    for i = 0..3 guess(x[i]);
    for i = 0..n step(y[i], x[i]);
    if n >= 0 show(y[n]); }";

#[test]
fn false_claims_are_caught() {
    let warned = |code, n| Report::on(OVERRUN).check(3, "written", "warning").finding(3, code, "warning", Some(n));
    assert_eq!(warned("LUNA20", 4).breaches(), []);
    assert_eq!(warned("LUNA20", 3).breaches(), [Breach::FalseWitness(Code(20))]);
    assert_eq!(warned("LUNA35", 2).breaches(), [Breach::FalseWitness(Code(35))]);
    let checked = |line, status| Report::on(OVERRUN).check(line, "written", status);
    assert_eq!(checked(3, "safe").breaches(), [Breach::ProvedButFails, Breach::SafeButFails(UNWRITTEN)]);
    assert_eq!(checked(4, "undecided").breaches(), [Breach::NotAsked(UNWRITTEN)]);
    assert_eq!(checked(4, "undecided").finding(1, "LUNA05", "warning", None).breaches(), [Breach::NotAsked(UNWRITTEN)]);
}

#[test]
fn a_doubt_about_one_check_excuses_no_other() {
    let pushed = "sub main(int n) { df v; for p = 0..3 {
        put(v, p) @ { afterpush v => r[p]; };
        cf r[p]: show(12 / (2 - v)) @ { wait v; }; } }";
    let report = Report::on(pushed).check(2, "once", "undecided").check(3, "arithmetic", "safe");
    assert_eq!(report.breaches(), [Breach::SafeButFails(Kind::DivisionByZero)]);
    let endless = "sub main(int n) { f(n);\ng(n); }\nsub f(int k) f(k);\nsub g(int k) if k > 0 g(k - 1);";
    let report = Report::on(endless).check(3, "ends", "safe").check(4, "ends", "undecided");
    assert_eq!(report.breaches(), [Breach::SafeButFails(Kind::Endless)]);
}

#[test]
fn a_note_must_be_harmless_under_its_precondition() {
    let noted = |program: &str, bound| Report::on(program).check(2, "written", "note").needs(bound).breaches();
    let fails = [Breach::ProvedButFails, Breach::NoteButFails(UNWRITTEN)];
    let second = "sub main(int n) { df x; for i = 0..n - 1 guess(x[i]);\nshow(x[1]); }";
    assert_eq!(noted(second, "n >= 2"), []);
    assert_eq!(noted(second, "n >= 1"), fails);
    assert_eq!(noted(&second.replace("x[1]", "x[n]"), "n >= 50"), fails);
    let from_cpp = "sub main(int n) { df x, k; guess(k); for i = 0..k - 1 guess(x[i]);\nshow(x[1]); }";
    assert_eq!(noted(from_cpp, "k >= 2"), []);
    assert_eq!(noted(from_cpp, "k >= 0"), fails);
}

#[test]
fn a_precondition_must_bound_an_input_and_let_it_grow() {
    assert_eq!(Report::on(OVERRUN).check(3, "written", "note").needs("n <= 3").breaches(), [Breach::CapsASize]);
    let retried = "sub main(int n, int m) { df x, tries; while i < n, i = 0..out tries guess(x[i]); }";
    let needing = |bound| Report::on(retried).needs(bound).breaches();
    assert_eq!(needing("n >= m && n <= 46340 && m != 5"), []);
    assert_eq!(needing("n * m <= 12 && m >= 1"), [Breach::CapsASize]);
    for bound in ["tries >= 1", "i >= 1", "n is large"] {
        assert_eq!(needing(bound), [Breach::BoundsNoInput], "{bound}");
    }
    let stated = "sub main(int n) {\n// luna-check: assume n >= 1\nshow(n); }";
    assert_eq!(Report::on(stated).needs("n >= 1").breaches(), []);
    assert_eq!(Report::on(stated).needs("n >= 2").breaches(), [Breach::OverridesStatedBound]);
}

#[test]
fn an_error_must_fail_at_every_size_and_on_every_schedule() {
    let error = |program: &str, checker, code| {
        Report::on(program).check(3, checker, "error").finding(3, code, "error", None).breaches()
    };
    assert_eq!(error(OVERRUN, "written", "LUNA21"), [Breach::FalseError(Code(21))]);
    assert_eq!(error(&OVERRUN.replace("0..3", "0..n - 1"), "written", "LUNA21"), []);
    let race = "sub main(int n) { df x, s; guess(x);\nshow(x) --> (x) @ { request s; };\nshow(x); guess(s); }";
    assert_eq!(error(race, "lifetime", "LUNA29"), [Breach::FalseError(Code(29))]);
    let reuse = "sub main(int n) { df x, y;\nput(x, 1) @ { req_count x = 1; }; put(y, x);\nput(x, y); }";
    assert_eq!(error(reuse, "once", "LUNA03"), [Breach::FalseError(Code(3))]);
    assert_eq!(Report::on(reuse).finding(3, "LUNA03", "warning", Some(0)).breaches(), []);
}

#[test]
fn stated_facts_bind_runs_and_witnesses() {
    let stating = |fact: &str| Report::on(&OVERRUN.replace("y;", &format!("y; // luna-check: assume {fact}")));
    assert_eq!(stating("n <= 3").check(3, "written", "safe").breaches(), []);
    assert_eq!(stating("n <= 4").check(3, "written", "safe").breaches()[0], Breach::ProvedButFails);
    let warned = |n| stating("n != 4").check(3, "written", "warning").finding(3, "LUNA20", "warning", Some(n));
    assert_eq!(warned(5).breaches(), []);
    assert_eq!(warned(4).breaches(), [Breach::WitnessBreaksFact(Code(20))]);
    assert_eq!(stating("n <= 3").finding(1, "LUNA59", "error", None).breaches(), [Breach::FalseError(Code(59))]);

    let down =
        "sub f(int k) {\n// luna-check: assume k >= 1\nshow(10 / k); if k > 0 f(k - 1); }\nsub main(int n) f(n);";
    assert_eq!(Report::on(down).check(3, "arithmetic", "safe").breaches(), [Breach::ImpossibleFact]);
    assert_eq!(Report::on(down).check(3, "arithmetic", "safe").finding(2, "LUNA59", "error", None).breaches(), []);
}
