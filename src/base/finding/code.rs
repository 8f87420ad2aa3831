//! The codes of faults. The build script makes their table from `error_db/`.

use std::fmt;

use super::Severity;

/// A position in the table, which is in the order of the numbers.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Code(u8);

struct Row {
    number: u8,
    ceiling: Severity,
    shape: &'static str,
    newer_names: &'static [&'static str],
    is_off: bool,
    entry: &'static str,
}

include!(concat!(env!("OUT_DIR"), "/codes.rs"));

impl Code {
    pub fn all() -> impl Iterator<Item = Code> {
        (0..Code::COUNT as u8).map(Code)
    }

    pub fn position(self) -> usize {
        self.0.into()
    }

    fn row(self) -> &'static Row {
        &ROWS[self.position()]
    }

    /// The highest severity that it can have.
    pub fn ceiling(self) -> Severity {
        self.row().ceiling
    }

    pub fn is_on_by_default(self) -> bool {
        !self.row().is_off
    }

    /// The variant of [`super::Details`] that goes with it.
    pub fn shape(self) -> &'static str {
        self.row().shape
    }

    /// The text of its file in `error_db/`.
    pub fn entry(self) -> &'static str {
        self.row().entry
    }

    /// What newer LuNA tools call it.
    pub fn newer_names(self) -> &'static [&'static str] {
        self.row().newer_names
    }

    /// The codes that `LUNA21`, `luna21`, `21` or `SEM3.3` stands for; `SEM3` is all of its parts.
    pub fn named(text: &str) -> Option<Vec<Code>> {
        let text = text.trim().to_ascii_uppercase();
        let digits = text.strip_prefix("LUNA").unwrap_or(&text);
        let codes: Vec<Code> = if digits.len() <= 2 && digits.bytes().all(|digit| digit.is_ascii_digit()) {
            Code::all().filter(|code| digits.parse() == Ok(code.row().number)).collect()
        } else {
            let matches = |name: &&str| *name == text || name.split('.').next() == Some(&text);
            Code::all().filter(|code| code.newer_names().iter().any(matches)).collect()
        };
        (!codes.is_empty()).then_some(codes)
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "LUNA{:02}", self.row().number)
    }
}

impl fmt::Debug for Code {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl serde::Serialize for Code {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
