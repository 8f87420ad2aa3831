//! Each question put to the graph, which answers for all sizes. One file per kind of question.

mod acyclic;
mod conditions;
mod counts;
mod deletes;
mod failing;
mod gaps;
mod hazards;
mod loops;
mod nodes;
mod once;
mod query;
mod recursion;
mod schedule;
mod search;
mod sizes;
mod snapshot;
mod trace;
mod written;

pub(super) use acyclic::{Components, Waiting};
pub use conditions::Constant;
pub(super) use loops::{Ending, settle_loops};
pub(super) use search::Suspect;
pub(super) use sizes::{LoopSizes, Sizes};
pub(super) use snapshot::Replayed;
pub(super) use trace::MOST_VALUES;

use super::inquiry::Inquiry;
use crate::program::Question;

impl Inquiry<'_, '_> {
    pub(super) fn prove(&mut self) {
        match self.question {
            Question::Written(read) => self.for_each_context(read, Self::prove_written),
            Question::Once(write) => self.for_each_context(write, Self::prove_once),
            Question::Acyclic(read) => self.for_each_context(read, Self::prove_acyclic),
            Question::InTime(read) => self.for_each_context(read, Self::prove_in_time),
            Question::WithinCount(write) => self.for_each_context(write, Self::prove_within_count),
            Question::SameNode(read) => self.for_each_context(read, Self::prove_same_node),
            Question::Deletable(delete) => self.for_each_context(delete, Self::prove_deletable),
            Question::Avoided(hazard) => self.prove_avoided(hazard),
            Question::Ends(stmt) if self.program[stmt].call().is_some() => self.prove_recursion_ends(),
            Question::Ends(_) => self.prove_loop_ends(),
        }
    }
}
