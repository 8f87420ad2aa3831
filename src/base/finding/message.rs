//! Something to say to the user, before it is put into words.

use std::path::Path;

use strum::{EnumIter, IntoStaticStr};

use super::Phrase;
use crate::base::limits::Limit;
use crate::base::source::{ReadError, Sources, Span};

/// A name that templates can use. One that is not set is empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr, EnumIter)]
#[strum(serialize_all = "snake_case")]
pub enum Field {
    /// Of the DF, sub or macro concerned.
    Name,
    /// A reference as the user wrote it.
    Reference,
    Expression,
    /// The second participant, such as the deleter or the earlier definition.
    Other,
    /// The faulty element, with numbers for indices.
    Element,
    /// The witness: `n = 4, i = 2`.
    Values,
    /// What is written instead.
    Written,
    /// The precondition under which the fault is gone.
    Needs,
    Expected,
    Found,
    Count,
    Suggestion,
    File,
    /// Another line that matters, already in words.
    Place,
    /// The entry's own `long` message.
    Long,
    /// The witness as a clause, with a blank in front; empty without one.
    When,
}

/// What could have stood where a syntax error is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Expectation {
    Sign(&'static str),
    Kind(Phrase),
}

#[derive(Clone, Debug, Default)]
pub struct Facts {
    pub fields: Vec<(Field, String)>,
    /// Becomes [`Field::Place`].
    pub place: Option<Span>,
    /// Becomes [`Field::Expected`].
    pub expected: Vec<Expectation>,
    /// Becomes [`Field::Found`].
    pub cause: Option<Phrase>,
}

impl Facts {
    pub fn get(&self, field: Field) -> Option<&str> {
        self.fields.iter().rev().find(|known| known.0 == field).map(|known| known.1.as_str())
    }

    /// A later value replaces an earlier one.
    pub fn set(&mut self, field: Field, value: impl ToString) {
        self.fields.push((field, value.to_string()));
    }
}

#[derive(Clone, Debug)]
pub struct Message {
    pub phrase: Phrase,
    pub facts: Facts,
}

impl From<Phrase> for Message {
    fn from(phrase: Phrase) -> Self {
        Message { phrase, facts: Facts::default() }
    }
}

impl Message {
    pub fn with(mut self, field: Field, value: impl ToString) -> Self {
        self.facts.set(field, value);
        self
    }

    /// The system's own words are English, so the usual causes have phrases, and the others a number as well.
    pub fn because(mut self, error: &std::io::Error) -> Self {
        use std::io::ErrorKind::*;
        self.facts.cause = Some(match error.kind() {
            PermissionDenied => Phrase::SystemDenied,
            IsADirectory => Phrase::SystemIsFolder,
            NotADirectory => Phrase::SystemNotFolder,
            StorageFull | QuotaExceeded => Phrase::SystemFull,
            ReadOnlyFilesystem => Phrase::SystemReadOnly,
            InvalidFilename => Phrase::SystemBadName,
            OutOfMemory => Phrase::SystemNoMemory,
            _ => Phrase::SystemOther,
        });
        self.with(Field::Other, error)
            .with(Field::Count, error.raw_os_error().map_or(String::new(), |code| code.to_string()))
    }

    pub fn about(mut self, place: Span) -> Self {
        self.facts.place = Some(place);
        self
    }
}

/// Why a program could not be checked at all.
#[derive(Clone, Debug)]
pub struct Refusal {
    pub message: Box<Message>,
    /// `file:line:column`.
    pub position: Option<String>,
}

impl From<Message> for Refusal {
    fn from(message: Message) -> Self {
        Refusal { message: Box::new(message), position: None }
    }
}

impl Refusal {
    pub fn about_file(phrase: Phrase, path: &Path) -> Message {
        Message::from(phrase).with(Field::File, path.display())
    }

    pub fn unreadable(path: &Path, error: &ReadError) -> Self {
        match error {
            ReadError::Missing => Self::about_file(Phrase::FileMissing, path),
            ReadError::Folder => Self::about_file(Phrase::FileIsFolder, path),
            ReadError::Special => Self::about_file(Phrase::FileIsSpecial, path),
            ReadError::TooLarge => Self::past(Limit::FileSize).with(Field::File, path.display()),
            ReadError::Other(cause) => Self::about_file(Phrase::FileUnreadable, path).because(cause),
        }
        .into()
    }

    pub fn binary(path: &Path) -> Self {
        Self::about_file(Phrase::FileIsBinary, path).into()
    }

    fn past(limit: Limit) -> Message {
        Message::from(Phrase::PastLimit).with(Field::Name, <&str>::from(limit)).with(Field::Count, limit.value())
    }

    pub fn limit(limit: Limit, sources: &Sources, span: Span) -> Self {
        Refusal::from(Self::past(limit)).at(sources, span)
    }

    pub fn at(self, sources: &Sources, span: Span) -> Self {
        let file = sources.file(span.file);
        let (line, column) = file.position(span.start);
        Refusal { position: Some(format!("{}:{line}:{column}", file.path.display())), ..self }
    }
}

/// A file or folder that was not read, or not to its end.
#[derive(Clone, Debug)]
pub struct Skipped {
    pub path: std::path::PathBuf,
    pub reason: Message,
}
