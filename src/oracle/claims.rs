//! What the checker says of a program, read as any tool would read `--format report`.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::scheduler::{Kind, Line, Value};

#[derive(Deserialize)]
pub struct Claims {
    pub findings: Vec<Finding>,
    pub checks: Vec<Check>,
    pub preconditions: Vec<Precondition>,
}

#[derive(Deserialize)]
pub struct Precondition {
    pub expression: String,
}

#[derive(Deserialize)]
pub struct Finding {
    pub error_code: Code,
    pub severity: Status,
    pub location: Location,
    pub full_msg: String,
    pub witness: Option<Witness>,
    #[serde(default)]
    pub fixes: Vec<Fix>,
    /// The paths on which it happens, each from the entry sub to the statement.
    #[serde(default)]
    pub contexts: Vec<Vec<PathStep>>,
}

#[derive(Debug, Deserialize)]
pub struct PathStep {
    pub line: u32,
    pub name: String,
}

#[derive(Debug, PartialEq, Deserialize)]
pub struct Fix {
    pub title: String,
    pub edits: Vec<Edit>,
}

#[derive(Debug, PartialEq, Deserialize)]
pub struct Edit {
    pub location: Extent,
    pub text: String,
}

#[derive(Debug, PartialEq, Deserialize)]
pub struct Extent {
    pub file: String,
    pub begin: Place,
    pub end: Place,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
pub struct Place {
    pub line: usize,
    pub column: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub struct Code(pub u8);

#[derive(Debug, Deserialize)]
pub struct Witness {
    pub arguments: BTreeMap<String, Literal>,
    pub computed: Vec<ComputedValue>,
    pub is_race: bool,
}

#[derive(Debug, Deserialize)]
pub struct ComputedValue {
    pub name: String,
    pub value: Literal,
    pub location: Location,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(untagged)]
pub enum Literal {
    Int(i64),
    Real(f64),
    Text(serde::de::IgnoredAny),
}

#[derive(Debug, Deserialize)]
pub struct Location {
    pub begin: Position,
}

#[derive(Debug, Deserialize)]
pub struct Position {
    pub line: Line,
}

#[derive(Deserialize)]
pub struct Check {
    pub checker: Checker,
    pub status: Status,
    pub location: Location,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, strum::EnumIter)]
#[serde(rename_all = "lowercase")]
pub enum Checker {
    Written,
    Once,
    Cycle,
    Lifetime,
    Node,
    Value,
    Arithmetic,
    Delete,
    Ends,
    Blob,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Safe,
    Unreachable,
    Undecided,
    Note,
    Warning,
    Error,
}

impl Claims {
    pub fn about(program: &str) -> Result<Claims, Box<dyn std::error::Error>> {
        Claims::of(&crate::check_text(program, &crate::Options::default())?)
    }

    pub fn of(report: &crate::Report) -> Result<Claims, Box<dyn std::error::Error>> {
        let mut json = Vec::new();
        report.write_json(&mut json)?;
        Ok(serde_json::from_slice(&json)?)
    }

    /// The checker shows a delete at its rule, and the scheduler at its statement.
    pub fn with_deletes_at(mut self, rule_owners: &BTreeMap<Line, Line>) -> Claims {
        let checks = self.checks.iter_mut().filter(|check| check.checker == Checker::Delete);
        let findings = self.findings.iter_mut().filter(|finding| finding.error_code == Code(54));
        for location in checks.map(|check| &mut check.location).chain(findings.map(|finding| &mut finding.location)) {
            location.begin.line = *rule_owners.get(&location.begin.line).unwrap_or(&location.begin.line);
        }
        self
    }

    /// The scheduler knows a statement by its first line.
    pub fn with_findings_at(mut self, first_lines: &BTreeMap<Line, Line>) -> Claims {
        for Position { line } in self.findings.iter_mut().map(|finding| &mut finding.location.begin) {
            *line = *first_lines.get(line).unwrap_or(line);
        }
        self
    }

