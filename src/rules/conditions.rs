//! LUNA23, LUNA24: a condition that has only one value, by itself or wherever it is reached.

use rustc_hash::FxHashMap;

use super::flow::Flow;
use crate::base::finding::{Code, ConditionDetails, Details, Finding};
use crate::engine::ddg::{Channel, Ddg, FrameId, NodeId, View};
use crate::linear::{Formula, Terms};
use crate::program::{Expr, Named, Source, StmtId, Type, VarKind};

pub(super) fn check(flow: &Flow, findings: &mut Vec<Finding>) {
    const FUEL_PER_NODE: u64 = 2_000;
    let (program, structure) = (flow.program, flow.ddg.structure);
    let terms = Terms::new(FUEL_PER_NODE * (1_000 + structure.nodes.len() + program.stmts.len()) as u64);
    let alone = Ddg::new(program, structure, &terms, View::Alone);
    let adjustable = Ddg::new(program, structure, &terms, View::Adjustable);
    adjustable.define_loop_ends();
    let mut contexts: FxHashMap<StmtId, Vec<NodeId>> = FxHashMap::default();
    for node in structure.node_ids().filter(|&node| flow.ddg.stmt(node).condition().is_some()) {
        contexts.entry(structure[node].stmt).or_default().push(node);
    }
    let unseen = flow.unseen_contexts();

    for stmt in program.stmt_ids() {
        let Some(condition) = program[stmt].condition().filter(|condition| !has_error(condition)) else { continue };
        let details =
            |value| ConditionDetails { value, condition: program.text(condition), entry: flow.describer.entry(stmt) };
        let own = alone.condition(condition, FrameId(0));
        if let Some(value) = only_value(&terms, [(Formula::TRUE, own, own)]) {
            let variant = if uses_let(flow, condition) { Code::FIXED_CONDITION } else { Code::CONSTANT_CONDITION };
            findings.push(
                Finding::warning(variant.with(Details::Condition(details(value))), condition.span)
                    .context(flow.describer.local_stack(stmt)),
            );
            continue;
        }
        let mut nodes = contexts.remove(&stmt).unwrap_or_default();
        if unseen.iter().any(|(subs, _)| subs[program[stmt].sub.0 as usize])
            || nodes.iter().any(|&node| tests_signal(flow.ddg, node))
        {
            continue;
        }
        if let Some(value) = only_value(&terms, nodes.iter().filter_map(|&node| cases(&adjustable, node))) {
            const MOST_CONTEXTS: usize = 64;
            nodes.retain(|&node| !terms.solve(adjustable.runs(node)).is_empty());
            let stacks = nodes.iter().take(MOST_CONTEXTS).map(|&node| flow.describer.stack(&structure.path(node)));
            findings.push(stacks.fold(
                Finding::warning(Code::FIXED_CONDITION.with(Details::Condition(details(value))), condition.span),
                Finding::context,
            ));
        }
    }
}

fn has_error(condition: &Expr) -> bool {
    let mut found = false;
    condition.visit(&mut |part| found |= part.ty == Type::Invalid);
    found
}

/// Then the text of the condition alone does not show that it is constant.
fn uses_let(flow: &Flow, condition: &Expr) -> bool {
    let lets = flow.program.mentions.iter().filter(|(span, _)| condition.span.contains(*span));
    lets.into_iter().any(|&(_, named)| matches!(named, Named::Var(var) if flow.program[var].kind == VarKind::Let))
}

/// People test a signal only to wait for it.
fn tests_signal(ddg: &Ddg, node: NodeId) -> bool {
    let is_signal = |&write: &_| ddg.reference(write).write().is_some_and(|write| write.source == Source::Signal);
    let mut reads = ddg.structure.accesses_of(node).filter(|&access| ddg.reference(access).is_fetched());
    reads.any(|read| ddg.structure.members(ddg.structure.group(read, Channel::Posted)).iter().any(is_signal))
}

/// When it is reached, when it can be true, and the condition whose negation makes it false.
fn cases(ddg: &Ddg, node: NodeId) -> Option<(Formula, Formula, Formula)> {
    let (terms, guard) = (ddg.terms, ddg.guard(node)?);
    let Some(bounds) = ddg.bounds(node) else { return Some((ddg.runs(node), guard, guard)) };
    let at_start = terms.replace(bounds.counter, bounds.first).formula(guard);
    Some((ddg.runs(node), at_start, terms.any([terms.lt(bounds.value(terms), bounds.first), guard])))
}

fn only_value(terms: &Terms, contexts: impl IntoIterator<Item = (Formula, Formula, Formula)>) -> Option<bool> {
    let (mut can_hold, mut can_fail) = (false, false);
    for (runs, holds, never_fails) in contexts {
        can_hold = can_hold || !terms.is_impossible([runs, holds]);
        can_fail = can_fail || !terms.is_impossible([runs, terms.not(never_fails)]);
    }
    (can_hold != can_fail).then_some(can_hold)
}
