//! Where the program starts: LUNA12, `--entry` and `--arg`.

use crate::base::finding::{self, CallDetails, Case, Code, Details, Field, Finding, Message, Phrase, Refusal, closest};
use crate::base::source::Span;
use crate::engine::ddg::Argument;
use crate::program::{Describer, ParamType, SubId, SubKind, VarId, VarKind};

#[derive(Default)]
pub struct Entry {
    /// `None` if there is nothing to start from.
    pub sub: Option<SubId>,
    pub arguments: Vec<(VarId, Argument)>,
}

impl Entry {
    /// `may_be_lost` if `main` could be in text that did not parse.
    pub fn find(
        describer: Describer,
        name: Option<&str>,
        arguments: &[(String, String)],
        may_be_lost: bool,
        findings: &mut Vec<Finding>,
    ) -> Result<Entry, Refusal> {
        let program = describer.program;
        let sub = program.sub_named(name.unwrap_or("main"));
        match (name, sub) {
            (_, Some(sub)) if matches!(program[sub].kind, SubKind::Broken) => return Ok(Entry::default()),
            (Some(_), Some(sub)) if program[sub].body().is_some() => {}
            (Some(_), _) if program.damaged => return Ok(Entry::default()),
            (Some(name), _) => return Err(Message::from(Phrase::UnknownEntry).with(Field::Name, name).into()),
            (None, Some(main)) => findings.extend(check_main(describer, main)),
            (None, None) if may_be_lost => {}
            (None, None) => findings.push(no_main(describer)),
        }
        let Some(sub) = sub else { return Ok(Entry::default()) };
        let arguments = arguments.iter().map(|(name, text)| argument(describer, sub, name, text));
        Ok(Entry { sub: Some(sub), arguments: arguments.collect::<Result<_, _>>()? })
    }
}

fn no_main(describer: Describer) -> Finding {
    let program = describer.program;
    let finding = Finding::error(Code::NO_MAIN.with(Details::Empty {}), Span::default());
    let close =
        closest("main", program.subs.iter().map(|sub| sub.name.as_str())).and_then(|name| program.sub_named(name));
    close.iter().fold(finding, |finding, &sub| {
        finding.with(Field::Other, &program[sub].name).note(program[sub].name_span, Phrase::DefinedHere)
    })
}

fn check_main(describer: Describer, id: SubId) -> Option<Finding> {
    let main = &describer.program[id];
    if main.body().is_none() && (!main.params.is_empty() || matches!(main.kind, SubKind::Import { .. })) {
        let finding =
            Finding::error(Code::NO_MAIN.with(Details::Empty {}), Span::default()).case(Case::MainNotStructured);
        return Some(finding.note(main.name_span, Phrase::DefinedHere));
    }
    let param = main.params.iter().find(|param| matches!(param.ty, ParamType::Name | ParamType::Value))?;
    let details = CallDetails {
        call_stack_entry: finding::Entry::new(describer.sources, param.span, "main"),
        cf: describer.cf(id),
    };
    Some(
        Finding::error(Code::WRONG_TYPE.with(Details::Call(details)), param.span)
            .case(Case::MainParameter)
            .with(Field::Found, param.ty),
    )
}

fn argument(describer: Describer, sub: SubId, name: &str, text: &str) -> Result<(VarId, Argument), Refusal> {
    let program = describer.program;
    let params = (0..program[sub].params.len()).filter_map(|position| program[sub].param_var(position));
    let message = |phrase: Phrase| Message::from(phrase).with(Field::Name, name).with(Field::Other, &program[sub].name);
    let scalars = params.filter(|&var| !program[var].kind.is_df());
    let Some(var) = scalars.clone().find(|&var| program[var].name == name) else {
        let known: Vec<&str> = scalars.map(|var| program[var].name.as_str()).collect();
        return Err(message(Phrase::UnknownArgument).with(Field::Expected, known.join(", ")).into());
    };
    let (ty, value) = match program[var].kind {
        VarKind::Param(ty @ ParamType::Int, _) => {
            (ty, text.parse::<i32>().ok().map(|value| Argument::Int(value.into())))
        }
        VarKind::Param(ty @ ParamType::Real, _) => {
            (ty, text.parse().ok().filter(|value: &f64| value.is_finite()).map(Argument::Real))
        }
        _ => (ParamType::String, Some(Argument::Text(text.into()))),
    };
    value
        .map(|value| (var, value))
        .ok_or_else(|| message(Phrase::BadArgument).with(Field::Expected, ty).with(Field::Found, text).into())
}
