//! A step-by-step simulation of LuNA's runtime. It shares only the preprocessor and the parser with the checker,
//! and for a program on disk the C++ reader too.
//!
//! Messages take no time: a request, a post or a delete reaches its node within the step that sends it.

mod act;
mod blame;
mod code;
mod cpp;
mod elements;
mod evaluate;
mod lower;
mod machine;
mod outcome;
mod races;
mod schedule;
mod scope;
mod tables;
mod tests;

pub use code::{Line, Script, Value};
pub use cpp::with_definitions;
pub use outcome::{Computed, Fault, Inputs, Kind, Outcome, Run};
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
