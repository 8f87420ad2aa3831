//! What every stage reports: typed findings with their evidence, and the verdict on each access.
//! Nothing here is worded; `error_db/` holds the words for each [`Case`] and [`Phrase`].

mod code;
mod details;
mod evidence;
mod fault;
mod message;
mod saved_facts;
mod verdict;

use serde::{Deserialize, Serialize};

pub use code::Code;
pub use details::*;
pub use evidence::*;
pub use fault::*;
pub use message::*;
pub use verdict::*;

use crate::base::source::{Sources, Span};

include!(concat!(env!("OUT_DIR"), "/wording_keys.rs"));

/// How sure it is that a fault strikes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, strum::IntoStaticStr)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Severity {
    /// Only for degenerate sizes, or a matter of tidiness.
    Note,
    /// For some inputs or schedules.
    Warning,
    /// For all inputs.
    Error,
}

#[derive(Clone, Debug)]
pub struct Finding {
    pub fault: Fault,
    pub severity: Severity,
    pub span: Span,
    /// Selects a more exact wording than the code's general one.
    pub case: Option<Case>,
    pub facts: Facts,
    pub contexts: Vec<Stack>,
    pub all_contexts: bool,
    pub steps: Vec<Step>,
    pub notes: Vec<(Span, Message)>,
    pub fixes: Vec<Fix>,
    pub picture: Option<Picture>,
    /// The witness, which becomes [`Field::Values`].
    pub values: Vec<ShownValue>,
    /// What stands in for a field where the headline would be too long.
    pub briefly: Vec<(Field, String)>,
    /// The faulty access, and then the writes that it misses or repeats.
    pub accesses: Vec<Access>,
}

impl Finding {
    pub fn new(severity: Severity, fault: Fault, span: Span) -> Self {
        Finding {
            fault,
            severity,
            span,
            case: None,
            facts: Facts::default(),
            contexts: Vec::new(),
            all_contexts: true,
            steps: Vec::new(),
            notes: Vec::new(),
            fixes: Vec::new(),
            picture: None,
            values: Vec::new(),
            briefly: Vec::new(),
            accesses: Vec::new(),
        }
    }

    pub fn error(fault: Fault, span: Span) -> Self {
        Finding::new(Severity::Error, fault, span)
    }

    pub fn warning(fault: Fault, span: Span) -> Self {
        Finding::new(Severity::Warning, fault, span)
    }

    /// LUNA00. Its `message` is filled in when the finding is worded.
    pub fn rejected(sources: &Sources, span: Span, case: Case) -> Self {
        let fault = Code::REJECTED
            .with(Details::Rejected { call_stack_entry: Entry::new(sources, span, ""), message: String::new() });
        Finding::error(fault, span).case(case)
    }

    pub fn case(mut self, case: impl Into<Option<Case>>) -> Self {
        self.case = case.into();
        self
    }

    pub fn with(mut self, field: Field, value: impl ToString) -> Self {
        self.facts.set(field, value);
        self
    }

    /// Marks another place that matters. The first one is the `place` of the templates.
    pub fn note(mut self, span: Span, message: impl Into<Message>) -> Self {
        self.facts.place.get_or_insert(span);
        self.notes.push((span, message.into()));
        self
    }

    pub fn fix(mut self, fix: impl IntoIterator<Item = Fix>) -> Self {
        self.fixes.extend(fix);
        self
    }

    pub fn context(mut self, stack: Stack) -> Self {
        self.contexts.push(stack);
        self
    }

    /// A macro or a `let` can put one fault at one place several times.
    pub fn is_worded_like(&self, other: &Finding) -> bool {
        self.facts.fields == other.facts.fields && self.fault.facts().fields == other.fault.facts().fields
    }

    /// Offers `meant` in place of the name at `span`, unless a macro made that name.
    pub fn suggest(self, sources: &Sources, span: Span, meant: &str) -> Self {
        let typed = !sources.text(span).contains('$');
        let title = Message::from(Phrase::FixReplace).with(Field::Suggestion, meant);
        self.with(Field::Suggestion, meant).fix(typed.then(|| Fix::new(title, span, meant)))
    }
}

/// Each search compares all names, so only the first unknown ones of a kind get a suggestion.
pub const MOST_SUGGESTIONS: usize = 100;

/// The candidate that `name` is most likely a slip for.
pub fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const MOST_CANDIDATES: usize = 2_000;
    const LONGEST_NAME: usize = 80;
    let allowed = if name.len() > LONGEST_NAME { 0 } else { name.len() / 3 };
    let near = candidates.into_iter().take(MOST_CANDIDATES).filter(|other| other.len().abs_diff(name.len()) <= allowed);
    let distance = |other: &str| match other.eq_ignore_ascii_case(name) {
        true => 0,
        false if allowed == 0 => 1,
        false => strsim::osa_distance(name, other),
    };
    let ranked = near.filter(|&other| other != name).map(|other| (distance(other), other));
    ranked.filter(|&(distance, _)| distance <= allowed).min().map(|(_, other)| other)
}
