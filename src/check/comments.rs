//! `// luna-check: ignore LUNA10` and `// luna-check: expect LUNA21`, and remarks on comments that do nothing.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::Analysis;
use crate::base::finding::{Code, Field, Message, Phrase};
use crate::base::source::{FileId, SourceFile, Span};

const PREFIX: &str = "luna-check:";
const VERBS: [&str; 3] = ["assume", "expect", "ignore"];

/// One code in a comment. A newer name stands for any of several.
#[derive(Clone, Debug)]
pub struct Mark {
    pub name: String,
    pub codes: Vec<Code>,
    pub file: FileId,
    pub line: u32,
    pub span: Span,
}

pub struct Remark {
    pub span: Span,
    pub message: Message,
    /// The comment is plainly ours and cannot be read, so `--verify` does not know what is expected.
    pub is_malformed: bool,
}

#[derive(Default)]
pub(super) struct Comments {
    ignored: Vec<Mark>,
    expected: Vec<Mark>,
    remarks: Vec<Remark>,
}

/// `live` are the comments outside skipped branches; empty if the program was not read to its end.
pub(super) fn apply(analysis: &mut Analysis, live: &[Span], selected: &BTreeSet<Code>) {
    let mut comments = Comments::default();
    analysis.luna_files.iter().for_each(|&id| comments.read(id, analysis.sources.file(id)));
    let place = |finding: &super::Diagnostic| (finding.span.file, analysis.sources.line(finding.span), finding.code);
    let found: FxHashSet<_> = analysis.findings.iter().map(place).collect();
    let places = |mark: &Mark| mark.codes.iter().map(|&code| (mark.file, mark.line, code)).collect::<Vec<_>>();
    for mark in comments.ignored.iter().filter(|mark| !places(mark).iter().any(|place| found.contains(place))) {
        let message = Message::from(Phrase::IdleIgnore).with(Field::Name, &mark.name).with(Field::Count, mark.line);
        let is_looked_for = mark.codes.iter().any(|code| code.is_on_by_default() || selected.contains(code));
        let is_live = is_looked_for && live.iter().any(|comment| comment.contains(mark.span));
        comments.remarks.extend(is_live.then_some(Remark { span: mark.span, message, is_malformed: false }));
    }
    let ignored: FxHashSet<_> = comments.ignored.iter().flat_map(places).collect();
    let (hidden, shown): (Vec<_>, _) =
        std::mem::take(&mut analysis.findings).into_iter().partition(|finding| ignored.contains(&place(finding)));
    analysis.hidden = hidden;
    comments.remarks.sort_by_key(|remark| remark.span);
    comments.expected.sort_by_key(|mark| (mark.file, mark.line));
    (analysis.findings, analysis.remarks, analysis.expected) = (shown, comments.remarks, comments.expected);
}

impl Comments {
    fn read(&mut self, id: FileId, file: &SourceFile) {
        let lowered = file.text.to_ascii_lowercase();
        let mut lines: Vec<u32> = VERBS
            .iter()
            .chain(&[PREFIX])
            .flat_map(|word| lowered.match_indices(word))
            .map(|(at, _)| file.line_of(at as u32))
            .collect();
        lines.sort_unstable();
        lines.dedup();
        // From the bottom, so that a comment that stands alone can pass over others like it.
        let mut below = (0, 0);
        for &number in lines.iter().rev() {
            for (opener, text) in comments_in(file.line(number)) {
                let Some(directive) = text.strip_prefix(PREFIX).filter(|_| opener == "//") else {
                    let slip = misspelt_prefix(text).map(|word| (span_of(file, id, word), word));
                    self.remarks.extend(slip.map(|(span, word)| remark(span, Phrase::MisspeltComment, word, false)));
                    continue;
                };
                below = match (file.line(number).trim_start().starts_with("//"), below) {
                    (false, _) => (number, number),
                    (true, (next, line)) if next <= number + 1 && next >= number => (number, line),
                    (true, _) => (number, number + 1),
                };
                self.directive(directive, below.1, |word| span_of(file, id, word));
            }
        }
    }

    fn directive(&mut self, text: &str, line: u32, span_of: impl Fn(&str) -> Span) {
        let mut words = text
            .split([' ', '\t', ','])
            .filter(|word| !word.is_empty())
            .take_while(|&word| word != "--" && word != "//");
        let (verb, names) = (words.next().unwrap_or(text), words.collect::<Vec<_>>());
        let marks = match verb {
            // The preprocessor has taken it.
            _ if verb.split(|c: char| !c.is_alphanumeric() && c != '_').next() == Some("assume") => return,
            "ignore" if !names.is_empty() => &mut self.ignored,
            "expect" if !names.is_empty() => &mut self.expected,
            _ => return self.remarks.push(remark(span_of(verb), Phrase::BadComment, verb, true)),
        };
        for (name, span) in names.into_iter().map(|name| (name, span_of(name))) {
            match Code::named(name) {
                Some(codes) => marks.push(Mark { name: name.into(), codes, file: span.file, line, span }),
                None => self.remarks.push(remark(span, Phrase::UnknownCode, name, true)),
            }
        }
    }
}

fn remark(span: Span, phrase: Phrase, word: &str, is_malformed: bool) -> Remark {
    Remark { span, message: Message::from(phrase).with(Field::Name, word), is_malformed }
}

/// Each `//` and `/*` outside strings, with the text after it.
fn comments_in(line: &str) -> impl Iterator<Item = (&str, &str)> {
    let mut in_string = false;
    line.char_indices().filter_map(move |(at, c)| {
        in_string ^= c == '"';
        let opener = line.get(at..at + 2).filter(|opener| !in_string && matches!(*opener, "//" | "/*"))?;
        Some((opener, line[at + 2..].trim_start()))
    })
}

/// What stands before one of our verbs, if it is nearly our prefix.
fn misspelt_prefix(comment: &str) -> Option<&str> {
    const NEAR: usize = 2;
    let head = comment.get(..comment.floor_char_boundary(2 * PREFIX.len()))?.to_ascii_lowercase();
    let before = comment[..VERBS.iter().filter_map(|verb| head.find(verb)).min()?].trim_end();
    let is_near = strsim::osa_distance(&before.to_ascii_lowercase(), PREFIX) <= NEAR;
    Some(before).filter(|_| is_near && !comment.starts_with('/'))
}

/// `word` is a slice of the file's text.
fn span_of(file: &SourceFile, id: FileId, word: &str) -> Span {
    let start = word.as_ptr().addr() - file.text.as_ptr().addr();
    Span::new(id, start, start + word.len())
}
