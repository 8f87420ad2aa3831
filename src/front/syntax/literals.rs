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
    None
}

fn is_ascii_escape(text: &str) -> bool {
    let digits = text.get(..4).filter(|digits| digits.bytes().all(|digit| digit.is_ascii_hexdigit()));
    digits.is_some_and(|digits| matches!(u32::from_str_radix(digits, 16), Ok(32..=127)))
}
