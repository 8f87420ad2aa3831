//! Declarations, branches and jumps.

use super::Interpreter;
use super::conditions::{ALWAYS, NEVER};
use super::memory::Binding;
use crate::front::cpp::syntax::{Case, Declaration, Expr, Operator, Stmt, Variable};
use crate::front::cpp::types::CppType;
use crate::front::syntax::ast::Op;

impl Interpreter<'_> {
    pub fn execute(&mut self, statement: &Stmt) {
        match statement {
            // A `case` further on may use a name that is declared where no path leads.
            Stmt::Declare(declarations) => declarations.iter().for_each(|declaration| self.declare(declaration)),
            Stmt::Shared(statements) => statements.iter().for_each(|inner| self.execute(inner)),
            _ if self.path == NEVER || self.is_past_budget() => {}
            Stmt::Expr(expr) => self.scoped(|own| _ = own.evaluate(expr)),
            Stmt::Block(statements) => self.scoped(|own| statements.iter().for_each(|inner| own.execute(inner))),
            Stmt::If(condition, branches) => {
                let holds = self.test(condition);
                let fails = self.conditions().not(holds);
                for (condition, branch) in [holds, fails].into_iter().zip(&**branches) {
                    self.only_if(condition, |own| own.scoped(|own| own.execute(branch)));
                }
            }
            Stmt::Loop(repeated) => self.run_loop(repeated),
            Stmt::Switch(value, cases) => self.scoped(|own| own.switch(value, cases)),
            Stmt::Break | Stmt::Continue => {
                let is_break = matches!(statement, Stmt::Break);
                if let Some(taken) = if is_break { &mut self.frame.breaks } else { &mut self.frame.continues } {
                    *taken = self.terms.conditions.or(*taken, std::mem::replace(&mut self.path, NEVER));
                }
            }
            Stmt::Return(value) => {
                value.iter().for_each(|value| self.set_result(value));
                self.frame.returns = self.terms.conditions.or(self.frame.returns, self.path);
                self.path = NEVER;
            }
            // We never run the inside of a `try`, so nothing catches it.
            Stmt::Throw(value) => {
                value.iter().for_each(|value| _ = self.evaluate(value));
                self.end_run();
            }
        }
    }

    pub fn end_run(&mut self) {
        self.ended = self.terms.conditions.or(self.ended, self.path);
        self.path = NEVER;
    }

    fn set_result(&mut self, value: &Expr) {
        let ty = self.frame.result_type;
        let value = self.initial_value(ty, Some(value));
        if let Some(df) = self.frame.result_df {
            return self.set_df(df, &value);
        }
        if ty.is_reference && !ty.is_const {
            self.escape(&value.origin);
        }
        let term = self.cast(value, ty.decayed()).term;
        // Through a reference the caller may see a later value.
        let term = if ty.is_reference { self.terms.unknown() } else { term };
        self.frame.result = self.terms.select(self.path, term, self.frame.result);
    }

    fn declare(&mut self, declaration: &Declaration) {
        match declaration {
            Declaration::Variable(variable) => self.declare_variable(variable),
            Declaration::Alias(name, ty) => self.frame.bind(name, Binding::Type(self.resolve(ty))),
            Declaration::Function(_) | Declaration::UsingNamespace(_) => {}
        }
    }

    fn declare_variable(&mut self, variable: &Variable) {
        let mut ty = self.resolve(&variable.ty);
        self.evaluate_all(&variable.sizes);
        // The initializer of a `static` runs in one call only.
        let is_shared = variable.specifiers.is_static || variable.specifiers.is_extern;
        let runs = if is_shared { self.terms.unknown_condition() } else { ALWAYS };
        let mut value = self.only_if(runs, |own| own.initial_value(ty, variable.initializer.as_ref()));
        if variable.ty.path.is("auto") {
            let is_reference = ty.is_reference;
            ty = CppType { is_reference, is_const: ty.is_const, ..value.ty };
        }
        let is_fixed = variable.ty.is_constant && ty.kind().is_number() && self.terms.is_constant(value.term);
        if is_shared && !is_fixed {
            if ty.is_reference || !ty.kind().is_number() {
                self.escape(&value.origin);
            }
            ty.is_reference = false;
            value = self.some(ty);
        }
        // The constants of an `enum class` are reached only by their full names, which we do not follow in a function.
        if variable.path.qualifier.is_some() {
            return;
        }
        self.initialize(&variable.path.name, &variable.ty, ty, value);
        if let Some(cell) = self.cells.last_mut().filter(|_| is_shared && !is_fixed) {
            cell.has_escaped = true;
        }
    }

    fn switch(&mut self, value: &Expr, cases: &[Case]) {
        let value = self.evaluate(value);
        let mut unmatched = self.path;
        let mut entries = Vec::new();
        for case in cases {
            entries.push(case.label.as_ref().map(|label| {
                let label = self.evaluate(label);
                let equal = self.binary(Operator::Plain(Op::Eq), [value.clone(), label]);
                let equal = self.truth(&equal);
                let entry = self.conditions().and(unmatched, equal);
                unmatched = self.conditions().without(unmatched, equal);
                entry
            }));
        }
        let outer = self.frame.breaks.replace(if entries.contains(&None) { NEVER } else { unmatched });
        self.path = NEVER;
        for (case, entry) in cases.iter().zip(entries) {
            self.path = self.terms.conditions.or(self.path, entry.unwrap_or(unmatched));
            case.body.iter().for_each(|statement| self.execute(statement));
        }
        let breaks = std::mem::replace(&mut self.frame.breaks, outer);
        self.path = self.terms.conditions.or(self.path, breaks.unwrap_or(NEVER));
    }
}
