//! LUNA32, LUNA33: a reader must look on the node that the writer posts or pushes to.

use super::{Context, Datum, Identity, Participant, Subject, Suspect, Tie, Violation};
use crate::base::finding::{Case, Code, Field, Phrase};
use crate::engine::{Failure, Site};
use crate::program::{ExprKind, NfArg, Program, Role, StmtId, VarKind};

pub(super) fn check(context: &Context) -> Vec<Violation> {
    let program = context.program;
    let violations = context.witnesses().filter_map(|shown| {
        let Failure::Nodes { read, write, nodes: [reader, writer] } = &shown.1.failure else { return None };
        let [reading, writing] = [read, write].map(|site| &program[site.reference]);
        let violation = match culprit(program, read).or_else(|| culprit(program, write)) {
            Some((call, nfarg)) => {
                let subject = Subject::Nfparam(call, Datum::Name(nfarg.name.as_str().into()));
                let at_read = Violation::witnessed(Code::NFPARAM_WRONG, reading.span, subject, shown, Phrase::StepRead);
                (Violation { span: nfarg.span, ..at_read }
                    .identity(Identity::At(Code::NFPARAM_WRONG, nfarg.span))
                    .case(Case::NfparamMisplaces))
                .label_with(reading.span, Phrase::ReadOnNode, [(Field::Found, Datum::Number(*reader))])
            }
            None => {
                let case = match reading.role {
                    Role::Wait { .. } => Some(Case::PushGoesElsewhere),
                    _ => (reading.locator.is_none() || writing.locator.is_none()).then_some(Case::OneSideUnplaced),
                };
                let subject = Subject::Nodes { used: read.clone(), initialized: write.clone() };
                Violation::witnessed(Code::NODES_DIFFER, reading.span, subject, shown, Phrase::StepRead).case(case)
            }
        };
        let rules = [reading, writing].map(|reference| reference.locator.as_ref().map(|locator| locator.span));
        let violation =
            (violation.with(Field::Found, Datum::Number(*reader)).with(Field::Expected, Datum::Number(*writer)))
                .label_with(writing.span, Phrase::WrittenOnNode, [(Field::Found, Datum::Number(*writer))]);
        let violation = violation
            .suspecting(Tie::Firm, [Suspect::Locators(read.df)])
            .involving([read, write].map(Participant::from));
        Some(violation.label(rules[0], Phrase::PlacedHere).label(rules[1], Phrase::PlacedHere))
    });
    violations.collect()
}

/// The nfparam of the enclosing call that the access's node rests on, or that the callee ignores.
fn culprit<'a>(program: &'a Program, site: &Site) -> Option<(StmtId, &'a NfArg)> {
    let (stmt, call) = site.path.iter().rev().skip(1).find_map(|&stmt| Some((stmt, program[stmt].call()?)))?;
    let mut passed = call.nfargs.iter().filter(|nfarg| nfarg.value.is_some());
    let Some(locator) = &program[site.reference].locator else {
        let is_declared =
            |nfarg: &NfArg| program[call.callee].nfparams().iter().any(|&var| program[var].name == nfarg.name);
        return passed.find(|nfarg| !is_declared(nfarg)).map(|nfarg| (stmt, nfarg));
    };
    let mut used = Vec::new();
    locator.node.visit(&mut |part| match part.kind {
        ExprKind::Scalar(var) if program[var].kind == VarKind::Nfparam => used.push(&program[var].name),
        _ => {}
    });
    passed.find(|nfarg| used.contains(&&nfarg.name)).map(|nfarg| (stmt, nfarg))
}
