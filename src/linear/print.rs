//! Terms and formulas as text, for the log. `v1_0` is slot 0 of family 1, and `f3` is an unknown function.

use std::fmt;

use super::store::*;
use crate::base::budget;

#[derive(Clone, Copy)]
struct Printer<'t> {
    terms: &'t Terms,
    depth: usize,
}

impl Terms {
    pub fn display(&self, formula: Formula) -> impl fmt::Display + '_ {
        fmt::from_fn(move |f| f.write_str(&Printer { terms: self, depth: 0 }.formula(formula)))
    }

    pub fn display_expr(&self, expr: Expr) -> impl fmt::Display + '_ {
        fmt::from_fn(move |f| f.write_str(&Printer { terms: self, depth: 0 }.expr(expr)))
    }
}

impl Printer<'_> {
    fn formula(self, formula: Formula) -> String {
        let joined = |parts: &[Formula], word: &str| {
            let parts: Vec<String> = parts.iter().map(|&part| self.formula(part)).collect();
            format!("({})", parts.join(word))
        };
        match self.terms.kind(formula) {
            _ if formula == Formula::TRUE => "true".into(),
            _ if formula == Formula::FALSE => "false".into(),
            FormulaKind::NotNegative(expr) => format!("{} >= 0", self.expr(expr)),
            FormulaKind::Zero(expr) => format!("{} = 0", self.expr(expr)),
            FormulaKind::All(parts) => joined(&parts, " and "),
            FormulaKind::Any(parts) => joined(&parts, " or "),
        }
    }

    fn expr(self, expr: Expr) -> String {
        let Sum { parts, constant } = self.terms.sum(expr);
        let scaled = |&(var, factor): &(Var, i64)| match factor {
            1 => self.term(var),
            -1 => format!("-{}", self.term(var)),
            _ => format!("{factor}*{}", self.term(var)),
        };
        let mut summands: Vec<String> = parts.iter().map(scaled).collect();
        summands.extend((constant != 0 || parts.is_empty()).then(|| constant.to_string()));
        summands.join(" + ").replace("+ -", "- ")
    }

    fn term(self, var: Var) -> String {
        let inner = Printer { depth: self.depth + 1, ..self };
        match self.terms.term(var) {
            Term::Slot(slot) => format!("v{}_{}", slot.family, slot.index),
            _ if self.depth >= budget::PRINTED_DEPTH => "...".into(),
            Term::Apply(function, args) if args.is_empty() => function.to_string(),
            Term::Apply(function, args) => {
                format!("{function}({})", args.iter().map(|&arg| inner.expr(arg)).collect::<Vec<_>>().join(", "))
            }
            Term::Product(factors) => factors.iter().map(|&factor| self.term(factor)).collect::<Vec<_>>().join("*"),
            Term::Divide(numerator, divisor, rounding) => {
                let name = if rounding == Rounding::Down { "floor" } else { "div" };
                format!("{name}({}, {})", inner.expr(numerator), inner.expr(divisor))
            }
            Term::IfElse(condition, then, otherwise) => {
                format!("({} ? {} : {})", inner.formula(condition), inner.expr(then), inner.expr(otherwise))
            }
        }
    }
}
