//! The objects inside `details`. Their keys are fixed by the format that all LuNA analysis tools share.

use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize};

use crate::base::source::{Sources, Span};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    pub file: Arc<str>,
    #[serde(deserialize_with = "value_or_text")]
    pub line: u32,
    pub name: String,
    /// For a statement: the header of the sub that holds it.
    #[serde(skip)]
    pub sub: Option<Box<Entry>>,
    /// For an `if`: its condition.
    #[serde(skip)]
    pub guard: Option<String>,
}

impl Entry {
    pub fn at(file: Arc<str>, line: u32, name: &str) -> Self {
        Entry { file, line, name: name.into(), sub: None, guard: None }
    }

    pub fn new(sources: &Sources, span: Span, name: &str) -> Self {
        Entry::at(sources.file(span.file).name.clone(), sources.line(span), name)
    }
}

/// The enclosing statements, outermost first.
pub type Stack = Vec<Entry>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Df {
    pub name: String,
    #[serde(default)]
    pub declared: Vec<Stack>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub initialized: Option<Vec<Stack>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub used: Option<Vec<Stack>>,
    #[serde(skip)]
    pub binding: Binding,
}

/// What declares a name.
#[derive(Clone, Copy, Debug, Default)]
pub enum Binding {
    #[default]
    Df,
    For,
    While,
    Let,
    Parameter,
}

impl Df {
    pub fn new(name: &str, declared: Vec<Stack>) -> Self {
        Df { name: name.into(), declared, initialized: None, used: None, binding: Binding::Df }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DfRef {
    pub df: Df,
    pub local: String,
    #[serde(rename = "true")]
    pub resolved: String,
    #[serde(rename = "where")]
    pub stack: Stack,
    /// The guards around it, which only ADAPT's format has.
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    pub conditions: Option<Vec<String>>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(untagged)]
pub enum Access {
    Range(IndexRange),
    Single(DfRef),
}

impl Access {
    pub fn reference(&self) -> &DfRef {
        match self {
            Access::Range(range) => &range.df_ref,
            Access::Single(reference) => reference,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Loop {
    pub var: String,
    pub first: String,
    pub last: String,
    #[serde(rename = "where")]
    pub stack: Stack,
}

/// An index of the form `step * loop.var + offset`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct IndexRange {
    #[serde(alias = "df", deserialize_with = "reference_or_df")]
    pub df_ref: DfRef,
    #[serde(rename = "loop")]
    pub counter: Loop,
    pub step: String,
    pub offset: String,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum CfKind {
    Struct,
    Extern,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cf {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: CfKind,
    pub file: Arc<str>,
    #[serde(deserialize_with = "value_or_text")]
    pub line: u32,
}

impl Cf {
    pub fn entry(&self) -> Entry {
        Entry::at(self.file.clone(), self.line, &self.name)
    }
}

/// Other LuNA tools write `"12"` and `"true"` for `12` and `true`.
pub(super) fn value_or_text<'de, D, T>(deserializer: D) -> Result<T, D::Error>
where
    D: Deserializer<'de>,
    T: Deserialize<'de> + std::str::FromStr<Err: std::fmt::Display>,
{
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Either<T> {
        Value(T),
        Text(String),
    }
    match Either::deserialize(deserializer)? {
        Either::Value(value) => Ok(value),
        Either::Text(text) => text.trim().to_lowercase().parse().map_err(serde::de::Error::custom),
    }
}

/// Other LuNA tools also put a bare `df` where a `df_ref` belongs.
fn reference_or_df<'de, D: Deserializer<'de>>(deserializer: D) -> Result<DfRef, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Either {
        Reference(DfRef),
        Df(Df),
    }
    Ok(match Either::deserialize(deserializer)? {
        Either::Reference(reference) => reference,
        Either::Df(df) => {
            DfRef { local: df.name.clone(), resolved: df.name.clone(), stack: Vec::new(), conditions: None, df }
        }
    })
}
