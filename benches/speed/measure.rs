//! Times and peak memory of a process.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

pub const BINARY: &str = env!("CARGO_BIN_EXE_luna-check");
/// The system gives only the greatest peak among all children, so each run gets a parent of its own.
const AS_PARENT: &str = "LUNA_CHECK_BENCH_PARENT";

pub fn milliseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

/// For each of `count` contenders, which take turns: the median of at least five runs, or of as many as fit a moment.
pub fn medians(count: usize, mut run: impl FnMut(usize)) -> Vec<Duration> {
    let (start, mut times) = (Instant::now(), vec![Vec::new(); count]);
    while times[0].len() < 5 || (times[0].len() < 61 && start.elapsed() < Duration::from_millis(200) * count as u32) {
        for (contender, own) in times.iter_mut().enumerate() {
            let before = Instant::now();
            run(contender);
            own.push(before.elapsed());
        }
    }
    times.iter_mut().for_each(|own| own.sort_unstable());
    times.iter().map(|own| own[own.len() / 2]).collect()
}

/// In milliseconds.
pub fn times(binaries: &[&Path], program: &Path, flags: &[&str]) -> Vec<f64> {
    let run = |which: usize| {
        let status = Command::new(binaries[which]).args(flags).arg(program).stdout(Stdio::null()).status();
        assert!(
            matches!(status.expect("the binary runs").code(), Some(0 | 1)),
            "{} was not checked",
            program.display()
        );
    };
    medians(binaries.len(), run).into_iter().map(milliseconds).collect()
}

pub fn peak_megabytes(program: &Path, flags: &[&str]) -> f64 {
    let parent =
        std::env::current_exe().and_then(|own| Command::new(own).env(AS_PARENT, "1").args(flags).arg(program).output());
    let kilobytes = parent.ok().and_then(|output| String::from_utf8(output.stdout).ok()?.trim().parse::<f64>().ok());
    kilobytes.expect("the parent prints a number") / 1024.0
}

pub fn act_as_parent_if_asked() {
    if std::env::var_os(AS_PARENT).is_some() {
        Command::new(BINARY).args(std::env::args_os().skip(1)).stdout(Stdio::null()).status().expect("the binary runs");
        // SAFETY: the struct is plain numbers, and the call only fills it in.
        let usage = unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            libc::getrusage(libc::RUSAGE_CHILDREN, &raw mut usage);
            usage
        };
        println!("{}", usage.ru_maxrss);
        std::process::exit(0);
    }
}
