//! LUNA25, LUNA38, LUNA39: numbers that are probably not what was meant.

use crate::base::finding::{Case, Code, Details, Field, Finding};
use crate::program::{Describer, Expr, ExprKind, Op, Program, StmtId, StmtKind, Type};

pub(super) fn check(describer: Describer, findings: &mut Vec<Finding>) {
    for stmt in describer.program.stmt_ids() {
        let found = truths_as_numbers(describer, stmt).into_iter().chain(loop_bounds(describer, stmt));
        findings.extend(found.map(|finding| finding.context(describer.local_stack(stmt))));
    }
}

fn truths_as_numbers(describer: Describer, id: StmtId) -> Vec<Finding> {
    let (program, stmt) = (describer.program, &describer.program[id]);
    let mut found = Vec::new();
    let mut consume = |operands: &[&Expr], case: Option<Case>, whole: &dyn Fn() -> String| {
        let truths = operands.iter().enumerate().filter(|(_, operand)| operand.is_truth());
        found.extend(truths.map(|(arg_index, operand)| {
            let fault = Code::TRUTH_AS_NUMBER.with(Details::Operand {
                bad_expr: whole(),
                arg_index,
                r#where: describer.entry(id),
            });
            Finding::warning(fault, operand.span).case(case).with(Field::Found, program.text(operand))
        }));
    };
    let exprs = stmt.exprs();
    let texts = || exprs.iter().map(|expr| program.text(expr)).collect::<Vec<_>>();
    match stmt.kind {
        StmtKind::Call(_) => consume(&exprs, None, &|| format!("{}({})", program.stmt_name(id), texts().join(", "))),
        StmtKind::For { .. } => consume(&exprs, None, &|| texts().join("..")),
        StmtKind::While { .. } => consume(&exprs[1..], None, &|| format!("{}..out", texts()[1])),
        _ => {}
    }
    let mut inner = exprs.clone();
    for reference in stmt.ref_ids().filter(|&reference| !program[reference].indices.is_empty()) {
        let indices: Vec<&Expr> = program[reference].indices.iter().collect();
        consume(&indices, None, &|| program.ref_text(reference));
        inner.extend(indices);
    }
    for expr in inner {
        expr.visit(&mut |part| {
            let case = match &part.kind {
                // Comparing two truths with each other is sound logic.
                ExprKind::Binary(Op::Eq | Op::Ne, pair) if pair.iter().all(Expr::is_truth) => return,
                ExprKind::Binary(op, _) if !op.is_logical() => (!op.is_arithmetic()).then_some(Case::ChainedComparison),
                ExprKind::Negate(_) => None,
                _ => return,
            };
            if part.operands().iter().any(Expr::is_truth) {
                consume(&part.operands().iter().collect::<Vec<_>>(), case, &|| program.text(part));
            }
        });
    }
    found
}

/// Typed as a number: not through a macro, and not through a `let` name.
fn typed_number(describer: Describer, expr: &Expr) -> Option<i64> {
    match &expr.kind {
        _ if describer.sources.text(expr.span).contains(|c: char| c.is_alphabetic() || c == '_') => None,
        ExprKind::Int(value, None) => Some(*value),
        ExprKind::Real(value, None) => Some((*value as i32).into()),
        ExprKind::Negate(inner) => typed_number(describer, inner).map(|value| -value),
        _ => None,
    }
}

fn loop_bounds(describer: Describer, stmt: StmtId) -> Option<Finding> {
    let program: &Program = describer.program;
    let bounds = match &program[stmt].kind {
        StmtKind::For { first, last, .. } => vec![first, last],
        StmtKind::While { start, .. } => vec![start],
        _ => return None,
    };
    let details = || describer.loop_at(&program.local_path(stmt));
    if let Some(real) = bounds.iter().find(|bound| bound.ty == Type::Real) {
        return Some(
            Finding::warning(Code::REAL_BOUND.with(Details::Loop { r#for: details()? }), real.span)
                .with(Field::Found, program.text(real)),
        );
    }
    let is_empty = typed_number(describer, bounds[0])? > typed_number(describer, bounds.get(1)?)?;
    Some(Finding::warning(
        Code::EMPTY_LOOP.with(Details::Loop { r#for: details().filter(|_| is_empty)? }),
        program[stmt].span,
    ))
}
