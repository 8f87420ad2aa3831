//! The kinds of words in a source file as it was typed, for colour. It needs no program that parses.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub enum Lexeme {
    Comment,
    Keyword,
    Type,
    /// A directive, or the use of a macro.
    Macro,
    Number,
    String,
    Name,
}

pub const KEYWORDS: [&str; 10] = ["as", "cf", "df", "for", "if", "import", "let", "out", "sub", "while"];
pub const TYPES: [&str; 5] = ["int", "name", "real", "string", "value"];

/// In order. Signs and blanks are left out, and so is the C++ between `${{` and `$}}`.
pub fn lexemes(text: &str) -> impl Iterator<Item = (Range<usize>, Lexeme)> {
    let mut position = 0;
    std::iter::from_fn(move || {
        loop {
            let (start, rest) = (position, &text[position..]);
            let through =
                |skip: usize, end: &str| rest[skip..].find(end).map_or(rest.len(), |at| skip + at + end.len());
            let word = |skip: usize| {
                skip + rest[skip..].find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(rest.len() - skip)
            };
            let (length, lexeme) = match rest.as_bytes() {
                [] => return None,
                [b'/', b'/', ..] => (rest.find('\n').unwrap_or(rest.len()), Some(Lexeme::Comment)),
                [b'/', b'*', ..] => (through(2, "*/"), Some(Lexeme::Comment)),
                [b'`', ..] => (word(1), Some(Lexeme::Comment)),
                [b'"', ..] => (rest[1..].find(['"', '\n']).map_or(rest.len(), |at| at + 2), Some(Lexeme::String)),
                [b'$', b'{', b'{', ..] => (through(3, "$}}"), None),
                [b'$', b'{', b'<', ..] => {
                    let terminator = rest[3..].split_once('}').map_or("", |parts| parts.0);
                    (through(rest.ceil_char_boundary(4 + terminator.len()), terminator), None)
                }
                [b'$' | b'#', ..] => (word(1), Some(Lexeme::Macro)),
                [b'C', b'+', b'+', ..] => (3, Some(Lexeme::Keyword)),
                [b'0'..=b'9', ..] => {
                    let has_fraction = matches!(rest.as_bytes()[word(0)..], [b'.', b'0'..=b'9', ..]);
                    (if has_fraction { word(word(0) + 1) } else { word(0) }, Some(Lexeme::Number))
                }
                _ => match &rest[..word(0)] {
                    "" => (rest.ceil_char_boundary(1), None),
                    name if KEYWORDS.contains(&name) => (name.len(), Some(Lexeme::Keyword)),
                    name if TYPES.contains(&name) => (name.len(), Some(Lexeme::Type)),
                    name => (name.len(), Some(Lexeme::Name)),
                },
            };
            position += length;
            if let Some(lexeme) = lexeme {
                return Some((start..position, lexeme));
            }
        }
    })
}

/// With its comments and strings blanked out, byte for byte.
pub fn without_remarks(text: &str) -> Vec<u8> {
    let mut bytes = text.as_bytes().to_vec();
    for (range, _) in lexemes(text).filter(|lexeme| matches!(lexeme.1, Lexeme::Comment | Lexeme::String)) {
        bytes[range].fill(b' ');
    }
    bytes
}
