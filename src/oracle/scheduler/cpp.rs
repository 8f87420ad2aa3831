//! The C++ that programs may call: its text for the checker, beside its meaning for the scheduler.

use super::code::Value;
use super::evaluate::{Trap, apply};
use crate::front::cpp::{self, Effect, Holds, Stored, When};
use crate::front::syntax::ast::{Op, ParamType};

pub struct Function {
    pub name: &'static str,
    params: &'static str,
    body: &'static str,
    /// One for each `name` parameter.
    pub outputs: &'static [Content],
}

#[derive(Clone)]
pub enum Content {
    /// A function of the inputs, or `None` if it overflows.
    Known(fn(&[Value]) -> Option<Value>),
    AnyInt,
    AnyReal,
    /// Nothing is known of the function, so it fits any reader.
    Untyped,
    /// In terms of the inputs, which have these positions among the parameters.
    Stored(Stored, Vec<usize>),
    CopyOf(usize),
    /// Left unset where this is not 0.
    Unless(Stored, Vec<usize>, Box<Content>),
}

/// The outputs of a function in a program on disk, as the checker's C++ reader sees them.
pub fn as_read(params: &[ParamType], effects: &[Effect]) -> Vec<Content> {
    let (outputs, inputs): (Vec<usize>, Vec<usize>) = (0..params.len()).partition(|&at| params[at] == ParamType::Name);
    let content = |effect: &Effect| match (&effect.value, &effect.outcomes[..], effect.content()) {
        (_, [(_, Holds::Nothing)], _) => Content::Known(|_| Some(Value::Unset)),
        (_, [(_, Holds::CopyOf(source))], _) => Content::CopyOf(inputs.partition_point(|at| at < source)),
        (Some(value), _, Some(cpp::Content::Int)) => Content::Stored(value.clone(), inputs.clone()),
        (Some(value), _, Some(cpp::Content::Real)) => {
            Content::Stored(Stored::Binary(Op::Add, Box::new([value.clone(), Stored::Real(0.0)])), inputs.clone())
        }
        (_, _, Some(cpp::Content::Int)) => Content::AnyInt,
        (_, _, Some(cpp::Content::Real)) => Content::AnyReal,
        (_, _, Some(cpp::Content::String)) => Content::Known(|_| Some(Value::Text)),
        (_, _, Some(cpp::Content::Blob)) => Content::Known(|_| Some(Value::Blob)),
        (_, _, None) => Content::Untyped,
    };
    let with_gaps = |effect: &Effect| {
        effect.outcomes.iter().fold(content(effect), |set, outcome| match outcome {
            (When::If(condition), Holds::Nothing) => Content::Unless(condition.clone(), inputs.clone(), set.into()),
            _ => set,
        })
    };
    outputs.into_iter().map(|at| effects.get(at).map_or(Content::Untyped, with_gaps)).collect()
}

pub fn stored(value: &Stored, positions: &[usize], inputs: &[Value]) -> Result<Value, Trap> {
    let part = |value: &Stored| stored(value, positions, inputs);
    let holds = |value: &Stored| Ok::<_, Trap>(apply(Op::Ne, part(value)?, Value::Int(0))? == Value::Int(1));
    match value {
        Stored::Int(value) => i32::try_from(*value).map(Value::Int).map_err(|_| Trap::Overflow),
        Stored::Real(value) => Ok(Value::Real(*value)),
        Stored::Param(position) => Ok(inputs[positions.partition_point(|at| at < position)]),
        Stored::Binary(op, pair) if op.is_logical() && holds(&pair[0])? == (*op == Op::Or) => {
            Ok(Value::Int((*op == Op::Or).into()))
        }
        Stored::Binary(op, pair) | Stored::OnReals(op, pair) => apply(*op, part(&pair[0])?, part(&pair[1])?),
        Stored::Choice(parts) => part(&parts[if holds(&parts[0])? { 1 } else { 2 }]),
        Stored::PowerOfTwo(exponent) => match part(exponent)? {
            Value::Int(exponent @ 0..31) => Ok(Value::Int(1 << exponent)),
            _ => Err(Trap::Overflow),
        },
    }
}

fn on_ints(inputs: &[Value], operation: fn(i32, i32) -> Option<i32>) -> Option<Value> {
    let &[Value::Int(a), Value::Int(b)] = inputs else { unreachable!("arguments have their parameters' types") };
    operation(a, b).map(Value::Int)
}

const COPY: Content = Content::Known(|inputs| Some(inputs[0]));
const SUM: Content = Content::Known(|inputs| on_ints(inputs, i32::checked_add));
const MAXIMUM: Content = Content::Known(|inputs| on_ints(inputs, |a, b| Some(a.max(b))));

const fn function(
    name: &'static str,
    params: &'static str,
    body: &'static str,
    outputs: &'static [Content],
) -> Function {
    Function { name, params, body, outputs }
}

static FUNCTIONS: [Function; 14] = [
    function("put", "name x, int v", "x = v;", &[COPY]),
    function("put_real", "name x, real v", "x = v;", &[COPY]),
    function("put_two", "name x, name y, int v", "x = v; y = v;", &[COPY, COPY]),
    function("add", "name x, int a, int b", "x = a + b;", &[SUM]),
    function("larger", "name x, int a, int b", "x = a > b ? a : b;", &[MAXIMUM]),
    function("guess", "name x", "x = rand() - rand();", &[Content::AnyInt]),
    function("step", "name x, int a", "x = rand() - rand();", &[Content::AnyInt]),
    function("mix", "name x, int a, int b", "x = rand() - rand();", &[Content::AnyInt]),
    function("measure", "name x, int a", "x = 0.5 * (rand() - rand());", &[Content::AnyReal]),
    function("tolerance", "name x", "x = 1e-8;", &[Content::Known(|_| Some(Value::Real(1e-8)))]),
    function("fill", "name x", "x.create(8);", &[Content::Known(|_| Some(Value::Blob))]),
    function("forget", "name x", "", &[Content::Known(|_| Some(Value::Unset))]),
    function("show", "int v", r#"printf("%d\n", v);"#, &[]),
    function("show_real", "real v", r#"printf("%g\n", v);"#, &[]),
];

pub fn named(name: &str) -> Option<&'static Function> {
    FUNCTIONS.iter().find(|function| function.name == name)
}

/// The program, followed by an inline sub for each function that it calls.
pub fn with_definitions(program: &str) -> String {
    let called = FUNCTIONS.iter().filter(|function| program.contains(&format!("{}(", function.name)));
    called.fold(format!("{program}\n"), |text, Function { name, params, body, .. }| {
        format!("{text}C++ sub {name}({params}) ${{{{ {body} $}}}}\n")
    })
}
