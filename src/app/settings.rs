//! The options that both flags and `luna-check.toml` can give, and how the two combine.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::base::finding::{Code, Field, Message, Phrase, Refusal, Severity};
use crate::base::source::{Files, ReadError, normalize, working_folder};
use crate::check::{Argument, Options};
use crate::front::cpp::CxxFlags;
use crate::report::{Catalog, Format, Language, Report, Reported, read_toml};

pub const FILE_NAME: &str = "luna-check.toml";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Color {
    /// On a terminal, unless NO_COLOR is set
    #[default]
    Auto,
    Always,
    Never,
}

#[derive(Clone, Copy, Debug, Default, clap::ValueEnum, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FailOn {
    /// An error
    #[default]
    Error,
    /// An error, or a warning of a hang or an abort
    Fault,
    /// As `fault`, or an undecided check, or a skipped file
    Undecided,
    /// An error or a warning
    Warning,
    /// Any finding
    Note,
}

// A key of the file is the long name of its flag. The comments on the fields are the `--help` text.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Settings {
    /// Define a macro, as for the LuNA compiler
    #[arg(short = 'D', long, value_name = "NAME[=TEXT]", global = true, help_heading = "Program")]
    pub define: Vec<String>,
    /// Folders whose *.cpp files are read instead of those beside the program
    #[arg(long, value_name = "A:B", value_delimiter = ':', global = true, help_heading = "Program")]
    pub cpp_dir: Vec<PathBuf>,
    /// More C++ files
    #[arg(long, value_name = "F:G", value_delimiter = ':', global = true, help_heading = "Program")]
    pub cpp_source: Vec<PathBuf>,
    /// -D, -U and -I for the C++ [default: CXX_FLAGS from the environment]
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, global = true, help_heading = "Program")]
    pub cxx_flags: Option<String>,
    /// Read no C++ files
    #[arg(long, global = true, help_heading = "Program")]
    pub no_cpp: bool,
    /// Fix a parameter of `main`
    #[arg(long, value_name = "NAME=VALUE", global = true, help_heading = "Program")]
    pub arg: Vec<String>,
    /// State a fact about the parameters and DFs of `main`, in LuNA's syntax
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true, global = true, help_heading = "Program")]
    pub assume: Vec<String>,
    /// Check a library from this sub; its `name` parameters are unknown
    #[arg(long, value_name = "SUB", global = true, help_heading = "Program")]
    pub entry: Option<String>,
    /// Leave these files and folders out of a folder
    #[arg(long, value_name = "GLOB", global = true, help_heading = "Program")]
    pub exclude: Vec<String>,
    /// Pass if the folders hold no program
    #[arg(long, global = true, help_heading = "Program")]
    pub allow_empty: bool,

    /// Report only these codes: LUNA21, luna21, 21, or a name such as SEM3.3
    #[arg(long, value_name = "CODES", value_delimiter = ',', global = true, help_heading = "Findings")]
    pub select: Vec<String>,
    /// Report these codes too
    #[arg(long, value_name = "CODES", value_delimiter = ',', global = true, help_heading = "Findings")]
    pub extend_select: Vec<String>,
    /// Do not report these codes
    #[arg(long, value_name = "CODES", value_delimiter = ',', global = true, help_heading = "Findings")]
    pub ignore: Vec<String>,
    /// Hide the findings that this saved `report` has
    #[arg(long, value_name = "FILE", global = true, help_heading = "Findings")]
    pub baseline: Option<PathBuf>,
    /// What gives exit status 1 [default: error]
    #[arg(long, value_name = "LEVEL", global = true, help_heading = "Findings")]
    pub fail_on: Option<FailOn>,
    /// List what could not be settled or was assumed, and why
    #[arg(long, global = true, help_heading = "Findings")]
    pub undecided: bool,
    /// Pass only if the errors and warnings are exactly those marked with `// luna-check: expect`
    #[arg(long, global = true, help_heading = "Findings")]
    pub verify: bool,

    /// How findings are written [default: text]
    #[arg(long, global = true, help_heading = "Output")]
    pub format: Option<Format>,
    /// When to use colour [default: auto]
    #[arg(long, value_name = "WHEN", global = true, help_heading = "Output")]
    pub color: Option<Color>,
    /// The language of messages [default: from the locale]
    #[arg(long, global = true, help_heading = "Output")]
    pub lang: Option<Language>,
    /// A folder of templates that override the built-in ones
    #[arg(long, value_name = "DIR", global = true, help_heading = "Output")]
    pub error_db: Option<PathBuf>,

    #[arg(skip)]
    #[serde(skip)]
    pub environment: Environment,
    /// Where the folders in `cxx_flags` and the globs start from.
    #[arg(skip)]
    #[serde(skip)]
    pub home: PathBuf,
}

/// The variables that the LuNA driver takes from the environment. Only the command reads them.
#[derive(Clone, Debug, Default)]
pub struct Environment {
    cxx_flags: String,
    links_libraries: bool,
}

impl Environment {
    pub fn of_process() -> Self {
        let variable = |name: &str| std::env::var_os(name).unwrap_or_default().to_string_lossy().into_owned();
        Environment { cxx_flags: variable("CXX_FLAGS"), links_libraries: !variable("LDFLAGS").trim().is_empty() }
    }
}

