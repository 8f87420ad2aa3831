//! Numbers and strings that look fine and that the compiler rejects.

use crate::base::finding::Case;

pub(super) fn flaw(literal: &str) -> Option<Case> {
    let Some(content) = literal.strip_prefix('"') else {
        return matches!(literal.as_bytes(), [b'0', b'0'..=b'9', ..]).then_some(Case::LeadingZero);
    };
    let mut rest = content.chars();
    while let Some(c) = rest.next() {
        match c {
            '\\' => match rest.next() {
                Some('n' | 't' | '/' | '\\') => {}
                Some('u') if is_ascii_escape(rest.as_str()) => {}
                _ => return Some(Case::StringEscape),
            },
            ' '..='\x7f' => {}
            _ => return Some(Case::StringCharacter),
        }
    }
    breaks_cpp(content.strip_suffix('"').unwrap_or(content)).then_some(Case::StringBackslash)
}

/// The C++ compiler reads the text again, after LuNA has turned each `\\` into one backslash.
fn breaks_cpp(content: &str) -> bool {
    let decoded = content.replace(r"\\", r"\");
    let mut rest = decoded.as_str();
    while let Some((_, escape)) = rest.split_once('\\') {
        let digits = escape.bytes().skip(1).take_while(u8::is_ascii_hexdigit).count();
        match escape.as_bytes().first() {
            None => return true,
            Some(b'x') if digits < 1 => return true,
            Some(b'u') if digits < 4 => return true,
            Some(b'U') if digits < 8 => return true,
            _ => rest = &escape[1..],
        }
    }
    false
}

fn is_ascii_escape(text: &str) -> bool {
    let digits = text.get(..4).filter(|digits| digits.bytes().all(|digit| digit.is_ascii_hexdigit()));
    digits.is_some_and(|digits| matches!(u32::from_str_radix(digits, 16), Ok(32..=127)))
}
