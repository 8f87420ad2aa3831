//! Names and expressions of one sub: what each name stands for, which type is read, and which locator applies.

use super::code::{Access, Expr, Locator, Nfparam, Reference, Slot, Traits, Type, Value};
use crate::base::source::Span;
use crate::front::syntax::ast::{self, ExprKind, Op, ParamType, RuleForm};

/// Text that LuNA would not compile, or that the scheduler has no model of.
pub type Lowered<T> = Result<T, String>;

#[derive(Clone)]
pub enum Meaning {
    Df(Slot),
    Scalar(Slot, Type),
    /// A variable of a locator's pattern.
    Index(Expr),
}

pub struct Scope<'t, 'a> {
    pub names: Vec<(&'a str, Meaning)>,
    pub lets: Vec<(&'a str, ast::Expr<'a>)>,
    /// The rules of the sub and of the enclosing statements, outermost first.
    pub rules: Vec<&'a [ast::Rule<'a>]>,
    pub nfparams: Vec<Nfparam>,
    pub slots: usize,
    /// The locator rules that were applied, until their statement takes them.
    pub applied_locators: Vec<Span>,
    pub traits: &'t mut Traits,
}

pub fn type_of(param: ParamType) -> Type {
    match param {
        ParamType::Int => Type::Int,
        ParamType::Real => Type::Real,
        ParamType::String => Type::Text,
        ParamType::Value | ParamType::Name => Type::Dynamic,
    }
}

/// A DF is never converted, anything else is.
fn coerce((expr, found): (Expr, Type), wanted: Type) -> Expr {
    match (found, wanted) {
        (_, Type::Dynamic) => expr,
        (Type::Dynamic, _) => Expr::Expect(wanted, Box::new(expr)),
        _ if found == wanted && !matches!(expr, Expr::Choice(_)) => expr,
        _ => Expr::Convert(wanted, Box::new(expr)),
    }
}

impl<'t, 'a> Scope<'t, 'a> {
    pub fn new(traits: &'t mut Traits) -> Self {
        let (names, lets, rules, nfparams, applied_locators) = Default::default();
        Scope { names, lets, rules, nfparams, slots: 0, applied_locators, traits }
    }

    pub fn declare(&mut self, name: &'a str, meaning: impl FnOnce(Slot) -> Meaning) -> Slot {
        self.names.push((name, meaning(self.slots)));
        self.slots += 1;
        self.slots - 1
    }

    fn meaning(&self, name: &str) -> Option<&Meaning> {
        self.names.iter().rfind(|(known, _)| *known == name).map(|(_, meaning)| meaning)
    }

    pub fn is_df(&self, expr: &ast::Expr) -> bool {
        expr.as_reference().is_some_and(|(name, _)| matches!(self.meaning(name.text), Some(Meaning::Df(_))))
    }