/// The flags, on top of the nearest file.
#[derive(Clone, Default)]
pub struct Layers {
    pub file: Settings,
    pub flags: Settings,
}

impl FailOn {
    pub fn is_met_by(self, report: &Report) -> bool {
        let has_fault = || report.findings.iter().any(Reported::is_fault);
        match self {
            FailOn::Error => report.has(Severity::Error),
            FailOn::Fault => has_fault(),
            FailOn::Undecided => has_fault() || report.has_open_questions(),
            FailOn::Warning => report.has(Severity::Warning),
            FailOn::Note => report.has(Severity::Note),
        }
    }
}

impl Layers {
    /// Looks in `folder` and above. Paths in the file start from its own folder.
    pub fn find(folder: &Path, flags: &Settings, files: &dyn Files) -> Result<Layers, Refusal> {
        let here = working_folder();
        let absolute = normalize(&here.join(folder));
        let exists = |folder: &&Path| !matches!(files.read(&folder.join(FILE_NAME)), Err(ReadError::Missing));
        let Some(home) = absolute.ancestors().find(exists) else {
            return Ok(Layers { file: Settings::default(), flags: flags.clone() });
        };
        let home = if folder.is_relative() { home.strip_prefix(&here).unwrap_or(home) } else { home };
        let path = home.join(FILE_NAME);
        let mut file: Settings = read_toml(&path, files)?;
        file.home = home.into();
        file.cpp_dir
            .iter_mut()
            .chain(&mut file.cpp_source)
            .chain(&mut file.error_db)
            .chain(&mut file.baseline)
            .for_each(|inner| *inner = home.join(&inner));
        file.apply(&mut Options::default())
            .map_err(|refusal| Refusal { position: Some(path.display().to_string()), ..refusal })?;
        Ok(Layers { file, flags: flags.clone() })
    }

    pub fn get<T: Clone>(&self, field: impl Fn(&Settings) -> &Option<T>) -> Option<T> {
        field(&self.flags).clone().or_else(|| field(&self.file).clone())
    }

    pub fn is_on(&self, field: impl Fn(&Settings) -> bool) -> bool {
        field(&self.flags) || field(&self.file)
    }

    pub fn options(&self) -> Result<Options, Refusal> {
        let mut options = Options::default();
        options.cpp.flags = CxxFlags::parse(&self.flags.environment.cxx_flags, Path::new(""));
        options.cpp.links_libraries = self.flags.environment.links_libraries;
        self.file.apply(&mut options)?;
        // The file serves all the programs below it, whatever their parameters.
        options.arguments.iter_mut().for_each(|argument| argument.is_required = false);
        self.flags.apply(&mut options)?;
        Ok(options)
    }

    pub fn catalog(&self, usual: Language, files: &dyn Files) -> Result<Catalog, Refusal> {
        Catalog::new(self.get(|settings| &settings.lang).unwrap_or(usual))
            .with_overrides(self.get(|settings| &settings.error_db).as_deref(), files)
    }
}

pub fn codes(names: &[String]) -> Result<Vec<Code>, Refusal> {
    let names = names.iter().flat_map(|list| list.split(',')).filter(|name| !name.trim().is_empty());
    let codes =
        names.map(|name| Code::named(name).ok_or_else(|| Message::from(Phrase::UnknownCode).with(Field::Name, name)));
    Ok(codes.collect::<Result<Vec<_>, _>>()?.concat())
}

impl Settings {
    /// A later layer wins wherever it says something.
    fn apply(&self, options: &mut Options) -> Result<(), Refusal> {
        let malformed = |phrase: Phrase, text: &str| Refusal::from(Message::from(phrase).with(Field::Found, text));
        for define in &self.define {
            let name = |define: &str| define.split('=').next().unwrap_or_default().to_owned();
            let is_name = name(define).starts_with(|c: char| !c.is_ascii_digit())
                && name(define).chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
            options.additions.defines.retain(|known| name(known) != name(define));
            options
                .additions
                .defines
                .push(is_name.then(|| define.clone()).ok_or_else(|| malformed(Phrase::BadDefine, define))?);
        }
        options.additions.assumptions.extend(self.assume.iter().cloned());
        for argument in &self.arg {
            let (name, value) = argument.split_once('=').ok_or_else(|| malformed(Phrase::BadArgumentForm, argument))?;
            options.arguments.retain(|known| known.name != name);
            options.arguments.push(Argument::new(name, value));
        }
        for (own, kept) in [(&self.cpp_dir, &mut options.cpp.folders), (&self.cpp_source, &mut options.cpp.files)] {
            if !own.is_empty() {
                kept.clone_from(own);
                options.cpp.disabled = false;
            }
        }
        options.cpp.disabled |= self.no_cpp;
        if let Some(text) = &self.cxx_flags {
            options.cpp.flags = CxxFlags::parse(text, &self.home);
        }
        options.entry = self.entry.clone().or(options.entry.take());
        if !self.select.is_empty() {
            options.codes.clear();
        }
        options.codes.extend(codes(&self.select)?.into_iter().chain(codes(&self.extend_select)?));
        codes(&self.ignore)?.iter().for_each(|code| _ = options.codes.remove(code));
        Ok(())
    }
}
