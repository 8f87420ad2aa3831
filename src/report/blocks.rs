//! What people are shown: one block per cause and one per program's preconditions, faults before advice.

use indexmap::IndexMap;

use super::model::{Location, Need, Report, Reported, ReportedFix, ReportedValue};
use super::{Catalog, printable};
use crate::base::finding::{Code, Field, Message, Phrase, Severity};

pub(super) struct Block<'r> {
    pub severity: Severity,
    /// The one whose path and advice are shown, then the others.
    pub findings: Vec<&'r Reported>,
    /// Empty for preconditions.
    pub code: String,
    pub headline: String,
    /// The first is the place most likely to be wrong. A block without any takes one line.
    pub marks: Vec<Mark<'r>>,
    pub footers: Vec<(Phrase, String)>,
    pub helps: Vec<String>,
    pub shows_path: bool,
}

pub(super) struct Mark<'r> {
    pub location: &'r Location,
    pub is_faulty: bool,
    pub message: String,
}

const MOST_PLACES: usize = 8;

pub(super) fn blocks<'r>(report: &'r Report, catalog: &Catalog) -> Vec<Block<'r>> {
    let mut programs =
        IndexMap::<Option<&str>, (IndexMap<Result<usize, usize>, Vec<&Reported>>, Vec<&Reported>)>::new();
    for (position, finding) in report.findings.iter().enumerate() {
        let (causes, notes) = programs.entry(finding.program.as_deref()).or_default();
        let is_precondition = finding.severity == Severity::Note
            && finding.witness.is_some()
            && report.preconditions.iter().flat_map(|need| &need.locations).any(|place| place.is_at(&finding.location));
        if is_precondition { notes } else { causes.entry(finding.cause.ok_or(position)).or_default() }.push(finding);
    }
    let has_several = report.files.len() > 1 && programs.len() > 1;
    let of_program = |(program, (causes, notes)): (Option<&str>, (IndexMap<_, _>, Vec<&'r Reported>))| {
        let mut blocks: Vec<Block> = causes.into_values().map(|findings| of_cause(findings, catalog)).collect();
        blocks.sort_by_key(|block| (!block.findings[0].is_fault(), std::cmp::Reverse(block.severity)));
        if !notes.is_empty() {
            let needs: Vec<&Need> =
                report.preconditions.iter().filter(|need| need.program.as_deref() == program).collect();
            let faults = blocks.partition_point(|block| block.findings[0].is_fault());
            blocks.insert(faults, of_preconditions(&needs, notes, program.filter(|_| has_several), catalog));
        }
        blocks
    };
    programs.into_iter().flat_map(of_program).collect()
}

fn counted(catalog: &Catalog, phrase: Phrase, count: usize) -> String {
    catalog.say(&Message::from(phrase).with(Field::Count, count))
}

fn of_cause<'r>(mut findings: Vec<&'r Reported>, catalog: &Catalog) -> Block<'r> {
    // A second write is shown at the text that is wrong; a read that hangs, only where that tells.
    let is_at_a_write = |finding: &Reported| matches!(finding.fault.code, Code::WRITTEN_TWICE | Code::RANGES_OVERLAP);
    findings.sort_by_key(|finding| (std::cmp::Reverse(finding.severity), !is_at_a_write(finding)));
    let (lead, others) = (findings[0], &findings[1..]);
    let (mut headline, advice) = (lead.headline_and_advice().0.to_owned(), lead.headline_and_advice().1);
    let mark = |location, is_faulty, message: &str| Mark { location, is_faulty, message: message.into() };
    let (mut marks, mut footers) = (vec![mark(&lead.location, true, &lead.short_msg)], Vec::new());
    let are_unused = lead.fault.code == Code::NEVER_READ && !others.is_empty();
    if are_unused {
        let names = findings.iter().take(MOST_PLACES).map(|finding| format!("`{}`", finding.subject()));
        let names: Vec<String> = names.chain((findings.len() > MOST_PLACES).then(|| "...".into())).collect();
        let message = Message::from(Phrase::UnusedNames).with(Field::Count, findings.len());
        headline = catalog.say(&message.with(Field::Name, names.join(", ")));
        marks = findings.iter().map(|finding| mark(&finding.location, true, "")).collect();
    } else {
        marks.extend(lead.notes.iter().map(|note| mark(&note.location, false, &note.message)));
        for other in others.iter().take(MOST_PLACES) {
            let code =
                if other.fault.code == lead.fault.code { String::new() } else { format!(" [{}]", other.fault.code) };
            let label = if code.is_empty() { &other.short_msg } else { &other.long_msg };
            let is_new = !marks.iter().any(|known| known.location.is_at(&other.location) && known.message == *label);
            marks.extend(is_new.then(|| mark(&other.location, true, &format!("{label}{code}"))));
        }
        footers.extend(
            (others.len() > MOST_PLACES)
                .then(|| (Phrase::LabelNote, counted(catalog, Phrase::MorePlaces, others.len() - MOST_PLACES))),
        );
    }
    if let Some(culprit) = lead.culprit.as_ref().filter(|_| !others.is_empty()) {
        marks.retain(|known| known.is_faulty || !culprit.contains(known.location));
        marks.insert(0, mark(culprit, true, &counted(catalog, Phrase::Culprit, findings.len())));
    }
    if lead.contexts.len() > 1 && !lead.states.is_empty() {
        footers.push((Phrase::LabelNote, counted(catalog, Phrase::OtherPaths, lead.contexts.len() - 1)));
    }
    footers.extend(reproduction(lead, catalog));
    let offer = |fix: &ReportedFix| match fix.is_sure {
        true => catalog.say(&Message::from(Phrase::FixIsSure).with(Field::Long, &fix.title)),
        false => fix.title.clone(),
    };
    let helps =
        [advice.to_owned()].into_iter().chain(lead.fixes.iter().map(offer)).filter(|help| !help.is_empty()).collect();
    let (code, shows_path) = (lead.fault.code.to_string(), lead.states.len() > 1);
    Block { severity: lead.severity, findings, code, headline, marks, footers, helps, shows_path }
}

