//! Resolved, typed expressions.

use super::ir::{Op, ParamType, RefId, VarId};
use crate::base::source::Span;
use crate::front::preprocess::MacroId;

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
    pub span: Span,
}

/// The type of an expression as an operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Int,
    Real,
    String,
    /// A DF, or arithmetic over DFs only.
    Dynamic,
    /// It holds an error that is already reported.
    Invalid,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    /// A literal from a macro is a setting that people change.
    Int(i64, Option<MacroId>),
    Real(f64, Option<MacroId>),
    Text(Box<str>, Option<MacroId>),
    Scalar(VarId),
    Df(RefId),
    Cast(ParamType, Box<Expr>),
    Negate(Box<Expr>),
    Binary(Op, Box<[Expr; 2]>),
    Choice(Box<[Expr; 3]>),
    /// With its text.
    Invalid(Box<str>),
}

impl Expr {
    /// Without the indices of references, which belong to their [`Ref`].
    pub fn operands(&self) -> &[Expr] {
        match &self.kind {
            ExprKind::Cast(_, inner) | ExprKind::Negate(inner) => std::slice::from_ref(inner),
            ExprKind::Binary(_, operands) => &operands[..],
            ExprKind::Choice(operands) => &operands[..],
            _ => &[],
        }
    }

    pub fn operands_mut(&mut self) -> &mut [Expr] {
        match &mut self.kind {
            ExprKind::Cast(_, inner) | ExprKind::Negate(inner) => std::slice::from_mut(inner),
            ExprKind::Binary(_, operands) => &mut operands[..],
            ExprKind::Choice(operands) => &mut operands[..],
            _ => &mut [],
        }
    }

    pub fn visit<'a>(&'a self, visitor: &mut impl FnMut(&'a Expr)) {
        visitor(self);
        self.operands().iter().for_each(|operand| operand.visit(visitor));
    }

    pub fn as_df(&self) -> Option<RefId> {
        match self.kind {
            ExprKind::Df(id) => Some(id),
            _ => None,
        }
    }

    pub fn dfs(&self) -> Vec<RefId> {
        let mut found = Vec::new();
        self.visit(&mut |part| found.extend(part.as_df()));
        found
    }

    pub fn is_truth(&self) -> bool {
        matches!(self.kind, ExprKind::Binary(op, _) if !op.is_arithmetic())
    }
}
