//! What backs a finding: the way to the fault, a picture of the elements, and edits that would mend it.

use serde::Serialize;

use super::{Field, Message, Phrase};
use crate::base::source::{Sources, Span};

/// One stop on the way from `main` to the fault.
#[derive(Clone, Debug)]
pub struct Step {
    pub span: Span,
    pub message: Message,
    pub variables: Vec<Variable>,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub state: VariableState,
}

#[derive(Clone, Debug)]
pub enum VariableState {
    Is { value: i64, origin: Span },
    Within { min: i64, max: i64, origin: Span },
    Unwritten,
}

#[derive(Clone, Debug)]
pub struct ShownValue {
    /// `n = 4`.
    pub assignment: String,
    /// The sub whose C++ computes it.
    pub source: Option<String>,
}

/// An edit that may mend a finding. It is offered only once checking the edited program has borne it out.
#[derive(Clone, Debug)]
pub struct Fix {
    pub title: Message,
    pub edits: Vec<(Span, String)>,
    pub kind: FixKind,
    /// The DFs that were freed before the edit, and of which some elements are not after it.
    pub leaks: Vec<String>,
    /// The writes whose request count it sets.
    pub counted: Vec<Span>,
    /// Why it is not sure, although it is of a kind that can be.
    pub held_back: Option<Message>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FixKind {
    /// The only reasonable one, and right in every use of the text. `--fix` applies it.
    Sure,
    /// It changes what the program computes, or there are other ways.
    Alternative,
    /// It states what only the user can know.
    Assumption,
}

impl Fix {
    pub fn new(title: impl Into<Message>, span: Span, text: impl Into<String>) -> Self {
        Fix::of_edits(title, vec![(span, text.into())])
    }

    pub fn of_edits(title: impl Into<Message>, edits: Vec<(Span, String)>) -> Self {
        let (title, kind) = (title.into(), FixKind::Alternative);
        Fix { title, edits, kind, leaks: Vec::new(), counted: Vec::new(), held_back: None }
    }

    pub fn kind(self, kind: FixKind) -> Self {
        Fix { kind, ..self }
    }

    pub fn hold_back(self, reason: impl Into<Message>) -> Self {
        Fix { kind: FixKind::Alternative, held_back: Some(reason.into()), ..self }
    }

    /// Changes the text at `span`, and shows that within `around`.
    pub fn change(sources: &Sources, span: Span, around: Span, text: String) -> Option<Self> {
        let around = if around.contains(span) && !sources.text(around).contains('\n') { around } else { span };
        let [before, after] = [Span { end: span.start, ..around }, Span { start: span.end, ..around }];
        let (shown, changed) = (sources.text(around), [sources.text(before), &text, sources.text(after)].concat());
        let title = Message::from(Phrase::FixChange).with(Field::Found, shown).with(Field::Suggestion, &changed);
        (changed != shown && !shown.contains('\n')).then(|| Fix::new(title.about(around), span, text))
    }
}

/// The elements around the faulty one, at the witness: one row for a strip, several for a grid.
#[derive(Clone, Debug, Serialize)]
pub struct Picture {
    /// The DF with the indices that are the same in every cell.
    pub prefix: String,
    /// Those indices, for making `prefix`.
    #[serde(skip)]
    pub indices: Vec<Option<i64>>,
    pub columns: Vec<i64>,
    pub rows: Vec<PictureRow>,
}

#[derive(Clone, Debug, Serialize)]
pub struct PictureRow {
    pub index: Option<i64>,
    pub cells: Vec<Cell>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cell {
    Untouched,
    Written,
    Read,
    Missing,
    Twice,
}
