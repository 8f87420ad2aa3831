//! The slips that people make most, undone: a bound, an index or an argument that is off by one, indices in the
//! wrong order, the wrong comparison, the wrong modulus. Each is only a guess.

use super::text::Editor;
use crate::base::finding::Fix;
use crate::base::source::Span;
use crate::program::{Expr, ExprKind, Op, ParamType, RefId, StmtId, StmtKind, Type, VarKind};

pub(super) struct Guess {
    pub fix: Fix,
    /// The same edit for [`crate::program::Program::with_changes`].
    pub changes: Vec<(Span, Expr)>,
}

fn binary(op: Op, left: &Expr, right: Expr) -> Expr {
    Expr { kind: ExprKind::Binary(op, Box::new([left.clone(), right])), ty: Type::Int, span: left.span }
}

impl Editor<'_> {
    fn guess(&self, old: &Expr, around: Span, new: Expr, text: String) -> Option<Guess> {
        Some(Guess { fix: Fix::change(self.sources, old.span, around, text)?, changes: vec![(old.span, new)] })
    }

    fn off_by_one(&self, expr: &Expr, around: Span) -> impl Iterator<Item = Guess> {
        [-1, 1].into_iter().filter_map(move |amount| {
            let step = Expr { kind: ExprKind::Int(amount, None), ty: Type::Int, span: Span::default() };
            Some(Guess {
                fix: self.shifted(expr, around, amount)?,
                changes: vec![(expr.span, binary(Op::Add, expr, step))],
            })
        })
    }

    /// In the indices of a reference.
    pub(super) fn at_reference(&self, id: RefId) -> Vec<Guess> {
        const MOST_INDICES: usize = 4;
        let (reference, mut guesses) = (&self.program[id], Vec::new());
        let indices = reference.indices.iter().take(MOST_INDICES).filter(|index| index.span != reference.span);
        for (position, index) in indices.clone().enumerate() {
            guesses.extend(self.off_by_one(index, reference.span).filter(|guess| !self.repeats_a_read(id, &guess.fix)));
            for later in indices.clone().skip(position + 1).filter(|later| index.span.end < later.span.start) {
                let (both, between) =
                    (index.span.to(later.span), Span { start: index.span.end, end: later.span.start, ..index.span });
                let text = [self.typed(later.span), self.typed(between), self.typed(index.span)].concat();
                let changes = vec![(index.span, later.clone()), (later.span, index.clone())];
                guesses.extend(Fix::change(self.sources, both, reference.span, text).map(|fix| Guess { fix, changes }));
            }
            index.visit(&mut |part| {
                guesses.extend(self.with_other_size(part, id));
                guesses.extend(self.with_other_rounding(part, reference.span));
            });
        }
        guesses
    }

    /// Whether the edit makes a read the same as another in its statement, and so takes a neighbour out of a stencil.
    fn repeats_a_read(&self, id: RefId, fix: &Fix) -> bool {
        let (program, whole, (span, new)) = (self.program, self.program[id].span, &fix.edits[0]);
        let [before, after] = [Span { end: span.start, ..whole }, Span { start: span.end, ..whole }];
        let edited = [self.typed(before), new, self.typed(after)].concat().replace(' ', "");
        let mut reads = program[program[id].stmt].ref_ids().filter(|&other| program[other].is_fetched());
        program[id].is_fetched() && reads.any(|other| self.spelling(other).replace(' ', "") == edited)
    }

    /// `(p - 1)/2` for `p/2`.
    fn with_other_rounding(&self, part: &Expr, around: Span) -> Vec<Guess> {
        let ExprKind::Binary(Op::Div, pair) = &part.kind else { return Vec::new() };
        let shifted = |amount| {
            let step = Expr { kind: ExprKind::Int(amount, None), ty: Type::Int, span: Span::default() };
            let text = format!("({})", self.plus(&pair[0], around, amount)?);
            self.guess(&pair[0], around, binary(Op::Add, &pair[0], step), text)
        };
        [-1, 1].into_iter().filter(|_| pair[0].span != part.span).filter_map(shifted).collect()
    }

    /// Another size as the modulus or as the length of a row, and a remainder that cannot be negative.
    fn with_other_size(&self, part: &Expr, id: RefId) -> Vec<Guess> {
        const MOST_SIZES: usize = 6;
        let (program, around) = (self.program, self.program[id].span);
        let ExprKind::Binary(op @ (Op::Rem | Op::Mul), pair) = &part.kind else { return Vec::new() };
        let is_size = |expr: &Expr| match expr.kind {
            ExprKind::Scalar(var) => matches!(program[var].kind, VarKind::Param(ParamType::Int, _)),
            ExprKind::Int(_, setting) => setting.is_some_and(|id| program.settings.contains_key(&id)),
            _ => false,
        };
        // The sizes are those that bound the loops of its sub.
        let mut sizes: Vec<&Expr> = Vec::new();
        for stmt in program[program[program[id].stmt].sub].stmt_ids().filter(|&stmt| program[stmt].counter().is_some())
        {
            for bound in program[stmt].exprs() {
                bound.visit(&mut |size| {
                    let is_new =
                        is_size(size) && sizes.iter().all(|known| self.typed(known.span) != self.typed(size.span));
                    sizes.extend((is_new && sizes.len() < MOST_SIZES).then_some(size));
                });
            }
        }
        let olds = pair.iter().skip(usize::from(*op == Op::Rem)).filter(|old| *op == Op::Rem || is_size(old));
        let others = olds.flat_map(|old| {
            sizes.iter().filter_map(move |&size| self.guess(old, around, size.clone(), self.typed(size.span).into()))
        });
        let wrapped = (*op == Op::Rem && matches!(pair[0].kind, ExprKind::Binary(Op::Sub, _))).then(|| {
            let (sum, blank) = (self.typed(pair[0].span), if self.typed(part.span).contains(' ') { " " } else { "" });
            let (inner, close) = sum.strip_suffix(')').map_or((sum, ""), |inner| (inner, ")"));
            let text = format!("{inner}{blank}+{blank}{}{close}", self.typed(pair[1].span));
            self.guess(&pair[0], around, binary(Op::Add, &pair[0], pair[1].clone()), text)
        });
        wrapped.flatten().into_iter().chain(others).collect()
    }

    /// In the node that a reference is looked for on.
    pub(super) fn at_locator(&self, id: RefId) -> Vec<Guess> {
        self.program[id].locator.iter().flat_map(|locator| self.off_by_one(&locator.node, locator.span)).collect()
    }

    /// In the header of a statement around an access.
    pub(super) fn at_statement(&self, id: StmtId) -> Vec<Guess> {
        let (program, stmt) = (self.program, &self.program[id]);
        let mut guesses: Vec<Guess> = match &stmt.kind {
            StmtKind::For { first, last, .. } => {
                [last, first].into_iter().flat_map(|bound| self.off_by_one(bound, first.span.to(last.span))).collect()
            }
            StmtKind::While { counter, start, .. } => {
                self.off_by_one(start, program[*counter].span.to(start.span)).collect()
            }
            StmtKind::Call(call) if program[call.callee].body().is_some() => {
                let ints =
                    call.args.iter().zip(&program[call.callee].params).filter(|pair| pair.1.ty == ParamType::Int);
                let nfargs = call.nfargs.iter().filter_map(|nfarg| Some((nfarg.value.as_ref()?, nfarg.span)));
                let whole = call
                    .args
                    .last()
                    .map_or(stmt.span, |last| call.callee_span.to(Span { end: last.span.end + 1, ..last.span }));
                let whole = |arg: &Expr| if self.typed(whole).ends_with(')') { whole } else { arg.span };
                ints.map(|pair| (pair.0, whole(pair.0)))
                    .chain(nfargs)
                    .flat_map(|(value, around)| self.off_by_one(value, around))
                    .collect()
            }
            _ => return stmt.condition().map(|condition| self.with_other_comparison(condition)).unwrap_or_default(),
        };
        guesses.extend(stmt.exprs().into_iter().flat_map(Expr::dfs).flat_map(|reference| self.at_reference(reference)));
        guesses
    }

    fn with_other_comparison(&self, condition: &Expr) -> Vec<Guess> {
        const TWINS: [[Op; 2]; 3] = [[Op::Lt, Op::Le], [Op::Gt, Op::Ge], [Op::Eq, Op::Ne]];
        let mut guesses = Vec::new();
        condition.visit(&mut |part| {
            let ExprKind::Binary(op, pair) = &part.kind else { return };
            let Some(&twin) = TWINS.iter().filter(|twins| twins.contains(op)).flatten().find(|twin| *twin != op) else {
                return;
            };
            let between = Span { start: pair[0].span.end, end: pair[1].span.start, ..part.span };
            let text = self.typed(between).replacen(&op.to_string(), &twin.to_string(), 1);
            let changes = vec![(part.span, binary(twin, &pair[0], pair[1].clone()))];
            let fix =
                (between.start < between.end).then(|| Fix::change(self.sources, between, part.span, text)).flatten();
            guesses.extend(fix.map(|fix| Guess { fix, changes }));
        });
        guesses
    }
}
