//! The notation of the patterns: correct text, with the places where it may vary or go wrong. Marks may nest.
//!
//! | Mark | Meaning |
//! | --- | --- |
//! | `«a¦b»` | Either is correct. |
//! | `‹a¦b¦c›` | `a` is correct; `b` and `c` are slips. |
//! | `‹a›` | The slips are `a + 1` and `a - 1`. |

use super::tape::Tape;

/// Replaces each marked place, innermost first, by what `choose` makes of its alternatives.
fn resolve(mut text: String, [open, close]: [char; 2], mut choose: impl FnMut(&[&str]) -> String) -> String {
    while let Some(end) = text.find(close) {
        let start = text[..end].rfind(open).expect("marks come in pairs");
        let (mut depth, inside) = (0, &text[start + open.len_utf8()..end]);
        let is_own_bar = |sign: char| {
            depth += i32::from(matches!(sign, '‹' | '«')) - i32::from(matches!(sign, '›' | '»'));
            sign == '¦' && depth == 0
        };
        let chosen = choose(&inside.split(is_own_bar).collect::<Vec<_>>());
        text.replace_range(start..end + close.len_utf8(), &chosen);
    }
    text
}

pub fn vary(text: String, tape: &mut Tape) -> String {
    resolve(text, ['«', '»'], |alternatives| tape.pick(alternatives).into())
}

/// The text with one slip, or with none.
pub fn finish(text: String, has_slip: bool, tape: &mut Tape) -> String {
    let mut is_slip = vec![false; text.matches('›').count()];
    if has_slip && !is_slip.is_empty() {
        let place = tape.below(is_slip.len());
        is_slip[place] = true;
    }
    let mut is_slip = is_slip.into_iter();
    resolve(text, ['‹', '›'], |alternatives| match (is_slip.next(), alternatives) {
        (Some(true), [only]) => format!("{only} {} 1", tape.pick(&["+", "-"])),
        (Some(true), [_, slips @ ..]) => tape.pick(slips).into(),
        _ => alternatives[0].into(),
    })
}

#[test]
fn a_program_has_at_most_one_slip() {
    let made = |has_slip, bytes: &[u8]| {
        let tape = &mut Tape::new(bytes);
        finish(vary("«a¦‹b¦c›» ‹n› ‹x¦y¦z›".into(), tape), has_slip, tape)
    };
    assert_eq!(made(false, &[1]), "b n x");
    assert_eq!(made(true, &[1, 0]), "c n x");
    assert_eq!(made(true, &[0, 0, 1]), "a n - 1 x");
    assert_eq!(made(true, &[1, 2, 1]), "b n z");
}
