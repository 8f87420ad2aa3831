//! The command line: arguments in, calls of the library, an exit status out. No analysis here.

mod check;
mod exclusions;
mod fix;
mod help;
mod inputs;
mod output;
mod why;

use std::collections::{BTreeSet, HashSet};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};

use output::{Output, complain};

use crate::app::settings::{self, Environment, Layers, Settings};
use crate::base::finding::{Field, Message, Phrase, Refusal};
use crate::base::source::Disk;
use crate::check::{Focus, analyze};
use crate::report::{self, Catalog, Language};

const AFTER_HELP: &str = "\
Comments in a program apply to their own line, or to the next if they stand alone:
  // luna-check: ignore LUNA10, LUNA24
  // luna-check: expect LUNA21
  // luna-check: assume stride[r] >= 1 && stride[r] < n

The nearest luna-check.toml above a program gives options under their long names; flags win.

Exit status: 0 no error, 1 at least one (see --fail-on), 2 could not check.";

/// Finds hangs, double writes and other faults in LuNA programs, and shows the values that cause them
#[derive(Parser)]
#[command(name = "luna-check", version, after_help = AFTER_HELP, arg_required_else_help = true, subcommand_negates_reqs = true)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
    /// .fa files, .cpp files to go with them, folders (each .fa file below that has a `main`), or - for standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    settings: Settings,
    /// Apply the sure fixes to the files, and report what is left
    #[arg(long, help_heading = "Fixes")]
    fix: bool,
    /// Show the sure fixes as a patch for `git apply`, and change nothing
    #[arg(long, conflicts_with = "fix", help_heading = "Fixes")]
    diff: bool,
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE", global = true, help_heading = "Output")]
    output: Option<PathBuf>,
}

#[derive(Subcommand)]
enum Command {
    /// Explain a code, with a faulty and a mended example; without one, list all codes
    Explain { code: Option<String> },
    /// Show saved `json`, `report` or `adapt` output in another --format
    Render { file: PathBuf },
    /// Write the data dependency graph as Graphviz DOT, faults in red
    Graph {
        file: PathBuf,
        /// Only the statements that write or read this DF
        #[arg(long, value_name = "NAME")]
        df: Option<String>,
        /// Only the statements of this sub, and those that they exchange values with
        #[arg(long, value_name = "NAME")]
        sub: Option<String>,
        /// Only the statements on this line, and those that they exchange values with
        #[arg(long, value_name = "N")]
        line: Option<u32>,
    },
    /// Show each check of one line, its answer, and how that was reached
    Why {
        /// The line, as in main.fa:37
        #[arg(value_name = "FILE:LINE")]
        place: why::FileLine,
        /// The program that includes FILE
        #[arg(long = "in", value_name = "MAIN.fa")]
        program: Option<PathBuf>,
    },
    /// Run the language server on standard input and output
    Lsp {
        /// Accepted because many editors pass it
        #[arg(long, hide = true)]
        stdio: bool,
        /// End when this process does
        #[arg(long = "clientProcessId", value_name = "PID", hide = true)]
        client_process_id: Option<u32>,
    },
    /// Write a completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Write the man page
    Man,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    Clean,
    Findings,
    CouldNotCheck,
}

/// Runs the `luna-check` command with the arguments of this process.
pub fn main() -> ExitCode {
    start_log();
    let matches = help::in_users_language(Arguments::command()).get_matches();
    let mut arguments = Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    arguments.settings.environment = Environment::of_process();
    let catalog = || Catalog::new(arguments.settings.lang.unwrap_or_else(Language::from_locale));
    for warning in repetitions(&matches, &arguments.settings) {
        let catalog = catalog();
        complain(&format!("{}: {}", catalog.term("severity", "warning"), catalog.say(&warning)));
    }
    let status = crate::base::threads::on_large_stack(|| run(&arguments)).flatten().unwrap_or_else(|refusal| {
        complain(&catalog().refusal(&refusal));
        Status::CouldNotCheck
    });
    ExitCode::from(status as u8)
}

/// `LUNA_CHECK_LOG=debug` shows the engine's work on standard error, and `trace` every formula that is solved.
fn start_log() {
    let Some(level) = std::env::var_os("LUNA_CHECK_LOG").filter(|level| !level.is_empty()) else { return };
    match level.to_string_lossy().parse::<tracing::level_filters::LevelFilter>() {
        Ok(level) => {
            let log =
                tracing_subscriber::fmt().with_max_level(level).with_writer(std::io::stderr).log_internal_errors(false);
            log.without_time().with_target(false).try_init().ok();
        }
        Err(_) => complain("LUNA_CHECK_LOG must be `off`, `debug` or `trace`"),
    }
}

