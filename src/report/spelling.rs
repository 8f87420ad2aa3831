//! Ids, numbers and symbolic expressions as the user would write them.

use crate::base::finding::ShownValue;
use crate::base::source::Sources;
use crate::engine::{Element, ElementSet, Input, Symbolic, Value};
use crate::front::cpp::Content;
use crate::program::{Demanded, Expr, Program, StmtId, StmtKind};
use crate::rules::Datum;

fn indexed(name: &str, indices: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    indices.into_iter().fold(name.into(), |text, index| format!("{text}[{index}]"))
}

pub(super) fn element(program: &Program, element: &Element) -> String {
    indexed(&program[element.var].name, &element.indices)
}

pub(super) fn value(value: &Value) -> String {
    match value {
        Value::Int(value) => value.to_string(),
        Value::Real(value) => format!("{value:?}"),
        Value::Text(text) => format!("{text:?}"),
    }
}

/// Each name once. Where it stands for several instances of a DF with different values, the counters that differ tell
/// them apart, or else primes.
pub(super) fn values<'i>(program: &Program, inputs: impl IntoIterator<Item = &'i Input>) -> Vec<ShownValue> {
    const MOST: usize = 12;
    let mut distinct: Vec<(String, &Input)> = Vec::new();
    for input in inputs {
        let name = element(program, &input.element);
        if distinct.len() < MOST && !distinct.iter().any(|known| known.0 == name && known.1.value == input.value) {
            distinct.push((name, input));
        }
    }
    let shown = distinct.iter().enumerate().map(|(position, (name, input))| {
        let namesakes = || distinct.iter().enumerate().filter(|other| other.0 != position && other.1.0 == *name);
        let differing =
            input.instance.iter().filter(|&counter| namesakes().any(|other| !other.1.1.instance.contains(counter)));
        let counters: Vec<String> = differing.map(|&(var, value)| format!("{}={value}", program[var].name)).collect();
        let mark = match counters.is_empty() || namesakes().any(|other| other.1.1.instance == input.instance) {
            true => "'".repeat(namesakes().filter(|other| other.0 < position).count()),
            false => format!(" ({})", counters.join(" ")),
        };
        ShownValue {
            assignment: format!("{name}{mark} = {}", value(&input.value)),
            source: input.source.map(|sub| program[sub].name.clone()),
        }
    });
    shown.collect()
}

/// `n = 4, x[0] = 1.5`.
pub(super) fn assignments(program: &Program, inputs: &[Input]) -> String {
    values(program, inputs).into_iter().map(|value| value.assignment).collect::<Vec<_>>().join(", ")
}

/// With its macros and `let` names, unless a macro has made more of the statement than this.
pub(super) fn as_typed(program: &Program, sources: &Sources, stmt: StmtId, expr: &Expr) -> String {
    let (header, typed) = (program[stmt].span, sources.text(expr.span));
    let is_balanced = typed.matches('(').count() == typed.matches(')').count();
    if header.contains(expr.span)
        && header.start < expr.span.start
        && is_balanced
        && !typed.contains(['\n', '`'])
        && !typed.contains("/*")
    {
        // The brackets of `if (c)` are no part of the condition.
        let inner = typed.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        let stays_open = |inner: &&str| {
            let mut depths = inner.chars().scan(0, |depth, c| {
                *depth += i32::from(c == '(') - i32::from(c == ')');
                Some(*depth)
            });
            depths.all(|depth| depth >= 0)
        };
        inner.filter(stays_open).unwrap_or(typed).into()
    } else {
        program.text(expr)
    }
}

pub(super) fn symbolic(program: &Program, expr: &Symbolic) -> String {
    expr.text(program)
}

/// `x[0..n-1]`, or `x[2*i] (i = 0..n)`: without blanks, as indices are usually written.
pub fn element_set(program: &Program, set: &ElementSet) -> String {
    let tight = |expr: &Symbolic| match expr {
        Symbolic::Choice(_) => format!("({})", symbolic(program, expr).replace(' ', "")),
        _ => symbolic(program, expr).replace(' ', ""),
    };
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
        Datum::Source(span) => sources.text(*span).split_whitespace().collect::<Vec<_>>().join(" "),
        Datum::Place(span) => format!(
            "{}:{}",
            sources.file(span.file).path.file_name().unwrap_or_default().display(),
            sources.line(*span)
        ),
        Datum::Symbolic(value) => symbolic(program, value),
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
            guards
                .iter()
                .filter_map(|&stmt| Some(as_typed(program, sources, stmt, program[stmt].condition()?)))
                .map(bracketed)
                .collect::<Vec<_>>()
                .join(" && ")
        }
        Datum::Element(one) => element(program, one),
        Datum::Elements(set) => element_set(program, set),
        Datum::Chain(links) => {
            let links = links.iter().map(|link| link.as_ref().map_or("...".into(), |link| element(program, link)));
            links.collect::<Vec<_>>().join(" -> ")
        }
        Datum::Factors(factors) => {
            let bracketed = |factor: &Symbolic| match factor {
                Symbolic::Binary(..) | Symbolic::Choice(_) if factors.len() > 1 => {
                    format!("({})", factor.text(program))
                }
                _ => factor.text(program),
            };
            factors.iter().map(bracketed).collect::<Vec<_>>().join(" x ")
        }
        Datum::Content(content) | Datum::Demand(Demanded::Exactly(content)) => content.to_string(),
        Datum::Demand(Demanded::IntOrString) => Content::Int.to_string(),
        Datum::Demand(_) => String::new(),
        Datum::Type(ty) => ty.to_string(),
        Datum::CppType(ty) => ty.cpp_spelling().into(),
    }
}
