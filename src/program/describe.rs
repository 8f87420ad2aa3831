//! Parts of the program as text, and as the objects of `details`.

use super::ir::*;
use crate::base::finding::{Binding, CallDetails, Cf, CfKind, Df, DfRef, Entry, ExpressionDetails, Loop, Stack};
use crate::base::source::{Sources, Span};

#[derive(Clone, Copy)]
pub struct Describer<'a> {
    pub program: &'a Program,
    pub sources: &'a Sources,
}

impl Program {
    pub fn text(&self, expr: &Expr) -> String {
        let mut text = String::new();
        self.write(expr, 0, &mut text);
        text
    }

    /// With `let` names replaced.
    pub fn ref_text(&self, id: RefId) -> String {
        let indices = self[id].indices.iter().map(|index| format!("[{}]", self.text(index)));
        self[self[id].var].name.clone() + &indices.collect::<String>()
    }

    pub fn typed_text(&self, id: RefId) -> String {
        self[id].alias.as_deref().map_or_else(|| self.ref_text(id), String::from)
    }

    fn write(&self, expr: &Expr, least_level: u8, text: &mut String) {
        let level = match &expr.kind {
            ExprKind::Binary(op, _) => op.level(),
            ExprKind::Choice(_) => 0,
            _ => Op::OPERAND,
        };
        if level < least_level {
            return text.push_str(&format!("({})", self.text(expr)));
        }
        match &expr.kind {
            ExprKind::Int(value, _) => text.push_str(&value.to_string()),
            ExprKind::Real(value, _) => {
                text.push_str(&format!("{value}{}", if value.fract() == 0.0 { ".0" } else { "" }))
            }
            ExprKind::Text(literal, _) | ExprKind::Invalid(literal) => text.push_str(literal),
            ExprKind::Scalar(var) => text.push_str(&self[*var].name),
            ExprKind::Df(id) => text.push_str(&self.ref_text(*id)),
            ExprKind::Cast(ty, inner) => text.push_str(&format!("{ty}({})", self.text(inner))),
            ExprKind::Negate(inner) => {
                text.push('-');
                self.write(inner, level, text);
            }
            ExprKind::Binary(op, operands) => {
                self.write(&operands[0], level, text);
                text.push_str(&format!(" {op} "));
                self.write(&operands[1], level + 1, text);
            }
            ExprKind::Choice(operands) => {
                self.write(&operands[0], 1, text);
                text.push_str(&format!(" ? {} : ", self.text(&operands[1])));
                self.write(&operands[2], 1, text);
            }
        }
    }

    /// Whether two statements test conditions that are spelt alike.
    pub fn have_one_condition(&self, one: StmtId, other: StmtId) -> bool {
        let [one, other] = [one, other].map(|stmt| self[stmt].condition().map(|condition| self.text(condition)));
        one == other
    }

    /// The callee of a call, or else the keyword.
    pub fn stmt_name(&self, stmt: StmtId) -> &str {
        match &self[stmt].kind {
            StmtKind::Call(call) => &self[call.callee].name,
            StmtKind::Bad { callee, .. } => callee,
            StmtKind::For { .. } => "for",
            StmtKind::While { .. } => "while",
            StmtKind::If { .. } => "if",
            StmtKind::Let { .. } => "let",
        }
    }

    /// The first and the last value of a loop's counter.
    pub fn bounds_text(&self, stmt: StmtId) -> Option<(String, String)> {
        match &self[stmt].kind {
            StmtKind::For { first, last, .. } => Some((self.text(first), self.text(last))),
            StmtKind::While { start, .. } => {
                let is_out = |&id: &RefId| self[id].write().is_some_and(|write| write.source == Source::LoopEnd);
                let out = self[stmt].ref_ids().find(is_out).map_or("out".into(), |id| self.ref_text(id));
                Some((self.text(start), format!("{out} - 1")))
            }
            _ => None,
        }
    }
}

