//! LUNA30, LUNA31, LUNA33: what a call's `>>` and `nfparam` rules need of the callee.

use super::Input;
use crate::base::finding::{
    CallDetails, Case, Code, Details, Field, Finding, NfparamDetails, Phrase, Severity, closest,
};
use crate::program::{Call, Describer, Source, StmtId, VarKind};

pub(super) fn check(input: &Input, findings: &mut Vec<Finding>) {
    let program = input.describer.program;
    for stmt in program.stmt_ids() {
        let Some(call) = program[stmt].call() else { continue };
        let found = signals(input, stmt, call).chain(missing(input.describer, stmt, call)).chain(undeclared(
            input.describer,
            stmt,
            call,
        ));
        findings.extend(found.map(|finding| finding.context(input.describer.local_stack(stmt))));
    }
}

pub(super) fn nfparam_details(describer: Describer, stmt: StmtId, name: &str) -> NfparamDetails {
    let CallDetails { call_stack_entry, cf } = describer.call(stmt);
    NfparamDetails { call_stack_entry, cf, nfparam: name.into() }
}

fn signals(input: &Input, stmt: StmtId, call: &Call) -> impl Iterator<Item = Finding> {
    let program = input.describer.program;
    let is_structured = program[call.callee].body().is_some();
    program[stmt].ref_ids().filter_map(move |id| {
        let write = program[id].write().filter(|write| is_structured && write.source == Source::Signal)?;
        // Nothing hangs if nothing waits for the signal, or if a rule posts it, though too early.
        let var = program[id].var;
        let is_awaited = input.usage.of(var).read || matches!(program[var].kind, VarKind::Param(..));
        let is_posted = write.is_posted && write.rule.is_some();
        let severity = if is_awaited && !is_posted { Severity::Error } else { Severity::Warning };
        let finding = Finding::new(
            severity,
            Code::SIGNAL_ON_STRUCTURED.with(Details::Call(input.describer.call(stmt))),
            program[id].span,
        );
        let finding = finding
            .with(Field::Reference, program.typed_text(id))
            .note(program[call.callee].name_span, Phrase::DefinedHere);
        Some(finding.case(is_posted.then_some(Case::SignalTooEarly)))
    })
}

fn missing(describer: Describer, stmt: StmtId, call: &Call) -> impl Iterator<Item = Finding> {
    let program = describer.program;
    let declared = program[call.callee].nfparams();
    let is_passed = move |position: usize| call.nfarg(&program[declared[position]].name).is_some();
    (0..declared.len()).filter(move |&position| !is_passed(position)).map(move |position| {
        let nfparam = &program[declared[position]];
        let is_misshapen = call.nfargs.iter().any(|nfarg| nfarg.name == nfparam.name);
        let aborts = nfparam.is_mentioned || (position + 1..declared.len()).any(is_passed);
        let case = if is_misshapen { Some(Case::NfparamShape) } else { (!aborts).then_some(Case::NfparamHarmless) };
        let fault = Code::NFPARAM_MISSING.with(Details::Nfparam(nfparam_details(describer, stmt, &nfparam.name)));
        let finding = Finding::new(if aborts { Severity::Error } else { Severity::Warning }, fault, call.callee_span);
        finding.case(case).note(nfparam.span, Phrase::DeclaredHere)
    })
}

fn undeclared(describer: Describer, stmt: StmtId, call: &Call) -> impl Iterator<Item = Finding> {
    let program = describer.program;
    let declared = move || program[call.callee].nfparams().iter().map(move |&var| program[var].name.as_str());
    let unknown =
        call.nfargs.iter().filter(move |nfarg| nfarg.value.is_some() && declared().all(|name| name != nfarg.name));
    unknown.map(move |nfarg| {
        Finding::warning(
            Code::NFPARAM_WRONG.with(Details::Nfparam(nfparam_details(describer, stmt, &nfarg.name))),
            nfarg.span,
        )
        .case(Case::NfparamUndeclared)
        .with(Field::Suggestion, closest(&nfarg.name, declared()).unwrap_or_default())
        .note(program[call.callee].name_span, Phrase::DefinedHere)
    })
}
