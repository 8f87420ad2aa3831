//! Findings in words, with lines and columns. It serializes as `--format report`, and every other format is made from it.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};

use crate::base::finding::{Access, Case, Checker, Code, Fault, Field, Picture, Severity, Skipped, Stack, Trust};
use crate::base::source::SourceFile;

#[derive(Serialize, Deserialize)]
pub struct Report {
    pub version: u32,
    pub findings: Vec<Reported>,
    #[serde(default)]
    pub preconditions: Vec<Need>,
    #[serde(default)]
    pub checks: Vec<CheckRow>,
    /// Proved checks that have no row, for a format that only counts them.
    #[serde(skip)]
    pub unlisted_proofs: usize,
    #[serde(default)]
    pub assumptions: Vec<Assumed>,
    #[serde(default)]
    pub skipped: Vec<SkippedFile>,
    /// The LuNA files that were checked.
    #[serde(skip)]
    pub files: Vec<Arc<SourceFile>>,
    #[serde(skip)]
    pub lacks_cpp: bool,
    /// How many findings comments and options hide.
    #[serde(skip)]
    pub ignored: usize,
    /// The parameters that options have fixed, as `n = 4`.
    #[serde(skip)]
    pub fixed_arguments: IndexSet<String>,
}

/// One bound of a program's precondition.
#[derive(Serialize, Deserialize)]
pub struct Need {
    pub expression: String,
    pub locations: Vec<Location>,
    /// It names only parameters of `main`.
    #[serde(skip)]
    pub is_about_arguments: bool,
    #[serde(skip)]
    pub program: Option<Arc<str>>,
}

#[derive(Serialize, Deserialize)]
pub struct Reported {
    #[serde(flatten)]
    pub fault: Fault,
    pub severity: Severity,
    pub location: Location,
    pub function: Option<Function>,
    pub short_msg: String,
    pub long_msg: String,
    pub full_msg: String,
    pub extra_msgs: Vec<(String, Checker)>,
    pub contexts: Vec<Stack>,
    pub all_contexts: bool,
    pub states: Vec<State>,
    pub notes: Vec<Note>,
    /// Equal for findings that one edit would mend. Without one, it has a cause of its own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cause: Option<usize>,
    #[serde(default)]
    pub witness: Option<ReportedWitness>,
    /// The place that all the findings of its cause point to.
    #[serde(skip)]
    pub culprit: Option<Location>,
    /// The main file.
    #[serde(skip)]
    pub program: Option<Arc<str>>,
    /// Alternatives.
    #[serde(default)]
    pub fixes: Vec<ReportedFix>,
    #[serde(skip)]
    pub picture: Option<Picture>,
    #[serde(skip)]
    pub case: Option<Case>,
    /// The faulty access, and then the writes that it misses or repeats.
    #[serde(skip)]
    pub accesses: Vec<Access>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Location {
    pub file: Arc<str>,
    pub function: Option<Arc<str>>,
    pub begin: Position,
    pub end: Position,
    #[serde(skip)]
    pub source: Option<Arc<SourceFile>>,
}

/// From 1; columns count characters.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Position {
    pub line: u32,
    pub column: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Function {
    pub name: Arc<str>,
    pub lines: [u32; 2],
}

#[derive(Serialize, Deserialize)]
pub struct State {
    pub location: Location,
    pub message: String,
    pub variables: IndexMap<String, StateVariable>,
}

#[derive(Serialize, Deserialize)]
pub struct StateVariable {
    #[serde(rename = "type")]
    pub ty: VariableType,
    #[serde(flatten)]
    pub value: VariableValue,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum VariableType {
    Int,
    Df,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "kind")]
pub enum VariableValue {
    ConcreteValue { value: i64, value_comes_from: Location },
    WithinRange { minvalue: i64, maxvalue: i64, value_comes_from: Location },
    UninitializedData,
}

#[derive(Serialize, Deserialize)]
pub struct Note {
    pub location: Location,
    pub message: String,
}

#[derive(Serialize, Deserialize)]
pub struct CheckRow {
    pub checker: Checker,
    pub status: Status,
    pub location: Location,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<Arc<str>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum ReportedValue {
    Int(i64),
    Real(f64),
    Text(String),
}

#[derive(Serialize, Deserialize)]
pub struct ReportedWitness {
    /// A value for every parameter of the entry sub, in their order.
    pub arguments: IndexMap<String, ReportedValue>,
    pub computed: Vec<ComputedValue>,
    pub is_race: bool,
    /// Exactly when it fails, degenerate sizes aside.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fails_when: Option<String>,
    /// The entry sub is not `main`, so no command line starts it.
    #[serde(skip)]
    pub is_in_library: bool,
}

#[derive(Serialize, Deserialize)]
pub struct ReportedFix {
    pub title: String,
    pub is_sure: bool,
    pub edits: Vec<ReportedEdit>,
}

#[derive(Serialize, Deserialize)]
pub struct ReportedEdit {
    pub location: Location,
    pub text: String,
}

/// A value from C++ that a witness needs.
#[derive(Serialize, Deserialize)]
pub struct ComputedValue {
    pub name: String,
    pub value: ReportedValue,
    pub location: Location,
}

#[derive(Serialize, Deserialize)]
pub struct Assumed {
    pub kind: Trust,
    pub location: Location,
    pub message: String,
}

#[derive(Serialize, Deserialize)]
pub struct SkippedFile {
    pub file: String,
    pub reason: String,
    /// Nothing of this program was checked.
    #[serde(skip)]
    pub is_refused: bool,
}

/// From best to worst.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::IntoStaticStr, strum::EnumIter,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Status {
    Unreachable,
    Safe,
    Undecided,
    Note,
    Warning,
    Error,
}

impl Default for Report {
    fn default() -> Self {
        Report {
            version: Report::VERSION,
            findings: Vec::new(),
            preconditions: Vec::new(),
            checks: Vec::new(),
            unlisted_proofs: 0,
            assumptions: Vec::new(),
            skipped: Vec::new(),
            files: Vec::new(),
            lacks_cpp: false,
            ignored: 0,
            fixed_arguments: IndexSet::new(),
        }
    }
}

impl Report {
    pub const VERSION: u32 = 1;

