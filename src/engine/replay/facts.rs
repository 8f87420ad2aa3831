//! Keeps a run to what the user has stated: each fact is tested as early as it can be, and steers the unknowns that
//! have no value yet.

use rustc_hash::FxHashMap;

use super::cells::{CellId, EnvId};
use super::evaluate::Need;
use super::run::TaskId;
use super::unfold::Replay;
use crate::program::{FactId, Program, StmtId};

/// An instance of the block of a fact.
#[derive(Clone, Copy)]
pub(super) struct Due {
    pub env: EnvId,
    pub owner: Option<TaskId>,
    /// It exists whatever the unknowns are.
    pub is_certain: bool,
}

#[derive(Default)]
pub(super) struct Facts {
    by_stmt: FxHashMap<StmtId, Vec<FactId>>,
    due: Vec<(FactId, Due)>,
    waiting: FxHashMap<CellId, Vec<(FactId, Due)>>,
}

impl Facts {
    pub fn new(program: &Program, facts: &[FactId]) -> Self {
        let mut by_stmt: FxHashMap<StmtId, Vec<FactId>> = FxHashMap::default();
        facts.iter().for_each(|&fact| by_stmt.entry(program[fact].stmt).or_default().push(fact));
        Facts { by_stmt, ..Facts::default() }
    }

    pub fn fall_due(&mut self, stmt: StmtId, due: Due) {
        self.due.extend(self.by_stmt.get(&stmt).into_iter().flatten().map(|&fact| (fact, due)));
    }

    pub fn wake(&mut self, written: CellId) {
        self.due.extend(self.waiting.remove(&written).unwrap_or_default());
    }
}

pub(super) fn test_facts(replay: &mut Replay) {
    for due @ (fact, Due { env, owner, is_certain }) in std::mem::take(&mut replay.facts.due) {
        replay.saw_unknown = false;
        match replay.decide(&replay.program[fact].condition, env, Some(true)) {
            Ok(false) => {
                replay
                    .run
                    .broken_facts
                    .insert((fact, is_certain && !replay.saw_unknown && replay.run.assumed.is_empty()));
                replay.run.first_breaches.entry(fact).or_insert(owner);
            }
            Err(Need::Writer(cell)) => replay.facts.waiting.entry(cell).or_default().push(due),
            Ok(true) | Err(_) => {}
        }
    }
}
