//! `--format text` and `--format short`.

use std::io::{self, Write};
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use super::model::{Location, Position, Report, Reported, Status};
use super::{Catalog, printable};
use crate::base::finding::{Field, Message, Phrase, Severity, Trust};

pub(super) fn write_short(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    report.findings.iter().try_for_each(|finding| {
        let (severity, message) = (<&str>::from(finding.severity), printable(finding.headline_and_advice().0));
        writeln!(out, "{}: {severity}: {message} [{}]", finding.location, finding.fault.code)
    })
}

pub(super) fn write_text(report: &Report, catalog: &Catalog, is_styled: bool, out: &mut dyn Write) -> io::Result<()> {
    let renderer = if is_styled { Renderer::styled() } else { Renderer::plain() };
    report.findings.iter().try_for_each(|finding| writeln!(out, "{}\n", renderer.render(&[group(finding, catalog)])))
}

/// The lines that some locations in one file start on. A long span is marked on its first line only.
struct Excerpt {
    text: String,
    first_line: u32,
}

impl Excerpt {
    fn new(locations: &[&Location]) -> Option<Excerpt> {
        const LONGEST_LINE: usize = 2_000;
        let source = locations.first()?.source.as_ref()?;
        let first_line = locations.iter().map(|location| location.begin.line).min()?;
        let last_line = locations
            .iter()
            .map(|location| location.begin.line)
            .max()
            .filter(|&line| line <= source.line_count() && first_line > 0)?;
        let lines: Vec<_> = (first_line..=last_line).map(|line| source.line(line)).collect();
        let fits = lines.iter().all(|line| line.len() <= LONGEST_LINE);
        fits.then(|| Excerpt { text: lines.into_iter().map(|line| printable(line) + "\n").collect(), first_line })
    }

    fn range(&self, location: &Location) -> Range<usize> {
        let before = self.text.split_inclusive('\n').take((location.begin.line - self.first_line) as usize);
        let start: usize = before.map(str::len).sum();
        let line = self.text[start..].split('\n').next().unwrap_or_default();
        let offset = |at: Position| match line.char_indices().nth(at.column.saturating_sub(1) as usize) {
            Some((offset, _)) if at.line == location.begin.line => start + offset,
            _ => start + line.len(),
        };
        offset(location.begin)..offset(location.end).max(offset(location.begin))
    }
}

fn group<'a>(finding: &'a Reported, catalog: &Catalog) -> Group<'a> {
    const NEAR: u32 = 60;
    let level = match finding.severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
        Severity::Note => Level::NOTE,
    };
    let (headline, advice) = finding.headline_and_advice();
    let title = level.with_name(catalog.term("severity", finding.severity)).primary_title(printable(headline));
    let mut group = Group::with_title(title.id(finding.fault.code.to_string()));
    let footer = |level: Level<'a>, name: Phrase, text: String| level.with_name(catalog.phrase(name)).message(text);

    let notes = finding.notes.iter().map(|note| (&note.location, AnnotationKind::Context, &note.message));
    let mut marks: Vec<_> =
        [(&finding.location, AnnotationKind::Primary, &finding.short_msg)].into_iter().chain(notes).collect();
    while let Some(&(anchor, ..)) = marks.first() {
        let is_near = |location: &Location| {
            location.path() == anchor.path() && location.begin.line.abs_diff(anchor.begin.line) <= NEAR
        };
        let near: Vec<_> = marks.extract_if(.., |mark| is_near(mark.0)).collect();
        let path = printable(&anchor.path()).into_owned();
        let Some(excerpt) = Excerpt::new(&near.iter().map(|mark| mark.0).collect::<Vec<_>>()) else {
            for (location, kind, message) in near {
                group = match kind {
                    AnnotationKind::Primary if location.file.is_empty() => group,
                    AnnotationKind::Primary => group.element(
                        Origin::path(path.clone())
                            .line(location.begin.line as usize)
                            .char_column(location.begin.column as usize),
                    ),
                    _ => group.element(footer(
                        Level::NOTE,
                        Phrase::LabelNote,
                        format!("{location}: {}", printable(message)),
                    )),
                };
            }
            continue;
        };
        let annotations: Vec<_> = near
            .iter()
            .map(|&(location, kind, message)| kind.span(excerpt.range(location)).label(printable(message)))
            .collect();
        group = group.element(
            Snippet::source(excerpt.text).line_start(excerpt.first_line as usize).path(path).annotations(annotations),
        );
    }

    if finding.states.len() > 1 {
        group = group.element(footer(Level::NOTE, Phrase::LabelPath, path_text(finding)));
    }
    if finding.contexts.len() > 1 && !finding.states.is_empty() {
        let count = Message::from(Phrase::OtherPaths).with(Field::Count, finding.contexts.len() - 1);
        group = group.element(footer(Level::NOTE, Phrase::LabelNote, catalog.say(&count)));
    }
    let helps = [advice].into_iter().chain(finding.fixes.iter().map(String::as_str)).filter(|help| !help.is_empty());
    group.elements(helps.map(|help| footer(Level::HELP, Phrase::LabelHelp, printable(help).into())))
}

fn path_text(finding: &Reported) -> String {
    const MOST_STEPS: usize = 24;
    let place = |location: &Location| format!("{}:{}", printable(&location.path()), location.begin.line);
    let width = finding.states.iter().map(|state| place(&state.location).chars().count()).max().unwrap_or(0);
    let mut lines: Vec<String> = finding
        .states
        .iter()
        .map(|state| format!("{:width$}  {}", place(&state.location), printable(&state.message)))
        .collect();
    if lines.len() > MOST_STEPS {
        lines.splice(MOST_STEPS / 2..lines.len() - MOST_STEPS / 2, ["...".into()]);
    }
    lines.join("\n")
}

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
    if !report.checks.is_empty() {
        let message = Message::from(Phrase::CountChecks).with(Field::Count, report.checks.len());
        parts.push(
            catalog.say(
                &message
                    .with(Field::Found, checks(&[Status::Safe, Status::Unreachable]))
                    .with(Field::Other, checks(&[Status::Undecided])),
            ),
        );
    }
    let assumed = |kind: Trust| report.assumptions.iter().filter(|assumed| assumed.kind == kind).count();
    let counts = [
        (Phrase::CountAssumedEnds, assumed(Trust::Ends)),
        (Phrase::CountAssumedCpp, assumed(Trust::Cpp)),
        (Phrase::CountSkipped, report.skipped.len()),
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
