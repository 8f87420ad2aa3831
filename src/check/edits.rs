//! From what a rule proposes to an edit of the text.

use crate::base::finding::{Field, Fix, Message, Phrase};
use crate::base::source::{Sources, Span};
use crate::program::{Expr, ExprKind, Op, ParamType, Program};
use crate::rules::Remedy;

/// `None` if the text is not plain enough to edit, as where a macro has made it.
pub(super) fn fix(remedy: &Remedy, program: &Program, sources: &Sources) -> Option<Fix> {
    match remedy {
        Remedy::Shift { expr, around, amount } => shifted(sources, expr, *around, *amount),
        Remedy::Rename(span, name) => {
            let title = Message::from(Phrase::FixReplace).with(Field::Suggestion, name);
            (!sources.text(*span).contains('$')).then(|| Fix::new(title, *span, &**name))
        }
        Remedy::Assume(stmt, condition) => assumed(sources, program[*stmt].span, &condition.text(program)),
        Remedy::Import(sub, types) => with_parameters(sources, program[*sub].span, types),
    }
}

/// On a line of its own above the statement.
fn assumed(sources: &Sources, statement: Span, condition: &str) -> Option<Fix> {
    let (file, number) = (sources.file(statement.file), sources.line(statement));
    let (line, start) = (file.line(number), file.line_start(number));
    let comment = format!("// luna-check: assume {condition}");
    let title = Message::from(Phrase::FixAssume).with(Field::Suggestion, &comment).about(statement);
    let text = format!("{}{comment}\n", &line[..line.len() - line.trim_start().len()]);
    Some(Fix::new(title, Span { start, end: start, ..statement }, text).tentative())
}

fn with_parameters(sources: &Sources, import: Span, types: &[ParamType]) -> Option<Fix> {
    let list = format!("({})", types.iter().map(ParamType::to_string).collect::<Vec<_>>().join(", "));
    let text = Some(sources.text(import)).filter(|text| text.starts_with("import"))?;
    let (open, close) = text.find('(').zip(text.rfind(')').map(|at| at + 1)).filter(|(open, close)| open < close)?;
    let title =
        Message::from(Phrase::FixImport).with(Field::Suggestion, format!("{}{list}{}", &text[..open], &text[close..]));
    Some(Fix::new(title, Span { start: import.start + open as u32, end: import.start + close as u32, ..import }, list))
}

/// The edit that adds `amount` to an expression. Its title shows the text `around` it.
fn shifted(sources: &Sources, expr: &Expr, around: Span, amount: i64) -> Option<Fix> {
    let around = if around.contains(expr.span) { around } else { expr.span };
    let (typed, shown) = (sources.text(expr.span), sources.text(around));
    let blank = if shown.contains(' ') { " " } else { "" };
    let plus = |text: &str, amount: i64| match amount {
        0 => text.to_owned(),
        _ => format!("{text}{blank}{}{blank}{}", if amount < 0 { '-' } else { '+' }, amount.abs()),
    };
    let literal = |expr: &Expr| sources.text(expr.span).parse::<i64>().ok();
    let text = match (&expr.kind, literal(expr)) {
        (_, Some(value)) => value.checked_add(amount)?.to_string(),
        (ExprKind::Binary(op @ (Op::Add | Op::Sub), pair), _) if literal(&pair[1]).is_some() => {
            plus(sources.text(pair[0].span), literal(&pair[1])? * if *op == Op::Add { 1 } else { -1 } + amount)
        }
        (ExprKind::Choice(_), _) => plus(&format!("({typed})"), amount),
        _ => plus(typed, amount),
    };
    let [before, after] = [Span { end: expr.span.start, ..around }, Span { start: expr.span.end, ..around }];
    let changed = [sources.text(before), &text, sources.text(after)].concat();
    let title =
        Message::from(Phrase::FixChange).with(Field::Found, shown).with(Field::Suggestion, changed).about(around);
    (amount != 0 && !shown.contains('\n')).then(|| Fix::new(title, expr.span, text).tentative())
}
