//! LUNA32, LUNA33: a reader must look on the node that the writer posts to.

use super::calls::nfparam_details;
use super::evidence::Evidence;
use super::flow::Flow;
use super::question::Question;
use super::sites::Site;
use crate::base::finding::{Case, Checker, Code, Details, Field, Finding, Message, Phrase, Reason};
use crate::engine::ddg::{AccessId, OTHERS};
use crate::engine::replay::{Agreement, Placement};
use crate::linear::Expr;
use crate::program::{ExprKind, NfArg, StmtId, VarKind};

pub(super) fn check(flow: &mut Flow) {
    let ddg = flow.ddg;
    let has_locators = flow.program.refs.iter().any(|reference| reference.locator.is_some());
    for read in flow.asked(Checker::Node) {
        flow.pass(read, Checker::Node, has_locators.then(|| ddg.hidden(read, |uses| uses.written)).flatten());
        for write in if has_locators { ddg.providers(read) } else { Vec::new() } {
            let is_placed = [read, write].iter().any(|&access| ddg.reference(access).locator.is_some());
            if is_placed && flow.is_live(ddg[write].node) && !flow.has_had_enough(read, Checker::Node) {
                compare(flow, read, write);
            }
        }
    }
}

fn placement(flow: &Flow, access: AccessId, rename: bool) -> Option<Placement<Expr>> {
    let (ddg, terms, node) = (flow.ddg, flow.ddg.terms, flow.ddg[access].node);
    let mut renaming =
        terms.substitution(ddg.renamed(if rename { ddg.base(access).depth } else { usize::MAX }, OTHERS));
    let evaluate = |expr: &_| Some(renaming.expr(ddg.as_seen_by(access, ddg.int(expr, ddg[node].frame))));
    Placement::of(ddg.reference(access), ddg.stmt(node), [0, -1].map(|value| terms.constant(value)), evaluate)
}

fn compare(flow: &mut Flow, read: AccessId, write: AccessId) {
    let (ddg, terms) = (flow.ddg, flow.ddg.terms);
    let placements = placement(flow, read, false).zip(placement(flow, write, true));
    let (reader, writer) = match placements.map(|(reader, writer)| reader.agreement(writer, terms.constant(0))) {
        Some(Agreement::Always) => return,
        Some(Agreement::IfEqual(reader, writer)) => (reader, writer),
        _ => return flow.pass(read, Checker::Node, Some(Reason::Replicated)),
    };
    let question = Question::meeting(ddg, read, write, terms.not(terms.eq(reader, writer)));
    let Some(witness) = flow.judge(&question, read, Checker::Node) else { return };
    let Some(&[reader, writer]) = witness.model.values(terms, &[reader, writer]).as_deref() else { return };
    let evidence = flow.evidence(&question, &witness, ddg[read].node, Some(read));
    report(flow, &flow.site(read), &flow.site(write), [reader, writer], evidence);
}

pub(super) fn report(flow: &mut Flow, read: &Site, write: &Site, [reader, writer]: [i64; 2], evidence: Evidence) {
    let locator = |site: &Site| flow.ddg.reference(site.access).locator.as_deref();
    let node_text = |site: &Site| locator(site).map_or("0".into(), |locator| flow.program.text(&locator.node));
    let finding = match culprit(flow, read).or_else(|| culprit(flow, write)) {
        Some((call, nfarg)) => {
            let fault = Code::NFPARAM_WRONG.with(Details::Nfparam(nfparam_details(flow.describer, call, &nfarg.name)));
            let at_read = evidence.finding(flow, fault, flow.span(read), Phrase::StepRead);
            let finding = Finding { span: nfarg.span, ..at_read }.case(Case::NfparamMisplaces);
            finding.note(flow.span(read), Message::from(Phrase::ReadOnNode).with(Field::Found, reader))
        }
        None => {
            let (used, initialized) = (flow.df_ref(read), flow.df_ref(write));
            let fault = Code::NODES_DIFFER.with(Details::Nodes {
                used,
                initialized,
                used_node: node_text(read),
                initialized_node: node_text(write),
            });
            let finding = evidence.finding(flow, fault, flow.span(read), Phrase::StepRead);
            finding.case((locator(read).is_none() || locator(write).is_none()).then_some(Case::OneSideUnplaced))
        }
    };
    let finding = finding.note(flow.span(write), Message::from(Phrase::WrittenOnNode).with(Field::Found, writer));
    let rules = [read, write].into_iter().filter_map(locator);
    let finding = rules.fold(finding, |finding, rule| finding.note(rule.span, Phrase::PlacedHere));
    flow.claim_at(
        Some(Checker::Node),
        &[read.access],
        finding.with(Field::Found, reader).with(Field::Expected, writer),
    );
}

/// The nfparam of the enclosing call that the access's node rests on, or that the callee ignores.
fn culprit<'a>(flow: &Flow<'a>, site: &Site) -> Option<(StmtId, &'a NfArg)> {
    let program = flow.program;
    let (stmt, call) = site.path.iter().rev().skip(1).find_map(|&stmt| Some((stmt, program[stmt].call()?)))?;
    let mut passed = call.nfargs.iter().filter(|nfarg| nfarg.value.is_some());
    let Some(locator) = &flow.ddg.reference(site.access).locator else {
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
