//! Conversions and operators on numbers.
//!
//! A signed integer is its term, since it must not overflow. An unsigned one is the signed integer with the same bits,
//! so a negative term stands for a very large value.

use super::Interpreter;
use super::computation::Operation;
use super::conditions::{ALWAYS, Condition, NEVER};
use super::memory::{Operand, Origin};
use super::pointers::Place;
use super::terms::{Term, TermKind};
use crate::base::source::Span;
use crate::front::cpp::kernel::RiskKind;
use crate::front::cpp::syntax::{Operator, Path};
use crate::front::cpp::types::{Base, CppType};
use crate::front::syntax::ast::Op;

impl<'a> Interpreter<'a> {
    pub fn constant(&mut self, base: Base, value: i64) -> Operand<'a> {
        let term = self.terms.int(value);
        self.value(base, term)
    }

    pub fn truth_value(&mut self, condition: Condition) -> Operand<'a> {
        let term = self.terms.one_if(condition);
        self.value(Base::Bool, term)
    }

    pub fn truth(&mut self, operand: &Operand) -> Condition {
        self.use_value(operand.term);
        match operand.ty.kind() {
            _ if operand.ty.pointers > 0 => self.is_not_null(operand.term),
            base if base.is_integer() => self.terms.is_nonzero(operand.term),
            base if base.is_real() => {
                let zero = self.terms.real(0.0);
                self.compare_reals(Op::Ne, operand.term, zero)
            }
            _ => self.terms.unknown_condition(),
        }
    }

    /// A copy of the operand as this type.
    pub fn convert(&mut self, operand: Operand<'a>, ty: CppType) -> Operand<'a> {
        let (from, to, term) = (operand.ty.kind(), ty.kind(), operand.term);
        if to == Base::Bool {
            let condition = self.truth(&operand);
            return self.truth_value(condition);
        }
        let term = match to {
            _ if ty.pointers > 0 && operand.ty.pointers > 0 && ty.base == operand.ty.base => term,
            _ if ty.pointers > 0 && operand.ty.pointers > 0 => self.moved(term, &mut |_, place, offset| match place {
                Place::Blob(buffer, _) => (Place::Blob(buffer, None), offset),
                _ => (place, offset),
            }),
            _ if ty.pointers > 0 && self.terms.as_int(term) == Some(0) => term,
            _ if from.is_number() && to.is_number() => self.convert_number(term, from, to),
            Base::Vector(_) if from == to => term,
            _ => {
                self.give_away(&operand);
                self.terms.unknown()
            }
        };
        Operand { ty: ty.decayed(), term, origin: Origin::Untracked }
    }

    fn convert_number(&mut self, term: Term, from: Base, to: Base) -> Term {
        let is_wide = |base: Base| matches!(base, Base::Long | Base::Size);
        let converted = match to {
            _ if from == to => term,
            Base::Char | Base::Short => {
                self.terms.int(self.terms.as_int(term).filter(|value| (0..128).contains(value)))
            }
            _ if to == Base::Floating || from == Base::Floating => self.terms.unknown(),
            Base::Double if from.is_real() => term,
            Base::Double | Base::Float => {
                let exact = if from.is_real() { term } else { self.magnitude_of(term, from) };
                let exact = if from.is_real() { exact } else { self.terms.computed(Operation::ToDouble, exact, exact) };
                if to == Base::Float { self.terms.computed(Operation::ToFloat, exact, exact) } else { exact }
            }
            _ if from.is_real() => self.terms.computed(Operation::Truncate, term, term),
            _ if is_wide(to) && from == Base::Unsigned => self.magnitude_of(term, from),
            _ if is_wide(from)
                && !is_wide(to)
                && self.terms.is_scrambled(term)
                && (from == Base::Size || to == Base::Unsigned) =>
            {
                self.terms.wrap(term)
            }
            Base::Int if is_wide(from) => self.fitted(term, self.frame.operation),
            _ => term,
        };
        self.pass_on(term, converted)
    }

    /// A value from a blob that is only converted has not been used yet.
    fn pass_on(&mut self, from: Term, to: Term) -> Term {
        if let Some(load) =
            self.loads.get(&from).filter(|_| matches!(self.terms.kind(to), TermKind::Unknown(_))).cloned()
        {
            self.loads.insert(to, load);
        }
        to
    }

    /// The number that an integer of this type stands for.
    fn magnitude_of(&mut self, term: Term, base: Base) -> Term {
        let is_large = if base.is_unsigned() { self.terms.is_negative(term) } else { NEVER };
        if is_large == NEVER || matches!(self.terms.kind(term), TermKind::Unknown(_)) {
            return if is_large == NEVER { term } else { self.terms.unknown() };
        }
        let large = if base == Base::Unsigned {
            self.terms.with_constant(Op::Add, term, 1 << 32)
        } else {
            self.terms.unknown()
        };
        self.terms.select(is_large, large, term)
    }

    /// A value that must fit an `int`.
    fn fitted(&mut self, term: Term, span: Span) -> Term {
        let fits = self.terms.as_int(term).map(|value| i32::try_from(value).is_ok());
        if fits != Some(true)
            && matches!(self.terms.kind(term), TermKind::Int(_) | TermKind::Binary(..) | TermKind::PowerOfTwo(_))
        {
            self.risk(RiskKind::Overflow(term), None, ALWAYS, span);
        }
        if fits == Some(false) { self.terms.unknown() } else { term }
    }

    pub fn negate(&mut self, operand: Operand<'a>) -> Operand<'a> {
        let zero = self.constant(Base::Int, 0);
        self.binary(Operator::Plain(Op::Sub), [zero, operand], self.frame.operation)
    }

    /// Any operator but the lazy ones.
    pub fn binary(&mut self, operator: Operator, operands: [Operand<'a>; 2], span: Span) -> Operand<'a> {
        let [left, right] = [0, 1].map(|side| operands[side].ty.kind());
        self.frame.operation = span;
        operands.iter().for_each(|operand| self.use_value(operand.term));
        if let (Base::Df, Operator::Plain(op)) = (left, operator) {
            return self.df_operator(op, operands);
        }
        if !left.is_number() || !right.is_number() {
            return self.on_pointers(operator, &operands).unwrap_or_else(|| self.on_objects(operator, operands, span));
        }
        let is_shift = matches!(operator, Operator::ShiftLeft | Operator::ShiftRight);
        let base = if is_shift { left.promoted() } else { left.common(right) };
        let types = [base, if is_shift { right.promoted() } else { base }];
        let [left, right] = [0, 1].map(|side| self.convert(operands[side].clone(), CppType::plain(types[side])).term);
        let term = match operator {
            Operator::Plain(op) if !op.is_arithmetic() => {
                let holds = self.compare(op, left, right, base);
                return self.truth_value(holds);
            }
            Operator::Plain(op) if base.is_real() => {
                let exact = self.terms.computed(Operation::OnReals(op), left, right);
                self.convert_number(exact, Base::Double, base)
            }
            _ if base.is_real() => self.terms.unknown(),
            Operator::Plain(op @ (Op::Div | Op::Rem)) => self.divide(op, left, right, base, span),
            Operator::Plain(op) => self.add_or_multiply(op, left, right, base, span),
            Operator::ShiftLeft => {
                let factor = self.power_of_two(right, span);
                self.add_or_multiply(Op::Mul, left, factor, base, span)
            }
            _ => self.bitwise(operator, left, right, base),
        };
        self.value(base, term)
    }

    fn add_or_multiply(&mut self, op: Op, left: Term, right: Term, base: Base, span: Span) -> Term {
        let term = self.terms.arithmetic(op, left, right);
        let is_step = |term: Term| self.terms.as_int(term).is_some() && !self.terms.is_scrambled(term);
        match base {
            // `n + 1` is taken to fit.
            Base::Int if op != Op::Mul && is_step(left) != is_step(right) => term,
            Base::Int => self.fitted(term, span),
            Base::Unsigned if op == Op::Mul || self.terms.is_scrambled(term) => self.terms.wrap(term),
            // A second large factor may take it past 64 bits.
            Base::Long | Base::Size
                if op == Op::Mul
                    && self.terms.is_scrambled(left)
                    && self.terms.is_scrambled(right)
                    && self.terms.as_int(term).is_none() =>
            {
                self.terms.unknown()
            }
            _ => term,
        }
    }

    fn divide(&mut self, op: Op, left: Term, right: Term, base: Base, span: Span) -> Term {
        let is_some = self.terms.is_nonzero(right);
        let is_zero = self.conditions().not(is_some);
        self.fail_if(RiskKind::ZeroDivisor, None, is_zero, span);
        let [left, right] = [left, right].map(|term| self.magnitude_of(term, base));
        let term = self.terms.arithmetic(op, left, right);
        let is_small = self.terms.as_int(right).is_some_and(|divisor| (2..=i64::from(i32::MAX)).contains(&divisor));
        if base == Base::Unsigned && !is_small { self.terms.wrap(term) } else { term }
    }

    fn power_of_two(&mut self, exponent: Term, span: Span) -> Term {
        let is_negative = self.terms.is_negative(exponent);
        self.fail_if(RiskKind::NegativeShift, None, is_negative, span);
        match self.terms.as_int(exponent) {
            Some(bits) => self.terms.int((0..60).contains(&bits).then(|| 1 << bits)),
            None => self.terms.make(TermKind::PowerOfTwo(exponent)),
        }
    }

    fn bitwise(&mut self, operator: Operator, left: Term, right: Term, base: Base) -> Term {
        let left = if operator == Operator::ShiftRight { self.magnitude_of(left, base) } else { left };
        let divisor = match (operator, self.terms.as_int(left), self.terms.as_int(right)) {
            (Operator::ShiftRight, None, Some(bits @ 1..31)) => self.terms.int(1 << bits),
            (Operator::BitAnd, None, Some(mask @ 0..0x4000_0000)) if mask & (mask + 1) == 0 => self.terms.int(mask + 1),
            _ => {
                let term = self.terms.computed(Operation::OnBits(operator), left, right);
                return if base == Base::Unsigned { self.terms.wrap(term) } else { term };
            }
        };
        // Both round down, where `/` and `%` round towards zero.
        let signed = self.terms.arithmetic(Op::Rem, left, divisor);
        let raised = self.terms.arithmetic(Op::Add, signed, divisor);
        let low_bits = self.terms.arithmetic(Op::Rem, raised, divisor);
        if operator == Operator::BitAnd {
            return low_bits;
        }
        let high_bits = self.terms.arithmetic(Op::Sub, left, low_bits);
        self.terms.arithmetic(Op::Div, high_bits, divisor)
    }

    fn compare(&mut self, op: Op, left: Term, right: Term, base: Base) -> Condition {
        if base.is_real() {
            return self.compare_reals(op, left, right);
        }
        let holds = self.terms.compare(op, left, right);
        if !base.is_unsigned() || matches!(op, Op::Eq | Op::Ne) {
            return holds;
        }
        let [is_left_large, is_right_large] = [left, right].map(|term| self.terms.is_negative(term));
        let [if_left_only, if_right_only] =
            if matches!(op, Op::Lt | Op::Le) { [NEVER, ALWAYS] } else { [ALWAYS, NEVER] };
        let conditions = self.conditions();
        let (with_left, without_left) = (
            conditions.select(is_right_large, holds, if_left_only),
            conditions.select(is_right_large, if_right_only, holds),
        );
        conditions.select(is_left_large, with_left, without_left)
    }

    /// As on integers, only `<` and `==` become atoms. No real is taken to be NaN.
    fn compare_reals(&mut self, op: Op, left: Term, right: Term) -> Condition {
        let (atom, is_negated) = match op {
            Op::Lt | Op::Ge => (self.terms.computed(Operation::OnReals(Op::Lt), left, right), op == Op::Ge),
            Op::Gt | Op::Le => (self.terms.computed(Operation::OnReals(Op::Lt), right, left), op == Op::Le),
            _ => (self.terms.computed(Operation::OnReals(Op::Eq), left, right), op == Op::Ne),
        };
        let holds = match self.terms.as_int(atom) {
            Some(truth) => [NEVER, ALWAYS][usize::from(truth != 0)],
            None => self.conditions().atom(atom),
        };
        if is_negated { self.conditions().not(holds) } else { holds }
    }

    fn on_pointers(&mut self, operator: Operator, [left, right]: &[Operand<'a>; 2]) -> Option<Operand<'a>> {
        let Operator::Plain(op) = operator else { return None };
        let is_null = |operand: &Operand| self.terms.as_int(operand.term) == Some(0);
        Some(match (left.ty.pointers > 0, op, right.ty.pointers > 0) {
            (true, Op::Add | Op::Sub, false) if right.ty.kind().is_integer() => self.step_pointer(left, op, right),
            (false, Op::Add, true) if left.ty.kind().is_integer() => self.step_pointer(right, op, left),
            (true, Op::Sub, true) => {
                let distance = self.distance(right, left);
                self.value(Base::Long, distance)
            }
            (true, Op::Eq | Op::Ne, _) if is_null(right) => {
                let is_some = self.is_not_null(left.term);
                let holds = if op == Op::Ne { is_some } else { self.conditions().not(is_some) };
                self.truth_value(holds)
            }
            (true, _, true) if !op.is_arithmetic() => {
                let holds = match self.offsets(left.term, right.term) {
                    Some([left, right]) => self.terms.compare(op, left, right),
                    None => self.terms.unknown_condition(),
                };
                self.truth_value(holds)
            }
            _ => return None,
        })
    }

    /// An operator with an operand that is not known to be a number.
    fn on_objects(&mut self, operator: Operator, operands: [Operand<'a>; 2], span: Span) -> Operand<'a> {
        let [left, right] = [0, 1].map(|side| operands[side].ty);
        if let (Operator::Plain(op), true) = (operator, self.is_followed(left))
            && let Some(result) = self.overloaded(&Path::plain(&format!("operator{op}")), &operands, span)
        {
            return result;
        }
        let may_be_class = |ty: CppType| matches!(ty.kind(), Base::Unknown | Base::Class(_));
        let unit = &self.symbols.units[self.frame.viewpoint.unit];
        let may_be_overloaded =
            (unit.overloads_operators || unit.has_gaps) && (may_be_class(left) || may_be_class(right));
        operands.iter().for_each(|operand| self.give_away(operand));
        // As in `in >> n`, and in `(T) &n` with a type that we do not know.
        let may_change_right = matches!(operator, Operator::ShiftRight | Operator::BitAnd) && !left.kind().is_number();
        if may_be_overloaded || may_change_right {
            self.escape(&operands[1].origin);
        }
        if may_be_overloaded && may_be_class(left) {
            self.escape(&operands[0].origin);
        }
        let either = |base: Base| left.kind() == base || right.kind() == base;
        let ty = match operator {
            _ if may_be_overloaded => CppType::UNKNOWN,
            Operator::Plain(op) if !op.is_arithmetic() => CppType::plain(Base::Bool),
            Operator::Plain(Op::Add) if either(Base::StdString) => CppType::plain(Base::StdString),
            Operator::Plain(_) if left.pointers > 0 && right.kind() == Base::Unknown => left,
            Operator::Plain(_)
                if let Some(&complex) = [left, right].iter().find(|ty| matches!(ty.kind(), Base::Complex(_))) =>
            {
                complex
            }
            Operator::Plain(_) if either(Base::Unknown) && either(Base::Double) => CppType::plain(Base::Double),
            Operator::ShiftLeft if left.kind() == Base::Library => left,
            _ => CppType::UNKNOWN,
        };
        self.some(ty)
    }

    /// `std::min` or `std::max`.
    pub fn extremum(&mut self, is_min: bool, operands: [Operand<'a>; 2]) -> Operand<'a> {
        // Both have one type, or it does not compile.
        let ty = operands.iter().map(|operand| operand.ty).find(|ty| ty.base != Base::Unknown);
        let ty = ty.unwrap_or(CppType::UNKNOWN);
        operands.iter().for_each(|operand| self.use_value(operand.term));
        let [left, right] = operands.map(|operand| self.convert(operand, ty).term);
        if !ty.kind().is_number() {
            [left, right].into_iter().for_each(|pointer| self.escape_through(pointer));
            return self.some(ty);
        }
        let takes_right = self.compare(if is_min { Op::Gt } else { Op::Lt }, left, right, ty.kind());
        let term = self.terms.select(takes_right, right, left);
        self.value(ty.kind(), term)
    }

    /// Of a signed integer.
    pub fn magnitude(&mut self, operand: &Operand<'a>) -> Operand<'a> {
        let (zero, is_negative) = (self.terms.int(0), self.terms.is_negative(operand.term));
        let negated = self.terms.arithmetic(Op::Sub, zero, operand.term);
        let term = self.terms.select(is_negative, negated, operand.term);
        self.value(operand.ty.kind().promoted(), term)
    }
}