impl Describer<'_> {
    pub fn entry(&self, stmt: StmtId) -> Entry {
        let at = self.program[stmt].call().map_or(self.program[stmt].span, |call| call.callee_span);
        let guard = self.program[stmt].condition().filter(|_| matches!(self.program[stmt].kind, StmtKind::If { .. }));
        Entry {
            guard: guard.map(|condition| self.program.text(condition)),
            ..self.entry_in(self.program[stmt].sub, at, self.program.stmt_name(stmt))
        }
    }

    fn entry_in(&self, sub: SubId, span: Span, name: &str) -> Entry {
        Entry { sub: Some(Box::new(self.cf(sub).entry())), ..Entry::new(self.sources, span, name) }
    }

    pub fn stack(&self, path: &[StmtId]) -> Stack {
        path.iter().map(|&stmt| self.entry(stmt)).collect()
    }

    pub fn local_stack(&self, stmt: impl Into<Option<StmtId>>) -> Stack {
        self.stack(&self.program.local_path(stmt))
    }

    pub fn cf(&self, sub: SubId) -> Cf {
        let sub = &self.program[sub];
        self.cf_at(&sub.name, sub.name_span, sub.body().is_some())
    }

    pub fn cf_at(&self, name: &str, span: Span, is_structured: bool) -> Cf {
        let Entry { file, line, name, .. } = Entry::new(self.sources, span, name);
        Cf { name, kind: if is_structured { CfKind::Struct } else { CfKind::Extern }, file, line }
    }

    /// The callee, or where there is none, the enclosing sub.
    pub fn cf_of(&self, stmt: StmtId) -> Cf {
        self.cf(self.program[stmt].callee().unwrap_or(self.program[stmt].sub))
    }

    pub fn call(&self, stmt: StmtId) -> CallDetails {
        CallDetails { call_stack_entry: self.entry(stmt), cf: self.cf_of(stmt) }
    }

    /// `path` leads to the block that declares it.
    pub fn df_in(&self, name: &str, span: Span, sub: SubId, path: &[StmtId]) -> Df {
        let mut stack = self.stack(path);
        stack.push(self.entry_in(sub, span, &self.program[sub].name));
        Df::new(name, vec![stack])
    }

    pub fn df(&self, var: VarId) -> Df {
        let var = &self.program[var];
        let binding = match var.kind {
            VarKind::Df | VarKind::Label => Binding::Df,
            VarKind::Param(..) | VarKind::Nfparam => Binding::Parameter,
            VarKind::Counter if var.owner.is_some_and(|stmt| self.program.stmt_name(stmt) == "while") => Binding::While,
            VarKind::Counter => Binding::For,
            VarKind::Let => Binding::Let,
        };
        Df { binding, ..self.df_in(&var.name, var.span, var.sub, &self.program.local_path(var.owner)) }
    }

    /// A reference as its own sub sees it.
    pub fn df_ref(&self, id: RefId) -> DfRef {
        let reference = &self.program[id];
        let (local, resolved) = (self.program.typed_text(id), self.program.ref_text(id));
        DfRef { df: self.df(reference.var), local, resolved, stack: self.local_stack(reference.stmt), conditions: None }
    }

    /// `path` ends at the loop.
    pub fn loop_at(&self, path: &[StmtId]) -> Loop {
        let stmt = path.last().copied();
        let (first, last) = stmt.and_then(|stmt| self.program.bounds_text(stmt)).unwrap_or_default();
        let var = stmt.and_then(|stmt| self.program[stmt].counter()).map(|var| self.program[var].name.clone());
        Loop { var: var.unwrap_or_default(), first, last, stack: self.stack(path) }
    }

    pub fn expression(&self, text: impl ToString, stmt: impl Into<Option<StmtId>>) -> ExpressionDetails {
        ExpressionDetails { expression: text.to_string(), callstack: self.local_stack(stmt) }
    }
}
