//! `--format html`: one page that needs no network. Users' text reaches it only through the template's escaping;
//! the script holds no data.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use indexmap::IndexMap;
use minijinja::value::Serde;
use minijinja::{Environment, UndefinedBehavior};
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::blocks::{Block, blocks};
use super::listing::{Listing, Marked, Part};
use super::model::{Location, Report, Status, VariableValue};
use super::{Catalog, Language, printable};
use crate::base::finding::{Phrase, Picture, Severity, Verdict};

#[derive(Serialize)]
struct Page<'a> {
    language: &'static str,
    summary: String,
    words: BTreeMap<&'static str, String>,
    cards: Vec<Card<'a>>,
    /// What the filters offer.
    severities: Vec<(Severity, String)>,
    codes: BTreeSet<String>,
    paths: BTreeSet<String>,
    files: Vec<Excerpt>,
}

/// One cause.
#[derive(Serialize)]
struct Card<'a> {
    code: &'a str,
    codes: BTreeSet<String>,
    paths: BTreeSet<String>,
    severity: Severity,
    severity_word: String,
    subject: String,
    place: String,
    count: usize,
    headline: &'a str,
    excerpts: Vec<Excerpt>,
    /// Marks in files that are not at hand.
    unplaced: Vec<Stop<'a>>,
    steps: Vec<Stop<'a>>,
    picture: Option<&'a Picture>,
    footers: Vec<(String, &'a str)>,
}

#[derive(Serialize)]
struct Stop<'a> {
    label: String,
    line: String,
    message: &'a str,
    values: Vec<String>,
}

#[derive(Serialize)]
struct Excerpt {
    path: String,
    file: usize,
    /// The file is listed whole as well, so the lines in between can be shown.
    is_listed: bool,
    last: u32,
    lines: Vec<Line>,
}

#[derive(Serialize)]
struct Line {
    number: u32,
    parts: Vec<Part>,
    labels: Vec<(bool, String)>,
}

const WORDS: [Phrase; 17] = [
    Phrase::HtmlPrevious,
    Phrase::HtmlNext,
    Phrase::HtmlShow,
    Phrase::HtmlAllCodes,
    Phrase::HtmlAllFiles,
    Phrase::HtmlMore,
    Phrase::HtmlSources,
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
];

struct Writer<'r> {
    catalog: &'r Catalog,
    /// The LuNA files, then any others that a finding points into.
    listings: IndexMap<&'r std::path::Path, Listing<'r>>,
    luna_files: usize,
}

pub(super) fn write_html(report: &Report, catalog: &Catalog, out: &mut dyn Write) -> io::Result<()> {
    let (blocks, mut listings) = (blocks(report, catalog), IndexMap::new());
    report.files.iter().for_each(|file| _ = listings.entry(&*file.path).or_insert_with(|| Listing::new(file)));
    let luna_files = listings.len();
    for file in blocks.iter().flat_map(|block| &block.marks).filter_map(|mark| mark.location.source.as_ref()) {
        listings.entry(&*file.path).or_insert_with(|| Listing::new(file));
    }
    let writer = Writer { catalog, listings, luna_files };
    let cards: Vec<Card> = blocks.iter().map(|block| writer.card(block)).collect();
    let severities = [Severity::Error, Severity::Warning, Severity::Note].into_iter();
    let severities = severities.filter(|&severity| cards.iter().any(|card| card.severity == severity));
    let page = Page {
        language: if catalog.language == Language::Ru { "ru" } else { "en" },
        summary: super::summary(report, catalog),
        words: WORDS.into_iter().map(|phrase| (phrase.into(), catalog.phrase(phrase))).collect(),
        severities: severities.map(|severity| (severity, catalog.term("severity", severity))).collect(),
        codes: cards.iter().flat_map(|card| card.codes.clone()).collect(),
        paths: cards.iter().flat_map(|card| card.paths.clone()).collect(),
        files: writer.whole_files(report),
        cards,
    };
    let mut environment = Environment::new();
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    // The `.html` in the name turns escaping on.
    let html =
        environment.render_named_str("page.html", include_str!("page.html"), Serde(&page)).map_err(io::Error::other)?;
    writeln!(out, "{html}")
}

fn label(location: &Location) -> String {
    format!("{}:{}", printable(&location.file), location.begin.line)
}

impl<'r> Writer<'r> {
    /// The number of its file and its line, if that can be shown.
    fn line_of(&self, location: &Location) -> Option<(usize, u32)> {
        let (file, _, listing) = self.listings.get_full(&*location.source.as_ref()?.path)?;
        (1..=listing.file.line_count()).contains(&location.begin.line).then_some((file, location.begin.line))
    }

    fn excerpt(&self, file: usize, lines: Vec<Line>) -> Excerpt {
        let source = self.listings[file].file;
        let path = printable(&source.path.to_string_lossy()).into();
        Excerpt { path, file, is_listed: file < self.luna_files, last: source.line_count(), lines }
    }

