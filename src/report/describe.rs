//! From a violation to the fields, labels and steps that the templates fill in.

use super::details::{access, details};
use super::spelling;
use crate::base::finding::*;
use crate::check::{Body, Diagnostic};
use crate::engine::{self, ElementSet, Input, Reach, Trace, Value};
use crate::program::{Describer, StmtId};
use crate::rules::{Datum, Evidence, Impact, Violation};

pub(super) fn describe(describer: Describer, diagnostic: &Diagnostic) -> Finding {
    let mut finding = match &diagnostic.body {
        Body::Text(finding) => (**finding).clone(),
        Body::Violation(violation) => of_violation(describer, violation, diagnostic),
    };
    finding.notes.extend(diagnostic.in_macro.clone());
    Finding {
        severity: diagnostic.severity,
        all_contexts: diagnostic.all_contexts,
        fixes: diagnostic.fixes.clone(),
        ..finding
    }
}

fn of_violation(describer: Describer, violation: &Violation, diagnostic: &Diagnostic) -> Finding {
    let Describer { program, sources } = describer;
    let fields = |data: &[(Field, Datum)]| {
        data.iter().map(|(field, datum)| (*field, spelling::datum(program, sources, datum))).collect::<Vec<_>>()
    };
    let mut finding =
        Finding::new(diagnostic.severity, violation.code.with(details(describer, violation)), violation.span)
            .case(violation.case);
    if let Some(evidence) = &violation.evidence {
        add_evidence(describer, evidence, &mut finding);
    }
    if let Impact::Fails(Reach::Degenerate(precondition)) = &violation.impact {
        finding
            .facts
            .set(Field::Needs, precondition.iter().map(|part| part.text(program)).collect::<Vec<_>>().join(" && "));
    }
    finding.facts.fields.extend(fields(&violation.fields));
    for (field, datum) in &violation.fields {
        if let Datum::Elements(set) = datum {
            finding
                .briefly
                .push((*field, spelling::element_set(program, &ElementSet { counters: Vec::new(), ..set.clone() })));
        }
    }
    finding.accesses = violation.sites.iter().map(|site| access(describer, site)).collect();
    finding.contexts = violation.contexts.iter().map(|path| describer.stack(path)).collect();
    violation.labels.iter().fold(finding, |finding, label| {
        finding.note(
            label.span,
            Message { phrase: label.phrase, facts: Facts { fields: fields(&label.fields), ..Facts::default() } },
        )
    })
}

fn add_evidence(describer: Describer, evidence: &Evidence, finding: &mut Finding) {
    let (program, Trace { inputs, steps, element, .. }, (phrase, span)) =
        (describer.program, &evidence.trace, evidence.last_step);
    let name = element.as_ref().map(|element| spelling::element(program, element)).unwrap_or_default();
    let unwritten =
        (phrase == Phrase::StepNeverWritten).then(|| Variable { name: name.clone(), state: VariableState::Unwritten });
    finding.steps = steps.iter().filter_map(|one| step(describer, one)).collect();
    finding.steps.push(Step {
        span,
        message: Message::from(phrase).with(Field::Element, &name),
        variables: unwritten.into_iter().collect(),
    });
    finding.facts.set(Field::Element, name);
    finding.values = spelling::values(program, inputs.iter().filter(|input| input.matters));
    finding.picture = evidence.picture.clone().zip(element.as_ref()).map(|(picture, element)| {
        let indices = picture.indices.iter().map(|index| index.map_or("[·]".into(), |index| format!("[{index}]")));
        Picture { prefix: program[element.var].name.clone() + &indices.collect::<String>(), ..picture }
    });
}

fn step(describer: Describer, step: &engine::Step) -> Option<Step> {
    let program = describer.program;
    let variable = |name: String, value: i64, origin| Variable { name, state: VariableState::Is { value, origin } };
    let variables = |inputs: &[Input]| {
        let ints = inputs.iter().filter_map(|input| match input.value {
            Value::Int(value) => Some(variable(spelling::element(program, &input.element), value, input.origin)),
            _ => None,
        });
        ints.collect::<Vec<_>>()
    };
    let values = |phrase: Phrase, inputs: &[Input]| {
        let source = inputs.first()?.source.map_or("", |sub| &program[sub].name);
        let message =
            Message::from(phrase).with(Field::Values, spelling::assignments(program, inputs)).with(Field::Name, source);
        Some(Step { span: inputs.first()?.origin.to(inputs.last()?.origin), message, variables: variables(inputs) })
    };
    let condition = |stmt: StmtId, phrase: Phrase, inputs: &[Input]| {
        let condition = program[stmt].condition()?;
        let message = Message::from(phrase)
            .with(Field::Expression, spelling::as_typed(program, describer.sources, stmt, condition));
        Some(Step { span: condition.span, message, variables: variables(inputs) })
    };
    match step {
        engine::Step::Started(inputs) => values(Phrase::StepInput, inputs),
        engine::Step::Computed(input) => values(Phrase::StepComputed, std::slice::from_ref(input)),
        engine::Step::Written(input) => values(Phrase::StepWritten, std::slice::from_ref(input)),
        engine::Step::Assuming(stmt, inputs) => condition(*stmt, Phrase::StepAssuming, inputs),
        engine::Step::Holds(stmt, outer) => {
            let mut step = condition(*stmt, Phrase::StepHolds, &[])?;
            step.message.facts.place = outer.and_then(|outer| Some(program[outer].condition()?.span));
            Some(step)
        }
        engine::Step::Call(stmt, known) => {
            let call = program[*stmt].call()?;
            let position =
                |var: crate::program::VarId| (var.0 - program[call.callee].param_var(0).unwrap_or(var).0) as usize;
            let inputs = known.iter().map(|&(var, value)| {
                Input::new(
                    engine::Element { var, indices: Vec::new() },
                    Value::Int(value),
                    call.args[position(var)].span,
                )
            });
            let inputs: Vec<Input> = inputs.collect();
            let message = Message::from(Phrase::StepCall).with(Field::Name, &program[call.callee].name);
            let message = message.with(Field::Values, spelling::assignments(program, &inputs));
            Some(Step { span: call.callee_span, message, variables: variables(&inputs) })
        }
        &engine::Step::Iteration(stmt, value, range) => {
            let [min, max] = range.unwrap_or([value; 2]);
            let counter = &program[program[stmt].counter()?];
            let message =
                Message::from(Phrase::StepIteration).with(Field::Values, format!("{} = {value}", counter.name));
            let state = if min == max {
                VariableState::Is { value, origin: counter.span }
            } else {
                VariableState::Within { min, max, origin: counter.span }
            };
            let variables = vec![Variable { name: counter.name.clone(), state }];
            Some(Step {
                span: program[stmt].span,
                message: message.with(Field::Expression, range.map_or(String::new(), |_| format!("{min}..{max}"))),
                variables,
            })
        }
    }
}
