//! Faults that are sure once their statement runs, where only a replay can show that it does: in a `while` whose
//! condition follows a recurrence, for instance.

use super::evidence::Evidence;
use super::flow::Flow;
use crate::engine::ddg::{AccessId, Meaning, NodeId};
use crate::engine::replay::{Run, TaskId, Value};
use crate::linear::Formula;

pub(super) struct IfReached<'a> {
    pub node: NodeId,
    pub access: Option<AccessId>,
    /// Over the counters and the inputs: the fault, given that the statement runs.
    pub condition: Formula,
    pub report: Report<'a>,
}

type Report<'a> = Box<dyn Fn(&mut Flow<'a>, Evidence) + 'a>;

/// Reports those that this run reaches, and keeps the others for the next.
pub(super) fn confirm(flow: &mut Flow, run: &Run) {
    const MOST_TRIED: usize = 64;
    // Past an assumed value the run is a guess.
    for fault in if run.has_assumed() { Vec::new() } else { std::mem::take(&mut flow.if_reached) } {
        let (ddg, path) = (flow.ddg, flow.ddg.structure.path(fault.node));
        let instances = run.tasks_of(ddg[fault.node].stmt).take(MOST_TRIED);
        let is_faulty = |&task: &TaskId| {
            ddg.terms.is_impossible([values(flow, run, task, fault.node), ddg.terms.not(fault.condition)])
        };
        match instances.filter(|&task| run.path(task) == path).find(is_faulty) {
            Some(task) => {
                let cell = fault.access.and_then(|access| run.cell_of(task, ddg[access].reference));
                let is_certain = run[task].is_certain || fault.condition == Formula::TRUE;
                let evidence = flow.replay_evidence(run, task, cell, is_certain);
                (fault.report)(flow, evidence);
            }
            None => flow.if_reached.push(fault),
        }
    }
}

/// The counters around the task, and the int parameters that the run chose.
fn values(flow: &Flow, run: &Run, task: TaskId, node: NodeId) -> Formula {
    let (ddg, terms) = (flow.ddg, flow.ddg.terms);
    let lineage = run.lineage(task);
    let counters = lineage.windows(2).filter_map(|pair| run.int(pair[1], flow.program[run[pair[0]].stmt].counter()?));
    let counters = ddg.loops_around(node).into_iter().zip(counters).map(|(bounds, value)| (bounds.value(terms), value));
    let inputs = run.chosen.iter().filter_map(|&cell| match (run.element(cell).0, run.value(cell)?) {
        (var, &Value::Int(value)) if !flow.program[var].kind.is_df() => {
            Some((ddg.unknown(Meaning::Input(var, 0), &[]), value))
        }
        _ => None,
    });
    terms.all(counters.chain(inputs).map(|(unknown, value)| terms.equals(unknown, value)))
}
