//! A neighbour such as `y[b - 1]` that is missing at one end of a loop. These edits change only the iteration at that
//! end, and leave all that were right as they are.

use super::text::{Editor, operand};
use crate::base::finding::{Field, Fix, Message, Phrase};
use crate::base::source::{Span, edited_text};
use crate::front::syntax::highlight::without_remarks;
use crate::program::{Expr, ExprKind, Named, Op, RefId, StmtId, StmtKind, VarId, VarKind};
use crate::rules::End;

/// The `for` loop of a counter.
struct Loop<'a> {
    stmt: StmtId,
    counter: VarId,
    first: &'a Expr,
    last: &'a Expr,
}

impl<'a> Editor<'a> {
    /// If the expression is just a counter, and is typed so.
    fn loop_of(&self, expr: &Expr) -> Option<Loop<'a>> {
        let (program, &ExprKind::Scalar(counter)) = (self.program, &expr.kind) else { return None };
        let stmt = program[counter].owner.filter(|_| program[counter].kind == VarKind::Counter)?;
        let StmtKind::For { first, last, .. } = &program[stmt].kind else { return None };
        (self.typed(expr.span) == program[counter].name).then_some(Loop { stmt, counter, first, last })
    }

    /// Then a change of the loop's bounds does the same as a guard or one more statement.
    fn is_whole_body(&self, stmt: StmtId, range: &Loop) -> bool {
        self.program[range.stmt].body().is_some_and(|body| body.stmts == [stmt])
    }

    /// A wrap-around, a guard and a boundary element, for a read that passes this end of what `writes` write.
    pub(super) fn at_boundary(&self, read: RefId, writes: &[RefId], end: End) -> Vec<Fix> {
        let (reference, mut fixes) = (&self.program[read], Vec::new());
        for (position, index) in reference.indices.iter().enumerate().rev().filter(|it| it.1.span != reference.span) {
            let ExprKind::Binary(op, pair) = &index.kind else { continue };
            let leads_there = *op == if end == End::Low { Op::Sub } else { Op::Add };
            let Some(range) = self.loop_of(&pair[0]).filter(|_| leads_there) else { continue };
            let inside = self.stays_inside(index, &pair[1], &range, end);
            if self.is_ring(read, position, &range, writes) {
                fixes.extend(self.wrapped(read, index, &pair[1], &range, (end, &inside)));
            }
            fixes.extend(self.guarded(reference.stmt, &inside).filter(|_| !self.is_whole_body(reference.stmt, &range)));
        }
        if !fixes.is_empty() {
            fixes.extend(writes.iter().find_map(|&write| self.boundary_element(write, end)));
        }
        fixes
    }

    /// Not if a loop writes another range at this index: the reader then leaves out a border on purpose.
    fn is_ring(&self, read: RefId, position: usize, range: &Loop, writes: &[RefId]) -> bool {
        let program = self.program;
        let bounds = |range: &Loop| [range.first, range.last].map(|bound| program.text(bound));
        let alike = writes.iter().map(|&write| &program[write]).filter(|write| write.var == program[read].var);
        alike.filter_map(|write| self.loop_of(write.indices.get(position)?)).all(|own| bounds(&own) == bounds(range))
    }

    fn bound_text(&self, bound: &Expr) -> String {
        let text = self.typed(bound.span).to_owned();
        if bound.is_truth() || matches!(bound.kind, ExprKind::Choice(_)) { operand(text) } else { text }
    }

    /// The condition on which the neighbour at `distance` is within the loop's range.
    fn stays_inside(&self, index: &Expr, distance: &Expr, range: &Loop, end: End) -> String {
        let (sign, bound) = if end == End::Low { ('>', range.first) } else { ('<', range.last) };
        match self.typed(distance.span) {
            "1" => format!("{} {sign} {}", self.program[range.counter].name, self.bound_text(bound)),
            _ => format!("{} {sign}= {}", self.typed(index.span), self.bound_text(bound)),
        }
    }

    fn wrapped(&self, read: RefId, index: &Expr, distance: &Expr, range: &Loop, side: (End, &str)) -> Option<Fix> {
        let (around, typed, (end, inside)) = (self.program[read].span, self.typed(index.span), side);
        let blank = if typed.contains(' ') { " " } else { "" };
        let text = if self.typed(range.first.span) == "0" {
            let size = operand(self.plus(range.last, around, 1)?);
            let sum = if end == End::Low { format!("{typed}{blank}+{blank}{size}") } else { typed.into() };
            format!("({sum}){blank}%{blank}{size}")
        } else {
            let opposite = if end == End::Low { range.last } else { range.first };
            (self.typed(distance.span) == "1").then(|| format!("{inside} ? {typed} : {}", self.bound_text(opposite)))?
        };
        let mut fix = Fix::change(self.sources, index.span, around, text)?;
        fix.title.phrase = Phrase::FixWrap;
        Some(fix)
    }

    fn guarded(&self, stmt: StmtId, condition: &str) -> Option<Fix> {
        let (span, guard) = (self.program[stmt].span, format!("if {condition}"));
        let title = Message::from(Phrase::FixGuard).with(Field::Suggestion, &guard).about(span);
        self.program[stmt].call().map(|_| Fix::new(title, span.at_start(), guard + " "))
    }

    /// The writing call once more, in front of its loop, for the counter's value just past one end.
    fn boundary_element(&self, write: RefId, end: End) -> Option<Fix> {
        let (program, stmt) = (self.program, self.program[write].stmt);
        let is_directly_in =
            |range: &Loop| program[stmt].parent == Some(range.stmt) && !self.is_whole_body(stmt, range);
        let range = program[write].indices.iter().filter_map(|index| self.loop_of(index)).find(is_directly_in)?;
        let (call, header) = (program[stmt].call().map(|_| program[stmt].span)?, program[range.stmt].span);
        let (bound, amount) = if end == End::Low { (range.first, -1) } else { (range.last, 1) };
        let (value, text) = (self.plus(bound, bound.span, amount)?, self.typed(call));
        let mentions = program.mentions.iter().filter(|it| it.1 == Named::Var(range.counter) && call.contains(it.0));
        let mut edits: Vec<(Span, String)> = Vec::new();
        for &(span, _) in mentions.filter(|it| self.typed(it.0) == program[range.counter].name) {
            let span = Span { start: span.start - call.start, end: span.end - call.start, ..span };
            let is_alone = text[..span.start as usize].trim_end().ends_with(['[', '(', ','])
                && text[span.end as usize..].trim_start().starts_with([']', ')', ',']);
            if edits.iter().all(|edit| edit.0 != span) {
                edits.push((span, if is_alone { value.clone() } else { operand(value.clone()) }));
            }
        }
        let copy = edited_text(text, &edits).filter(|copy| !copy.contains('\n'))?;
        // In front of a loop that is a whole body without braces, it would take the loop's place.
        let before = without_remarks(self.typed(Span { start: 0, end: header.start, ..header }));
        let is_in_braces = before.trim_ascii_end().last().is_some_and(|sign| b";{}".contains(sign));
        let title = Message::from(Phrase::FixBoundary).with(Field::Suggestion, &copy).about(header);
        is_in_braces.then(|| Fix::new(title, header.at_start(), format!("{copy}\n{}", self.indentation_at(header))))
    }
}
