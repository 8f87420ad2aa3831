//! Conversions and operators on numbers. A real keeps its value only while it is a constant or is passed on unchanged.

use super::Interpreter;
use super::conditions::{ALWAYS, Condition, NEVER};
use super::memory::{Operand, Origin};
use super::terms::{Term, TermKind};
use crate::front::cpp::syntax::Operator;
use crate::front::cpp::types::{Base, CppType};
use crate::front::syntax::ast::Op;

impl<'a> Interpreter<'a> {
    pub fn truth_value(&mut self, condition: Condition) -> Operand<'a> {
        let term = self.terms.one_if(condition);
        self.value(Base::Bool, term)
    }

    pub fn truth(&mut self, operand: &Operand) -> Condition {
        match self.terms.as_real(operand.term) {
            _ if self.df_behind(operand).is_some() => ALWAYS,
            _ if operand.ty.kind().is_integer() => self.terms.is_nonzero(operand.term),
            Some(value) if operand.ty.kind().is_real() => [NEVER, ALWAYS][usize::from(value != 0.0)],
            _ => self.terms.unknown_condition(),
        }
    }

    /// A copy of the operand as this type.
    pub fn convert(&mut self, operand: Operand<'a>, ty: CppType) -> Operand<'a> {
        let (from, to) = (operand.ty.kind(), ty.kind());
        if to == Base::Bool {
            let condition = self.truth(&operand);
            return self.truth_value(condition);
        }
        self.give_away(&operand);
        let (int, real) = (self.terms.as_int(operand.term), self.terms.as_real(operand.term));
        let int = int.filter(|&value| from.is_integer() && (value >= 0 || !from.is_unsigned()));
        let real = real.filter(|_| from.is_real()).or(int.map(|value| value as f64));
        let term = match to {
            _ if from == to && to.is_number() => operand.term,
            Base::Char | Base::Short => self.terms.int(int.filter(|value| (0..128).contains(value))),
            Base::Long | Base::Size if from.is_unsigned() => self.terms.int(int),
            _ if to.is_integer() && from.is_integer() => operand.term,
            _ if to.is_integer() => self.terms.int(real.map(|value| value as i64)),
            Base::Double => self.real_or_unknown(real),
            Base::Float => self.real_or_unknown(real.map(|value| f64::from(value as f32))),
            _ => self.terms.unknown(),
        };
        Operand { ty: ty.decayed(), term, origin: Origin::Untracked }
    }

    fn real_or_unknown(&mut self, value: Option<f64>) -> Term {
        match value {
            Some(value) => self.terms.real(value),
            None => self.terms.unknown(),
        }
    }

    pub fn negate(&mut self, operand: Operand<'a>) -> Operand<'a> {
        if operand.ty.kind().is_real() {
            let term = self.real_or_unknown(self.terms.as_real(operand.term).map(|value| -value));
            return self.value(operand.ty.kind(), term);
        }
        let zero = self.terms.int(0);
        self.binary(Operator::Plain(Op::Sub), [self.value(Base::Int, zero), operand])
    }

    /// Any operator but the lazy ones.
    pub fn binary(&mut self, operator: Operator, operands: [Operand<'a>; 2]) -> Operand<'a> {
        let [left, right] = [0, 1].map(|side| operands[side].ty.kind());
        if let (Base::Df, Operator::Plain(op)) = (left, operator) {
            return self.df_operator(op, operands);
        }
        if !left.is_number() || !right.is_number() {
            return self.on_objects(operator, operands);
        }
        let is_shift = matches!(operator, Operator::ShiftLeft | Operator::ShiftRight);
        let base = if is_shift { left.promoted() } else { left.common(right) };
        let [left, right] = operands.map(|operand| self.convert(operand, CppType::plain(base)).term);
        let constants = self.terms.as_int(left).zip(self.terms.as_int(right));
        // An unsigned number is known only modulo its size, which `+`, `-` and `*` alone respect.
        let is_exact = base.is_integer() && (!base.is_unsigned() || constants.is_some_and(|(a, b)| a.min(b) >= 0));
        let term = match operator {
            Operator::Plain(op) if !op.is_arithmetic() => {
                let holds = if is_exact { self.terms.compare(op, left, right) } else { self.terms.unknown_condition() };
                return self.truth_value(holds);
            }
            Operator::Plain(op) if base == Base::Double => {
                let reals = self.terms.as_real(left).zip(self.terms.as_real(right));
                self.real_or_unknown(reals.map(|(left, right)| op.on_reals(left, right)))
            }
            Operator::Plain(op @ (Op::Add | Op::Sub | Op::Mul)) if base.is_integer() => {
                self.terms.arithmetic(op, left, right)
            }
            Operator::ShiftLeft if base.is_integer() => self.shift_left(left, right),
            _ if !is_exact => self.terms.unknown(),
            Operator::Plain(op) => self.terms.arithmetic(op, left, right),
            _ => self.bitwise(operator, left, right),
        };
        self.value(base, term)
    }

    fn shift_left(&mut self, left: Term, right: Term) -> Term {
        let factor = match self.terms.as_int(right) {
            Some(bits) => self.terms.int((0..31).contains(&bits).then(|| 1 << bits)),
            None => self.terms.make(TermKind::PowerOfTwo(right)),
        };
        if self.terms.as_int(left) == Some(1) { factor } else { self.terms.arithmetic(Op::Mul, left, factor) }
    }

    fn bitwise(&mut self, operator: Operator, left: Term, right: Term) -> Term {
        let divisor = match (operator, self.terms.as_int(left), self.terms.as_int(right)) {
            (Operator::BitAnd, Some(left), Some(right)) => return self.terms.int(left & right),
            (Operator::BitOr, Some(left), Some(right)) => return self.terms.int(left | right),
            (Operator::BitXor, Some(left), Some(right)) => return self.terms.int(left ^ right),
            (Operator::ShiftRight, Some(left), Some(bits @ 0..31)) => return self.terms.int(left >> bits),
            (Operator::ShiftRight, _, Some(bits @ 0..31)) => self.terms.int(1 << bits),
            (Operator::BitAnd, _, Some(mask @ 0..0x4000_0000)) if mask & (mask + 1) == 0 => self.terms.int(mask + 1),
            _ => return self.terms.unknown(),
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

    /// An operator with an operand that is not known to be a number.
    fn on_objects(&mut self, operator: Operator, operands: [Operand<'a>; 2]) -> Operand<'a> {
        let is_null = |operand: &Operand| operand.ty.kind().is_integer() && self.terms.as_int(operand.term) == Some(0);
        if let Operator::Plain(op @ (Op::Eq | Op::Ne)) = operator
            && self.df_behind(&operands[0]).is_some()
            && is_null(&operands[1])
        {
            return self.truth_value(if op == Op::Ne { ALWAYS } else { NEVER });
        }
        let [left, right] = [0, 1].map(|side| operands[side].ty);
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
        let either = |base: Base| left.kind() == base || right.kind() == base;
        let ty = match operator {
            _ if may_be_overloaded => CppType::UNKNOWN,
            Operator::Plain(op) if !op.is_arithmetic() => CppType::plain(Base::Bool),
            Operator::Plain(Op::Add) if either(Base::StdString) => CppType::plain(Base::StdString),
            Operator::Plain(_) if left.pointers > 0 && right.kind().is_integer() => left,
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
        let [left, right] = operands.map(|operand| self.convert(operand, ty).term);
        if !ty.kind().is_integer() || ty.kind().is_unsigned() {
            return self.some(ty);
        }
        let takes_right = self.terms.compare(if is_min { Op::Gt } else { Op::Lt }, left, right);
        let term = self.terms.select(takes_right, right, left);
        self.value(ty.kind(), term)
    }

    /// Of a signed integer.
    pub fn magnitude(&mut self, operand: &Operand<'a>) -> Operand<'a> {
        let zero = self.terms.int(0);
        let is_negative = self.terms.compare(Op::Lt, operand.term, zero);
        let negated = self.terms.arithmetic(Op::Sub, zero, operand.term);
        let term = self.terms.select(is_negative, negated, operand.term);
        self.value(operand.ty.kind().promoted(), term)
    }
}
