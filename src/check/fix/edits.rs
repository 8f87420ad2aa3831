//! From what a rule proposes to edits of the text.

use super::counts::guarded;
use super::text::Editor;
use crate::base::finding::{Field, Fix, FixKind, Message, Phrase};
use crate::base::source::Span;
use crate::front::cpp::Content;
use crate::front::syntax::highlight::{Lexeme, lexemes};
use crate::program::{Expr, ExprKind, Op, ParamType, RefId, StmtId, StmtKind, VarKind};
use crate::rules::Remedy;

impl Editor<'_> {
    /// None if the text is not plain enough to edit, as where a macro has made it.
    pub(super) fn fixes(&self, remedy: &Remedy) -> Vec<Fix> {
        let program = self.program;
        let fix = match remedy {
            Remedy::Shift { expr, around, amount } => self.shifted(expr, *around, *amount),
            Remedy::Rename(span, name) => {
                let title = Message::from(Phrase::FixReplace).with(Field::Suggestion, name);
                (!self.typed(*span).contains('$')).then(|| Fix::new(title, *span, &**name))
            }
            Remedy::Recount(write, plan) => {
                return [plan, &guarded(plan)].into_iter().filter_map(|plan| self.recount(*write, plan)).collect();
            }
            Remedy::Free(writes) if writes.iter().any(|&(write, _)| program[write].count().is_some()) => {
                // A count that is too high may be the author's own check of a reader that is missing, so this is never sure.
                let lowered = writes.iter().filter_map(|(write, plan)| self.recount(*write, plan));
                return lowered.map(|fix| fix.kind(FixKind::Alternative)).collect();
            }
            Remedy::Free(writes) => {
                let safer: Vec<_> = writes.iter().map(|(write, plan)| (*write, guarded(plan))).collect();
                return [writes, &safer].into_iter().filter_map(|writes| self.free(writes)).collect();
            }
            Remedy::Order { read, delete } => return self.orderings(*read, *delete),
            Remedy::Undelete(delete) => self.remove_delete(*delete).map(|edit| {
                let title = Message::from(Phrase::FixKeep).with(Field::Found, self.spelling(*delete));
                Fix::of_edits(title.about(program[*delete].span), vec![edit])
            }),
            Remedy::Request(read) => {
                let (stmt, rule) = (program[*read].stmt, format!("request {};", self.spelling(*read)));
                let title = Message::from(Phrase::FixAddRule).with(Field::Suggestion, &rule).about(program[stmt].span);
                self.add_rules(stmt, &[rule], true).map(|edits| Fix::of_edits(title, edits))
            }
            Remedy::Convert(read, content) => self.converted(*read, *content),
            Remedy::RemoveRepeat([first, second]) => {
                let is_repeat = self.typed(program[*first].span) == self.typed(program[*second].span);
                let title = Message::from(Phrase::FixRemove).about(program[*second].span);
                self.remove_statement(*second).filter(|_| is_repeat).map(|edit| Fix::of_edits(title, vec![edit]))
            }
            Remedy::Assume(stmt, condition) => Some(self.assumed(program[*stmt].span, &condition.text(program))),
            Remedy::Import(sub, types) => self.with_parameters(program[*sub].span, types),
        };
        fix.into_iter().collect()
    }

    /// On a line of its own above the statement.
    fn assumed(&self, statement: Span, condition: &str) -> Fix {
        let start = self.sources.file(statement.file).line_start(self.sources.line(statement));
        let comment = format!("// luna-check: assume {condition}");
        let title = Message::from(Phrase::FixAssume).with(Field::Suggestion, &comment).about(statement);
        let text = format!("{}{comment}\n", self.indentation_at(statement));
        Fix::new(title, Span { start, end: start, ..statement }, text).kind(FixKind::Assumption)
    }

    fn with_parameters(&self, import: Span, types: &[ParamType]) -> Option<Fix> {
        let text = Some(self.typed(import)).filter(|text| text.starts_with("import"))?;
        let (open, close) = text.find('(').zip(text.rfind(')')).filter(|(open, close)| open < close)?;
        // Names and remarks stay where the list keeps its length.
        let old: Vec<&str> = text[open + 1..close].split(',').filter(|param| !param.trim().is_empty()).collect();
        let retyped = |(param, ty): (&&str, &ParamType)| {
            let word = lexemes(param).find(|lexeme| lexeme.1 == Lexeme::Type)?.0;
            Some(format!("{}{ty}{}", &param[..word.start], &param[word.end..]))
        };
        let kept = old.iter().zip(types).map(retyped).collect::<Option<Vec<_>>>().filter(|_| old.len() == types.len());
        let list = kept.map_or_else(
            || types.iter().map(ParamType::to_string).collect::<Vec<_>>().join(", "),
            |kept| kept.join(","),
        );
        let title = Message::from(Phrase::FixImport)
            .with(Field::Suggestion, format!("{}{list}{}", &text[..=open], &text[close..]));
        let span = Span { start: import.start + open as u32 + 1, end: import.start + close as u32, ..import };
        Some(Fix::new(title, span, list).kind(FixKind::Sure))
    }

    fn converted(&self, read: RefId, content: Content) -> Option<Fix> {
        let (span, stmt) = (self.program[read].span, &self.program[self.program[read].stmt]);
        let zero = [(Content::Int, "0"), (Content::Real, "0.0")].into_iter().find(|zero| zero.0 == content)?.1;
        let sum = format!("{} + {zero}", self.typed(span));
        let is_whole = stmt.exprs().iter().any(|expr| expr.span == span);
        Fix::change(self.sources, span, span, if is_whole { sum } else { format!("({sum})") })
    }

    /// The signal is indexed like the DF and declared beside it, or else has no index and belongs to the innermost
    /// block around both statements. Its count frees it.
    fn orderings(&self, read: RefId, delete: RefId) -> Vec<Fix> {
        let program = self.program;
        let (reader, deleter, var) = (program[read].stmt, program[delete].stmt, &program[program[read].var]);
        let name = self.fresh_name(var.sub, "done", &[]);
        let is_atomic = program[reader].callee().is_some_and(|callee| program[callee].body().is_none());
        let [own, other] = [reader, deleter].map(|stmt| program.local_path(program[stmt].parent));
        let shared = own.iter().zip(&other).take_while(|pair| pair.0 == pair.1).map(|pair| *pair.0);
        let innermost = shared.filter(|&stmt| !matches!(program[stmt].kind, StmtKind::Let { .. })).last();
        let ordering = |(owner, is_indexed): (Option<StmtId>, bool)| {
            let [signal, awaited] = [read, delete].map(|id| {
                let indices = program[id].indices.iter().filter(|_| is_indexed);
                indices.fold(name.clone(), |text, index| format!("{text}[{}]", self.typed(index.span)))
            });
            let request = format!("request {awaited};");
            let edits = [
                vec![self.declare(var.sub, owner, &name)?, self.add_signal(reader, &signal)?],
                self.add_rules(reader, &[format!("req_count {signal} = 1;")], false)?,
                self.add_rules(deleter, std::slice::from_ref(&request), false)?,
            ]
            .concat();
            let title = Message::from(Phrase::FixOrder).with(Field::Name, &name).with(Field::Found, signal);
            Some(Fix::of_edits(title.with(Field::Suggestion, request).about(program[deleter].span), edits))
        };
        let beside = var.owner.filter(|_| var.kind == VarKind::Df);
        let ways = [(beside, true), (innermost, false)].into_iter();
        ways.filter(|_| is_atomic && reader != deleter && program[read].var == program[delete].var)
            .filter_map(ordering)
            .collect()
    }

    /// The edit that adds `amount` to an expression. Its title shows the text `around` it.
    pub(super) fn shifted(&self, expr: &Expr, around: Span, amount: i64) -> Option<Fix> {
        Fix::change(self.sources, expr.span, around, self.plus(expr, around, amount)?)
    }

    /// The text of that sum, spaced like the text `around` it.
    pub(super) fn plus(&self, expr: &Expr, around: Span, amount: i64) -> Option<String> {
        let line = self.sources.file(expr.span.file).line(self.sources.line(expr.span));
        let is_tight = |sign: char| line.matches(sign).count() > line.matches(&format!(" {sign}")).count();
        let blank =
            if self.typed(around).contains(' ') || !['+', '=', '-'].into_iter().any(is_tight) { " " } else { "" };
        let plus = |text: &str, amount: i64| match amount {
            0 => text.to_owned(),
            _ => format!("{text}{blank}{}{blank}{}", if amount < 0 { '-' } else { '+' }, amount.abs()),
        };
        let (typed, literal) = (self.typed(expr.span), |expr: &Expr| self.typed(expr.span).parse::<i64>().ok());
        let is_bare =
            |pair: &[Expr; 2]| typed.starts_with(self.typed(pair[0].span)) && typed.ends_with(self.typed(pair[1].span));
        Some(match (&expr.kind, literal(expr)) {
            (_, Some(value)) => value.checked_add(amount)?.to_string(),
            (ExprKind::Binary(op @ (Op::Add | Op::Sub), pair), _) if literal(&pair[1]).is_some() && is_bare(pair) => {
                plus(self.typed(pair[0].span), literal(&pair[1])? * if *op == Op::Add { 1 } else { -1 } + amount)
            }
            (ExprKind::Choice(_), _) => plus(&format!("({typed})"), amount),
            _ => plus(typed, amount),
        })
    }
}