    /// `let` is substitution, and the outermost binding of a name wins.
    pub fn without_lets(&self, expr: &ast::Expr<'a>) -> ast::Expr<'a> {
        let mut result = expr.clone();
        result.children_mut().iter_mut().for_each(|child| *child = self.without_lets(child));
        let ExprKind::Reference(name, indices) = &mut result.kind else { return result };
        let Some((_, bound)) = self.lets.iter().find(|(known, _)| *known == name.text) else { return result };
        let mut bound = bound.clone();
        if let ExprKind::Reference(_, prefix) = &mut bound.kind {
            prefix.append(indices);
        }
        bound
    }

    pub fn expr(&mut self, expr: &ast::Expr<'a>, wanted: Type) -> Lowered<Expr> {
        Ok(coerce(self.typed(expr)?, wanted))
    }

    fn typed(&mut self, expr: &ast::Expr<'a>) -> Lowered<(Expr, Type)> {
        Ok(match &expr.kind {
            ExprKind::Number(digits, _) => match digits.parse() {
                Ok(value) => {
                    self.traits.largest_literal = self.traits.largest_literal.max(value);
                    (Expr::Constant(Value::Int(value)), Type::Int)
                }
                Err(_) => {
                    // LuNA prints a real literal into the C++ with six decimals.
                    let typed: f64 = digits.parse().map_err(|_| *digits)?;
                    let value = format!("{typed:.6}").parse().map_err(|_| *digits)?;
                    self.traits.real_literals.push(value);
                    (Expr::Constant(Value::Real(value)), Type::Real)
                }
            },
            ExprKind::Text(..) => (Expr::Constant(Value::Text), Type::Text),
            ExprKind::Reference(name, _) => match self.meaning(name.text).cloned() {
                _ if name.text == "all" => (Expr::Constant(Value::Int(-1)), Type::Int),
                Some(Meaning::Df(_)) => (Expr::Df(self.reference(expr)?), Type::Dynamic),
                Some(Meaning::Index(index)) => (index, Type::Int),
                Some(Meaning::Scalar(slot, ty)) => {
                    self.nfparams.iter_mut().for_each(|nfparam| nfparam.is_needed |= nfparam.slot == slot);
                    (Expr::Scalar(slot), ty)
                }
                None => return Err(format!("`{}` is not declared", name.text)),
            },
            ExprKind::Cast(ty, inner) => (self.expr(inner, type_of(*ty))?, type_of(*ty)),
            ExprKind::Negate(inner) => {
                let (inner, ty) = self.typed(inner)?;
                (Expr::Binary(Op::Sub, Box::new([Expr::Constant(Value::Int(0)), inner])), ty)
            }
            ExprKind::Binary(op, operands) => {
                let (operands, ty) = self.operands(operands)?;
                if ty == Type::Text && *op != Op::Add {
                    return Err("comparisons of strings are not modelled".into());
                }
                let is_int = *op == Op::Rem || !op.is_arithmetic();
                (Expr::Binary(*op, operands), if is_int { Type::Int } else { ty })
            }
            ExprKind::Choice(operands) => (Expr::Choice(self.operands(operands)?.0), Type::Int),
        })
    }

    /// A dynamic operand is read as real if another operand is real, else as int if one is int.
    fn operands<const N: usize>(&mut self, operands: &[ast::Expr<'a>; N]) -> Lowered<(Box<[Expr; N]>, Type)> {
        let typed = operands.iter().map(|operand| self.typed(operand)).collect::<Lowered<Vec<_>>>()?;
        let common = [Type::Text, Type::Real, Type::Int].into_iter().find(|ty| typed.iter().any(|one| one.1 == *ty));
        let common = common.unwrap_or(Type::Dynamic);
        let read = |(expr, ty)| coerce((expr, ty), if ty == Type::Dynamic { common } else { ty });
        let mut typed = typed.into_iter().map(read);
        Ok((Box::new(std::array::from_fn(|_| typed.next().expect("one for each operand"))), common))
    }

    pub fn reference(&mut self, expr: &ast::Expr<'a>) -> Lowered<Reference> {
        let found = expr.as_reference().map(|(name, indices)| (self.meaning(name.text), indices));
        let Some((Some(&Meaning::Df(base)), indices)) = found else { return Err(format!("`{expr}` is no DF")) };
        Ok(Reference {
            base,
            indices: indices.iter().map(|index| self.expr(index, Type::Int)).collect::<Lowered<_>>()?,
        })
    }

    pub fn access(&mut self, expr: &ast::Expr<'a>) -> Lowered<Access> {
        Ok(Access { reference: self.reference(expr)?, locator: self.locator(expr)? })
    }

    pub fn locator(&mut self, expr: &ast::Expr<'a>) -> Lowered<Locator> {
        let (name, indices) = expr.as_reference().ok_or("only a reference has a locator")?;
        let found = self.rules.iter().rev().flat_map(|rules| *rules).find_map(|rule| {
            let RuleForm::Map(pattern, node) = &rule.form else { return None };
            let (base, variables) = pattern.as_reference()?;
            let locator: fn(Expr) -> Locator = match rule.word.text {
                "locator_cyclic" => Locator::Cyclic,
                "locator_replicating" => Locator::Replicating,
                _ => return None,
            };
            (base.text == name.text).then_some((locator, variables, node, rule.span))
        });
        let Some((locator, variables, node, span)) = found else { return Ok(Locator::FIRST_NODE) };
        self.applied_locators.push(span);
        if variables.len() != indices.len() {
            return Err(format!("the locator of `{expr}` has another number of indices"));
        }
        self.traits.has_locators = true;
        // Each variable is bound before the next index is resolved, and so captures names in it.
        let outer = self.names.len();
        for (variable, index) in variables.iter().zip(indices) {
            let index = self.expr(index, Type::Int)?;
            self.names.push((variable.as_name().ok_or("a pattern takes plain names")?.text, Meaning::Index(index)));
        }
        let node = self.expr(node, Type::Int)?;
        self.names.truncate(outer);
        Ok(locator(node))
    }
}
