//! `--verify`: the errors and warnings must be exactly those that `expect` comments mark.

use super::{Catalog, Report, Reported, printable};
use crate::base::finding::{Field, Message, Phrase, Severity};
use crate::check::{Analysis, Mark};

/// One line for each mark without a finding and each finding without a mark. `report` is that of `analysis`.
pub fn mismatches(analysis: &Analysis, report: &Report, catalog: &Catalog) -> Vec<String> {
    let loud: Vec<&Reported> = report.findings.iter().filter(|finding| finding.severity > Severity::Note).collect();
    let matches = |mark: &Mark, finding: &Reported| {
        mark.line == finding.location.begin.line
            && mark.codes.contains(&finding.fault.code)
            && analysis.sources.file(mark.file).name == finding.location.file
    };
    let missing =
        analysis.expected.iter().filter(|mark| !loud.iter().any(|finding| matches(mark, finding))).map(|mark| {
            let path = analysis.sources.file(mark.file).path.to_string_lossy();
            format!(
                "{}:{}: {}",
                printable(&path),
                mark.line,
                catalog.say(&Message::from(Phrase::VerifyMissing).with(Field::Name, &mark.name))
            )
        });
    let unexpected =
        loud.iter().filter(|finding| !analysis.expected.iter().any(|mark| matches(mark, finding))).map(|finding| {
            let message = Message::from(Phrase::VerifyUnexpected)
                .with(Field::Name, finding.fault.code)
                .with(Field::Long, finding.headline_and_advice().0);
            format!("{}: {}", finding.location, catalog.say(&message))
        });
    missing.chain(unexpected).collect()
}
