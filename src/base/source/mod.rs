//! Paths in, decoded text and spans out. No other module reads a file.

mod decode;
mod disk;
mod files;
mod replace;
mod rewrite;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use decode::{Decoded, Encoding, decode};
pub use disk::{
    absolute, exists, identity, is_folder, luna_files_below, project_path, project_root, real_path, shown,
    walk_luna_files, working_folder,
};
pub use files::{Disk, Files, Nothing, Overlay, ReadError, has_extension, normalize, read_limited};
pub use replace::{Obstacle, Replacement, obstacle_to_replacing, remove_stale_drafts, replace_files, write_file};
pub use rewrite::{edited_bytes, edited_text};

use typed_index_collections::TiVec;

use super::ids::id_types;

id_types!(
    #[derive(Default)]
    FileId
);

/// Bytes of a file as the user typed it, after decoding.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(file: FileId, start: usize, end: usize) -> Self {
        Span { file, start: start as u32, end: end as u32 }
    }

    /// From this span to the end of `last`; only this one if an include or a macro tore the two apart.
    pub fn to(self, last: Span) -> Span {
        if self.file == last.file && last.end >= self.end { Span { end: last.end, ..self } } else { self }
    }

    pub fn contains(self, inner: Span) -> bool {
        self.file == inner.file && self.start <= inner.start && inner.end <= self.end
    }

    pub fn at_start(self) -> Span {
        Span { end: self.start, ..self }
    }

    pub fn at_end(self) -> Span {
        Span { start: self.end, ..self }
    }
}

#[derive(Debug)]
pub struct SourceFile {
    /// As the user gave it, or as it was included.
    pub name: Arc<str>,
    pub path: PathBuf,
    pub text: String,
    line_starts: Vec<u32>,
    /// Offsets of UTF-8 continuation bytes, so that a column costs no scan of its line.
    continuations: Vec<u32>,
}

impl SourceFile {
    pub fn new(name: &str, path: &Path, text: String) -> Self {
        let mut line_starts = vec![0];
        line_starts.extend(text.match_indices('\n').map(|(at, _)| at as u32 + 1));
        let continuations = match text.is_ascii() {
            true => Vec::new(),
            false => (0..text.len()).filter(|&at| !text.is_char_boundary(at)).map(|at| at as u32).collect(),
        };
        SourceFile { name: name.into(), path: path.into(), text, line_starts, continuations }
    }

    /// Counts from 1.
    pub fn line_of(&self, offset: u32) -> u32 {
        self.line_starts.partition_point(|&start| start <= offset) as u32
    }

    /// Line and column, from 1; columns count characters.
    pub fn position(&self, offset: u32) -> (u32, u32) {
        let line = self.line_of(offset);
        let start = self.line_start(line);
        let skipped = |end: u32| self.continuations.partition_point(|&at| at < end) as u32;
        (line, offset - start - (skipped(offset) - skipped(start)) + 1)
    }

    pub fn line_count(&self) -> u32 {
        self.line_starts.len() as u32
    }

    pub fn line_start(&self, line: u32) -> u32 {
        self.line_starts.get(line.saturating_sub(1) as usize).copied().unwrap_or(self.text.len() as u32)
    }

    /// Without its newline; empty past the end of the file.
    pub fn line(&self, line: u32) -> &str {
        let text = &self.text[self.line_start(line) as usize..self.line_start(line.saturating_add(1)) as usize];
        text.strip_suffix('\n').unwrap_or(text)
    }
}

/// Every file of one program. The main file comes first.
#[derive(Debug, Default)]
pub struct Sources {
    files: TiVec<FileId, Arc<SourceFile>>,
}

impl Sources {
    pub const MAIN: FileId = FileId(0);

    pub fn add(&mut self, file: impl Into<Arc<SourceFile>>) -> FileId {
        self.files.push_and_get_key(file.into())
    }

    pub fn file(&self, id: FileId) -> &Arc<SourceFile> {
        &self.files[id]
    }

    pub fn iter(&self) -> impl Iterator<Item = (FileId, &Arc<SourceFile>)> {
        self.files.iter_enumerated()
    }

    pub fn text(&self, span: Span) -> &str {
        self.file(span.file).text.get(span.start as usize..span.end as usize).unwrap_or_default()
    }

    pub fn line(&self, span: Span) -> u32 {
        self.file(span.file).line_of(span.start)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_characters() {
        let file = SourceFile::new("a.fa", Path::new("a.fa"), "// да\n/* ещё */ x".into());
        assert_eq!(file.position(file.text.find('x').unwrap() as u32), (2, 11));
        assert_eq!(file.line(1), "// да");
        assert_eq!(file.line(3), "");
    }
}
