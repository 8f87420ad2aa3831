//! Ids, numbers and symbolic expressions as the user would write them.

use crate::base::source::Sources;
use crate::engine::{Element, ElementSet, Input, Symbolic, Value};
use crate::program::{Demanded, Op, Program, StmtId, StmtKind};
use crate::rules::Datum;

fn indexed(name: &str, indices: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    indices.into_iter().fold(name.into(), |text, index| format!("{text}[{index}]"))
}

pub(super) fn element(program: &Program, element: &Element) -> String {
    indexed(&program[element.var].name, &element.indices)
}

/// `n = 4, x[0] = 1.5`. Strings are left out.
pub(super) fn assignments<'i>(program: &Program, inputs: impl IntoIterator<Item = &'i Input>) -> String {
    const MOST: usize = 6;
    let texts = inputs.into_iter().filter_map(|input| match input.value {
        Value::Int(value) => Some(format!("{} = {value}", element(program, &input.element))),
        Value::Real(value) => Some(format!("{} = {value:?}", element(program, &input.element))),
        Value::Text(_) => None,
    });
    texts.take(MOST).collect::<Vec<_>>().join(", ")
}

pub(super) fn symbolic(program: &Program, expr: &Symbolic) -> String {
    within(program, expr, 0)
}

/// In brackets if it binds less tightly than `least_level`.
fn within(program: &Program, expr: &Symbolic, least_level: u8) -> String {
    let inner = |expr: &Symbolic, level: u8| within(program, expr, level);
    let (level, text) = match expr {
        Symbolic::Int(value) => (Op::OPERAND, value.to_string()),
        Symbolic::Name(var, indices) => {
            (Op::OPERAND, indexed(&program[*var].name, indices.iter().map(|index| inner(index, 0))))
        }
        Symbolic::Counter(var, namesakes) => (Op::OPERAND, program[*var].name.clone() + &"'".repeat(*namesakes)),
        Symbolic::Reference(id) => (Op::OPERAND, program.ref_text(*id)),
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
            (Op::OPERAND, format!("({} ? {} : {})", inner(&parts[0], 1), inner(&parts[1], 0), inner(&parts[2], 1)))
        }
        Symbolic::Omitted => (Op::OPERAND, "...".into()),
    };
    if level < least_level { format!("({text})") } else { text }
}

/// `x[0..n-1]`, or `x[2*i] (i = 0..n)`: without blanks, as indices are usually written.
pub fn element_set(program: &Program, set: &ElementSet) -> String {
    let tight = |expr: &Symbolic| symbolic(program, expr).replace(' ', "");
    let indices = set
        .indices
        .iter()
        .map(|(low, high)| high.as_ref().map_or_else(|| tight(low), |high| format!("{}..{}", tight(low), tight(high))));
    let counters = set
        .counters
        .iter()
        .map(|[counter, first, last]| format!("{} = {}..{}", tight(counter), tight(first), tight(last)));
    let (element, counters) = (indexed(&program[set.var].name, indices), counters.collect::<Vec<_>>().join(", "));
    if counters.is_empty() { element } else { format!("{element} ({counters})") }
}

pub(super) fn conditions(program: &Program, guards: impl IntoIterator<Item = StmtId>) -> Vec<String> {
    guards.into_iter().filter_map(|stmt| Some(program.text(program[stmt].condition()?))).collect()
}

pub(super) fn datum(program: &Program, sources: &Sources, datum: &Datum) -> String {
    match datum {
        Datum::Number(number) => number.to_string(),
        Datum::Name(name) => name.to_string(),
        Datum::Source(span) => sources.text(*span).into(),
        Datum::Var(var) => program[*var].name.clone(),
        Datum::Sub(sub) => program[*sub].name.clone(),
        Datum::Statement(stmt) => program.stmt_name(*stmt).into(),
        Datum::Header(stmt) => {
            let texts: Vec<String> = program[*stmt].exprs().into_iter().map(|expr| program.text(expr)).collect();
            match program[*stmt].kind {
                StmtKind::For { .. } => texts.join(".."),
                StmtKind::While { .. } => format!("{}..out", texts[1]),
                _ => format!("{}({})", program.stmt_name(*stmt), texts.join(", ")),
            }
        }
        Datum::Reference(id) => program.typed_text(*id),
        Datum::Resolved(id) => program.ref_text(*id),
        Datum::Expr(expr) => program.text(expr),
        Datum::Guards(guards) => {
            let bracketed =
                |guard: String| if guards.len() > 1 && guard.contains("||") { format!("({guard})") } else { guard };
            conditions(program, guards.iter().copied()).into_iter().map(bracketed).collect::<Vec<_>>().join(" && ")
        }
        Datum::Element(one) => element(program, one),
        Datum::Elements(set) => element_set(program, set),
        Datum::Chain(links) => {
            let links = links.iter().map(|link| link.as_ref().map_or("...".into(), |link| element(program, link)));
            links.collect::<Vec<_>>().join(" -> ")
        }
        Datum::Content(content) | Datum::Demand(Demanded::Exactly(content)) => content.to_string(),
        Datum::Demand(_) => String::new(),
        Datum::Type(ty) => ty.to_string(),
        Datum::CppType(ty) => ty.cpp_spelling().into(),
    }
}
