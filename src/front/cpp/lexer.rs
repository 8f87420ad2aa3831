//! C++ text as preprocessing tokens.

use std::rc::Rc;

use crate::base::source::Span;

#[derive(Clone, Debug)]
pub(super) struct Token {
    pub text: Rc<str>,
    pub span: Span,
    pub starts_line: bool,
    pub after_space: bool,
}

impl Token {
    pub fn is(&self, text: &str) -> bool {
        &*self.text == text
    }

    pub fn is_name(&self) -> bool {
        self.text.starts_with(|c: char| c.is_alphabetic() || c == '_') && !self.text.ends_with(['"', '\''])
    }

    pub fn reworded(&self, text: &str) -> Token {
        Token { text: text.into(), ..self.clone() }
    }
}

const SIGNS: [&str; 27] = [
    "<<=", ">>=", "...", "->*", "##", "::", "->", "++", "--", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "+=",
    "-=", "*=", "/=", "%=", "&=", "|=", "^=", "[[", ".*",
];

/// `span_of` gives the span of a range of `text`.
pub(super) fn tokenize(text: &str, span_of: impl Fn(usize, usize) -> Span) -> Vec<Token> {
    let mut tokens = Vec::new();
    let (mut position, mut starts_line, mut after_space) = (0, true, true);
    while let Some(first) = text[position..].chars().next() {
        let rest = &text[position..];
        if let Some(length) = gap(rest, first) {
            starts_line |= first == '\n';
            after_space = true;
            position += length;
            continue;
        }
        let end = position + token_length(rest, first);
        tokens.push(Token { text: text[position..end].into(), span: span_of(position, end), starts_line, after_space });
        (position, starts_line, after_space) = (end, false, false);
    }
    tokens
}

/// The length of the white space or comment at the start of `rest`.
fn gap(rest: &str, first: char) -> Option<usize> {
    if first.is_whitespace() {
        Some(first.len_utf8())
    } else if rest.starts_with("\\\n") {
        Some(2)
    } else if rest.starts_with("//") {
        let end = rest.match_indices('\n').map(|(at, _)| at).find(|&at| !rest[..at].ends_with('\\'));
        Some(end.unwrap_or(rest.len()))
    } else {
        rest.strip_prefix("/*").map(|inside| inside.find("*/").map_or(rest.len(), |end| end + 4))
    }
}

fn token_length(rest: &str, first: char) -> usize {
    if let Some(raw) = rest.strip_prefix("R\"") {
        let delimiter = raw.char_indices().take(17).find(|&(_, c)| c == '(').map(|(at, _)| &raw[..at]);
        if let Some(closing) = delimiter.map(|delimiter| format!("){delimiter}\"")) {
            return raw.find(&closing).map_or(rest.len(), |end| 2 + end + closing.len());
        }
    }
    let mut previous = ' ';
    let is_number = rest.strip_prefix('.').unwrap_or(rest).starts_with(|c: char| c.is_ascii_digit());
    let end = match first {
        '"' | '\'' => rest.char_indices().skip(1).find_map(|(at, c)| {
            let escaped = previous == '\\';
            previous = if escaped { ' ' } else { c };
            (!escaped && (c == first || c == '\n')).then_some(at + usize::from(c == first))
        }),
        _ if is_number => rest.find(|c: char| {
            let continues =
                c.is_alphanumeric() || c == '.' || (matches!(c, '+' | '-') && matches!(previous, 'e' | 'E'));
            previous = c;
            !continues
        }),
        _ if first.is_alphabetic() || first == '_' => rest.find(|c: char| !c.is_alphanumeric() && c != '_'),
        _ => Some(SIGNS.iter().find(|sign| rest.starts_with(**sign)).map_or(first.len_utf8(), |sign| sign.len())),
    };
    end.unwrap_or(rest.len())
}
