//! LUNA10, LUNA57: declared, and never read or never used.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Input;
use crate::base::finding::{Case, Code, Details, Df, Entry, ExpressionDetails, Finding, Phrase, Severity};
use crate::base::source::{Sources, Span};
use crate::front::preprocess::Macro;
use crate::program::{ParamType, StmtId, SubKind, VarId, VarKind};

pub(super) fn check(input: &Input, findings: &mut Vec<Finding>) {
    let (describer, program) = (input.describer, input.describer.program);
    let unread: Vec<VarId> = program.var_ids().filter(|&var| is_unread(input, var)).collect();
    let mut writes = writes(input, &unread);
    for var in unread {
        let writes = writes.remove(&var).unwrap_or_default();
        let initialized = Some(writes.iter().map(|(_, path)| describer.stack(path)).collect());
        let df = Df { initialized, used: Some(Vec::new()), ..describer.df(var) };
        let finding = Finding::warning(Code::NEVER_READ.with(Details::Df { df }), program[var].span);
        findings.push(match writes.first() {
            _ if program[var].kind != VarKind::Df => finding.case(Case::UnusedParameter),
            Some(&(span, _)) => finding.case(Case::WrittenNotRead).note(span, Phrase::WrittenHere),
            None => finding,
        });
    }

    let idle = program
        .vars
        .iter()
        .filter(|var| matches!(var.kind, VarKind::Let | VarKind::Counter) && !var.is_mentioned && !var.is_spoiled);
    findings.extend(idle.map(|var| {
        let case = if var.kind == VarKind::Let { Case::UnusedLet } else { Case::UnusedCounter };
        Finding::new(
            Severity::Note,
            Code::UNUSED.with(Details::Expression(describer.expression(&var.name, var.owner))),
            var.span,
        )
        .case(case)
    }));
    let called: FxHashSet<_> =
        program.stmts.iter().filter_map(|stmt| stmt.callee().filter(|&callee| callee != stmt.sub)).collect();
    for id in program.sub_ids().filter(|id| !program.damaged && !called.contains(id) && Some(*id) != input.entry.sub) {
        let case =
            if matches!(program[id].kind, SubKind::Import { .. }) { Case::UnusedImport } else { Case::UnusedSub };
        findings.push(top_level(describer.sources, &program[id].name, program[id].name_span, case));
    }
}

pub fn unused_macros<'a>(macros: &'a [Macro], sources: &'a Sources) -> impl Iterator<Item = Finding> + 'a {
    let idle = macros.iter().filter(|definition| !definition.is_used);
    idle.filter_map(|definition| Some(top_level(sources, &definition.name, definition.span?, Case::UnusedMacro)))
}

fn top_level(sources: &Sources, name: &str, span: Span, case: Case) -> Finding {
    let details = ExpressionDetails { expression: name.into(), callstack: vec![Entry::new(sources, span, name)] };
    Finding::new(Severity::Note, Code::UNUSED.with(Details::Expression(details)), span).case(case)
}

fn is_unread(input: &Input, id: VarId) -> bool {
    let var = &input.describer.program[id];
    match var.kind {
        _ if var.is_spoiled => false,
        VarKind::Df => !input.usage.of(id).read,
        // A `name` that is passed on is in use here; if the callee ignores it, the finding is there.
        VarKind::Param(ty, _) => !var.is_mentioned && ty != ParamType::Value,
        _ => false,
    }
}

/// Through calls where the graph has them, and within their own sub for the rest.
fn writes(input: &Input, vars: &[VarId]) -> FxHashMap<VarId, Vec<(Span, Vec<StmtId>)>> {
    const MOST_LISTED: usize = 100;
    let (ddg, program) = (input.ddg, input.describer.program);
    let mut writes: FxHashMap<VarId, Vec<_>> = vars.iter().map(|&var| (var, Vec::new())).collect();
    let mut unfolded = FxHashSet::default();
    for base in &ddg.structure.bases {
        let Some(list) = writes.get_mut(&base.var) else { continue };
        unfolded.insert(base.var);
        let own = base
            .accesses
            .iter()
            .filter(|&&access| ddg.reference(access).write().is_some())
            .take(MOST_LISTED - list.len());
        list.extend(own.map(|&access| (ddg.reference(access).span, ddg.structure.path(ddg[access].node))));
    }
    for reference in
        program.refs.iter().filter(|reference| reference.write().is_some() && !unfolded.contains(&reference.var))
    {
        if let Some(list) = writes.get_mut(&reference.var).filter(|list| list.len() < MOST_LISTED) {
            list.push((reference.span, program.local_path(reference.stmt)));
        }
    }
    writes
}
