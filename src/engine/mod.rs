//! A question in; proved, refuted with a witness, or open out. `docs/architecture.md` describes the folders.

mod answer;
mod asking;
mod explain;
mod judgement;
mod lemmas;
mod model;
mod prove;
mod replay;
mod symbolic;
mod witness;

use std::cell::OnceCell;

use typed_index_collections::TiSlice;

pub use answer::*;
pub use asking::Orders;
pub use explain::{
    AccessGroup, CountPlan, Dependencies, ExactAt, Ground, Handover, Leak, Planner, ShownAccess, Statement,
};
pub use prove::{Constant, Contradiction};
pub use replay::Trial;
pub use replay::trial::trial;
pub use symbolic::{ElementSet, Symbolic};

use explain::{grounds, memory, overview, planner};
use model::{Features, Job, Model, Setup, Structure, Types, Unfolding, View};

use crate::program::{self, FactId, Hazard, HazardId, Program, Question, RefId, StmtId, Usage, VarId};

/// The model of one program, as the layers below see it.
pub struct Engine<'a> {
    pub program: &'a Program,
    pub usage: &'a Usage,
    pub entry: &'a Entry,
    pub hazards: &'a TiSlice<HazardId, Hazard<'a>>,
    /// All that must be proved of the program.
    pub questions: &'a [Question],
    /// What the user has stated and the answers take for true, and what they do not.
    pub facts: &'a [FactId],
    pub contradictions: Vec<Contradiction>,
    model: &'a Model<'a>,
    planner: OnceCell<Planner<'a>>,
}

impl<'a> Engine<'a> {
    /// Builds the model, and lends `work` an engine on it.
    pub fn with<T>(program: &Program, usage: &Usage, entry: &Entry, work: impl FnOnce(&Engine) -> T) -> T {
        Engine::lend((program, usage, entry), false, work)
    }

    /// Also lends an answer for each question. `None` if it is cancelled or an essential check fails.
    pub fn with_answers<T>(
        source: (&Program, &Usage, &Entry),
        orders: &Orders,
        work: impl FnOnce(&Engine, Vec<Answer>) -> T,
    ) -> Option<T> {
        Engine::lend(source, orders.wants_surroundings, |engine| {
            Some(work(engine, asking::answer_all(engine.model, orders)?))
        })
    }

    fn lend<T>(
        (program, usage, entry): (&Program, &Usage, &Entry),
        wants_surroundings: bool,
        work: impl FnOnce(&Engine) -> T,
    ) -> T {
        let structure =
            &entry.sub.map_or_else(Structure::default, |sub| Structure::new(program, usage, sub, Unfolding::Whole));
        let (types, hazards) = (&Types::new(program, structure), &program::hazards(program));
        let (questions, features) = (&program::questions(program, usage, hazards), Features::of(program, entry));
        let setup = Setup { program, usage, entry, hazards, questions, structure, types, features, wants_surroundings };
        let (facts, contradictions) = prove::consistency::consistent_facts(setup);
        let model = &Model::build(setup, View::Settled(&entry.arguments), &facts);
        work(&Engine {
            program,
            usage,
            entry,
            hazards,
            questions,
            facts: &facts,
            contradictions,
            model,
            planner: OnceCell::new(),
        })
    }

    /// The solver steps so far.
    pub fn work(&self) -> u64 {
        self.model.spent()
    }

    pub fn hazard(&self, id: HazardId) -> &Hazard<'a> {
        &self.hazards[id]
    }

    /// False only if that is proved.
    pub fn may_run(&self, stmt: StmtId) -> bool {
        self.model.may_run(stmt)
    }

    /// The first call path on which it may run.
    pub fn path_to(&self, stmt: StmtId) -> Option<Vec<StmtId>> {
        Some(self.model.setup.structure.path(*self.model.nodes_of(stmt).first()?))
    }

    pub fn constant_conditions(&self) -> Vec<Constant> {
        prove::conditions::constant_conditions(self.model)
    }

    pub fn leaks(&self) -> Vec<Leak> {
        memory::leaks(self.model)
    }

    pub fn unfreed(&self) -> Vec<VarId> {
        memory::unfreed(self.model)
    }

    pub fn planner(&self) -> &Planner<'a> {
        self.planner.get_or_init(|| Planner::new(self.model.setup))
    }

    pub fn may_have_requests_to_spare(&self, write: RefId, short: RefId) -> bool {
        let budget = self.model.budget_for(self.model.accesses_of(write).len());
        Job::new(self.model).run(budget, |job| planner::may_have_requests_to_spare(job, write, short))
    }

    pub fn grounds(&self, question: Question) -> Vec<Ground> {
        grounds::grounds(&Job::new(self.model), question)
    }

    pub fn dependencies(&self) -> Dependencies {
        overview::dependencies(&Job::new(self.model))
    }

    pub fn access_groups(&self, most: usize, is_wanted: impl FnMut(&[VarId]) -> bool) -> Vec<AccessGroup> {
        overview::access_groups(&Job::new(self.model), most, is_wanted)
    }

    pub fn writes_of(
        &self,
        is_wanted: impl Fn(VarId) -> bool,
    ) -> impl Iterator<Item = (VarId, impl Iterator<Item = (RefId, Vec<StmtId>)>)> {
        overview::writes_of(self.model.setup, is_wanted)
    }
}
