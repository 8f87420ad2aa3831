//! LUNA12, LUNA04: a program needs a `main` that the runtime can start.

use super::{Context, Datum, Impact, Subject, Violation};
use crate::base::finding::{Case, Code, Field, Phrase, closest};
use crate::base::source::Span;
use crate::program::{ParamType, Program, SubId, SubKind};

pub(super) fn check(context: &Context) -> Vec<Violation> {
    let program = context.program;
    let violation = match program.sub_named("main") {
        _ if !context.needs_main => None,
        Some(main) => unstartable(program, main),
        None => Some(no_main(program)),
    };
    violation.into_iter().collect()
}

fn missing() -> Violation {
    Violation::new(Code::NO_MAIN, Span::default(), Impact::ALWAYS, Subject::Empty)
}

fn no_main(program: &Program) -> Violation {
    let close =
        closest("main", program.subs.iter().map(|sub| sub.name.as_str())).and_then(|name| program.sub_named(name));
    close.into_iter().fold(missing(), |violation, sub| {
        violation.with(Field::Other, Datum::Sub(sub)).label(program[sub].name_span, Phrase::DefinedHere)
    })
}

fn unstartable(program: &Program, id: SubId) -> Option<Violation> {
    let main = Some(&program[id]).filter(|main| !matches!(main.kind, SubKind::Broken))?;
    if main.body().is_none() && (!main.params.is_empty() || matches!(main.kind, SubKind::Import { .. })) {
        return Some(missing().case(Case::MainNotStructured).label(main.name_span, Phrase::DefinedHere));
    }
    let param = main.params.iter().find(|param| matches!(param.ty, ParamType::Name | ParamType::Value))?;
    let violation =
        Violation::new(Code::WRONG_TYPE, param.span, Impact::ALWAYS, Subject::Signature(id, Err(param.span)));
    Some(violation.case(Case::MainParameter).with(Field::Found, Datum::Type(param.ty)))
}
