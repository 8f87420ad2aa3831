//! What backs a finding: the way to the fault, a picture of the elements, and edits that would mend it.

use serde::Serialize;

use super::Message;
use crate::base::source::Span;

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

#[derive(Clone, Debug)]
pub struct Fix {
    pub title: Message,
    pub edits: Vec<(Span, String)>,
    /// A guess, to be offered only once checking the edited program has borne it out.
    pub tentative: bool,
}

impl Fix {
    pub fn new(title: impl Into<Message>, span: Span, text: impl Into<String>) -> Self {
        Fix { title: title.into(), edits: vec![(span, text.into())], tentative: false }
    }

    pub fn tentative(self) -> Self {
        Fix { tentative: true, ..self }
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
