//! What identifies a finding to a code host while lines move.

use std::hash::{Hash, Hasher};
use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Position, Reported};
use crate::base::finding::Code;
use crate::base::source::{SourceFile, absolute};

/// Made of the code, the file, the sub and the text of the line: no line numbers, no white space, no wording.
/// Users have stored these, so they must never change.
pub(super) fn of_finding(finding: &Reported, file: &str) -> u64 {
    let at = &finding.location;
    let line = at.source.as_ref().map_or("", |source| source.line(at.begin.line));
    let code: String = line.split("//").next().unwrap_or_default().split_whitespace().collect();
    let mut hasher = fnv::FnvHasher::default();
    let parts = [&finding.fault.code.to_string(), file, at.function.as_deref().unwrap_or_default(), &code];
    hasher.write(parts.join("\n").as_bytes());
    hasher.finish()
}

/// Tells equal keys apart by their order, from 1.
pub(super) struct Occurrences<K>(FxHashMap<K, usize>);

impl<K: Eq + Hash> Occurrences<K> {
    pub fn new() -> Self {
        Occurrences(FxHashMap::default())
    }

    pub fn next(&mut self, key: K) -> usize {
        *self.0.entry(key).and_modify(|count| *count += 1).or_insert(1)
    }
}

/// Programs that share an include or a C++ file each report what is wrong in it.
#[derive(Default)]
pub(super) struct Repeats<'r>(FxHashSet<(PathBuf, [u32; 2], Code, &'r str)>);

impl<'r> Repeats<'r> {
    pub fn is_first(&mut self, finding: &'r Reported) -> bool {
        let (at, Position { line, column }) = (&finding.location, finding.location.begin);
        let file = absolute(Path::new(&*at.path()));
        at.file.is_empty() | self.0.insert((file, [line, column], finding.fault.code, finding.headline_and_advice().0))
    }
}

/// GitHub's `primaryLocationLineHash` of each line: a hash of the 100 UTF-16 units from its start that are no blanks
/// or tabs, and which line with that hash it is.
pub(super) fn line_hashes(file: &SourceFile) -> Vec<(u64, usize)> {
    const WINDOW: usize = 100;
    const BASE: u64 = 37;
    const END_OF_FILE: u16 = 65_535;
    let units = file.text.encode_utf16().filter(|&unit| unit != u16::from(b' ') && unit != u16::from(b'\t'));
    let units: Vec<u16> = units.chain([END_OF_FILE]).collect();
    let starts = (0..units.len()).filter(|&at| at == 0 || units[at - 1] == u16::from(b'\n'));
    let mut occurrences = Occurrences::new();
    let hashes = starts.map(|start| {
        let window = units[start..].iter().copied().chain(std::iter::repeat(0)).take(WINDOW);
        let hash = window.fold(0u64, |hash, unit| hash.wrapping_mul(BASE).wrapping_add(unit.into()));
        (hash, occurrences.next(hash))
    });
    hashes.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn line_hashes_are_those_that_github_computes() {
        let hashes = |text: &str| line_hashes(&SourceFile::new("a.fa", Path::new("a.fa"), text.into()));
        assert_eq!(hashes(""), [(0xc129715d7a2bc9a3, 1)]);
        assert_eq!(hashes("a\n\tb\nc \nd")[..2], [(0x271789c17abda88f, 1), (0x54703d4cd895b18, 1)]);
        let repeated = hashes(&"show(x);\n".repeat(20));
        assert_eq!(repeated[2], (repeated[0].0, 3));
    }
}
