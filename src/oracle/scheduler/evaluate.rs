//! Expressions against a task's frame and cache. Nothing here waits: what is not cached aborts.

use super::code::{Element, Expr, Reference, Type, Value};
use super::elements::Elements;
use super::outcome::Kind;
use crate::front::syntax::ast::Op;

/// Why a task cannot go on.
pub enum Trap {
    Fault(Kind, Option<Element>),
    /// Undefined in C++, so the run shows nothing from here on.
    Overflow,
}

impl From<Kind> for Trap {
    fn from(kind: Kind) -> Trap {
        Trap::Fault(kind, None)
    }
}

pub struct Evaluator<'m, 's> {
    pub frame: &'m [Value],
    /// `None` looks back on the run, and sees the first value of every DF.
    pub cache: Option<&'m [(Element, Value)]>,
    pub elements: &'m mut Elements<'s>,
    /// Gathers the declarations whose values decided an index, a bound, a condition or a division.
    pub steering: &'m mut u64,
}

fn as_real(value: Value) -> Result<f64, Trap> {
    match value {
        Value::Int(value) | Value::Untyped(value) => Ok(value.into()),
        Value::Real(value) => Ok(value),
        _ => Err(Kind::WrongType.into()),
    }
}

pub fn apply(op: Op, left: Value, right: Value) -> Result<Value, Trap> {
    let [left, right] =
        [left, right].map(|side| if let Value::Untyped(value) = side { Value::Int(value) } else { side });
    if op == Op::Add && (left == Value::Text || right == Value::Text) {
        return Ok(Value::Text);
    }
    let (a, b) = (as_real(left)?, as_real(right)?);
    let truth = |holds: bool| Ok(Value::Int(holds.into()));
    let int = |result: Option<i32>| result.map(Value::Int).ok_or(Trap::Overflow);
    match (op, left, right) {
        (Op::Lt, ..) => truth(a < b),
        (Op::Le, ..) => truth(a <= b),
        (Op::Gt, ..) => truth(a > b),
        (Op::Ge, ..) => truth(a >= b),
        (Op::Eq, ..) => truth(a == b),
        (Op::Ne, ..) => truth(a != b),
        (Op::And, ..) => truth(a != 0.0 && b != 0.0),
        (Op::Or, ..) => truth(a != 0.0 || b != 0.0),
        (Op::Div | Op::Rem, Value::Int(_), Value::Int(0)) => Err(Kind::DivisionByZero.into()),
        (Op::Add, Value::Int(a), Value::Int(b)) => int(a.checked_add(b)),
        (Op::Sub, Value::Int(a), Value::Int(b)) => int(a.checked_sub(b)),
        (Op::Mul, Value::Int(a), Value::Int(b)) => int(a.checked_mul(b)),
        (Op::Div, Value::Int(a), Value::Int(b)) => int(a.checked_div(b)),
        (Op::Rem, Value::Int(a), Value::Int(b)) => int(a.checked_rem(b)),
        (Op::Rem, ..) => Err(Kind::WrongType.into()),
        (Op::Add, ..) => Ok(Value::Real(a + b)),
        (Op::Sub, ..) => Ok(Value::Real(a - b)),
        (Op::Mul, ..) => Ok(Value::Real(a * b)),
        (Op::Div, ..) => Ok(Value::Real(a / b)),
    }
}

impl Evaluator<'_, '_> {
    pub fn int(&mut self, expr: &Expr) -> Result<i32, Trap> {
        match self.value(expr, true)? {
            Value::Int(value) | Value::Untyped(value) => Ok(value),
            _ => Err(Kind::WrongType.into()),
        }
    }

    pub fn element(&mut self, reference: &Reference) -> Result<Element, Trap> {
        let Value::Name(mut element) = self.frame[reference.base] else { return Err(Kind::Unfetched.into()) };
        for index in &reference.indices {
            let index = self.int(index)?;
            element = self.elements.indexed(element, index);
        }
        Ok(element)
    }

    pub fn cached(&self, element: Element) -> Option<Value> {
        match self.cache {
            Some(cache) => cache.iter().rfind(|(known, _)| *known == element).map(|&(_, value)| value),
            None => Some(self.elements[element].value).filter(|value| *value != Value::Unset),
        }
    }

    pub fn value(&mut self, expr: &Expr, steers: bool) -> Result<Value, Trap> {
        match expr {
            Expr::Constant(value) => Ok(*value),
            Expr::Scalar(slot) if self.frame[*slot] == Value::Unset => Err(Kind::Unfetched.into()),
            Expr::Scalar(slot) => Ok(self.frame[*slot]),
            Expr::Df(reference) => {
                let element = self.element(reference)?;
                if steers {
                    *self.steering |= self.elements[element].sources;
                }
                self.cached(element).ok_or(Trap::Fault(Kind::Unfetched, Some(element)))
            }
            Expr::Expect(ty, inner) => match (ty, self.value(inner, steers)?) {
                (Type::Int, value @ Value::Int(_)) | (Type::Real, value @ Value::Real(_)) => Ok(value),
                (Type::Int, Value::Untyped(value)) => Ok(Value::Int(value)),
                (Type::Real, Value::Untyped(value)) => Ok(Value::Real(value.into())),
                (Type::Text, Value::Int(_) | Value::Real(_) | Value::Text | Value::Untyped(_)) => Ok(Value::Text),
                _ => {
                    let element = if let Expr::Df(reference) = &**inner { self.element(reference).ok() } else { None };
                    Err(Trap::Fault(Kind::WrongType, element))
                }
            },
            Expr::Convert(ty, inner) => Ok(match (ty, as_real(self.value(inner, steers)?)?) {
                (Type::Int, number) => Value::Int(number as i32),
                (Type::Real, number) => Value::Real(number),
                _ => Value::Text,
            }),
            Expr::Binary(op, operands) => {
                let left = self.value(&operands[0], steers || op.is_logical())?;
                if op.is_logical() && (as_real(left)? != 0.0) == (*op == Op::Or) {
                    return Ok(Value::Int((*op == Op::Or).into()));
                }
                apply(*op, left, self.value(&operands[1], steers || matches!(op, Op::Div | Op::Rem))?)
            }
            Expr::Choice(operands) => {
                let holds = as_real(self.value(&operands[0], true)?)? != 0.0;
                self.value(&operands[if holds { 1 } else { 2 }], steers)
            }
        }
    }
}