/// For which values it fails, and the arguments to run it with.
pub fn reproduction(finding: &Reported, catalog: &Catalog) -> Option<(Phrase, String)> {
    let witness = finding.witness.as_ref()?;
    let word = |value: &ReportedValue| match value {
        ReportedValue::Int(value) => value.to_string(),
        ReportedValue::Real(value) => format!("{value:?}"),
        ReportedValue::Text(text) if !text.is_empty() && text.chars().all(char::is_alphanumeric) => text.clone(),
        ReportedValue::Text(text) => format!("'{}'", text.replace('\'', "'\\''")),
    };
    let is_runnable = witness.computed.is_empty() && !witness.is_in_library && !witness.is_race;
    let arguments = witness.arguments.values().filter(|_| is_runnable).map(word).collect::<Vec<_>>().join(" ");
    match &witness.fails_when {
        Some(condition) => {
            let message =
                Message::from(Phrase::FailsWhen).with(Field::Expression, condition).with(Field::Values, arguments);
            Some((Phrase::LabelFailsWhen, catalog.say(&message)))
        }
        None if arguments.is_empty() => None,
        None => {
            Some((Phrase::LabelToSeeIt, catalog.say(&Message::from(Phrase::RunWith).with(Field::Values, arguments))))
        }
    }
}

fn of_preconditions<'r>(
    needs: &[&'r Need],
    notes: Vec<&'r Reported>,
    program: Option<&str>,
    catalog: &Catalog,
) -> Block<'r> {
    const MOST_SHOWN: usize = 3;
    let expressions: Vec<&str> = needs.iter().map(|need| need.expression.as_str()).collect();
    let (last, rest) = expressions.split_last().unwrap_or((&"", &[]));
    let all = catalog.say(&Message::from(Phrase::AllOf).with(Field::Other, rest.join(", ")).with(Field::Name, last));
    let headline = Message::from(Phrase::ProgramNeeds).with(Field::Needs, all).with(Field::Count, notes.len());
    let headline = catalog.say(&headline.with(Field::File, printable(program.unwrap_or_default())));
    // That a size is not negative surprises nobody. For any other bound, one place shows what happens past it.
    let mut marks: Vec<Mark> = Vec::new();
    for need in needs.iter().filter(|need| !need.expression.ends_with(" >= 0")) {
        let asking = || notes.iter().filter(|note| need.locations.iter().any(|place| place.is_at(&note.location)));
        let Some(note) = asking().find(|note| note.full_msg.contains(&need.expression)).or(asking().next()) else {
            continue;
        };
        let is_new = marks.len() < MOST_SHOWN && !marks.iter().any(|known| known.location.is_at(&note.location));
        let unless =
            Message::from(Phrase::Unless).with(Field::Needs, &need.expression).with(Field::Long, &note.long_msg);
        let message = format!("{} [{}]", catalog.say(&unless), note.fault.code);
        marks.extend(is_new.then_some(Mark { location: &note.location, is_faulty: true, message }));
    }
    let advice = Message::from(Phrase::PreconditionAdvice)
        .with(Field::Needs, expressions.join(" && "))
        .with(Field::Name, if needs.iter().all(|need| need.is_about_arguments) { "main" } else { "" });
    let helps = Vec::from_iter((!marks.is_empty()).then(|| catalog.say(&advice)));
    Block {
        severity: Severity::Note,
        findings: notes,
        code: String::new(),
        headline,
        marks,
        footers: Vec::new(),
        helps,
        shows_path: false,
    }
}
