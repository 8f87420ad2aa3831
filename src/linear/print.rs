//! Expressions as people would write them.

use super::store::*;

pub trait Names {
    fn slot(&self, slot: Slot) -> String;
    fn application(&self, function: Function, args: &[String]) -> String;
}

/// Shared terms can make the full text exponentially long.
const DEEPEST: usize = 5;

struct Printer<'a> {
    terms: &'a Terms,
    names: &'a dyn Names,
    depth: usize,
}

impl Terms {
    pub fn text(&self, expr: Expr, names: &dyn Names) -> String {
        Printer { terms: self, names, depth: 0 }.expr(expr)
    }

    pub fn formula_text(&self, formula: Formula, names: &dyn Names) -> String {
        Printer { terms: self, names, depth: 0 }.formula(formula)
    }
}

impl Printer<'_> {
    fn inner(&self) -> Printer<'_> {
        Printer { depth: self.depth + 1, ..*self }
    }

    fn expr(&self, expr: Expr) -> String {
        if let Some(text) = self.remainder(expr) {
            return text;
        }
        let Sum { mut parts, constant } = self.terms.sum(expr);
        parts.sort_by_key(|&(var, factor)| (factor < 0, std::cmp::Reverse(self.terms.factors(var).len())));
        let mut items: Vec<(i64, String)> = (parts.iter())
            .map(|&(var, factor)| {
                (
                    factor,
                    if factor.abs() == 1 { self.var(var) } else { format!("{}*{}", factor.abs(), self.factor(var)) },
                )
            })
            .collect();
        if constant != 0 || items.is_empty() {
            let leads = constant > 0 && items.iter().all(|item| item.0 < 0);
            items.insert(if leads { 0 } else { items.len() }, (constant, constant.abs().to_string()));
        }
        let signed = items.iter().enumerate().map(|(position, (sign, text))| match (position, *sign < 0) {
            (0, false) => text.clone(),
            (0, true) => format!("-{text}"),
            (_, is_negative) => format!(" {} {text}", if is_negative { '-' } else { '+' }),
        });
        signed.collect()
    }

    /// `a % b` is stored as `a - b * (a / b)`.
    fn remainder(&self, expr: Expr) -> Option<String> {
        let terms = self.terms;
        terms.sum(expr).parts.iter().flat_map(|part| terms.factors(part.0)).find_map(|var| match terms.term(var) {
            Term::Divide(a, b, Rounding::TowardZero) if self.depth < DEEPEST && terms.remainder(a, b) == expr => {
                Some(format!("{} % {}", self.inner().operand(a), self.inner().operand(b)))
            }
            _ => None,
        })
    }

    fn operand(&self, expr: Expr) -> String {
        let text = self.expr(expr);
        if text.contains([' ', '*', '/']) { format!("({text})") } else { text }
    }

    fn factor(&self, var: Var) -> String {
        if matches!(self.terms.term(var), Term::Divide(..)) { format!("({})", self.var(var)) } else { self.var(var) }
    }

    fn var(&self, var: Var) -> String {
        let inner = self.inner();
        match self.terms.term(var) {
            Term::Slot(slot) => self.names.slot(slot),
            _ if self.depth > DEEPEST => "...".into(),
            Term::Apply(function, args) => {
                self.names.application(function, &args.iter().map(|&arg| inner.expr(arg)).collect::<Vec<_>>())
            }
            Term::Product(factors) => factors.iter().map(|&factor| self.factor(factor)).collect::<Vec<_>>().join("*"),
            Term::Divide(numerator, divisor, _) => format!("{}/{}", inner.operand(numerator), inner.operand(divisor)),
            Term::IfElse(condition, then, otherwise) => {
                format!("({} ? {} : {})", inner.formula(condition), inner.expr(then), inner.expr(otherwise))
            }
        }
    }

    fn formula(&self, formula: Formula) -> String {
        let join = |parts: &[Formula], sign: &str| {
            let bracketed = |&part: &Formula| match self.terms.shape(part) {
                Shape::Any(_) => format!("({})", self.formula(part)),
                _ => self.formula(part),
            };
            parts.iter().map(bracketed).collect::<Vec<_>>().join(sign)
        };
        match (self.terms.shape(formula), self.terms.shape(self.terms.not(formula))) {
            (Shape::NotNegative(expr), _) => self.comparison(expr, ">=", "<="),
            (Shape::Zero(expr), _) => self.comparison(expr, "==", "=="),
            (_, Shape::Zero(expr)) => self.comparison(expr, "!=", "!="),
            (Shape::All(parts), _) if parts.is_empty() => "1".into(),
            (Shape::Any(parts), _) if parts.is_empty() => "0".into(),
            (Shape::All(parts), _) => join(&parts, " && "),
            (Shape::Any(parts), _) => join(&parts, " || "),
        }
    }

    /// `expr` against zero, with the positive terms on the left.
    fn comparison(&self, expr: Expr, sign: &str, flipped: &str) -> String {
        let terms = self.terms;
        let mut parts = terms.sum(expr).parts;
        parts.retain(|part| part.1 > 0);
        if parts.is_empty() {
            return self.comparison(terms.scale(expr, -1), flipped, sign);
        }
        let left = terms.intern_sum(Sum { parts, constant: 0 });
        format!("{} {sign} {}", self.expr(left), self.expr(terms.sub(left, expr)))
    }
}
