//! Solving an equation for one slot.

use super::store::*;

/// Where an expression that is linear in a slot is zero.
#[derive(Clone, Copy)]
pub struct Root {
    /// If no integer makes the expression zero, this is the nearest below.
    pub value: Expr,
    /// The coefficient of the slot; never zero.
    pub step: i64,
}

impl Root {
    /// Whether the value always makes the expression zero.
    pub fn is_whole(&self) -> bool {
        self.step.abs() == 1
    }
}

impl Terms {
    /// The coefficient of a slot, if it is a constant and the slot occurs in no other way.
    pub fn slope(&self, expr: Expr, slot: Slot) -> Option<i64> {
        self.as_constant(self.split(expr, slot)?.0)
    }

    /// `None` unless the slope is a constant other than zero.
    pub fn root(&self, expr: Expr, slot: Slot) -> Option<Root> {
        let (step, rest) = self.split(expr, slot)?;
        let step = self.as_constant(step).filter(|&step| step != 0)?;
        let value = self.divide(self.scale(rest, -step.signum()), self.constant(step.abs()), Rounding::Down);
        Some(Root { value, step })
    }

    /// The value of the slot at which the expression is zero, if its slope is 1 or -1.
    pub fn whole_root(&self, expr: Expr, slot: Slot) -> Option<Expr> {
        self.root(expr, slot).filter(Root::is_whole).map(|root| root.value)
    }

    /// The expressions that the conjuncts of a formula say are zero.
    pub fn equations(&self, formula: Formula) -> Vec<Expr> {
        let as_equation = |part: Formula| if let FormulaKind::Zero(expr) = self.kind(part) { Some(expr) } else { None };
        self.conjuncts(formula).into_iter().filter_map(as_equation).collect()
    }
}
