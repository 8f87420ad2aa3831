//! LUNA55: integer division by zero.

use super::evidence::Evidence;
use super::flow::{Flow, Key};
use super::question::Question;
use super::reached::IfReached;
use crate::base::finding::{Code, Details, ExpressionDetails, Field, Phrase, Severity};
use crate::engine::ddg::{LoopBounds, NodeId};
use crate::front::cpp::Content;
use crate::linear::{Formula, Term};
use crate::program::{Expr, ExprKind, Op, StmtKind, Type};

pub(super) fn check(flow: &mut Flow) {
    let (ddg, program) = (flow.ddg, flow.program);
    for node in flow.live_nodes() {
        let stmt = ddg.stmt(node);
        // Arithmetic is lazy, but indices are always computed.
        let indices = stmt.ref_ids().flat_map(|id| &program[id].indices);
        for expr in stmt.exprs().into_iter().chain(indices).chain(&stmt.node).filter(|expr| !expr.operands().is_empty())
        {
            visit(flow, node, expr, &mut Vec::new());
        }
    }
}

/// `guards` are the conditions, each with the value it must have, under which `expr` is computed.
fn visit<'e>(flow: &mut Flow, node: NodeId, expr: &'e Expr, guards: &mut Vec<(&'e Expr, bool)>) {
    let operands = expr.operands();
    for (position, operand) in operands.iter().enumerate() {
        let guard = match expr.kind {
            ExprKind::Binary(op, _) if op.is_logical() && position == 1 => Some((&operands[0], op == Op::And)),
            ExprKind::Choice(_) if position > 0 => Some((&operands[0], position == 1)),
            _ => None,
        };
        guards.extend(guard);
        visit(flow, node, operand, guards);
        guards.truncate(guards.len() - usize::from(guard.is_some()));
    }
    if let ExprKind::Binary(Op::Div | Op::Rem, pair) = &expr.kind
        && (expr.ty == Type::Int || is_int_at_run_time(flow, node, expr))
    {
        check_divisor(flow, node, expr, &pair[1], guards);
    }
}

fn is_int_at_run_time(flow: &Flow, node: NodeId, expr: &Expr) -> bool {
    let is_int = |id| {
        flow.program.demanded(id).or_else(|| flow.ddg.uniform_content(flow.ddg.sibling(node, id))) == Some(Content::Int)
    };
    expr.ty == Type::Dynamic && expr.dfs().into_iter().all(is_int)
}

fn check_divisor(flow: &mut Flow, node: NodeId, division: &Expr, divisor: &Expr, guards: &[(&Expr, bool)]) {
    let (ddg, terms, frame) = (flow.ddg, flow.ddg.terms, flow.ddg[node].frame);
    let value = ddg.int(divisor, frame);
    if terms.is_zero(value) == Formula::FALSE {
        return;
    }
    let stmt = ddg[node].stmt;
    let details = ExpressionDetails {
        expression: flow.program.text(division),
        callstack: flow.describer.stack(&ddg.structure.path(node)),
    };
    let fault = Code::DIVISION_BY_ZERO.with(Details::Expression(details));
    if flow.claimed_severity(&Key::At(fault.code, division.span)) > Some(Severity::Note) {
        return;
    }
    let checks = ddg.bounds(node).filter(|_| matches!(flow.program[stmt].kind, StmtKind::While { .. }));
    let checks = checks.map(|bounds| LoopBounds { last: terms.offset(bounds.last, 1), ..bounds });
    let taken = guards
        .iter()
        .map(|&(guard, holds)| if holds { ddg.truth(guard, frame) } else { terms.not(ddg.truth(guard, frame)) });
    let runs = terms.all(checks.map(|bounds| bounds.holds(terms)).into_iter().chain([ddg.runs(node)]));
    let loops = ddg.loops_around(node).into_iter().chain(checks).collect();
    let condition = terms.all(taken.chain([terms.is_zero(value)]));
    let question = Question::new(ddg, runs, terms.all([runs, condition]), loops);
    let (span, text) = (division.span, flow.program.text(divisor));
    let report = move |flow: &mut Flow, evidence: Evidence| {
        let finding = evidence.finding(flow, fault.clone(), span, Phrase::StepDivision);
        flow.claim_at(None, &[], finding.with(Field::Found, &text));
    };
    // A divisor made of unknowns alone is a precondition of the program.
    let is_counter = |var| matches!(terms.term(var), Term::Slot(_));
    let is_precondition = terms.as_constant(value).is_none()
        && !terms.sum(value).parts.iter().flat_map(|part| terms.factors(part.0)).any(is_counter);
    match flow.witness(&question, Formula::TRUE, None) {
        Ok(Some(mut witness)) => {
            if witness.severity != Severity::Error && is_precondition {
                let needs = ddg.naming(question.loops.clone()).formula(terms.not(terms.is_zero(value)));
                (witness.severity, witness.needs) = (Severity::Note, Some(needs));
            }
            report(flow, flow.evidence(&question, &witness, node, None));
        }
        Err(_) if !is_precondition => {
            flow.if_reached.push(IfReached { node, access: None, condition, report: Box::new(report) })
        }
        _ => {}
    }
}
