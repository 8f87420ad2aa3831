//! `--format html`: one page that needs no network. Users' text reaches it only through the template's escaping;
//! the script holds no data.

use std::collections::BTreeMap;
use std::io::{self, Write};

use minijinja::value::Serde;
use minijinja::{Environment, UndefinedBehavior};
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::model::{Location, Report, Reported, Status, VariableValue};
use super::{Catalog, Language, printable};
use crate::base::finding::{Phrase, Picture, Severity, Verdict};
use crate::base::source::SourceFile;

#[derive(Serialize)]
struct Page<'a> {
    language: &'static str,
    summary: String,
    words: BTreeMap<&'static str, String>,
    findings: Vec<Card<'a>>,
    files: Vec<Listing>,
    /// Findings whose source is not at hand.
    unplaced: Vec<usize>,
}

#[derive(Serialize)]
struct Card<'a> {
    code: String,
    severity: Severity,
    severity_word: String,
    short: &'a str,
    headline: &'a str,
    helps: Vec<&'a str>,
    place: Stop<'a>,
    notes: Vec<Stop<'a>>,
    steps: Vec<Stop<'a>>,
    picture: Option<&'a Picture>,
}

#[derive(Serialize)]
struct Stop<'a> {
    label: String,
    anchor: String,
    message: &'a str,
    source: String,
    values: Vec<String>,
}

#[derive(Serialize)]
struct Listing {
    path: String,
    lines: Vec<Line>,
}

#[derive(Serialize)]
struct Line {
    parts: Vec<Part>,
    findings: Vec<usize>,
}

/// A stretch of a line with one mark.
#[derive(Serialize)]
struct Part {
    text: String,
    class: &'static str,
    hint: String,
}

struct Marked<'a> {
    location: &'a Location,
    status: Status,
    hint: String,
}

const WORDS: [Phrase; 13] = [
    Phrase::HtmlPrevious,
    Phrase::HtmlNext,
    Phrase::HtmlProved,
    Phrase::HtmlUndecided,
    Phrase::HtmlFaulty,
    Phrase::HtmlUnreachable,
    Phrase::HtmlWritten,
    Phrase::HtmlRead,
    Phrase::HtmlMissing,
    Phrase::HtmlTwice,
    Phrase::HtmlElements,
    Phrase::LabelPath,
    Phrase::LabelHelp,
];

pub(super) fn write_html(report: &Report, catalog: &Catalog, out: &mut dyn Write) -> io::Result<()> {
    let mut files: Vec<&SourceFile> = Vec::new();
    for file in &report.files {
        files.extend(files.iter().all(|known| known.path != file.path).then_some(&**file));
    }
    let file_of = |location: &Location| {
        files.iter().position(|file| {
            location.source.as_ref().is_some_and(|source| {
                source.path == file.path && (1..=file.line_count()).contains(&location.begin.line)
            })
        })
    };
    let key = |location: &Location| Some((file_of(location)?, location.begin.line));
    let mut marks: FxHashMap<_, Vec<Marked>> = FxHashMap::default();
    let mut hints = FxHashMap::default();
    for check in &report.checks {
        let hint = hints.entry((check.checker, check.status as u8, check.reason.clone())).or_insert_with(|| {
            let reason = check.reason.as_ref().map_or(String::new(), |reason| format!(" ({reason})"));
            format!("{}: {}{reason}", catalog.term("question", check.checker), catalog.term("status", check.status))
        });
        marks.entry(key(&check.location)).or_default().push(Marked {
            location: &check.location,
            status: check.status,
            hint: hint.clone(),
        });
    }
    let mut placed: FxHashMap<_, Vec<usize>> = FxHashMap::default();
    for (number, finding) in report.findings.iter().enumerate() {
        placed.entry(key(&finding.location)).or_default().push(number);
        let status = Verdict::Faulty(finding.severity).into();
        marks.entry(key(&finding.location)).or_default().push(Marked {
            location: &finding.location,
            status,
            hint: finding.short_msg.clone(),
        });
    }
    let listings = files.iter().enumerate().map(|(number, file)| {
        let lines = (1..=file.line_count()).map(|line| Line {
            parts: parts(file.line(line), marks.get(&Some((number, line))).map_or(&[], Vec::as_slice)),
            findings: placed.get(&Some((number, line))).cloned().unwrap_or_default(),
        });
        Listing { path: printable(&file.path.to_string_lossy()).into(), lines: lines.collect() }
    });
    let page = Page {
        language: if catalog.language == Language::Ru { "ru" } else { "en" },
        summary: super::summary(report, catalog),
        words: WORDS.into_iter().map(|phrase| (phrase.into(), catalog.phrase(phrase))).collect(),
        findings: report.findings.iter().map(|finding| card(finding, catalog, &file_of)).collect(),
        files: listings.collect(),
        unplaced: placed.get(&None).cloned().unwrap_or_default(),
    };
    let mut environment = Environment::new();
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    // The `.html` in the name turns escaping on.
    let html =
        environment.render_named_str("page.html", include_str!("page.html"), Serde(&page)).map_err(io::Error::other)?;
    writeln!(out, "{html}")
}

