//! The checks against two oracles on random programs: plain enumeration, and replay at fixed sizes.
//! Neither may contradict a `safe`, and each must reproduce every witness.

mod enumerate;
mod generate;

use std::cell::Cell;
use std::path::Path;

use proptest::prelude::*;

use crate::base::finding::{Checker, Field, Finding, Verdict};
use crate::base::source::{Nothing, Overlay, Sources, Span};
use crate::check::{Analysis, Options, analyze};
use crate::engine::replay::{Plan, Value, observe, replay};
use crate::program::Program;
use crate::testing::for_all;

const SIZES: [i64; 7] = [-1, 0, 1, 2, 3, 4, 7];

fn tapes() -> impl Strategy<Value = Vec<u8>> {
    prop::collection::vec(any::<u8>(), 40..300)
}

fn analyzed(text: &str) -> (Analysis, Program) {
    let main = Path::new("main.fa");
    let files = Overlay::new(&Nothing).with(main, text.as_bytes());
    let (mut sources, mut findings) = (Sources::default(), Vec::new());
    let expansion = crate::front::preprocess::expand(main, &[], &files, &mut sources, &mut findings).unwrap();
    let ast = crate::front::syntax::parse(&expansion, &sources, &mut findings).unwrap();
    let cpp =
        crate::front::cpp::read(&ast, &expansion.blocks, &Default::default(), main, &files, &mut sources).unwrap();
    let program = crate::program::resolve(&ast, &expansion, &cpp, &sources, &mut findings).unwrap();
    assert!(findings.is_empty(), "the generator made an ill-formed program: {findings:?}\n{text}");
    (analyze(main, &Options::default(), &files).unwrap(), program)
}

fn field(finding: &Finding, wanted: Field) -> &str {
    finding.facts.fields.iter().rfind(|(field, _)| *field == wanted).map_or("", |(_, text)| text)
}

fn checker_of(finding: &Finding) -> Option<Checker> {
    match finding.fault.code.to_string().trim_start_matches("LUNA") {
        "03" | "35" => Some(Checker::Once),
        "05" | "18" | "19" | "20" | "21" | "22" | "37" => Some(Checker::Written),
        "15" => Some(Checker::Cycle),
        "09" | "28" | "29" => Some(Checker::Lifetime),
        "32" => Some(Checker::Node),
        _ => None,
    }
}

/// The values of `n` and `m` that a finding names. Any value will do for one that it does not name.
fn witnesses(finding: &Finding) -> Vec<[i64; 2]> {
    let named = |name: &str| field(finding, Field::Values).split(", ").find_map(|pair| pair.strip_prefix(name));
    let [n, m] = ["n = ", "m = "].map(|name| named(name).map_or(SIZES.to_vec(), |value| vec![value.parse().unwrap()]));
    n.iter().flat_map(|&n| m.iter().map(move |&m| [n, m])).collect()
}

fn all_sizes() -> impl Iterator<Item = [i64; 2]> {
    SIZES.into_iter().flat_map(|n| SIZES.map(|m| [n, m]))
}

fn proved(analysis: &Analysis) -> Vec<(Checker, Span)> {
    let checks = analysis.checks.iter().filter(|check| check.verdict <= Verdict::Safe);
    checks.map(|check| (check.checker, check.span)).collect()
}

/// Counts what a test has put to the oracle, so that it cannot pass on programs that ask nothing.
#[derive(Default)]
struct Tally {
    safe: Cell<usize>,
    witnesses: Cell<usize>,
}

impl Tally {
    fn add<'a>(&self, analysis: &'a Analysis) -> Vec<(Checker, &'a Finding)> {
        let claims: Vec<_> =
            analysis.findings.iter().filter_map(|finding| Some((checker_of(finding)?, finding))).collect();
        self.safe.update(|count| count + analysis.checks.iter().filter(|check| check.verdict == Verdict::Safe).count());
        self.witnesses.update(|count| count + claims.len());
        claims
    }

    fn assert_busy(&self) {
        assert!(self.safe.get() > 500 && self.witnesses.get() > 500, "{:?}", (&self.safe, &self.witnesses));
    }
}

#[test]
fn enumeration_confirms_proofs_and_witnesses() {
    let tally = Tally::default();
    for_all(300, tapes(), |tape| {
        let sample = generate::generate(&tape, false);
        let (analysis, _) = analyzed(&sample.text);
        let line = |span: Span| analysis.sources.line(span);
        let safe: Vec<_> = proved(&analysis).into_iter().map(|(checker, span)| (checker, line(span))).collect();
        for sizes in all_sizes() {
            let refuted =
                enumerate::faults(&sample, sizes).into_iter().find(|fault| safe.contains(&(fault.0, fault.1)));
            prop_assert_eq!(refuted, None, "called safe, at {:?} in\n{}", sizes, sample.text);
        }
        for (checker, finding) in tally.add(&analysis).into_iter().filter(|claim| claim.0 != Checker::Cycle) {
            let fault = (checker, line(finding.span), field(finding, Field::Element).to_owned());
            let is_real =
                witnesses(finding).into_iter().any(|sizes| enumerate::faults(&sample, sizes).contains(&fault));
            prop_assert!(is_real, "{:?} when {} in\n{}", fault, field(finding, Field::Values), sample.text);
        }
        Ok(())
    });
    tally.assert_busy();
}

/// The questions that fail in one run, each with the place of its access, or of the rule for a request count.
/// `None` if the run is too large to unfold.
fn replayed(program: &Program, sizes: [i64; 2]) -> Option<Vec<(Checker, Span)>> {
    let main = program.sub_named("main").unwrap();
    let fixed = [0, 1].map(|position| (program[main].param_var(position).unwrap(), Value::Int(sizes[position])));
    let run = replay(program, main, &fixed, &Plan::default());
    let mut failed = Vec::new();
    for fault in observe(&run).faults {
        failed.extend(fault.questions(&run).into_iter().map(|(id, checker)| (checker, program[id].span)));
        let (touch, checker) = fault.place();
        failed.extend(checker.zip(run.reference(touch).write().and_then(|write| write.rule)));
    }
    (!run.is_cut).then_some(failed)
}

#[test]
fn replay_confirms_proofs_and_witnesses() {
    let tally = Tally::default();
    for_all(300, tapes(), |tape| {
        let text = generate::generate(&tape, true).text;
        let (analysis, program) = analyzed(&text);
        let shown = |(checker, span): (Checker, Span)| (checker, analysis.sources.line(span));
        let safe = proved(&analysis);
        for sizes in all_sizes() {
            let refuted = replayed(&program, sizes).into_iter().flatten().find(|question| safe.contains(question));
            prop_assert_eq!(refuted.map(shown), None, "called safe, at {:?} in\n{}", sizes, text);
        }
        for (checker, finding) in tally.add(&analysis) {
            let fault = (checker, finding.span);
            let is_real = witnesses(finding)
                .into_iter()
                .any(|sizes| replayed(&program, sizes).is_none_or(|failed| failed.contains(&fault)));
            prop_assert!(is_real, "{:?} when {} in\n{}", shown(fault), field(finding, Field::Values), text);
        }
        Ok(())
    });
    tally.assert_busy();
}
