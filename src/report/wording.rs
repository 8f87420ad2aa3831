//! From an analysis to its report: spans become lines and columns, messages become words.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::model::*;
use super::{Catalog, Format};
use crate::base::finding::*;
use crate::base::source::{Sources, Span};
use crate::check::{Analysis, Body, Diagnostic, Precondition};
use crate::engine::{Assumption, Symbolic, Trace, Value};
use crate::program::{Describer, VarId};

pub struct Wording<'a> {
    analysis: &'a Analysis,
    pub catalog: &'a Catalog,
    /// Sorted by their spans.
    functions: Vec<(Span, Arc<str>)>,
}

impl From<Verdict> for Status {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Unreachable => Status::Unreachable,
            Verdict::Safe => Status::Safe,
            Verdict::Undecided(_) => Status::Undecided,
            Verdict::Faulty(Severity::Note) => Status::Note,
            Verdict::Faulty(Severity::Warning) => Status::Warning,
            Verdict::Faulty(Severity::Error) => Status::Error,
        }
    }
}

impl<'a> Wording<'a> {
    pub fn new(analysis: &'a Analysis, catalog: &'a Catalog) -> Self {
        let mut functions: Vec<_> =
            analysis.functions.iter().map(|(name, span)| (*span, name.as_str().into())).collect();
        functions.sort();
        Wording { analysis, catalog, functions }
    }

    pub fn report(&self) -> Report {
        self.report_for(Format::Report)
    }

    /// Without what this format does not show.
    pub fn report_for(&self, format: Format) -> Report {
        let analysis = self.analysis;
        let mut proved: FxHashMap<Span, Vec<(Checker, bool)>> =
            analysis.findings.iter().map(|finding| (finding.span, Vec::new())).collect();
        let mut reasons: FxHashMap<&str, Arc<str>> = FxHashMap::default();
        let mut checks: Vec<CheckRow> = Vec::new();
        let is_listed =
            |check: &&Check| matches!(format, Format::Report | Format::Html) || check.verdict > Verdict::Safe;
        for same_place in analysis.checks.chunk_by(|a, b| a.span == b.span) {
            let location = std::cell::LazyCell::new(|| self.location(same_place[0].span));
            for &Check { checker, verdict, .. } in same_place.iter().filter(is_listed) {
                let reason = match verdict {
                    Verdict::Undecided(reason) => Some(
                        reasons
                            .entry(reason.into())
                            .or_insert_with(|| self.catalog.term("reason", reason).into())
                            .clone(),
                    ),
                    _ => None,
                };
                checks.push(CheckRow { checker, status: verdict.into(), location: location.clone(), reason });
            }
            if let Some(list) = proved.get_mut(&same_place[0].span) {
                list.extend(same_place.iter().map(|check| (check.checker, check.verdict == Verdict::Safe)));
            }
        }
        let findings = analysis.findings.iter().map(|finding| {
            let answers = &proved[&finding.span];
            let safe = <Checker as strum::IntoEnumIterator>::iter()
                .filter(|&checker| answers.contains(&(checker, true)) && !answers.contains(&(checker, false)));
            Reported {
                extra_msgs: safe.map(|checker| (self.catalog.term("proved", checker), checker)).collect(),
                ..self.reported(finding)
            }
        });
        let files = analysis.luna_files.iter().map(|&id| analysis.sources.file(id).clone()).collect();
        let assumptions = analysis.assumptions.iter().map(|&assumption| self.assumed(assumption)).collect();
        let skipped = analysis.skipped.iter().map(|skipped| SkippedFile::new(skipped, self.catalog)).collect();
        let assignment = |(var, value): &(VarId, Value)| {
            format!("{} = {}", analysis.program[*var].name, super::spelling::value(value))
        };
        Report {
            findings: findings.collect(),
            preconditions: analysis.preconditions.iter().map(|precondition| self.need(precondition)).collect(),
            ignored: analysis.ignored(),
            fixed_arguments: analysis.entry.arguments.iter().map(assignment).collect(),
            unlisted_proofs: analysis.checks.len() - checks.len(),
            checks,
            assumptions,
            skipped,
            files,
            lacks_cpp: analysis.lacks_cpp,
            ..Report::default()
        }
    }

