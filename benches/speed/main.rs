//! `cargo bench [-- PATH...]`: time and peak memory of the whole process, and the time of each stage.
//! Without paths it measures the examples, generated programs and the language server.

mod editor;
mod generated;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};
use std::time::{Duration, Instant};

const BINARY: &str = env!("CARGO_BIN_EXE_luna-check");
/// With this variable set, the benchmark acts as the command and then prints its peak memory.
const AS_COMMAND: &str = "LUNA_CHECK_BENCH_CHILD";

fn main() -> ExitCode {
    if std::env::var_os(AS_COMMAND).is_some() {
        let status = luna_check::main();
        let about = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        eprintln!("{}", about.lines().find(|line| line.starts_with("VmHWM:")).unwrap_or_default());
        return status;
    }
    let given: Vec<PathBuf> = std::env::args_os().skip(1).filter(|word| word != "--bench").map(PathBuf::from).collect();
    println!("{:<36} {:>9} {:>8}  stages, ms", "program", "total, ms", "peak, MB");
    if !given.is_empty() {
        given.iter().flat_map(|path| programs(path)).for_each(|path| measure(&path.to_string_lossy(), &path));
        return ExitCode::SUCCESS;
    }
    let examples = programs(Path::new("examples"));
    examples.iter().for_each(|path| measure(&path.to_string_lossy(), path));
    let scratch = tempfile::tempdir().expect("a temporary folder");
    for (name, text) in generated::programs() {
        let path = scratch.path().join("main.fa");
        std::fs::write(&path, text).expect("room for a program");
        measure(&name, &path);
    }
    println!("\n{:<36} edit to diagnostics, ms", "program");
    examples.iter().for_each(|path| println!("{:<36} {:>9.1}", path.display(), milliseconds(editor::latency(path))));
    ExitCode::SUCCESS
}

fn programs(path: &Path) -> Vec<PathBuf> {
    let entries =
        walkdir::WalkDir::new(path).sort_by_file_name().into_iter().map(|entry| entry.expect("a readable path"));
    entries.map(walkdir::DirEntry::into_path).filter(|path| path.extension().is_some_and(|own| own == "fa")).collect()
}

fn milliseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

/// The run with the median time, among as many as fit in about a second.
fn median<T>(mut run: impl FnMut() -> T) -> (Duration, T) {
    let (start, mut runs) = (Instant::now(), Vec::new());
    while runs.len() < 5 || (runs.len() < 41 && start.elapsed() < Duration::from_secs(1)) {
        let before = Instant::now();
        let result = run();
        runs.push((before.elapsed(), result));
    }
    runs.sort_by_key(|run| run.0);
    runs.swap_remove(runs.len() / 2)
}

fn peak_megabytes(path: &Path) -> Option<f64> {
    let output = Command::new(std::env::current_exe().ok()?).env(AS_COMMAND, "1").arg(path).output().ok()?;
    let kilobytes: f64 = String::from_utf8_lossy(&output.stderr).split_whitespace().rev().nth(1)?.parse().ok()?;
    Some(kilobytes / 1024.0)
}

fn measure(name: &str, path: &Path) {
    let (total, _) = median(|| Command::new(BINARY).arg(path).stdout(Stdio::null()).status().expect("the binary runs"));
    let (_, stages) =
        median(|| luna_check::check(path, &Default::default()).map(|report| report.stage_times().to_vec()));
    let stage = |(stage, time): &(&str, Duration)| format!("{stage} {:.1}", milliseconds(*time));
    let stages =
        stages.map_or_else(|error| error.to_string(), |times| times.iter().map(stage).collect::<Vec<_>>().join(", "));
    let peak = peak_megabytes(path).map_or("-".into(), |peak| format!("{peak:.1}"));
    println!("{name:<36} {:>9.1} {peak:>8}  {stages}", milliseconds(total));
}
