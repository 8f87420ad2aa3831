//! C++ text as preprocessing tokens.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::base::source::Span;

pub(super) type Name = Rc<str>;

/// Where we cannot tell which text the compiler sees, the preprocessor passes on every alternative, between marks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    /// Before the first alternative. Choices whose marks have the same text go the same way.
    Open,
    Next,
    Close,
    /// `#error`: a program that builds does not take this alternative.
    Impossible,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Token {
    pub text: Name,
    pub span: Span,
    pub starts_line: bool,
    pub after_space: bool,
    pub mark: Option<Mark>,
    /// The name of a macro inside its own expansion, which is never expanded.
    pub is_final: bool,
}

impl Token {
    pub fn is(&self, text: &str) -> bool {
        &*self.text == text
    }

    pub fn is_name(&self) -> bool {
        self.text.starts_with(|c: char| c.is_alphabetic() || c == '_') && !self.text.ends_with(['"', '\''])
    }

    pub fn reworded(&self, text: &str) -> Token {
        Token { text: text.into(), is_final: false, ..self.clone() }
    }

    pub fn marking(&self, mark: Mark, choice: &str) -> Token {
        Token { mark: Some(mark), ..self.reworded(&format!("#{choice}")) }
    }

    /// By how much it changes the depth of brackets.
    pub fn nesting(&self) -> isize {
        match self.text.as_bytes() {
            b"(" | b"[" | b"{" => 1,
            b"[[" => 2,
            b")" | b"]" | b"}" => -1,
            _ => 0,
        }
    }
}

/// The position after the bracket that closes the one at `open`.
pub(super) fn after_brackets(tokens: &[Token], open: usize) -> Option<usize> {
    let mut depth = 0;
    let length = tokens[open..].iter().position(|token| {
        depth += token.nesting();
        depth <= 0
    });
    Some(open + length? + 1)
}

/// The value of an integer literal, whatever its suffix.
pub(super) fn integer(literal: &str) -> Option<i64> {
    let digits = literal.trim_end_matches(['l', 'L', 'u', 'U']);
    let (digits, radix) = match digits.as_bytes() {
        [b'0', b'x' | b'X', ..] => (&digits[2..], 16),
        [b'0', b'b' | b'B', ..] => (&digits[2..], 2),
        [b'0', _, ..] => (&digits[1..], 8),
        _ => (digits, 10),
    };
    i64::from_str_radix(digits, radix).ok()
}

const SIGNS: [&str; 27] = [
    "<<=", ">>=", "...", "->*", "##", "::", "->", "++", "--", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "+=",
    "-=", "*=", "/=", "%=", "&=", "|=", "^=", "[[", ".*",
];

/// `span_of` gives the span of a range of `text`.
pub(super) fn tokenize(text: &str, span_of: impl Fn(usize, usize) -> Span) -> Vec<Token> {
    let mut tokens = Vec::new();
    let mut spellings: FxHashMap<&str, Name> = FxHashMap::default();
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
        let text = spellings.entry(&text[position..end]).or_insert_with_key(|&spelling| spelling.into()).clone();
        tokens.push(Token {
            text,
            span: span_of(position, end),
            starts_line,
            after_space,
            mark: None,
            is_final: false,
        });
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
    // The prefix of `L'a'` or `u8"text"` is part of the literal.
    if matches!(first, 'L' | 'u' | 'U')
        && let Some(literal) = rest.strip_prefix("u8").or(rest.get(1..))
        && let Some(quote) =
            literal.strip_prefix('R').unwrap_or(literal).chars().next().filter(|c| matches!(c, '"' | '\''))
        && (quote == '"' || !literal.starts_with('R'))
    {
        return rest.len() - literal.len() + token_length(literal, quote);
    }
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
            let continues = c.is_alphanumeric()
                || c == '.'
                || (matches!(c, '+' | '-') && matches!(previous, 'e' | 'E' | 'p' | 'P'));
            previous = c;
            !continues
        }),
        _ if first.is_alphabetic() || first == '_' => rest.find(|c: char| !c.is_alphanumeric() && c != '_'),
        '(' | ')' | ']' | '{' | '}' | ',' | ';' => Some(1),
        _ => Some(SIGNS.iter().find(|sign| rest.starts_with(**sign)).map_or(first.len_utf8(), |sign| sign.len())),
    };
    end.unwrap_or(rest.len())
}
