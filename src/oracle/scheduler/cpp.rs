//! The C++ that programs may call: its text for the checker, beside its meaning for the scheduler.

use super::code::Value;

pub struct Function {
    pub name: &'static str,
    params: &'static str,
    body: &'static str,
    /// One for each `name` parameter.
    pub outputs: &'static [Content],
}

pub enum Content {
    /// A function of the inputs, or `None` if it overflows.
    Known(fn(&[Value]) -> Option<Value>),
    AnyInt,
    AnyReal,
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

static FUNCTIONS: [Function; 13] = [
    function("put", "name x, int v", "x = v;", &[COPY]),
    function("put_real", "name x, real v", "x = v;", &[COPY]),
    function("put_two", "name x, name y, int v", "x = v; y = v;", &[COPY, COPY]),
    function("add", "name x, int a, int b", "x = a + b;", &[SUM]),
    function("larger", "name x, int a, int b", "x = a > b ? a : b;", &[MAXIMUM]),
    function("guess", "name x", "x = rand() - rand();", &[Content::AnyInt]),
    function("step", "name x, int a", "x = rand() - rand();", &[Content::AnyInt]),
    function("mix", "name x, int a, int b", "x = rand() - rand();", &[Content::AnyInt]),
    function("measure", "name x, int a", "x = 0.5 * (rand() - rand());", &[Content::AnyReal]),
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
