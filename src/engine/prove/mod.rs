//! One file for each kind of question. Each tries its named strategies on the model, which answers for all sizes, and
//! looks for a witness if none of them works. `confirm` puts what is still open to replays.

mod acyclic;
pub mod conditions;
pub mod confirm;
pub mod consistency;
pub mod counts;
mod deletes;
mod hazards;
mod in_time;
mod kernels;
mod loops;
mod nodes;
mod once;
mod recursion;
mod written;

pub use acyclic::Cycles;
pub use conditions::Constant;
pub use consistency::Contradiction;

use crate::base::finding::Strategy;
use crate::engine::judgement::Judgement;
use crate::engine::model::{AccessId, Job, NodeId, Setup};
use crate::program::{Question, RefId, StmtId};

/// What the model alone says of a question; `None` if its statement never runs.
pub fn judge(job: &Job, cycles: &Cycles, question: Question) -> Option<Judgement> {
    let (model, Setup { program, hazards, .. }) = (job.model, job.model.setup);
    let (stmt, _) = question.place(program, hazards);
    let _log = tracing::debug_span!("check", "{}", label(job, question, stmt)).entered();
    if !model.may_run(stmt) {
        return None;
    }
    if let Some(judgement) = by_text_alone(job, question) {
        return Some(judgement);
    }
    let in_each_context = |reference: RefId, prove: &dyn Fn(&Job, AccessId) -> Judgement| {
        Judgement::all(Strategy::NoSolution, model.accesses_of(reference).iter().map(|&access| prove(job, access)))
    };
    let at_each_node = |prove: &dyn Fn(NodeId) -> Judgement| {
        Judgement::all(Strategy::NoSolution, model.nodes_of(stmt).iter().map(|&node| prove(node)))
    };
    let judgement = match question {
        Question::Written(read) => in_each_context(read, &written::prove),
        Question::Once(write) => in_each_context(write, &once::prove),
        Question::Acyclic(read) => in_each_context(read, &|job, read| cycles.prove(job, read)),
        Question::InTime(read) => in_each_context(read, &in_time::prove),
        Question::WithinCount(write) => in_each_context(write, &counts::prove),
        Question::SameNode(read) => in_each_context(read, &nodes::prove),
        Question::Deletable(delete) => in_each_context(delete, &deletes::prove),
        Question::Avoided(id) => at_each_node(&|node| hazards::prove(job, &hazards[id], node))
            .resting_on(hazards::trust(program, &hazards[id])),
        Question::Ends(_) if program[stmt].call().is_some() => recursion::prove(job, stmt),
        Question::Ends(_) => at_each_node(&|node| loops::prove(job, node)),
    };
    Some(judgement.unless(model.unseen_contexts(stmt)).with_caps(|| job.terms.reached_caps()))
}

/// Some faults cannot happen in any context, since the program lacks what they need.
fn by_text_alone(job: &Job, question: Question) -> Option<Judgement> {
    let Setup { program, hazards, features, .. } = job.model.setup;
    match question {
        Question::InTime(_) if !features.may_delete => Some(Judgement::proved(Strategy::NeverDeleted)),
        Question::SameNode(_) if !features.has_placements => Some(Judgement::proved(Strategy::NotPlaced)),
        Question::Avoided(id) if hazards[id].tests.is_none() => Some(
            hazards::trust(program, &hazards[id])
                .map_or_else(|| Judgement::proved(Strategy::CppEffects), Judgement::assumed),
        ),
        _ => None,
    }
}

/// The text behind some accesses.
fn references(job: &Job, accesses: &[AccessId]) -> impl Iterator<Item = RefId> {
    accesses.iter().flat_map(|&access| job.references_behind(access)).copied()
}

/// The check as the log names it.
fn label(job: &Job, question: Question, stmt: StmtId) -> String {
    let (program, checker) = (job.program, question.checker(job.model.setup.hazards));
    let reference = question.reference().map_or(String::new(), |reference| program.ref_text(reference));
    format!("{checker:?} {reference} in {}/{}", program[program[stmt].sub].name, program.stmt_name(stmt))
}
