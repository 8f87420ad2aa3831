//! `cargo bench -- --help`: time and peak memory of the whole process, beside another build if one is given.

mod editor;
mod generated;
mod measure;

use std::path::{Path, PathBuf};

use clap::Parser;

use measure::{BINARY, milliseconds, peak_megabytes, times};

#[derive(Parser)]
struct Arguments {
    /// Another build, to be run in turn with this one
    #[arg(long, value_name = "BINARY")]
    old: Option<PathBuf>,
    /// A large program, to be measured with its C++, without it, and in the editor
    #[arg(long, value_name = "FILE")]
    zpic3d: Option<PathBuf>,
    /// A small program: the unit for the times of PATH
    #[arg(long, value_name = "FILE")]
    heat1d: Option<PathBuf>,
    /// Programs, or folders of them [default: examples]
    paths: Vec<PathBuf>,
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() {
    measure::act_as_parent_if_asked();
    let Arguments { old, zpic3d, heat1d, paths, .. } = Arguments::parse();
    let binaries: Vec<&Path> = [Path::new(BINARY)].into_iter().chain(old.as_deref()).collect();
    let row = |name: &str, path: &Path, flags: &[&str]| {
        let times = times(&binaries, path, flags);
        let beside = times.get(1).map(|old| format!("{old:>9.1} {:>6.2}", times[0] / old)).unwrap_or_default();
        println!("{name:<44} {:>9.1} {:>8.1} {beside}", times[0], peak_megabytes(path, flags));
        times[times.len() - 1]
    };
    println!("{:<44} {:>9} {:>8} {:>9} {:>6}", "program", "ms", "peak, MB", "old, ms", "ratio");
    if let Some(path) = &zpic3d {
        row("zpic3d", path, &[]);
        row("zpic3d without C++", path, &["--no-cpp"]);
        println!("{:<44} {:>9.1}", "zpic3d, edit to diagnostics", milliseconds(editor::latency(path)));
        let stages = luna_check::check(path, &Default::default()).expect("a program that can be checked");
        stages.stage_times().iter().for_each(|(stage, time)| println!("  {stage:<42} {:>9.1}", milliseconds(*time)));
    }
    let unit = heat1d.map(|path| row("heat1d", &path, &[]));

    let paths = if paths.is_empty() { vec!["examples".into()] } else { paths };
    println!("\n{:<44} {:>9} {:>8} {:>9} {:>9}", "program", "ms", "heat1ds", "no fixes", "editor");
    for path in paths.iter().flat_map(|path| programs(path)) {
        let [whole, short] = [&[][..], &["--format", "short"]].map(|flags| times(&binaries[..1], &path, flags)[0]);
        let units = unit.map_or("-".into(), |unit| format!("{:.1}", whole / unit));
        println!(
            "{:<44} {whole:>9.1} {units:>8} {short:>9.1} {:>9.1}",
            path.display(),
            milliseconds(editor::latency(&path))
        );
    }

    println!("\n{:<44} {:>9} {:>8} {:>9} {:>9}", "ten times the", "ms", "times", "peak, MB", "times");
    for (name, size, generate) in generated::KINDS {
        let [small, large] = [size, 10 * size].map(|size| {
            let scratch = tempfile::tempdir().expect("a temporary folder");
            let (path, generated::Program { luna, cpp }) = (scratch.path().join("main.fa"), generate(size));
            std::fs::write(&path, luna).expect("room for a program");
            cpp.into_iter()
                .for_each(|cpp| std::fs::write(path.with_file_name("ucodes.cpp"), cpp).expect("room for its C++"));
            (times(&binaries[..1], &path, &[])[0], peak_megabytes(&path, &[]))
        });
        let name = format!("{name}: {}", 10 * size);
        println!("{name:<44} {:>9.1} {:>8.1} {:>9.1} {:>9.1}", large.0, large.0 / small.0, large.1, large.1 / small.1);
    }
}

fn programs(path: &Path) -> Vec<PathBuf> {
    let entries =
        walkdir::WalkDir::new(path).sort_by_file_name().into_iter().map(|entry| entry.expect("a readable path"));
    entries.map(walkdir::DirEntry::into_path).filter(|path| path.extension().is_some_and(|own| own == "fa")).collect()
}