    fn whole_files(&self, report: &'r Report) -> Vec<Excerpt> {
        let mut marks: FxHashMap<_, Vec<Marked>> = FxHashMap::default();
        for check in &report.checks {
            let hint = (check.status > Status::Safe).then(|| {
                let reason = check.reason.as_ref().map_or(String::new(), |reason| format!(" ({reason})"));
                format!(
                    "{}: {}{reason}",
                    self.catalog.term("question", check.checker),
                    self.catalog.term("status", check.status)
                )
            });
            let marked = Marked { location: &check.location, status: check.status, hint: hint.unwrap_or_default() };
            marks.entry(self.line_of(&check.location)).or_default().push(marked);
        }
        for finding in &report.findings {
            let (status, hint) = (Verdict::Faulty(finding.severity).into(), finding.short_msg.clone());
            marks.entry(self.line_of(&finding.location)).or_default().push(Marked {
                location: &finding.location,
                status,
                hint,
            });
        }
        let whole = |file: usize| {
            let line = |number: u32| {
                let parts =
                    self.listings[file].parts(number, marks.get(&Some((file, number))).map_or(&[], Vec::as_slice));
                Line { number, parts, labels: Vec::new() }
            };
            self.excerpt(file, (1..=self.listings[file].file.line_count()).map(line).collect())
        };
        (0..self.luna_files).map(whole).collect()
    }

    /// The lines of its marks and of its path.
    fn excerpts(&self, block: &'r Block) -> Vec<Excerpt> {
        let steps = block.findings[0].states.iter().filter(|_| block.shows_path).map(|state| &state.location);
        let mut wanted = IndexMap::<usize, BTreeSet<u32>>::new();
        for (file, line) in block.marks.iter().map(|mark| mark.location).chain(steps).filter_map(|at| self.line_of(at))
        {
            wanted.entry(file).or_default().insert(line);
        }
        let line = |file: usize, number: u32| {
            let own = || block.marks.iter().filter(|mark| self.line_of(mark.location) == Some((file, number)));
            let status =
                |is_faulty: bool| if is_faulty { Verdict::Faulty(block.severity).into() } else { Status::Note };
            let marks = own().map(|mark| Marked {
                location: mark.location,
                status: status(mark.is_faulty),
                hint: mark.message.clone(),
            });
            let labels =
                own().filter(|mark| !mark.message.is_empty()).map(|mark| (mark.is_faulty, mark.message.clone()));
            Line {
                number,
                parts: self.listings[file].parts(number, &marks.collect::<Vec<_>>()),
                labels: labels.collect::<indexmap::IndexSet<_>>().into_iter().collect(),
            }
        };
        wanted
            .into_iter()
            .map(|(file, lines)| self.excerpt(file, lines.into_iter().map(|number| line(file, number)).collect()))
            .collect()
    }

    fn card(&self, block: &'r Block) -> Card<'r> {
        let lead = block.findings[0];
        let stop = |location: &Location, message: &'r str| Stop {
            label: label(location),
            line: self.line_of(location).map_or(String::new(), |(file, line)| format!("f{file}-{line}")),
            message,
            values: Vec::new(),
        };
        let steps = lead.states.iter().filter(|_| block.shows_path).map(|state| {
            let values = state.variables.iter().filter_map(|(name, variable)| match variable.value {
                VariableValue::ConcreteValue { value, .. } => Some(format!("{name} = {value}")),
                VariableValue::WithinRange { minvalue, maxvalue, .. } => {
                    Some(format!("{name} = {minvalue}..{maxvalue}"))
                }
                VariableValue::UninitializedData => None,
            });
            Stop { values: values.collect(), ..stop(&state.location, &state.message) }
        });
        let subjects: indexmap::IndexSet<String> = block.findings.iter().map(|finding| finding.subject()).collect();
        let footers = block.footers.iter().map(|(name, text)| (*name, text));
        let footers = footers.chain(block.helps.iter().map(|help| (Phrase::LabelHelp, help)));
        let unplaced = block.marks.iter().filter(|mark| self.line_of(mark.location).is_none());
        Card {
            code: &block.code,
            codes: block.findings.iter().map(|finding| finding.fault.code.to_string()).collect(),
            paths: block.findings.iter().map(|finding| printable(&finding.location.file).into()).collect(),
            severity: block.severity,
            severity_word: self.catalog.term("severity", block.severity),
            subject: subjects.into_iter().take(3).collect::<Vec<_>>().join(", "),
            place: label(block.marks.first().map_or(&lead.location, |mark| mark.location)),
            count: block.findings.len(),
            headline: &block.headline,
            excerpts: self.excerpts(block),
            unplaced: unplaced.map(|mark| stop(mark.location, &mark.message)).collect(),
            steps: steps.collect(),
            picture: lead.picture.as_ref().filter(|_| !block.code.is_empty()),
            footers: footers.map(|(name, text)| (self.catalog.phrase(name), text.as_str())).collect(),
        }
    }
}
