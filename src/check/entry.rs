//! Where the program starts: `main` or `--entry`, and the values of `--arg`.

use super::Options;
use crate::base::finding::{Field, Message, Phrase, Refusal};
use crate::engine::{Entry, Value};
use crate::program::{ParamType, Program, SubId, SubKind, VarId, VarKind};

#[derive(Clone, Debug)]
pub struct Argument {
    pub name: String,
    pub text: String,
    /// If not, a program that has no such parameter does without it.
    pub is_required: bool,
}

impl Argument {
    pub fn new(name: &str, text: &str) -> Self {
        Argument { name: name.into(), text: text.into(), is_required: true }
    }
}

pub(super) fn find(program: &Program, options: &Options) -> Result<Entry, Refusal> {
    let name = options.entry.as_deref();
    let sub = match (name, program.sub_named(name.unwrap_or("main"))) {
        (_, Some(sub)) if matches!(program[sub].kind, SubKind::Broken) => return Ok(Entry::default()),
        (_, Some(sub)) if name.is_none() || program[sub].body().is_some() => sub,
        (Some(name), _) if !program.damaged => {
            return Err(Message::from(Phrase::UnknownEntry).with(Field::Name, name).into());
        }
        _ => return Ok(Entry::default()),
    };
    let arguments = options.arguments.iter().filter_map(|Argument { name, text, is_required }| {
        let is_unknown = |refusal: &Refusal| refusal.message.phrase == Phrase::UnknownArgument;
        Some(argument(program, sub, name, text)).filter(|it| *is_required || !it.as_ref().is_err_and(is_unknown))
    });
    Ok(Entry { sub: Some(sub), arguments: arguments.collect::<Result<_, _>>()? })
}

fn argument(program: &Program, sub: SubId, name: &str, text: &str) -> Result<(VarId, Value), Refusal> {
    let params = (0..program[sub].params.len()).filter_map(|position| program[sub].param_var(position));
    let message = |phrase: Phrase| Message::from(phrase).with(Field::Name, name).with(Field::Other, &program[sub].name);
    let scalars = params.filter(|&var| !program[var].kind.is_df());
    let Some(var) = scalars.clone().find(|&var| program[var].name == name) else {
        let known: Vec<&str> = scalars.map(|var| program[var].name.as_str()).collect();
        return Err(message(Phrase::UnknownArgument).with(Field::Expected, known.join(", ")).into());
    };
    let (ty, value) = match program[var].kind {
        VarKind::Param(ty @ ParamType::Int, _) => (ty, text.parse::<i32>().ok().map(|value| Value::Int(value.into()))),
        VarKind::Param(ty @ ParamType::Real, _) => {
            (ty, text.parse().ok().filter(|value: &f64| value.is_finite()).map(Value::Real))
        }
        _ => (ParamType::String, Some(Value::Text(text.into()))),
    };
    let refusal = || message(Phrase::BadArgument).with(Field::Expected, ty).with(Field::Found, text).into();
    value.map(|value| (var, value)).ok_or_else(refusal)
}