fn card<'a>(finding: &'a Reported, catalog: &Catalog, file_of: &dyn Fn(&Location) -> Option<usize>) -> Card<'a> {
    const LONGEST_LINE: usize = 160;
    let stop = |location: &Location, message: &'a str| Stop {
        label: format!("{}:{}", printable(&location.file), location.begin.line),
        anchor: file_of(location).map_or(String::new(), |file| format!("f{file}-{}", location.begin.line)),
        message,
        source: printable(&super::printable::clipped(
            location.source.as_ref().map_or("", |source| source.line(location.begin.line).trim()),
            LONGEST_LINE,
        ))
        .into(),
        values: Vec::new(),
    };
    let steps = finding.states.iter().map(|state| {
        let values = state.variables.iter().filter_map(|(name, variable)| match variable.value {
            VariableValue::ConcreteValue { value, .. } => Some(format!("{name} = {value}")),
            VariableValue::WithinRange { minvalue, maxvalue, .. } => Some(format!("{name} = {minvalue}..{maxvalue}")),
            VariableValue::UninitializedData => None,
        });
        Stop { values: values.collect(), ..stop(&state.location, &state.message) }
    });
    let (headline, advice) = finding.headline_and_advice();
    Card {
        code: finding.fault.code.to_string(),
        severity: finding.severity,
        severity_word: catalog.term("severity", finding.severity),
        short: &finding.short_msg,
        headline,
        helps: [advice]
            .into_iter()
            .chain(finding.fixes.iter().map(String::as_str))
            .filter(|help| !help.is_empty())
            .collect(),
        place: stop(&finding.location, ""),
        notes: finding.notes.iter().map(|note| stop(&note.location, &note.message)).collect(),
        steps: steps.collect(),
        picture: finding.picture.as_ref(),
    }
}

/// Each character takes the worst mark among the innermost ones over it.
fn parts(line: &str, marks: &[Marked]) -> Vec<Part> {
    let characters: Vec<char> = printable(line).chars().collect();
    let columns = |mark: &Marked| {
        let end = if mark.location.end.line > mark.location.begin.line {
            usize::MAX
        } else {
            mark.location.end.column.saturating_sub(1) as usize
        };
        let end = end.min(characters.len());
        (end.min(mark.location.begin.column.saturating_sub(1) as usize), end)
    };
    let mut sorted: Vec<&Marked> = marks.iter().collect();
    sorted.sort_by_key(|mark| (std::cmp::Reverse(columns(mark).1 - columns(mark).0), columns(mark)));
    let groups: Vec<&[&Marked]> = sorted.chunk_by(|a, b| columns(a) == columns(b)).collect();
    let mut owners = vec![None; characters.len()];
    for (number, group) in groups.iter().enumerate() {
        owners[columns(group[0]).0..columns(group[0]).1].fill(Some(number));
    }
    let cells: Vec<(char, Option<usize>)> = characters.iter().copied().zip(owners).collect();
    let part = |run: &[(char, Option<usize>)]| {
        let group = run[0].1.map_or(&[][..], |number| groups[number]);
        let hints: Vec<&str> = group.iter().take(6).map(|mark| mark.hint.as_str()).collect();
        Part {
            text: run.iter().map(|cell| cell.0).collect(),
            class: group.iter().map(|mark| mark.status).max().map_or("", Into::into),
            hint: hints.join("\n"),
        }
    };
    cells.chunk_by(|a, b| a.1 == b.1).map(part).collect()
}
