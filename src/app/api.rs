//! The public Rust API: options in, a report out.

use std::fmt;
use std::path::Path;
use std::time::{Duration, Instant};

use super::project::{Nearby, Setup};
use crate::base::finding::{Code, Severity};
use crate::base::source::{Disk, Files, Nothing, Overlay};
use crate::check::{self as pipeline, analyze};
use crate::report::{self, Catalog, Format, Language, Wording};

/// How to read a program. The default is that of the command without flags; no `luna-check.toml` is read.
#[derive(Clone, Debug, Default)]
pub struct Options(pipeline::Options);

impl Options {
    /// Defines a macro, like `-D name=text`.
    pub fn define(mut self, name: &str, text: &str) -> Self {
        self.0.additions.defines.push(format!("{name}={text}"));
        self
    }

    /// Fixes a parameter of the entry sub, like `--arg name=value`.
    pub fn argument(mut self, name: &str, value: &str) -> Self {
        self.0.arguments.push(pipeline::Argument::new(name, value));
        self
    }

    /// States a fact about the parameters and DFs of the entry sub, like `--assume`.
    pub fn assume(mut self, condition: &str) -> Self {
        self.0.additions.assumptions.push(condition.into());
        self
    }

    /// Looks for fixes too, which [`Report::write_json`] then holds. Each costs another check of the program.
    pub fn with_fixes(mut self) -> Self {
        self.0.extras = self.0.extras.with_fixes();
        self
    }

    /// Reports the DFs that are never freed too, like `--extend-select 60`. Their fixes are request counts.
    pub fn with_leaks(mut self) -> Self {
        self.0.codes.insert(Code::NEVER_FREED);
        self
    }

    /// Starts from another sub than `main`, like `--entry`.
    pub fn entry(mut self, sub: &str) -> Self {
        self.0.entry = Some(sub.into());
        self
    }
}

/// Why a program could not be checked: it is unreadable or past a limit, or an option does not fit it.
#[derive(Debug)]
pub struct Error(String);

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

/// What is known about one program, worded in English.
pub struct Report {
    inner: report::Report,
    stages: Vec<(&'static str, Duration)>,
}

/// One fault in a [`Report`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    /// Such as `LUNA21`.
    pub code: String,
    /// For which inputs it happens.
    pub severity: Severity,
    /// As it was given or included.
    pub file: String,
    /// From 1.
    pub line: u32,
    /// From 1, in characters.
    pub column: u32,
    /// With the witness.
    pub message: String,
}

impl Report {
    /// In the order of the text.
    pub fn findings(&self) -> impl Iterator<Item = Finding> {
        self.inner.findings.iter().map(|finding| Finding {
            code: finding.fault.code.to_string(),
            severity: finding.severity,
            file: finding.location.file.to_string(),
            line: finding.location.begin.line,
            column: finding.location.begin.column,
            message: finding.headline_and_advice().0.into(),
        })
    }

    /// Writes everything, as `--format report` does.
    pub fn write_json(&self, mut out: impl std::io::Write) -> std::io::Result<()> {
        Format::Report.write(&self.inner, &Catalog::new(Language::En), false, &mut out)
    }

    /// How long each stage took, for benchmarks. The names and the number of stages may change.
    pub fn stage_times(&self) -> &[(&'static str, Duration)] {
        &self.stages
    }
}

/// Checks the program whose main file is `path`, with its includes and the C++ files beside it.
pub fn check(path: impl AsRef<Path>, options: &Options) -> Result<Report, Error> {
    let project = Some(Nearby::project(Setup::Fixed(options.0.clone().into()), Vec::new(), Vec::new()));
    check_in(path.as_ref(), &Options(pipeline::Options { project, ..options.0.clone() }), &Disk)
}

/// Checks a program that is all in `text`, under the name `main.fa`. Reads no files.
pub fn check_text(text: impl AsRef<[u8]>, options: &Options) -> Result<Report, Error> {
    let path = Path::new("main.fa");
    check_in(path, options, &Overlay::new(&Nothing).with(path, text.as_ref()))
}

fn check_in(path: &Path, options: &Options, files: &dyn Files) -> Result<Report, Error> {
    let catalog = Catalog::new(Language::En);
    let report = crate::base::threads::on_large_stack(|| {
        let mut analysis = analyze(path, &options.0, files)?;
        let start = Instant::now();
        let inner = Wording::new(&analysis, &catalog).report();
        analysis.timings.push(("report", start.elapsed()));
        Ok(Report { inner, stages: analysis.timings })
    });
    report.flatten().map_err(|refusal| Error(catalog.refusal(&refusal)))
}
