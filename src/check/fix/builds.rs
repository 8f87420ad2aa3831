//! The ways in which one program can be built: each combination of the names that its `#ifdef`s test.

use std::collections::VecDeque;
use std::path::Path;

use rustc_hash::FxHashSet;

use crate::base::source::{Files, Sources};
use crate::front::preprocess::{self, Additions, Outside};
use crate::front::syntax::defines_sub;

pub(super) struct Build {
    /// The macros that can be set are left open.
    pub additions: Additions,
    /// The switches that it turns on.
    pub switches: Vec<String>,
    /// After preprocessing, or as typed if that stops before `main`.
    pub text: String,
    pub outside: Outside,
}

pub(super) struct Builds {
    /// Each has another text. The first is that of the given `-D`s.
    pub all: Vec<Build>,
    /// False if there are too many to list.
    pub is_whole: bool,
}

/// Whether `-D` may change what a C++ file says. Include guards and the compiler's own macros do not count.
pub(super) fn has_cpp_switches(text: &str) -> bool {
    let directives = text.lines().filter_map(|line| line.trim_start().strip_prefix('#'));
    let directives: Vec<Vec<&str>> = directives.map(|line| line.split_whitespace().collect()).collect();
    directives.iter().enumerate().any(|(position, words)| match words[..] {
        ["ifdef" | "ifndef", name, ..] if name.starts_with("__") => false,
        ["ifndef", name, ..] => directives.get(position + 1).is_none_or(|next| next[..] != ["define", name]),
        ["if", "0" | "1"] => false,
        [word, ..] => word.starts_with("if") || word.starts_with("elif"),
        [] => false,
    })
}

fn name_of(define: &str) -> &str {
    define.split('=').next().unwrap_or_default()
}

pub(super) fn find(main: &Path, given: &[String], files: &dyn Files) -> Builds {
    const MOST_BUILDS: usize = 64;
    const MOST_COMBINATIONS: usize = 256;
    let read = |defines: Vec<String>, switches: Vec<String>| {
        let additions = Additions { defines, opens_macros: true, ..Additions::default() };
        let mut sources = Sources::default();
        let expansion = preprocess::expand(main, &additions, files, &mut sources, &mut Vec::new());
        let (is_cut, expansion) = (!expansion.as_ref().is_ok_and(|it| !it.incomplete), expansion.unwrap_or_default());
        let blocks = expansion.blocks.iter().map(|block| block.text.as_str());
        let text = match is_cut && !defines_sub(expansion.text.text(), "main") {
            true => sources.iter().map(|(_, file)| file.text.as_str()).collect::<Vec<_>>().join("\n"),
            false => [expansion.text.text()].into_iter().chain(blocks).collect::<Vec<_>>().join("\n"),
        };
        Build { additions, switches, text, outside: expansion.outside }
    };
    let mut first = read(given.to_vec(), Vec::new());
    let is_switch = |define: &&String| first.outside.switches.iter().any(|name| name == name_of(define));
    let (turned_on, kept): (Vec<&String>, Vec<&String>) = given.iter().partition(is_switch);
    first.switches = turned_on.into_iter().map(|define| name_of(define).into()).collect();
    let mut pending: VecDeque<Vec<String>> = first.outside.switches.iter().take(1).map(|_| Vec::new()).collect();
    let (mut all, mut seen) = (vec![first], FxHashSet::default());
    while let Some(switches) = pending.pop_front() {
        if all.len() > MOST_BUILDS || seen.len() > MOST_COMBINATIONS {
            return Builds { all, is_whole: false };
        }
        let define =
            |name: &String| given.iter().find(|it| name_of(it) == name).cloned().unwrap_or_else(|| format!("{name}=1"));
        let is_off = |define: &&String| switches.iter().all(|name| name != name_of(define));
        let defines = kept.iter().copied().filter(is_off).cloned().chain(switches.iter().map(define)).collect();
        let build = read(defines, switches);
        for name in build.outside.switches.iter().filter(|name| !build.switches.contains(name)) {
            let mut more = [&build.switches[..], std::slice::from_ref(name)].concat();
            more.sort();
            if seen.insert(more.clone()) {
                pending.push_back(more);
            }
        }
        if all.iter().all(|known| !known.text.split_whitespace().eq(build.text.split_whitespace())) {
            all.push(build);
        }
    }
    Builds { all, is_whole: true }
}
