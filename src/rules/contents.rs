//! LUNA04, LUNA53: what a write publishes must be set, and of the type that its readers want.

use super::evidence::Evidence;
use super::flow::{Flow, Key};
use super::question::Question;
use super::reached::IfReached;
use super::severity::Witness;
use crate::base::finding::{Case, Code, Details, Field, Message, Phrase, Severity};
use crate::engine::ddg::{AccessId, NodeId};
use crate::front::cpp::{Content, Holds, When};
use crate::linear::Formula;
use crate::program::{Demand, Demanded, Source};

pub(super) fn check(flow: &mut Flow) {
    let ddg = flow.ddg;
    for node in flow.live_nodes() {
        ddg.stmt(node).demands.iter().for_each(|demand| check_demand(flow, node, demand));
        for write in ddg.structure.accesses_of(node).filter(|&access| ddg.reference(access).is_posted()) {
            check_set(flow, write);
        }
    }
}

fn check_demand<'a>(flow: &mut Flow<'a>, node: NodeId, demand: &'a Demand) {
    let ddg = flow.ddg;
    let read = ddg.sibling(node, demand.refs[0]);
    let misfits = |content: Option<Content>| content.filter(|&content| !demand.content.accepts(content));
    if !ddg.has_content(read, |content| !demand.content.accepts(content)) || !ddg.reference(read).is_fetched() {
        return;
    }
    let others_misfit =
        demand.refs[1..].iter().all(|&other| misfits(ddg.uniform_content(ddg.sibling(node, other))).is_some());
    let span =
        demand.refs.iter().map(|&id| flow.program[id].span).reduce(|first, last| first.to(last)).unwrap_or_default();
    for write in ddg.providers(read).into_iter().filter(|_| others_misfit) {
        let Some(content) = misfits(ddg.written_content(write)) else { continue };
        let fault = Code::WRONG_TYPE.with(Details::Call(flow.describer.call(ddg[node].stmt)));
        if flow.claimed_severity(&Key::At(fault.code, span)).is_some() {
            return;
        }
        let report = move |flow: &mut Flow<'a>, mut evidence: Evidence| {
            if demand.is_lazy {
                evidence.severity = evidence.severity.min(Severity::Warning);
            }
            let expected =
                if let Demanded::Exactly(wanted) = demand.content { wanted.to_string() } else { String::new() };
            let finding = (evidence.finding(flow, fault.clone(), span, Phrase::StepRead))
                .case(if demand.refs.len() > 1 { Case::NoRealAmongDfs } else { Case::DfContent })
                .with(Field::Reference, flow.program.typed_text(demand.refs[0]))
                .with(Field::Found, content)
                .with(Field::Expected, expected)
                .note(ddg.reference(write).span, Message::from(Phrase::Stores).with(Field::Found, content));
            flow.claim_at(None, &[read], finding);
            spoil_what_it_shapes(flow, read);
        };
        // Where every write of the DF stores the same type, it does not matter which element the read meets.
        let is_uniform = ddg.uniform_content(read) == Some(content);
        let question = Question::meeting(ddg, read, write, Formula::TRUE);
        match flow.witness(&question, Formula::TRUE, None) {
            Ok(Some(witness)) => {
                let witness =
                    if is_uniform { Witness { severity: Severity::Error, needs: None, ..witness } } else { witness };
                return report(flow, flow.evidence(&question, &witness, node, Some(read)));
            }
            Ok(None) => {}
            Err(_) => {
                let condition = if is_uniform { Formula::TRUE } else { ddg.hit(write, ddg.index(read)) };
                flow.if_reached.push(IfReached { node, access: Some(read), condition, report: Box::new(report) });
            }
        }
    }
}

/// The run aborts at the read, so the indices and bounds that rest on it mean nothing.
fn spoil_what_it_shapes(flow: &mut Flow, read: AccessId) {
    let (ddg, node, reference) = (flow.ddg, flow.ddg[read].node, flow.ddg[read].reference);
    let is_in_index =
        |&access: &AccessId| ddg.reference(access).indices.iter().any(|index| index.dfs().contains(&reference));
    let is_inside = |&inner: &NodeId| ddg.structure.ancestors(inner).any(|outer| outer == node);
    let body = ddg.structure.node_ids().skip(node.0 as usize + 1).take_while(is_inside);
    let shaped = ddg
        .structure
        .accesses_of(node)
        .filter(is_in_index)
        .chain(body.flat_map(|inner| ddg.structure.accesses_of(inner)));
    flow.spoiled.extend(shaped.map(|access| ddg[access].base));
}

fn check_set(flow: &mut Flow, write: AccessId) {
    let (ddg, terms, node) = (flow.ddg, flow.ddg.terms, flow.ddg[write].node);
    let is_by_rule = ddg.reference(write).write().is_some_and(|write| write.source == Source::Rule);
    let unset = if is_by_rule {
        // A rule posts what the task has cached: an output under another spelling, or an input.
        let is_cached = |&other: &AccessId| {
            let is_own = ddg.reference(other).write().is_some_and(|write| write.source != Source::Rule);
            (ddg[other].base, ddg[other].arity) == (ddg[write].base, ddg[write].arity)
                && (is_own || ddg.reference(other).is_awaited())
        };
        terms.not(
            terms.any(
                ddg.structure
                    .accesses_of(node)
                    .filter(is_cached)
                    .map(|other| terms.all_equal(ddg.index(other), ddg.index(write))),
            ),
        )
    } else if flow
        .program
        .effect(ddg[write].reference)
        .is_some_and(|effect| effect.outcomes == [(When::Always, Holds::Nothing)])
    {
        Formula::TRUE
    } else {
        return;
    };
    let question = Question::about(ddg, write, unset);
    let Ok(Some(witness)) = flow.witness(&question, Formula::TRUE, None) else { return };
    let site = flow.site(write);
    let fault = Code::UNSET_PUBLISHED
        .with(Details::Output { initialized: flow.df_ref(&site), cf: flow.describer.cf_of(ddg[node].stmt) });
    let finding = flow.evidence(&question, &witness, node, Some(write)).finding(
        flow,
        fault,
        flow.span(&site),
        Phrase::StepPublished,
    );
    let callee = ddg.stmt(node).callee().map(|callee| &flow.program[callee]);
    let finding = match callee {
        Some(callee) if !is_by_rule => finding.case(Case::CppLeavesUnset).note(callee.name_span, Phrase::DefinedHere),
        Some(callee) if callee.body().is_none() => finding.case(Case::RuleNamesNoOutput),
        _ => finding.case(Case::RuleOnBlock),
    };
    if is_by_rule {
        // The rule probably names the wrong DF, which leaves the outputs of the statement in doubt too.
        let outputs = ddg.structure.accesses_of(node).filter(|&other| ddg.reference(other).write().is_some());
        flow.spoiled.extend(outputs.map(|other| ddg[other].base));
    }
    flow.claim_at(None, &[write], finding);
}
