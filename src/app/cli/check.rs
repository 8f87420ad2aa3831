//! `luna-check PATH...`: checks the programs in parallel and reports them in order.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;

use super::Status;
use super::inputs::{self, Inputs};
use super::output::{Output, complain, remark};
use crate::app::settings::{Layers, Settings};
use crate::base::finding::{Field, Message, Phrase, Refusal, Skipped};
use crate::base::source::{Disk, absolute, normalize};
use crate::base::threads::STACK_BYTES;
use crate::check::{Analysis, Remark, analyze};
use crate::report::{self, Baseline, Catalog, Format, Language, Report, Wording};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    Check,
    /// Apply the sure fixes, and then check.
    Fix,
    /// Write them as a patch, instead of the findings.
    Diff,
}

struct Outcome {
    report: Report,
    layers: Layers,
    /// Under `--verify`; otherwise it depends on what the baseline leaves.
    status: Option<Status>,
    remarks: Vec<String>,
    mismatches: Vec<String>,
    paths: Vec<PathBuf>,
}

/// What is written, and how, follows the settings of the first program; each program has its own for the rest.
pub(super) fn run(paths: &[PathBuf], flags: &Settings, target: Option<&Path>, mode: Mode) -> Result<Status, Refusal> {
    let (inputs, layers, catalog) =
        prepare(paths, flags).inspect_err(|refusal| log_failure(refusal, paths, flags, target))?;
    let mut status = Status::Clean;
    if mode != Mode::Check {
        if paths.iter().any(|path| path == Path::new("-")) {
            return Err(Message::from(Phrase::FixOfStdin).into());
        }
        let options = |path: &PathBuf| Ok((path.clone(), inputs.options(&layers_of(path, &inputs)?)?));
        let programs: Vec<_> = inputs.programs.iter().map(options).collect::<Result<_, Refusal>>()?;
        let is_complete = match mode {
            Mode::Diff => super::fix::diff(&programs, &Output::new(target, &layers), &catalog)?,
            _ => super::fix::fix(&programs, &catalog),
        };
        if !is_complete {
            status = Status::CouldNotCheck;
        }
    }
    let results = with_progress(inputs.programs.len(), &catalog, |done| {
        let check = |path: &PathBuf| {
            let result = check_one(path, &inputs, &layers, &catalog);
            done.fetch_add(1, Ordering::Relaxed);
            result
        };
        let pool = (inputs.programs.len() > 1)
            .then(|| rayon::ThreadPoolBuilder::new().stack_size(STACK_BYTES).build().ok())
            .flatten();
        match pool {
            Some(pool) => pool.install(|| inputs.programs.par_iter().with_max_len(1).map(check).collect()),
            None => inputs.programs.iter().map(check).collect::<Vec<_>>(),
        }
    });

    let (mut all, mut mismatches, mut read) = (Report::default(), Vec::new(), Vec::new());
    let unlisted = inputs.unreadable.iter().map(|(folder, refusal)| (folder, Err(refusal.clone())));
    let (mut checked_count, mut baselines, mut complaints) = (0, HashMap::new(), HashSet::new());
    let renewed = target.filter(|_| layers.get(|settings| &settings.format) == Some(Format::Report)).map(absolute);
    for (path, result) in unlisted.chain(inputs.programs.iter().zip(results)) {
        match result.and_then(|checked| without_baseline(checked, &mut baselines, renewed.as_deref(), &catalog)) {
            Err(refusal) => {
                let complaint = catalog.refusal(&refusal);
                if complaints.insert(complaint.clone()) {
                    complain(&complaint);
                }
                all.refuse(&Skipped { path: path.clone(), reason: *refusal.message }, &catalog);
                status = Status::CouldNotCheck;
            }
            Ok(checked) => {
                checked.remarks.iter().for_each(|line| remark(line));
                status = status.max(checked.status.unwrap_or_else(|| status_of(&checked.report, &checked.layers)));
                all.append(checked.report);
                checked_count += 1;
                mismatches.extend(checked.mismatches);
                read.extend(checked.paths);
            }
        }
    }
    let output = Output::new(target, &layers);
    // Only SARIF can say that the run failed; in another format, no findings would look like a clean program.
    let can_say_why = layers.get(|settings| &settings.format) == Some(Format::Sarif);
    if (read.is_empty() && status == Status::CouldNotCheck && !can_say_why) || mode == Mode::Diff {
        return Ok(status);
    }
    read.extend(baselines.into_keys().chain(inputs.programs.iter().cloned()));
    if !layers.is_on(|settings| settings.verify) {
        return output.report(&all, &catalog, &layers, &read, &extent(&inputs, checked_count, &read)).map(|()| status);
    }
    if status == Status::Clean {
        mismatches.push(catalog.say(&Message::from(Phrase::Verified).with(Field::Count, inputs.programs.len())));
    }
    output.write(&read, |out| mismatches.iter().try_for_each(|line| writeln!(out, "{line}"))).map(|()| status)
}

fn prepare(paths: &[PathBuf], flags: &Settings) -> Result<(Inputs, Layers, Catalog), Refusal> {
    let inputs = inputs::gather(paths, flags)?;
    let layers = match inputs.programs.first() {
        Some(first) => layers_of(first, &inputs)?,
        None => Layers::find(&paths[0], flags, &Disk)?,
    };
    layers.options()?;
    let catalog = layers.catalog(Language::from_locale(), &Disk)?;
    Ok((inputs, layers, catalog))
}

