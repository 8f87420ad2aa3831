//! Expressions over the program's own names, which outlive the job that made them, and their text in LuNA's notation.

use crate::program::{Op, Program, RefId, VarId};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Symbolic {
    Int(i64),
    /// By its bits.
    Real(u64),
    /// A parameter, or an element of a DF.
    Name(VarId, Vec<Symbolic>),
    /// With the number of outer counters that have the same name.
    Counter(VarId, usize),
    /// The `out` of a `while`.
    Reference(RefId),
    Macro(Box<str>),
    Negate(Box<Symbolic>),
    Truncate(Box<Symbolic>),
    PowerOfTwo(Box<Symbolic>),
    Binary(Op, Box<[Symbolic; 2]>),
    Choice(Box<[Symbolic; 3]>),
    /// Too deep to show, or nothing that the program has a name for.
    Omitted,
}

impl Symbolic {
    /// Whether nothing in it is left out.
    pub fn is_whole(&self) -> bool {
        match self {
            Symbolic::Omitted => false,
            Symbolic::Int(_)
            | Symbolic::Real(_)
            | Symbolic::Counter(..)
            | Symbolic::Reference(_)
            | Symbolic::Macro(_) => true,
            Symbolic::Negate(inner) | Symbolic::Truncate(inner) | Symbolic::PowerOfTwo(inner) => inner.is_whole(),
            Symbolic::Name(_, indices) => indices.iter().all(Symbolic::is_whole),
            Symbolic::Binary(_, parts) => parts.iter().all(Symbolic::is_whole),
            Symbolic::Choice(parts) => parts.iter().all(Symbolic::is_whole),
        }
    }
}

/// All the elements of an access.
#[derive(Clone, PartialEq)]
pub struct ElementSet {
    pub var: VarId,
    /// One value, or the ends of an interval.
    pub indices: Vec<(Symbolic, Option<Symbolic>)>,
    /// Each counter that is left in the indices, with its bounds.
    pub counters: Vec<[Symbolic; 3]>,
}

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
