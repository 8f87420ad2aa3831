//! LUNA30, LUNA31, LUNA33: what a call's `>>` and `nfparam` rules need of the callee.

use super::{Context, Datum, Identity, Impact, Subject, Violation};
use crate::base::finding::{Case, Code, Field, Phrase, closest};
use crate::program::{Call, Program, Source, StmtId, VarKind};

pub(super) fn check(context: &Context) -> Vec<Violation> {
    let (program, mut violations) = (context.program, Vec::new());
    for stmt in program.stmt_ids() {
        let Some(call) = program[stmt].call() else { continue };
        let found =
            signals(context, stmt, call).chain(missing(context, stmt, call)).chain(undeclared(program, stmt, call));
        violations.extend(found.map(|violation| violation.context(program.local_path(stmt))));
    }
    violations
}

fn signals(context: &Context, stmt: StmtId, call: &Call) -> impl Iterator<Item = Violation> {
    let program = context.program;
    let is_structured = program[call.callee].body().is_some();
    program[stmt].ref_ids().filter_map(move |id| {
        let write = program[id].write().filter(|write| is_structured && write.source == Source::Signal)?;
        // Nothing hangs if nothing waits for the signal, or if a rule posts it, though too early.
        let var = program[id].var;
        let is_awaited = context.engine.usage.of(var).read || matches!(program[var].kind, VarKind::Param(..));
        let is_posted = write.is_posted && write.rule.is_some();
        let impact = if is_awaited && !is_posted {
            Impact::if_it_runs(context.engine.may_run(stmt))
        } else {
            Impact::Suspicious
        };
        let violation = Violation::new(Code::SIGNAL_ON_STRUCTURED, program[id].span, impact, Subject::Call(stmt))
            .case(is_posted.then_some(Case::SignalTooEarly))
            .with(Field::Reference, Datum::Reference(id));
        Some(violation.label(program[call.callee].name_span, Phrase::DefinedHere))
    })
}

fn missing(context: &Context, stmt: StmtId, call: &Call) -> impl Iterator<Item = Violation> {
    let program = context.program;
    let declared = program[call.callee].nfparams();
    let is_passed = move |position: usize| call.nfarg(&program[declared[position]].name).is_some();
    (0..declared.len()).filter(move |&position| !is_passed(position)).map(move |position| {
        let nfparam = &program[declared[position]];
        let is_misshapen = call.nfargs.iter().any(|nfarg| nfarg.name == nfparam.name);
        let aborts = nfparam.is_mentioned || (position + 1..declared.len()).any(is_passed);
        let case = if is_misshapen { Some(Case::NfparamShape) } else { (!aborts).then_some(Case::NfparamHarmless) };
        let impact = if aborts { Impact::if_it_runs(context.engine.may_run(stmt)) } else { Impact::Suspicious };
        let subject = Subject::Nfparam(stmt, Datum::Var(declared[position]));
        Violation::new(Code::NFPARAM_MISSING, call.callee_span, impact, subject)
            .case(case)
            .label(nfparam.span, Phrase::DeclaredHere)
    })
}

fn undeclared(program: &Program, stmt: StmtId, call: &Call) -> impl Iterator<Item = Violation> {
    let declared = move || program[call.callee].nfparams().iter().map(move |&var| program[var].name.as_str());
    let unknown =
        call.nfargs.iter().filter(move |nfarg| nfarg.value.is_some() && declared().all(|name| name != nfarg.name));
    unknown.map(move |nfarg| {
        let subject = Subject::Nfparam(stmt, Datum::Name(nfarg.name.as_str().into()));
        // If it also sends a DF to the wrong node, that is one finding, the graver one.
        (Violation::new(Code::NFPARAM_WRONG, nfarg.span, Impact::Suspicious, subject)
            .identity(Identity::At(Code::NFPARAM_WRONG, nfarg.span)))
        .case(Case::NfparamUndeclared)
        .with(Field::Suggestion, Datum::Name(closest(&nfarg.name, declared()).unwrap_or_default().into()))
        .label(program[call.callee].name_span, Phrase::DefinedHere)
    })
}
