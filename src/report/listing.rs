//! The lines of a source file for the HTML page: coloured by syntax, and marked with what is known of each access.

use std::ops::Range;

use serde::Serialize;

use super::model::{Location, Status};
use super::printable;
use crate::base::source::SourceFile;
use crate::front::syntax::highlight::{Lexeme, lexemes};

pub(super) struct Listing<'r> {
    pub file: &'r SourceFile,
    lexemes: Vec<(Range<usize>, Lexeme)>,
}

pub(super) struct Marked<'r> {
    pub location: &'r Location,
    pub status: Status,
    pub hint: String,
}

/// A stretch of a line with one mark.
#[derive(Serialize)]
pub(super) struct Part {
    class: &'static str,
    hint: String,
    /// Each with its class.
    words: Vec<(&'static str, String)>,
}

impl<'r> Listing<'r> {
    pub fn new(file: &'r SourceFile) -> Self {
        Listing { file, lexemes: lexemes(&file.text).filter(|lexeme| lexeme.1 != Lexeme::Name).collect() }
    }

    fn class_at(&self, offset: usize) -> &'static str {
        let next = self.lexemes.get(self.lexemes.partition_point(|lexeme| lexeme.0.end <= offset));
        next.filter(|lexeme| lexeme.0.contains(&offset)).map_or("", |lexeme| lexeme.1.into())
    }

    /// Each character takes the worst mark among the innermost ones over it.
    pub fn parts(&self, number: u32, marks: &[Marked]) -> Vec<Part> {
        const MOST_HINTS: usize = 6;
        let (line, start) = (self.file.line(number), self.file.line_start(number) as usize);
        let classes = line.char_indices().map(|(offset, _)| self.class_at(start + offset));
        let mut cells: Vec<(char, &str, Option<usize>)> =
            printable(line).chars().zip(classes).map(|(c, class)| (c, class, None)).collect();
        let length = cells.len();
        let columns = |mark: &Marked| {
            let Location { begin, end, .. } = mark.location;
            let end = if end.line > begin.line { length } else { length.min(end.column.saturating_sub(1) as usize) };
            (end.min(begin.column.saturating_sub(1) as usize), end)
        };
        let mut sorted: Vec<&Marked> = marks.iter().collect();
        sorted.sort_by_key(|mark| (std::cmp::Reverse(columns(mark).1 - columns(mark).0), columns(mark)));
        let groups: Vec<&[&Marked]> = sorted.chunk_by(|a, b| columns(a) == columns(b)).collect();
        for (number, group) in groups.iter().enumerate() {
            cells[columns(group[0]).0..columns(group[0]).1].iter_mut().for_each(|cell| cell.2 = Some(number));
        }
        let part = |run: &[(char, &'static str, Option<usize>)]| {
            let group = run[0].2.map_or(&[][..], |number| groups[number]);
            let worst = group.iter().map(|mark| mark.status).max();
            // The legend says what the plain marks mean; a hint on each would make up most of the page.
            let told = group.iter().filter(|mark| mark.status > Status::Safe).take(MOST_HINTS);
            let words =
                run.chunk_by(|a, b| a.1 == b.1).map(|word| (word[0].1, word.iter().map(|cell| cell.0).collect()));
            Part {
                class: worst.map_or("", Into::into),
                hint: told.map(|mark| mark.hint.as_str()).collect::<Vec<_>>().join("\n"),
                words: words.collect(),
            }
        };
        cells.chunk_by(|a, b| a.2 == b.2).map(part).collect()
    }
}
