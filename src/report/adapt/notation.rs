//! Expressions as ADAPT spells them: bracketed, with `//` for the division of ints.

/// An expression with the constant that it ends in taken apart, so that `n - 1` plus 1 is `n`.
struct Sum {
    rest: String,
    constant: i64,
}

impl Sum {
    fn of(text: &str) -> Self {
        let (text, whole) = (text.trim(), |rest: String| Sum { rest, constant: 0 });
        if let Ok(constant) = text.parse::<i32>() {
            return Sum { rest: String::new(), constant: constant.into() };
        }
        // These bind less tightly than a sum does.
        if text.contains(['<', '>', '=', '?', '&', '|']) {
            return whole(format!("({text})"));
        }
        let Some((before, number)) = text.rfind(['+', '-']).map(|sign| text.split_at(sign)) else {
            return whole(text.into());
        };
        let ends_an_operand = before.trim_end().ends_with(|c: char| c.is_alphanumeric() || "_)]".contains(c));
        match number.replace(' ', "").parse::<i32>() {
            Ok(constant) if ends_an_operand => Sum { rest: before.trim_end().into(), constant: constant.into() },
            _ => whole(text.into()),
        }
    }

    fn times(self, other: Sum) -> Sum {
        match (self.rest.is_empty(), other.rest.is_empty()) {
            (false, true) => other.times(self),
            (false, false) => {
                Sum { rest: format!("{} * {}", bracketed(self.text()), bracketed(other.text())), constant: 0 }
            }
            (true, is_constant) => {
                let rest = match self.constant {
                    factor if is_constant || factor == 0 => String::new(),
                    1 => other.rest,
                    factor => format!("{factor} * {}", bracketed(other.rest)),
                };
                Sum { rest, constant: self.constant * other.constant }
            }
        }
    }

    fn plus(self, other: Sum) -> Sum {
        let terms: Vec<String> = [self.rest, other.rest].into_iter().filter(|rest| !rest.is_empty()).collect();
        Sum { rest: terms.join(" + "), constant: self.constant + other.constant }
    }

    fn text(self) -> String {
        match self.constant {
            constant if self.rest.is_empty() => constant.to_string(),
            0 => self.rest,
            constant => format!("{} {} {}", self.rest, if constant < 0 { '-' } else { '+' }, constant.abs()),
        }
    }
}

fn bracketed(text: String) -> String {
    let mut depth = 0;
    let has_operator = text.chars().any(|c| {
        depth += i32::from("([".contains(c)) - i32::from(")]".contains(c));
        depth == 0 && "+-*/%<>=?&|".contains(c)
    });
    if has_operator && text.parse::<i64>().is_err() { format!("({text})") } else { text }
}

/// A bound, a step or an offset.
pub(super) fn integer(text: &str) -> String {
    bracketed(reference(text))
}

pub(super) fn reference(text: &str) -> String {
    text.split('/').map(str::trim).collect::<Vec<_>>().join(" // ")
}

/// Its operands may be reals or strings, so `/` stays.
pub(super) fn condition(text: &str) -> String {
    bracketed(text.into())
}

/// `step * var + offset` where `var` is `value`. An index of no such form is all in `offset`.
pub(super) fn index_at(step: &str, (var, value): (&str, &str), offset: &str) -> String {
    let is_word = |c: char| c.is_alphanumeric() || "_'$".contains(c);
    let replaced = offset.split_inclusive(|c| !is_word(c)).map(|part| match part.strip_prefix(var) {
        Some(rest) if !rest.starts_with(is_word) => bracketed(value.into()) + rest,
        _ => part.into(),
    });
    integer(&Sum::of(step).times(Sum::of(value)).plus(Sum::of(&replaced.collect::<String>())).text())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_index_is_folded_where_that_keeps_its_value() {
        for ([step, counter, offset], index) in [
            (["1", "n - 1", "1"], "n"),
            (["2", "n-1", "1"], "(2 * n - 1)"),
            (["-1", "0", "n"], "n"),
            (["1", "0", "-1"], "-1"),
            (["m", "n - 1", "j"], "(m * (n - 1) + j)"),
            (["3", "n/2", "0"], "(3 * (n // 2))"),
            (["0", "n - 1", "i % size"], "((n - 1) % size)"),
            (["1", "n * -1", "1"], "(n * -1 + 1)"),
            (["1", "k[j - 1]", "1"], "(k[j - 1] + 1)"),
            (["1", "a ? b : c - 1", "1"], "((a ? b : c - 1) + 1)"),
        ] {
            assert_eq!(index_at(step, ("i", counter), offset), index);
        }
    }
}
