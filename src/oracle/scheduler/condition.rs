//! A condition from a report, such as `n - m >= 1`, over names that the caller gives values to.

use std::path::Path;

use super::code::{Expr, Value};
use super::elements::Elements;
use super::evaluate::Evaluator;
use super::scope::Lowered;
use crate::base::source::{Nothing, Overlay, Sources};
use crate::front::preprocess::{Additions, expand};
use crate::front::syntax::ast::{self, ExprKind, Op};
use crate::front::syntax::parse_expression;

pub struct Condition {
    /// Each reference in it, as spelt: `n`, `size[0]`.
    pub names: Vec<String>,
    pub int_literals: Vec<i32>,
    expr: Expr,
}

impl Condition {
    pub fn parse(text: &str) -> Lowered<Condition> {
        let (path, mut sources) = (Path::new("empty.fa"), Sources::default());
        let additions = Additions { assumptions: vec![text.into()], ..Additions::default() };
        let files = Overlay::new(&Nothing).with(path, b"");
        let expansion = expand(path, &additions, &files, &mut sources, &mut Default::default());
        let expansion = expansion.map_err(|_| "the preprocessor refuses it")?;
        let expanded = expansion.assumptions.first().and_then(|assumed| assumed.expanded.as_ref());
        let parsed = expanded.and_then(|text| parse_expression(text, &expansion, &sources));
        let mut condition = Condition { names: Vec::new(), int_literals: Vec::new(), expr: Expr::Scalar(0) };
        condition.expr = condition.lower(&parsed.ok_or("it is no LuNA expression")?)?;
        Ok(condition)
    }

    fn lower(&mut self, expr: &ast::Expr) -> Lowered<Expr> {
        Ok(match &expr.kind {
            ExprKind::Number(digits, _) => Expr::Constant(match digits.parse() {
                Ok(value) => {
                    self.int_literals.push(value);
                    Value::Int(value)
                }
                Err(_) => Value::Real(digits.parse().map_err(|_| *digits)?),
            }),
            ExprKind::Reference(..) => {
                let name = expr.to_string();
                Expr::Scalar(self.names.iter().position(|known| *known == name).unwrap_or_else(|| {
                    self.names.push(name);
                    self.names.len() - 1
                }))
            }
            ExprKind::Negate(inner) => {
                Expr::Binary(Op::Sub, Box::new([Expr::Constant(Value::Int(0)), self.lower(inner)?]))
            }
            ExprKind::Binary(op, sides) => {
                Expr::Binary(*op, Box::new([self.lower(&sides[0])?, self.lower(&sides[1])?]))
            }
            ExprKind::Choice(parts) => {
                Expr::Choice(Box::new([self.lower(&parts[0])?, self.lower(&parts[1])?, self.lower(&parts[2])?]))
            }
            ExprKind::Cast(..) | ExprKind::Text(..) => return Err(format!("`{expr}` is no size")),
        })
    }

    /// With a value for each of the `names`. A condition that cannot be computed does not hold.
    pub fn holds(&self, values: &[Value]) -> bool {
        let mut evaluator =
            Evaluator { frame: values, cache: None, elements: &mut Elements::default(), steering: &mut 0 };
        evaluator.int(&self.expr).is_ok_and(|truth| truth != 0)
    }
}
