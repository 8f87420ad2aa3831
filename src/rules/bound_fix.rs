//! Guesses the edit for a loop bound or a count that is off by a constant. Every guess is tentative.

use super::flow::Flow;
use super::gaps::{Gap, Location};
use crate::base::finding::{Field, Fix, Message, Phrase};
use crate::base::source::{Sources, Span};
use crate::engine::ddg::AccessId;
use crate::linear::Model;
use crate::program::{Expr, ExprKind, Op, StmtKind};

/// The edit that adds `amount` to an expression. Its title shows the text `around` it.
pub(super) fn shifted(sources: &Sources, expr: &Expr, around: Span, amount: i64) -> Option<Fix> {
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

impl Flow<'_> {
    /// To read less, or to write more.
    pub fn bound_fixes(&self, read: AccessId, location: Location, model: &Model) -> Option<Vec<Fix>> {
        let (terms, key, position) = (self.ddg.terms, self.ddg.index(read), location.position);
        let side = [Gap::Below, Gap::Above].iter().position(|&gap| gap == location.gap)?;
        let end = |access: AccessId| Some(self.extent(access, position, key, model)?[side]);
        let excess = terms.as_constant(terms.sub(end(read)?, end(location.write?)?))?;
        let fix = |access: AccessId, change: i64| {
            let step = self.step(access, position).filter(|&step| step != 0 && change % step == 0)?;
            let slot = terms.slots(self.ddg.index(access)[position]).pop()?;
            let StmtKind::For { first, last, .. } = &self.ddg.stmt(self.ddg.loops(access).get(slot.index)?.node).kind
            else {
                return None;
            };
            let bound = if (side == 1) == (step > 0) { last } else { first };
            shifted(self.describer.sources, bound, first.span.to(last.span), change / step)
        };
        Some([fix(read, -excess), fix(location.write?, excess)].into_iter().flatten().collect())
    }
}
