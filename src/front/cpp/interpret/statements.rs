//! Declarations, branches and jumps.

use super::Interpreter;
use super::conditions::{ALWAYS, NEVER};
use super::memory::{Binding, Kind, Origin};
use super::terms::Term;
use crate::front::cpp::kernel::RiskKind;
use crate::front::cpp::syntax::{Case, Declaration, Expr, Operator, Stmt, Variable};
use crate::front::cpp::types::{CppType, Rows};
use crate::front::syntax::ast::Op;

impl Interpreter<'_> {
    pub fn execute(&mut self, statement: &Stmt) {
        match statement {
            // A `case` further on may use a name that is declared where no path leads.
            Stmt::Declare(declarations) => declarations.iter().for_each(|declaration| self.declare(declaration)),
            Stmt::Shared { statements, first, own } => {
                let outer = self.frame.shared.replace([*first, *own]);
                statements.iter().for_each(|inner| self.execute(inner));
                self.frame.shared = outer;
            }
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
            Stmt::Throw(value, span) => {
                value.iter().for_each(|value| _ = self.evaluate(value));
                self.stop_if(RiskKind::Abort, ALWAYS, *span);
            }
        }
    }

    fn set_result(&mut self, value: &Expr) {
        let ty = self.frame.result_type;
        let value = if ty.is_reference { self.locate(value) } else { self.initial_value(ty, Some(value)) };
        if let Some(slot) = self.frame.result_cell {
            let (result, value) = (self.load(slot), self.cast(value, ty));
            return self.store(&result, value);
        }
        let is_same_type = (ty.base, ty.pointers) == (value.ty.base, value.ty.pointers);
        let term = match ty.is_reference {
            true if is_same_type => self.address_of(&value).term,
            true => {
                self.escape_whole(&value);
                self.terms.unknown()
            }
            false => self.cast(value, ty.decayed()).term,
        };
        self.frame.result = self.terms.select(self.path, term, self.frame.result);
    }

    fn declare(&mut self, declaration: &Declaration) {
        match declaration {
            Declaration::Variable(variable) => self.declare_variable(variable),
            Declaration::Alias(name, ty) => self.frame.bind(name, Binding::Type(self.resolve(ty))),
            Declaration::Using(path) if path.qualifier.as_deref().is_some_and(|owner| owner != "std") => {
                self.frame.bind(&path.name, Binding::Alias(path.clone()))
            }
            Declaration::Function(_) | Declaration::UsingNamespace(_) | Declaration::Using(_) => {}
        }
    }

    fn declare_variable(&mut self, variable: &Variable) {
        let mut ty = self.resolve_sized(&variable.ty);
        let length = variable.sizes.last().map(|size| self.evaluate(size).term);
        self.frame.operation = variable.span;
        // The initializer of a `static` runs in one call only.
        let is_shared = variable.specifiers.is_static || variable.specifiers.is_extern;
        if ty.is_array && !ty.is_reference && !is_shared {
            return self.declare_array(variable, ty, length);
        }
        let (first_access, runs) =
            (self.accesses.len(), if is_shared { self.terms.unknown_condition() } else { ALWAYS });
        let mut value = self.only_if(runs, |own| own.initial_value(ty, variable.initializer.as_ref()));
        if variable.ty.path.is("auto") {
            let is_reference = ty.is_reference;
            ty = CppType {
                is_reference,
                is_const: ty.is_const,
                is_array: is_reference && value.ty.is_array,
                ..value.ty
            };
        }
        let is_of_constants = self.accesses[first_access..].is_empty() && self.terms.is_constant(value.term);
        let is_fixed = variable.ty.is_constant && ty.kind().is_number() && is_of_constants;
        if is_shared && !is_fixed {
            if ty.is_reference || !ty.kind().is_number() {
                self.escape_whole(&value);
            }
            ty.is_reference = false;
            value = self.some(ty);
        }
        // The constants of an `enum class` are reached only by their full names, which we do not follow in a function.
        if variable.path.qualifier.is_some() {
            return;
        }
        self.initialize(&variable.path.name, &variable.ty, ty, value);
        if let Some(Binding::Variable(slot)) = self.frame.binding(&variable.path).filter(|_| is_shared && !is_fixed) {
            (self.cells[slot].is_constant, self.cells[slot].ty.is_array) = (false, ty.is_array);
            self.escape(&Origin::Variable(slot));
        }
    }

    fn declare_array(&mut self, variable: &Variable, ty: CppType, length: Option<Term>) {
        let listed = if let Some(Expr::List(parts)) = &variable.initializer { Some(parts) } else { None };
        let is_flat = listed.is_none_or(|parts| parts.iter().all(|part| !matches!(part, Expr::List(_))));
        let is_counted = is_flat && ty.rows == Rows::None && !self.is_followed(ty.element());
        let length = length.filter(|_| variable.sizes.len() == variable.ty.arrays.inner_sizes.len() + 1);
        let length = length.or_else(|| listed.filter(|_| is_counted).map(|parts| self.terms.int(parts.len() as i64)));
        let is_readable = variable.initializer.is_none() || listed.is_some() && is_counted;
        let slot = self.new_cell(ty, length.and_then(|length| self.terms.as_int(length)).filter(|_| is_readable));
        self.cells[slot].length = length;
        if matches!(self.cells[slot].kind, Kind::Object(_)) {
            let (array, elements) =
                (self.load(slot), listed.map(|parts| parts.iter().map(|part| self.evaluate(part)).collect::<Vec<_>>()));
            self.construct_at(&array, elements.as_deref());
        } else {
            self.initial_value(ty, variable.initializer.as_ref());
        }
        self.bind_variable(&variable.path.name, slot);
    }

    fn switch(&mut self, value: &Expr, cases: &[Case]) {
        let value = self.evaluate(value);
        let mut unmatched = self.path;
        let mut entries = Vec::new();
        for case in cases {
            entries.push(case.label.as_ref().map(|label| {
                let label = self.evaluate(label);
                let equal = self.binary(Operator::Plain(Op::Eq), [value.clone(), label], self.frame.operation);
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