    /// That the program neither hangs nor aborts while its preconditions and stated facts hold.
    pub fn reassure(&self) -> bool {
        let is_alarming = |code: Code| !code.kinds().is_empty() || code == Code::BAD_FACT;
        self.checks.iter().all(Check::reassures)
            && self.findings.iter().all(|finding| finding.severity == Status::Note || !is_alarming(finding.error_code))
    }
}

impl Check {
    pub fn reassures(&self) -> bool {
        self.is_proved() || self.status == Status::Note
    }

    pub fn is_proved(&self) -> bool {
        matches!(self.status, Status::Safe | Status::Unreachable)
    }
}

impl Literal {
    /// `None` if no LuNA int can hold it.
    pub fn value(self) -> Option<Value> {
        match self {
            Literal::Int(value) => value.try_into().ok().map(Value::Int),
            Literal::Real(value) => Some(Value::Real(value)),
            Literal::Text(_) => Some(Value::Text),
        }
    }
}

impl TryFrom<String> for Code {
    type Error = std::num::ParseIntError;

    fn try_from(text: String) -> Result<Code, Self::Error> {
        text.trim_start_matches("LUNA").parse().map(Code)
    }
}

impl std::fmt::Display for Code {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "LUNA{:02}", self.0)
    }
}

impl Code {
    pub const BAD_FACT: Code = Code(59);

    /// The faults that the code stands for; none if it means neither a hang nor an abort.
    pub fn kinds(self) -> &'static [Kind] {
        match self.0 {
            3 | 35 => &[Kind::WrittenTwice, Kind::Collision],
            4 => &[Kind::WrongType],
            5 | 18..=22 | 27 | 37 => &[Kind::NeverWritten],
            9 | 29 => &[Kind::ReadAfterDelete, Kind::DeleteBeforeReaders],
            15 => &[Kind::Cycle, Kind::Stalled],
            28 => &[Kind::TooManyRequests],
            30 => &[Kind::Undelivered],
            31 => &[Kind::MissingNfparam],
            32 | 33 => &[Kind::Misplaced, Kind::Undelivered],
            34 | 58 => &[Kind::Endless],
            51 => &[Kind::Unfetched],
            52 => &[Kind::Undelivered, Kind::Collision],
            53 => &[Kind::UnsetOutput],
            54 => &[Kind::CountLeft, Kind::DeleteBeforeReaders, Kind::RepeatedDelete],
            55 => &[Kind::DivisionByZero],
            // A name that a locator's pattern or a label captures.
            56 => &[Kind::Unfetched, Kind::Misplaced, Kind::NeverWritten],
            _ => &[],
        }
    }

    /// An overflow, or a fault inside a kernel. The scheduler runs no C++, so it cannot judge these.
    pub fn is_about_data(self) -> bool {
        matches!(self.0, 63..=68)
    }

    /// LuNA would not build the program, or would misread it.
    pub fn is_rejection(self) -> bool {
        matches!(self.0, 0..=2 | 6 | 7 | 11..=14 | 16 | 17 | 26 | 36 | 61)
    }
}

impl Checker {
    /// The questions of which one must have a bad answer where this fault strikes.
    pub fn asking_about(kind: Kind) -> &'static [Checker] {
        use Checker::*;
        match kind {
            Kind::NeverWritten => &[Written],
            Kind::WrittenTwice => &[Once],
            Kind::Cycle => &[Cycle],
            Kind::Stalled => &[Written, Cycle],
            Kind::ReadAfterDelete | Kind::TooManyRequests => &[Lifetime],
            Kind::Misplaced => &[Node],
            Kind::Undelivered => &[Written, Lifetime, Node, Value],
            Kind::Collision => &[Written, Once, Lifetime, Value],
            Kind::WrongType | Kind::Unfetched | Kind::UnsetOutput | Kind::MissingNfparam => &[Value],
            Kind::DivisionByZero => &[Arithmetic],
            Kind::CountLeft | Kind::RepeatedDelete => &[Delete],
            Kind::DeleteBeforeReaders => &[Delete, Lifetime],
            Kind::Endless => &[Ends],
        }
    }
}
