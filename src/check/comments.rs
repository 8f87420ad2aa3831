//! `// luna-check: ignore LUNA10` and `// luna-check: expect LUNA21`.

use rustc_hash::FxHashSet;

use super::Analysis;
use crate::base::finding::{Code, Field, Message, Phrase};
use crate::base::source::{FileId, SourceFile, Span};

const PREFIX: &str = "luna-check:";

/// One code in a comment. A newer name stands for any of several.
#[derive(Clone, Debug)]
pub struct Mark {
    pub name: String,
    pub codes: Vec<Code>,
    pub file: FileId,
    pub line: u32,
}

pub(super) fn apply(analysis: &mut Analysis) {
    let mut ignored = FxHashSet::default();
    for &id in &analysis.luna_files {
        let file = analysis.sources.file(id);
        let mut lines: Vec<u32> = file.text.match_indices(PREFIX).map(|(at, _)| file.line_of(at as u32)).collect();
        lines.dedup();
        // From the bottom, so that a comment that stands alone can pass over others like it.
        let mut below = (0, 0);
        for &number in lines.iter().rev() {
            let Some((is_alone, text)) = directive(file.line(number)) else { continue };
            let line = if !is_alone {
                number
            } else if below.0 == number + 1 {
                below.1
            } else {
                number + 1
            };
            below = (number, line);
            let mut words = text
                .split([' ', '\t', ','])
                .filter(|word| !word.is_empty())
                .take_while(|&word| word != "--" && word != "//");
            let (verb, names) = (words.next().unwrap_or(text), words.collect::<Vec<_>>());
            let remark =
                |phrase: Phrase, word: &str| (span_of(file, id, word), Message::from(phrase).with(Field::Name, word));
            if !matches!(verb, "ignore" | "expect") || names.is_empty() {
                analysis.remarks.push(remark(Phrase::BadComment, verb));
                continue;
            }
            for name in names {
                match Code::named(name) {
                    None => analysis.remarks.push(remark(Phrase::UnknownCode, name)),
                    Some(codes) if verb == "ignore" => ignored.extend(codes.into_iter().map(|code| (id, line, code))),
                    Some(codes) => analysis.expected.push(Mark { name: name.into(), codes, file: id, line }),
                }
            }
        }
    }
    analysis.remarks.sort_by_key(|remark| remark.0);
    analysis.expected.sort_by_key(|mark| (mark.file, mark.line));
    analysis
        .findings
        .retain(|finding| !ignored.contains(&(finding.span.file, analysis.sources.line(finding.span), finding.code)));
}

/// Whether the comment stands alone, and its text after the prefix.
fn directive(line: &str) -> Option<(bool, &str)> {
    let mut in_string = false;
    line.char_indices().find_map(|(at, c)| {
        in_string ^= c == '"';
        let text = line[at..].strip_prefix("//").filter(|_| !in_string)?.trim_start().strip_prefix(PREFIX)?;
        Some((line[..at].trim().is_empty(), text))
    })
}

/// `word` is a slice of the file's text.
fn span_of(file: &SourceFile, id: FileId, word: &str) -> Span {
    let start = word.as_ptr().addr() - file.text.as_ptr().addr();
    Span::new(id, start, start + word.len())
}