/// A SARIF log records even a run that could not start.
fn log_failure(refusal: &Refusal, paths: &[PathBuf], flags: &Settings, target: Option<&Path>) {
    if flags.format == Some(Format::Sarif) {
        let (catalog, mut report) = (Catalog::new(flags.lang.unwrap_or_else(Language::from_locale)), Report::default());
        report.refuse(&Skipped { path: paths[0].clone(), reason: (*refusal.message).clone() }, &catalog);
        Output::new(target, &Layers::default())
            .write(paths, |out| Format::Sarif.write(&report, &catalog, false, out))
            .ok();
    }
}

/// `renewed` is the report that this run writes, which must have all findings to serve as a baseline.
fn without_baseline(
    mut checked: Outcome,
    baselines: &mut HashMap<PathBuf, Baseline>,
    renewed: Option<&Path>,
    catalog: &Catalog,
) -> Result<Outcome, Refusal> {
    let is_used = |path: &PathBuf| checked.status.is_none() && renewed != Some(&absolute(path));
    if let Some(path) = checked.layers.get(|settings| &settings.baseline).filter(is_used) {
        let baseline = match baselines.entry(path.clone()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(Baseline::read(&path, catalog, &Disk)?),
        };
        baseline.hide(&mut checked.report);
    }
    Ok(checked)
}

/// What a folder came to, since the user did not name its files.
fn extent(inputs: &Inputs, checked: usize, read: &[PathBuf]) -> Vec<Message> {
    let mut seen: HashSet<PathBuf> = read.iter().map(|path| normalize(path)).collect();
    let unused = inputs.libraries.iter().filter(|&path| seen.insert(path.clone())).count();
    let counts = [(Phrase::CountPrograms, checked), (Phrase::CountUnusedLibraries, unused)];
    let shown =
        counts.into_iter().filter(|&(it, count)| inputs.has_folder && (count > 0 || it == Phrase::CountPrograms));
    shown.map(|(phrase, count)| Message::from(phrase).with(Field::Count, count)).collect()
}

fn layers_of(program: &Path, inputs: &Inputs) -> Result<Layers, Refusal> {
    Layers::find(program.parent().unwrap_or(Path::new("")), &inputs.flags, &Disk)
}

fn check_one(path: &Path, inputs: &Inputs, first: &Layers, catalog: &Catalog) -> Result<Outcome, Refusal> {
    let layers = layers_of(path, inputs)?;
    let (format, verifies) =
        (first.get(|settings| &settings.format).unwrap_or_default(), first.is_on(|settings| settings.verify));
    let mut options = inputs.options(&layers)?;
    options.extras.surroundings = matches!(format, Format::Html | Format::Adapt);
    if !matches!(format, Format::Short | Format::Json | Format::Gitlab | Format::Adapt) && !verifies {
        options.extras = options.extras.with_fixes();
    }
    let analysis = analyze(path, &options, &inputs.files)?;
    let wording = Wording::new(&analysis, catalog);
    let report = wording.report_for(format);
    let warning = |Remark { span, message, .. }: &Remark| {
        format!("{}: {}: {}", wording.location(*span), catalog.term("severity", "warning"), catalog.say(message))
    };
    let remarks: Vec<String> = analysis.remarks.iter().map(warning).collect();
    let mismatches = if verifies { report::mismatches(&analysis, &report, catalog) } else { Vec::new() };
    let is_verified = mismatches.is_empty() && !analysis.remarks.iter().any(|remark| remark.is_malformed);
    let status = verifies.then_some(if is_verified { Status::Clean } else { Status::Findings });
    let paths = paths_read(&analysis);
    // The process is about to end, and freeing a large program piece by piece takes a noticeable time.
    if inputs.programs.len() == 1 {
        std::mem::forget(analysis);
    }
    Ok(Outcome { report, layers, status, remarks, mismatches, paths })
}

pub(super) fn status_of(report: &Report, layers: &Layers) -> Status {
    let fail_on = layers.get(|settings| &settings.fail_on).unwrap_or_default();
    if fail_on.is_met_by(report) { Status::Findings } else { Status::Clean }
}

pub(super) fn paths_read(analysis: &Analysis) -> Vec<PathBuf> {
    analysis.sources.iter().map(|(_, file)| file.path.clone()).collect()
}

/// Shows how many programs are done once `work` has taken a second, if standard error is a terminal.
fn with_progress<T>(total: usize, catalog: &Catalog, work: impl FnOnce(&AtomicU64) -> T) -> T {
    let done = &AtomicU64::new(0);
    if !std::io::stderr().is_terminal() {
        return work(done);
    }
    let (running, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let goes_on = |milliseconds| {
                ended.recv_timeout(Duration::from_millis(milliseconds)) == Err(RecvTimeoutError::Timeout)
            };
            if goes_on(1_000) {
                let style = ProgressStyle::with_template("{spinner} {msg} {pos}/{len}")
                    .unwrap_or_else(|_| ProgressStyle::default_spinner());
                let bar =
                    ProgressBar::new(total as u64).with_style(style).with_message(catalog.phrase(Phrase::Checking));
                while goes_on(80) {
                    bar.set_position(done.load(Ordering::Relaxed));
                    bar.tick();
                }
                bar.finish_and_clear();
            }
        });
        let result = work(done);
        drop(running);
        result
    })
}
