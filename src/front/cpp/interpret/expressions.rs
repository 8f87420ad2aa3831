//! The values of expressions, and their side effects.

use rustc_hash::FxHashMap;

use super::Interpreter;
use super::conditions::{Condition, NEVER};
use super::memory::{Binding, Kind, Operand, Origin, Slot};
use crate::base::source::Span;
use crate::front::cpp::library;
use crate::front::cpp::syntax::{Expr, Operator, Path, TypeName};
use crate::front::cpp::types::{Base, CppType};
use crate::front::syntax::ast::Op;

impl<'a> Interpreter<'a> {
    pub fn evaluate(&mut self, expr: &Expr) -> Operand<'a> {
        let operand = self.locate(expr);
        self.fetch(operand)
    }

    /// Reads what has been located.
    pub fn fetch(&mut self, operand: Operand<'a>) -> Operand<'a> {
        match operand.origin {
            _ if self.path == NEVER => {}
            Origin::Global(global) => self.summary.globals_read.push(global),
            Origin::Memory(address, span) => return Operand { term: self.read(address, operand.ty, span), ..operand },
            _ => {}
        }
        operand
    }

    pub fn evaluate_all(&mut self, exprs: &[Expr]) -> Vec<Operand<'a>> {
        self.in_any_order(exprs.len(), |own, position| own.evaluate(&exprs[position]))
    }

    /// C++ does not say in which order operands are computed. If one changes a variable that another uses, all are unknown.
    fn in_any_order(
        &mut self,
        count: usize,
        mut compute: impl FnMut(&mut Self, usize) -> Operand<'a>,
    ) -> Vec<Operand<'a>> {
        let (cells, risks, mut starts) = (self.cells.len(), self.risks.len(), Vec::with_capacity(count));
        let operand = |position: usize| {
            starts.push(self.accesses.len());
            compute(self, position)
        };
        let mut operands: Vec<Operand<'a>> = (0..count).map(operand).collect();
        let Some(&first) = starts.first().filter(|_| count > 1) else { return operands };
        self.steps += (self.accesses.len() - first) / 16;
        let owner = |position: usize| starts.partition_point(|&start| start <= position);
        let log = || (first..).zip(&self.accesses[first..]);
        let written = log()
            .filter(|&(_, &(slot, is_write))| is_write && slot < cells)
            .map(|(position, &(slot, _))| (slot, owner(position)));
        let written: FxHashMap<Slot, usize> = written.collect();
        let is_shared = |&(position, (slot, _)): &(usize, &(Slot, bool))| {
            written.get(slot).is_some_and(|&writer| writer != owner(position))
        };
        let mut shared: Vec<Slot> =
            if written.is_empty() { Vec::new() } else { log().filter(is_shared).map(|(_, access)| access.0).collect() };
        shared.retain(|&slot| !matches!(self.cells[slot].kind, Kind::Df { .. }));
        if !shared.is_empty() {
            self.risks.truncate(risks);
            self.has_gaps = true;
            shared.into_iter().for_each(|slot| self.escape(&Origin::Variable(slot)));
            for operand in &mut operands {
                self.escape_whole(operand);
                *operand = self.some(operand.ty);
            }
        }
        operands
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
                self.address_of(&operand)
            }
            Expr::Dereference(pointer, span) => match self.locate_pointer(pointer) {
                pointer if pointer.ty.pointers > 0 => self.dereference(&pointer, *span),
                object => self.part_of(&object, CppType::UNKNOWN),
            },
            Expr::Index(operands, span) => self.index(operands, *span),
            Expr::Field(object, name) => {
                let object = self.locate(object);
                self.member(&object, name)
            }
            Expr::SizeOfType(ty)
                if matches!(self.frame.binding(&ty.path), Some(Binding::Variable(_))) && ty.pointers == 0 =>
            {
                self.size_of_value(&Expr::Name(ty.path.clone()))
            }
            Expr::SizeOfType(ty) => {
                let size = self.size_of(self.resolve(ty));
                self.value(Base::Size, size)
            }
            Expr::SizeOfValue(value) => self.size_of_value(value),
            Expr::RangeEnd { range, is_last } => {
                let range = self.locate(range);
                self.range_end(&range, *is_last, self.frame.operation)
            }
            Expr::Binary(operator, operands, span) => self.operation(*operator, operands, *span),
            Expr::Assign(operator, operands, span) => self.assign(*operator, operands, *span),
            Expr::Postfix(step, target) => {
                let (before, one) = (self.evaluate(target), self.constant(Base::Int, 1));
                let after = self.binary(*step, [before.clone(), one], self.frame.operation);
                self.store(&before, after);
                Operand { origin: Origin::Untracked, ..before }
            }
            Expr::NewAt(address, ty, initializer, span) => {
                let address = self.evaluate(address);
                self.construct_in_place(address, self.resolve(ty), initializer.as_deref(), *span)
            }
            Expr::Conditional(operands) => self.conditional(operands),
            Expr::Comma(operands) => {
                self.evaluate(&operands[0]);
                self.locate(&operands[1])
            }
            Expr::Cast(ty, operand) => {
                let ty = self.resolve_sized(ty);
                let operand = self.initial_value(ty, Some(operand));
                self.cast(operand, ty)
            }
            Expr::Call(path, arguments, span) => self.call(path, arguments, *span),
            Expr::Method { object, method, arguments, span } => self.method(object, method, arguments, *span),
            Expr::New(ty, sizes, initializer) => {
                let ty = self.resolve(ty);
                self.evaluate_all(sizes);
                let value = self.initial_value(ty, Some(initializer));
                self.give_away(&value);
                self.some(sizes.iter().skip(1).fold(ty.pointer(), |ty, _| ty.pointer()))
            }
            Expr::List(parts) | Expr::Arguments(parts) | Expr::Unknown(parts) => {
                self.has_gaps |=
                    parts.iter().any(|part| matches!(part, Expr::Name(path) if library::may_end_the_run(&path.name)));
                for part in parts {
                    let operand = self.evaluate(part);
                    self.escape_whole(&operand);
                }
                self.some(CppType::UNKNOWN)
            }
        }
    }

    /// A pointer is read, unless it is a global: it is what lies behind that which counts.
    fn locate_pointer(&mut self, expr: &Expr) -> Operand<'a> {
        let operand = self.locate(expr);
        if operand.ty.pointers > 0 && matches!(operand.origin, Origin::Memory(..)) {
            self.fetch(operand)
        } else {
            operand
        }
    }

    fn index(&mut self, [whole, index]: &[Expr; 2], span: Span) -> Operand<'a> {
        let (whole, index) = (self.locate_pointer(whole), self.evaluate(index));
        self.use_value(index.term);
        if whole.ty.pointers > 0 && index.ty.kind().is_integer() {
            let pointer = Operand { origin: whole.origin.clone(), ..self.step_pointer(&whole, Op::Add, &index) };
            return self.dereference(&pointer, span);
        }
        if matches!(whole.ty.kind(), Base::Class(_)) {
            return self.call_method(&whole, &Path::plain("operator[]"), &[index], span);
        }
        self.give_away(&index);
        self.enter_container(&whole, span);
        if let (Origin::Memory(address, _), Base::Sequence(_) | Base::Unknown) = (&whole.origin, whole.ty.kind()) {
            self.escape_through(*address);
        }
        self.part_of(&whole, whole.ty.element())
    }

    /// Its operand is not computed.
    fn size_of_value(&mut self, value: &Expr) -> Operand<'a> {
        let named = if let Expr::Name(path) = value {
            self.resolve(&TypeName { path: path.clone(), ..TypeName::default() })
        } else {
            CppType::UNKNOWN
        };
        let operand =
            if named == CppType::UNKNOWN { self.only_if(NEVER, |own| own.locate(value)) } else { self.some(named) };
        let size = match operand.origin {
            _ if matches!(value, Expr::Text) => self.terms.unknown(),
            Origin::Variable(slot) if let Some(length) = self.cells[slot].length => {
                let stride = self.stride(operand.ty);
                self.terms.arithmetic(Op::Mul, length, stride)
            }
            Origin::Untracked | Origin::Global(_) if operand.ty.pointers > 0 => self.terms.unknown(),
            _ => self.size_of(operand.ty),
        };
        self.value(Base::Size, size)
    }

    /// A part of something that we do not follow part by part.
    pub fn part_of(&mut self, whole: &Operand<'a>, ty: CppType) -> Operand<'a> {
        self.give_away(whole);
        match whole.origin {
            Origin::Memory(address, _) if whole.ty.pointers == 0 && !whole.ty.kind().is_standard_class() => {
                self.escape_through(address)
            }
            Origin::Variable(slot) if matches!(self.cells[slot].kind, Kind::Object(_)) => self.escape(&whole.origin),
            _ => {}
        }
        let origin = if let Origin::Global(global) = whole.origin { Origin::Global(global) } else { Origin::Untracked };
        Operand { origin, ..self.some(ty) }
    }

    fn operation(&mut self, operator: Operator, operands: &[Expr; 2], span: Span) -> Operand<'a> {
        let (left, right) = match operator {
            Operator::Plain(op) if op.is_logical() => {
                let left = self.evaluate(&operands[0]);
                // On DFs it is an overloaded operator, and so not lazy.
                if left.ty.kind() != Base::Df {
                    let first = self.truth(&left);
                    let goes_on = if op == Op::And { first } else { self.conditions().not(first) };
                    let second = self.only_if(goes_on, |own| own.test(&operands[1]));
                    let holds = self.conditions().select(goes_on, second, first);
                    return self.truth_value(holds);
                }
                (left, self.evaluate(&operands[1]))
            }
            _ => {
                let mut both = self.evaluate_all(operands);
                (both.remove(0), both.remove(0))
            }
        };
        self.binary(operator, [left, right], span)
    }

    fn assign(&mut self, operator: Option<Operator>, [target, value]: &[Expr; 2], span: Span) -> Operand<'a> {
        let locate = |own: &mut Self| if operator.is_some() { own.evaluate(target) } else { own.locate(target) };
        let (target, mut value) = match (target, value) {
            (_, Expr::List(_)) => {
                let target = locate(self);
                // `d = {}` unsets it.
                if target.ty.kind() == Base::Df {
                    self.give_away(&target);
                }
                let value = self.initial_value(target.ty, Some(value));
                (target, value)
            }
            (Expr::Name(_), _) => {
                let value = self.evaluate(value);
                (locate(self), value)
            }
            _ => {
                let mut both =
                    self.in_any_order(2, |own, side| if side == 0 { own.evaluate(value) } else { locate(own) });
                (both.remove(1), both.remove(0))
            }
        };
        self.frame.operation = span;
        let has_operator = |own: &Self| matches!(target.ty.kind(), Base::Class(class) if !own.symbols.members(own.frame.viewpoint.unit, class, &"operator=".into()).is_empty());
        if matches!(target.ty.kind(), Base::Class(_)) && (operator.is_some() || has_operator(self)) {
            let sign = if let Some(Operator::Plain(op)) = operator { op.to_string() } else { String::new() };
            let operands = [target.clone(), value];
            let is_named = operator.is_none() || !sign.is_empty();
            let result =
                is_named.then(|| self.overloaded(&Path::plain(&format!("operator{sign}=")), &operands, span)).flatten();
            return result.unwrap_or_else(|| self.unknown_call(&operands));
        }
        if let Some(operator) = operator {
            value = self.binary(operator, [target.clone(), value], span);
        }
        let stored =
            if target.ty.kind().is_number() || target.ty.pointers > 0 { self.convert(value, target.ty) } else { value };
        self.store(&target, stored.clone());
        match target.origin {
            Origin::Variable(slot) => self.load(slot),
            _ if target.ty.kind().is_number() => stored,
            _ => self.some(target.ty),
        }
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
            _ if yes.ty.pointers > 0 && (no.ty.pointers > 0 || no.ty.kind().is_integer()) => yes.ty.decayed(),
            _ if no.ty.pointers > 0 && yes.ty.kind().is_integer() => no.ty.decayed(),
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
            _ if self.is_followed(ty) && !ty.is_reference && ty.kind() == operand.ty.kind() => operand,
            _ if self.is_followed(ty) && !ty.is_reference => self.temporary(ty, Some(&[operand])),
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
            Some(Expr::List(parts)) if matches!(ty.kind(), Base::Vector(_)) && !ty.is_reference => {
                let elements = self.evaluate_all(parts);
                elements.iter().for_each(|element| self.give_away(element));
                let is_listed = elements.iter().all(|element| element.ty.kind().is_number());
                Operand { term: self.terms.int(is_listed.then_some(parts.len() as i64)), ..self.some(ty) }
            }
            Some(Expr::List(parts) | Expr::Arguments(parts)) => self.construct(ty, parts),
            Some(value) => self.evaluate(value),
        }
    }

    /// `T(parts)` or `T{parts}`.
    pub fn construct(&mut self, ty: CppType, parts: &[Expr]) -> Operand<'a> {
        let is_single = ty.kind().is_number() || ty.kind() == Base::Df || (ty.pointers > 0 && !ty.is_array);
        match parts {
            [only] if is_single || ty.is_reference => return self.evaluate(only),
            [] if is_single && ty.kind() != Base::Df => return self.constant(Base::Int, 0),
            [] if !self.is_followed(ty) => return self.initial_value(ty, None),
            _ => {}
        }
        let (parts, span) = (self.evaluate_all(parts), self.frame.operation);
        match (ty.kind(), &parts[..]) {
            _ if self.is_followed(ty) => self.temporary(ty, Some(&parts)),
            (Base::Vector(_), _) => Operand { term: self.vector_length(&parts, span), ..self.some(ty) },
            (Base::Df, [data, size]) if data.ty.pointers > 0 => self.df_from_bytes(data, size, span),
            _ => {
                // A class of the user's may keep references to them.
                let copies = ty.base.is_number() || ty.base.is_standard_class() || matches!(ty.base, Base::Complex(_));
                parts.iter().for_each(|part| if copies { self.give_away(part) } else { self.escape_whole(part) });
                self.some(ty)
            }
        }
    }

    /// A new object of a class that we follow.
    pub fn temporary(&mut self, ty: CppType, arguments: Option<&[Operand<'a>]>) -> Operand<'a> {
        let slot = self.new_cell(ty.decayed(), None);
        let object = self.load(slot);
        self.construct_at(&object, arguments);
        object
    }
}
