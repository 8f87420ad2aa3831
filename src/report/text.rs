//! `--format text` and `--format short`.

use std::io::{self, Write};
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use super::blocks::{Block, blocks};
use super::model::{Location, Position, Report, Reported};
use super::{Catalog, printable};
use crate::base::finding::{Phrase, Severity};

pub(super) fn write_short(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    report.findings.iter().try_for_each(|finding| {
        let (severity, message) = (<&str>::from(finding.severity), printable(finding.headline_and_advice().0));
        writeln!(out, "{}: {severity}: {message} [{}]", finding.location, finding.fault.code)
    })
}

pub(super) fn write_text(report: &Report, catalog: &Catalog, is_styled: bool, out: &mut dyn Write) -> io::Result<()> {
    let renderer = if is_styled { Renderer::styled() } else { Renderer::plain() };
    blocks(report, catalog)
        .iter()
        .try_for_each(|block| writeln!(out, "{}\n", renderer.render(&[group(block, catalog)])))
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

fn group<'a>(block: &'a Block, catalog: &Catalog) -> Group<'a> {
    const NEAR: u32 = 60;
    let level = match block.severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
        Severity::Note => Level::NOTE,
    };
    let title = level.with_name(catalog.term("severity", block.severity)).primary_title(printable(&block.headline));
    let mut group = Group::with_title(if block.code.is_empty() { title } else { title.id(&block.code) });
    let footer = |level: Level<'a>, name: Phrase, text: String| level.with_name(catalog.phrase(name)).message(text);

    // The excerpt is headed by the position of its primary mark, so only the first can be one.
    let is_primary = |position: usize| position == 0 || block.marks[position].message.is_empty();
    let kind = |position: usize| if is_primary(position) { AnnotationKind::Primary } else { AnnotationKind::Context };
    let mut marks: Vec<_> =
        block.marks.iter().enumerate().map(|(at, mark)| (mark.location, kind(at), &mark.message)).collect();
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
            .map(|&(location, kind, message)| {
                kind.span(excerpt.range(location)).label(Some(printable(message)).filter(|label| !label.is_empty()))
            })
            .collect();
        group = group.element(
            Snippet::source(excerpt.text).line_start(excerpt.first_line as usize).path(path).annotations(annotations),
        );
    }

    let path = block.shows_path.then(|| (Phrase::LabelPath, path_text(block.findings[0])));
    let footers = path.into_iter().chain(block.footers.iter().map(|(name, text)| (*name, printable(text).into())));
    let helps = block.helps.iter().map(|help| footer(Level::HELP, Phrase::LabelHelp, printable(help).into()));
    group.elements(footers.map(|(name, text)| footer(Level::NOTE, name, text))).elements(helps)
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
