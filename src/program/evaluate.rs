//! The walk over expressions: conversions, operand types and laziness as the compiler has them. The graph and the
//! replay each supply a kind of value.

use super::hazards::Test;
use super::ir::*;
use crate::front::cpp::Stored;
use crate::front::preprocess::MacroId;

#[derive(Clone, Copy)]
pub enum Literal<'p> {
    Int(i64),
    Real(f64),
    /// Without its quotes, and with no escape in it.
    Text(&'p str),
}

pub trait Interpreter<'p>: Sized {
    type Value;
    /// Why there is no value.
    type Error;

    fn program(&self) -> &'p Program;

    /// `setting` is the macro that it comes from.
    fn literal(&mut self, literal: Literal<'p>, setting: Option<MacroId>) -> Self::Value;

    fn scalar(&mut self, var: VarId) -> Result<Self::Value, Self::Error>;

    fn df(&mut self, reference: RefId) -> Result<Self::Value, Self::Error>;

    /// Text with an error or an escape in it.
    fn unmodelled(&mut self, expr: &'p Expr) -> Result<Self::Value, Self::Error>;

    /// To an int by truncation, to a real, or to the text of a number. Any other type changes nothing.
    fn convert(&mut self, value: Self::Value, to: Type) -> Result<Self::Value, Self::Error>;

    /// Any operator but `&&` and `||`. The operands are of one type, unless both come from DFs alone.
    fn apply(&mut self, op: Op, left: Self::Value, right: Self::Value) -> Result<Self::Value, Self::Error>;

    fn power_of_two(&mut self, exponent: Self::Value) -> Result<Self::Value, Self::Error>;

    /// `branch` computes the result for either truth of the condition, and only the one that is taken may fail.
    fn choose(
        &mut self,
        condition: Self::Value,
        branch: impl Fn(&mut Self, bool) -> Result<Self::Value, Self::Error>,
    ) -> Result<Self::Value, Self::Error>;

    /// Called for every operand, so that an interpreter can count its steps or see through less.
    fn operand(&mut self, expr: &'p Expr) -> Result<Self::Value, Self::Error> {
        self.compute(expr)
    }

    fn int_literal(&mut self, value: i64) -> Self::Value {
        self.literal(Literal::Int(value), None)
    }

    fn compute(&mut self, expr: &'p Expr) -> Result<Self::Value, Self::Error> {
        match &expr.kind {
            ExprKind::Int(value, setting) => Ok(self.literal(Literal::Int(*value), *setting)),
            ExprKind::Real(value, setting) => Ok(self.literal(Literal::Real(*value), *setting)),
            ExprKind::Text(text, setting) if !text.contains('\\') => {
                Ok(self.literal(Literal::Text(text.trim_matches('"')), *setting))
            }
            ExprKind::Text(..) | ExprKind::Invalid(_) => self.unmodelled(expr),
            ExprKind::Scalar(var) => self.scalar(*var),
            ExprKind::Df(reference) => self.df(*reference),
            ExprKind::Cast(ty, inner) => self.argument(inner, *ty),
            ExprKind::Negate(inner) => {
                let (zero, value) = (self.int_literal(0), self.operand(inner)?);
                let zero = self.convert(zero, inner.ty)?;
                self.apply(Op::Sub, zero, value)
            }
            ExprKind::Binary(op, pair) if op.is_logical() => {
                self.logical(*op, |interpreter, side| interpreter.operand(&pair[side]))
            }
            ExprKind::Binary(op, pair) => {
                let ty = expr.operand_type();
                let (left, right) = (self.operand_as(&pair[0], ty)?, self.operand_as(&pair[1], ty)?);
                self.apply(*op, left, right)
            }
            // As an operand, `?:` is an int.
            ExprKind::Choice(parts) => {
                let condition = self.operand(&parts[0])?;
                self.choose(condition, |interpreter, holds| {
                    interpreter.operand_as(&parts[if holds { 1 } else { 2 }], Type::Int)
                })
            }
        }
    }

    fn operand_as(&mut self, expr: &'p Expr, ty: Type) -> Result<Self::Value, Self::Error> {
        let value = self.operand(expr)?;
        self.convert(value, ty)
    }

    fn logical(
        &mut self,
        op: Op,
        side: impl Fn(&mut Self, usize) -> Result<Self::Value, Self::Error>,
    ) -> Result<Self::Value, Self::Error> {
        let left = side(self, 0)?;
        self.choose(left, |interpreter, holds| {
            if holds == (op == Op::Or) {
                return Ok(interpreter.int_literal(holds.into()));
            }
            let right = side(interpreter, 1)?;
            interpreter.is(right, true)
        })
    }

    /// 1 if the truth of the value is `wanted`, else 0.
    fn is(&mut self, value: Self::Value, wanted: bool) -> Result<Self::Value, Self::Error> {
        self.choose(value, |interpreter, holds| Ok(interpreter.int_literal((holds == wanted).into())))
    }

    /// An expression where a parameter of this type is wanted. Indices, bounds and conditions want an int.
    fn argument(&mut self, expr: &'p Expr, ty: ParamType) -> Result<Self::Value, Self::Error> {
        match (ty, &expr.kind) {
            (ParamType::Int, _) => self.operand_as(expr, Type::Int),
            // Outside an operator, `?:` keeps the fraction of its branches.
            (ParamType::Real, ExprKind::Choice(parts)) => {
                let condition = self.operand(&parts[0])?;
                self.choose(condition, |interpreter, holds| interpreter.argument(&parts[if holds { 1 } else { 2 }], ty))
            }
            (ParamType::Real, _) => self.operand_as(expr, Type::Real),
            (ParamType::String, ExprKind::Binary(Op::Add, pair)) => {
                let (left, right) = (self.argument(&pair[0], ty)?, self.argument(&pair[1], ty)?);
                self.apply(Op::Add, left, right)
            }
            (ParamType::String, _) => self.operand_as(expr, Type::String),
            (_, ExprKind::Choice(parts)) if parts[1..].iter().any(|part| part.ty != Type::Int) => self.unmodelled(expr),
            _ => self.operand(expr),
        }
    }

    /// What the C++ computes from the arguments of `call`.
    fn stored(&mut self, stored: &Stored, call: &'p Call) -> Result<Self::Value, Self::Error> {
        let int = |interpreter: &mut Self, stored: &Stored| {
            let value = interpreter.stored(stored, call)?;
            interpreter.convert(value, Type::Int)
        };
        match stored {
            Stored::Int(value) => Ok(self.int_literal(*value)),
            Stored::Real(value) => Ok(self.literal(Literal::Real(*value), None)),
            Stored::Param(position) => {
                self.argument(&call.args[*position], self.program()[call.callee].params[*position].ty)
            }
            Stored::Binary(op, pair) if op.is_logical() => {
                self.logical(*op, |interpreter, side| int(interpreter, &pair[side]))
            }
            Stored::Binary(op, pair) => {
                let (left, right) = (int(self, &pair[0])?, int(self, &pair[1])?);
                self.apply(*op, left, right)
            }
            Stored::OnReals(op, pair) => {
                let mut real = |stored: &Stored| {
                    let value = self.stored(stored, call)?;
                    self.convert(value, Type::Real)
                };
                let (left, right) = (real(&pair[0])?, real(&pair[1])?);
                self.apply(*op, left, right)
            }
            Stored::Choice(parts) => {
                let condition = int(self, &parts[0])?;
                self.choose(condition, |interpreter, holds| interpreter.stored(&parts[if holds { 1 } else { 2 }], call))
            }
            Stored::PowerOfTwo(exponent) => {
                let exponent = int(self, exponent)?;
                self.power_of_two(exponent)
            }
        }
    }

    /// Whether all the tests pass. Each is made only if those before it have passed.
    fn passes(&mut self, tests: &[Test<'p>]) -> Result<Self::Value, Self::Error> {
        let Some((test, later)) = tests.split_first() else { return Ok(self.int_literal(1)) };
        let passes = match *test {
            Test::Truth(expr, wanted) => {
                let value = self.operand(expr)?;
                self.is(value, wanted)?
            }
            Test::IsZero(expr) => {
                let value = self.argument(expr, ParamType::Int)?;
                self.is(value, false)?
            }
            Test::IsBadStep(expr) => self.logical(Op::And, |interpreter, side| {
                let (op, bound) = [(Op::Lt, 1), (Op::Ne, -1)][side];
                let (step, bound) = (interpreter.argument(expr, ParamType::Int)?, interpreter.int_literal(bound));
                interpreter.apply(op, step, bound)
            })?,
            Test::Cpp(condition, call) => self.stored(condition, call)?,
            Test::SameIndices(one, other, wanted) => {
                let same = self.are_equal(&self.program()[one].indices, &self.program()[other].indices)?;
                self.is(same, wanted)?
            }
        };
        self.choose(
            passes,
            |interpreter, holds| if holds { interpreter.passes(later) } else { Ok(interpreter.int_literal(0)) },
        )
    }

    fn are_equal(&mut self, left: &'p [Expr], right: &'p [Expr]) -> Result<Self::Value, Self::Error> {
        let ([one, left @ ..], [other, right @ ..]) = (left, right) else { return Ok(self.int_literal(1)) };
        let (one, other) = (self.argument(one, ParamType::Int)?, self.argument(other, ParamType::Int)?);
        let equal = self.apply(Op::Eq, one, other)?;
        self.choose(
            equal,
            |interpreter, holds| {
                if holds { interpreter.are_equal(left, right) } else { Ok(interpreter.int_literal(0)) }
            },
        )
    }
}

impl Expr {
    /// The type that the operands of a binary operator are converted to.
    fn operand_type(&self) -> Type {
        let has = |ty: Type| self.operands().iter().any(|operand| operand.ty == ty);
        match () {
            () if has(Type::String) => Type::String,
            () if has(Type::Real) => Type::Real,
            () if has(Type::Int) || has(Type::Invalid) => Type::Int,
            () if matches!(self.kind, ExprKind::Binary(Op::Rem, _)) => Type::Int,
            () => Type::Dynamic,
        }
    }
}
