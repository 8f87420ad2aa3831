//! The inputs for which some kernel ends the run, so that nothing later goes wrong for them.

use super::KernelModel;
use crate::base::budget;
use crate::engine::model::{AccessId, Job, NodeId};
use crate::front::cpp::kernel::RiskKind;
use crate::linear::Formula;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Stop {
    /// `exit(0)`, in a call that is sure to be made.
    Exit,
    /// That, or a failed test of the arguments, in any call.
    Any,
}

/// That no kernel ends the run in this way, as far as that can be said without counters.
pub fn goes_on(job: &Job, stop: Stop) -> Formula {
    job.cached(
        |caches| &mut caches.stops,
        stop,
        || {
            let terms = &job.terms;
            let is_real = |&node: &NodeId| job.model.is_live(node) && job.structure.induction_step_of(node).is_none();
            let conditions = job.structure.node_ids().filter(is_real).flat_map(|node| passing(job, node, stop));
            // One that always fails is a finding of its own, and must not hide all others.
            let keep = |known: Formula, condition: Formula| {
                Some(terms.all([known, condition]))
                    .filter(|&both| terms.solve_quickly(both).point().is_some())
                    .unwrap_or(known)
            };
            conditions.take(budget::STOPS_ASSUMED).fold(Formula::TRUE, keep)
        },
    )
}

fn passing(job: &Job, node: NodeId, stop: Stop) -> Vec<Formula> {
    let (terms, Some(kernel)) = (&job.terms, KernelModel::called_at(job, node)) else { return Vec::new() };
    let risks = kernel.kernel.risks.iter().filter(|risk| match risk.kind {
        RiskKind::Exit => stop == Stop::Any || is_sure_to_act(job, node, budget::CALLS_BEFORE_AN_EXIT),
        RiskKind::Assertion | RiskKind::Abort => stop == Stop::Any,
        _ => false,
    });
    let conditions = risks.map(|risk| kernel.formula(risk.condition));
    let is_of_arguments =
        |&condition: &Formula| !kernel.looks_inside(condition, &[]) && kernel.attributes_in(condition, &[]).is_empty();
    let at_ends = |condition: Formula| {
        at_ends(job, node, terms.not(terms.all([job.runs(node), kernel.at(node).formula(condition)])))
    };
    conditions.filter(is_of_arguments).flat_map(at_ends).filter(|&passes| passes != Formula::TRUE).collect()
}

/// A condition in the first and in the last iteration of the loops around a node.
pub fn at_ends(job: &Job, node: NodeId, condition: Formula) -> [Formula; 2] {
    [false, true].map(|is_last| {
        let loops = job.loops_around(node).into_iter().rev();
        loops.fold(condition, |condition, bounds| {
            job.terms.replace(bounds.counter, if is_last { bounds.last } else { bounds.first }).formula(condition)
        })
    })
}

/// Whether it waits for nothing that may be missing, wherever it runs.
fn is_sure_to_act(job: &Job, node: NodeId, depth: usize) -> bool {
    let mut awaited = job
        .structure
        .ancestors(node)
        .flat_map(|outer| job.structure.accesses_of(outer))
        .filter(|&read| job.reference(read).is_awaited());
    depth > 0
        && awaited.all(|read| {
            let is_sure = |&write: &AccessId| {
                job.runs(job[write].node) == Formula::TRUE
                    && job.key(write) == job.key(read)
                    && is_sure_to_act(job, job[write].node, depth - 1)
            };
            job.providers(read).iter().any(is_sure)
        })
}