/// Flags that we can take several times, and the LuNA driver cannot.
fn repetitions(matches: &ArgMatches, flags: &Settings) -> Vec<Message> {
    let (mut warnings, mut seen) = (Vec::new(), HashSet::new());
    let names = flags.define.iter().filter_map(|define| define.split('=').next());
    for name in names.filter(|&name| !seen.insert(name)).collect::<BTreeSet<_>>() {
        warnings.push(Message::from(Phrase::RepeatedDefine).with(Field::Name, name));
    }
    for (id, flag) in [("cpp_dir", "--cpp-dir"), ("cpp_source", "--cpp-source")] {
        if matches.get_raw_occurrences(id).is_some_and(|occurrences| occurrences.count() > 1) {
            warnings.push(Message::from(Phrase::RepeatedFlag).with(Field::Name, flag));
        }
    }
    warnings
}

fn run(arguments: &Arguments) -> Result<Status, Refusal> {
    let (flags, target) = (&arguments.settings, arguments.output.as_deref());
    let mode = [(arguments.fix, check::Mode::Fix), (arguments.diff, check::Mode::Diff)].into_iter().find(|mode| mode.0);
    let Some(command) = &arguments.command else {
        return check::run(&arguments.paths, flags, target, mode.map_or(check::Mode::Check, |mode| mode.1));
    };
    if let Some(path) = arguments.paths.first() {
        return Err(Refusal::about_file(Phrase::PathBeforeCommand, path).into());
    }
    let setup = |file: &Path| {
        let layers = Layers::find(file.parent().unwrap_or(Path::new("")), flags, &Disk)?;
        Ok::<_, Refusal>((layers.catalog(Language::from_locale(), &Disk)?, Output::new(target, &layers), layers))
    };
    let plain = Output::new(target, &Layers::default());
    match command {
        Command::Lsp { client_process_id, .. } => {
            return Ok(if crate::app::lsp::serve(flags, *client_process_id)? {
                Status::Clean
            } else {
                Status::Findings
            });
        }
        Command::Man => plain.write(&[], |out| clap_mangen::Man::new(Arguments::command()).render(out))?,
        Command::Completions { shell } => {
            // The generator panics on a closed pipe, so it writes to memory.
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "luna-check", &mut script);
            plain.write(&[], |out| out.write_all(&script))?;
        }
        Command::Explain { code } => {
            let (catalog, output, _) = setup(Path::new(""))?;
            let entries: Vec<String> =
                settings::codes(code.as_slice())?.into_iter().map(|code| report::explain(code, &catalog)).collect();
            let text = if entries.is_empty() { report::list_codes(&catalog) } else { entries.join("\n") };
            output.write(&[], |out| out.write_all(text.as_bytes()))?;
        }
        Command::Render { file } => {
            let ((catalog, output, layers), (path, files)) = (setup(file)?, inputs::single(file)?);
            let (mut report, codes) = (report::read_saved(&path, &catalog, &files)?, &layers.options()?.codes);
            let is_selected = layers.is_on(|settings| !settings.select.is_empty());
            report.retain(|finding| {
                codes.contains(&finding.fault.code) || !(is_selected || finding.fault.code.is_on_by_default())
            });
            output.report(&report, &catalog, &layers, &[path], &[])?;
            return Ok(check::status_of(&report, &layers));
        }
        Command::Why { place, program } => {
            let main = program.as_ref().unwrap_or(&place.file);
            let ((catalog, output, layers), (path, files)) = (setup(main)?, inputs::single(main)?);
            let mut options = layers.options()?;
            options.extras.answers = true;
            let analysis = analyze(&path, &options, &files)?;
            let lines = why::lines(&analysis, &path, place, &catalog)?;
            output.write(&check::paths_read(&analysis), |out| {
                lines.iter().try_for_each(|line| writeln!(out, "{line}"))
            })?;
        }
        Command::Graph { file, df, sub, line } => {
            let ((catalog, output, layers), (path, files)) = (setup(file)?, inputs::single(file)?);
            let mut options = layers.options()?;
            options.extras.drawing = true;
            let mut analysis = analyze(&path, &options, &files)?;
            if let Some(drawing) = &mut analysis.drawing {
                drawing.narrow(&Focus { df: df.as_deref(), sub: sub.as_deref(), line: *line })?;
            }
            let report = report::Wording::new(&analysis, &catalog).report();
            output.write(&check::paths_read(&analysis), |out| {
                report::write_dot(analysis.drawing.as_ref(), &catalog, out)
            })?;
            // The graph cannot show what is wrong with the text itself.
            report::Format::Short
                .write(&report, &catalog, false, &mut std::io::stderr())
                .and_then(|()| std::io::stderr().flush())
                .ok();
            return Ok(check::status_of(&report, &layers));
        }
    }
    Ok(Status::Clean)
}
