//! The summary line, and the list of what it counts as open, assumed and skipped.

use super::model::{Location, Report, Status};
use super::{Catalog, printable};
use crate::base::finding::{Field, Message, Phrase, Severity, Trust};

pub fn summary(report: &Report, catalog: &Catalog) -> String {
    let findings = |severity: Severity| report.findings.iter().filter(|finding| finding.severity == severity).count();
    let checks = |wanted: &[Status]| report.checks.iter().filter(|check| wanted.contains(&check.status)).count();
    let counts = [
        (Severity::Error, Phrase::CountErrors),
        (Severity::Warning, Phrase::CountWarnings),
        (Severity::Note, Phrase::CountNotes),
    ];
    let counted = counts.into_iter().filter(|&(severity, _)| findings(severity) > 0);
    let counted: Vec<String> = counted
        .map(|(severity, phrase)| catalog.say(&Message::from(phrase).with(Field::Count, findings(severity))))
        .collect();
    let mut parts = vec![if counted.is_empty() { catalog.phrase(Phrase::NoFindings) } else { counted.join(", ") }];
    let faults = || report.findings.iter().filter(|finding| finding.is_fault());
    let causes: rustc_hash::FxHashSet<_> = faults().enumerate().map(|(at, finding)| finding.cause.ok_or(at)).collect();
    if causes.len() < faults().count() {
        let message = Message::from(Phrase::CountCauses).with(Field::Count, causes.len());
        parts.push(catalog.say(&message.with(Field::Found, faults().count())));
    }
    let total = report.checks.len() + report.unlisted_proofs;
    if total > 0 {
        let message = Message::from(Phrase::CountChecks).with(Field::Count, total);
        parts.push(
            catalog.say(
                &message
                    .with(Field::Found, checks(&[Status::Safe, Status::Unreachable]) + report.unlisted_proofs)
                    .with(Field::Other, checks(&[Status::Undecided])),
            ),
        );
    }
    if !report.fixed_arguments.is_empty() {
        let values: Vec<&str> = report.fixed_arguments.iter().map(String::as_str).collect();
        parts.push(catalog.say(&Message::from(Phrase::OnlyForArguments).with(Field::Values, values.join(", "))));
    }
    let assumed = |kind: Trust| report.assumptions.iter().filter(|assumed| assumed.kind == kind).count();
    let counts = [
        (Phrase::CountAssumedStated, assumed(Trust::Stated)),
        (Phrase::CountAssumedEnds, assumed(Trust::Ends)),
        (Phrase::CountAssumedCpp, assumed(Trust::Cpp)),
        (Phrase::CountAssumedKernels, assumed(Trust::Kernel)),
        (Phrase::CountSkipped, report.skipped.len()),
        (Phrase::CountIgnored, report.ignored),
    ];
    for (phrase, count) in counts.into_iter().filter(|&(_, count)| count > 0) {
        parts.push(catalog.say(&Message::from(phrase).with(Field::Count, count)));
    }
    parts.extend(report.lacks_cpp.then(|| catalog.phrase(Phrase::NoCpp)));
    parts.join("; ")
}

/// One line for each open question, assumption and skipped file.
pub fn undecided<'a>(report: &'a Report, catalog: &'a Catalog) -> impl Iterator<Item = String> + 'a {
    let say = move |phrase: Phrase, text: &str| catalog.say(&Message::from(phrase).with(Field::Long, text));
    let assumed = report
        .assumptions
        .iter()
        .map(move |assumed| format!("{}: {}", assumed.location, say(Phrase::Assumed, &assumed.message)));
    let skipped = report
        .skipped
        .iter()
        .map(move |skipped| format!("{}: {}", printable(&skipped.file), say(Phrase::Skipped, &skipped.reason)));
    let open = report.checks.iter().filter(|check| check.status == Status::Undecided).map(|check| {
        let Location { begin, end, .. } = check.location;
        let line = check.location.source.as_ref().map_or("", |source| source.line(begin.line));
        let length = if begin.line == end.line { end.column.saturating_sub(begin.column) } else { u32::MAX };
        let text: String = line.chars().skip(begin.column.saturating_sub(1) as usize).take(length as usize).collect();
        let message = Message::from(Phrase::Undecided)
            .with(Field::Reference, text)
            .with(Field::Expression, catalog.term("question", check.checker));
        format!(
            "{}: {}",
            check.location,
            catalog.say(&message.with(Field::Found, check.reason.as_deref().unwrap_or_default()))
        )
    });
    open.chain(assumed).chain(skipped)
}
