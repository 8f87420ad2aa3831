//! The value of an `#if`, once macros and `defined` are replaced.

use crate::front::cpp::lexer::{Token, integer};

/// `None` if it rests on a name whose value is not known, or on an operator that we do not compute.
pub(super) fn holds(tokens: &[Token]) -> Option<bool> {
    const MOST_TOKENS: usize = 500;
    let mut rest = Some(tokens).filter(|tokens| tokens.len() <= MOST_TOKENS)?;
    let value = binary(&mut rest, 0)?;
    value.filter(|_| rest.is_empty()).map(|value| value != 0)
}

fn level(sign: &str) -> Option<u8> {
    Some(match sign {
        "||" => 0,
        "&&" => 1,
        "==" | "!=" => 2,
        "<" | "<=" | ">" | ">=" => 3,
        "+" | "-" => 4,
        "*" | "/" | "%" => 5,
        _ => return None,
    })
}

/// The outer `None` is text that we cannot read; the inner one is an unknown value.
fn binary(rest: &mut &[Token], least_level: u8) -> Option<Option<i64>> {
    let mut left = operand(rest)?;
    while let Some(level) = rest.first().and_then(|token| level(&token.text)).filter(|&level| level >= least_level) {
        let sign = rest.split_off_first()?;
        left = apply(&sign.text, left, binary(rest, level + 1)?);
    }
    Some(left)
}

fn apply(sign: &str, left: Option<i64>, right: Option<i64>) -> Option<i64> {
    let either_is = |truth: bool| [left, right].iter().flatten().any(|&value| (value != 0) == truth);
    match sign {
        "||" if either_is(true) => return Some(1),
        "&&" if either_is(false) => return Some(0),
        _ => {}
    }
    let (left, right) = (left?, right?);
    Some(i64::from(match sign {
        "+" => return left.checked_add(right),
        "-" => return left.checked_sub(right),
        "*" => return left.checked_mul(right),
        "/" => return left.checked_div(right),
        "%" => return left.checked_rem(right),
        "==" => left == right,
        "!=" => left != right,
        "<" => left < right,
        "<=" => left <= right,
        ">" => left > right,
        ">=" => left >= right,
        _ => sign == "&&",
    }))
}

fn operand(rest: &mut &[Token]) -> Option<Option<i64>> {
    let token = rest.split_off_first()?;
    match &*token.text {
        "!" => Some(operand(rest)?.map(|value| i64::from(value == 0))),
        "-" => Some(operand(rest)?.and_then(i64::checked_neg)),
        "(" => binary(rest, 0).filter(|_| rest.split_off_first().is_some_and(|close| close.is(")"))),
        text => Some(integer(text)),
    }
}
