//! A copy of a program with some expressions replaced, to try an edit without reading the text again.

use super::ir::*;
use crate::base::source::Span;

fn replace(expr: &mut Expr, changes: &[(Span, Expr)]) {
    match changes.iter().find(|change| change.0 == expr.span) {
        Some(change) => expr.clone_from(&change.1),
        None => expr.operands_mut().iter_mut().for_each(|operand| replace(operand, changes)),
    }
}

impl Program {
    /// All ids stay as they are. So do the spellings, which makes it an approximation of the edited program.
    pub fn with_changes(&self, changes: &[(Span, Expr)]) -> Program {
        let mut copy = self.clone();
        for stmt in &mut copy.stmts {
            let header: Vec<&mut Expr> = match &mut stmt.kind {
                StmtKind::Call(call) => {
                    call.args.iter_mut().chain(call.nfargs.iter_mut().flat_map(|nfarg| &mut nfarg.value)).collect()
                }
                StmtKind::For { first, last, .. } => vec![first, last],
                StmtKind::While { condition, start, .. } => vec![condition, start],
                StmtKind::If { condition, .. } => vec![condition],
                StmtKind::Let { .. } | StmtKind::Bad { .. } => Vec::new(),
            };
            header.into_iter().chain(&mut stmt.node).for_each(|expr| replace(expr, changes));
        }
        for reference in &mut copy.refs {
            let node = reference.locator.as_mut().map(|locator| &mut locator.node);
            reference.indices.iter_mut().chain(node).for_each(|expr| replace(expr, changes));
        }
        copy
    }
}
