//! The values of expressions, and their side effects.

use super::Interpreter;
use super::conditions::{Condition, NEVER};
use super::memory::{Operand, Origin};
use crate::front::cpp::syntax::{Expr, Operator};
use crate::front::cpp::types::{Base, CppType};
use crate::front::syntax::ast::Op;

impl<'a> Interpreter<'a> {
    pub fn evaluate(&mut self, expr: &Expr) -> Operand<'a> {
        let operand = self.locate(expr);
        if let (Origin::Global(global), true) = (&operand.origin, self.path != NEVER) {
            self.summary.globals_read.push(global);
        }
        operand
    }

    pub fn evaluate_all(&mut self, exprs: &[Expr]) -> Vec<Operand<'a>> {
        exprs.iter().map(|expr| self.evaluate(expr)).collect()
    }

    pub fn test(&mut self, expr: &Expr) -> Condition {
        let operand = self.evaluate(expr);
        self.truth(&operand)
    }

    /// Runs `work` on the paths on which the condition holds; the others go past it.
    pub fn only_if<T>(&mut self, condition: Condition, work: impl FnOnce(&mut Self) -> T) -> T {
        let (entry, conditions) = (self.path, &mut self.terms.conditions);
        let (inside, outside) = (conditions.and(entry, condition), conditions.without(entry, condition));
        self.path = inside;
        let result = work(self);
        self.path = if self.path == inside { entry } else { self.terms.conditions.or(self.path, outside) };
        result
    }

    /// Like `evaluate`, but a global that it names does not count as read.
    pub fn locate(&mut self, expr: &Expr) -> Operand<'a> {
        self.steps += 1;
        match expr {
            &Expr::Integer(base, value) => Operand { term: self.terms.int(value), ..self.some(CppType::plain(base)) },
            &Expr::Real(base, value) => Operand { term: self.terms.real(value), ..self.some(CppType::plain(base)) },
            Expr::Text => self.some(CppType::plain(Base::Char).pointer()),
            Expr::Name(path) => self.named(path),
            Expr::Not(operand) => {
                let holds = self.test(operand);
                let fails = self.conditions().not(holds);
                self.truth_value(fails)
            }
            Expr::Negate(operand) => {
                let operand = self.evaluate(operand);
                self.negate(operand)
            }
            Expr::AddressOf(operand) => {
                let operand = self.locate(operand);
                let origin = self.df_in(&operand).map(Origin::AddressOfDf).unwrap_or_else(|| {
                    self.escape(&operand.origin);
                    Origin::Untracked
                });
                Operand { origin, ..self.some(operand.ty.pointer()) }
            }
            Expr::Dereference(pointer) => {
                let pointer = self.locate(pointer);
                match self.df_behind(&pointer) {
                    Some(df) => self.load(df),
                    None if pointer.ty.pointers > 0 => self.part_of(&pointer, pointer.ty.element()),
                    None => self.part_of(&pointer, CppType::UNKNOWN),
                }
            }
            Expr::Index(operands) => {
                let (whole, index) = (self.locate(&operands[0]), self.evaluate(&operands[1]));
                self.give_away(&index);
                self.part_of(&whole, whole.ty.element())
            }
            Expr::Field(object, name) => {
                let object = self.locate(object);
                let members = match object.ty.kind() {
                    Base::Class(class) => self.symbols.members(self.frame.viewpoint.unit, class, name),
                    _ => Vec::new(),
                };
                let field = if let [member] = members[..] { member.variable().zip(Some(member)) } else { None };
                let ty = field.map(|(field, member)| self.symbols.resolve(member.viewpoint(), &field.ty));
                self.part_of(&object, ty.unwrap_or(CppType::UNKNOWN))
            }
            Expr::Binary(operator, operands) => self.operation(*operator, operands),
            Expr::Assign(operator, operands) => self.assign(*operator, operands),
            Expr::Postfix(step, target) => {
                let (before, one) = (self.evaluate(target), self.terms.int(1));
                let after = self.binary(*step, [before.clone(), self.value(Base::Int, one)]);
                self.store(&before, after);
                Operand { origin: Origin::Untracked, ..before }
            }
            Expr::Conditional(operands) => self.conditional(operands),
            Expr::Comma(operands) => {
                self.evaluate(&operands[0]);
                self.locate(&operands[1])
            }
            Expr::Cast(ty, operand) => {
                let ty = self.resolve(ty);
                let operand = self.initial_value(ty, Some(operand));
                self.cast(operand, ty)
            }
            Expr::Call(path, arguments) => self.call(path, arguments),
            Expr::Method { object, method, arguments, span } => self.method(object, method, arguments, *span),
            Expr::New(ty, sizes, initializer) => {
                let ty = self.resolve(ty);
                self.evaluate_all(sizes);
                let value = self.initial_value(ty, Some(initializer));
                self.cast(value, ty);
                self.some(sizes.iter().skip(1).fold(ty.pointer(), |ty, _| ty.pointer()))
            }
            Expr::List(parts) | Expr::Unknown(parts) => {
                self.evaluate_all(parts).iter().for_each(|part| self.escape(&part.origin));
                self.some(CppType::UNKNOWN)
            }
        }
    }

    fn part_of(&mut self, whole: &Operand<'a>, ty: CppType) -> Operand<'a> {
        self.give_away(whole);
        let origin = if let Origin::Global(global) = whole.origin { Origin::Global(global) } else { Origin::Untracked };
        Operand { origin, ..self.some(ty) }
    }

    fn operation(&mut self, operator: Operator, [left, right]: &[Expr; 2]) -> Operand<'a> {
        let left = self.evaluate(left);
        match operator {
            // On DFs it is an overloaded operator, and so not lazy.
            Operator::Plain(op) if op.is_logical() && left.ty.kind() != Base::Df => {
                let first = self.truth(&left);
                let goes_on = if op == Op::And { first } else { self.conditions().not(first) };
                let second = self.only_if(goes_on, |own| own.test(right));
                let holds = self.conditions().select(goes_on, second, first);
                self.truth_value(holds)
            }
            _ => {
                let right = self.evaluate(right);
                self.binary(operator, [left, right])
            }
        }
    }

    fn assign(&mut self, operator: Option<Operator>, [target, value]: &[Expr; 2]) -> Operand<'a> {
        let is_list = matches!(value, Expr::List(_));
        let mut value = self.evaluate(value);
        let target = if operator.is_some() { self.evaluate(target) } else { self.locate(target) };
        if let Some(operator) = operator {
            value = self.binary(operator, [target.clone(), value]);
        }
        // `d = {}` unsets it.
        if is_list {
            self.give_away(&target);
        }
        self.store(&target, value);
        if let Origin::Variable(slot) = target.origin { self.load(slot) } else { self.some(target.ty) }
    }

    fn conditional(&mut self, [test, yes, no]: &[Expr; 3]) -> Operand<'a> {
        let holds = self.test(test);
        let fails = self.conditions().not(holds);
        let (yes, no) = (self.only_if(holds, |own| own.evaluate(yes)), self.only_if(fails, |own| own.evaluate(no)));
        let is_constant_df = |operand| self.df_in(operand).is_some_and(|df| self.cells[df].is_constant);
        if is_constant_df(&yes) && is_constant_df(&no) {
            let df = self.empty_df();
            self.only_if(holds, |own| own.set_df(df, &yes));
            self.only_if(fails, |own| own.set_df(df, &no));
            self.cells[df].is_constant = true;
            return self.load(df);
        }
        let ty = match (yes.ty.kind(), no.ty.kind()) {
            _ if yes.ty.decayed() == no.ty.decayed() => yes.ty,
            (one, other) if one.is_number() && other.is_number() => CppType::plain(one.common(other)),
            (Base::Df, _) | (_, Base::Df) => CppType::plain(Base::Df),
            _ => CppType::UNKNOWN,
        };
        let origin = Origin::OneOf(vec![yes.origin.clone(), no.origin.clone()]);
        let [yes, no] = [yes, no].map(|operand| self.convert(operand, ty).term);
        Operand { ty, term: self.terms.select(holds, yes, no), origin }
    }

    pub fn cast(&mut self, operand: Operand<'a>, ty: CppType) -> Operand<'a> {
        match ty.kind() {
            Base::Void => self.some(ty),
            _ if ty.is_reference && (ty.base, ty.pointers) == (operand.ty.base, operand.ty.pointers) => operand,
            Base::Df if !ty.is_reference => {
                let df = self.new_df(&operand);
                self.load(df)
            }
            kind => {
                if ty.is_reference || matches!(kind, Base::Unknown | Base::Class(_)) {
                    self.escape(&operand.origin);
                }
                self.convert(operand, ty)
            }
        }
    }

    /// What a variable of this type is initialized from; `void` where there is nothing.
    pub fn initial_value(&mut self, ty: CppType, initializer: Option<&Expr>) -> Operand<'a> {
        match initializer {
            None => self.some(CppType::plain(Base::Void)),
            Some(Expr::List(parts)) => self.construct(ty, parts),
            Some(value) => self.evaluate(value),
        }
    }

    /// `T(parts)` or `T{parts}`.
    pub fn construct(&mut self, ty: CppType, parts: &[Expr]) -> Operand<'a> {
        let is_single = ty.kind().is_number() || ty.kind() == Base::Df;
        match parts {
            [] if ty.kind().is_number() => self.evaluate(&Expr::Integer(Base::Int, Some(0))),
            [] => self.initial_value(ty, None),
            [only] if is_single || ty.is_reference => self.evaluate(only),
            _ => {
                // A class of the user's may keep references to them.
                let copies = ty.base.is_number() || ty.base.is_standard_class();
                for part in self.evaluate_all(parts) {
                    if copies { self.give_away(&part) } else { self.escape(&part.origin) }
                }
                self.some(ty)
            }
        }
    }
}
