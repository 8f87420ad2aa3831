//! LUNA25, LUNA38, LUNA39: numbers that are probably not what was meant.

use super::{Context, Datum, Impact, Subject, Violation};
use crate::base::finding::{Case, Code, Field};
use crate::program::{Expr, ExprKind, Op, ParameterUse, ParameterUses, Program, StmtId, StmtKind, Type};

pub(super) fn check(context: &Context) -> Vec<Violation> {
    let (program, mut violations) = (context.program, Vec::new());
    let uses = ParameterUses::new(program);
    for stmt in program.stmt_ids() {
        let found = truths_as_numbers(program, &uses, stmt).into_iter().chain(loop_bounds(context, stmt));
        violations.extend(found.map(|violation| violation.context(program.local_path(stmt))));
    }
    violations
}

fn truths_as_numbers(program: &Program, uses: &ParameterUses, id: StmtId) -> Vec<Violation> {
    let (stmt, mut found) = (&program[id], Vec::new());
    let mut consume =
        |operands: &[&Expr], is_meant: &dyn Fn(usize) -> bool, case: Option<Case>, whole: &dyn Fn() -> Datum| {
            let truths =
                operands.iter().enumerate().filter(|&(position, operand)| operand.is_truth() && !is_meant(position));
            found.extend(truths.map(|(position, &operand)| {
                let violation = Violation::new(
                    Code::TRUTH_AS_NUMBER,
                    operand.span,
                    Impact::Suspicious,
                    Subject::Operand(id, whole(), position),
                );
                violation.case(case).with(Field::Found, Datum::Expr(operand.clone()))
            }));
        };
    let mut exprs = stmt.exprs();
    let use_of = |position: usize| Some(uses.of(program[stmt.callee()?].param_var(position)?));
    let skipped = usize::from(stmt.condition().is_some());
    consume(
        &exprs[skipped..],
        &|position| use_of(position).is_some_and(|it| it != ParameterUse::Number),
        None,
        &|| Datum::Header(id),
    );
    let mut positions = 0..;
    exprs.retain(|_| positions.next().and_then(use_of) != Some(ParameterUse::Count));
    for reference in stmt.ref_ids().filter(|&reference| !program[reference].indices.is_empty()) {
        let indices: Vec<&Expr> = program[reference].indices.iter().collect();
        consume(&indices, &|_| false, None, &|| Datum::Resolved(reference));
        exprs.extend(indices);
    }
    for expr in exprs {
        expr.visit(&mut |part| {
            let case = match &part.kind {
                // Comparing two truths with each other is sound logic.
                ExprKind::Binary(Op::Eq | Op::Ne, pair) if pair.iter().all(Expr::is_truth) => return,
                ExprKind::Binary(op, _) if !op.is_logical() => (!op.is_arithmetic()).then_some(Case::ChainedComparison),
                ExprKind::Negate(_) => None,
                _ => return,
            };
            if part.operands().iter().any(Expr::is_truth) {
                consume(&part.operands().iter().collect::<Vec<_>>(), &|_| false, case, &|| Datum::Expr(part.clone()));
            }
        });
    }
    found
}

/// Typed as a number: not through a macro, and not through a `let` name.
fn typed_number(context: &Context, expr: &Expr) -> Option<i64> {
    match &expr.kind {
        _ if context.sources.text(expr.span).contains(|c: char| c.is_alphabetic() || c == '_') => None,
        ExprKind::Int(value, None) => Some(*value),
        ExprKind::Real(value, None) => Some((*value as i32).into()),
        ExprKind::Negate(inner) => typed_number(context, inner).map(|value| -value),
        _ => None,
    }
}

fn loop_bounds(context: &Context, stmt: StmtId) -> Option<Violation> {
    let bounds = match &context.program[stmt].kind {
        StmtKind::For { first, last, .. } => vec![first, last],
        StmtKind::While { start, .. } => vec![start],
        _ => return None,
    };
    let violation = |code: Code, span| Violation::new(code, span, Impact::Suspicious, Subject::Loop(stmt));
    if let Some(&real) = bounds.iter().find(|bound| bound.ty == Type::Real) {
        return Some(violation(Code::REAL_BOUND, real.span).with(Field::Found, Datum::Expr(real.clone())));
    }
    let is_empty = typed_number(context, bounds[0])? > typed_number(context, bounds.get(1)?)?;
    is_empty.then(|| violation(Code::EMPTY_LOOP, context.program[stmt].span))
}
