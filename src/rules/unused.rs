//! LUNA10, LUNA57: declared, and never read or never used.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Context, Datum, Declared, Impact, Path, Subject, Suspect, Tie, Violation};
use crate::base::finding::{Case, Code, Phrase};
use crate::program::{Misreading, MisreadingKind, ParamType, Ref, RefId, Source, SubKind, VarId, VarKind};

pub(super) fn check(context: &Context) -> Vec<Violation> {
    never_read(context).into_iter().chain(never_used(context)).collect()
}

fn never_read(context: &Context) -> Vec<Violation> {
    let program = context.program;
    let mut unread: Vec<VarId> = program.var_ids().filter(|&var| is_unread(context, var)).collect();
    // A `while` must have an `out`, whether or not anything needs it.
    let is_out = |reference: &&Ref| reference.write().is_some_and(|write| write.source == Source::LoopEnd);
    let (outs, others): (Vec<&Ref>, Vec<&Ref>) = program.refs.iter().partition(is_out);
    let [outs, others] = [outs, others].map(|refs| refs.iter().map(|it| it.var).collect::<FxHashSet<VarId>>());
    unread.retain(|var| !outs.contains(var) || others.contains(var));
    let mut writes = writes(context, &unread);
    let violations = unread.into_iter().map(|var| {
        let (references, paths): (Vec<RefId>, Vec<Path>) = writes.remove(&var).into_iter().flatten().unzip();
        let subject = Subject::Df {
            var,
            scope: program.local_path(program[var].owner),
            initialized: Some(paths),
            used: Some(Vec::new()),
        };
        let block = if program[var].kind == VarKind::Df {
            Declared::InBlock(program[var].owner)
        } else {
            Declared::AsParameter
        };
        let violation = Violation::new(Code::NEVER_READ, program[var].span, Impact::Suspicious, subject)
            .suspecting(Tie::Firm, [Suspect::Declaration(program[var].sub, block)]);
        match references.first() {
            _ if program[var].kind != VarKind::Df => violation.case(Case::UnusedParameter),
            Some(&write) => violation.case(Case::WrittenNotRead).label(program[write].span, Phrase::WrittenHere),
            None => violation,
        }
    });
    violations.collect()
}

fn never_used(context: &Context) -> Vec<Violation> {
    let program = context.program;
    let unused =
        |span, subject: Subject, case: Case| Violation::new(Code::UNUSED, span, Impact::Untidy, subject).case(case);
    let names =
        program.var_ids().filter(|&var| !program[var].is_mentioned && !program[var].is_invalid).filter_map(|var| {
            let case = match program[var].kind {
                VarKind::Let => Case::UnusedLet,
                VarKind::Counter => Case::UnusedCounter,
                _ => return None,
            };
            Some(unused(
                program[var].span,
                Subject::Expression(Datum::Var(var), program.local_path(program[var].owner)),
                case,
            ))
        });
    let called: FxHashSet<_> =
        program.stmts.iter().filter_map(|stmt| stmt.callee().filter(|&callee| callee != stmt.sub)).collect();
    let subs = program
        .sub_ids()
        .filter(|id| !program.damaged && !called.contains(id) && Some(*id) != context.engine.entry.sub);
    let subs = subs.map(|id| {
        let case =
            if matches!(program[id].kind, SubKind::Import { .. }) { Case::UnusedImport } else { Case::UnusedSub };
        unused(program[id].name_span, Subject::TopLevel(Datum::Sub(id)), case)
    });
    let macros = context.macros.iter().filter(|definition| !definition.is_used).filter_map(|definition| {
        Some(unused(
            definition.span?,
            Subject::TopLevel(Datum::Name(definition.name.as_str().into())),
            Case::UnusedMacro,
        ))
    });
    names.chain(subs).chain(macros).collect()
}

fn is_unread(context: &Context, id: VarId) -> bool {
    let var = &context.program[id];
    let is_hidden =
        |misreading: &Misreading| matches!(misreading.kind, MisreadingKind::Label { hidden, .. } if hidden == id);
    match var.kind {
        _ if var.is_invalid || context.program.misreadings.iter().any(is_hidden) => false,
        VarKind::Df => !context.engine.usage.of(id).read,
        // A `name` that is passed on is in use here; if the callee ignores it, the finding is there.
        VarKind::Param(ty, _) => !var.is_mentioned && ty != ParamType::Value,
        _ => false,
    }
}

/// Through calls where the graph has them, and within their own sub for the rest.
fn writes(context: &Context, vars: &[VarId]) -> FxHashMap<VarId, Vec<(RefId, Path)>> {
    const MOST_LISTED: usize = 100;
    let program = context.program;
    let mut writes: FxHashMap<VarId, Vec<_>> = FxHashMap::default();
    for (var, own) in context.engine.writes_of(|var| vars.binary_search(&var).is_ok()) {
        let list = writes.entry(var).or_default();
        list.extend(own.take(MOST_LISTED - list.len()));
    }
    let unfolded: FxHashSet<VarId> = writes.keys().copied().collect();
    let is_wanted = |var: VarId| !unfolded.contains(&var) && vars.binary_search(&var).is_ok();
    for id in program.ref_ids().filter(|&id| program[id].write().is_some() && is_wanted(program[id].var)) {
        let list = writes.entry(program[id].var).or_default();
        list.extend((list.len() < MOST_LISTED).then(|| (id, program.local_path(program[id].stmt))));
    }
    writes
}
