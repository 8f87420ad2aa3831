//! Symbolic expressions in LuNA's own notation, as messages quote them and as fixes write them.

use super::Symbolic;
use crate::program::{Op, Program};

impl Symbolic {
    pub fn text(&self, program: &Program) -> String {
        within(program, self, 0)
    }
}

/// In brackets if it binds less tightly than `least_level`.
fn within(program: &Program, expr: &Symbolic, least_level: u8) -> String {
    let inner = |expr: &Symbolic, level: u8| within(program, expr, level);
    let (level, text) = match expr {
        Symbolic::Int(value) => (Op::OPERAND, value.to_string()),
        Symbolic::Real(bits) => (Op::OPERAND, format!("{:?}", f64::from_bits(*bits))),
        Symbolic::Name(var, indices) => (
            Op::OPERAND,
            indices.iter().fold(program[*var].name.clone(), |text, index| format!("{text}[{}]", inner(index, 0))),
        ),
        Symbolic::Counter(var, namesakes) => (Op::OPERAND, program[*var].name.clone() + &"'".repeat(*namesakes)),
        Symbolic::Reference(id) => (Op::OPERAND, program.ref_text(*id)),
        Symbolic::Macro(name) => (Op::OPERAND, format!("${name}")),
        Symbolic::Negate(value) => (Op::Mul.level(), format!("-{}", inner(value, Op::Mul.level()))),
        Symbolic::Truncate(value) => (Op::OPERAND, format!("int({})", inner(value, 0))),
        Symbolic::PowerOfTwo(value) => (0, format!("1 << {}", inner(value, Op::OPERAND))),
        Symbolic::Binary(op, pair) => {
            let blank = if matches!(op, Op::Mul | Op::Div) { "" } else { " " };
            let is_factor = *op == Op::Mul && matches!(pair[1], Symbolic::Binary(Op::Mul, _));
            let (left, right) = (inner(&pair[0], op.level()), inner(&pair[1], op.level() + u8::from(!is_factor)));
            (op.level(), format!("{left}{blank}{op}{blank}{right}"))
        }
        Symbolic::Choice(parts) => {
            (0, format!("{} ? {} : {}", inner(&parts[0], 1), inner(&parts[1], 1), inner(&parts[2], 1)))
        }
        Symbolic::Omitted => (Op::OPERAND, "...".into()),
    };
    if level < least_level { format!("({text})") } else { text }
}
