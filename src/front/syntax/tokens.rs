//! A plain token scan. It finds where forms start, enforces the limits before pest recurses, and backs the advice
//! on syntax errors.

use std::ops::Range;

use crate::base::limits::Limit;

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub text: &'a str,
    pub start: usize,
}

impl Token<'_> {
    pub fn range(self) -> Range<usize> {
        self.start..self.start + self.text.len()
    }

    /// Letters of any script count, so that a word with one foreign letter stays whole.
    pub fn is_word(self) -> bool {
        self.text.starts_with(|c: char| c.is_alphabetic() || c == '_')
    }
}

pub(super) fn tokens(text: &str, range: Range<usize>) -> impl Iterator<Item = Token<'_>> {
    let mut position = range.start;
    std::iter::from_fn(move || {
        let blanks =
            text.as_bytes()[position..range.end].iter().take_while(|byte| matches!(byte, b' ' | b'\t' | b'\n'));
        let rest = &text[position + blanks.count()..range.end];
        let start = range.end - rest.len();
        let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
        let length = match rest.as_bytes() {
            [] => return None,
            [b'C', b'+', b'+', ..] | [b'-', b'-', b'>', ..] | [b'<', b'-', b'-', ..] => 3,
            [b'<' | b'>' | b'=' | b'!', b'=', ..] | [b'=', b'>', ..] => 2,
            [first @ (b'<' | b'>' | b'&' | b'|' | b'.'), second, ..] if first == second => 2,
            [b'"', ..] => rest[1..].find('"').map_or(rest.len(), |end| end + 2),
            [b'0'..=b'9', ..] => {
                let whole = digits(rest);
                whole + rest[whole..].strip_prefix('.').map(digits).filter(|&n| n > 0).map_or(0, |n| n + 1)
            }
            [first, ..] if first.is_ascii_punctuation() && *first != b'_' => 1,
            _ => match rest.find(|c: char| !c.is_alphanumeric() && c != '_') {
                Some(0) => rest.chars().next()?.len_utf8(),
                end => end.unwrap_or(rest.len()),
            },
        };
        position = start + length;
        Some(Token { text: &rest[..length], start })
    })
}

/// Cuts the text before each `sub`, `import` and `C++` that starts a form; they are reserved, so none can be inside one.
pub(super) fn split_forms(text: &str) -> Result<Vec<Range<usize>>, (Limit, Range<usize>)> {
    let mut starts = Vec::new();
    let mut gauge = Gauge::default();
    let mut previous = "";
    let mut scan = tokens(text, 0..text.len()).peekable();
    for count in 1.. {
        let Some(token) = scan.next() else { break };
        if count > Limit::ProgramLength.value() {
            return Err((Limit::ProgramLength, token.range()));
        }
        let opens_form = matches!(token.text, "sub" | "import" | "C++")
            && previous != "C++"
            && scan.peek().is_some_and(|next| next.is_word() || next.text == "<<");
        if opens_form || starts.is_empty() {
            starts.push(token.start);
            gauge = Gauge::default();
        }
        gauge.add(token.text).map_err(|limit| (limit, token.range()))?;
        previous = token.text;
    }
    let ends = starts.iter().skip(1).copied().chain([text.len()]);
    Ok(starts.iter().zip(ends).map(|(&start, end)| start..end).collect())
}

#[derive(Default)]
struct Gauge {
    depth: usize,
    /// The depth just inside each open brace.
    braces: Vec<usize>,
    expression: usize,
}

impl Gauge {
    fn add(&mut self, token: &str) -> Result<(), Limit> {
        self.expression = if matches!(token, "," | ";" | "{" | "}") { 0 } else { self.expression + 1 };
        match token {
            "for" | "while" | "if" | "let" | "(" | "[" => self.depth += 1,
            ")" | "]" => self.depth = self.depth.saturating_sub(1),
            "{" => self.braces.push(self.depth),
            "}" | ";" => {
                if token == "}" {
                    self.braces.pop();
                }
                self.depth = self.braces.last().copied().unwrap_or(0);
            }
            _ => {}
        }
        match () {
            () if self.depth.max(self.braces.len()) > Limit::Nesting.value() => Err(Limit::Nesting),
            () if self.expression > Limit::ExpressionLength.value() => Err(Limit::ExpressionLength),
            () => Ok(()),
        }
    }
}
