//! A guessed fix is offered only if checking the edited program removes its finding and adds none.

use std::cmp::Reverse;
use std::path::Path;

use super::{Analysis, Diagnostic, Extras, Options, analyze};
use crate::base::finding::Fix;
use crate::base::source::{Files, Overlay};

/// Each try checks the whole program again, so a large program gets fewer.
pub(super) fn try_all(analysis: &mut Analysis, main: &Path, options: &Options, files: &dyn Files) {
    const MOST_TRIES: usize = 8;
    const CHECKS_FOR_ALL_TRIES: usize = 20_000;
    let tentative = analysis
        .findings
        .iter()
        .enumerate()
        .flat_map(|(at, finding)| (0..finding.fixes.len()).map(move |number| (at, number)));
    let tentative = tentative.filter(|&(at, number)| analysis.findings[at].fixes[number].tentative);
    let tried = tentative.take(MOST_TRIES.min(CHECKS_FOR_ALL_TRIES / (analysis.checks.len() + 1)));
    let works = |&(at, number): &(usize, usize)| {
        is_borne_out(analysis, &analysis.findings[at], &analysis.findings[at].fixes[number], main, options, files)
    };
    for (at, number) in tried.filter(works).collect::<Vec<_>>() {
        analysis.findings[at].fixes[number].tentative = false;
    }
}

/// A tentative fix stays within one line, so findings before and after it can be compared by line.
pub fn is_borne_out(
    before: &Analysis,
    target: &Diagnostic,
    fix: &Fix,
    main: &Path,
    options: &Options,
    files: &dyn Files,
) -> bool {
    let mut edits = fix.edits.clone();
    edits.sort_by_key(|edit| Reverse(edit.0));
    let overlay = edits.chunk_by(|a, b| a.0.file == b.0.file).fold(Overlay::new(files), |overlay, edits| {
        let file = before.sources.file(edits[0].0.file);
        let mut text = file.text.clone();
        edits.iter().for_each(|(span, new)| text.replace_range(span.start as usize..span.end as usize, new));
        overlay.with(&file.path, text.as_bytes())
    });
    let Ok(after) = analyze(main, &Options { extras: Extras::default(), ..options.clone() }, &overlay) else {
        return false;
    };
    let place = |analysis: &Analysis, finding: &Diagnostic| {
        (finding.span.file, analysis.sources.line(finding.span), finding.code, finding.severity)
    };
    let others = before.findings.iter().filter(|&finding| !std::ptr::eq(finding, target));
    let mut allowed: Vec<_> = others.map(|finding| place(before, finding)).collect();
    let is_old = |finding: &Diagnostic| {
        let found = allowed.iter().position(|&known| known == place(&after, finding));
        found.map(|position| allowed.swap_remove(position)).is_some()
    };
    after.findings.iter().all(is_old)
}
