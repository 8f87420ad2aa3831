//! Between the protocol's URIs and UTF-16 positions, and our paths and byte offsets.

use std::path::{Path, PathBuf};

use lsp_types::{Position, Range, Uri};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use crate::base::source::{SourceFile, Span, normalize};

pub(super) fn path(uri: &Uri) -> Option<PathBuf> {
    Some(normalize(&url::Url::parse(uri.as_str()).ok().filter(|url| url.scheme() == "file")?.to_file_path().ok()?))
}

/// With the characters escaped that a URI may not hold, and that `url` and some editors leave in it.
pub(super) fn strict(uri: &str) -> String {
    const ESCAPED: &AsciiSet = &CONTROLS
        .add(b' ')
        .add(b'"')
        .add(b'<')
        .add(b'>')
        .add(b'[')
        .add(b']')
        .add(b'\\')
        .add(b'^')
        .add(b'`')
        .add(b'{')
        .add(b'|')
        .add(b'}');
    utf8_percent_encode(uri, ESCAPED).to_string()
}

pub(super) fn uri(path: &Path) -> Option<Uri> {
    strict(url::Url::from_file_path(normalize(&std::path::absolute(path).ok()?)).ok()?.as_str()).parse().ok()
}

pub(super) fn range(file: &SourceFile, span: Span) -> Range {
    let position = |offset: u32| {
        let line = file.line_of(offset);
        let before = file.text.get(file.line_start(line) as usize..offset as usize).unwrap_or_default();
        Position::new(line - 1, before.encode_utf16().count() as u32)
    };
    Range::new(position(span.start), position(span.end))
}

/// A position past the end of its line means that end.
pub(super) fn offset(file: &SourceFile, position: Position) -> u32 {
    let line = position.line.saturating_add(1);
    let mut units = 0;
    let before = file.line(line).chars().take_while(|c| {
        units += c.len_utf16() as u32;
        units <= position.character
    });
    file.line_start(line) + before.map(|c| c.len_utf8() as u32).sum::<u32>()
}