    pub fn reported(&self, finding: &Diagnostic) -> Reported {
        let evidence = if let Body::Violation(violation) = &finding.body { violation.evidence.as_ref() } else { None };
        Reported {
            cause: Some(finding.cause),
            witness: evidence.map(|evidence| self.witness(&evidence.trace)),
            culprit: self.analysis.causes[finding.cause].culprit.map(|span| self.location(span)),
            program: Some(self.main_file()),
            ..self.finding(&self.describe(finding))
        }
    }

    fn main_file(&self) -> Arc<str> {
        self.analysis.sources.file(Sources::MAIN).name.clone()
    }

    fn is_about_arguments(&self, condition: &Symbolic) -> bool {
        match condition {
            Symbolic::Int(_) => true,
            Symbolic::Name(var, _) => {
                Some(self.analysis.program[*var].sub) == self.analysis.entry.sub
                    && !self.analysis.program[*var].kind.is_df()
            }
            Symbolic::Binary(_, sides) => sides.iter().all(|side| self.is_about_arguments(side)),
            _ => false,
        }
    }

    fn need(&self, precondition: &Precondition) -> Need {
        Need {
            expression: precondition.condition.text(&self.analysis.program),
            is_about_arguments: self.analysis.starts_at_main && self.is_about_arguments(&precondition.condition),
            locations: precondition.places.iter().map(|&span| self.location(span)).collect(),
            program: Some(self.main_file()),
        }
    }

    /// With every id spelt out, ready for the templates.
    pub fn describe(&self, diagnostic: &Diagnostic) -> Finding {
        super::describe::describe(
            Describer { program: &self.analysis.program, sources: &self.analysis.sources },
            diagnostic,
        )
    }

    fn witness(&self, trace: &Trace) -> ReportedWitness {
        let program = &self.analysis.program;
        let value = |value: &Value| match value {
            Value::Int(value) => ReportedValue::Int(*value),
            Value::Real(value) => ReportedValue::Real(*value),
            Value::Text(text) => ReportedValue::Text(text.to_string()),
        };
        let computed =
            trace.inputs.iter().filter(|input| program[input.element.var].kind.is_df()).map(|input| ComputedValue {
                name: super::spelling::element(program, &input.element),
                value: value(&input.value),
                location: self.location(input.origin),
            });
        let arguments = trace.arguments.iter().map(|(var, own)| (program[*var].name.clone(), value(own)));
        ReportedWitness {
            arguments: arguments.collect(),
            computed: computed.collect(),
            is_race: trace.is_race,
            fails_when: trace.failing.as_ref().map(|failing| failing.text(program)),
            is_in_library: !self.analysis.starts_at_main,
        }
    }

    pub(super) fn assumed(&self, assumption: Assumption) -> Assumed {
        let (program, mut facts) = (&self.analysis.program, Facts::default());
        let (kind, span) = match assumption {
            Assumption::Stated(fact) => {
                facts.set(Field::Expression, &program[fact].typed);
                (Trust::Stated, program[fact].span)
            }
            Assumption::Cpp(sub, position) => {
                facts.set(Field::Name, &program[sub].name);
                facts.set(Field::Count, position + 1);
                facts.set(Field::Expected, program[sub].params[position].ty);
                (Trust::Cpp, program[sub].params[position].span)
            }
            Assumption::Kernel(sub) => {
                facts.set(Field::Name, &program[sub].name);
                (Trust::Kernel, program[sub].name_span)
            }
            Assumption::Ends(stmt) => {
                facts.set(Field::Expression, super::spelling::conditions(program, [stmt]).concat());
                (Trust::Ends, program[stmt].condition().map_or(program[stmt].span, |condition| condition.span))
            }
        };
        let message = self.catalog.keyed(&format!("assumed-{}", <&str>::from(kind)), &facts);
        Assumed { kind, location: self.location(span), message }
    }

    fn function(&self, span: Span) -> Option<&(Span, Arc<str>)> {
        let before = self.functions.partition_point(|(extent, _)| extent.at_start() <= span.at_start());
        self.functions[..before].last().filter(|(extent, _)| extent.contains(span))
    }

    pub fn location(&self, span: Span) -> Location {
        let file = self.analysis.sources.file(span.file);
        let [begin, end] =
            [span.start, span.end].map(|offset| file.position(offset)).map(|(line, column)| Position { line, column });
        Location {
            file: file.name.clone(),
            function: self.function(span).map(|function| function.1.clone()),
            begin,
            end,
            source: Some(file.clone()),
        }
    }

