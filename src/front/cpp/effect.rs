//! What a C++ function does with each DF parameter. What it does inside blobs is in [`super::kernel`].

use std::sync::Arc;

use super::Computation;
use crate::base::source::Span;
use crate::front::syntax::ast::Op;

/// What a DF holds at run time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Content {
    Int,
    Real,
    String,
    Blob,
}

/// What a reader insists on; anything else aborts the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Demanded {
    Exactly(Content),
    Number,
    /// What `cast_real` takes.
    IntOrString,
    /// Anything that converts to a string.
    Scalar,
}

impl Demanded {
    pub fn accepts(self, content: Content) -> bool {
        match self {
            Demanded::Exactly(wanted) => wanted == content,
            Demanded::Number => matches!(content, Content::Int | Content::Real),
            Demanded::IntOrString => matches!(content, Content::Int | Content::String),
            Demanded::Scalar => content != Content::Blob,
        }
    }
}

/// An exact value in terms of the arguments that the function was called with.
#[derive(Clone, Debug, PartialEq)]
pub enum Stored {
    Int(i64),
    Real(f64),
    /// The argument at this position, unconverted; for a `value` parameter, what the DF holds.
    Param(usize),
    /// Any operator over ints only, as in C: a comparison gives 0 or 1, and `&&` and `||` are lazy.
    Binary(Op, Box<[Stored; 2]>),
    /// A comparison of two numbers as reals.
    OnReals(Op, Box<[Stored; 2]>),
    /// An int condition, and two values of one type.
    Choice(Box<[Stored; 3]>),
    /// `1 << e`.
    PowerOfTwo(Box<Stored>),
}

impl Stored {
    pub fn compares_reals(&self) -> bool {
        match self {
            Stored::OnReals(..) => true,
            Stored::Binary(_, parts) => parts.iter().any(Stored::compares_reals),
            Stored::Choice(parts) => parts.iter().any(Stored::compares_reals),
            Stored::Int(_) | Stored::Real(_) | Stored::Param(_) | Stored::PowerOfTwo(_) => false,
        }
    }
}

/// For which calls something happens.
#[derive(Clone, Debug, PartialEq)]
pub enum When {
    Always,
    /// Exactly where this int is not 0.
    If(Stored),
    /// On a condition that cannot be seen through.
    Unknown,
}

/// The type of what is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holds {
    Content(Content),
    /// Whatever the `value` parameter at this position holds.
    CopyOf(usize),
    /// It is set, to something whose type cannot be seen.
    Unknown,
    Nothing,
}

/// A use of a DF that aborts the run whatever the DF holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Misuse {
    /// `getValue<T>` with a `T` other than `int` and `double`.
    GetterType,
    /// `setValue` with a type other than `int`, `double` and `std::string`.
    SetterType,
    /// A getter on an output that is not set yet.
    OutputRead,
}

/// The default is that of a parameter of which nothing is known.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Effect {
    /// For an output: all the ways in which it can be left when the function returns, which exclude one another.
    /// Empty if that cannot be seen.
    pub outcomes: Vec<(When, Holds)>,
    /// For an output: its value wherever it is set.
    pub value: Option<Stored>,
    /// For an output without `value`: how a pure function computes it, which is of use where the arguments are known.
    pub computation: Option<Arc<Computation>>,
    /// For an input: its getters.
    pub demands: Vec<(When, Demanded)>,
    /// For an input: `demands` lists every getter, since no code that we do not see gets the DF.
    pub is_fully_seen: bool,
    /// Each with its place in the C++.
    pub misuses: Vec<(When, Misuse, Span)>,
}

impl Effect {
    /// The one type that an output holds wherever it is set.
    pub fn content(&self) -> Option<Content> {
        let mut stored = self.outcomes.iter().map(|outcome| outcome.1).filter(|&holds| holds != Holds::Nothing);
        match stored.next()? {
            first @ Holds::Content(content) if stored.all(|other| other == first) => Some(content),
            _ => None,
        }
    }
}