    pub fn append(&mut self, mut other: Report) {
        let causes = self.findings.iter().filter_map(|finding| finding.cause).max().map_or(0, |last| last + 1);
        other.findings.iter_mut().filter_map(|finding| finding.cause.as_mut()).for_each(|cause| *cause += causes);
        self.findings.append(&mut other.findings);
        self.preconditions.append(&mut other.preconditions);
        self.ignored += other.ignored;
        self.fixed_arguments.extend(other.fixed_arguments);
        self.checks.append(&mut other.checks);
        self.unlisted_proofs += other.unlisted_proofs;
        self.assumptions.append(&mut other.assumptions);
        // Programs in one folder share their C++ files.
        other.skipped.retain(|new| self.skipped.iter().all(|known| known.file != new.file));
        self.skipped.append(&mut other.skipped);
        self.files.append(&mut other.files);
        self.lacks_cpp |= other.lacks_cpp;
    }

    /// Hides the other findings, and the preconditions that only they ask for.
    pub fn retain(&mut self, is_kept: impl FnMut(&Reported) -> bool) {
        let before = self.findings.len();
        self.findings.retain(is_kept);
        self.ignored += before - self.findings.len();
        for need in &mut self.preconditions {
            let is_noted = |place: &Location| {
                self.findings.iter().any(|it| it.severity == Severity::Note && it.location.is_at(place))
            };
            need.locations.retain(is_noted);
        }
        self.preconditions.retain(|need| !need.locations.is_empty());
    }

    pub fn refuse(&mut self, skipped: &Skipped, catalog: &super::Catalog) {
        self.skipped.push(SkippedFile { is_refused: true, ..SkippedFile::new(skipped, catalog) });
    }

    pub fn has_open_questions(&self) -> bool {
        !self.skipped.is_empty() || self.checks.iter().any(|check| check.status == Status::Undecided)
    }

    pub fn has(&self, least: Severity) -> bool {
        self.findings.iter().any(|finding| finding.severity >= least)
    }
}

impl Reported {
    /// What parts the statement of the fault from the advice in `full_msg`.
    pub(super) const BEFORE_ADVICE: &str = "\n";

    /// The DF, sub or expression that it is about.
    pub fn subject(&self) -> String {
        let facts = self.fault.facts();
        let name = [Field::Reference, Field::Name].into_iter().find_map(|field| facts.get(field));
        name.unwrap_or_default().split('[').next().unwrap_or_default().into()
    }

    /// Whether it says that a run hangs or aborts, or that there will be none.
    pub fn is_fault(&self) -> bool {
        let code = self.fault.code;
        let can_fail =
            code.ceiling() == Severity::Error || [Code::MAY_START_BELOW, Code::MAY_END_ABOVE].contains(&code);
        self.severity == Severity::Error || (self.severity == Severity::Warning && can_fail && !self.states.is_empty())
    }

    /// `full_msg` without the advice, and the advice.
    pub fn headline_and_advice(&self) -> (&str, &str) {
        self.full_msg.split_once(Reported::BEFORE_ADVICE).unwrap_or((&self.full_msg, ""))
    }
}

impl Location {
    pub fn contains(&self, inner: &Location) -> bool {
        self.file == inner.file && self.begin <= inner.begin && inner.end <= self.end
    }

    pub fn is_at(&self, other: &Location) -> bool {
        (&self.file, self.begin, self.end) == (&other.file, other.begin, other.end)
    }

    /// As it can be opened from the working directory; `file` is as it was included.
    pub fn path(&self) -> std::borrow::Cow<'_, str> {
        self.source.as_ref().map_or((&*self.file).into(), |source| source.path.to_string_lossy())
    }
}

impl std::fmt::Display for Location {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}:{}:{}", super::printable(&self.path()), self.begin.line, self.begin.column)
    }
}

impl SkippedFile {
    pub fn new(skipped: &Skipped, catalog: &super::Catalog) -> Self {
        let (file, reason) = (skipped.path.to_string_lossy(), catalog.say(&skipped.reason));
        // The words of a refusal start with the file, which has a key of its own here.
        let reason = reason.strip_prefix(&format!("{file}: ")).unwrap_or(&reason).into();
        SkippedFile { file: file.into(), reason, is_refused: false }
    }
}
