//! LUNA59: what is assumed must be able to hold.

use super::{Context, Datum, Impact, Subject, Violation};
use crate::base::finding::{Case, Code, Field, Phrase};
use crate::engine::{Contradiction, Value};
use crate::program::FactId;

pub(super) fn check(context: &Context) -> Vec<Violation> {
    let program = context.program;
    let typed = |fact: FactId| Datum::Name(program[fact].typed.as_str().into());
    let violations = context.engine.contradictions.iter().map(|&Contradiction { fact, other, ref breach }| {
        let subject = Subject::Expression(typed(fact), program.local_path(program[fact].stmt));
        if let Some(breach) = breach {
            let violation = Violation::new(Code::BAD_ASSUMPTION, program[fact].span, Impact::Suspicious, subject);
            let size = breach.arguments.iter().filter_map(|(var, value)| match value {
                Value::Int(value) => Some(format!("{} = {value}", program[*var].name)),
                _ => None,
            });
            return (violation.case(Case::BrokenByRecursion))
                .with(Field::Found, Datum::Name(size.collect::<Vec<_>>().join(", ").into()))
                .label_with(
                    program[breach.call].span,
                    Phrase::StepCall,
                    [(Field::Name, Datum::Statement(breach.call))],
                );
        }
        let violation = Violation::new(Code::BAD_ASSUMPTION, program[fact].span, Impact::ALWAYS, subject);
        other.into_iter().fold(violation, |violation, other| {
            let elsewhere = Some(program[other].span).filter(|&span| span != program[fact].span);
            violation.case(Case::AssumptionsClash).with(Field::Other, typed(other)).label(elsewhere, Phrase::StatedHere)
        })
    });
    violations.collect()
}
