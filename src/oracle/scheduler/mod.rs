//! A step-by-step simulation of LuNA's runtime. It shares only the preprocessor and the parser with the checker,
//! and for a program on disk the C++ reader too.
//!
//! It follows LuNA's compiler (`scripts/fcmp`, `scripts/fcmp2`) and runtime (`src/rts`), not the checker's model.

mod act;
mod blame;
mod code;
mod conclude;
mod condition;
mod cpp;
mod elements;
mod evaluate;
mod facts;
mod fetch;
mod lower;
mod machine;
mod messages;
mod outcome;
mod protocol_tests;
mod races;
mod schedule;
mod scope;
mod tables;
mod tests;

pub use code::{Line, Script, Type, Value};
pub use condition::Condition;
pub use cpp::with_definitions;
pub use outcome::{CallPath, Computed, Fault, Inputs, Kind, Outcome, Run, Stated, Watched};
pub use schedule::Schedule;

impl Script {
    /// Runs on enough schedules that a race is lost on one of them.
    pub fn explore(&self, inputs: &Inputs) -> Vec<Run> {
        let first = self.run(inputs, Schedule::NewestFirst);
        let mut schedules = Vec::new();
        if self.traits.depends_on_order && !first.is_cut() {
            let general = [Schedule::OldestFirst, Schedule::Random(inputs.seed), Schedule::DeletersFirst(inputs.seed)];
            schedules.extend(general.iter().chain(&first.suspects));
        }
        std::iter::once(first).chain(schedules.into_iter().map(|schedule| self.run(inputs, schedule))).collect()
    }
}
