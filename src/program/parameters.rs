//! What each int parameter of a LuNA sub is used for, which tells whether a comparison is a fitting argument for it.

use rustc_hash::FxHashMap;

use super::{Expr, ExprKind, Op, ParamType, Program, VarId, VarKind};

/// Ordered so that the greatest of a parameter's uses describes them all.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum ParameterUse {
    /// In a `req_count` or an nfparam, where `2 + (t % K == 0)` is the usual way to count.
    Count,
    /// Tested for being true or false.
    Flag,
    Number,
}

pub struct ParameterUses(FxHashMap<VarId, ParameterUse>);

impl ParameterUses {
    pub fn new(program: &Program) -> Self {
        let (mut uses, mut passed) = (ParameterUses(FxHashMap::default()), Vec::new());
        for stmt in &program.stmts {
            for (position, expr) in stmt.exprs().into_iter().enumerate() {
                let parameter = stmt.callee().and_then(|callee| program[callee].param_var(position));
                match (&expr.kind, parameter) {
                    (ExprKind::Scalar(var), Some(parameter)) => passed.push((*var, parameter)),
                    _ if position == 0 && stmt.condition().is_some() => uses.note_in(expr, ParameterUse::Flag),
                    _ => uses.note_in(expr, ParameterUse::Number),
                }
            }
            let nfargs = stmt.call().into_iter().flat_map(|call| &call.nfargs);
            nfargs.filter_map(|nfarg| nfarg.value.as_ref()).for_each(|value| uses.note_in(value, ParameterUse::Count));
        }
        for reference in &program.refs {
            reference.indices.iter().for_each(|index| uses.note_in(index, ParameterUse::Number));
            reference.count().into_iter().for_each(|count| uses.note_in(count, ParameterUse::Count));
        }
        // A parameter that is passed on has the uses of the one that receives it.
        let is_int = |var: &VarId| matches!(program[*var].kind, VarKind::Param(ParamType::Int, _));
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for (var, receiver) in &passed {
                let inherited = if is_int(receiver) && program[program[*receiver].sub].body().is_some() {
                    uses.0.get(receiver).copied()
                } else {
                    Some(ParameterUse::Number)
                };
                has_changed |= inherited.is_some_and(|kind| uses.note(*var, kind));
            }
        }
        uses.0.retain(|var, _| is_int(var));
        uses
    }

    pub fn of(&self, parameter: VarId) -> ParameterUse {
        self.0.get(&parameter).copied().unwrap_or(ParameterUse::Number)
    }

    /// Whether that is news.
    fn note(&mut self, var: VarId, kind: ParameterUse) -> bool {
        let known = self.0.get(&var).copied();
        self.0.insert(var, kind.max(known.unwrap_or(kind)));
        known < Some(kind)
    }

    fn note_in(&mut self, expr: &Expr, kind: ParameterUse) {
        let is_0_or_1 = |side: &Expr| matches!(side.kind, ExprKind::Int(0 | 1, _));
        for (position, operand) in expr.operands().iter().enumerate() {
            let is_tested = match &expr.kind {
                ExprKind::Binary(Op::Eq | Op::Ne, pair) => pair.iter().any(is_0_or_1),
                ExprKind::Binary(op, _) => op.is_logical(),
                ExprKind::Choice(_) => position == 0,
                _ => false,
            };
            self.note_in(
                operand,
                if kind == ParameterUse::Count {
                    kind
                } else if is_tested {
                    ParameterUse::Flag
                } else {
                    ParameterUse::Number
                },
            );
        }
        if let ExprKind::Scalar(var) = expr.kind {
            self.note(var, kind);
        }
    }
}
