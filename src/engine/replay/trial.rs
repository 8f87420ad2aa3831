//! A quick look at an edited program: one small replay, which can only rule the edit out.

use rustc_hash::FxHashSet;

use super::observe::observe;
use super::run::Plan;
use super::unfold::Replay;
use crate::base::budget;
use crate::engine::answer::{Entry, Value};
use crate::program::{FactId, Program, Question, VarId};

pub enum Trial {
    /// The questions that the run refutes.
    Faults(FxHashSet<Question>),
    Endless,
    /// It was too long, or broke a stated fact.
    Unknown,
}

/// Unknowns that are not among `arguments` get the two `sizes` in turn.
pub fn trial(program: &Program, entry: &Entry, arguments: &[(VarId, Value)], sizes: [i64; 2]) -> Trial {
    let Some(sub) = entry.sub else { return Trial::Unknown };
    let plan = Plan { inputs: arguments.to_vec(), tasks: budget::TASKS_PER_TRIAL, ..Plan::usual(sizes, Some(true), 2) };
    let facts: Vec<FactId> = program.facts.keys().collect();
    let run = Replay::new(program, sub, &entry.arguments, &facts, plan).run;
    if run.runaway.is_some() {
        return Trial::Endless;
    }
    let mut faults = observe(&run).faults;
    faults
        .retain(|_, seen| seen.iter().any(|fault| !fault.is_missing() || run.has_all_writes(run[fault.event()].cell)));
    let is_telling = run.broken_facts.is_empty() && (!run.is_cut || !faults.is_empty());
    if is_telling { Trial::Faults(faults.into_keys().collect()) } else { Trial::Unknown }
}