    /// `from` is where the text is shown.
    fn completed(&self, mut facts: Facts, from: Span) -> Facts {
        if let Some(place) = facts.place {
            let file = if place.file == from.file { "" } else { &self.analysis.sources.file(place.file).name };
            let line = Message::from(Phrase::Place)
                .with(Field::Count, self.analysis.sources.line(place))
                .with(Field::File, file);
            facts.set(Field::Place, self.catalog.say(&line));
        }
        let word = |expectation: &Expectation| match expectation {
            Expectation::Sign(sign) => format!("`{sign}`"),
            Expectation::Kind(phrase) => self.catalog.phrase(*phrase),
        };
        let mut words: Vec<String> = facts.expected.iter().map(word).collect();
        if let Some(last) = words.pop() {
            let list = Message::from(Phrase::OneOf).with(Field::Other, words.join(", ")).with(Field::Name, last);
            facts.set(Field::Expected, self.catalog.say(&list));
        }
        facts
    }

    pub fn say(&self, message: &Message, from: Span) -> String {
        self.catalog.keyed(message.phrase.into(), &self.completed(message.facts.clone(), from))
    }

    pub fn finding(&self, finding: &Finding) -> Reported {
        let sources = &self.analysis.sources;
        let mut facts = self.completed(finding.facts.clone(), finding.span);
        facts.fields.splice(0..0, finding.fault.facts().fields);
        let texts = super::headline::fitted(self.catalog, finding, facts);
        let mut fault = finding.fault.clone();
        if let Details::Rejected { message, .. } = &mut fault.details {
            message.clone_from(&texts.full);
        }
        let function = self.function(finding.span);
        Reported {
            fault,
            severity: finding.severity,
            location: self.location(finding.span),
            function: function.map(|(span, name)| Function {
                name: name.clone(),
                lines: [sources.line(*span), sources.line(span.at_end())],
            }),
            short_msg: texts.short,
            long_msg: texts.long,
            full_msg: [texts.full, texts.advice].join(Reported::BEFORE_ADVICE),
            extra_msgs: Vec::new(),
            contexts: finding.contexts.clone(),
            all_contexts: finding.all_contexts,
            states: finding.steps.iter().map(|step| self.state(step)).collect(),
            notes: finding
                .notes
                .iter()
                .map(|(span, message)| Note { location: self.location(*span), message: self.say(message, *span) })
                .collect(),
            fixes: finding.fixes.iter().map(|fix| self.fix(fix, finding.span)).collect(),
            cause: None,
            witness: None,
            culprit: None,
            program: None,
            picture: finding.picture.clone(),
            case: finding.case,
            accesses: finding.accesses.clone(),
        }
    }

    /// `from` is where it is shown.
    pub fn fix(&self, fix: &Fix, from: Span) -> ReportedFix {
        let mut title = self.say(&fix.title, from);
        if !fix.leaks.is_empty() {
            let names: Vec<String> = fix.leaks.iter().map(|name| format!("`{name}`")).collect();
            title = self
                .catalog
                .say(&Message::from(Phrase::FixWithLeak).with(Field::Long, title).with(Field::Name, names.join(", ")));
        }
        if let Some(reason) = &fix.held_back {
            let held_back = Message::from(Phrase::FixHeldBack).with(Field::Other, self.catalog.say(reason));
            title = self.catalog.say(&held_back.with(Field::Long, title));
        }
        let edits =
            fix.edits.iter().map(|(span, text)| ReportedEdit { location: self.location(*span), text: text.clone() });
        ReportedFix { title, is_sure: fix.kind == FixKind::Sure, edits: edits.collect() }
    }

    fn state(&self, step: &Step) -> State {
        let variables = step.variables.iter().map(|variable| {
            let (ty, value) = match variable.state {
                VariableState::Is { value, origin } => {
                    (VariableType::Int, VariableValue::ConcreteValue { value, value_comes_from: self.location(origin) })
                }
                VariableState::Within { min, max, origin } => (
                    VariableType::Int,
                    VariableValue::WithinRange {
                        minvalue: min,
                        maxvalue: max,
                        value_comes_from: self.location(origin),
                    },
                ),
                VariableState::Unwritten => (VariableType::Df, VariableValue::UninitializedData),
            };
            (variable.name.clone(), StateVariable { ty, value })
        });
        State {
            location: self.location(step.span),
            message: self.say(&step.message, step.span),
            variables: variables.collect(),
        }
    }
}
